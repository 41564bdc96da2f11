"""Real workers and a real Redis under the durable setting, judged by what retrying clients were told."""

import asyncio
import shutil

from tests.faults.clients import traffic
from tests.support import topologies
from tests.support.plans import publish, small_plan
from tests.support.processes import ROOT, wait_for
from tests.support.proxy import Proxy
from tests.support.redis_server import RedisServer
from tests.support.service import Service

# With `serve_all`, a driver who gets no rider at the end is stuck, and not merely kept for later.
SETTINGS = {"serve_all": True, "silent_after_s": 3600}


async def test_no_promise_is_broken_by_crashes_lost_replies_or_a_new_plan(tmp_path):
    first, second = small_plan(), small_plan(max_zones=5)
    with (
        RedisServer(tmp_path / "redis", *topologies.DURABLE) as redis,
        Proxy(redis.port) as proxy,
        Service(tmp_path, redis_url=proxy.url, workers=2, durable=True, **SETTINGS) as service,
    ):
        await asyncio.to_thread(publish, first, redis.url)
        service.await_plan(first.version)
        async with traffic(service.url) as clients:
            max(service.workers(), key=lambda worker: len(worker.net_connections())).kill()
            await clients.progress()

            redis.kill()
            await asyncio.to_thread(redis.start)
            await clients.progress()

            redis.client.script_flush()
            await clients.progress()

            for _ in range(5):
                proxy.lose_reply_to(b"ride-")
                await asyncio.to_thread(wait_for, lambda: proxy.doomed is None)
                await clients.progress(10)

            await asyncio.to_thread(publish, second, redis.url)
            await asyncio.to_thread(service.await_plan, second.version)
            await clients.progress()
        assert len(service.client.get("/fleet").json()["zones"]) == len(second.zones) != len(first.zones)
    assert clients.retries >= 5
    assert clients.breaches == set()


async def test_no_promise_is_broken_by_a_sentinel_failover(tmp_path):
    with (
        topologies.sentinel(tmp_path) as sentinel,
        Service(tmp_path, redis_url=sentinel.url, workers=2, durable=True, **SETTINGS) as service,
    ):
        async with traffic(service.url) as clients:
            sentinel.primary().kill()
            await clients.progress(100)
        assert sentinel.primary() is not sentinel.servers[0]
        assert "s3cret" not in service.log_text()
    assert clients.breaches == set()


async def test_the_check_catches_a_claim_that_leaves_the_driver_on_offer(tmp_path, redis_server, market_name):
    script = shutil.copytree(ROOT / "app", tmp_path / "app") / "store" / "lua" / "drivers.lua"
    script.write_text(script.read_text().replace("withdraw(id, was_in)", ""))
    with Service(
        tmp_path, source=tmp_path, redis_url=redis_server.url, name=market_name, **SETTINGS
    ) as service:
        async with traffic(service.url) as clients:
            pass
    assert "a driver held two trips" in clients.breaches


async def test_the_check_catches_a_redis_that_forgets(tmp_path):
    with (
        RedisServer(tmp_path, 'save ""') as redis,
        Service(tmp_path, redis_url=redis.url, **SETTINGS) as service,
    ):
        async with traffic(service.url) as clients:
            redis.kill()
            redis.start()
    assert clients.breaches >= {
        "an acknowledged match was lost",
        "a request got two drivers",
        "a driver is stuck",
    }
