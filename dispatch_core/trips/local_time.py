"""From the wall clock to UTC, through the hours that daylight saving skips and repeats."""

from bisect import bisect_left
from datetime import UTC, datetime, tzinfo
from functools import lru_cache

import numpy as np

from dispatch_core.arrays import Floats
from dispatch_core.clock import DAY_S
from dispatch_core.trips.timestamps import Stamps

EARLIEST_S = datetime(1990, 1, 1, tzinfo=UTC).timestamp()
LATEST_S = datetime(2100, 1, 1, tzinfo=UTC).timestamp()
"""A date outside these is a clock that was never set."""

_STRETCH_S = 256 * DAY_S


def instants(stamps: Stamps, timezone: tzinfo) -> tuple[Floats, Floats]:
    """Each time in UTC, by the offset before a change of the clocks and by the one after it.

    The two differ only in a skipped or repeated hour. They are one array if no time is near a change.
    """
    wall_s, stated_s = stamps
    before, after = _offsets_s(wall_s, timezone)
    if stated_s is not None:
        unstated = np.isnan(stated_s)
        before, after = np.where(unstated, before, stated_s), np.where(unstated, after, stated_s)
    usual = wall_s - before
    return usual, usual if after is before else wall_s - after


def trip_times(start: Stamps, end: Stamps, timezone: tzinfo) -> tuple[Floats, Floats]:
    """Each trip's start in UTC and its length. A doubtful hour is read so as to give the shortest trip."""
    starts, ends = instants(start, timezone), instants(end, timezone)
    start_s, length_s = starts[0], ends[0] - starts[0]
    if starts[0] is starts[1] and ends[0] is ends[1]:
        return start_s, length_s
    for other_start, other_end in ((starts[0], ends[1]), (starts[1], ends[1]), (starts[1], ends[0])):
        other_s = other_end - other_start
        better = (other_s >= 0) & ((other_s < length_s) | (length_s < 0))
        start_s, length_s = np.where(better, other_start, start_s), np.where(better, other_s, length_s)
    return start_s, length_s


def _offsets_s(wall_s: Floats, timezone: tzinfo) -> tuple[Floats | float, Floats | float]:
    span = np.fmin.reduce(wall_s, initial=LATEST_S), np.fmax.reduce(wall_s, initial=EARLIEST_S)
    first, last = (int(at) for at in np.clip(span, EARLIEST_S, LATEST_S) + np.array([-DAY_S, DAY_S]))
    stretches = range(first // _STRETCH_S, last // _STRETCH_S + 1)
    changes = [at for stretch in stretches for at in _changes(timezone, stretch) if first < at <= last]
    offsets = np.array([_offset_s(timezone, at) for at in (first, *changes)])
    if not changes:
        only = float(offsets[0])
        return only, only
    doubt_ends, doubt_starts = (
        changes + pick(offsets[:-1], offsets[1:]) for pick in (np.maximum, np.minimum)
    )
    return offsets[doubt_ends.searchsorted(wall_s, "right")], offsets[
        doubt_starts.searchsorted(wall_s, "right")
    ]


@lru_cache(maxsize=1024)
def _changes(timezone: tzinfo, stretch: int) -> list[int]:
    """The instants at which the offset changes, in one stretch of days."""
    found = []
    for day in range(stretch * _STRETCH_S, (stretch + 1) * _STRETCH_S, DAY_S):
        if (after := _offset_s(timezone, day + DAY_S)) != _offset_s(timezone, day):
            seconds = range(day, day + DAY_S)
            found.append(day + bisect_left(seconds, True, key=lambda at: _offset_s(timezone, at) == after))
    return found


def _offset_s(timezone: tzinfo, at: int) -> float:
    offset = datetime.fromtimestamp(at, timezone).utcoffset()
    return offset.total_seconds() if offset else 0.0
