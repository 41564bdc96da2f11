"""Plain calls take a fast path through the worker, which a client must not be able to tell."""

import asyncio
import gzip
import json
import socket
import time
from functools import partial
from http.client import HTTPResponse
from uuid import uuid4

import pytest

from app.service_settings import ServiceSettings
from app.store.fleet.fleet import Fleet
from dispatch_core.fleet.driver import Position
from dispatch_core.market import Market
from tests.support.processes import wait_for
from tests.support.rides import DOWNTOWN
from tests.support.service import Service
from tests.support.street import T, block

BODY = json.dumps(block(0)).encode()


def head(name, *more, length=None):
    lines = [f"PUT /drivers/{name}?at={T} HTTP/1.1", "Host: test", *more]
    return "\r\n".join([*lines, length or f"Content-Length: {len(BODY)}", "", ""]).encode()


@pytest.fixture
def connection(street):
    address = street.client.base_url.host, street.client.base_url.port
    with socket.create_connection(address, timeout=60) as opened:
        yield opened


def driver_in(connection):
    response = HTTPResponse(connection)
    response.begin()
    return json.loads(response.read())["driver_id"]


def took_fast_path(service, call):
    """For each request that is made in the call, by the log."""
    earlier = len(requests_to(service))
    call()
    return [line["fast_path"] for line in requests_to(service)[earlier:-1]]


def requests_to(service):
    """The lines so far. The last is that of a request which is made here, to show that all are written."""
    last = uuid4().hex
    service.client.get(f"/drivers/{last}")
    wait_for(lambda: last in service.log_text())
    return [line for line in service.log() if line["event"] == "request"]


def test_both_paths_give_the_same_answers_and_headers(street, planless):
    def compare():
        for name in "ab":
            fast, slow = (street.client.get(f"/drivers/{id_}") for id_ in (name, f"%{ord(name):x}"))
            assert (fast.status_code, fast.json()) == (slow.status_code, slow.json())
            assert fast.headers.keys() == slow.headers.keys()
            assert fast.headers["content-type"] == slow.headers["content-type"]

    street.report("a", 0)
    assert took_fast_path(planless, compare) == [True, False, True, False]


def test_every_call_of_a_ride_takes_the_fast_path(street, planless):
    def drive():
        street.report("a", 0)
        street.match("r")
        for step in ("accept", "arrive", "pickup", "complete"):
            street.step("r", step, driver_id="a")

    assert took_fast_path(planless, drive) == [True] * 6


def test_the_fast_path_can_be_turned_off(tmp_path, redis_server, market_name):
    with Service(tmp_path, redis_url=redis_server.url, name=market_name, fast_path=False) as service:
        report = partial(service.client.put, "/drivers/a", json=DOWNTOWN)
        assert took_fast_path(service, lambda: report().raise_for_status()) == [False]


def test_calls_that_are_sent_without_waiting_are_answered_in_order(connection):
    names = ["a", "b", "%63", "d"]
    connection.sendall(b"".join(head(name) + BODY for name in names) + head("e", "Connection: close") + BODY)
    answers = b"".join(iter(lambda: connection.recv(9999), b"")).split(b"HTTP/1.1 200")[1:]
    assert [json.loads(each.partition(b"\r\n\r\n")[2])["driver_id"] for each in answers] == list("abcde")


@pytest.mark.parametrize("pause_s", [0.01, 0.3])
def test_a_body_may_come_late_and_in_pieces(connection, pause_s):
    for name in "ab":
        for piece in (head(name), BODY[:9], BODY[9:]):
            connection.sendall(piece)
            time.sleep(pause_s)
        assert driver_in(connection) == name


def test_a_body_may_be_chunked_or_wait_for_leave(connection):
    connection.sendall(
        head("a", length="Transfer-Encoding: chunked") + b"%x\r\n%b\r\n0\r\n\r\n" % (len(BODY), BODY)
    )
    assert driver_in(connection) == "a"
    connection.sendall(head("b", "Expect: 100-continue"))
    assert connection.recv(25) == b"HTTP/1.1 100 Continue\r\n\r\n"
    connection.sendall(BODY)
    assert driver_in(connection) == "b"


@pytest.mark.parametrize("protocol", ["h2c", "websocket"])
@pytest.mark.parametrize("pause_s", [0, 0.15])
def test_an_offer_of_another_protocol_is_declined_and_the_body_is_kept(connection, protocol, pause_s):
    offer = "Connection: Upgrade, HTTP2-Settings", f"Upgrade: {protocol}", "HTTP2-Settings: AAMAAABk"
    calls = {
        "a": (head("a", *offer), BODY),
        "b": (head("%62", *offer), BODY),
        "c": (
            head("c", *offer, length="Transfer-Encoding: chunked"),
            b"%x\r\n%b\r\n0\r\n\r\n" % (len(BODY), BODY),
        ),
    }
    for name, (first, rest) in calls.items():
        for piece in (first, rest) if pause_s else (first + rest,):
            connection.sendall(piece)
            time.sleep(pause_s)
        assert driver_in(connection) == name


@pytest.mark.parametrize("start", [b"PUT http://[/drivers/a", b"PUT http://test", b"CONNECT test:80"])
def test_a_malformed_address_gets_400_at_once_though_its_body_is_late(connection, planless, start):
    connection.sendall(start + b" HTTP/1.1\r\nHost: test\r\nContent-Length: 2\r\n\r\n")
    assert connection.recv(12) == b"HTTP/1.1 400"
    assert not [line for line in planless.log() if "stack" in line]


@pytest.mark.parametrize("path", ["/metrics", "/healthz", "/", "/fleet", "/drivers/nobody", "/events"])
def test_head_is_answered_wherever_get_is(street, path):
    head = street.client.head(path, headers={"Accept": "text/event-stream"})
    get = street.client.get(path)  # On the same connection, which a body would have spoilt.
    assert (head.status_code, head.headers["content-type"]) == (get.status_code, get.headers["content-type"])


def test_a_compressed_body_is_told_so_and_one_that_is_only_called_so_is_taken(street):
    put = partial(street.client.put, "/drivers/a", headers={"Content-Encoding": "gzip"})
    refusal = put(content=gzip.compress(BODY))
    assert (refusal.status_code, refusal.headers["Accept-Encoding"]) == (415, "identity")
    assert "gzip" in refusal.json()["detail"]
    assert put(content=BODY).status_code == 200


@pytest.mark.parametrize(
    ("url", "ignored"),
    [
        ("/trips?stat=booked&limit=5&x%0D%0Ay=1", "stat, x%0D%0Ay"),
        ("/drivers/a?at=5&verbose", "verbose"),
        ("/trips?state=booked&request_id=a&request_id=b&at=5", None),
        ("/?utm_source=mail", None),
    ],
)
def test_an_unknown_query_parameter_is_named_in_a_header(street, url, ignored):
    street.report("a", 0)
    assert street.client.get(url).raise_for_status().headers.get("Ignored-Parameters") == ignored


async def test_reports_that_share_a_script_each_get_their_own_answer(connect):
    fleet = Fleet(connect(), Market(), ServiceSettings())
    fixes = [Position(str(n), 10 + n / 100, 8) if n % 3 else Position(str(n), 0, 0) for n in range(250)]
    answers = await asyncio.gather(*(fleet.report(fix, None) for fix in fixes))
    assert [(driver.driver_id, *driver.point, ignored) for driver, ignored in answers] == [
        (name, lat, lon, None if lat else "no_fix") for name, lat, lon, _ in fixes
    ]
