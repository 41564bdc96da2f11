"""A stadium empties: `python -m loadtest.bench.crowd`. It needs no data.

There are 10,000 cars within reach of riders who all stand within 400 m, and 50 more riders wait in other
towns, each beside a car. All get their cars in one round of the service's own matcher. An event's id is
Redis's time, so a rider's delay is from when that round was due to their `trip.assigned`. The first case is
the baseline.
"""

import asyncio
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import uvloop
from msgpack import unpackb

from app.cli.output import print_table
from dispatch_core.fleet.driver import Position
from dispatch_core.matching.live import warm_up
from loadtest.bench.rounds import queue
from loadtest.bench.service import rivals
from tests.support.plans import small_plan

_CARS, _TOWNS, _ROUND_S = 10_000, 50, 10
_STADIUM = np.array([37.78, -122.41])
_random = np.random.default_rng(0)


def _within(km: float) -> list[float]:
    angle, reach = _random.uniform(0, 2 * np.pi), km * np.sqrt(_random.random())
    return list((_STADIUM + reach * np.array([np.sin(angle) / 111.2, np.cos(angle) / 87.9])).tolist())


def _ride(name: str, lat: float, lon: float) -> dict[str, Any]:
    ends = {"pickup": {"lat": lat, "lon": lon}, "dropoff": {"lat": lat + 0.02, "lon": lon}}
    return {"request_id": name, **ends, "fare": _random.uniform(20, 40)}


async def _delays_s(rival: rivals.Rival, rides: list[dict[str, Any]]) -> dict[str, float]:
    async with rival.store() as fleet:
        await fleet.now(None)
        await asyncio.sleep(_ROUND_S - time.time() % _ROUND_S + 0.1)
        due_at = (time.time() // _ROUND_S + 1) * _ROUND_S
        await queue(fleet, rides)
        await asyncio.sleep(due_at + _ROUND_S / 2 - time.time())
    events: Any = rival.redis.client.xrange("redispatch:{default}:events", f"{due_at * 1000:.0f}")
    found = ((name, unpackb(fields[b""])) for name, fields in events)
    return {
        event[2]: int(name.split(b"-")[0]) / 1000 - due_at
        for name, event in found
        if event[0] == "trip.assigned"
    }


def _measure(crowd: int, folder: Path) -> list[str]:
    towns = [(38 + town / 10, -122.0) for town in range(_TOWNS)]
    places = [*(_within(1.5) for _ in range(_CARS)), *towns]
    cars = [Position(f"cab-{number}", *place) for number, place in enumerate(places)]
    rides = [_ride(f"crowd-{number}", *_within(0.4)) for number in range(crowd)]
    rides += [_ride(f"town-{number}", *town) for number, town in enumerate(towns)]
    with rivals.redispatch(folder, cars, small_plan(), max_wait_s=120, round_s=_ROUND_S) as rival:
        delays_s = uvloop.run(_delays_s(rival, rides))
    elsewhere = [s for name, s in delays_s.items() if name.startswith("town")]
    last_ms = (f"{1000 * max(each, default=np.nan):,.0f}" for each in (delays_s.values(), elsewhere))
    return [f"{crowd:,}", f"{len(delays_s) - len(elsewhere):,}", str(len(elsewhere)), *last_ms]


def main() -> None:
    warm_up()
    rows = []
    for crowd in (0, 2000, 5000):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(_measure(crowd, Path(folder)))
    print_table(["crowd", "served", "served elsewhere", "the round, ms", "the last elsewhere, ms"], rows)


if __name__ == "__main__":
    main()
