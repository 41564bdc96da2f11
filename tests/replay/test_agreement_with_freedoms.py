"""Waiting, next trips and the other settings act over HTTP as they do in the backtest."""

import asyncio
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from app.replay.agenda import Pace
from app.replay.calls import seconds_of
from dispatch_core.simulation.habits import Habits
from app.replay.riders import Window, days_of
from app.replay.runner import play
from app.replay.service import Service
from app.replay.staging import fit, rules_of, world_from
from dispatch_core.plan import Tuning
from dispatch_core.plan_format import dump_plan, load_plan
from dispatch_core.planning.planner import Planner
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.simulation.day import Day
from dispatch_core.simulation.habits import Habits
from dispatch_core.trips.synthetic import synthetic_trips
from tests.replay.city import MONDAY
from tests.support.plans import SMALL_MARKET

FLEET, CLOCK = (50,) * 24, SMALL_MARKET.clock()
BASE = SMALL_MARKET.model_copy(update={"drivers": FLEET})
FREEDOMS = {"max_wait_s": 120, "back_to_back": True}
HISTORY = synthetic_trips(BASE, MONDAY - timedelta(days=7), 2, trips_per_day=3000)
TODAY = synthetic_trips(BASE, MONDAY, 1, trips_per_day=6000)
(RIDERS,) = days_of(Window.parse("12:00", "12:50").of(TODAY, CLOCK), CLOCK)


@cache
def plan():
    """With learned times, a bonus for every other zone, and a price of time that refuses some riders.

    The riders fall in one slot, and that price is even and hardly fades. So a failed offer changes no price.
    """
    made = Planner(HISTORY, BASE.model_copy(update={"travel": "learned"})).sketch(FLEET, [0])
    (day,), bonus = made.days, np.arange(len(made.zones)) % 2 * 5.0
    falling = 25.0 * np.arange(len(day.mean_value))[::-1]
    day = replace(day, coverage_bonus=bonus, mean_value=falling, tuning=Tuning(fade_s=3600))
    return load_plan(dump_plan(replace(made, days=(day,))))


def prepared(riders, settings, accept_rate=1.0):
    market = BASE.model_copy(update=settings)
    world = world_from(HISTORY, market)._replace(habits=Habits(accept_rate))
    day = Day.prepare(riders.number, riders.trips, market, world)
    return day, day.asks(Dispatcher(market, plan()), 0)


def simulated(riders, settings, accept_rate=1.0):
    day, asks = prepared(riders, settings, accept_rate)
    return day.play(asks, FLEET, 0)


def punctual(settings):
    """The riders, on trips that take just what is expected. A car's reports then tell all that there is."""
    expected_s = prepared(RIDERS, settings)[1].asks["trip_s"]
    return RIDERS._replace(trips=replace(RIDERS.trips, duration_s=np.floor(expected_s)))


def over_http(serve, riders, settings, accept_rate=1.0):
    """The summary, and each rider's driver and wait for the car."""
    served = serve(plan(), **settings)
    service = Service(served.url)
    market = BASE.model_copy(update=rules_of(service.fleet()))
    replay = fit([riders], market, world_from(HISTORY, market), service, Pace(), Habits(accept_rate), print)
    asyncio.run(play(replay, service))
    assert replay.summary().errors_by_cause == {}
    trips = (
        served.client.get(f"/trips/s0-d{riders.number}-{row}").json() for row in range(len(riders.trips))
    )
    # A driver's calls are stamped a moment before their second.
    return replay.summary(), [
        (int(trip["driver_id"][4:]), seconds_of(trip["picked_up_at"]) + 1 - seconds_of(trip["requested_at"]))
        if trip["state"] == "completed"
        else (-1, 0)
        for trip in trips
    ]


@pytest.mark.parametrize(
    ("more", "accept_rate"),
    [
        ({"coverage": True, "travel": "learned"}, 1.0),
        ({"destination_blind": True, "offer_timeout_s": 15}, 0.8),
    ],
    ids=["coverage and learned times", "blind, with offers that lapse"],
)
def test_every_rider_gets_the_backtests_driver_at_the_same_second(serve, more, accept_rate):
    settings = FREEDOMS | more
    riders = punctual(settings)
    end = simulated(riders, settings, accept_rate)
    expected = end.outcomes[["driver", "pickup_s"]].tolist()
    for name in settings:
        others = {other: value for other, value in settings.items() if other != name}
        without = simulated(riders, others, accept_rate).outcomes[["driver", "pickup_s"]].tolist()
        assert without != expected, f"{name} plays no part in this day"

    summary, outcomes = over_http(serve, riders, settings, accept_rate)

    assert outcomes == expected
    assert summary.profit == pytest.approx(end.drivers["profit"].sum(), abs=0.02)


def test_a_day_whose_trips_run_early_and_late_has_the_backtests_figures(serve):
    end = simulated(RIDERS, FREEDOMS)
    served = end.outcomes[end.outcomes["driver"] >= 0]

    summary, _ = over_http(serve, RIDERS, FREEDOMS)

    assert summary.served == pytest.approx(len(served), rel=0.03)
    assert summary.profit == pytest.approx(end.drivers["profit"].sum(), rel=0.03)
    assert summary.mean_pickup_s == pytest.approx(served["pickup_s"].mean(), rel=0.05)
    assert summary.served + summary.refused + summary.no_driver_in_reach + summary.gave_up == len(
        RIDERS.trips
    )
