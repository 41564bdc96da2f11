"""What becomes of drivers and trips, against times worked out by hand.

0.01° of latitude is 1.1123 km. At 1.3 road km for each and 24 km/h, that is 217 s, empty or loaded.
"""

import pytest

from app.matcher.loop import commit_round, play_round
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Position
from dispatch_core.fleet.refusals import ConflictError, UnknownError
from dispatch_core.fleet.trip import Needs
from dispatch_core.market import Market
from tests.support.fleet import REPLAY, Caller

T = 1_700_000_000
STAND, PICKUP, DROPOFF = (50.00, 8.0), (50.01, 8.0), (50.02, 8.0)
FREE_AT = T + 217 + 216  # The trip's 216.9 s are cut to whole seconds.
HOUR = 3600


def ride(request_id, fare=None, via=()):
    return Request(request_id, T, *PICKUP, *DROPOFF, fare, via)


async def match(fleet, request_id, at):
    return (await fleet.match(ride(request_id), at)).trip.decisions[0].driver_id


async def decline(fleet, driver_id, at):
    return (await fleet.decline("r", driver_id, at)).trip.decisions[-1].driver_id


def state_and_place(driver):
    return driver.state, driver.point


@pytest.fixture
def fleet_with(connect):
    """Makes a fleet with one driver for each letter, the first at the stand and the others behind."""

    async def make(letters, **settings):
        fleet = Caller(connect(), Market(**settings), REPLAY)
        await fleet.report_all(
            [Position(name, STAND[0] - n * 1e-5, 8.0) for n, name in enumerate(letters)], T
        )
        return fleet

    return make


async def test_a_completed_trip_frees_its_driver_at_the_drop_off_and_is_measured(fleet_with):
    fleet = await fleet_with("a")
    (decision,) = (await fleet.match(ride("r", fare=10), T)).trip.decisions
    assert (decision.pickup_eta_s, decision.expected_free_at) == (217, FREE_AT)
    assert await match(fleet, "other", T + 1) is None

    assert (await fleet.complete("r", T + 500)).trip.occupation_s == 500
    driver, totals = await fleet.driver("a", T + 799), (await fleet.overview(None)).totals
    assert (driver.state, driver.point) == ("free", DROPOFF)
    assert (totals.fares, totals.cost) == (10, pytest.approx(2 * 1.1123 * 1.3 * 0.30, abs=1e-3))


async def test_a_docked_driver_completes_back_at_the_stand_and_the_drive_home_costs(fleet_with):
    fleet = await fleet_with("a", mode="docked")
    await fleet.match(ride("r", fare=10), T)
    await fleet.report_all([Position("a", *DROPOFF)], T + 500)
    await fleet.complete("r", T + 900)
    assert state_and_place(await fleet.driver("a", None)) == ("free", STAND)
    assert (await fleet.overview(None)).totals.cost == pytest.approx(4 * 1.1123 * 1.3 * 0.30, abs=1e-3)


async def test_a_repeated_or_late_call_leaves_the_drivers_newer_trip_alone(fleet_with):
    fleet = await fleet_with("a")
    await match(fleet, "done", T)
    await fleet.complete("done", T + 1)
    await match(fleet, "called off", T + 2)
    await fleet.cancel("called off", T + 3)
    await match(fleet, "new", T + 4)

    assert not (await fleet.complete("done", T + 5)).changed
    assert not (await fleet.cancel("called off", T + 5)).changed
    with pytest.raises(ConflictError):
        await fleet.complete("called off", T + 5)
    await fleet.report_all([Position("a", *STAND)], T + 6)
    assert (await fleet.driver("a", None)).request_id == "new"


async def test_a_request_gets_its_first_answer_for_a_day_and_is_then_forgotten(fleet_with):
    fleet = await fleet_with("a")
    await match(fleet, "r", T)
    await fleet.complete("r", T + 60)
    assert await match(fleet, "r", T + 24 * HOUR - 1) == "a"
    with pytest.raises(ConflictError):
        await fleet.match(ride("r", fare=3), None)
    with pytest.raises(UnknownError):
        await fleet.trip("r", T + 24 * HOUR)


async def test_a_driver_is_offered_until_silent_for_five_minutes(fleet_with):
    fleet = await fleet_with("ab")
    assert await match(fleet, "in time", T + 299) == "a"
    assert await match(fleet, "too late", T + 300) is None
    await fleet.report_all([Position("b", *STAND)], T + 301)
    assert await match(fleet, "heard again", None) == "b"


async def test_no_silent_driver_is_offered_when_more_fall_silent_than_one_sweep_takes(fleet_with):
    fleet = await fleet_with([f"d{number}" for number in range(700)])
    assert await match(fleet, "r", T + 300) is None


async def test_a_declined_trip_goes_to_each_other_driver_once(fleet_with):
    fleet = await fleet_with("abc")
    await match(fleet, "r", T)
    assert [await decline(fleet, name, T + 1) for name in "aabac"] == ["b", "b", "c", "c", None]
    assert await match(fleet, "r", T + 2) == "a", "the first answer stands"
    assert await match(fleet, "next", T + 2) == "a"


async def test_an_unnamed_decline_is_a_repeat_for_fifteen_seconds(fleet_with):
    fleet = await fleet_with("abc")
    await match(fleet, "r", T)
    assert [await decline(fleet, None, T + after_s) for after_s in (1, 15, 16)] == ["b", "b", "c"]


async def test_a_driver_who_declined_cannot_complete_the_trip(fleet_with):
    fleet = await fleet_with("ab")
    await match(fleet, "r", T)
    await decline(fleet, "a", T)
    with pytest.raises(ConflictError):
        await fleet.complete("r", T, caller="a")


async def test_a_driver_who_leaves_mid_trip_finishes_it_and_then_is_offline(fleet_with):
    fleet = await fleet_with("a")
    await match(fleet, "r", T)
    assert (await fleet.leave("a", T + 1)).state == "busy"
    await fleet.report_all([Position("a", *PICKUP)], T + 2)
    await fleet.complete("r", T + 3)
    assert (await fleet.driver("a", None)).state == "offline"
    assert await match(fleet, "next", None) is None


async def test_an_overdue_trip_expires_and_its_driver_is_offline_until_heard_from(fleet_with):
    fleet = await fleet_with("a")
    await match(fleet, "r", T)
    assert (await fleet.trip("r", FREE_AT + 3 * HOUR - 1)).state == "assigned"
    assert (await fleet.trip("r", FREE_AT + 3 * HOUR)).state == "expired"
    assert (await fleet.driver("a", None)).state == "offline"
    assert (await fleet.report(Position("a", *STAND), None))[0].state == "free"


@pytest.mark.parametrize(
    ("mode", "free_at", "where"), [("roaming", FREE_AT, DROPOFF), ("docked", FREE_AT + 434, STAND)]
)
async def test_timed_release_frees_a_driver_who_reports_nothing(fleet_with, mode, free_at, where):
    fleet = await fleet_with("a", release="timed", mode=mode)
    await match(fleet, "r", T)
    assert (await fleet.driver("a", free_at - 1)).state == "busy"
    assert state_and_place(await fleet.driver("a", free_at)) == ("free", where)
    assert (await fleet.trip("r", None)).occupation_s is None

    assert await match(fleet, "much later", T + HOUR) == "a"
    assert (await fleet.complete("r", T + HOUR)).trip.occupation_s == HOUR
    assert (await fleet.driver("a", None)).request_id == "much later"


@pytest.mark.parametrize("release", ["reported", "timed"])
async def test_a_trip_that_redis_has_evicted_holds_up_nobody_once_it_is_due_to_end(fleet_with, release):
    fleet = await fleet_with("ab", release=release)
    await match(fleet, "evicted", T)
    await fleet.link.call("DEL", fleet.link.prefix + b"trip:evicted")
    await fleet.report(Position("b", *PICKUP), FREE_AT + HOUR)
    assert await match(fleet, "r", None) == "b"
    assert (await fleet.driver("a", None)).stops == ()


async def test_a_move_ends_on_arrival_or_five_minutes_after_it_should_have(fleet_with):
    fleet = await fleet_with("ab", silent_after_s=HOUR)
    for name in "ab":
        assert (await fleet.move(name, PICKUP, T)).free_at == T + 217
    assert (await fleet.report(Position("a", *PICKUP), T + 200))[0].goal is None
    assert (await fleet.move("b", PICKUP, T + 516)).free_at == T + 217
    assert (await fleet.driver("b", T + 517)).goal is None


async def test_the_clock_never_runs_backward(fleet_with):
    fleet = await fleet_with("a")
    assert (await fleet.overview(T - HOUR)).now == T


async def test_a_docked_ride_that_goes_further_keeps_its_driver_until_they_are_home(fleet_with):
    fleet = await fleet_with("a", mode="docked", release="timed")
    await match(fleet, "r", T)
    await fleet.step("r", "pickup", None, T + 200)
    assert (await fleet.report(Position("a", *PICKUP), T + 201))[0].free_at == T + 200 + 216 + 434
    await fleet.change("r", T + 210, dropoff=(50.03, 8.0))
    assert (await fleet.driver("a", None)).free_at == T + 200 + 433 + 651


async def test_a_ride_that_turns_back_to_its_pickup_takes_the_time_of_the_way_back(fleet_with):
    fleet = await fleet_with("a")
    await match(fleet, "r", T)
    await fleet.step("r", "pickup", None, T + 200)
    await fleet.report_all([Position("a", *DROPOFF)], T + 400)
    await fleet.change("r", T + 400, dropoff=PICKUP)
    assert (await fleet.driver("a", None)).free_at == pytest.approx(T + 400 + 217, abs=1)


async def test_each_via_stop_is_timed_by_its_leg_and_a_step_times_the_rest_again(fleet_with):
    fleet = await fleet_with("a")
    await fleet.match(ride("r", via=((50.03, 8.0), (50.04, 8.0))), T)  # The legs take 434, 217 and 434 s.

    async def stops(at):
        return [(stop.kind, stop.expected_at - T) for stop in (await fleet.driver("a", at)).stops]

    assert await stops(T) == [("pickup", 217), ("via", 650), ("via", 867), ("dropoff", 1301)]
    await fleet.pass_via("r", 0, T + 700)
    assert await stops(T + 700) == [("via", 917), ("dropoff", 1351)]
    await fleet.report(Position("a", 50.03, 8.0), T + 710)
    await fleet.change("r", T + 710, via=((50.03, 8.0),))
    assert await stops(T + 710) == [("dropoff", 927)]


async def round_for_a_waiting_rider(fleet):
    """The pairs of a round that has been worked out and not yet committed."""
    await fleet.leave("a", T)
    await fleet.match(ride("r"), T, Needs(max_wait_s=60))
    await fleet.report(Position("a", *STAND), T)
    pairs = (await fleet.look(lambda tx: tx.board.round(tx.now), None))()
    assert [(trip.request_id, answer.driver_id) for trip, answer in pairs] == [("r", "a")]
    return pairs


@pytest.mark.parametrize(("moved_to", "committed"), [(50.0001, 1), (49.995, 0)])
async def test_a_rounds_pair_is_dropped_if_its_car_has_since_gone_far(fleet_with, moved_to, committed):
    fleet = await fleet_with("a")
    pairs = await round_for_a_waiting_rider(fleet)
    await fleet.report(Position("a", moved_to, 8.0), T)
    assert await commit_round(fleet, pairs) == committed


async def test_a_drop_off_that_changes_during_a_round_sets_the_expected_end(fleet_with, connect):
    fleet = await fleet_with("a")
    pairs = await round_for_a_waiting_rider(fleet)
    await Caller(connect(), Market(), REPLAY).change("r", T, dropoff=(50.21, 8.0))
    assert await commit_round(fleet, pairs) == 0
    assert await play_round(fleet) == 1
    free_at = pytest.approx(T + 217 + 4338, abs=1)
    assert (await fleet.trip("r", None)).decisions[-1].expected_free_at == free_at
    assert (await fleet.driver("a", None)).free_at == free_at
