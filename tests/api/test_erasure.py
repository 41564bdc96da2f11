from struct import pack

import pytest

from tests.support.redis_state import values_of
from tests.support.street import T, block

START, END, CHANGED = 1.234, 11.357, 12.468


def places_held(redis):
    """Which of the ride's places stand anywhere in the market's keys, as MessagePack writes a number."""
    held = b"".join(value for key in redis.keys("*{planless}*") for value in values_of(redis, key))
    return [number for number in (START, END, CHANGED) if pack(">d", block(number)["lat"]) in held]


def test_an_erased_ride_leaves_none_of_its_places_and_is_never_driven_again(street, redis_server):
    street.cars(a=0, b=5)
    street.match("r", START, END, fare=10)
    street.match("other")
    street.step("r", "pickup")
    street.call("PATCH", "/trips/r", dropoff=block(CHANGED))
    street.call("DELETE", "/trips/r", expect=409)
    street.at(200).step("r", "complete")
    assert places_held(redis_server.client) == [START, END, CHANGED]

    assert street.call("DELETE", "/trips/r") == street.call("DELETE", "/trips/r")
    assert places_held(redis_server.client) == []
    assert [each["request_id"] for each in street.call("GET", "/decisions")["decisions"]] == ["other"]
    street.call("GET", "/trips/r", expect=404)
    street.match("r", START, END, fare=10, expect=409)
    assert street.driver("a", "state", "lat") == ("free", pytest.approx(block(CHANGED)["lat"], abs=1e-3))
    assert (street.story("r")[-1], street.call("GET", "/fleet")["totals"]["fares"]) == ("erased", 10)


def test_a_request_that_only_the_record_still_has_is_erased_too(street, redis_server):
    street.match("r", START, END)
    street.at(3 * 86400).call("GET", "/trips/r", expect=404)
    assert places_held(redis_server.client) == [START, END]
    street.call("DELETE", "/trips/r")
    assert places_held(redis_server.client) == []
    street.call("DELETE", "/trips/never", expect=404)


def test_a_cancelled_booking_is_erased(street, redis_server):
    street.match("b", START, END, pickup_at=T + 100)
    street.at(20).step("b", "cancel")
    street.call("DELETE", "/trips/b")
    assert places_held(redis_server.client) == []
    assert not redis_server.client.exists("redispatch:{planless}:seekers")
