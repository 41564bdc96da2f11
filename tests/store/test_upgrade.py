"""An older state is brought up to date in mid-shift. test_version_*.py have what is then served from it."""

import asyncio
from itertools import count

import pytest
from msgpack import packb, unpackb
from redis import ResponseError

from dispatch_core.market import Market
from tests.fleet.model.promises import check_holdings
from tests.fleet.model.stored import check_indexes, check_mirror, read_state
from tests.support.fleet import REPLAY, Caller
from tests.support.old_states import SETTINGS, load_fixture
from tests.support.redis_server import RedisServer

PREFIX = "redispatch:{default}:"
MARKETS = {1: Market(), 2: Market(**SETTINGS)}
MORE_DRIVERS = 450


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis"), 'save ""') as server:
        yield server


@pytest.fixture(params=MARKETS, ids="version {}".format)
def old(request, redis, connect):
    return OldState(redis, request.param, connect)


class OldState:
    def __init__(self, redis, version, connect):
        self.client, self.version, self.market = redis.client, version, MARKETS[version]
        self.process = lambda: Caller(connect(redis.url, "default"), self.market, REPLAY, aside=True)

    def load(self):
        """With copies of an offline driver, so that the drivers take several transactions."""
        self.client.flushall()
        load_fixture(self.client, self.version)
        drivers = map(unpackb, self.client.hvals(f"{PREFIX}drivers"))
        offline = next(driver for driver in drivers if driver["state"] == "offline")
        copies = {f"copy-{n}": packb(offline | {"id": f"copy-{n}"}) for n in range(MORE_DRIVERS)}
        self.client.hset(f"{PREFIX}drivers", mapping=copies)
        self.drivers = {name.decode() for name in self.client.hkeys(f"{PREFIX}drivers")}

    async def upgraded_by(self, fleet):
        """All that the market then holds, less the numbers of its changes."""
        state, _ = await read_state(fleet.link, fleet, None)
        assert state.keys["meta"]["format"] == b"3"
        assert state.drivers.keys() == self.drivers
        check_mirror(fleet.mirror, state, self.market)
        numbered = ("meta", "changed", "moved", "seekers", "booked")
        return state, {key: set(value) if key in numbered else value for key, value in state.keys.items()}


async def test_an_upgrade_files_everything_under_the_new_indexes_and_leaves_no_old_one(old):
    old.load()
    state, _ = await old.upgraded_by(old.process())
    check_holdings(state, old.market)
    keys = {key: value for key, value in state.keys.items() if not key.startswith("trial:")}
    check_indexes(state._replace(keys=keys), old.market)


async def test_processes_that_upgrade_at_once_leave_what_one_alone_does(old):
    old.load()
    _, alone = await old.upgraded_by(old.process())
    old.load()
    fleets = [old.process() for _ in range(4)]
    overviews = await asyncio.gather(*(fleet.overview(None) for fleet in fleets))
    assert {sum(each.by_state.values()) for each in overviews} == {len(old.drivers)}, "none saw it half done"
    assert (await old.upgraded_by(fleets[0]))[1] == alone


async def test_an_upgrade_that_dies_after_any_of_its_commits_is_finished_by_the_next_process(old):
    old.load()
    _, alone = await old.upgraded_by(old.process())
    for commits in count(1):
        old.load()
        await die_after(old.process(), commits)
        left = old.client.hget(f"{PREFIX}meta", "format")
        assert (await old.upgraded_by(old.process()))[1] == alone
        if left == b"3":
            break
    assert commits > 3


async def die_after(fleet, commits):
    run, done = fleet.scripts.run, count(1)

    async def run_and_die(name, *arguments, **named):
        result = await run(name, *arguments, **named)
        if name == "commit" and next(done) == commits:
            raise InterruptedError
        return result

    fleet.scripts.run = run_and_die
    with pytest.raises(InterruptedError):
        await fleet.now(None)


async def test_an_old_releases_script_fails_before_it_writes_from_the_upgrades_first_commit_on(old):
    """Every script of releases 0.1 and 0.2 that touches a driver or a trip begins with this reading."""
    script = "redis.call('ZRANGEBYSCORE', KEYS[1] .. 'due', '-inf', 0, 'LIMIT', '0', 129) return 'written'"
    old.load()
    assert old.client.eval(script, 1, PREFIX) == b"written"
    for go_on in (lambda fleet: die_after(fleet, 1), lambda fleet: fleet.now(None)):
        await go_on(old.process())
        with pytest.raises(ResponseError, match="WRONGTYPE"):
            old.client.eval(script, 1, PREFIX)
