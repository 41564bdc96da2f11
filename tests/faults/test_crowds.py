import asyncio
import resource
from collections import Counter

import aiohttp

from tests.support.plans import publish, small_plan
from tests.support.processes import wait_for
from tests.support.rides import fleet_of, ride
from tests.support.service import Service


async def test_2000_requests_on_1000_connections_and_two_workers_get_each_of_50_drivers_once(
    tmp_path, redis_server, market_name
):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4096), hard))
    await asyncio.to_thread(publish, small_plan(), redis_server.url, market_name)
    with Service(
        tmp_path, redis_url=redis_server.url, name=market_name, workers=2, serve_all=True
    ) as service:
        service.await_plan(small_plan().version)
        service.client.post("/drivers", json=fleet_of(50))
        connector = aiohttp.TCPConnector(limit=1000)
        async with aiohttp.ClientSession(service.url, connector=connector, raise_for_status=True) as session:

            async def match(number):
                async with session.post("/match", json=ride(str(number))) as response:
                    return (await response.json())["driver_id"]

            drivers = Counter(await asyncio.gather(*map(match, range(2000))))
        assert drivers == {None: 1950} | {f"cab-{number}": 1 for number in range(50)}

        # Whichever worker is scraped reports for both, and a dead worker's counts stay.
        service.client.get("/healthz", headers={"Connection": "close"})
        (doomed := service.workers()[0]).kill()
        wait_for(lambda: not doomed.is_running())
        assert service.metric("redispatch_requests_total", outcome="matched") == 50
        assert service.metric("redispatch_requests_total", reason="no_driver_in_reach") == 1950
        assert service.metric("redispatch_decision_seconds_count") == 2000
        assert service.metric("redispatch_market_requests_total") == 2000
        assert service.metric("redispatch_drivers", state="busy") == 50
