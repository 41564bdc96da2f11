from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from dispatch_core.matching.ask_table import tabulate
from dispatch_core.planning.zoning import zone_trips
from dispatch_core.policies.dispatcher import POLICIES, Dispatcher
from dispatch_core.simulation.day import Day
from dispatch_core.simulation.habits import requests_of
from dispatch_core.simulation.world import world_of
from dispatch_core.trips.synthetic import synthetic_trips
from tests.support.plans import SMALL_MARKET, small_plan

FREEDOMS = {"max_wait_s": 120, "back_to_back": True}
MATCH = ["verdict", "driver", "pickup_s", "answer_s", "gave_up"]


@cache
def busy_hours():
    trips = synthetic_trips(SMALL_MARKET, date(2024, 3, 4), 1, trips_per_day=3000)
    return trips.take(slice(1000, 1150)), world_of(zone_trips(trips, SMALL_MARKET))


def matches_changed(settings, cases):
    """How many riders' matches change when that one rider goes elsewhere, for another fare and time."""
    (trips, world), plan, random = busy_hours(), small_plan(), np.random.default_rng(0)
    market = SMALL_MARKET.model_copy(update=settings)
    covering = replace(plan.days[0], coverage_bonus=random.uniform(0, 9, len(plan.zones)))
    dispatcher = Dispatcher(market, replace(plan, days=(covering, *plan.days[1:])))

    def outcomes(some):
        day = Day.prepare(plan.clock.locate(some.requested_at[0])[0], some, market, world)
        table = tabulate(map(dispatcher.ask, requests_of(some, "")), day.cells)
        return day.play(table, (16,) * 24, 0).outcomes

    before, changed = outcomes(trips), 0
    rows = random.choice(len(trips), cases, replace=False)
    assert 0 < np.count_nonzero(before["driver"][rows] >= 0) < cases
    for row in rows:
        other = trips.take(np.arange(len(trips)))
        other.dropoff_lat[row] += random.normal(0, 0.1)
        other.dropoff_lon[row] += random.normal(0, 0.1)
        other.fare[row], other.duration_s[row] = random.choice([0, 4, 400]), random.integers(60, 3000)
        changed += outcomes(other)[MATCH][row] != before[MATCH][row]
    return changed


@pytest.mark.parametrize(
    "settings",
    [
        FREEDOMS | {"coverage": True},
        {"max_wait_s": 120, "mode": "docked"},
        {"back_to_back": True},
        *({"policy": name} for name in POLICIES),
    ],
    ids=str,
)
def test_blind_to_destination_a_riders_drop_off_and_fare_change_nothing_about_their_match(settings):
    assert matches_changed(settings | {"destination_blind": True}, 20) == 0


def test_without_the_setting_they_do():
    assert matches_changed(FREEDOMS, 20) > 0
