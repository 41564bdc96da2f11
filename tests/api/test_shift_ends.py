"""A block takes 21.7 s, so the usual ride here, from block 0 to block 10, takes 216.9 s."""

import pytest

from tests.support.street import T, block, clock, picked


@pytest.mark.parametrize(
    ("profile", "more", "needs_s"),
    [
        ({}, {}, 43.4 + 216.9),
        ({"home": block(30)}, {}, 43.4 + 216.9 + 433.8),
        ({}, {"via": [block(20)]}, 43.4 + 650.7),
        ({}, {"pickup_at": T + 500}, 500 + 216.9),
    ],
    ids=["the ride", "and the drive home", "and its via stops", "and the wait for a booking"],
)
def test_a_driver_gets_a_ride_only_if_it_ends_within_the_shift(street, profile, more, needs_s):
    street.cars(far=15)
    street.report("a", 2, shift_ends_at=T + needs_s - 1, **profile)
    assert street.match("r", **more)["driver_id"] == "far"
    street.describe("a", shift_ends_at=T + needs_s + 1)
    assert street.match("then", **more)["driver_id"] == "a"


def test_a_shifts_end_holds_in_rounds_for_next_trips_and_after_a_decline(street):
    street.report("a", 0, back_to_back=True, shift_ends_at=clock(400))
    street.match("first")
    street.step("first", "pickup")
    street.match("long", start=10, end=20, max_wait_s=20)
    street.cars(b=10)
    street.match("declined", start=10, end=20, driver_id="b")
    street.describe("b", available=False)
    assert street.step("declined", "decline")["state"] == "unmatched"
    assert street.at(20).trip("long", "state") == "unmatched"
    assert street.match("short", start=10, end=15)["driver_id"] == "a"


def test_a_dispatcher_who_names_the_driver_overrules_it(street):
    street.cars(b=9)
    street.report("a", 0, shift_ends_at=T - 60)
    assert street.match("named", driver_id="a")["driver_id"] == "a"
    street.step("named", "cancel")
    assert street.match("r")["driver_id"] == "b"
    assert street.step("r", "assign", driver_id="a")["driver_id"] == "a"


@pytest.mark.parametrize(
    ("left_s", "homeward_at", "end", "winner"),
    [(1500, 4, 20, "homeward"), (1500, 15, 20, "other"), (1500, 1, -10, "other"), (3 * 3600, 4, 20, "other")],
    ids=["toward home", "but too much further off", "away from home", "long before the end"],
)
def test_near_the_end_a_ride_goes_to_the_car_that_it_takes_home(street, left_s, homeward_at, end, winner):
    street.cars(other=-2)
    street.report("homeward", homeward_at, shift_ends_at=T + left_s, home=block(30))
    assert street.match("r", end=end)["driver_id"] == winner


def test_a_round_gives_a_car_the_rider_who_is_going_its_way_but_a_lone_rider_is_still_served(street):
    street.match("away", start=0, end=-10, max_wait_s=60)
    street.match("toward", start=3, end=20, max_wait_s=60)
    street.report("a", 0, shift_ends_at=T + 1800, home=block(30))
    assert street.at(10).driver("a", "request_id") == "toward"
    street.step("toward", "cancel")
    assert street.at(20).driver("a", "request_id") == "away"


def test_both_fields_are_shown_kept_and_cleared_by_null(street):
    street.report("a", 0, shift_ends_at=clock(60), home=block(5))
    assert picked(street.describe("a", seats=6), "shift_ends_at", "home") == (clock(60), block(5))
    assert street.match("r")["reason"] == "no_driver_in_reach"
    assert picked(street.describe("a", shift_ends_at=None), "shift_ends_at", "home") == (None, block(5))
    assert street.describe("a", home=None)["home"] is None
    assert street.match("then")["driver_id"] == "a"
    for field, value in (("home", {"lat": 0, "lon": 0}), ("shift_ends_at", 0), ("shift_ends_at", "at five")):
        assert street.describe("a", expect=422, **{field: value})["errors"][0]["field"] == field
