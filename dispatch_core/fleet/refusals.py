"""The calls that a fleet turns down, in the same words whichever fleet it is."""

from dispatch_core.errors import RedispatchError
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.protocol import Driver, Trip


class RefusalError(RedispatchError):
    """`field` names the part of the call that is at fault."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


class UnknownError(RefusalError):
    """The fleet knows no such driver or trip."""


class ConflictError(RefusalError):
    """The state of a driver or trip rules the call out."""


def no_driver(driver_id: str) -> UnknownError:
    return UnknownError("driver_id", f"No driver {driver_id!r} is known.")


def no_trip(request_id: str) -> UnknownError:
    return UnknownError("request_id", f"No request {request_id!r} is known.")


def not_free(driver: Driver) -> ConflictError:
    return ConflictError("driver_id", f"Driver {driver.driver_id!r} is {driver.state}, not free.")


def not_assigned(trip: Trip, driver_id: str | None) -> ConflictError:
    if driver_id and driver_id != trip.decisions[-1].driver_id:
        return ConflictError("driver_id", f"Driver {driver_id!r} does not hold this trip.")
    return ConflictError("request_id", f"The trip is {trip.state}, not assigned.")


def require_same(request: Request, known: Trip) -> None:
    """A repeat may come at another time, but must ask for the same ride."""
    if request[2:] != known.request[2:]:
        raise ConflictError("request_id", "This id was used for another pickup, drop-off or fare.")
