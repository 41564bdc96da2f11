"""Two processes on one market. One of them gets in between the other's reading and its commit."""

import asyncio

import pytest

from app.store.errors import StoreError, StoreSetupError
from app.store.fleet import transactions
from app.store.plans import PlanStore
from dispatch_core.calls.drivers import catch_up
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Position
from dispatch_core.fleet.refusals import ConflictError, no_trip
from dispatch_core.fleet.trip import Needs
from dispatch_core.market import Market
from dispatch_core.plan_format import load_plan
from tests.support.fleet import REPLAY, Caller
from tests.support.processes import ROOT
from tests.support.redis_server import RedisServer
from tests.support.redis_state import dump_state

T = 1_700_000_000
NEAR, FAR = Position("near", 50.001, 8.0), Position("far", 50.005, 8.0)


def ride(request_id):
    return Request(request_id, T, 50.0, 8.0, 50.01, 8.0)


@pytest.fixture
async def fleets(connect):
    slow, quick = (Caller(connect(), Market(), REPLAY, aside=True) for _ in range(2))
    await quick.report_all([NEAR, FAR], T)
    return slow, quick


def before_next_commit(fleet, happen):
    """Returns a list that gets how many transactions each of the fleet's commits took."""
    run, taken = fleet.scripts.run, []

    async def held_up(name, *arguments, **named):
        if name != "commit":
            return await run(name, *arguments, **named)
        if not taken:
            await happen()
        taken.append(await run(name, *arguments, **named))
        return taken[-1]

    fleet.scripts.run = held_up
    return taken


async def test_a_commit_on_an_old_version_of_a_car_is_refused_and_the_rider_gets_another(fleets):
    slow, quick = fleets
    taken = before_next_commit(slow, lambda: quick.match(ride("first"), T))
    assert (await slow.match(ride("second"), T)).trip.driver_id == "far"
    assert taken == [0, 1]
    assert [(await slow.driver(name, T)).request_id for name in ("near", "far")] == ["first", "second"]
    assert (await slow.overview(T)).totals.matched == 2


async def test_a_commit_on_an_old_version_of_a_ride_is_refused_and_the_call_meets_the_new_one(fleets):
    slow, quick = fleets
    await quick.match(ride("r"), T, Needs(seats=6, max_wait_s=60))
    taken = before_next_commit(slow, lambda: quick.cancel("r", T))
    with pytest.raises(ConflictError):
        await slow.change("r", T, fare=99.0)
    assert taken == [0]
    assert (await slow.overview(T)).waiting == 0


async def test_a_request_that_two_processes_answer_at_once_has_one_answer(fleets):
    slow, quick = fleets
    await quick.leave("near", T)

    async def answer_with_another_car():
        await quick.report(NEAR, T)
        await quick.match(ride("r"), T)

    before_next_commit(slow, answer_with_another_car)
    trip, changed, _ = await slow.match(ride("r"), T)
    assert (trip.driver_id, changed) == ("near", False)
    assert (await slow.match(ride("other"), T)).trip.driver_id == "far"


async def test_a_position_changes_no_version_and_a_commit_does_not_undo_it(fleets):
    slow, quick = fleets
    version = (await slow.driver("near", T)).version
    taken = before_next_commit(slow, lambda: quick.report(NEAR._replace(lat=50.002), T))
    assert (await slow.match(ride("r"), T)).trip.driver_id == "near"
    assert taken == [1]
    driver = await slow.driver("near", T)
    assert (driver.point, driver.version) == ((50.002, 8.0), version + 1)


async def test_a_car_whose_commit_never_reached_redis_is_on_offer_again(fleets):
    slow, _ = fleets

    async def fail():
        del slow.scripts.run
        raise StoreError("The commit was not sent.")

    before_next_commit(slow, fail)
    with pytest.raises(StoreError):
        await slow.match(ride("lost"), T)
    assert (await slow.match(ride("r"), T)).trip.driver_id == "near"


async def test_a_timer_that_fails_fails_its_batch_and_leaves_the_mirror_as_redis_has_it(fleets, monkeypatch):
    slow, _ = fleets

    def fail_for_the_second(tx, driver_id):
        if driver_id == "near":
            raise no_trip("lost")
        catch_up(tx, driver_id)

    monkeypatch.setattr(transactions, "catch_up", fail_for_the_second)
    with pytest.raises(RuntimeError, match="timer of driver 'near'"):
        await asyncio.wait_for(slow.now(T + 300), 20)
    assert [driver.state for driver in slow.mirror.drivers.values()] == ["free", "free"]


async def test_every_script_refuses_a_later_format_on_a_connection_that_was_already_open(connect, tmp_path):
    plan = load_plan((ROOT / "tests" / "fixtures" / "v1" / "synthetic.plan").read_bytes())
    names = {file.stem for file in (ROOT / "app" / "store" / "lua").iterdir()} - {"format", "market"}
    assert names >= {"commit", "report", "publish"}
    with RedisServer(tmp_path, 'save ""') as redis:
        for name in names:
            redis.client.flushall()
            fleet = Caller(link := connect(redis.url), Market(), REPLAY)
            await fleet.report(NEAR, T)
            redis.client.hset(link.prefix + b"meta", "format", 4)
            before = dump_state(redis.client)
            call = PlanStore(link).publish(plan) if name == "publish" else fleet.scripts.run(name, T + 1)
            with pytest.raises(StoreSetupError, match="format version 4"):
                await call
            assert (link.connections, dump_state(redis.client)) == (1, before), name
