"""From rows to clean trips, with an account of every row that was left out."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple

import numpy as np
import polars as pl

from dispatch_core.arrays import Floats, Ints
from dispatch_core.errors import LogError
from dispatch_core.market import Market
from dispatch_core.reading.cleaning.diagnosis import SWAPPED, fault_counts, likely_cause, several_cities
from dispatch_core.reading.cleaning.ordering import in_order, mixed
from dispatch_core.reading.cleaning.rounding import grain_s, mend_zero_durations
from dispatch_core.reading.cleaning.rules import blame_dirty_rows, is_impossible
from dispatch_core.reading.cleaning.stray_dates import blame_stray_dates
from dispatch_core.reading.places.globe import looks_swapped
from dispatch_core.reading.places.placing import has_centroids, part_ends, places
from dispatch_core.reading.places.zone_map import ZoneMap
from dispatch_core.reading.rows import Fault, Rows, gather, is_absent
from dispatch_core.trips.table import Trips

_FREE_SHARE = 0.05
_OTHER_CITIES_SHARE = 1 / 3


@dataclass(frozen=True, eq=False)
class TripLog:
    """Clean trips, and how they were come by."""

    trips: Trips
    rows: int
    """All the rows read: those kept and those dropped."""
    dropped: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    """Warnings and assumptions, in plain sentences."""
    columns: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each file, the column that each field was read from."""
    first_pickup: datetime | None = None
    """As logged, before any spreading. It has no time zone if neither the market nor the log has one."""
    last_pickup: datetime | None = None


class Part(NamedTuple):
    """The rows that came from one file. Dates and rounding are judged a file at a time."""

    name: str
    rows: slice
    says_centroids: bool
    is_record: bool
    """Whether these are a service's own requests, which are demand whatever became of them."""
    examples: dict[Fault, str]
    """For each kind of unreadable row near its top, the cells of one, to quote if most cannot be read."""
    notes: list[str]
    stated_offset_s: float | None
    """The offset from UTC of its first time, if it states one."""


def clean(
    rows: Rows, parts: Sequence[Part], market: Market, zones: ZoneMap | None, shown_in: tzinfo | None
) -> TripLog:
    """Drop the dirty rows, sort the rest, and undo what rounding and zoning did to them."""
    notes, grains = [], []
    for part in parts:
        own = rows[part.rows]
        sample = own.sample()
        if looks_swapped(sample.pickup_lat, sample.pickup_lon, market.timezone):
            cause = several_cities(sample) or SWAPPED
            raise LogError(f"{part.name}: its pickups are not where a market could be.\n{cause}")
        blame_stray_dates(own)
        grains.append(grain := grain_s(own))
        if mended := mend_zero_durations(own, grain):
            notes.append(
                f"{mended:,} trips start and end at one rounded time, and were given {grain // 3} s."
            )
        # A column that was never filled in would make every ride a loss, and the plan refuse them all.
        if all(_are_free(each.fare) for each in (sample, own)):
            own.fare[:] = np.nan
            notes.append(f"{part.name}: Every fare is zero, so the market's tariff is used.")
        if part.is_record and (odd := is_impossible(own.duration_s, market)).any():
            own.duration_s[odd] = np.nan
            notes.append(f"{odd.sum():,} requests had impossible durations, and count only as demand.")
    blame_dirty_rows(rows, market)
    order, draws = in_order(rows)
    notes += _check_losses(rows, parts, market)

    requested_at = gather(rows.requested_at, order)
    pickups = requested_at if is_absent(rows.wait_s) else requested_at + gather(rows.wait_s, order)
    first, last = (_shown(float(at), shown_in) for at in (pickups.min(), pickups.max()))
    if any(grains):
        order, requested_at = _spread(requested_at, order, draws, _of_each_row(grains, parts)[order])
        steps = " or ".join(str(grain // 60) for grain in sorted(set(grains) - {0}))
        notes.append(
            f"Times are rounded to {steps} min, so requests were spread over the interval that follows."
        )

    ends = places(rows, order, draws, zones)
    if zones:
        notes.append("Each trip end with a zone id was given a point within its zone.")
    centroids = [part.says_centroids or has_centroids(rows[part.rows]) for part in parts]
    if any(centroids):
        among = np.flatnonzero(_of_each_row(centroids, parts)[order])
        if parted := part_ends(ends, among, draws[order[among]]):
            notes.append(
                f"Places are centroids; {parted:,} trips within one area were given two points in it."
            )

    duration_s, fare = (
        np.ascontiguousarray(gather(column, order)) for column in (rows.duration_s, rows.fare)
    )
    if not is_absent(rows.fare):
        notes += _fare_notes(fare, duration_s)
    vehicle = _numbered(gather(rows.vehicle, order))
    trips = Trips(requested_at, duration_s, ends[0], ends[1], ends[2], ends[3], fare, vehicle)
    dropped = {fault.name.lower(): count for fault, count in fault_counts(rows).items()}
    return TripLog(trips, len(rows), dropped, tuple(notes), first_pickup=first, last_pickup=last)


def _fare_notes(fare: Floats, duration_s: Floats) -> list[str]:
    notes = []
    unpriced = np.isnan(fare)
    if not unpriced.all() and (rides := np.isfinite(duration_s[unpriced]).sum()):
        notes.append(f"{rides:,} trips have no readable fare, and take the market's tariff.")
    if (free := np.count_nonzero(fare == 0)) > _FREE_SHARE * len(fare):
        notes.append(
            f"{free:,} trips have a fare of 0. If they were cancelled, name the column that says so "
            "as status in [columns]."
        )
    return notes


def _are_free(fares: Floats) -> bool:
    return bool((fares == 0).any() and not np.nan_to_num(fares).any())


def _check_losses(rows: Rows, parts: Sequence[Part], market: Market) -> list[str]:
    """Stop if most rows are dirty. If that is so of only some files, say which."""
    causes = [
        f"{part.name}: {cause}"
        for part in parts
        if (cause := likely_cause(rows[part.rows], market, part.examples))
    ]
    if causes and likely_cause(rows, market, {}):
        raise LogError(causes[0])
    sample = rows.sample()
    far_off = np.mean(sample.fault == Fault.FAR_OFF_COORDINATES)
    if not causes and far_off and (cities := several_cities(sample)):
        if far_off >= _OTHER_CITIES_SHARE:
            raise LogError(f"{parts[0].name}{' with the other files' * (len(parts) > 1)}: {cities}")
        causes.append(f"Only the busiest city's trips were kept. {cities}")
    return [cause.replace("\n", " ") for cause in causes]


def _of_each_row(values: Sequence[int], parts: Sequence[Part]) -> Ints:
    return np.repeat(np.array(values, np.int16), [part.rows.stop - part.rows.start for part in parts])


def _spread(requested_at: Floats, order: Ints, draws: Ints, grains_s: Ints) -> tuple[Ints, Floats]:
    """Move each request to a moment drawn from its interval, and sort again."""
    shares = (mixed(gather(draws, order)) >> 48) / 2**16
    moved = requested_at + np.floor(shares * grains_s)
    again = np.argsort(moved, kind="stable")
    return gather(order, again), gather(moved, again)


def _numbered(vehicles: Ints) -> Ints:
    """Vehicles numbered in order of their first trip."""
    if is_absent(vehicles):
        return np.broadcast_to(np.int64(-1), len(vehicles))
    hashes = pl.Series(vehicles)
    named = hashes.unique(maintain_order=True)
    named = named.filter(named != 0)
    return hashes.replace_strict(named, range(len(named)), default=-1, return_dtype=pl.Int64).to_numpy(
        writable=True
    )


def _shown(at: float, timezone: tzinfo | None) -> datetime:
    return datetime.fromtimestamp(at, timezone or UTC).replace(tzinfo=timezone)
