"""The service day: local wall time, counted from the hour at which the market's day turns."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from dispatch_core.arrays import Floats, Ints

HOUR_S = 3600
DAY_S = 24 * HOUR_S
SATURDAY, SUNDAY = 5, 6
_QUARTER_S = 900  # Every zone changes its offset on a quarter of an hour.
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True)
class ServiceClock:
    """Turns an instant into a service day (days since 1970) and the wall seconds since that day began.

    Demand follows the wall clock, so the hour that daylight saving repeats is planned twice, and the one
    that it skips not at all.
    """

    timezone: ZoneInfo
    day_start_hour: int
    holidays: tuple[int, ...] = ()
    """Service days that count as Sundays."""

    def locate(self, at: float) -> tuple[int, float]:
        """The service day of an instant, and the seconds into it."""
        shift_s = _utc_offset_s(self.timezone, int(at // _QUARTER_S)) - self.day_start_hour * HOUR_S
        day, into_s = divmod(at + shift_s, DAY_S)
        return int(day), into_s

    def locate_all(self, at: Floats) -> tuple[Ints, Floats]:
        """`locate` over an array."""
        quarters, which = np.unique((at // _QUARTER_S).astype(np.int64), return_inverse=True)
        offsets_s = np.array([_utc_offset_s(self.timezone, quarter) for quarter in quarters.tolist()])
        day, into_s = np.divmod(at + offsets_s[which] - self.day_start_hour * HOUR_S, DAY_S)
        return day.astype(np.int64), into_s

    def weekday(self, day: int) -> int:
        """The weekday that a service day is planned and served as: 0 for Monday, up to 6."""
        return SUNDAY if day in self.holidays else weekday_of(day)

    def weekdays(self, days: Ints) -> Ints:
        """`weekday` over an array."""
        return np.where(np.isin(days, self.holidays), SUNDAY, (days + 3) % 7)

    def start_of(self, day: int) -> float:
        """The instant at which a service day begins."""
        return datetime.combine(date_of(day), time(self.day_start_hour), self.timezone).timestamp()


def whole(seconds: float) -> int:
    """To the nearest second, with a half rounded up."""
    return int(seconds + 0.5)


def date_of(day: int) -> date:
    """The date on which a service day begins."""
    return _EPOCH + timedelta(days=day)


def day_of(when: date) -> int:
    """The service day that begins on a date."""
    return (when - _EPOCH).days


def weekday_of(day: int) -> int:
    """0 for a service day that begins on a Monday, up to 6."""
    return (day + 3) % 7


@lru_cache(maxsize=4096)
def _utc_offset_s(timezone: ZoneInfo, quarter: int) -> float:
    offset = datetime.fromtimestamp(quarter * _QUARTER_S, timezone).utcoffset()
    return offset.total_seconds() if offset else 0.0
