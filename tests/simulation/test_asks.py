from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest

from dispatch_core.matching.ask_table import tabulate
from dispatch_core.plan import Tuning
from dispatch_core.planning.travel_times import learn_travel
from dispatch_core.planning.zoning import zone_trips
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.simulation.day import Day
from dispatch_core.simulation.habits import requests_of
from dispatch_core.simulation.world import world_of
from dispatch_core.trips.synthetic import synthetic_trips
from tests.support.plans import SMALL_MARKET, small_plan

LISTS = ("values", "area", "area_end", "first", "first_end")


@cache
def monday():
    """Some riders have a fare of their own, and some start or end where the plan has no zone."""
    trips = synthetic_trips(SMALL_MARKET, date(2024, 3, 4), 1, trips_per_day=500)
    trips.fare[::3] = 12.5
    trips.pickup_lat[::50] += 0.4
    trips.dropoff_lat[::41] += 0.4
    return trips, world_of(zone_trips(trips, SMALL_MARKET)), learn_travel(trips, SMALL_MARKET)


def lists_of(table, ask):
    area = slice(ask["area"], ask["area_end"])
    values = table.values[ask["values"] + table.pools[area]] if ask["values"] >= 0 else []
    first = table.first[ask["first"] : ask["first_end"]]
    return [list(each) for each in (table.cells[area], table.pools[area], table.paces[area], values, first)]


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"policy": "nearest"},
        {"trial_policies": ("nearest", "reuse")},
        {"mode": "docked"},
        {"serve_all": True},
        {"coverage": True},
        {"travel": "learned"},
        {"destination_blind": True, "coverage": True, "travel": "learned"},
        {"destination_blind": True, "mode": "docked"},
    ],
    ids=str,
)
@pytest.mark.parametrize("refuses", [True, False])
def test_a_days_asks_are_those_that_the_service_makes_rider_by_rider(settings, refuses):
    (trips, world, travel), plan = monday(), small_plan()
    version = replace(
        plan.days[0],
        tuning=Tuning(0.5, 0.3, 77, 2, 1.7, 0.9, 1.1, 44),
        covered=np.arange(len(plan.days[0].covered)) != 9,
        coverage_bonus=np.arange(len(plan.zones), dtype=float),
        refuses=refuses,
    )
    market = SMALL_MARKET.model_copy(update=settings)
    dispatcher = Dispatcher(market, replace(plan, days=(version, *plan.days[1:]), travel=travel))
    day = Day.prepare(plan.clock.locate(trips.requested_at[0])[0], trips, market, world)
    together = day.asks(dispatcher, 7)
    singly = tabulate(map(dispatcher.ask, requests_of(trips, f"s7-d{day.number}")), day.cells)
    for name in set(singly.asks.dtype.names) - set(LISTS):
        assert together.asks[name] == pytest.approx(singly.asks[name], rel=1e-12, abs=1e-9), name
    for one, other in zip(together.asks, singly.asks, strict=True):
        assert lists_of(together, one) == lists_of(singly, other)
