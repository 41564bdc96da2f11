"""Via stops, and the list of stops that a car holds. A block is 111.2 m, and takes 21.7 s."""

from dataclasses import replace

import numpy as np
import pytest

from dispatch_core.travel import Travel
from tests.support.plans import publish, small_plan
from tests.support.service import Service
from tests.support.street import Street, block, clock, picked

KM = 1.3 * 0.11123
"""A block, by road."""


def stops_of(street, name):
    return [
        (stop["request_id"], stop["kind"], stop["lat"] and round((stop["lat"] - 50) * 1000), stop["eta_s"])
        for stop in street.driver(name, "stops")
    ]


@pytest.fixture
def errand(street):
    """Car `a` is 2 blocks from a rider who goes from block 0 to 10, back to 4, and on to 14: 26 in all."""
    street.cars(a=2)
    street.match("r", end=14, via=[block(10), block(4)])
    return street


def test_via_stops_count_in_the_fare_the_expected_end_and_the_quote(errand):
    fare = pytest.approx(3.1 + 1.4 * 26 * KM, abs=0.01)
    assert errand.trip("r", "fare", "expected_free_at", "via") == (
        fare,
        clock(43 + 563),
        [block(10), block(4)],
    )
    assert errand.match("q", end=14, path="/quote", via=[block(10), block(4)])["fare"] == fare
    errand.step("r", "complete")
    earnings = errand.call("GET", "/fleet")["totals"]["earnings"]
    assert earnings == pytest.approx(3.1 + 1.4 * 26 * KM - 0.3 * 28 * KM, abs=0.01)


def test_a_car_lists_its_stops_in_order_and_drops_each_when_it_is_done(errand):
    assert stops_of(errand, "a") == [
        ("r", "pickup", 0, 43),
        ("r", "via", 10, 43 + 216),
        ("r", "via", 4, 43 + 346),
        ("r", "dropoff", 14, 43 + 563),
    ]
    errand.at(50).step("r", "pickup")
    errand.at(100).cars(a=5)
    assert [stop[-1] for stop in stops_of(errand, "a")] == [108, 238, 455]
    assert picked(errand.at(300).step("r", "via", index=0), "via_done", "expected_free_at") == (1, clock(647))
    assert stops_of(errand, "a") == [("r", "via", 4, 130), ("r", "dropoff", 14, 347)]
    assert [stop["index"] for stop in errand.driver("a", "stops")] == [1, None]
    errand.step("r", "complete")
    assert stops_of(errand, "a") == []


def test_a_via_stop_stands_for_the_steps_before_it_and_may_be_repeated(errand):
    assert picked(errand.at(9).step("r", "via", index=1), "phase", "via_done") == ("on_board", 2)
    assert errand.at(20).step("r", "via", index=0)["expected_free_at"] == clock(9 + 217)
    assert errand.story("r") == ["assigned", "via"]
    assert "2 via stops" in errand.step("r", "via", index=2, expect=409)["detail"]
    errand.step("r", "via", index=0, driver_id="other", expect=409)


def test_via_stops_can_be_changed_during_the_ride_but_not_those_that_are_done(errand):
    errand.step("r", "via", index=0)
    errand.cars(a=10)
    errand.call("PATCH", "/trips/r", via=[block(4)], expect=409)
    changed = errand.call("PATCH", "/trips/r", via=[block(10), block(20)])
    assert changed["fare"] == pytest.approx(3.1 + 1.4 * 26 * KM, abs=0.01)
    assert stops_of(errand, "a") == [("r", "via", 20, 217), ("r", "dropoff", 14, 347)]
    changed = errand.call("PATCH", "/trips/r", via=[block(10)])
    assert picked(changed, "fare", "expected_free_at") == (
        pytest.approx(3.1 + 1.4 * 14 * KM, abs=0.01),
        clock(87),
    )
    assert errand.match("r", end=14, via=[block(10), block(4)])["driver_id"] == "a", "a repeat is still known"
    errand.match("r", end=14, via=[block(10)], expect=409)


def test_a_next_trip_is_more_stops_and_is_timed_from_the_end_of_the_via_stops(street):
    street.report("a", 0, back_to_back=True)
    street.match("first", end=2, via=[block(6)])
    street.step("first", "pickup")
    assert street.match("second", start=3, end=None)["pickup_eta_s"] == 216 + 22
    assert [stop[:3] for stop in stops_of(street, "a")] == [
        ("first", "via", 6),
        ("first", "dropoff", 2),
        ("second", "pickup", 3),
        ("second", "dropoff", None),
    ]


def test_a_new_via_stop_for_the_rider_aboard_gives_the_next_rider_another_car(street):
    street.report("a", 0, back_to_back=True)
    street.match("first", end=2)
    street.step("first", "pickup")
    street.match("second", start=3)
    street.cars(b=12)
    street.call("PATCH", "/trips/first", via=[block(-20)])
    assert street.trip("second", "driver_id") == "b"


@pytest.mark.parametrize(
    ("more", "field"),
    [
        ({"via": [block(1)] * 9}, "via"),
        ({"via": [block(1)], "end": None}, "via"),
        ({"via": [block(1), {"lat": 0, "lon": 0}]}, "via.1"),
        ({"via": [{"lat": -50, "lon": 8}]}, "via"),
    ],
)
def test_via_stops_that_cannot_be_driven_are_refused_by_name(street, more, field):
    assert street.match("r", expect=422, **more)["errors"][0]["field"] == field


def test_a_refused_change_leaves_the_trip_and_its_car_as_they_were(errand):
    before = errand.trip("r"), errand.driver("a")
    errand.call("PATCH", "/trips/r", via=[{"lat": -50, "lon": 8}], fare=3, expect=422)
    assert ((errand.trip("r"), errand.driver("a")), errand.story("r")) == (before, ["assigned"])


def test_erasure_removes_via_stops_and_moves_a_driver_who_stands_on_one(errand):
    errand.cars(a=10)
    errand.step("r", "cancel")
    errand.call("DELETE", "/trips/r")
    assert errand.driver("a", "lat") != block(10)["lat"]
    assert errand.call("GET", "/decisions")["decisions"] == []


def test_a_ride_with_no_drop_off_costs_what_the_usual_ride_does_to_drive(street):
    street.cars(a=0)
    street.match("r", end=None, fare=10)
    street.at(600).step("r", "complete")
    assert street.call("GET", "/fleet")["totals"]["earnings"] == pytest.approx(10 - 0.3 * 1.3 * 3)


def test_with_learned_times_a_move_and_the_drive_back_to_a_dock_take_those_times(tmp_path, redis_server):
    """All driving takes 600 s a kilometre here, which is 66.7 s a block."""
    km = np.array([0.0, 20_000.0])
    travel = Travel(km, 600 * km, 600 * km, np.ones((2, 24)), np.array([0]), np.zeros(1, np.float32))
    publish(replace(small_plan(), travel=travel), redis_server.url, "slow")
    settings = {"redis_url": redis_server.url, "name": "slow", "travel": "learned", "mode": "docked"}
    with Service(tmp_path, "--replay", **settings) as service:
        street = Street(service.client)
        street.cars(a=0, b=100)
        assert street.call("POST", "/drivers/b/move", **block(110))["move"]["expected_at"] == clock(667)
        assert street.match("r")["expected_free_at"] == clock(667 + 667)
