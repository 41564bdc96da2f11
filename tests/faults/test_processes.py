"""Workers and matchers that die or freeze."""

import random
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import pairwise

import httpx

from tests.support.processes import wait_for
from tests.support.redis_server import RedisServer
from tests.support.rides import fleet_of, ride
from tests.support.service import Service


def logged(service, event):
    return [line for line in service.log() if line["event"] == event]


def test_fifty_kills_at_random_moments_never_leave_the_service_unanswered_for_two_seconds(
    tmp_path, redis_server, market_name
):
    chance, killed, answered_at = random.Random(0), set(), [time.monotonic()]

    def kill_fifty():
        while len(killed) < 50:
            time.sleep(chance.uniform(0, 0.15))
            # Some are still starting, and often the other worker is dead too.
            if alive := [worker for worker in service.workers() if worker.pid not in killed]:
                (victim := chance.choice(alive)).kill()
                killed.add(victim.pid)

    def call():
        with suppress(httpx.TransportError):
            service.client.get("/readyz").raise_for_status()
            answered_at.append(time.monotonic())
            return True

    with (
        Service(tmp_path, redis_url=redis_server.url, name=market_name, workers=2) as service,
        ThreadPoolExecutor() as thread,
    ):
        answered_at[:], killing = [time.monotonic()], thread.submit(kill_fifty)
        wait_for(lambda: call() and killing.done())
        killing.result()
        wait_for(lambda: len(logged(service, "worker_started")) == 52 and call())
        assert max(later - earlier for earlier, later in pairwise(answered_at)) < 2
        exits = {(line["pid"], line["status"]) for line in logged(service, "worker_exited")}
        assert exits == {(pid, -9) for pid in killed}
        assert service.metric("redispatch_process_exits_total", role="worker") == 50
        assert service.metric("redispatch_process_exits_total", role="matcher") == 0


def test_a_lone_worker_is_replaced_and_a_frozen_matcher_too_but_not_one_that_waits_for_redis(tmp_path):
    """The two services run side by side, so that the matcher's ten seconds are waited out only once."""
    with (
        RedisServer(tmp_path / "redis") as redis,
        RedisServer(tmp_path / "hanging") as hanging,
        Service(tmp_path / "waiting", redis_url=hanging.url, redis_timeout_s=None) as waiting,
        Service(tmp_path, redis_url=redis.url, redis_timeout_s=2, round_s=1) as service,
    ):
        hanging.hang()
        service.client.post("/drivers", json=fleet_of(1))
        (worker,) = service.workers()
        worker.kill()
        wait_for(lambda: not worker.is_running())
        assert service.client.get("/drivers/cab-0").json()["state"] == "free"

        wait_for(lambda: logged(waiting, "matcher_held_up"))
        (frozen := service.matcher()).suspend()
        elsewhere = ride("r", pickup={"lat": 38, "lon": -122}, max_wait_s=0.3)
        assert service.client.post("/match", json=elsewhere).json()["status"] == "waiting"
        wait_for(lambda: service.client.get("/trips/r").json()["state"] == "unmatched", limit_s=60)
        assert [line["pid"] for line in logged(service, "matcher_frozen")] == [frozen.pid]
        assert not frozen.is_running()
        for role in ("worker", "matcher"):
            assert service.metric("redispatch_process_exits_total", role=role) == 1
        assert not logged(waiting, "matcher_frozen") + logged(waiting, "worker_frozen")
