from datetime import date, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from dispatch_core.clock import ServiceClock, date_of, day_of

CLOCK = ServiceClock(ZoneInfo("America/New_York"), 4)


@pytest.mark.parametrize(
    ("instant", "day", "hours"),
    [
        ("2024-06-05T03:59:00-04:00", date(2024, 6, 4), 23 + 59 / 60),
        ("2024-06-05T04:00:00-04:00", date(2024, 6, 5), 0),
        ("2024-03-10T03:30:00-04:00", date(2024, 3, 9), 23.5),
        ("2024-11-03T01:30:00-04:00", date(2024, 11, 2), 21.5),
        ("2024-11-03T01:30:00-05:00", date(2024, 11, 2), 21.5),
    ],
)
def test_the_service_day_follows_the_wall_clock(instant, day, hours):
    at = datetime.fromisoformat(instant).timestamp()
    number, into_s = CLOCK.locate(at)
    assert (date_of(number), into_s) == (day, pytest.approx(hours * 3600))
    assert [each.item() for each in CLOCK.locate_all(np.array([at]))] == [number, into_s]


@pytest.mark.parametrize(("day", "hours"), [(date(2024, 3, 9), 23), (date(2024, 11, 2), 25)])
def test_daylight_saving_days_have_their_true_length(day, hours):
    assert CLOCK.start_of(day_of(day) + 1) - CLOCK.start_of(day_of(day)) == hours * 3600
