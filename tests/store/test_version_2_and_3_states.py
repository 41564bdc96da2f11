"""States of versions 2 and 3 are served from where they stood. Each write_state.py tells its story."""

import pytest

from tests.support.old_states import SETTINGS, WRITTEN_AT, load_fixture
from tests.support.redis_server import RedisServer
from tests.support.service import Service
from tests.support.street import Street, T, block, clock, picked


@pytest.fixture
def street(tmp_path, version):
    with RedisServer(tmp_path) as redis:
        load_fixture(redis.client, version)
        with Service(tmp_path, "--replay", redis_url=redis.url, **SETTINGS) as service:
            yield Street(service.client).at(WRITTEN_AT)


@pytest.mark.parametrize("version", [2, 3])
def test_a_state_is_whole_and_its_rides_go_on(street, version):
    trips = {
        "expired": ("expired", None, "lost"),
        "overdue": ("assigned", "on_board", "forgetful"),
        "offered-again": ("assigned", "offered", "second"),
        "unmatched": ("unmatched", None, None),
        "completed": ("completed", None, "paid"),
        "no-show": ("cancelled", None, "stood-up"),
        "open-ended": ("assigned", "en_route", "going-home"),
        "arrived": ("assigned", "arrived", "hailed"),
        "next": ("assigned", "next", "of-ahead"),
        "offered-next": ("assigned", "offered", "of-ahead-too"),
        "waiting": ("waiting", None, None),
        "at-risk-by-name": ("booked", None, None),
        "at-risk": ("booked", None, None),
    }
    assert {name: street.trip(name, "state", "phase", "driver_id") for name in trips} == trips
    assert street.trip("rerouted", "dropoff", "fare") == (block(1105), 9)
    assert street.driver("van", "seats", "attributes") == (7, ["ramp"])
    assert street.story("completed") == ["offered", "assigned", "arrived", "picked_up", "completed"]
    requests = {2: 19, 3: 21}[version]
    assert picked(street.call("GET", "/fleet")["totals"], "requests", "fares") == (requests, 20)
    assert street.call("GET", "/decisions")["decisions"][0]["request_id"] == "booked"
    listed = street.call("GET", "/trips", query={"state": "booked"})["trips"]
    assert {trip["request_id"] for trip in listed} == {"at-risk", "at-risk-by-name", "booked"}

    assert street.match("rerouted", 1101, 1111)["driver_id"] == "of-rerouted", "a repeat is still known"
    assert street.match("cancelled-ahead")["reason"] == "cancelled"
    street.match("erased", 601, 611, expect=409)
    assert street.match("new", 1106, 1110)["driver_id"] == "of-rerouted"
    assert street.report("off-duty", 1300)["state"] == "offline"
    assert street.at(WRITTEN_AT + 2).report("van", 1900, recorded_at=T + WRITTEN_AT + 2)["ignored"] is None

    for name in ("overdue", "open-ended", "ahead"):
        street.step(name, "complete")
    assert (street.driver("going-home", "state"), street.trip("next", "phase")) == ("offline", "en_route")
    street.describe("off-duty", available=True)
    street.cars(spare=1500)
    assert street.match("too-late", 1500, 1510)["reason"] == "driver_reserved"
    street.at(WRITTEN_AT + 10)
    assert [street.trip(name, "driver_id") for name in ("waiting", "at-risk")] == ["off-duty", "spare"]
    street.at(WRITTEN_AT + 160)
    assert street.trip("offered-again", "state", "declined_by") == ("unmatched", ["asleep", "second"])
    assert (street.trip("waiting-for-pets", "state"), street.trip("booked", "driver_id")) == (
        "unmatched",
        "van",
    )


@pytest.mark.parametrize("version", [3])
def test_a_state_keeps_its_via_stops_and_the_ends_of_its_shifts(street):
    via, dropoff = street.driver("patient", "stops")
    assert [picked(stop, "kind", "lat", "lon") for stop in (via, dropoff)] == [
        ("via", *block(1620).values()),
        ("dropoff", *block(1611).values()),
    ]
    street.step("errands", "via", index=1)
    assert street.driver("patient", "stops") == [dropoff | {"eta_s": dropoff["eta_s"] - via["eta_s"]}]

    assert street.driver("tired", "shift_ends_at", "home") == (clock(WRITTEN_AT + 600), block(1690))
    # Ten minutes are 27 blocks at the most, and this ride and the way home are 30.
    assert street.match("too-far", 1700, 1710, path="/quote")["pickup_eta_s"] is None
    street.describe("tired", shift_ends_at=None)
    assert street.match("too-far", 1700, 1710)["driver_id"] == "tired"
