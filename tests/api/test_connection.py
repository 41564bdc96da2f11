"""Plain calls take a short way through the worker, which a client must not be able to tell."""

import asyncio
import json
import socket
import time
from http.client import HTTPResponse

import pytest

from app.service_settings import ServiceSettings
from app.store.fleet import RedisFleet
from dispatch_core.fleet.protocol import Position
from dispatch_core.market import Market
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


def test_both_ways_give_the_same_answers_and_headers(street):
    street.report("a", 0)
    for path in ("/drivers/a", "/drivers/b"):
        short, long = (street.client.get(path + query) for query in ("", "?unused=1"))
        assert (short.status_code, short.json()) == (long.status_code, long.json())
        assert short.headers.keys() == long.headers.keys()
        assert short.headers["content-type"] == long.headers["content-type"]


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


async def test_reports_that_share_a_script_each_get_their_own_answer(connect):
    fleet = RedisFleet(connect(), Market(), ServiceSettings())
    fixes = [Position(str(n), 10 + n / 100, 8) if n % 3 else Position(str(n), 0, 0) for n in range(250)]
    answers = await asyncio.gather(*(fleet.report([fix], None) for fix in fixes))
    assert [(each.last.driver_id, *each.last.point, each.ignored) for each in answers] == [
        (name, lat, lon, {} if lat else {0: "no_fix"}) for name, lat, lon, _ in fixes
    ]
