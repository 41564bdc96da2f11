"""Calls that come together share one read and one commit. No caller can tell."""

import asyncio
import random

import pytest

from app.store.errors import StoreError, StoreFullError
from app.store.plans import PlanStore
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Position
from dispatch_core.fleet.refusals import UnknownError
from dispatch_core.fleet.trip import NO_NEEDS, Needs
from dispatch_core.market import Market
from tests.support.fleet import LIVE, REPLAY, Caller
from tests.support.plans import MONDAY_NOON, small_plan
from tests.support.redis_server import RedisServer
from tests.support.rides import DOWNTOWN

HERE = DOWNTOWN["lat"], DOWNTOWN["lon"]


@pytest.fixture
def redis(tmp_path):
    with RedisServer(tmp_path, 'save ""') as server:
        yield server


@pytest.fixture
async def fleet(connect, redis):
    made = Caller(connect(redis.url), Market(), LIVE)
    await made.report_all([Position(name, *HERE) for name in "ab"], None)
    return made


def claim(fleet, request_id):
    return fleet.match(Request(request_id, 0, *HERE, *HERE), None)


async def test_claims_that_share_a_commit_get_what_they_would_one_by_one(connect, redis):
    rng, market = random.Random(0), Market()

    def place():
        return HERE[0] + rng.uniform(-0.03, 0.01), HERE[1] + rng.uniform(-0.04, 0.01)

    cars = [Position(f"cab-{number}", *place()) for number in range(40)]
    rides = [Request(f"r{number}", 0, *place(), *place()) for number in range(70)]
    claims = [(ride, rng.choice([NO_NEEDS] * 4 + [Needs(seats=6), Needs(max_wait_s=60)])) for ride in rides]
    claims.insert(3, claims[1])
    alone, together = (Caller(connect(redis.url, name), market, REPLAY, aside=True) for name in "ab")
    for fleet in (alone, together):
        await PlanStore(fleet.link).publish(small_plan())
        await fleet.follow_plan()
        await fleet.report_all(cars, MONDAY_NOON)
        for car in cars[:5]:
            await fleet.describe(car.driver_id, None, seats=6)

    singly = [await alone.match(ride, None, needs) for ride, needs in claims]
    redis.client.config_resetstat()
    shared = await asyncio.gather(*(together.match(ride, None, needs) for ride, needs in claims))
    assert redis.client.info("commandstats")["cmdstat_evalsha"]["calls"] == 1 + 5, (
        "one read, and commits of 16"
    )

    def told(outcome):
        (decision,) = outcome.trip.decisions
        return outcome.trip.request.request_id, outcome[1], decision

    assert [*map(told, shared)] == [*map(told, singly)]
    assert {each.trip.decisions[0].status for each in shared} == {"matched", "unmatched", "waiting"}
    assert any(each.trip.decisions[0].fallback is None for each in shared)


async def test_a_call_that_is_refused_or_given_up_takes_no_other_with_it(fleet):
    await asyncio.gather(claim(fleet, "r"), claim(fleet, "s"))
    calls = [asyncio.ensure_future(fleet.step(name, "pickup", None, None)) for name in ("r", "unknown", "s")]
    await asyncio.sleep(0)
    calls[0].cancel()
    _, unknown, last = await asyncio.gather(*calls, return_exceptions=True)
    assert isinstance(unknown, UnknownError)
    assert last.trip.phase == "on_board"


async def test_a_full_redis_refuses_a_new_ride_and_not_the_repeat_beside_it(fleet, redis):
    first = await claim(fleet, "r")
    redis.client.config_set("maxmemory", 1)
    new, repeat = await asyncio.gather(claim(fleet, "new"), claim(fleet, "r"), return_exceptions=True)
    assert isinstance(new, StoreFullError)
    assert repeat.trip == first.trip


async def test_each_call_is_told_when_redis_is_away(fleet, redis):
    redis.kill()
    errors = await asyncio.gather(claim(fleet, "r"), claim(fleet, "s"), return_exceptions=True)
    assert [type(error) for error in errors] == [StoreError, StoreError]
