import json
import socket
from contextlib import ExitStack
from itertools import islice

import pytest

from tests.support.rides import DOWNTOWN, fleet_of, ride
from tests.support.service import Service

STREAM = {"Accept": "text/event-stream"}


def events_of(response):
    return (json.loads(line[5:]) for line in response.iter_lines() if line.startswith("data:"))


def test_pages_follow_one_another_with_no_gap_and_no_repeat_and_hold_no_places(street):
    street.cars(a=0, b=1)
    street.match("r")
    street.step("r", "complete")
    whole, paged, after = street.events(), [], "0-0"
    for _ in range(5):
        page = street.call("GET", "/events", query={"after": after, "limit": 2})
        paged, after = paged + page["events"], page["next"]
    assert (paged, after, len(whole)) == (whole, whole[-1]["id"], 6)
    assert street.call("GET", "/events", query={"after": "latest"}) == {"events": [], "next": after}
    assert not [value for each in whole for value in each.values() if not isinstance(value, str | None)]


def test_a_stream_gives_what_comes_and_resumes_from_its_last_id(street):
    street.cars(a=0)
    with street.client.stream("GET", "/events", headers=STREAM) as response:
        street.match("r")
        seen = list(islice(events_of(response), 2))
    street.step("r", "cancel")
    with street.client.stream("GET", "/events", headers=STREAM | {"Last-Event-ID": seen[-1]["id"]}) as again:
        seen += islice(events_of(again), 3)
    assert seen == street.events()


@pytest.fixture
def small(tmp_path, redis_server, market_name):
    settings = {"redis_url": redis_server.url, "name": market_name, "event_limit": 1000, "max_in_flight": 4}
    with Service(tmp_path, **settings) as service:
        yield service


def test_a_client_that_has_fallen_behind_is_told(small):
    small.client.put("/drivers/first", json=DOWNTOWN)
    after = small.client.get("/events").json()["next"]
    small.client.post("/drivers", json=fleet_of(1500))
    for query, headers in [(after, {}), (after, STREAM), ("0-0", {})]:
        assert small.client.get("/events", params={"after": query}, headers=headers).status_code == 410
    assert len(small.client.get("/events").json()["events"]) == 1000


@pytest.mark.parametrize(("earlier", "status"), [(1500, 410), (10, 200)])
def test_after_the_limit_is_raised_a_client_is_told_only_if_events_were_cut(small, tmp_path, earlier, status):
    after = small.client.get("/events").json()["next"]
    small.client.post("/drivers", json=fleet_of(earlier))
    small.process.terminate()
    small.process.wait()
    with Service(tmp_path / "raised", **small.settings | {"event_limit": 5000}) as raised:
        raised.client.post("/drivers", json=fleet_of(2000))
        assert raised.client.get("/events", params={"after": after}).status_code == status


def test_streams_take_no_slots_and_no_connections_and_do_not_hold_up_the_end(small, redis_server):
    address = small.client.base_url.host, small.client.base_url.port
    small.client.get("/events")
    connections = len(redis_server.client.client_list())
    with ExitStack() as stack:
        for _ in range(30):
            stream = stack.enter_context(socket.create_connection(address, timeout=30))
            stream.sendall(b"GET /events HTTP/1.1\r\nHost: test\r\nAccept: text/event-stream\r\n\r\n")
            assert stream.recv(12) == b"HTTP/1.1 200"
        assert small.client.post("/match", json=ride("r")).status_code == 200
        assert len(redis_server.client.client_list()) <= connections + 1  # The matcher may just have come.
        small.process.terminate()
        small.process.wait(15)  # Its grace period is 20 s.


def test_a_bad_cursor_is_told_what_a_good_one_looks_like(street):
    for after in ("now", "2024-03-11", "-1", "9" * 20):
        assert "such as 1710183600123-0" in street.call("GET", "/events", 422, {"after": after})["detail"]
