"""What the market tells of itself: its events, and its counts."""

from typing import NamedTuple

from dispatch_core.fleet.driver import DriverState


class Event(NamedTuple):
    """One change of a trip or a driver. It is stored as it stands, so fields may only be added at the end."""

    type: str
    at: float
    request_id: str | None
    driver_id: str | None
    state: str
    """The driver's after the change, or the trip's in the life cycle's table."""
    detail: str | None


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
    unanswered: float = 0
    """Requests that are waiting or booked and have had no driver yet, or were cancelled so."""
    offers_accepted: float = 0
    offers_declined: float = 0
    offers_lapsed: float = 0
    offers_withdrawn: float = 0
    in_danger: float = 0
    """Watched trips whose pickup is in danger now."""
    warned_no_car: float = 0
    warned_late: float = 0
    warned_unaccepted: float = 0
    warned_driver_silent: float = 0

    @property
    def requests(self) -> float:
        return self.matched + self.unmatched + self.unanswered


class Deferred(NamedTuple):
    """Counts of the requests that `/match` left to the matcher."""

    booked: float = 0
    """Bookings that have had no driver yet, or were cancelled so."""
    matched: float = 0
    """Riders who waited, as are the rest."""
    unmatched: float = 0
    waited_ms: float = 0
    pickup_s: float = 0


class Overview(NamedTuple):
    """The whole market at one moment."""

    now: float
    free: dict[int, int]
    """Drivers by the cell of their last known position."""
    busy: dict[int, int]
    offline: int
    totals: Totals
    waiting: int = 0
    at_risk: int = 0
    """Bookings that are due a car and have none."""
    overdue: int = 0
    behind_s: float = 0.0
    """How long the matcher's oldest work has been due."""
    deferred: Deferred = Deferred()

    @property
    def by_state(self) -> dict[DriverState, int]:
        return {"free": sum(self.free.values()), "busy": sum(self.busy.values()), "offline": self.offline}
