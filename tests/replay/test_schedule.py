"""The replay's logic alone, with answers made up by the test."""

import math
from datetime import UTC, datetime
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest

from app.replay.agenda import Pace
from app.replay.calls import Reply
from app.replay.riders import days_of
from app.replay.schedule import Replay
from dispatch_core.geo import cell_of
from dispatch_core.market import Market
from dispatch_core.simulation.habits import Habits
from dispatch_core.simulation.world import World
from dispatch_core.trips.table import Trips
from dispatch_core.zones import Zones

NOON = 1_710_158_400  # 11 March 2024, UTC.
# On the equator 0.01° is 1.1123 km. That is 1.446 km by road, or 217 s at 24 km/h.
START, PICKUP, DROPOFF, STAND = (0.0, 0.0), (0.0, 0.01), (0.0, 0.03), (0.0, -0.02)
ROAD_KM = 1.446
WORLD = World(
    Zones(np.array([cell_of(*START)]), np.zeros(1), np.zeros(1)),
    spots=np.array([[STAND]]), cruising=np.ones((2, 24, 1, 1)), pickups=np.array([START]),
    clock=Market(timezone="UTC").clock(),
)  # fmt: skip
UNMATCHED = {"status": "unmatched", "reason": "no_driver_in_reach", "fallback": None}


WAITING = {"status": "waiting", "driver_id": None, "fallback": None}
USUAL = Habits()


def replay_of(*seconds, pace=None, habits=USUAL, duration_s=400, **settings):
    market = Market(**{"timezone": "UTC", "drivers": 1} | settings)
    columns = (np.full(len(seconds), value) for value in (duration_s, *PICKUP, *DROPOFF, 10.0, -1))
    trips = Trips(NOON + np.array(seconds, float), *columns)
    return Replay(days_of(trips, market.clock()), market, WORLD, pace or Pace(), habits)


def iso(seconds):
    return datetime.fromtimestamp(NOON + seconds, UTC).isoformat()


def matched(driver_id="sim-000"):
    return {"status": "matched", "fallback": None, "driver_id": driver_id}


def rider(row):
    return f"s0-d{NOON // 86_400}-{row}"


def event(request_id, state, driver_id="sim-000", detail=None):
    return {"request_id": request_id, "state": state, "driver_id": driver_id, "detail": detail}


class Script:
    """A service that gives these decisions and then no driver, and tells of events from their seconds on."""

    def __init__(self, *decisions, events=(), free_at=1000, error_of=lambda call: None, **trip):
        self.decisions, self.events, self.error_of, self.made = iter(decisions), list(events), error_of, []
        places = {
            name: {"lat": at[0], "lon": at[1]} for name, at in (("pickup", PICKUP), ("dropoff", DROPOFF))
        }
        facts = {
            "arrives_in_s": 217,
            "fare": 10.0,
            "pickup_at": None,
            "via": [],
            "expected_free_at": iso(free_at),
        }
        self.trip = places | facts | trip

    def answer(self, replay, dispatch):
        call = dispatch.call
        at = round(float(call.body.get("at") or parse_qs(urlsplit(call.path).query).get("at", [0])[0])) - NOON
        self.made.append((at, call))
        body = next(self.decisions, UNMATCHED) if call.path == "/match" else self.trip
        if call.route == "/events":
            body = {"events": [each for since, each in self.events if since <= at], "next": "1-0"}
            self.events = [(since, each) for since, each in self.events if since > at]
        error = self.error_of(call)
        replay.settle(dispatch.number, Reply({} if error else body, error, 0, 0))

    def run(self, replay):
        """Each call, with its seconds after noon."""
        while not replay.finished:
            for dispatch in replay.take(max(replay.wake_at(), 0)):
                self.answer(replay, dispatch)
        return self.made


def run(replay, *decisions, **script):
    return Script(*decisions, **script).run(replay)


def times(made, part):
    return [at for at, call in made if part in f"{call.method} {call.path}"]


def last(made, part):
    return [(at, call) for at, call in made if part in call.path][-1]


def first_rider(replay, now):
    while (taken := replay.take(now))[0].call.path != "/match":
        for dispatch in taken:
            Script().answer(replay, dispatch)
    (dispatch,) = taken
    return dispatch


def test_a_ride_goes_through_every_step_and_earns_the_fare_less_all_driving():
    replay = replay_of(0)
    made = run(replay, matched())
    steps = [(at, call.path.rpartition("/")[2]) for at, call in made if "/trips/" in call.path]
    assert steps == [(0, "accept"), (217, "arrive"), (217, "pickup"), (217 + 400, "complete")]
    assert last(made, "complete")[1].body["fare"] == 10
    assert replay.summary().profit == pytest.approx(10 - 0.3 * 3 * ROAD_KM, abs=0.01)


def test_a_car_reports_from_along_its_way():
    made = run(replay_of(0, habits=Habits(report_every_s=200)), matched())
    reports = {at: call.body["drivers"][0]["lon"] for at, call in made if call.path == "/drivers"}
    assert (reports[200], reports[400]) == pytest.approx((0.01 * 200 / 217, 0.01 + 0.02 * 183 / 400))


def test_a_trip_with_no_logged_time_takes_what_the_service_expects():
    assert times(run(replay_of(0, duration_s=math.nan), matched(), free_at=777), "complete") == [777]


def test_a_docked_driver_drives_home_at_cost_before_the_trip_is_complete():
    replay = replay_of(0, mode="docked")
    at, call = last(run(replay, matched()), "complete")
    assert (at, call.body["lat"], call.body["lon"]) == (217 + 400 + 651, *START)
    assert replay.summary().profit == pytest.approx(10 - 0.3 * 6 * ROAD_KM, abs=0.01)


def test_a_driver_idle_for_ten_minutes_is_offline_while_cruising():
    replay = replay_of(0, 1100)
    made = run(replay)
    assert times(made, "DELETE") == [600]
    at, report = next((at, call) for at, call in made if at > 600 and call.path == "/drivers")
    assert (at, report.body["drivers"]) == (600 + 434, [{"id": "sim-000", "lat": 0.0, "lon": -0.02}])
    assert replay.summary().profit == pytest.approx(-0.3 * 2 * ROAD_KM, abs=0.01)


def test_an_advised_driver_takes_the_move_stays_online_and_does_not_cruise():
    replay, move = (
        replay_of(0, 500, habits=Habits(advised=True)),
        {"driver_id": "sim-000", "lat": 0, "lon": -0.02},
    )
    made = run(replay, moves=[move])
    assert (times(made, "/move"), times(made, "DELETE")) == ([120], [])
    assert replay.summary().profit == pytest.approx(-0.3 * 2 * ROAD_KM, abs=0.01)


def test_a_waiting_rider_learns_of_their_car_from_the_events():
    replay = replay_of(3, max_wait_s=120)
    made = run(replay, WAITING, events=[(30, event(rider(0), "assigned"))])
    assert times(made, "pickup") == [30 + 217]
    assert replay.summary().mean_pickup_s == 27 + 217


def test_a_waiting_rider_who_gets_nobody_is_counted_by_the_services_reason():
    replay = replay_of(3, max_wait_s=120)
    made = run(replay, WAITING, events=[(123, event(rider(0), "unmatched", None))], reason="driver_reserved")
    assert (times(made, "GET /trips"), replay.summary().refused) == ([123], 1)


def test_a_rider_whose_car_is_late_cancels_and_only_the_way_so_far_is_paid():
    replay = replay_of(0, back_to_back=True)
    made = run(replay, matched(), arrives_in_s=1200)
    assert (times(made, "cancel"), times(made, "pickup"), replay.summary().gave_up) == ([600], [], 1)
    assert replay.summary().profit == pytest.approx(-0.3 * ROAD_KM / 2, abs=0.01)


def test_a_next_trip_is_accepted_at_once_and_driven_after_the_first():
    made = run(replay_of(0, 450, back_to_back=True), matched(), matched(), arrives_in_s=100)
    assert (times(made, f"{rider(1)}/accept")[0], times(made, "pickup")) == (450, [100, 500 + 100])


@pytest.mark.parametrize(("offer_timeout_s", "declines", "passed_on_at"), [(None, [3], 3), (15, [], 18)])
def test_an_unwanted_offer_is_left_to_lapse_or_else_declined(offer_timeout_s, declines, passed_on_at):
    replay = replay_of(3, habits=Habits(accept_rate=1e-9), offer_timeout_s=offer_timeout_s)
    made = run(replay, matched())
    assert (times(made, "decline"), times(made, "accept")) == (declines, [])
    assert passed_on_at in times(made, "/events")


def test_a_driver_who_is_set_aside_for_missed_offers_comes_back():
    made = run(replay_of(0, 100), events=[(60, event(None, "offline", detail="missed_offers"))])
    assert times(made, "PATCH /drivers/sim-000") == [60]


def test_a_car_that_is_early_for_a_booking_waits_for_its_time():
    replay, booked = replay_of(0, habits=Habits(booked=1)), WAITING | {"status": "booked"}
    made = run(replay, booked, events=[(1260, event(rider(0), "assigned"))], pickup_at=iso(1800))
    assert last(made, "/match")[1].body["pickup_at"] == NOON + 1800
    assert (times(made, "arrive"), times(made, "pickup")) == ([1260 + 217], [1800])


def test_an_idle_driver_reports_before_silence_would_take_them_offline():
    reports = times(run(replay_of(0, 3000, mode="docked", silent_after_s=100)), "POST /drivers")
    assert np.diff([*reports, 3000]).max() < 100


def test_under_timed_release_nothing_is_completed_and_idling_counts_from_the_expected_end():
    made = run(replay_of(0, 1700, release="timed"), matched(), free_at=1000)
    assert (times(made, "complete"), times(made, "DELETE")) == ([], [1600])


def test_a_driver_whose_shift_ends_finishes_the_trip_and_then_leaves():
    made = run(replay_of(3500, 9000, drivers=(1,) * 13 + (0,) * 11), matched())
    assert times(made, "complete") == times(made, "DELETE") == [3500 + 617]


def test_each_day_the_fleet_starts_afresh_and_nobody_cruises_through_the_gap():
    made = run(replay_of(0, 5 * 86_400), matched())
    assert [at for at, _ in made if 617 < at < 5 * 86_400] == []
    assert last(made, "/drivers")[1].body["drivers"] == [{"id": "sim-000", "lat": 0.0, "lon": 0.0}]


def test_with_a_speed_riders_are_sent_on_schedule_although_nobody_has_been_answered():
    replay = replay_of(0, 10, 20, pace=Pace(5))
    first_rider(replay, 100)
    assert replay.take(101.9) == []
    assert [dispatch.due for dispatch in replay.take(105)] == [102, 104]


def test_a_patient_schedule_waits_for_a_slow_service_and_does_not_race_to_catch_up():
    replay = replay_of(0, 10, 20, pace=Pace(5, patient=True))
    slow = first_rider(replay, 100)
    assert replay.take(150) == []
    Script().answer(replay, slow)
    assert replay.take(150) == []
    (second,) = replay.take(152)
    assert second.call.body["at"] == NOON + 10


def test_with_no_speed_each_call_waits_for_the_one_before():
    replay = replay_of(0, 0)
    first_rider(replay, 0)
    assert replay.take(10**9) == []


def test_the_schedule_starts_once_the_fleet_is_online():
    replay = replay_of(0, pace=Pace(5))
    (opening,) = replay.take(0)
    assert (opening.call.path, replay.take(50)) == ("/drivers", [])
    Script().answer(replay, opening)
    assert first_rider(replay, 60).due == 60


def test_calls_to_a_live_service_carry_no_time():
    assert "at" not in first_rider(replay_of(0, pace=Pace(1, stamped=False)), 0).call.body


def test_a_driver_who_is_matched_while_setting_off_takes_the_rider_and_pays_for_no_cruise():
    replay, script = replay_of(0, 599, 700, pace=Pace(1)), Script(UNMATCHED, matched())
    script.answer(replay, first_rider(replay, 0))
    sent = replay.take(600)
    assert "DELETE" in [dispatch.call.method for dispatch in sent]
    for dispatch in sent:
        script.answer(replay, dispatch)
    assert times(script.run(replay), "complete") == [599 + 617]
    assert replay.summary().profit == pytest.approx(10 - 0.3 * 3 * ROAD_KM, abs=0.01)


def test_a_trip_given_to_a_driver_from_outside_the_fleet_is_completed_too():
    at, call = last(run(replay_of(0), matched("cab-042")), "complete")
    assert (at, call.body["driver_id"]) == (617, "cab-042")


def test_a_trip_asked_for_by_hand_is_driven_once_however_often_it_is_heard_of():
    made = run(replay_of(0, 900), events=[(at, event("a/b", "assigned")) for at in (60, 120)], free_at=800)
    assert (times(made, "/trips/a%2Fb/complete"), times(made, "DELETE")) == ([800], [])


def test_a_trip_that_is_reassigned_is_driven_by_its_new_driver_alone():
    made = run(replay_of(0, drivers=2), matched(), events=[(60, event(rider(0), "assigned", "sim-001"))])
    assert [(at, call.body["driver_id"]) for at, call in made if "arrive" in call.path] == [(277, "sim-001")]


def test_an_offer_that_has_gone_to_another_is_no_error():
    replay = replay_of(0)
    made = run(replay, matched(), error_of=lambda call: "HTTP 409" if "accept" in call.path else None)
    assert (times(made, "arrive"), replay.summary().errors) == ([], 0)


@pytest.mark.parametrize(("error", "tries"), [("HTTP 503", 3), ("HTTP 409", 1)])
def test_a_failed_completion_is_tried_again_unless_it_was_refused(error, tries):
    replay = replay_of(0)
    made = run(replay, matched(), error_of=lambda call: error if "complete" in call.path else None)
    assert len(times(made, "complete")) == replay.summary().errors == tries


def test_a_replay_gives_up_on_a_service_that_fails_call_after_call():
    replay = replay_of(*range(1000))
    assert len(run(replay, error_of=lambda call: "HTTP 503")) == 50
    assert replay.gave_up


def test_latency_and_lateness_are_the_percentiles_of_the_replies():
    replay, waits_s = replay_of(*[0] * 100, release="timed"), iter([0, 0, *np.arange(1, 101) / 50])
    for wait_s in waits_s:
        (dispatch,) = replay.take(0)
        replay.settle(dispatch.number, Reply(UNMATCHED | {"events": [], "next": ""}, None, wait_s, wait_s))
    summary = replay.summary()
    assert summary.latency_ms == {"p50": 1000, "p99": 1980, "max": 2000}
    assert summary.sent_within_1s_share == 52 / 102
