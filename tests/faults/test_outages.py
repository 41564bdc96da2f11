import asyncio

import aiohttp
import psutil
import pytest

from tests.support.plans import publish, small_plan
from tests.support.processes import redispatch, wait_for
from tests.support.redis_server import RedisServer
from tests.support.rides import fleet_of, ride
from tests.support.service import Service


@pytest.fixture
def redis(tmp_path):
    with RedisServer(tmp_path, "appendonly yes", password="s3cret") as server:
        yield server


def test_without_redis_the_service_says_503_and_then_recovers_by_itself(tmp_path, redis):
    publish(small_plan(), redis.url)
    redis.kill()
    with Service(tmp_path, redis_url=redis.url, redis_timeout_s=None, serve_all=True) as service:
        client = service.client

        def ready():
            return client.get("/readyz").status_code == 200

        for name, begin, end in [
            ("down at the start", lambda: None, redis.start),
            ("hanging", redis.hang, redis.resume),
            ("down", redis.kill, redis.start),
        ]:
            begin()
            refusal = client.post("/match", json=ride(name))
            assert (refusal.status_code, refusal.headers["Retry-After"]) == (503, "1")
            assert not ready()
            assert client.get("/healthz").status_code == 200
            assert service.metric("redispatch_redis_up") == 0
            end()
            wait_for(ready)
            answer = wait_for(
                lambda name=name: client.post("/match", json=ride(name)).json().get("plan_version")
            )
            assert answer == small_plan().version
        assert service.metric("redispatch_redis_errors_total") >= 6
        assert "s3cret" not in service.log_text()


def test_a_wrong_password_stops_the_service_with_one_line(tmp_path, redis):
    result = redispatch("serve", "--port", 0, "--redis", redis.url.replace("s3cret", "guess"), cwd=tmp_path)
    assert result.returncode == 1
    assert result.stderr.count("\n") == 1
    assert "password" in result.stderr
    assert "guess" not in result.stderr


async def test_overload_is_shed_and_sigterm_finishes_what_was_let_in(tmp_path, redis):
    with Service(tmp_path, redis_url=redis.url, max_in_flight=3, redis_timeout_s=60) as service:
        service.client.post("/drivers", json=fleet_of(10))
        async with aiohttp.ClientSession(service.url) as session:

            async def match(number):
                async with session.post("/match", json=ride(str(number))) as response:
                    return response.status, response.headers.get("Retry-After")

            redis.hang()
            answers = asyncio.as_completed([asyncio.create_task(match(number)) for number in range(10)])
            assert [await next(answers) for _ in range(7)] == [(503, "1")] * 7

            service.process.terminate()
            port = int(service.url.rpartition(":")[2])
            wait_for(lambda: not is_listening(service, port))
            redis.resume()
            assert [await answer for answer in answers] == [(200, None)] * 3
        assert service.process.wait() == 0


def is_listening(service, port):
    connections = psutil.Process(service.process.pid).net_connections()
    return any(each.status == psutil.CONN_LISTEN and each.laddr.port == port for each in connections)
