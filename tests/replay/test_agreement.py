"""The service and the backtest share a policy, but neither a fleet nor a simulator."""

import json

import pytest

from dispatch_core.clock import day_of
from dispatch_core.fleet.ask import Verdict
from dispatch_core.planning.zoning import zone_trips
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.reading.reader import read_trips
from dispatch_core.simulation.day import Day
from dispatch_core.simulation.habits import requests_of
from dispatch_core.simulation.world import world_of
from tests.replay.city import MONDAY
from tests.support.plans import SMALL_MARKET, small_plan
from tests.support.processes import redispatch

SHIFTS = (8,) * 7 + (20,) * 4 + (12,) * 6 + (24,) * 5 + (6,) * 2


def decision_of(ask, driver, pickup_s, verdict):
    """The engine's outcome, in the words of the API."""
    if verdict == Verdict.NOBODY_IN_REACH:
        return None, None, None, "no_driver_in_reach"
    if verdict == Verdict.REFUSED:
        return None, None, ask.terms_step, "driver_reserved"
    return (
        f"sim-{driver:03}",
        pickup_s,
        ask.first_step if verdict == Verdict.FIRST_POOL else ask.terms_step,
        None,
    )


@pytest.mark.parametrize(("mode", "drivers"), [("roaming", SHIFTS), ("docked", (20,) * 24)])
def test_a_day_through_http_and_redis_gets_the_backtests_decisions_and_profit(serve, log, mode, drivers):
    market, seed, number = SMALL_MARKET.model_copy(update={"mode": mode}), 3, day_of(MONDAY)
    trips = read_trips(log, market).trips
    day = Day.prepare(number, trips, market, world_of(zone_trips(trips, market)))
    dispatcher = Dispatcher(market, small_plan())
    end = day.play(day.asks(dispatcher, seed), drivers, seed)
    asks = map(dispatcher.ask, requests_of(trips, f"s{seed}-d{number}"))
    outcomes = end.outcomes[["driver", "pickup_s", "verdict"]].tolist()
    expected = [decision_of(ask, *outcome) for ask, outcome in zip(asks, outcomes, strict=True)]
    assert set(end.outcomes["verdict"]) == {
        Verdict.NOBODY_IN_REACH,
        Verdict.REFUSED,
        Verdict.FIRST_POOL,
        Verdict.TERMS,
    }

    service = serve(mode=mode, workers=2, remember_requests_s=10**6)
    flags = ("--url", service.url, "--drivers", ",".join(map(str, drivers)), "--seed", seed, "--json")
    run = redispatch("replay", log, *flags, cwd=log.parent, max_zones=market.max_zones)

    assert run.returncode == 0, run.stderr
    answers = [service.client.get(f"/trips/s{seed}-d{number}-{row}").json() for row in range(len(trips))]
    assert [(a["driver_id"], a["pickup_eta_s"], a["decided_by"], a["reason"]) for a in answers] == expected
    assert {answer["state"] for answer in answers} == {"completed", "unmatched"}
    summary, pickups = json.loads(run.stdout), [each[1] for each in expected if each[0]]
    assert summary["profit"] == pytest.approx(end.drivers["profit"].sum(), abs=0.01)
    if mode == "docked":  # Nobody cruises, so the service knows of every kilometre.
        earnings = service.client.get("/fleet").json()["totals"]["earnings"]
        assert earnings == pytest.approx(end.drivers["profit"].sum(), abs=0.5)
    assert summary["served"] == len(pickups)
    assert summary["mean_pickup_s"] == pytest.approx(sum(pickups) / len(pickups))
    assert summary["refused"] == sum(each[3] == "driver_reserved" for each in expected)
