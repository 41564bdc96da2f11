"""New York's evening peak: its plan, drivers who stand at its pickups, and its riders."""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, cycle
from pathlib import Path
from typing import Any

import numpy as np

from app.cli.output import note
from dispatch_core.clock import HOUR_S, ServiceClock
from dispatch_core.fleet.driver import Position
from dispatch_core.market import Market
from dispatch_core.plan import Plan
from dispatch_core.plan_format import load_plan
from dispatch_core.planning.planner import make_plan
from dispatch_core.reading.reader import read_trips
from loadtest.bench.data import real_log

LOG = "nyc/yellow_2015-12-01.csv.gz"
MARKET = Market(timezone="America/New_York", drivers=10_000)
_PEAK_HOUR = 18


def parser_of(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--turns", type=int, default=7, help="for each rival, of which the median counts")
    parser.add_argument("--plan", type=Path, help="a plan of the same log, to save making one")
    return parser


class Evening:
    def __init__(self, plan_file: Path | None) -> None:
        note("Reading and planning New York...")
        trips = read_trips(real_log(LOG), MARKET).trips
        self.plan = _at_the_peak(load_plan(plan_file.read_bytes()) if plan_file else make_plan(trips, MARKET))
        hours = ServiceClock(MARKET.require_timezone(), 0).locate_all(trips.requested_at)[1] // HOUR_S
        self._trips = trips.take(abs(hours - _PEAK_HOUR) <= 1)

    def fleet(self, size: int) -> list[Position]:
        trips = self._trips
        rows = np.resize(np.random.default_rng(1).permutation(len(trips)), size).tolist()
        return [
            Position(f"cab-{number}", trips.pickup_lat.item(row), trips.pickup_lon.item(row))
            for number, row in enumerate(rows)
        ]

    def rides(self, prefix: str = "r") -> Iterator[dict[str, Any]]:
        """Bodies of `/match` without end, in the same order each time."""
        trips = self._trips
        for number, row in zip(count(), cycle(np.random.default_rng(0).permutation(len(trips)).tolist())):
            yield {
                "request_id": f"{prefix}-{number}",
                "pickup": {"lat": trips.pickup_lat.item(row), "lon": trips.pickup_lon.item(row)},
                "dropoff": {"lat": trips.dropoff_lat.item(row), "lon": trips.dropoff_lon.item(row)},
                "fare": trips.fare.item(row),
            }


def fixes(fleet: list[Position]) -> Iterator[tuple[str, dict[str, float]]]:
    """Each driver in turn without end, some 50 m from where they began."""
    rng = np.random.default_rng(2)
    while True:
        for (name, lat, lon, _), (north, east) in zip(
            fleet, rng.normal(0, 4e-4, (len(fleet), 2)).tolist(), strict=True
        ):
            yield name, {"lat": round(lat + north, 6), "lon": round(lon + east, 6)}


def _at_the_peak(plan: Plan) -> Plan:
    """The plan, moved to the time zone where the peak is now. The service keeps its real clock."""
    east_h = (_PEAK_HOUR - time.gmtime().tm_hour + 11) % 24 - 11
    return replace(plan, timezone=f"Etc/GMT{-east_h:+d}", day_of_weekday=(max(plan.day_of_weekday),) * 7)
