"""20,000 bookings for one second, and 10,000 cars: `python -m loadtest.bench.bookings`. It needs no data.

The age of the oldest trip on the matcher's agenda bounds how late any offer is made or lapses. It is read 20
times a second, from the first booking until a few rounds after every car has an offer. The baseline is the
same service without `watch_pickups`.
"""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import uvloop

from app.cli.output import print_table
from loadtest.bench.service.load import call, send_all
from tests.support.redis_server import RedisServer
from tests.support.service import Service

_CARS, _BOOKINGS, _BOOKED_A_SECOND = 10_000, 20_000, 400
_BOOKING_S, _RETRIES_S = _BOOKINGS / _BOOKED_A_SECOND + 5, 30
_random = np.random.default_rng(0)


def _place() -> dict[str, float]:
    return {"lat": _random.uniform(37.72, 37.8), "lon": _random.uniform(-122.48, -122.39)}


def _lags_s(redis: RedisServer, until: float) -> list[float]:
    lags_s = []
    while (now := time.time()) < until:
        first: Any = redis.client.zrange("redispatch:{default}:agenda", 0, 1, withscores=True)
        lags_s.append(max([0.0, *(now - at for name, at in first if name)]))
        time.sleep(0.05)
    return lags_s


def _measure(watch: bool, folder: Path) -> list[float]:
    """The cars that got an offer, and the 99th percentile and the worst of the lag."""
    # Planned, the first car leaves about 300 s ahead and the last 180 s. Otherwise all leave 540 s ahead.
    first_s, last_s = (300, 180) if watch else (540, 540)
    settings: dict[str, Any] = {"watch_pickups": watch, "offer_timeout_s": 3600, "silent_after_s": 3600}
    with (
        RedisServer(folder, 'save ""') as redis,
        Service(folder, redis_url=redis.url, **settings) as service,
        ThreadPoolExecutor() as threads,
    ):
        for start in range(0, _CARS, 5000):
            cars = [{"id": n} | _place() for n in range(start, start + 5000)]
            service.client.post("/drivers", json=cars).raise_for_status()
        pickup_at = int(time.time() + _BOOKING_S + first_s)
        rides = ({"request_id": n, "pickup": _place(), "dropoff": _place()} for n in range(_BOOKINGS))
        requests = [call("POST", "/match", ride | {"pickup_at": pickup_at}) for ride in rides]
        lags_s = threads.submit(_lags_s, redis, pickup_at - last_s + _RETRIES_S)
        uvloop.run(send_all(httpx.URL(service.url).port or 80, requests, _BOOKED_A_SECOND))
        p99_s, worst_s = np.quantile(lags_s.result(), [0.99, 1])
        return [service.metric("redispatch_drivers", state="busy"), p99_s, worst_s]


def main() -> None:
    rows, baseline_s = [], 0.0
    for watch in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            offers, p99_s, worst_s = _measure(watch, Path(folder))
        baseline_s = baseline_s or worst_s
        figures = (f"{figure:.2f}" for figure in (p99_s, worst_s, worst_s / baseline_s))
        rows.append([str(watch).lower(), f"{offers:,.0f}", *figures])
    print_table(["watch_pickups", "offers", "p99 s late", "worst", "of the baseline's"], rows)


if __name__ == "__main__":
    main()
