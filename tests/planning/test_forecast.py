import numpy as np
import pytest

from dispatch_core.market import Market
from dispatch_core.planning.forecast import KINDS, forecast_days
from dispatch_core.planning.zoning import zone_trips
from tests.support.trips import DAY, HOUR, MONDAY, along_a_street

MARKET = Market(timezone="UTC", slot_minutes=60)


def steady(first_hour, last_hour, per_hour=60):
    """Arrivals between two hours, counted from the start of Monday's service day."""
    return MONDAY + np.arange(first_hour * HOUR, last_hour * HOUR, HOUR / per_hour)


def by_slot(*arrivals, market=MARKET):
    forecasts = forecast_days(zone_trips(along_a_street(np.concatenate(arrivals)), market), market)
    return {KINDS[each.kind]: (each.requests.sum(axis=(1, 2)), each.covered) for each in forecasts}


def test_part_of_a_day_does_not_dilute_the_forecast():
    requests, _ = by_slot(steady(18.5, 54.5))["monday-thursday"]
    assert requests == pytest.approx(np.full(24, 60), rel=0.01)


def test_an_outage_in_the_log_does_not_dilute_the_forecast():
    requests, _ = by_slot(steady(0, 30.5), steady(35.5, 72))["monday-thursday"]
    assert requests == pytest.approx(np.full(24, 60), rel=0.01)


def test_a_day_with_two_stray_trips_does_not_dilute_the_forecast():
    requests, _ = by_slot(steady(0, 24), MONDAY + 8 * DAY + np.array([5, 9]) * HOUR)["monday-thursday"]
    assert requests == pytest.approx(np.full(24, 60), rel=0.01)


def test_the_empty_slots_of_a_quiet_market_count_as_quiet():
    weeks = np.random.default_rng(0).uniform(0, 70 * DAY, 70 * 36)
    requests, _ = by_slot(MONDAY + weeks)["monday-thursday"]
    assert requests.sum() == pytest.approx(36, rel=0.06)


def test_each_kind_of_day_has_its_own_forecast():
    forecasts = by_slot(steady(0, 96, 30), steady(96, 120, 60), steady(120, 144, 120), steady(144, 168, 20))
    assert {kind: round(requests.mean()) for kind, (requests, _) in forecasts.items()} == {
        "monday-thursday": 30, "friday": 60, "saturday": 120, "sunday": 20,
    }  # fmt: skip


def test_hours_that_no_day_has_are_not_covered():
    _, covered = by_slot(steady(10, 14), steady(34, 38))["monday-thursday"]
    assert np.flatnonzero(covered).tolist() == [9, 10, 11, 12, 13, 14]


def test_the_flat_forecast_spreads_the_same_riders_evenly():
    market = MARKET.model_copy(update={"forecast": "kiid"})
    requests, _ = by_slot(steady(0, 12, 30), steady(12, 24, 90), market=market)["monday-thursday"]
    assert requests == pytest.approx(np.full(24, 60))


def test_a_trip_that_the_history_lacks_at_some_hour_is_still_forecast_there():
    at = steady(0, 24)
    history = zone_trips(along_a_street(at, to_km=np.where(at < MONDAY + 6 * HOUR, 9, 3)), MARKET)
    (forecast,) = forecast_days(history, MARKET)
    early_goal = forecast.requests[:, history.origin[0], history.destination[0]]
    assert early_goal[3] > 50
    assert 0 < early_goal[15] < 2
