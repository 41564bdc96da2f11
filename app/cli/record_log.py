"""The service's record as a trip log."""

import csv
import math
import re
from datetime import UTC, datetime
from typing import NamedTuple, TextIO

from app.store.link import Link
from app.store.record import recorded_trips
from dispatch_core.clock import DAY_S
from dispatch_core.fleet.trip import Trip
from dispatch_core.market import Market

_HEADER = (
    "request_id,vehicle_id,request_time,duration_s,pickup_lat,pickup_lon,dropoff_lat,dropoff_lon,fare,served,"
    "approach_lat,approach_lon,approach_s"
)
_AHEAD_S = 900
_NOT_TEXT = re.compile(r"\s*[=+\-@'].*|[\d\s.,:/%$()eE+\-]*\d[\s%)]*", re.DOTALL)
"""What a spreadsheet would take for a formula, a number or a date."""


class Extent(NamedTuple):
    """How much was written."""

    requests: int
    days: float
    left_out: int


async def write_record(
    link: Link, market: Market, file: TextIO, days: int | None = None, *, open_ended: bool = True
) -> Extent:
    """Write the record as CSV, or the last so many days of it, with the latest trips first.

    Without `open_ended`, the requests whose drop-off never became known are left out.
    """
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(_HEADER.split(","))
    requests, left_out, first, last = 0, 0, float("inf"), 0.0
    async for trip in recorded_trips(link):
        if not is_demand(trip):
            continue
        last = max(last, at := wanted_at(trip))
        if days is None or at > last - days * DAY_S:
            if open_ended or trip.request.dropoff:
                writer.writerow(_row(trip, market))
                requests += 1
            else:
                left_out += 1
        first = min(first, at)
    return Extent(requests, max(last - first, 0) / DAY_S, left_out)


def wanted_at(trip: Trip) -> float:
    """When the rider wanted a car."""
    return trip.needs.pickup_at or trip.request.at


def is_demand(trip: Trip) -> bool:
    """Not a booking whose time has yet to come, or that was cancelled well ahead of it."""
    return trip.state != "booked" and (trip.ended_at or math.inf) > wanted_at(trip) - _AHEAD_S


def _row(trip: Trip, market: Market) -> list[object]:
    request, decision = trip.request, trip.decisions[-1]
    served = trip.state not in ("unmatched", "cancelled", "waiting")
    duration_s = None
    # An end by timed release counts too: it is how long the driver was held, and such a fleet has no other.
    # A ride with via stops is given no time, which would teach the plan that its two ends are far apart.
    if trip.state == "completed" and trip.ended_at and decision.pickup_eta_s is not None and not request.via:
        began_at = trip.picked_up_at or max(trip.arrived_at or _expected_at_pickup(trip), wanted_at(trip))
        ride_s = round(trip.ended_at - began_at - (trip.return_s or decision.home_km * market.empty_s_per_km))
        # An impossible time would get the row dropped when read back, and with it a true request.
        duration_s = ride_s if max(market.min_trip_s, 1) <= ride_s <= market.max_trip_s else None
    return [
        _as_text(request.request_id),
        _as_text(decision.driver_id) if served and decision.driver_id else None,
        datetime.fromtimestamp(wanted_at(trip), UTC)
        .isoformat(timespec="milliseconds")
        .replace("+00:00", "Z"),
        duration_s,
        *map(float, request.pickup),
        *(map(float, request.dropoff) if request.dropoff else (None, None)),
        f"{trip.fare:.2f}",
        "true" if served else "false",
        *_approach(trip),
    ]


def _expected_at_pickup(trip: Trip) -> float:
    decision = trip.decisions[-1]
    if trip.set_off_at is None or trip.set_off_at == decision.at:
        return decision.at + (decision.pickup_eta_s or 0)
    return trip.set_off_at + (decision.pickup_km or 0) * (decision.s_per_km or 0)


def _approach(trip: Trip) -> tuple[float | None, ...]:
    """Where the car set off and how long it took, if its driver said. A booking's car may take its time."""
    if trip.start is None or trip.set_off_at is None or trip.at_pickup_at is None or trip.needs.pickup_at:
        return None, None, None
    return *trip.start, round(trip.at_pickup_at - trip.set_off_at)


def _as_text(name: str) -> str:
    return f"'{name}" if _NOT_TEXT.fullmatch(name) else name
