"""Doing something each day at one time of the market's wall clock."""

import re
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from datetime import time as time_of_day
from typing import NoReturn
from zoneinfo import ZoneInfo

from app.cli.output import note
from app.store.errors import SupersededError
from dispatch_core.errors import RedispatchError, SettingsError

_RETRY_S = 600
_NAP_S = 30


def parse_wall_time(text: str) -> time_of_day:
    if not (parts := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", text.strip())):
        raise SettingsError(f"--daily: {text!r} is not a time of day; give HH:MM, such as 03:30.")
    return time_of_day(int(parts[1]), int(parts[2]))


def next_run(after: float, wall_time: time_of_day, zone: ZoneInfo) -> float:
    """Once a day: a time that daylight saving repeats counts the first time, and one it skips an hour on."""
    today = datetime.fromtimestamp(after, zone).date()
    runs = (datetime.combine(today + timedelta(days), wall_time, zone).timestamp() for days in range(3))
    return next(run for run in runs if run > after)


def run_daily(
    work: Callable[[], None],
    is_urgent: Callable[[], bool],
    wall_time: time_of_day,
    zone: ZoneInfo,
    clock: Callable[[], float] = time.time,
    sleep: Callable[[float], None] = time.sleep,
) -> NoReturn:
    """Work each day, and at once if it is urgent. Work that fails is tried again, ever less often."""
    owed, failures = False, 0
    while True:
        try:
            if owed or is_urgent():
                work()
            owed, failures = False, 0
        except SupersededError as error:
            owed, failures = False, 0
            note(str(error))
        except Exception as error:  # Whatever went wrong tonight, tomorrow still needs a plan.
            failures += 1
            known = isinstance(error, RedispatchError | OSError)
            note(f"Planning failed, and the active plan stays: {error if known else repr(error)}")
        nightly = next_run(clock(), wall_time, zone)
        wake_at = min(nightly, clock() + _RETRY_S * 2 ** min(failures - 1, 8)) if failures else nightly
        owed = owed or wake_at == nightly
        note(f"Next run at {datetime.fromtimestamp(wake_at, zone):%Y-%m-%d %H:%M %Z}.")
        while (left_s := wake_at - clock()) > 0:
            sleep(min(left_s, _NAP_S))  # In naps, since the machine may be suspended or its clock set.
