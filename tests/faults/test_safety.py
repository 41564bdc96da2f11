"""Real workers, a real matcher and a real Redis on the live clock, judged by what clients were told."""

import asyncio
import re
import shutil

import pytest

from dispatch_core.matching.live import warm_up
from tests.faults.clients import NO_OFFERS, WITH_OFFERS, traffic
from tests.faults.history import History
from tests.faults.users import LEAST_ACL, as_user
from tests.support import topologies
from tests.support.plans import publish, small_plan
from tests.support.processes import ROOT
from tests.support.proxy import Proxy
from tests.support.redis_server import RedisServer
from tests.support.service import Service

HAPPENINGS = (
    "booked at_risk waiting offered assigned en_route arrived picked_up declined lapsed unassigned changed "
    "via completed cancelled unmatched erased"
)
WHOLE_LIFE = {f"trip.{happened}" for happened in HAPPENINGS.split()}
BLIND_TO_NEXT_TRIPS = """
from msgspec.structs import replace

def _note_driver(board, driver, *, only_moved=False, note=LiveBoard.note_driver):
    present = tuple(stop for stop in driver.stops if stop.request_id == driver.request_id)
    note(board, replace(driver, stops=present), only_moved=only_moved)

LiveBoard.note_driver = _note_driver
"""


def as_fleet(url):
    """The user who has only the permissions that the manual lists."""
    return url.replace("//", "//fleet:s3cret@")


async def test_no_promise_is_broken_by_crashes_lost_replies_a_full_redis_or_a_new_plan(tmp_path):
    warm_up()  # Compiled here, where no client competes for the processor.
    first, second = small_plan(), small_plan(max_zones=5)
    with (
        RedisServer(tmp_path / "redis", *topologies.DURABLE, f"user fleet on >s3cret {LEAST_ACL}") as redis,
        Proxy(redis.port) as proxy,
        Service(tmp_path, redis_url=as_fleet(proxy.url), workers=2, durable=True, **WITH_OFFERS) as service,
    ):
        await asyncio.to_thread(publish, first, as_fleet(redis.url))
        service.await_plan(first.version)
        async with traffic(service.url) as clients:
            max(service.workers(), key=lambda worker: len(worker.net_connections())).kill()
            await clients.progress()

            async with clients.outage():
                redis.kill()
                await asyncio.to_thread(redis.start)

            redis.client.script_flush()
            await clients.progress()

            async with clients.outage():  # The matcher's own connection is cut too.
                for text in (b"ride-", b"matcher", b"act_at", b"accepted_at", b"vias_done", b"ride-"):
                    proxy.lose_reply_to(text)
                    await clients.until(lambda: proxy.doomed is None)
                    await clients.progress(10)

            # No new ride is taken, and all that have begun must end: waits and bookings too.
            redis.client.config_set("maxmemory", 1)
            await clients.until(lambda: not clients.under_way)
            redis.client.config_set("maxmemory", 0)

            await asyncio.to_thread(publish, second, redis.url)
            await asyncio.to_thread(service.await_plan, second.version)
            await clients.until(lambda: {event["type"] for event in clients.history.streamed} >= WHOLE_LIFE)

            async with clients.outage():
                service.matcher().kill()
        assert len(service.client.get("/fleet").json()["zones"]) == len(second.zones) != len(first.zones)
        logged = [line["event"] for line in service.log()]
        assert (logged.count("matcher_exited"), logged.count("matcher_failed")) == (1, 0)
        assert "user_script" not in service.log_text()  # A bug in a script is a 503, which clients retry.
        assert redis.client.acl_log() == []
    assert clients.retries >= 5
    assert clients.history.rebooked
    assert clients.breaches == {}


async def test_no_promise_is_broken_by_two_matchers_at_once(tmp_path, redis_server, market_name):
    settings = {"redis_url": redis_server.url, "name": market_name, "watch_pickups": True, **WITH_OFFERS}
    lease, turns = f"redispatch:{{{market_name}}}:lease", []

    async def void_leases_for(steps):
        goal = clients.steps + steps
        while clients.steps < goal or len(set(turns) - {None}) < 2:
            turns.append(redis_server.client.getdel(lease))
            await asyncio.sleep(0.005)

    with Service(tmp_path / "a", **settings) as service, Service(tmp_path / "b", **settings) as other:
        async with traffic(service.url, lead_s=180) as clients, asyncio.timeout(120):
            await void_leases_for(300)
            # One that wakes acts on what it read long ago. Meanwhile the other must take over, in time.
            for matcher in (service.matcher(), other.matcher()):
                matcher.suspend()
                await clients.progress()
                matcher.resume()
            other.matcher().kill()
            await clients.progress()
        assert not re.search("matcher_failed|user_script", service.log_text() + other.log_text())
    assert clients.history.rebooked
    assert clients.breaches == {}


async def test_no_promise_is_broken_by_a_sentinel_failover(tmp_path):
    with (
        topologies.sentinel(tmp_path) as sentinel,
        Service(
            tmp_path, redis_url=as_user(sentinel, LEAST_ACL), workers=2, durable=True, **NO_OFFERS
        ) as service,
    ):
        async with traffic(service.url) as clients, clients.outage():
            sentinel.primary().kill()
        assert sentinel.primary() is not sentinel.servers[0]
        assert "s3cret" not in service.log_text()
    assert clients.breaches == {}


async def test_the_check_catches_a_driver_who_is_given_a_second_next_trip(
    tmp_path, redis_server, market_name
):
    """The copy of the service hides from the rule that a car already has a pickup on its list."""
    source = shutil.copytree(ROOT / "app", tmp_path / "app") / "store" / "fleet" / "mirror.py"
    source.write_text(source.read_text() + BLIND_TO_NEXT_TRIPS)
    settings = {"redis_url": redis_server.url, "name": market_name, **NO_OFFERS}
    with Service(tmp_path, source=tmp_path, **settings) as service:
        async with traffic(service.url, patience_s=1) as clients:
            await clients.until(lambda: any(clients.history.overlaps()))
    assert clients.breaches.keys() >= {
        "a driver was told of too many trips",
        "a driver held two offers or rides",
    }


@pytest.mark.parametrize(("meanwhile", "overlaps"), [("cab-1", True), ("cab-2", False)])
def test_the_check_tells_two_riders_at_once_from_a_trip_that_left_its_driver_and_came_back(
    meanwhile, overlaps
):
    history, same_second = History(0), {"state": "assigned", "phase": "en_route", "decided_at": "12:00:00"}
    told = [("a", "cab-1"), ("a", meanwhile), ("b", "cab-1"), ("b", "cab-1"), ("a", "cab-1")]
    for at, (request_id, driver_id) in enumerate(told):
        history.saw(same_second | {"request_id": request_id, "driver_id": driver_id}, at, at + 0.5)
    assert any(history.overlaps()) == overlaps


async def test_the_check_catches_a_redis_that_forgets(tmp_path):
    with (
        RedisServer(tmp_path, 'save ""') as redis,
        Service(tmp_path, redis_url=redis.url, **NO_OFFERS) as service,
    ):
        async with traffic(service.url, patience_s=1) as clients:
            await clients.until(
                lambda: any("pickup_at" in each for each in clients.history.requests.values())
            )
            redis.kill()
            redis.start()
    assert clients.breaches.keys() >= {
        "an acknowledged call was lost",
        "a request got two first answers",
        "a booking was dropped",
        "a stream missed or repeated an event",
    }
