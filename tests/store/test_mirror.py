"""A process's copy of the fleet catches up with Redis, however much it has missed."""

from contextlib import suppress

import pytest

from app.store.erasure import erase_keys
from app.store.errors import StoreError
from app.store.fleet import scripts
from app.store.fleet.fleet import all_of
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Position
from dispatch_core.fleet.trip import Needs
from dispatch_core.market import Market
from tests.support.fleet import REPLAY, Caller
from tests.support.redis_server import RedisServer

T, DAY = 1_700_000_000, 86_400
WAITS = Needs(requires=("wings",), max_wait_s=600)


def ride(request_id):
    return Request(request_id, T, 50.0, 8.0, 50.01, 8.0)


def cars(prefix, count, lat=50.001):
    return [Position(f"{prefix}{number}", lat, 8.0) for number in range(count)]


def copy_of(fleet):
    """Each driver's state, latitude and seats, and the riders who wait."""
    drivers = {name: (each.state, each.fix.lat, each.seats) for name, each in fleet.mirror.drivers.items()}
    return drivers, set(fleet.mirror.board.seekers)


@pytest.fixture
def fleet(connect, monkeypatch):
    """Makes a process. Its pages and its list of removals are short, so that few changes overrun them."""
    monkeypatch.setitem(scripts._CONSTANTS, "PAGE", 7)
    monkeypatch.setitem(scripts._CONSTANTS, "GONE_KEPT", 10)
    return lambda *url: Caller(connect(*url), Market(), REPLAY, aside=True)


async def test_a_mirror_reads_every_page_of_what_it_has_missed(fleet):
    writer, behind, new = fleet(), fleet(), fleet()
    await writer.report_all(cars("a", 20), T)
    await behind.now(None)
    # Some changes are larger than a page, and a record and its position lie pages apart, either way round.
    await writer.report_all(cars("b", 30), T)
    for number in range(25):
        await writer.describe(f"b{number}", T, seats=6)
        await writer.match(ride(f"r{number}"), T, WAITS)
    for car in cars("a", 20, 50.002) + cars("b", 10, 50.003):
        await writer.report(car, T)
    await writer.cancel("r0", T)

    drivers = {f"a{n}": ("free", 50.002, 4) for n in range(20)}
    drivers |= {f"b{n}": ("free", 50.003 if n < 10 else 50.001, 6 if n < 25 else 4) for n in range(30)}
    for each in (behind, new):
        await each.now(None)
        assert copy_of(each) == (drivers, {f"r{n}" for n in range(1, 25)})


@pytest.mark.parametrize("removed", [4, 5, 30])
async def test_a_mirror_drops_what_is_gone_even_if_redis_no_longer_lists_it(fleet, removed):
    writer, behind = fleet(), fleet()
    await writer.report_all(cars("old", removed), T)
    await all_of([writer.match(ride(f"r{number}"), T, WAITS) for number in range(removed)])
    await behind.now(None)
    for number in range(removed):
        await writer.cancel(f"r{number}", T)
    await writer.report_all(cars("old", 1, 50.002), T + 2 * DAY)  # All are forgotten, and one comes back.
    await writer.tidy()
    assert await writer.link.call("ZCARD", writer.link.prefix + b"gone") == min(2 * removed, 10)
    await behind.now(None)
    assert copy_of(behind) == ({"old0": ("free", 50.002, 4)}, set())


@pytest.mark.parametrize("changes_since", [0, 20])
async def test_a_mirror_forgets_a_market_that_was_erased(fleet, changes_since):
    writer, behind = fleet(), fleet()
    await writer.report_all(cars("old", 3), T)
    await behind.match(ride("waiting"), T, WAITS)
    await erase_keys(writer.link)
    for car in (new := cars("new", changes_since, 50.002)):
        await writer.report(car, T)
    await behind.now(T)
    assert copy_of(behind) == ({car.driver_id: ("free", 50.002, 4) for car in new}, set())
    assert (await behind.match(ride("r"), T)).trip.driver_id == ("new0" if new else None)


async def test_a_mirror_is_read_afresh_from_a_server_that_has_lost_its_last_writes(fleet, tmp_path):
    with RedisServer(tmp_path, 'save ""') as redis:
        survivor = fleet(redis.url)
        await survivor.report_all(cars("kept", 1), T)
        redis.client.save()
        await survivor.report_all(cars("lost", 1, 50.002), T)
        assert (await survivor.match(ride("lost"), T)).trip.driver_id == "kept0"
        await survivor.match(ride("waiting"), T, WAITS)
        redis.kill()
        redis.start()
        # The numbers of the lost changes are used again, so they alone would not give the loss away.
        writer = fleet(redis.url)
        for car in cars("new", 5, 50.003):
            await writer.report(car, T)
        with suppress(StoreError):  # The first call may find the old connection dead.
            await survivor.now(None)
        await survivor.now(None)
        drivers = {"kept0": ("free", 50.001, 4)} | {f"new{n}": ("free", 50.003, 4) for n in range(5)}
        assert copy_of(survivor) == (drivers, set())
