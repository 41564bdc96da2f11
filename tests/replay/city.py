"""Synthetic logs."""

from datetime import date, datetime
from pathlib import Path

from dispatch_core.trips.synthetic import synthetic_trips
from tests.support.plans import SMALL_MARKET

MONDAY = date(2024, 3, 11)


def write_log(path: Path, trips_per_day: int, days: int = 1) -> Path:
    """In local time. Every other trip has a fare of its own."""
    trips = synthetic_trips(SMALL_MARKET, MONDAY, days, trips_per_day=trips_per_day)
    zone = SMALL_MARKET.require_timezone()
    lines = ["pickup_time,dropoff_time,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,fare"]
    for row, at in enumerate(trips.requested_at):
        times = [
            f"{datetime.fromtimestamp(t, zone):%Y-%m-%d %H:%M:%S}" for t in (at, at + trips.duration_s[row])
        ]
        places = [c[row] for c in (trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon)]
        lines.append(",".join(map(str, [*times, *places, "" if row % 2 else 5 + row % 17])))
    path.write_text("\n".join(lines) + "\n")
    return path


def rows_in(log: Path, hour: str = "") -> int:
    """How many trips a log has, or has that begin in an hour such as "08"."""
    return sum(line[11:].startswith(hour) for line in log.read_text().splitlines()[1:])
