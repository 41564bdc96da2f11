"""What holds from one look at Redis to the next, whether a call, the matcher or the clock came between."""

import math
from itertools import pairwise

from msgspec.structs import replace

from dispatch_core.fleet.ask import NOWHERE
from dispatch_core.geo import distance_km
from tests.fleet.model.stored import driver_of, is_at_risk, sought_from

LIVE = ("booked", "waiting", "assigned")
GRACE_S, LATE_S, HOUR = 600, 180, 3600
_ETA_SLACK_S = 31  # A car may move a little during a round.


def check_holdings(state, market):
    """Each assigned trip has one driver, and each driver at most one present and one next trip."""
    held = [(trip, name) for name, driver in state.drivers.items() for trip in state.held_by(driver)]
    assigned = [(name, driver_of(trip)) for name, trip in state.trips.items() if trip.state == "assigned"]
    assert sorted(held) == sorted(assigned)
    for driver in state.drivers.values():
        phases = [state.trips[name].phase for name in state.held_by(driver)]
        assert (driver.state == "busy") == bool(driver.request_id) == bool(phases)
        assert phases in (["on_board", "next"], ["on_board", "offered"]) or not (
            phases[1:] or "next" in phases
        )
        assert driver.point != NOWHERE
        _check_stops(state, driver)
        if driver.state == "free":
            assert driver.available
            assert not is_silent(driver, state.now, market)


def _check_stops(state, driver):
    """A car's list has what is left of each of its trips, in order, and each ends when its trip says."""
    left = []
    for name in state.held_by(driver):
        trip, own = state.trips[name], [stop for stop in driver.stops if stop.request_id == name]
        request = trip.request
        left += [(name, "pickup", request.pickup)] * (trip.phase != "on_board")
        left += [(name, "via", point) for point in request.via[trip.vias_done :]]
        left.append((name, "dropoff", request.dropoff or request.pickup))
        assert [stop.number for stop in own if stop.kind == "via"] == [
            *range(trip.vias_done, len(request.via))
        ]
        assert all(one.expected_at <= other.expected_at for one, other in pairwise(own))
        assert own[-1].expected_at + trip.return_s == expected_end(trip)
        assert own[-1].known == bool(request.dropoff)
    assert [(stop.request_id, stop.kind, stop.point) for stop in driver.stops] == left
    etas_s = list(driver.etas_s(state.now))
    assert etas_s == sorted(etas_s)
    assert min(etas_s, default=0) >= 0


def is_silent(driver, now, market):
    return market.release == "reported" and driver.heard_at + market.silent_after_s <= now


def can_go(state, driver, trip, market):
    """Whether a driver may be given a trip, however far away."""
    nearly_free = state.may_be_given_a_next_trip(driver, market) and not is_silent(driver, state.now, market)
    roomy = driver.seats >= trip.needs.seats and all(
        each in driver.attributes for each in trip.needs.requires
    )
    return roomy and (driver.state == "free" or nearly_free)


def have_had(decisions, unless=("changed", "late")):
    """One who lost a next trip only because the trip ahead of it changed or ran late may have it again."""
    return {each.driver_id for each in decisions if each.left_by not in unless}


def eta_s(state, driver, trip, market):
    """A car that should have been free three minutes ago or more is expected to take as long again."""
    start, free_at = (driver.point, state.now) if driver.state == "free" else state.end_of(driver)
    late_s = state.now - free_at
    to_go_s = late_s if late_s >= LATE_S - 0.5 else max(-late_s, 0)
    return to_go_s + distance_km(*start, *trip.request.pickup) * market.empty_s_per_km


def cars_for(state, trip, market):
    """The drivers whom a rider with no driver could have, with a second to spare."""
    waited = any(each.status == "waiting" for each in trip.decisions)
    waited_s = min(state.now - trip.request.at, market.max_pickup_s / 2) if waited else 0
    return {
        name
        for name, driver in state.drivers.items()
        if can_go(state, driver, trip, market)
        and name not in have_had(trip.decisions)
        and eta_s(state, driver, trip, market) < market.max_pickup_s - waited_s - 1
    }


def expected_end(trip):
    return trip.free_at or trip.decisions[-1].expected_free_at


def waits_until(trip, market):
    own = trip.needs.max_wait_s
    return trip.request.at + (market.max_wait_s if own is None else own)


def check_trips(before, after, market, asked_for):
    """`asked_for` has the driver who is named for a trip, until they are given it."""
    now = after.now
    for name in before.trips.keys() - after.trips.keys():
        was = before.trips[name]
        assert now >= was.request.at + market.remember_requests_s
        if was.state in LIVE:  # Only a trip that ends by itself can come and go between two looks.
            assert was.state == "assigned"
            assert now >= expected_end(was) + min(market.remember_requests_s, HOUR)
    for name, trip in after.trips.items():
        was = before.trips.get(name)
        if trip.state == "assigned" and trip.phase != "offered" and not after.is_next(trip):
            assert now < expected_end(trip) + (market.overdue_after_s if market.release == "reported" else 0)
        if trip == was:
            continue
        assert not was or was.state in LIVE or trip.state == was.state, "an end is final"
        if was and trip.state in ("completed", "expired") and not trip.measured and was.state in LIVE:
            _check_ended_by_time(before, was, trip, market)
        for number in range(len(was.decisions) if was else 0, len(trip.decisions)):
            assert number == len(trip.decisions) - 1, "one decision at a time"
            if driver_of(trip):
                _check_assignment(before, after, trip, market, asked_for)
            elif trip.state != "cancelled":
                _check_no_car(after, trip, market, asked_for.get(name))
            if number and (left := trip.decisions[number - 1]).driver_id:
                _check_parting(before, after, was, left.left_by, market)


def _check_ended_by_time(before, was, trip, market):
    assert trip.state == ("completed" if market.release == "timed" else "expired")
    assert was.phase != "offered", "nobody took it"
    if not before.is_next(was) and trip.request == was.request:
        assert trip.ended_at == expected_end(was) + (trip.state == "expired") * market.overdue_after_s


def _check_assignment(before, after, trip, market, asked_for):
    decision, driver, now = trip.decisions[-1], after.drivers[driver_of(trip)], after.now
    assert driver.available
    assert not driver.leaving
    assert not is_silent(driver, now, market)
    assert driver.seats >= trip.needs.seats
    assert set(driver.attributes) >= set(trip.needs.requires)
    assert (trip.phase == "offered") == (market.offer_timeout_s is not None)
    assert trip.needs.pickup_at is None or sought_from(trip, market) <= now
    if after.is_next(trip):
        ahead = tuple(stop for stop in driver.stops if stop.request_id != trip.request_id)
        assert after.may_be_given_a_next_trip(replace(driver, stops=ahead), market)
    as_found = replace(driver, state="busy" if after.is_next(trip) else "free")
    assert abs(decision.pickup_eta_s - eta_s(after, as_found, trip, market)) < _ETA_SLACK_S
    if named := asked_for.get(trip.request.request_id):
        assert driver.driver_id == named
        return
    assert decision.pickup_eta_s <= market.max_pickup_s + _ETA_SLACK_S
    assert driver.driver_id not in have_had(trip.decisions[:-1]), "never offered back"
    for name, booking in after.trips.items():
        if not is_at_risk(booking, market) or booking != before.trips.get(name):
            continue
        if booking.needs.pickup_at >= (trip.needs.pickup_at or math.inf):
            continue
        if name in asked_for:
            assert asked_for[name] != driver.driver_id or not can_go(
                before, before.drivers[driver.driver_id], booking, market
            )
        elif driver.driver_id in cars_for(before, booking, market):
            assert cars_for(after, booking, market), "a booking comes first"


def _check_no_car(after, trip, market, named):
    now, pickup_at = after.now, trip.needs.pickup_at
    if pickup_at is not None:
        assert trip.state == ("booked" if now < pickup_at + GRACE_S else "unmatched")
    elif not named:
        assert trip.state == ("waiting" if now < waits_until(trip, market) else "unmatched")
    promised = pickup_at is not None or any(each.driver_id for each in trip.decisions)
    refuses = not (promised or market.serve_all or market.policy == "nearest")
    rivals = [each for each in after.trips.values() if each.state == "waiting" or is_at_risk(each, market)]
    deadline = waits_until(trip, market) if pickup_at is None else pickup_at + GRACE_S
    if trip.state == "unmatched" and not (refuses or rivals or named) and now <= deadline + LATE_S:
        assert not cars_for(after, trip, market), "a car was there"


def _check_parting(before, after, was, why, market):
    """Why a trip lost its driver."""
    assert was.phase != "on_board"
    if why == "lapsed":
        assert was.phase == "offered"
        assert after.now >= was.decisions[-1].at + market.offer_timeout_s
    elif why in ("late", "changed"):
        ahead = before.drivers[driver_of(was)].request_id
        rerouted = before.is_next(was) and before.trips[ahead].request != after.trips[ahead].request
        assert was.act_at <= after.now or (why == "changed" and rerouted)
    else:
        assert why in ("declined", "reassigned")


def check_nothing_is_late(state, market, put_off):
    """Once the matcher has done what is due. `put_off` has the new times of riders who kept a late car."""
    now = state.now
    for trip in state.trips.values():
        if trip.phase == "offered":
            assert now < trip.decisions[-1].at + market.offer_timeout_s
        elif trip.state == "waiting":
            assert now < waits_until(trip, market)
        elif trip.state == "booked":
            assert now < trip.needs.pickup_at + GRACE_S
            assert is_at_risk(trip, market) == (now >= sought_from(trip, market))
        if state.is_next(trip):
            decision, driver = trip.decisions[-1], state.drivers[driver_of(trip)]
            promised_at = put_off.get((trip.request_id, decision), decision.at + decision.pickup_eta_s)
            end, free_at = state.end_of(driver)
            there_at = max(free_at, now) + distance_km(*end, *trip.request.pickup) * market.empty_s_per_km
            assert there_at < promised_at + LATE_S + 2, "the first runs late"
