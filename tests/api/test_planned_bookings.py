"""A block takes 21.69 s. A booking's car leaves 1.25 times its drive, and 180 s, ahead of its time."""

from datetime import UTC, datetime

import pytest

from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Position
from dispatch_core.fleet.trip import Needs
from dispatch_core.market import Market
from tests.support.fleet import REPLAY, Caller
from tests.support.street import T, block, clock, picked

DAY, NOON = 86_400, 7200
RAMP = {"requires": ["wheelchair"]}


def test_a_car_leaves_in_time_for_a_village_beyond_the_usual_reach(watched):
    watched.cars(a=0, c=0, d=0, e=0)
    assert watched.match("b", 70, 0, pickup_at=T + NOON)["risk"] is None
    assert watched.at(NOON - 2079).trip("b", "state", "sends_at") == ("booked", clock(NOON - 2078))
    assert watched.at(NOON - 2078).trip("b", "driver_id", "pickup_eta_s") == ("a", 1518)
    assert watched.story("b") == ["booked", "assigned"]


def test_a_named_car_that_is_36_minutes_away_leaves_in_time(watched):
    watched.cars(near=0, far=100)
    watched.match("b", pickup_at=T + NOON, driver_id="far")
    assert watched.at(NOON - 2893).driver("far", "state", "bookings") == ("free", ["b"])
    assert watched.at(NOON - 2892).driver("far", "request_id", "bookings") == ("b", [])


async def test_a_long_reach_does_not_send_a_town_bookings_car_any_earlier(connect):
    fleet = Caller(connect(), Market(watch_pickups=True, max_pickup_s=2100), REPLAY)
    await fleet.report_all([Position("a", 50.003, 8), Position("b", 50.005, 8)], T)
    trip, *_ = await fleet.match(Request("b", T, 50, 8, 50.01, 8), T, Needs(pickup_at=T + NOON))
    assert trip.sends_at == T + NOON - 316, "it is timed for the second car, which is 108 s away"


@pytest.mark.parametrize("fixture", ["watched", "street"])
@pytest.mark.parametrize(
    ("more", "risk"),
    [
        (RAMP, None),
        ({"seats": 40}, "no_such_car"),
        ({"requires": ["Wheelchair"]}, "no_such_car"),
        ({"pickup": {"lat": 50, "lon": -8}}, "too_far"),
    ],
)
def test_a_booking_that_no_car_can_serve_is_taken_with_a_risk(request, fixture, more, risk):
    street = request.getfixturevalue(fixture)
    street.report("a", 0, attributes=["wheelchair"])
    body = {"request_id": "b", "pickup": block(0), "pickup_at": T + 3 * DAY} | more
    for path in ("/quote", "/match"):
        assert picked(street.call("POST", path, **body), "status", "risk") == ("booked", risk)
    assert street.trip("b", "risk") == risk
    assert street.warnings("b") == ([(clock(0), "no_car")] if risk and fixture == "watched" else [])


@pytest.mark.parametrize(("fixture", "ahead_s"), [("watched", 1200), ("watched", DAY), ("street", DAY)])
def test_of_five_bookings_for_two_wheelchair_cars_the_last_three_find_the_fleet_full(
    request, fixture, ahead_s
):
    street = request.getfixturevalue(fixture)
    street.cars(c=0, d=0, e=0)
    for name in "ab":
        street.report(name, 1, attributes=["wheelchair"])
    risks = [street.match(f"b{n}", pickup_at=T + ahead_s, **RAMP)["risk"] for n in range(5)]
    assert risks == [None, None, "fleet_full", "fleet_full", "fleet_full"]
    assert street.match("later", pickup_at=T + ahead_s + 3600, **RAMP)["risk"] is None


def test_a_risk_passes_when_the_booking_ahead_is_cancelled(watched):
    watched.cars(a=0)
    watched.match("first", pickup_at=T + 1200)
    answer = watched.match("second", pickup_at=T + 1200)
    watched.step("first", "cancel")
    assert watched.at(60).trip("second", "risk", "danger") == (None, None)
    assert picked(watched.events("second")[-1], "type", "detail") == ("trip.changed", "safe")
    assert watched.match("second", pickup_at=T + 1200) == answer != answer | {"risk": None}


def test_two_bookings_at_one_time_for_one_car_clash_and_each_hold_stands(watched):
    watched.cars(a=0, other=5)
    times = {"first": 900, "second": 900, "evening": 9000}
    risks = [watched.match(name, pickup_at=T + s, driver_id="a")["risk"] for name, s in times.items()]
    assert (risks, watched.driver("a", "bookings")) == ([None, "clash", None], list(times))
    assert watched.at(120).trip("first", "risk") is None
    watched.step("second", "cancel")
    assert watched.match("long", 0, 140)["driver_id"] == "other"


@pytest.mark.parametrize("need", [RAMP, {"driver_id": "a"}])
def test_a_car_that_a_booking_needs_takes_only_rides_that_leave_time_for_it(watched, need):
    watched.report("a", 0, attributes=["wheelchair"])
    watched.cars(plain=3)
    watched.match("b", pickup_at=T + 900, **need)
    assert watched.match("long", 0, 140)["driver_id"] == "plain"
    assert watched.match("another", 0, 140)["reason"] == "driver_reserved"
    assert watched.match("short", 0, 5)["driver_id"] == "a"
    watched.at(110).step("short", "complete")
    assert watched.at(900 - 316).trip("b", "driver_id") == "a"


def test_a_booking_holds_no_car_while_there_are_plenty_and_gives_way_to_one_that_needs_the_car(watched):
    watched.report("a", 0, attributes=["wheelchair"])
    watched.cars(b=1, c=2)
    watched.match("plain", pickup_at=T + 900)
    assert watched.match("long", 0, 140, path="/quote")["pickup_eta_s"] == 0
    watched.call("DELETE", "/drivers/c")
    assert watched.at(60).match("long", 0, 140, path="/quote")["pickup_eta_s"] == 22
    assert watched.match("special", pickup_at=T + 900, **RAMP)["risk"] is None
    assert [watched.at(900).trip(name, "driver_id") for name in ("plain", "special")] == ["b", "a"]


def test_a_no_show_before_the_bookings_time_is_refused(watched):
    watched.cars(a=0)
    watched.match("b", pickup_at=T + 540)
    watched.step("b", "assign", now=True)
    assert "another 9 min" in watched.step("b", "no-show", expect=409)["detail"]
    assert watched.at(540).step("b", "no-show")["ended_by"] == "no_show"


def test_a_driver_who_has_been_off_for_two_days_can_be_booked(watched):
    watched.cars(a=0)
    watched.call("DELETE", "/drivers/a")
    answer = watched.at(2 * DAY).match("b", pickup_at=T + 3 * DAY, driver_id="a")
    assert picked(answer, "status", "risk") == ("booked", None)


def test_a_cancelled_booking_is_not_revived_by_a_repeat_a_day_later(watched):
    first = watched.match("b", pickup_at=T + 3 * DAY)
    watched.step("b", "cancel")
    assert watched.at(25 * 3600).match("b", pickup_at=T + 3 * DAY) == first
    assert watched.trip("b", "state") == "cancelled"


@pytest.mark.parametrize("utc_hour", [0, 1])
def test_in_autumns_repeated_hour_a_time_with_no_offset_is_the_one_nearer_to_now(watched, utc_hour):
    """On 27 October 2024, Berlin's clocks showed 02:30 at 00:30 and at 01:30 UTC."""
    watched.at(int(datetime(2024, 10, 27, utc_hour, 30, tzinfo=UTC).timestamp()) - T)
    answer = watched.report("a", 0, recorded_at="2024-10-27T02:29:50")
    assert picked(answer, "ignored", "last_heard_at") == (None, f"2024-10-27T0{utc_hour}:29:50Z")
    watched.match("b", pickup_at="2024-10-27T02:50:00")
    assert watched.trip("b", "pickup_at") == f"2024-10-27T0{utc_hour}:50:00Z"


def test_arrive_by_works_back_from_the_dropoff_and_follows_it(watched):
    watched.cars(a=0)
    first = watched.match("b", arrive_by=T + NOON)
    assert watched.trip("b", "pickup_at", "arrive_by") == (clock(NOON - 452), clock(NOON))
    assert watched.change("b", dropoff=block(20))["pickup_at"] == clock(NOON - 723)
    assert picked(watched.change("b", pickup_at=T + 999), "pickup_at", "arrive_by") == (clock(999), None)
    assert watched.at(60).match("b", arrive_by=T + NOON) == first


@pytest.mark.parametrize(
    ("more", "field", "words"),
    [
        ({"arrive_by": T + 900, "pickup_at": T + 600}, "arrive_by", "not both"),
        ({"arrive_by": T + 900, "end": None}, "arrive_by", "needs a drop-off"),
        ({"arrive_by": T + 200}, "arrive_by", "the ride alone takes 4 min"),
        ({"arrive_by": T + 31 * DAY}, "arrive_by", "30 days"),
        ({"pickup_at": T + 600, "max_pickup_s": 60}, "max_pickup_s", "only for a ride for now"),
    ],
)
def test_a_time_that_cannot_be_booked_is_refused_with_its_cause(street, more, field, words):
    (error,) = street.match("b", expect=422, **more)["errors"]
    assert (error["field"], words in error["message"]) == (field, True)


def test_a_ride_for_now_may_reach_further_or_less_far_than_the_market(street):
    street.cars(far=70, further=75, near=-110)
    assert street.match("usual")["reason"] == "no_driver_in_reach"
    assert street.match("just short", max_pickup_s=1517)["reason"] == "no_driver_in_reach"
    assert picked(street.match("far", max_pickup_s=1800), "driver_id", "pickup_eta_s") == ("far", 1518)
    assert street.match("hurried", -100, max_pickup_s=200)["reason"] == "no_driver_in_reach"
    assert street.match("patient", -100, max_pickup_s=220)["driver_id"] == "near"


def test_a_bookings_time_place_needs_and_car_can_be_changed(watched):
    watched.cars(a=0)
    watched.report("van", 70, seats=8)
    first = watched.match("b", pickup_at=T + NOON, driver_id="a")
    assert "4 seats" in watched.change("b", seats=6, expect=409)["detail"]
    assert watched.change("b", seats=6, driver_id=None)["sends_at"] == clock(NOON - 2078)
    assert watched.driver("a", "bookings") == []
    assert watched.change("b", pickup=block(71), pickup_at=T + 9000)["sends_at"] == clock(9000 - 208)
    assert watched.change("b", requires=["wings"])["risk"] == "no_such_car"
    assert watched.change("b", requires=[], driver_id="van")["risk"] is None
    assert watched.change("b", pickup_at=T - 60, expect=422)["errors"][0]["field"] == "pickup_at"
    assert watched.match("b", pickup_at=T + NOON, driver_id="a") == first
    assert watched.at(9000 - 208).trip("b", "driver_id") == "van"


@pytest.mark.parametrize("fixture", ["watched", "street"])
@pytest.mark.parametrize(
    ("changes", "driver_id", "keeps"),
    [
        ({"seats": 3}, "a", True),
        ({"pickup_at": T + 200}, "a", True),
        ({"pickup": block(-1)}, "a", False),
        ({"pickup": block(4)}, "van", False),
        ({"seats": 6}, "van", False),
        ({"driver_id": "van"}, "van", False),
        ({"pickup_at": T + NOON}, None, False),
    ],
)
def test_a_change_that_comes_after_the_car_was_sent_loses_nothing(
    request, fixture, changes, driver_id, keeps
):
    street = request.getfixturevalue(fixture)
    street.cars(a=0)
    street.report("van", 4, seats=8)
    assert street.match("b", pickup_at=T + 120)["driver_id"] == "a"
    trip = street.change("b", **changes)
    assert picked(trip, "driver_id", "state") == (driver_id, "assigned" if driver_id else "booked")
    story = street.story("b")
    assert ("unassigned" not in story) == keeps
    assert (street.change("b", **changes), street.story("b")) == (trip, story), "a repeat changes nothing"
    assert street.driver("a", "request_id") == ("b" if driver_id == "a" else None)


def test_a_change_is_refused_if_it_would_strand_a_ride_for_now_or_the_rider_is_aboard(street):
    street.cars(a=0)
    street.match("r")
    for changes in ({"seats": 6}, {"pickup": block(70)}, {"pickup_at": T + 900}):
        street.change("r", expect=409, **changes)
    assert (street.story("r"), street.driver("a", "request_id")) == (["assigned"], "r")
    assert street.change("r", pickup=block(2))["arrives_in_s"] == 43
    street.step("r", "pickup")
    assert "aboard" in street.change("r", pickup=block(3), expect=409)["detail"]


def test_a_dispatcher_can_send_a_bookings_car_at_once(street):
    street.cars(a=0, b=5)
    for name in ("named", "any", "third"):
        street.match(name, pickup_at=T + NOON)
    assert street.step("named", "assign", driver_id="b")["state"] == "booked"
    assert picked(street.step("named", "assign", now=True), "driver_id", "sends_at") == ("b", clock(0))
    assert [street.step("any", "assign", now=True)["driver_id"] for _ in range(2)] == ["a", "a"]
    street.step("third", "assign", now=True, expect=409)
    street.step("third", "assign", now=False, expect=422)
