"""A request, and what has become of it."""

from typing import Literal, NamedTuple, TypeAlias

from msgspec import Struct

from dispatch_core.fleet.ask import NOWHERE, Point, Request, Verdict
from dispatch_core.fleet.life_cycle import SHOWN_AS, Phase, TripState

Status: TypeAlias = Literal["matched", "unmatched", "waiting", "booked"]
Reason: TypeAlias = Literal["no_driver_in_reach", "driver_reserved", "cancelled"]
Risk: TypeAlias = Literal["no_such_car", "too_far", "clash", "fleet_full"]
Danger: TypeAlias = Literal["no_car", "late", "unaccepted", "driver_silent"]
Why: TypeAlias = Literal["no_such_car", "off_duty", "busy", "too_far", "unaccepted", "shift_ends", "held"]

_REASONS: dict[int, Reason] = {
    Verdict.NOBODY_IN_REACH: "no_driver_in_reach",
    Verdict.REFUSED: "driver_reserved",
    Verdict.CANCELLED: "cancelled",
}
_DEFERRALS: dict[int, Status] = {Verdict.WAITING: "waiting", Verdict.BOOKED: "booked"}


class Needs(NamedTuple):
    """What a request asks for besides its ride."""

    seats: int = 1
    requires: tuple[str, ...] = ()
    driver_id: str | None = None
    max_wait_s: float | None = None
    pickup_at: float | None = None
    arrive_by: float | None = None
    """In a trip, `pickup_at` has been worked out from it."""
    max_pickup_s: float | None = None


NO_NEEDS = Needs()


class Decision(NamedTuple):
    """One answer to a request. It is stored as it stands, so fields may only be added at the end."""

    at: float
    verdict: int
    """A `Verdict`."""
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
    left_by: str | None = None
    """Why the driver no longer has the trip: declined, lapsed, late, changed or reassigned."""
    policy: str | None = None
    s_per_km: float | None = None
    """The pace that the pickup was expected at."""
    risk: Risk | None = None

    @property
    def status(self) -> Status:
        return _DEFERRALS.get(self.verdict, "unmatched") if self.driver_id is None else "matched"

    @property
    def reason(self) -> Reason | None:
        return _REASONS.get(self.verdict)


class Turn(NamedTuple):
    """The period of a live trial that a rider counts in."""

    trial: str
    period: int


class Trip(Struct, omit_defaults=True, gc=False):
    """It is stored under these names, so none may be changed without a new format."""

    request: Request
    """With the present stops and fare. Its pickup is `NOWHERE` if only its cancel has come, or once
    erased."""
    stage: str
    """Its state in the life cycle's table."""
    decisions: tuple[Decision, ...] = ()
    """The first answer, then one for each change of driver and for the end of a wait."""
    version: int = 0
    """It rises with each change. A commit that was worked out from another version is refused."""
    fare: float = 0.0
    km: float = 0.0
    """As `Ask.trip_km`."""
    needs: Needs = NO_NEEDS
    asked: Request | None = None
    """The request as it came, if its stops or its fare have changed since."""
    asked_needs: Needs | None = None
    turn: Turn | None = None
    """Until the trip's outcome has been counted there."""
    act_at: float | None = None
    """When the matcher is next to act on it."""

    # Until its rider is aboard
    promised_at: float | None = None
    """When the first car of a ride for now was expected at the pickup."""
    look_at: float | None = None
    """When it is next to be held against its promise."""
    danger: Danger | None = None
    stalled: tuple[str, ...] = ()
    """The drivers from whom it has been rescued."""

    # A booking, as of the last look at it
    sends_at: float | None = None
    risk: Risk | None = None
    held: str | None = None
    """The driver whom it counts on, who must leave time for it."""
    longest_s: float = 0.0
    """The longest pickup that it takes, where that would be late."""
    ahead: int | None = None
    """How many bookings before it need its kind of car at its time."""
    forgiven: int = 0
    """A driver who let the offer of one of its first so many decisions lapse may be asked again."""

    # While it has no driver
    named: str | None = None
    """The one driver who may be sent."""
    unanswered: bool = False
    """Whether its only answers so far are `waiting` and `booked`."""
    wait_until: float | None = None
    seeking: bool = False
    """Whether it takes part in rounds: a rider who is waiting, or a booking that is due a car."""
    weight: float = 0.0
    """Of the plan's prices, when it began to seek."""

    # While it has one
    job_s: float = 0.0
    """The expected time from the pickup until the driver is free."""
    return_s: float = 0.0
    """The part of that in which a docked car drives back."""
    free_at: float | None = None
    """The expected end, by the last step or change."""
    offer_until: float | None = None
    afresh_at: float | None = None
    """When its car is to be chosen afresh."""
    afresh_for: str | None = None
    accepted_at: float | None = None
    set_off_at: float | None = None
    start: Point | None = None
    """Where the car set off, to a thousandth of a degree: it is often a drop-off that may be erased."""
    arrived_at: float | None = None
    picked_up_at: float | None = None
    vias_done: int = 0

    # Its end
    why: Why | None = None
    ended_at: float | None = None
    measured: bool = False
    """Whether the end was reported, and not assumed."""
    forget_at: float | None = None
    erased: bool = False

    @property
    def request_id(self) -> str:
        return self.request.request_id

    @property
    def driver_id(self) -> str | None:
        """Who holds it, or held it at its end."""
        return self.decisions[-1].driver_id if self.decisions and not self.decisions[-1].left_by else None

    @property
    def has_places(self) -> bool:
        return self.request.pickup != NOWHERE or self.request.dropoff_lat is not None

    @property
    def promised(self) -> bool:
        """Whether it was booked, or has had a car."""
        return self.needs.pickup_at is not None or any(each.driver_id for each in self.decisions)

    @property
    def turned_down(self) -> bool:
        """Whether any driver has declined it, or let its offer lapse."""
        return any(each.left_by in ("declined", "lapsed") for each in self.decisions)

    @property
    def needs_car(self) -> bool:
        return self.seeking or self.stage == "booked"

    @property
    def at_risk(self) -> bool:
        """A trip that nobody watches is at risk only as a booking that is due a car."""
        return bool(self.danger) or (self.stage == "booked" and self.seeking and self.look_at is None)

    @property
    def turn_of_request(self) -> tuple[float, int, str]:
        """Orders trips as they were asked for. Those of one instant go by id, with r-9 ahead of r-10."""
        return self.request.at, len(self.request.request_id), self.request.request_id

    @property
    def state(self) -> TripState:
        return SHOWN_AS[self.stage][0]

    @property
    def phase(self) -> Phase | None:
        return SHOWN_AS[self.stage][1]

    @property
    def declined_by(self) -> list[str]:
        """Those who turned it down or let its offer lapse. Version 1 knew no other cause, and stored none."""
        had = [each for each in self.decisions[:-1] if each.left_by in (None, "declined", "lapsed")]
        return [each.driver_id for each in had if each.driver_id]

    def passed_over(self, unless: tuple[str, ...] = ("late", "changed")) -> set[str]:
        """The drivers who have had it and may not have it again. One who only ran late may."""
        had = self.decisions[:-1] if self.driver_id else self.decisions
        return {
            each.driver_id
            for number, each in enumerate(had)
            if each.driver_id and each.left_by not in unless
            if not (number < self.forgiven and each.left_by == "lapsed")
        }.union(self.stalled)

    @property
    def occupation_s(self) -> float | None:
        """The measured time from the driver's assignment to the drop-off, or if docked to their return."""
        return self.ended_at - self.decisions[-1].at if self.measured and self.ended_at is not None else None

    @property
    def at_pickup_at(self) -> float | None:
        """When the car was first known to be at the pickup."""
        return self.picked_up_at if self.arrived_at is None else self.arrived_at


class Outcome(NamedTuple):
    trip: Trip
    changed: bool
    """False if the call was a repeat."""
    arrives_in_s: int | None = None
    """Until the car is at the pickup, by its last report."""
