"""A driver, the stops that their car holds, and when it is expected at each."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias, TypedDict

from msgspec import Struct

from dispatch_core.clock import whole
from dispatch_core.fleet.ask import Point
from dispatch_core.fleet.limits import USUAL_SEATS
from dispatch_core.geo import distance_km, snap

DriverState: TypeAlias = Literal["free", "busy", "offline"]
StopKind: TypeAlias = Literal["pickup", "via", "dropoff"]
FixFault: TypeAlias = Literal["no_fix", "stale", "out_of_order", "future", "impossible_speed"]


class Position(NamedTuple):
    driver_id: str
    lat: float
    lon: float
    recorded_at: float | None = None


class Profile(TypedDict, total=False):
    """Changes to what is known of a driver. What is left out stays."""

    available: bool
    seats: int
    attributes: tuple[str, ...]
    back_to_back: bool | None
    """None follows the market."""
    shift_ends_at: float | None
    home: Point | None


class Fix(NamedTuple):
    """A driver's last position. It is stored apart from the rest, so that a report changes no version."""

    lat: float = 0.0
    lon: float = 0.0
    heard_at: float = 0.0
    taken_at: float = 0.0
    reports: float = 0.0
    """How many have been taken."""
    assumed: float = 0.0
    """1 if the place may be far from the truth, so that no jump from it is impossible."""
    doubt_lat: float = 0.0
    doubt_lon: float = 0.0
    doubt_at: float = 0.0
    """Of a report that was too far off, and waits for a second to agree with it."""


NO_FIX = Fix()


class Stop(NamedTuple):
    """It is stored as it stands, so fields may only be added at the end."""

    request_id: str
    kind: StopKind
    point: Point
    expected_at: float
    """By the driver's last step. Reports do not move it."""
    leg_s: float
    """The expected time from the stop before."""
    leg_km: float
    s_per_km: float
    """The pace of driving that is no part of a ride: to a pickup, or back from a detour."""
    earliest: float = 0.0
    """A car that comes early for a booking waits until this time."""
    number: int = 0
    """Which of its ride's via stops it is."""
    known: bool = True
    """False for the drop-off of a ride that has none. The pickup then stands in for it."""


class Driver(Struct, omit_defaults=True, gc=False):
    """It is stored under these names, so none may be changed without a new format."""

    driver_id: str
    state: DriverState
    since: float
    """When the state or a busy driver's present trip began, or a free driver's last move ended."""
    version: int = 0
    """It rises with each change. A commit that was worked out from another version is refused."""
    fix: Fix = NO_FIX

    available: bool = True
    seats: int = USUAL_SEATS
    attributes: tuple[str, ...] = ()
    back_to_back: bool | None = None
    shift_ends_at: float | None = None
    home: Point | None = None
    missed: int = 0
    """Offers that have lapsed in a row."""

    stops: tuple[Stop, ...] = ()
    """In order: what is left of the present trip, and then the next trip."""
    ends_at: float | None = None
    """The expected end of the present trip, or of a move. Reports do not move it, or a car that drives on
    after a forgotten `complete` would never be overdue."""
    timed_after: float = 0.0
    """How many reports had been taken when the stops were last timed."""
    goal: Point | None = None
    """Where a free driver is moving to, or a busy one is docked."""
    last_trips: bool = False
    """Whether a busy driver has signed off."""
    overdue: bool = False

    rank: str | None = None
    """Where they have a place in line. They stand in it only while they are free."""
    joined_at: float = 0.0
    """It orders the line."""

    @property
    def point(self) -> Point:
        return self.fix.lat, self.fix.lon

    @property
    def heard_at(self) -> float:
        return self.fix.heard_at

    @property
    def leaving(self) -> bool:
        """Whether a busy driver goes offline after the trips that they hold."""
        return self.last_trips or (bool(self.stops) and not self.available)

    @property
    def request_id(self) -> str | None:
        return self.stops[0].request_id if self.stops else None

    @property
    def next_request_id(self) -> str | None:
        last = self.stops[-1].request_id if self.stops else None
        return None if last == self.request_id else last

    @property
    def end(self) -> Point:
        """Where they are expected to be once their stops or their move are done."""
        return self.goal or (self.stops[-1].point if self.stops else self.point)

    @property
    def slip_s(self) -> float:
        """How much later than its stops say a car with its rider aboard is running, by its last report."""
        if not self.stops or self.fix.reports <= self.timed_after or self.goal:
            return 0.0
        stop = self.stops[0]
        if stop.kind == "pickup" or not stop.known:
            return 0.0
        to_go_s = leg_to_go_s(distance_km(*self.point, *stop.point), stop.leg_km, stop.leg_s, stop.s_per_km)
        return self.fix.taken_at + to_go_s - stop.expected_at

    @property
    def free_at(self) -> float | None:
        """When they are expected at `end`."""
        return (
            self.stops[-1].expected_at
            if self.next_request_id
            else self.ends_at and self.ends_at + self.slip_s
        )

    def etas_s(self, now: float) -> Iterator[int]:
        """The time until each stop, by the last report."""
        here, left_s = self.point, 0.0
        for number, stop in enumerate(self.stops):
            if stop.kind == "pickup":
                left_s += pickup_s(here, stop)
            else:
                left_s = left_s + stop.leg_s if number else max(stop.expected_at + self.slip_s - now, 0)
            yield whole(left_s)
            here, left_s = stop.point, max(left_s, stop.earliest - now)


def pickup_s(here: Point, stop: Stop) -> int:
    """The drive to a pickup, measured as it was when the car was chosen."""
    return whole(distance_km(*snap(*here), *stop.point) * stop.s_per_km)


# The simulator compiles the next two functions, so they keep to what Numba understands.


def leg_to_go_s(left_km: float, leg_km: float, leg_s: float, s_per_km: float) -> int:
    """A car takes as much of a leg's time as it has of its way left, and longer from further off."""
    to_go_s = min(left_km / max(leg_km, 1e-3), 1.0) * leg_s + max(left_km - leg_km, 0.0) * s_per_km
    return math.floor(to_go_s + 0.500001)  # An exact half must not depend on the last bit.


def reached_after_s(trip_s: float, so_far_km: float, trip_km: float) -> int:
    """When a ride reaches a via stop. Its time is shared among its legs by their length."""
    return math.floor(trip_s * (so_far_km / trip_km) + 1e-6) if trip_km > 0 else 0
