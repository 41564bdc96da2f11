"""The calls on a trip that is known: its driver's steps, and its end."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import Literal, TypeAlias

from msgspec.structs import replace

from dispatch_core.calls import seeking, stops, watch
from dispatch_core.calls.counting import close_offer, end_trip
from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet import refusals
from dispatch_core.fleet.ask import NOWHERE, Point, Request, Verdict
from dispatch_core.fleet.driver import Driver, Fix, pickup_s
from dispatch_core.fleet.life_cycle import moves_of
from dispatch_core.fleet.limits import DECLINE_ECHO_S
from dispatch_core.fleet.refusals import ConflictError
from dispatch_core.fleet.trip import NO_NEEDS, Decision, Outcome, Trip
from dispatch_core.geo import blurred, distance_km

Step: TypeAlias = Literal["accept", "arrive", "pickup"]

_EVENTS = {"accept": "assigned", "arrive": "arrived", "pickup": "picked_up"}
_FRESH_FIX_S = 60
"""A ride with no drop-off ends at the car's last report, if that is no older than this."""


def read(tx: Transaction, request_id: str) -> Outcome:
    return outcome_of(tx, tx.trip(request_id), False)


def step(tx: Transaction, request_id: str, step: Step, caller: str | None = None) -> Outcome:
    """The driver's next step, which stands for any that were skipped."""
    trip, stage = admit(tx, request_id, step, caller)
    if stage == trip.stage:
        return outcome_of(tx, trip, False)
    was_offered, driver = trip.stage == "offered", _take_offer(tx, trip)
    if was_offered:
        stops.set_off(trip, driver, tx.now)
    trip.stage = stage
    if stage == "en_route":
        stops.expect(tx, driver, trip, tx.now + pickup_s(driver.point, driver.stops[0]))
    elif stage != "next":
        trip.afresh_at = None
        if stage == "arrived":
            trip.arrived_at = tx.now
        else:
            trip.picked_up_at = tx.now
        stops.expect(tx, driver, trip, tx.now)
    tx.announce(trip, _EVENTS[step])
    if stage != "on_board":
        watch.look(tx, trip, driver)
    return _save(tx, trip, driver)


def pass_via(tx: Transaction, request_id: str, index: int, caller: str | None = None) -> Outcome:
    """A via stop is done, and with it any before it."""
    trip, stage = admit(tx, request_id, "via", caller)
    if index >= (count := len(trip.request.via)):
        raise ConflictError(
            "index", f"The trip has {count or 'no'} via stop{'s' * (count != 1)}, counted from 0."
        )
    if index < trip.vias_done:
        return outcome_of(tx, trip, False)
    driver = _take_offer(tx, trip)
    # The time of a pickup that was skipped stays unknown, so that the plan learns nothing false from it.
    trip.stage, trip.vias_done, trip.afresh_at = stage, index + 1, None
    stops.expect(tx, driver, trip, tx.now)
    tx.announce(trip, "via", str(index))
    stops.check_next_trip(tx, driver)
    return _save(tx, trip, driver)


def complete(
    tx: Transaction,
    request_id: str,
    caller: str | None = None,
    point: Point | None = None,
    fare: float | None = None,
) -> Outcome:
    """End a trip. Its driver is free at `point`, or else at the drop-off or, if docked, back home."""
    trip, stage = admit(tx, request_id, "complete", caller)
    if trip.measured:
        return Outcome(trip, False)
    if stage == trip.stage:  # Timed release came first. The true time and fare are still worth recording.
        if fare is not None:
            tx.count("fares", fare - trip.fare)
            amend(trip, fare=fare)
        trip.measured, trip.ended_at = True, tx.now
        tx.announce(trip, "changed")
        tx.save_trip(trip, "end")
        return Outcome(trip, True)

    driver = _take_offer(tx, trip)
    if trip.request.dropoff is None and not driver.goal:
        began_at = trip.picked_up_at or trip.set_off_at or tx.now
        if point or driver.fix.taken_at > max(tx.now - _FRESH_FIX_S, began_at):
            amend(trip, dropoff=point or driver.point)
            trip.km = distance_km(*trip.request.pickup, *(point or driver.point))
        point = point or driver.point
    amend(trip, fare=fare)
    trip.measured, driver.rank = True, None
    end_trip(tx, trip, stage, tx.now)
    driver.fix = Fix(*(point or driver.goal or trip.request.route[-1]), tx.now, tx.now, driver.fix.reports, 1)
    stops.let_go(tx, driver, request_id, tx.now)
    tx.save_driver(driver)
    return Outcome(trip, True)


def cancel(tx: Transaction, request_id: str, *, even_if_unknown: bool = False) -> Outcome:
    """The rider calls a trip off. Its driver is free where they were last heard from."""
    called_off = Decision(tx.now, Verdict.CANCELLED.value, 0, None, None, None)
    if even_if_unknown and not tx.find_trip(request_id):
        request = Request(request_id, tx.now, *NOWHERE, None, None)
        trip, tx.needs_room = Trip(request, "cancelled", (called_off,), ended_at=tx.now), True
        tx.announce(trip, "cancelled")
        tx.save_trip(trip)
        return Outcome(trip, True)
    trip, stage = admit(tx, request_id, "cancel", None)
    if stage == trip.stage:
        return Outcome(trip, False)
    if not trip.driver_id:
        trip.decisions += (called_off,)
    return _call_off(tx, trip, stage, tx.find_driver(trip.driver_id or ""))


def no_show(tx: Transaction, request_id: str, caller: str | None = None) -> Outcome:
    """The driver calls a trip off, having found no rider."""
    trip, stage = admit(tx, request_id, "no_show", caller)
    if (
        tx.market.watch_pickups
        and stage != trip.stage
        and (early_s := (trip.needs.pickup_at or 0) - tx.now) > 0
    ):
        raise ConflictError("request_id", f"The rider is not due for another {math.ceil(early_s / 60)} min.")
    return Outcome(trip, False) if stage == trip.stage else _call_off(tx, trip, stage, _take_offer(tx, trip))


def decline(tx: Transaction, request_id: str, caller: str | None = None) -> Outcome:
    """Free a trip's driver, and seek one who has not had it."""
    if _was_declined(tx, trip := tx.trip(request_id), caller):
        return outcome_of(tx, trip, False)
    trip, _ = admit(tx, request_id, "take_back", caller)
    seeking.seek_another(tx, trip, "declined")
    return outcome_of(tx, trip, True)


def erase(tx: Transaction, request_id: str, seen: Trip | None, recorded: dict[str, Trip]) -> bool:
    """Remove an ended request's places, unless it has changed since its entries were found in the record.

    What is left of it keeps a late repeat of the request from sending a driver.
    """
    if (trip := tx.find_trip(request_id)) != seen:
        return False
    tx.unrecorded += recorded
    for each in (*recorded.values(), *filter(None, [trip])):
        places = {*each.request.route, *(each.asked.route if each.asked else ())}
        for driver in filter(None, (tx.find_driver(decision.driver_id or "") for decision in each.decisions)):
            _blur(tx, driver, places)
    if trip and not trip.erased:
        blank = Request(request_id, trip.request.at, *NOWHERE, None, None)
        trip = replace(
            trip, request=blank, needs=NO_NEEDS, fare=0.0, km=0.0, asked=None, start=None, erased=True
        )
        trip.asked_needs = None
        tx.save_trip(trip)
        tx.announce(trip, "erased")
    return True


def _blur(tx: Transaction, driver: Driver, places: Collection[Point]) -> None:
    """A driver may still stand on an erased place, or be docked there."""
    docked_there = driver.stops and driver.goal in places
    if driver.goal and docked_there:
        driver.goal = blurred(*driver.goal)
    if docked_there or driver.point in places:
        lat, lon = blurred(*driver.point) if driver.point in places else driver.point
        driver.fix = driver.fix._replace(lat=lat, lon=lon)
        tx.save_driver(driver)


def admit(tx: Transaction, request_id: str, event: str, caller: str | None) -> tuple[Trip, str]:
    """A trip and its next stage, if the life cycle allows an event, and any `caller` is the trip's driver."""
    trip = tx.trip(request_id)
    if (stage := moves_of(event).get(trip.stage)) is None or caller not in (None, trip.driver_id):
        raise refusals.ruled_out(trip, caller)
    return trip, stage


def _take_offer(tx: Transaction, trip: Trip) -> Driver:
    """Any step by its driver takes a trip's offer, and is a sign of life."""
    if seeking.has_lapsed(tx, trip):
        raise refusals.lapsed()
    driver = tx.driver(trip.driver_id)
    driver.fix, driver.missed = Fix(*driver.point, tx.now, *driver.fix[3:]), 0
    if trip.offer_until:
        trip.accepted_at = tx.now
    close_offer(tx, trip, "accepted")
    return driver


def _call_off(tx: Transaction, trip: Trip, stage: str, driver: Driver | None) -> Outcome:
    end_trip(tx, trip, stage, tx.now)
    if driver:
        stops.let_go(tx, driver, trip.request_id, tx.now)
        tx.save_driver(driver)
    return Outcome(trip, True)


def _was_declined(tx: Transaction, trip: Trip, caller: str | None) -> bool:
    """Whether a decline is a repeat. One that names no driver is taken for one if it soon follows another."""
    if caller:
        return caller != trip.driver_id and caller in trip.passed_over(unless=("changed",))
    for before, after in reversed(list(pairwise(trip.decisions))):  # The rider may have waited in between.
        if before.driver_id:
            soon = not trip.driver_id or tx.now < after.at + DECLINE_ECHO_S
            return soon and before.left_by in (None, "declined")
    return False


def amend(
    trip: Trip,
    dropoff: Point | None = None,
    fare: float | None = None,
    via: Sequence[Point] | None = None,
    pickup: Point | None = None,
) -> None:
    """A repeat of the request must still be known for one, so the ride that was asked for is kept."""
    was = request = trip.request
    if pickup:
        request = request._replace(pickup_lat=pickup[0], pickup_lon=pickup[1])
    if dropoff:
        request = request._replace(dropoff_lat=dropoff[0], dropoff_lon=dropoff[1])
    if via is not None:
        request = request._replace(via=tuple(via))
    if fare is not None:
        request, trip.fare = request._replace(fare=fare), fare
    if request != was:
        trip.request, trip.asked = request, trip.asked or was


def _save(tx: Transaction, trip: Trip, driver: Driver) -> Outcome:
    tx.save_driver(driver)
    tx.save_trip(trip)
    return outcome_of(tx, trip, True)


def outcome_of(tx: Transaction, trip: Trip, changed: bool) -> Outcome:
    if trip.state != "assigned" or trip.stage == "on_board":
        return Outcome(trip, changed)
    return Outcome(trip, changed, watch.arrives_in_s(tx, trip, tx.driver(trip.driver_id)))
