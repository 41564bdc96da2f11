from datetime import datetime
from itertools import islice
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from app.replay.demo.city import logged_city
from app.replay.riders import Window, days_of, weeks_to_pass
from dispatch_core.clock import ServiceClock
from dispatch_core.errors import SettingsError
from dispatch_core.trips.table import Trips

PARIS = ZoneInfo("Europe/Paris")
CLOCK = ServiceClock(PARIS, 4)
TIMES = ["03-25 08:00", "03-25 17:00", "03-25 19:00", "03-26 01:00", "03-26 05:00", "03-26 18:00"]


def instant(text):
    return datetime.fromisoformat(f"2024-{text}").replace(tzinfo=PARIS).timestamp()


def local(trips):
    return [f"{datetime.fromtimestamp(at, PARIS):%m-%d %H:%M}" for at in trips.requested_at]


TRIPS = Trips(np.array([instant(text) for text in TIMES]), *np.ones((7, len(TIMES))))


@pytest.mark.parametrize(
    ("since", "until", "rows"),
    [
        ("17:00", "19:00", [1, 5]),
        ("18:30", "2:00", [2, 3]),
        ("18:30", "24:00", [2]),
        ("18:30", "04:00", [2, 3]),
        ("00:30", "09:00", [0, 3, 4]),
        ("2024-03-26", None, [3, 4, 5]),
        (None, "2024-03-25T17:30Z", [0, 1]),
    ],
)
def test_a_window_takes_times_of_day_or_instants(since, until, rows):
    assert local(Window.parse(since, until).of(TRIPS, CLOCK)) == [TIMES[row] for row in rows]


def test_an_empty_window_says_what_the_log_covers():
    with pytest.raises(SettingsError, match="from 2024-03-25 08:00 to 2024-03-26 18:00"):
        Window.parse("2025-01-01", None).of(TRIPS, CLOCK)


def test_a_bound_that_is_no_time_names_its_flag():
    with pytest.raises(SettingsError, match="--until"):
        Window.parse(None, "25:00")


def test_a_day_that_is_put_off_keeps_its_wall_times_across_daylight_saving():
    monday = days_of(TRIPS, CLOCK)[0]
    assert local(monday.later(1, CLOCK).trips) == ["04-01 08:00", "04-01 17:00", "04-01 19:00", "04-02 01:00"]


@pytest.mark.parametrize(("clock", "weeks"), [("03-25 08:00", 0), ("04-01 08:00", 1), ("04-01 08:01", 2)])
def test_a_day_is_put_off_no_longer_than_the_clock_demands(clock, weeks):
    assert weeks_to_pass(days_of(TRIPS, CLOCK)[0], instant(clock), CLOCK) == weeks


def test_the_demo_plays_a_log_again_in_the_following_week():
    days = islice(logged_city(TRIPS, CLOCK).days(), 5)
    firsts = [local(day.trips)[0] for day in days]
    assert firsts == ["03-25 08:00", "03-26 05:00", "04-01 08:00", "04-02 05:00", "04-08 08:00"]
