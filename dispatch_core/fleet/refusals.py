"""The calls that a fleet turns down."""

from dispatch_core.errors import RedispatchError
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Driver
from dispatch_core.fleet.life_cycle import moves_of
from dispatch_core.fleet.trip import Needs, Trip


class RefusalError(RedispatchError):
    """`field` names the part of the call that is at fault."""

    status = 422

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


class UnknownError(RefusalError):
    """The fleet knows no such driver or trip."""

    status = 404


class ConflictError(RefusalError):
    """The state of a driver or trip rules the call out."""

    status = 409


def no_driver(driver_id: str) -> UnknownError:
    return UnknownError("driver_id", f"No driver {driver_id!r} is known.")


def no_trip(request_id: str) -> UnknownError:
    return UnknownError("request_id", f"No request {request_id!r} is known.")


def not_free(driver: Driver) -> ConflictError:
    return ConflictError("driver_id", f"Driver {driver.driver_id!r} is {driver.state}, not free.")


def unfit(driver: Driver, needs: Needs) -> ConflictError:
    missing = [word for word in needs.requires if word not in driver.attributes]
    lack = f"lacks {missing[0]!r}" if missing else f"has {driver.seats} seats, not {needs.seats}"
    return ConflictError("driver_id", f"Driver {driver.driver_id!r} {lack}.")


def lapsed() -> ConflictError:
    return ConflictError("request_id", "The offer has lapsed.")


def not_over(trip: Trip) -> ConflictError:
    return ConflictError("request_id", f"The trip is {trip.state}. Only one that has ended can be erased.")


def ruled_out(trip: Trip, driver_id: str | None) -> ConflictError:
    """Why the life cycle's table has no row for a call, or the caller is not the trip's driver."""
    if driver_id and driver_id != trip.decisions[-1].driver_id:
        return ConflictError("driver_id", f"Driver {driver_id!r} does not hold this trip.")
    if trip.stage in moves_of("come_up"):
        return ConflictError("request_id", "The driver has another trip to finish first.")
    if trip.phase:
        return ConflictError("request_id", f"The trip is {trip.phase}, which is too late for this call.")
    return ConflictError("request_id", f"The trip is {trip.state}, not assigned.")


def require_same(request: Request, needs: Needs, known: Trip) -> None:
    """A repeat may come at another time, but must ask for the same ride."""
    if known.erased:
        raise ConflictError("request_id", "This id was used for a request that has been erased.")
    if request.via != (known.asked or known.request).via:
        raise ConflictError("request_id", "This id was used with other via stops.")
    if request[2:] != (known.asked or known.request)[2:]:
        raise ConflictError("request_id", "This id was used for another pickup, drop-off or fare.")
    for field, now, before in zip(Needs._fields, needs, known.asked_needs or known.needs, strict=True):
        if now != before:
            raise ConflictError("request_id", f"This id was used with another value of {field}.")
