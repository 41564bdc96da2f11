"""Waiting, next trips and the other settings act over HTTP as they do in the backtest.

REDISPATCH_TEST_WHOLE_DAY plays all 24 hours, and not only the 50 minutes from noon. REDISPATCH_TEST_SLOW
adds planned bookings, for which the replay must read the events in every second.
"""

import asyncio
import os
from dataclasses import replace
from datetime import timedelta
from functools import cache

import numpy as np
import pytest

from app.replay.agenda import Pace
from app.replay.calls import seconds_of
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
WINDOW = Window() if os.environ.get("REDISPATCH_TEST_WHOLE_DAY") else Window.parse("12:00", "12:50")
(RIDERS,) = days_of(WINDOW.of(TODAY, CLOCK), CLOCK)


EVERY_KIND = Habits(van_every=5, ramp_every=7, party_every=11, wheelchair_every=13, booked=1 / 6, via_every=4)

PLANNED = {"watch_pickups": True}, Habits(ramp_every=7, wheelchair_every=5, booked=0.2), set()
SLOW = ["planned bookings"] if os.environ.get("REDISPATCH_TEST_SLOW") else []


@cache
def plan():
    """With learned times, a bonus for every other zone, and a price of time that refuses some riders."""
    made = Planner(HISTORY, BASE.model_copy(update={"travel": "learned"})).sketch(FLEET, [0])
    (day,), bonus = made.days, np.arange(len(made.zones)) % 2 * 5.0
    falling = 25.0 * np.arange(len(day.mean_value))[::-1]
    day = replace(day, coverage_bonus=bonus, mean_value=falling, tuning=Tuning(fade_s=600))
    return load_plan(dump_plan(replace(made, days=(day,))))


def simulated(riders, settings, habits):
    market = BASE.model_copy(update=settings)
    day = Day.prepare(
        riders.number, riders.trips, market, world_from(HISTORY, market)._replace(habits=habits)
    )
    return day.play(day.asks(Dispatcher(market, plan()), 0), FLEET, 0)


def rides_of(end):
    """Each rider's driver, and their wait for the car."""
    return end.outcomes[["driver", "pickup_s"]].tolist()


def over_http(serve, riders, settings, habits):
    """The summary, the rides as `rides_of` has them, and the kinds of event that there were."""
    served = serve(plan(), remember_requests_s=10**6, **settings)
    service = Service(served.url)
    market = BASE.model_copy(update=rules_of(service.fleet()))
    replay = fit([riders], market, world_from(HISTORY, market), service, Pace(), habits, print)
    asyncio.run(play(replay, service))
    assert replay.summary().errors_by_cause == {}
    rides = []
    for row in range(len(riders.trips)):
        trip = served.client.get(f"/trips/s0-d{riders.number}-{row}").json()
        if trip["state"] != "completed":
            rides.append((-1, 0))
            continue
        # A driver's calls are stamped a moment before their second, unless the clock has passed that.
        boarded_at = seconds_of(trip["picked_up_at"]) + (
            trip["picked_up_at"] != trip["decided_at"] or trip["pickup_eta_s"] > 0
        )
        rides.append(
            (int(trip["driver_id"][4:]), boarded_at - seconds_of(trip["pickup_at"] or trip["requested_at"]))
        )
    events = served.client.get("/events", params={"limit": 10_000}).json()["events"]
    return replay.summary(), rides, {(event["type"], event["detail"]) for event in events}


@pytest.mark.parametrize(
    ("more", "habits", "events"),
    [
        ({"coverage": True, "travel": "learned"}, Habits(), set()),
        ({"destination_blind": True, "offer_timeout_s": 15}, Habits(0.8), {("trip.lapsed", None)}),
        ({}, EVERY_KIND, {("trip.via", "1"), ("trip.at_risk", None)}),
        *[PLANNED] * len(SLOW),
    ],
    ids=[
        "coverage and learned times",
        "blind, with offers that lapse",
        "bookings, seats, attributes, via stops",
        *SLOW,
    ],
)
def test_every_rider_gets_the_backtests_driver_at_the_same_second(serve, more, habits, events):
    """The trips take the log's times, so some run early and some late."""
    settings = FREEDOMS | more
    expected = rides_of(end := simulated(RIDERS, settings, habits))
    for name in settings:
        others = {other: value for other, value in settings.items() if other != name}
        assert rides_of(simulated(RIDERS, others, habits)) != expected, f"{name} plays no part in this day"
    for name, value in habits._asdict().items():
        if value != (usual := getattr(Habits(), name)):
            assert rides_of(simulated(RIDERS, settings, habits._replace(**{name: usual}))) != expected, name

    summary, rides, seen = over_http(serve, RIDERS, settings, habits)

    assert rides == expected
    assert summary.profit == pytest.approx(end.drivers["profit"].sum(), abs=0.02)
    if WINDOW.since is None:  # It takes a whole day for a car to be sure to run late.
        assert ("trip.changed", "late") in seen
    assert seen >= events | {("trip.waiting", None), ("trip.en_route", None)}
