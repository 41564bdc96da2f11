"""The service's record as a trip log."""

import csv
import re
from datetime import UTC, datetime
from typing import NamedTuple, TextIO

from app.store.link import Link
from app.store.record import recorded_trips
from dispatch_core.clock import DAY_S
from dispatch_core.fleet.protocol import Trip
from dispatch_core.market import Market

_HEADER = (
    "request_id,vehicle_id,request_time,duration_s,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,fare,served"
)
_NOT_TEXT = re.compile(r"\s*[=+\-@'].*|[\d\s.,:/%$()eE+\-]*\d[\s%)]*", re.DOTALL)
"""What a spreadsheet would take for a formula, a number or a date."""


class Extent(NamedTuple):
    """How much was written."""

    requests: int
    days: float


async def write_record(link: Link, market: Market, file: TextIO, days: int | None = None) -> Extent:
    """Write the record as CSV, or the last so many days of it, with the latest trips first."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_HEADER.split(","))
    requests, first, last = 0, float("inf"), 0.0
    async for trip in recorded_trips(link):
        last = max(last, trip.request.at)
        if days is None or trip.request.at > last - days * DAY_S:
            writer.writerow(_row(trip, market))
            requests += 1
        first = min(first, trip.request.at)
    return Extent(requests, max(last - first, 0) / DAY_S)


def _row(trip: Trip, market: Market) -> list[object]:
    request, decision = trip.request, trip.decisions[-1]
    served = trip.state not in ("unmatched", "cancelled")
    duration_s = None
    # An end by timed release counts too: it is how long the driver was held, and such a fleet has no other.
    if trip.state == "completed" and trip.ended_at is not None and decision.pickup_eta_s is not None:
        empty_s = decision.pickup_eta_s + decision.home_km * market.empty_s_per_km  # The planner adds these.
        ride_s = round(trip.ended_at - decision.at - empty_s)
        # An impossible time would get the row dropped when read back, and with it a true request.
        duration_s = ride_s if max(market.min_trip_s, 1) <= ride_s <= market.max_trip_s else None
    return [
        _as_text(request.request_id),
        _as_text(decision.driver_id) if served and decision.driver_id else None,
        datetime.fromtimestamp(request.at, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z"),
        duration_s,
        *map(float, request[2:6]),
        f"{trip.fare:.2f}",
        "true" if served else "false",
    ]


def _as_text(name: str) -> str:
    return f"'{name}" if _NOT_TEXT.fullmatch(name) else name
