import numpy as np
import pytest

from dispatch_core import Market
from dispatch_core.backtest.rivals import play_rule, tuned_reach_km
from dispatch_core.backtest.scores import Tally, confidence_interval
from dispatch_core.fleet.ask import Verdict
from dispatch_core.matching.ask_table import by_distance
from dispatch_core.planning.zoning import zone_trips
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.simulation.day import Day
from dispatch_core.simulation.habits import Habits
from dispatch_core.simulation.world import cruise_target, world_of
from tests.support.trips import HOUR, MONDAY, along_a_street

MARKET = Market(timezone="UTC")
S_PER_KM, COST_PER_KM = 1.3 / 24 * 3600, 0.3 * 1.3
ONE = (1,) * 24


def prepared(trips, market=MARKET, accept_rate=1.0):
    """A day in a world where drivers start at kilometre 0, and cruise back there."""
    world = world_of(zone_trips(along_a_street(MONDAY + np.arange(50), 0, 0), market))
    day = Day.prepare(int(MONDAY // 86400), trips, market, world._replace(habits=Habits(accept_rate)))
    return day, day.asks(Dispatcher(market, None), 0)


def played(trips, drivers=ONE, market=MARKET):
    day, table = prepared(trips, market)
    return day.play(table, drivers, 0)


def test_a_driver_is_busy_for_the_pickup_and_the_logged_time_and_then_free_at_the_drop_off():
    end = played(along_a_street(MONDAY + np.array([0, 494, 495]), [1, 3, 3], [3, 4, 4], 300, 10))
    assert end.outcomes["driver"].tolist() == [0, -1, 0]
    assert end.outcomes["pickup_s"].tolist() == [195, 0, 0]
    assert end.drivers["profit"][0] == pytest.approx(20 - COST_PER_KM * (1 + 2 + 1), abs=1e-3)


def test_a_pickup_may_take_eight_minutes_at_most():
    served = [
        played(along_a_street(np.array([MONDAY]), s / S_PER_KM)).outcomes["driver"][0] for s in (479, 481)
    ]
    assert served == [0, -1]


def test_a_driver_idle_for_ten_minutes_cruises_at_cost_and_cannot_be_matched_on_the_way():
    leaves, arrives = 300 + 600, 300 + 600 + 2 * 195
    for at, served in ((leaves - 1, True), (leaves, False), (arrives - 1, False), (arrives, True)):
        end = played(along_a_street(MONDAY + np.array([0, at]), [0, 1], [2, 1], 300, 10))
        assert (end.outcomes["driver"][1] == 0) == served
    assert end.drivers["profit"][0] == pytest.approx(20 - COST_PER_KM * (2 + 2 + 1), abs=1e-3)


def test_cruises_go_by_the_hours_demand_and_by_nearness():
    history = zone_trips(along_a_street(MONDAY + np.arange(300), np.resize([0, 4, 4], 300), 0), MARKET)
    here, there = history.origin[:2]
    row = world_of(history).cruising[0, 0, here]
    targets = [cruise_target(row, 32, 7, driver, 1000 + at)[0] for driver in range(50) for at in range(100)]
    assert np.mean(np.array(targets) == there) == pytest.approx(2 / np.e / (1 + 2 / np.e), abs=0.02)


def test_a_docked_driver_drives_back_before_the_next_rider():
    docked = MARKET.model_copy(update={"mode": "docked"})
    end = played(along_a_street(MONDAY + np.array([0, 689, 690]), 0, 2, 300, 10), market=docked)
    assert end.outcomes["driver"].tolist() == [0, -1, 0]
    assert end.outcomes["profit"][0] == pytest.approx(10 - COST_PER_KM * 4, abs=1e-3)


def test_only_the_drivers_on_shift_are_matched():
    at = MONDAY + np.repeat([0.5, 1.5, 2.5], 4) * HOUR
    end = played(along_a_street(at, 0, 0), (1,) * 5 + (3,) + (2,) * 18)
    assert (end.outcomes["driver"] >= 0).reshape(3, 4).sum(axis=1).tolist() == [1, 3, 2]


def test_no_driver_ever_has_two_riders():
    random = np.random.default_rng(3)
    at, places = MONDAY + np.sort(random.integers(0, 4 * HOUR, 2000)), random.uniform(0, 5, (2, 2000))
    trips = along_a_street(at, *places, random.integers(60, 900, 2000))
    outcomes = played(trips, (13,) * 24).outcomes
    for driver in range(13):
        own = outcomes["driver"] == driver
        assert own.sum() > 5
        assert ((at + outcomes["pickup_s"] + trips.duration_s)[own][:-1] <= at[own][1:]).all()


def test_a_batch_serves_both_riders_where_the_nearest_driver_serves_one():
    # The first two trips leave one driver at kilometre 0 and one at kilometre 3.
    trips = along_a_street(MONDAY + np.array([0, 0, 401, 403]), [0, 0, 1.4, -1], [0, 3, 0, 0], 300)
    day, table = prepared(trips)
    assert (day.play(table, (2,) * 24, 0).outcomes["driver"] >= 0).tolist() == [True, True, True, False]
    batched = play_rule("batch", day, table, (2,) * 24, 0).outcomes
    assert batched["pickup_s"][2:].tolist() == [9 + 312, 7 + 195]


def test_a_queued_rider_gets_a_driver_who_comes_free_in_time():
    day, table = prepared(along_a_street(MONDAY + np.array([0, 255]), 0, 0, 300))
    assert play_rule("batch", day, table, ONE, 0).outcomes["driver"].tolist() == [0, -1]
    assert play_rule("batch-queue", day, table, ONE, 0).outcomes["pickup_s"].tolist() == [10, 55]


def test_the_reach_is_cut_where_long_pickups_cost_better_riders():
    day, table = prepared(along_a_street(MONDAY + np.arange(0, HOUR, 30), np.resize([2, 0], 120), 0, 290, 10))
    reach_km = tuned_reach_km([(day, table)], ONE, 0)
    assert reach_km < 2
    assert day.play(by_distance(table, reach_km), ONE, 0).outcomes["verdict"][0] == Verdict.REFUSED


def test_the_scores_of_a_day_worked_out_by_hand():
    day, table = prepared(along_a_street(MONDAY + np.array([0, 10, 500, 1000]), [1, 9, 1, 9], 1, 205, 10))
    tally = Tally(len(day.world.zones))
    tally.add(day, table, day.play(table, (2,) * 24, 0), 0)
    result = tally.result(2, "nearest", False, 1, {"nearest": tally}, 40.0)
    profit = 20 - COST_PER_KM
    assert (result.profit, result.lp_share) == pytest.approx((profit, profit / 40), abs=1e-3)
    assert (result.served_share, result.refused_share, result.mean_pickup_s, result.p95_pickup_s) == (
        0.5,
        0,
        97.5,
        195,
    )
    assert result.utilisation == pytest.approx((195 + 2 * 205) / 2000)
    assert result.earnings_gini == pytest.approx(0.5, abs=1e-3)


def test_the_interval_is_students():
    assert confidence_interval(np.array([9.0, 10, 11])) == pytest.approx((10 - 2.484, 10 + 2.484), abs=1e-3)
