"""Riders who wait for a round, every 10 s, and cars that take a next trip."""

import pytest

from tests.support.plans import MONDAY_NOON
from tests.support.rides import DOWNTOWN, ride
from tests.support.street import block, clock, picked


def test_a_waiting_rider_gets_a_car_in_the_first_round_after_one_comes(street, planless):
    answer = street.match("r", max_wait_s=120)
    assert picked(answer, "status", "driver_id", "reason") == ("waiting", None, None)
    assert street.at(30).trip("r", "state", "answer_by") == ("waiting", clock(120))
    assert planless.metric("redispatch_waiting_riders") == 1
    street.at(33).cars(a=5)
    assert street.at(45).trip("r", "status", "driver_id", "decided_at") == ("matched", "a", clock(40))
    assert (street.story("r"), street.match("r", max_wait_s=120)) == (["waiting", "assigned"], answer)
    assert picked(street.call("GET", "/fleet")["totals"], "requests", "matches") == (1, 1)
    waits = [planless.metric(f"redispatch_market_{name}_total") for name in ("waits", "wait_seconds")]
    assert (*waits, planless.metric("redispatch_market_wait_pickup_seconds_total")) == (1, 40, 108)


def test_a_rider_for_whom_no_car_comes_is_told_so_on_time(street):
    street.match("r", max_wait_s=45)
    assert street.at(44).trip("r", "state") == "waiting"
    ended = street.at(300).trip("r", "state", "reason", "decided_at")
    assert ended == ("unmatched", "no_driver_in_reach", clock(45))


def test_a_car_at_the_kerb_is_taken_with_no_round(street):
    street.cars(a=0)
    assert street.match("r", max_wait_s=120)["driver_id"] == "a"


def test_a_round_serves_both_riders_where_the_first_would_have_taken_the_seconds_only_car(street):
    street.match("first", start=0, max_wait_s=60)
    street.match("second", start=20, max_wait_s=60)
    street.cars(between=5, behind=-8)
    assert [street.at(10).trip(name, "driver_id") for name in ("first", "second")] == ["behind", "between"]


def test_a_round_heeds_seats_and_attributes(street):
    street.match("r", max_wait_s=60, requires=["van"])
    street.cars(car=0)
    assert street.at(20).trip("r", "state") == "waiting"
    street.report("van", 5, attributes=["van"])
    assert street.at(30).trip("r", "driver_id") == "van"


def test_a_rider_who_stops_waiting_is_sent_no_car(street):
    street.match("r", max_wait_s=60)
    assert street.step("r", "cancel")["state"] == "cancelled"
    street.cars(a=0)
    assert street.at(90).driver("a", "state") == "free"


def test_a_rider_whose_offer_lapses_waits_on_for_another_driver(offers):
    offers.cars(a=0)
    offers.match("r", max_wait_s=120)
    assert offers.at(40).trip("r", "state", "declined_by") == ("waiting", ["a"])
    offers.cars(b=3)
    assert offers.at(50).trip("r", "driver_id", "phase") == ("b", "offered")


@pytest.mark.parametrize(("fare", "winner"), [(30, "waiting"), (90, "immediate")])
def test_an_immediate_rider_takes_a_waiting_ones_car_only_if_worth_more(client, fare, winner):
    client.post("/match", json=ride("waiting", fare=60, max_wait_s=60, at=MONDAY_NOON))
    client.put("/drivers/cab", json=DOWNTOWN | {"at": MONDAY_NOON + 1})
    client.post("/match", json=ride("immediate", fare=fare))
    assert client.get("/drivers/cab", params={"at": MONDAY_NOON + 10}).json()["request_id"] == winner


@pytest.mark.parametrize(("cars", "served"), [(20, False), (40, True)])
def test_beside_a_crowd_an_immediate_rider_gets_a_car_only_if_there_are_enough_for_all(street, cars, served):
    for number in range(30):
        street.match(f"waiting-{number}", max_wait_s=60)
    street.match("wheelchair", max_wait_s=60, requires=["ramp"])
    street.report("ramp", 0, attributes=["ramp"])
    street.call("POST", "/drivers", drivers=[{"id": f"cab-{n}"} | block(1) for n in range(cars)])
    assert street.match("immediate")["driver_id"] == ("cab-0" if served else None)


@pytest.fixture
def queued(street):
    """Car `a` drops `first` at block 10 after 216 s, and is then to take `second` from block 12."""
    street.report("a", 0, back_to_back=True)
    street.match("first")
    street.step("first", "pickup")
    street.match("second", start=12, end=20, max_wait_s=15)
    assert street.at(10).trip("second", "driver_id", "phase", "arrives_in_s") == ("a", "next", 206 + 43)
    return street


def test_a_next_trip_begins_as_the_first_ends_and_there_is_no_third(queued):
    assert queued.driver("a", "request_id", "next_request_id") == ("first", "second")
    queued.match("third", start=10, max_wait_s=30)
    assert queued.at(100).trip("third", "state") == "unmatched"
    queued.step("second", "pickup", expect=409)
    queued.at(220).step("first", "complete")
    assert queued.driver("a", "state", "request_id", "next_request_id") == ("busy", "second", None)
    assert queued.trip("second", "phase", "arrives_in_s") == ("en_route", 43)
    assert queued.story("second") == ["waiting", "assigned", "en_route"]


def test_the_next_rider_is_matched_afresh_when_the_first_trip_runs_late(queued):
    queued.at(170).cars(a=0, b=15)
    assert queued.trip("second", "driver_id") == "a"
    queued.at(181).cars(a=0)
    assert queued.trip("second", "driver_id", "phase") == ("b", "en_route")
    assert queued.driver("a", "next_request_id") is None


def test_the_next_rider_keeps_a_late_car_that_can_still_come_in_time(queued):
    queued.at(181).cars(a=0)
    assert queued.trip("second", "driver_id", "phase", "arrives_in_s") == ("a", "next", 216 + 43)
    assert queued.trip("second", "expected_free_at") == clock(181 + 216 + 43 + 173)
    assert picked(queued.events("second")[-1], "type", "detail") == ("trip.changed", "late")
    queued.at(400).step("first", "complete")
    assert queued.trip("second", "driver_id", "phase") == ("a", "en_route")


def test_the_next_rider_keeps_a_late_car_rather_than_take_a_worse_one(queued):
    queued.at(181).cars(b=30, a=0)
    assert (queued.trip("second", "driver_id"), queued.driver("b", "state")) == ("a", "free")


def test_a_car_that_says_nothing_is_kept_only_while_as_long_again_would_be_in_time(queued):
    """It was due at 216 s, and is 43 s from the pickup. A pickup may take 480 s."""
    assert queued.at(216 + 180).trip("second", "driver_id") == "a"
    assert queued.at(216 + 539).trip("second", "driver_id") == "a"
    assert queued.at(216 + 540).trip("second", "state") == "unmatched"


def test_the_next_rider_is_matched_afresh_when_the_first_changes_their_drop_off(queued):
    queued.cars(b=15)
    queued.call("PATCH", "/trips/first", dropoff=block(-30))
    assert queued.trip("second", "driver_id", "declined_by") == ("b", [])


def test_cancelling_the_next_trip_leaves_the_first_alone(queued):
    queued.step("second", "cancel")
    assert queued.driver("a", "request_id", "next_request_id") == ("first", None)


def test_a_rider_who_will_not_wait_may_have_a_nearly_free_car_too(street):
    street.report("a", 0, back_to_back=True)
    street.match("first")
    assert street.match("too soon", start=10)["driver_id"] is None
    street.step("first", "pickup")
    assert picked(street.match("second", start=10), "driver_id", "pickup_eta_s") == ("a", 216)


def test_no_driver_gets_a_next_trip_unasked(street):
    street.cars(a=0)
    street.match("first")
    street.step("first", "pickup")
    street.match("second", start=10, max_wait_s=30)
    assert street.at(30).trip("second", "state") == "unmatched"


def test_a_decline_that_is_sent_twice_takes_nothing_from_the_driver_whom_a_round_found_meanwhile(street):
    street.cars(a=0)
    street.match("r", max_wait_s=120)
    assert street.at(8).step("r", "decline")["state"] == "waiting"
    street.cars(b=1)
    assert picked(street.at(12).step("r", "decline"), "driver_id", "declined_by") == ("b", ["a"])


def test_the_next_rider_is_matched_afresh_when_the_first_gets_out_far_from_their_drop_off(queued):
    queued.at(200).cars(b=15)
    queued.step("first", "complete", **block(-10))
    assert queued.trip("second", "driver_id", "phase") == ("b", "en_route")
    assert queued.driver("a", "state") == "free"
