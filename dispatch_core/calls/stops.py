"""A trip's stops going onto a car's list, being timed, and coming off it."""

from itertools import accumulate, pairwise

from dispatch_core.calls.transaction import Transaction
from dispatch_core.clock import whole
from dispatch_core.fleet.driver import Driver, DriverState, Stop, pickup_s, reached_after_s
from dispatch_core.fleet.life_cycle import moves_of
from dispatch_core.fleet.limits import LATE_S
from dispatch_core.fleet.trip import Trip
from dispatch_core.geo import distance_km
from dispatch_core.market import Market


def become(driver: Driver, state: DriverState, at: float) -> None:
    """A driver enters a state, or a busy one begins another trip."""
    driver.state, driver.since = state, at
    driver.goal = driver.ends_at = None
    driver.overdue, driver.last_trips = False, driver.last_trips and state == "busy"


def is_silent(driver: Driver, market: Market, at: float) -> bool:
    return market.release == "reported" and driver.heard_at + market.silent_after_s <= at


def stops_of(trip: Trip, at: float, market: Market) -> list[Stop]:
    """Those that are left, for a car that is at the pickup at some time, or that left its last stop then."""
    request, last, aboard = trip.request, trip.decisions[-1], trip.stage == "on_board"
    name, pace, route = request.request_id, last.s_per_km or market.empty_s_per_km, request.route
    stops, earliest = [], trip.needs.pickup_at or 0.0
    if not aboard:
        pickup_pace = 0.0 if trip.stage == "arrived" else pace
        stops.append(Stop(name, "pickup", request.pickup, at, 0.0, 0.0, pickup_pace, earliest))
        at = max(at, earliest)
    legs_km, trip_s = (
        [distance_km(*here, *there) for here, there in pairwise(route)],
        trip.job_s - trip.return_s,
    )
    *vias_km, trip_km = accumulate(legs_km)
    reached_s = [0, *[reached_after_s(trip_s, km, trip_km) for km in vias_km], trip_s]
    for leg in range(trip.vias_done, len(legs_km)):
        at += (leg_s := reached_s[leg + 1] - reached_s[leg])
        is_via, known = leg < len(request.via), request.dropoff_lat is not None
        there, leg_km = route[leg + 1], legs_km[leg]
        stops.append(
            Stop(name, "via" if is_via else "dropoff", there, at, leg_s, leg_km, pace, 0.0, leg, known)
        )
    return stops


def expect(tx: Transaction, driver: Driver, trip: Trip, at: float) -> None:
    """Put a trip's stops on a car's list, in place of any that it had there. `at` is as for `stops_of`."""
    own, others = stops_of(trip, at, tx.market), without(driver, trip)
    trip.free_at = own[-1].expected_at + trip.return_s
    if driver.request_id in (None, trip.request_id):
        driver.stops, driver.ends_at = (*own, *others), trip.free_at
        driver.overdue, driver.timed_after = False, driver.fix.reports
    else:
        driver.stops = (*others, *own)


def without(driver: Driver, trip: Trip) -> tuple[Stop, ...]:
    return tuple([stop for stop in driver.stops if stop.request_id != trip.request_id])


def set_off(trip: Trip, driver: Driver, at: float) -> None:
    trip.set_off_at, trip.start = at, (round(driver.fix.lat, 3), round(driver.fix.lon, 3))


def let_go(tx: Transaction, driver: Driver, request_id: str | None, at: float) -> None:
    """Take a trip off a car's list. If it was the present one, the driver goes on to the next or is free."""
    was_present = driver.request_id == request_id
    driver.stops = tuple([stop for stop in driver.stops if stop.request_id != request_id])
    if not was_present:
        return
    if not driver.stops:
        become(driver, "offline" if driver.last_trips or not driver.available else "free", at)
        return
    trip, pickup = tx.trip(driver.stops[0].request_id), driver.stops[0]
    there_at = at + pickup_s(driver.point, pickup)
    trip.stage, trip.afresh_at = moves_of("come_up")[trip.stage], None
    become(driver, "busy", at)
    set_off(trip, driver, at)
    expect(tx, driver, trip, there_at)
    if not trip.offer_until:
        tx.announce(trip, "en_route", at=at)
    if there_at > max(pickup.expected_at, pickup.earliest) + LATE_S + 0.5:  # The last trip ended far off.
        choose_afresh(tx, trip, "changed")
    tx.save_trip(trip)


def choose_afresh(tx: Transaction, trip: Trip, why: str) -> None:
    """Have the matcher choose a trip's car again, at once."""
    # A replay stamps its drivers' calls just ahead of their second. This must follow all of them.
    trip.afresh_at, trip.afresh_for = max(tx.now, round(tx.now, 2)), why
    tx.save_trip(trip)


def check_next_trip(tx: Transaction, driver: Driver) -> None:
    """A next trip's car is chosen afresh once the trip ahead of it is expected to end too late."""
    if driver.next_request_id and driver.ends_at:
        trip, free_at = tx.trip(driver.next_request_id), whole(driver.ends_at + driver.slip_s)
        if trip.afresh_at and tx.now < trip.afresh_at <= free_at:
            choose_afresh(tx, trip, "late")
