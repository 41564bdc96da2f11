"""Changes to a trip that has not ended: its stops, fare, time, needs and car."""

from typing import Any, TypedDict

from dispatch_core.calls import bookings, seeking, stops, watch
from dispatch_core.calls.transaction import Transaction
from dispatch_core.calls.trips import admit, amend, outcome_of
from dispatch_core.fleet import refusals
from dispatch_core.fleet.ask import Point
from dispatch_core.fleet.driver import leg_to_go_s
from dispatch_core.fleet.life_cycle import moves_of
from dispatch_core.fleet.limits import LATE_S
from dispatch_core.fleet.refusals import ConflictError
from dispatch_core.fleet.trip import Needs, Outcome, Trip
from dispatch_core.geo import distance_km
from dispatch_core.matching.rule import allowed_s


class Changes(TypedDict, total=False):
    """What is left out stays."""

    pickup: Point
    via: tuple[Point, ...]
    dropoff: Point
    fare: float
    pickup_at: float
    arrive_by: float
    seats: int
    requires: tuple[str, ...]
    driver_id: str | None
    """None frees a booking that is kept for a driver."""


def reassign(tx: Transaction, request_id: str, driver_id: str | None, *, at_once: bool = False) -> Outcome:
    """A dispatcher gives a trip with no rider aboard to a driver, or has a booking's car sent `at_once`."""
    trip = tx.trip(request_id)
    driver_id, sent = driver_id or trip.driver_id or trip.named, trip.driver_id or not at_once
    if trip.stage in moves_of("change") and sent and driver_id == (trip.driver_id or trip.named):
        return outcome_of(tx, trip, False)
    admit(tx, request_id, "take_back" if trip.driver_id else "seek", None)
    if driver_id:
        answer = seeking.decide_named(tx, trip, driver_id, at_once=at_once)
    elif not (answer := seeking.decide(tx, trip, at_once=True)).driver_id:
        raise ConflictError("now", "No car that fits is free to go.")
    if trip.driver_id:
        seeking.take_back(tx, trip, "reassigned")
    trip.named = driver_id
    seeking.settle(tx, trip, answer)
    if trip.stage == "booked":
        tx.announce(trip, "changed")
    return outcome_of(tx, trip, True)


def change(tx: Transaction, request_id: str, changes: Changes) -> Outcome:
    """A fare by the tariff follows the stops. The trip keeps its car if that can still serve it."""
    trip, _ = admit(tx, request_id, "change", None)
    was, had, named, done = trip.request, trip.needs, trip.named, trip.vias_done
    if changes.get("via", was.via)[:done] != was.via[:done]:
        raise ConflictError("via", f"It must begin with the {done} via stop{'s' * (done > 1)} already done.")
    amend(trip, changes.get("dropoff"), changes.get("fare"), changes.get("via"), changes.get("pickup"))
    rerouted = trip.request.route != was.route or trip.request.dropoff != was.dropoff
    trip.needs = _needs(tx, trip, changes, rerouted)
    moved, driver_id = trip.request.pickup != was.pickup, changes.get("driver_id", named)
    renamed = driver_id != named and not (driver_id and driver_id == trip.driver_id)
    if trip.request == was and trip.needs == had and not renamed:
        return outcome_of(tx, trip, False)
    if trip.stage == "on_board" and (moved or trip.needs != had or (renamed and driver_id)):
        raise ConflictError(
            "request_id", "The rider is aboard, so only the stops ahead and the fare can change."
        )
    if trip.needs != had:
        trip.asked_needs, trip.ahead = trip.asked_needs or had, None
    if rerouted:
        ask = seeking.checked(tx.board.dispatcher.ask(trip.request._replace(at=tx.now)))
        trip.fare, trip.km = ask.fare, ask.trip_km
    tx.announce(trip, "changed")
    trip.named = driver_id if renamed else named
    if trip.driver_id and not (moved or (renamed and driver_id)) and _still_suits(tx, trip, had):
        if rerouted or trip.needs.pickup_at != had.pickup_at:
            _retime(tx, trip)
        tx.save_trip(trip)
    elif moved or renamed or trip.needs != had:
        _seek_afresh(tx, trip, newly_named=renamed)
    else:
        if rerouted and trip.stage == "booked":
            bookings.plan(tx, trip)
        tx.save_trip(trip)
    return outcome_of(tx, trip, True)


def _needs(tx: Transaction, trip: Trip, changes: Changes, rerouted: bool) -> Needs:
    given: dict[str, Any] = {name: value for name, value in changes.items() if name in Needs._fields}
    given.pop("driver_id", None)  # The one in `Needs` stays as it was asked for.
    needs = trip.needs._replace(**given)
    if "pickup_at" in given:
        needs = needs._replace(arrive_by=None)
    if (needs.pickup_at, needs.arrive_by) != (trip.needs.pickup_at, trip.needs.arrive_by):
        if trip.needs.pickup_at is None:
            field = "pickup_at" if "pickup_at" in given else "arrive_by"
            raise ConflictError(field, "Only a booking has a time. Cancel this ride, and book another.")
        return bookings.timed(tx, trip.request, needs)
    if rerouted and needs.arrive_by and trip.stage != "on_board":
        return bookings.timed(tx, trip.request, needs, may_be_past=True)
    return needs


def _still_suits(tx: Transaction, trip: Trip, had: Needs) -> bool:
    """Whether a trip's car fits its new needs, and would not stand idle for long at a later time."""
    if trip.needs == had:
        return True
    driver, pickup_at = tx.driver(trip.driver_id), trip.needs.pickup_at or 0
    waits_s = pickup_at - tx.now - allowed_s(watch.arrives_in_s(tx, trip, driver))
    fits = tx.board.fits(trip, driver.driver_id)
    return fits and (pickup_at <= (had.pickup_at or 0) or waits_s <= LATE_S)


def _seek_afresh(tx: Transaction, trip: Trip, *, newly_named: bool) -> None:
    """A change that would leave a rider with no car at all is refused."""
    named, had_car, trip.promised_at = trip.named, trip.driver_id, None
    if had_car:
        lapsed = seeking.has_lapsed(tx, trip)
        seeking.take_back(tx, trip, "lapsed" if lapsed else "reassigned" if newly_named else "changed")
        trip.named = named = named if newly_named or not lapsed else None
    if named and (newly_named or trip.needs.pickup_at is None):
        answer = seeking.decide_named(tx, trip, named)
    elif named and not tx.board.fits(trip, named):
        raise refusals.unfit(tx.driver(named), trip.needs)
    else:
        answer = seeking.decide(tx, trip)
    if had_car and not answer.driver_id and trip.needs.pickup_at is None:
        raise ConflictError("request_id", "No car could serve the ride so changed. It stays as it was.")
    seeking.settle(tx, trip, answer)


def _retime(tx: Transaction, trip: Trip) -> None:
    """Put a trip's new stops or time on its car's list."""
    ask, driver = tx.board.dispatcher.ask(trip.request._replace(at=tx.now)), tx.driver(trip.driver_id)
    first = next(stop for stop in driver.stops if stop.request_id == trip.request_id)
    home_km = seeking.time_job(tx, trip, ask, driver.goal)
    trip.decisions = (*trip.decisions[:-1], trip.decisions[-1]._replace(home_km=home_km))
    began_at, ahead = first.expected_at - first.leg_s, stops.stops_of(trip, tx.now, tx.market)
    if trip.stage == "on_board" and not driver.goal:  # The rest of the ride is timed from where the car is.
        left_km, leg = distance_km(*driver.point, *ahead[0].point), ahead[0]
        began_at = tx.now + leg_to_go_s(left_km, leg.leg_km, leg.leg_s, leg.s_per_km) - leg.leg_s
    left_s = sum(stop.leg_s for stop in ahead) + trip.return_s
    stops.expect(tx, driver, trip, max(began_at, tx.now - left_s))
    tx.save_driver(driver)
    if trip.stage != "on_board":
        watch.look(tx, trip, driver)
    if trip.stage == "on_board" and driver.next_request_id:
        following = tx.trip(driver.next_request_id)
        seeking.seek_another(tx, following, "lapsed" if seeking.has_lapsed(tx, following) else "changed")
