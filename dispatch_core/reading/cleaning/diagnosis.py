"""Saying why a log is mostly dirt."""

from collections.abc import Mapping

import numpy as np

from dispatch_core.arrays import Floats
from dispatch_core.clock import DAY_S
from dispatch_core.geo import MAX_LATITUDE, distances_km
from dispatch_core.market import Market
from dispatch_core.reading.rows import Fault, Rows

SWAPPED = "Latitude and longitude look swapped; name each under [columns] in market.toml."

_CITY_KM = 100
_CITY_SHARE = 0.02
_CITIES_NAMED = 4
_CHECK_COLUMNS = "check the columns with [columns] in market.toml"


def likely_cause(rows: Rows, market: Market, examples: Mapping[Fault, str]) -> str | None:
    """How many rows are dirty and why, if that is most of them. Duplicates don't count either way."""
    counts = fault_counts(rows)
    distinct = len(rows) - counts.pop(Fault.DUPLICATE, 0)
    if 2 * sum(counts.values()) <= distinct:
        return None
    fault = max(counts, key=counts.__getitem__)
    example = f", such as one with {examples[fault]}" if fault in examples else ""
    return (
        f"{sum(counts.values()):,} of {len(rows):,} rows are unusable, {counts[fault]:,} of them for "
        f"{fault.name.lower()}{example}.\n{_explain(fault, rows.sample(), market)}"
    )


def fault_counts(rows: Rows) -> dict[Fault, int]:
    """How many rows have each fault that any has."""
    counts = np.bincount(rows.fault[rows.fault != 0])
    return {Fault(fault): count for fault, count in enumerate(counts.tolist()) if count}


def several_cities(sample: Rows) -> str | None:
    """Where the trips are, if a fair share of them begin and end in another city than most."""
    lat, lon = sample.pickup_lat, sample.pickup_lon
    with np.errstate(invalid="ignore", over="ignore"):
        is_local = distances_km(lat, lon, sample.dropoff_lat, sample.dropoff_lon) < _CITY_KM
    left = is_local & (np.abs(lat) <= MAX_LATITUDE) & (np.abs(lon) <= 180) & (lat != 0) & (lon != 0)
    cities: list[str] = []
    while left.any() and len(cities) < _CITIES_NAMED:
        squares, counts = np.unique(np.round(lat[left]) + 1j * np.round(lon[left]), return_counts=True)
        north, east = (busiest := squares[counts.argmax()]).real, busiest.imag
        own = left & (np.abs(lat - north) <= 1.5) & (np.abs(lon - east) <= 1.5)
        if own.sum() < _CITY_SHARE * len(sample):
            break
        where = f"{np.median(lat[own]):.1f}, {np.median(lon[own]):.1f}"
        cities.append(f"{own.mean():.0%} near {where}")
        left &= ~own & ~((np.abs(lon - north) <= 1.5) & (np.abs(lat - east) <= 1.5))  # Nor it, swapped.
    if len(cities) < 2:
        return None
    return f"It spans several cities ({'; '.join(cities)}), and a market is one. Split the log by city."


def _explain(fault: Fault, sample: Rows, market: Market) -> str:
    match fault:
        case Fault.IMPOSSIBLE_DURATION:
            return _explain_durations(sample.duration_s[sample.fault == fault], market)
        case Fault.FAR_OFF_COORDINATES:
            return several_cities(sample) or (
                f"Latitude and longitude may be swapped, or not in degrees; {_CHECK_COLUMNS}. "
                "Millionths of a degree are read only with the city's own timezone."
            )
        case Fault.UNKNOWN_ZONE:
            return f"Their zone ids are not in {market.zones}. Is that the zones file for this city?"
        case Fault.MISSING_TIME | Fault.STRAY_DATE:
            return (
                "A start or an end needs a date and a clock time, such as 2016-04-06 20:45:00, and a "
                f"duration looks like 750 or 0:12:30; {_CHECK_COLUMNS}."
            )
        case Fault.MISSING_PLACE | Fault.ZERO_COORDINATES:
            if (sample.fault == 0).any():
                return (
                    "The log places only some of its trips, as TLC's FHV records do. "
                    "To use those alone, take the other rows out."
                )
            return f"The places are empty, zero or not numbers; {_CHECK_COLUMNS}."
        case Fault.CUT_OFF_ROW:
            return "The file is cut off. Download or copy it again."
        case _:
            return f"The fare column may hold something else; {_CHECK_COLUMNS}."


def _explain_durations(durations_s: Floats, market: Market) -> str:
    typical_s = np.median(durations_s) if len(durations_s) else 0
    if typical_s < -DAY_S:
        return "Trips end days before they start, so the log seems to have no real drop-off times."
    if typical_s < 0:
        return f"Trips end before they start, so pickup and drop-off times look swapped; {_CHECK_COLUMNS}."
    return (
        f"They last about {typical_s:,.0f} s, and trips of {market.min_trip_s:,.0f} (min_trip_s) to "
        f"{market.max_trip_s:,.0f} s (max_trip_s) are kept. Check the time columns and a duration's unit "
        "(duration_s or duration_min under [columns])."
    )
