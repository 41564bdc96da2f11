"""Dates and times, however they are spelt."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from dispatch_core.arrays import Floats
from dispatch_core.clock import DAY_S, HOUR_S
from dispatch_core.trips.cells import numbers, text

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_SPELT = (
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
    r"(?<a>\d{1,4}|[a-z]{3,9})[-/., ]+(?<b>\d{1,2}|[a-z]{3,9})[-/., ]+(?<c>\d{1,4})\.?"
    r"(?:t|,? +|_)(?<hour>\d{1,2})[:.h](?<minute>\d\d)(?:[:.](?<second>\d\d)(?:[.,](?<fraction>\d+))?)?"
    r" *(?:(?<half>[ap])\.?m\.?)? *(?<utc>z|utc|gmt)? *(?:(?<sign>[-+])(?<zh>\d\d?):?(?<zm>\d\d)?)?$"
)
_COMPACT = r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t ]?([0-2]\d)([0-5]\d)([0-5]\d(?:\D.*)?)$"
_QUICK_FORMATS = {
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d": "%Y-%m-%d %H:%M:%S",
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{3}": "%Y-%m-%d %H:%M:%S%.3f",
    r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d+": "%Y-%m-%d %H:%M:%S%.f",
    r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d": "{0}/{1}/%Y %H:%M:%S",
    r"\d\d?/\d\d?/\d{4} \d\d?:\d\d:\d\d [AP]M": "{0}/{1}/%Y %I:%M:%S %p",
    r"\d\d\.\d\d\.\d{4} \d\d:\d\d:\d\d": "{0}.{1}.%Y %H:%M:%S",
}
_SPREADSHEET_EPOCH_DAYS = 25569
_YEAR_1000_S = -3.06e10


class Stamps(NamedTuple):
    """Times as they were written."""

    wall_s: Floats
    """What the writer's clock showed, in seconds since it showed 1970. NaN where it cannot be read."""
    offset_s: Floats | None = None
    """That clock's lead over UTC. NaN where it is not stated, and None if it never is."""


def read_stamps(cells: pl.Series, *, day_first: bool) -> Stamps:
    """A column of times. `day_first` settles dates such as 04/06/2016."""
    if isinstance(cells.dtype, pl.Datetime):
        return Stamps(_seconds(cells), np.zeros(len(cells)) if cells.dtype.time_zone else None)
    if cells.dtype.is_numeric():
        return Stamps(*_from_numbers(numbers(cells)))
    cells = cells if cells.dtype == pl.String else text(cells)
    wall_s, offset_s = _quickly(cells, day_first)
    failed = np.flatnonzero(~(wall_s > _YEAR_1000_S))  # Polars reads the year 16 as just that.
    if len(failed) > cells.null_count():
        offset_s = np.full(len(cells), np.nan) if offset_s is None else offset_s
        wall_s[failed], offset_s[failed] = _slowly(cells.gather(failed), day_first)
    return Stamps(wall_s, offset_s)


def _seconds(times: pl.Series) -> Floats:
    assert isinstance(times.dtype, pl.Datetime)
    ticks = times.to_physical()
    if times.dtype.time_unit == "ns":  # Nanoseconds since 1970 are too many for a float.
        ticks //= 1000
    return np.asarray(ticks.to_numpy() / (1e3 if times.dtype.time_unit == "ms" else 1e6))


def _quickly(cells: pl.Series, day_first: bool) -> Stamps:
    """The cells that are spelt like the middle one, if that is a common spelling."""
    example = (cells[len(cells) // 2] if len(cells) else None) or cells.first(ignore_nulls=True) or ""
    example = str(example)
    for pattern, template in _QUICK_FORMATS.items():
        if re.fullmatch(pattern, example.replace("T", " ").removesuffix("Z")):
            spelling = template.format(*(("%d", "%m") if day_first else ("%m", "%d")))
            spelling = spelling.replace(" ", "T") if "T" in example else spelling
            suffix = "Z" if example.endswith("Z") else ""
            times = cells.str.to_datetime(spelling + suffix, time_unit="us", strict=False, cache=False)
            return Stamps(_seconds(times), np.zeros(len(cells)) if suffix else None)
    if example.isdecimal() and len(example) in (10, 13, 16):
        return Stamps(*_from_numbers(numbers(cells.cast(pl.Int64, strict=False))))
    return Stamps(np.full(len(cells), np.nan))


def _from_numbers(values: Floats) -> tuple[Floats, Floats]:
    """A number's size tells its kind, for any date that a trip could have."""
    is_days = (values > 30_000) & (values < 80_000)
    wall_s = np.select(
        [is_days, (values > 1.9e13) & (values < 2.2e13), values > 1e17, values > 1e14, values > 1e11],
        [
            np.round((values - _SPREADSHEET_EPOCH_DAYS) * DAY_S),
            np.nan,
            values / 1e9,
            values / 1e6,
            values / 1e3,
        ],
        np.where(np.isfinite(values), values, np.nan),
    )
    return wall_s, np.where(is_days, np.nan, 0.0)


def _slowly(cells: pl.Series, day_first: bool) -> tuple[Floats, Floats]:
    tidy = text(cells).str.to_lowercase().str.replace(_COMPACT, "$1-$2-$3 $4:$5:$6")
    parts = tidy.str.extract_groups(_SPELT).struct.unnest()
    offset = (_whole("zh") * HOUR_S + _whole("zm").fill_null(0) * 60) * pl.when(sign="-").then(-1).otherwise(
        1
    )
    read = parts.select(
        wall_s=_midnight_s(day_first) + _clock_s(),
        offset_s=offset.fill_null(pl.when(pl.col("utc").is_not_null()).then(0)).cast(pl.Float64),
    )
    wall_s, offset_s = (column.to_numpy(writable=True) for column in read)
    if len(rest := np.flatnonzero(np.isnan(wall_s))):
        bare = tidy.gather(rest).str.extract(r"^(\d[\d.,]*(?:e\+?\d+)?)$")
        wall_s[rest], offset_s[rest] = _from_numbers(numbers(bare))
    return wall_s, offset_s


def _whole(part: str) -> pl.Expr:
    return pl.col(part).cast(pl.Int64, strict=False)


def _midnight_s(day_first: bool) -> pl.Expr:
    a, b, c = _whole("a"), _whole("b"), _whole("c")
    named_a, named_b = (
        pl.col(part).str.head(3).replace_strict(_MONTHS, range(1, 13), default=None) for part in "ab"
    )
    year_first = pl.col("a").str.contains(r"^\d{4}$")
    month_first = named_a.is_not_null() | (~year_first & named_b.is_null() & (not day_first))
    year = pl.when(year_first).then(a).when(c < 70).then(c + 2000).when(c < 100).then(c + 1900).otherwise(c)
    month = pl.when(month_first).then(pl.coalesce(a, named_a)).otherwise(pl.coalesce(b, named_b))
    day = pl.when(year_first).then(c).when(month_first).then(b).otherwise(a)
    # By way of text, because `pl.date` raises on 31 April.
    date = pl.concat_str(year, month, day, separator="-").str.to_date("%Y-%m-%d", strict=False)
    return date.cast(pl.Int64) * DAY_S


def _clock_s() -> pl.Expr:
    hour, minute, second = _whole("hour"), _whole("minute"), _whole("second").fill_null(0)
    hour = pl.when(half="p").then(hour % 12 + 12).when(half="a").then(hour % 12).otherwise(hour)
    fraction = ("0." + pl.col("fraction")).cast(pl.Float64, strict=False).round(6).fill_null(0)
    clock_s = hour * HOUR_S + minute * 60 + second + fraction
    return pl.when(minute < 60, second <= 60, clock_s <= DAY_S).then(clock_s)
