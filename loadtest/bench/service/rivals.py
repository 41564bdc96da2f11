"""The services that are measured, each on a Redis of its own."""

import asyncio
import subprocess
import sys
from collections.abc import AsyncIterator, Callable, Iterable, Iterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import psutil

from app.service_settings import ServiceSettings
from app.store.fleet.fleet import Fleet
from app.store.link import Link
from dispatch_core.calls.trips import cancel
from dispatch_core.fleet.driver import Position
from dispatch_core.market import Market
from dispatch_core.plan import Plan
from loadtest.bench.service import baseline
from loadtest.bench.service.load import KEY
from tests.support.plans import publish
from tests.support.processes import environment, free_port, wait_for
from tests.support.redis_server import RedisServer
from tests.support.service import Service

_NEVER_SILENT_S = 86_400


@dataclass
class Rival:
    port: int
    workers: list[psutil.Process]
    redis: RedisServer
    market: Market

    def spent_us(self) -> tuple[float, float]:
        """In Redis's scripts, and on the workers' processors."""
        scripts = self.redis.client.info("commandstats").get("cmdstat_evalsha", {"usec": 0})
        return scripts["usec"], sum(sum(worker.cpu_times()[:2]) for worker in self.workers) * 1e6

    @asynccontextmanager
    async def store(self) -> AsyncIterator[Fleet]:
        settings = ServiceSettings(redis_timeout_s=20)
        async with AsyncExitStack() as stack:
            stack.push_async_callback((link := Link(self.redis.url, "default", settings)).close)
            yield Fleet(link, self.market, settings)

    async def restore(self, matches: Sequence[dict[str, Any]]) -> None:
        """Free the drivers of these matches where they stood."""
        async with self.store() as fleet:
            await asyncio.gather(*(fleet.on_trip(cancel, match["request_id"], None) for match in matches))


@dataclass
class _Plain(Rival):
    stands: dict[str, Position]

    def free(self, names: Iterable[str]) -> None:
        positions = [self.stands[name] for name in names]
        self.redis.client.geoadd(
            baseline.FREE, [x for name, lat, lon, _ in positions for x in (lon, lat, name)]
        )
        self.redis.client.delete(baseline.BUSY)

    async def restore(self, matches: Sequence[dict[str, Any]]) -> None:
        self.free(match["driver_id"] for match in matches)


def _redis(folder: Path) -> RedisServer:
    return RedisServer(folder, 'save ""')


@contextmanager
def redispatch(
    folder: Path, fleet: Sequence[Position], plan: Plan, workers: int = 1, **settings: Any
) -> Iterator[Rival]:
    """The default policy, with keys, metrics and the request log on. Keywords are the market's settings."""
    settings["silent_after_s"] = _NEVER_SILENT_S
    with _redis(folder) as redis:
        publish(plan, redis.url)
        with Service(folder, redis_url=redis.url, operator_keys=KEY, workers=workers, **settings) as service:
            service.await_plan(plan.version)
            for start in range(0, len(fleet), 5000):
                reports = [{"id": name, "lat": lat, "lon": lon} for name, lat, lon, _ in fleet[start:][:5000]]
                service.client.post("/drivers", json=reports, headers={"X-API-Key": KEY}).raise_for_status()
            serving = service.workers() or [psutil.Process(service.process.pid)]
            yield Rival(httpx.URL(service.url).port or 80, serving, redis, Market(**settings))


@contextmanager
def plain(folder: Path, fleet: Sequence[Position], factory: Callable[[], object]) -> Iterator[Rival]:
    """The baseline."""
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "--factory", f"{baseline.__name__}:{factory.__name__}"]
    command += ["--port", str(port), "--no-access-log", "--log-level", "warning"]

    def is_up() -> bool:
        with suppress(httpx.TransportError):
            return httpx.get(f"http://127.0.0.1:{port}/docs", trust_env=False).is_success
        return False

    with (
        _redis(folder) as redis,
        subprocess.Popen(command, env=environment({"redis_url": redis.url})) as server,
    ):
        try:
            stands = {position.driver_id: position for position in fleet}
            rival = _Plain(port, [psutil.Process(server.pid)], redis, Market(), stands)
            rival.free(stands)
            wait_for(is_up, "the baseline")
            yield rival
        finally:
            server.terminate()
