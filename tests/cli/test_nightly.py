from datetime import datetime, time
from zoneinfo import ZoneInfo

import pytest

from app.cli.nightly import next_run, parse_wall_time, run_daily
from app.store.errors import SupersededError
from dispatch_core.errors import PlanningError, SettingsError

NEW_YORK = ZoneInfo("America/New_York")


def instant(text):
    return datetime.fromisoformat(text).timestamp()


@pytest.mark.parametrize(
    ("wall_time", "runs"),
    [
        (time(2, 30), ["2024-03-09T07:30Z", "2024-03-10T07:30Z", "2024-03-11T06:30Z"]),
        (time(1, 30), ["2024-11-02T05:30Z", "2024-11-03T05:30Z", "2024-11-04T06:30Z"]),
    ],
    ids=["a skipped time", "a repeated time"],
)
def test_there_is_one_run_on_a_daylight_saving_day(wall_time, runs):
    assert [next_run(instant(run), wall_time, NEW_YORK) for run in runs[:-1]] == [*map(instant, runs[1:])]


@pytest.mark.parametrize("text", ["24:00", "3", "03:60", "3pm"])
def test_a_bad_time_names_its_flag(text):
    with pytest.raises(SettingsError, match="--daily"):
        parse_wall_time(text)


def local_times_of_runs(outcomes, *, urgent):
    """From noon, until the work has had each outcome: None, or an error to raise."""
    now, runs = [instant("2024-06-03T12:00-04:00")], []

    def work():
        runs.append(f"{datetime.fromtimestamp(now[0], NEW_YORK):%d %H:%M}")
        if len(runs) == len(outcomes):
            raise KeyboardInterrupt
        if error := outcomes[len(runs) - 1]:
            raise error

    with pytest.raises(KeyboardInterrupt):
        run_daily(
            work, lambda: urgent, time(3), NEW_YORK, lambda: now[-1], lambda s: now.append(now.pop() + s)
        )
    return runs


def test_with_no_plan_the_first_run_is_at_once():
    assert local_times_of_runs([None, None], urgent=True) == ["03 12:00", "04 03:00"]


def test_a_failed_night_is_tried_again_but_one_that_another_planner_won_is_not():
    outcomes = [PlanningError("no"), MemoryError(), None, SupersededError("late"), None]
    runs = local_times_of_runs(outcomes, urgent=False)
    assert runs == ["04 03:00", "04 03:10", "04 03:30", "05 03:00", "06 03:00"]
