"""How late offers lapse: `python -m loadtest.bench.lapses`. It needs no data.

Each case is a fresh service with 5,000 cars whose drivers never answer. An event's id is Redis's time, so an
offer's lateness is the gap from its `trip.offered` to its `trip.lapsed`, less the timeout. The first case is
the baseline.
"""

import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np
import uvloop

from app.cli.output import print_table
from loadtest.bench.service.load import call, send_all
from tests.support.processes import wait_for
from tests.support.redis_server import RedisServer
from tests.support.service import Service

_TIMEOUT_S, _CARS = 3, 5000
_random = np.random.default_rng(0)


class Case(NamedTuple):
    name: str
    offers: int
    per_s: float | None
    """None for as fast as two workers take them."""
    waiting: int = 0
    """Riders whom no car fits, and who are therefore in every round."""


_CASES = (
    Case("10 a second", 50, 10),
    Case("2,000 at once", 2000, None),
    Case("rounds of 2,000 riders", 100, 10, waiting=2000),
)


def _place() -> dict[str, float]:
    return {"lat": _random.uniform(37.72, 37.8), "lon": _random.uniform(-122.48, -122.39)}


def _request(service: Service, name: str, count: int, per_s: float | None, **needs: Any) -> None:
    rides = ({"request_id": f"{name}-{n}", "pickup": _place(), "dropoff": _place()} for n in range(count))
    requests = [call("POST", "/match", ride | needs) for ride in rides]
    uvloop.run(send_all(httpx.URL(service.url).port or 80, requests, per_s))


def _lateness_s(service: Service) -> list[float]:
    offered: dict[str, float] = {}
    late_s, after = [], ""
    while (page := service.client.get("/events", params={"after": after}).json())["events"]:
        for event in page["events"]:
            at = int(event["id"].partition("-")[0]) / 1000
            if event["type"] == "trip.offered":
                offered[event["request_id"]] = at
            elif event["type"] == "trip.lapsed":
                late_s.append(at - offered[event["request_id"]] - _TIMEOUT_S)
        after = page["next"]
    return late_s


def _measure(case: Case, folder: Path) -> list[str]:
    with (
        RedisServer(folder, 'save ""') as redis,
        Service(folder, redis_url=redis.url, workers=2, offer_timeout_s=_TIMEOUT_S, round_s=2) as service,
    ):
        service.client.post("/drivers", json=[{"id": n} | _place() for n in range(_CARS)]).raise_for_status()
        if case.waiting:
            _request(service, "waiting", case.waiting, None, requires=["wings"], max_wait_s=600)
        _request(service, "offered", case.offers, case.per_s)
        time.sleep(2 * _TIMEOUT_S)
        wait_for(lambda: service.metric("redispatch_market_offers_total") >= case.offers, "the lapses")
        late_s, memory = _lateness_s(service), service.matcher().memory_info().rss
    figures = (f"{1000 * late:.0f}" for late in np.quantile(late_s, [0.5, 0.99, 1]))
    return [case.name, f"{len(late_s):,}", *figures, f"{memory / 2**20:.0f}"]


def main() -> None:
    rows = []
    for case in _CASES:
        with tempfile.TemporaryDirectory() as folder:
            rows.append(_measure(case, Path(folder)))
    print_table(["offers", "lapses", "median ms late", "p99", "worst", "matcher's MB"], rows)


if __name__ == "__main__":
    main()
