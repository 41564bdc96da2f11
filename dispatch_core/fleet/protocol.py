"""The life cycle of drivers and trips, as the fleet in memory and the fleet in Redis both keep it."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Protocol, TypeAlias

from dispatch_core.fleet.ask import Ask, Request, Verdict

DriverState: TypeAlias = Literal["free", "busy", "offline"]
TripState: TypeAlias = Literal["unmatched", "assigned", "completed", "cancelled", "expired"]
Reason: TypeAlias = Literal["no_driver_in_reach", "driver_reserved"]
Point: TypeAlias = tuple[float, float]
"""Latitude and longitude."""

OFFLINE_KEPT_S = 24 * 3600
"""An offline driver is forgotten after this long."""
ENDED_KEPT_S = 3600
"""However long a trip took, the call that ended it can be repeated for this long."""
MOVE_GRACE_S = 300
"""A move expires this long after its expected arrival."""
DECLINE_ECHO_S = 15
"""A decline that names no driver is taken for a repeat if it comes this soon after another."""

REASONS: dict[int, Reason] = {
    Verdict.NOBODY_IN_REACH: "no_driver_in_reach",
    Verdict.REFUSED: "driver_reserved",
}


class Position(NamedTuple):
    driver_id: str
    lat: float
    lon: float


class Driver(NamedTuple):
    driver_id: str
    state: DriverState
    point: Point
    heard_at: float
    since: float
    """When the state began, or a free driver's last move ended."""
    request_id: str | None = None
    goal: Point | None = None
    """Where a busy driver will be free, or where a free one is moving to."""
    goal_at: float | None = None
    leaving: bool = False
    """Whether a busy driver goes offline after this trip."""


class Decision(NamedTuple):
    """The answer to one ask."""

    at: float
    verdict: int
    nearby: int
    """The free drivers in the area."""
    decided_by: str | None
    plan_version: str | None
    fallback: str | None
    driver_id: str | None = None
    pickup_km: float | None = None
    pickup_eta_s: int | None = None
    expected_free_at: float | None = None
    home_km: float = 0.0
    """Docked, the great-circle distance from the drop-off back to where the driver started."""

    @property
    def reason(self) -> Reason | None:
        return REASONS.get(self.verdict)


class Trip(NamedTuple):
    """A request and what became of it."""

    request: Request
    fare: float
    state: TripState
    decisions: Sequence[Decision]
    """The first answer, then one for each decline."""
    ended_at: float | None = None
    measured: bool = False
    """Whether the end was reported, and not assumed."""

    @property
    def occupation_s(self) -> float | None:
        """The measured time from the driver's assignment to the drop-off, or if docked to their return."""
        return self.ended_at - self.decisions[-1].at if self.measured and self.ended_at is not None else None


class Outcome(NamedTuple):
    trip: Trip
    changed: bool
    """False if the call was a repeat."""


class Totals(NamedTuple):
    """Counts since the market's state was new. The money is that of completed trips."""

    matched: float = 0
    unmatched: float = 0
    declined: float = 0
    completed: float = 0
    cancelled: float = 0
    expired: float = 0
    fares: float = 0
    cost: float = 0
    """Of the driving, pickups and docked drivers' returns included."""


class Census(NamedTuple):
    now: float
    free: dict[int, int]
    """Drivers by the cell of their last known position."""
    busy: dict[int, int]
    offline: int
    totals: Totals

    @property
    def by_state(self) -> dict[DriverState, int]:
        return {"free": sum(self.free.values()), "busy": sum(self.busy.values()), "offline": self.offline}


class Fleet(Protocol):
    """Every call is atomic and safe to repeat, and first lets whatever has fallen due happen.

    `at` moves the fleet's clock forward, never back. A call that raises changes nothing else.
    """

    async def report(self, positions: Sequence[Position], at: float | None) -> Driver:
        """Put drivers online or note where they are, and return the last. Busy drivers stay busy."""

    async def leave(self, driver_id: str, at: float | None) -> Driver:
        """Take a driver offline, after their trip if they are on one."""

    async def move(self, driver_id: str, goal: Point, at: float | None) -> Driver:
        """Note that a free driver is heading somewhere. They stay on offer."""

    async def claim(self, ask: Ask, plan_version: str | None, at: float | None) -> Outcome:
        """Choose a driver and mark them busy, unless the request has been answered before."""

    async def decline(
        self, ask: Ask, plan_version: str | None, driver_id: str | None, at: float | None
    ) -> Outcome:
        """Free a trip's driver, and claim one who has not declined it."""

    async def complete(
        self, request_id: str, driver_id: str | None, point: Point | None, at: float | None
    ) -> Outcome:
        """End a trip. Its driver is free at `point`, or else at the drop-off or, if docked, back home."""

    async def cancel(self, request_id: str, at: float | None) -> Outcome:
        """Call a trip off. Its driver is free where they were last heard from."""

    async def driver(self, driver_id: str, at: float | None) -> Driver: ...

    async def trip(self, request_id: str, at: float | None) -> Trip: ...

    async def drivers(self, limit: int | None, at: float | None) -> list[Driver]:
        """Free and busy drivers, in order of id: all, or any `limit` of them."""

    async def census(self, at: float | None) -> Census: ...
