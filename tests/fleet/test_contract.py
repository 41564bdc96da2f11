"""Random calls keep to the model in tests/fleet/model. REDISPATCH_TEST_SEEDS plays more of them."""

import os

import pytest
from redis.crc import key_slot

from app.store.plans import PlanStore
from dispatch_core.market import Market
from dispatch_core.plan_format import load_plan
from tests.fleet.model.play import Play
from tests.support import topologies
from tests.support.fleet import REPLAY, Caller
from tests.support.processes import ROOT
from tests.support.redis_server import RedisServer

PLAN = load_plan((ROOT / "tests" / "fixtures" / "v1" / "synthetic.plan").read_bytes())
SEEDS = range(int(os.environ.get("REDISPATCH_TEST_SEEDS", "1")))
BRIEF = {"overdue_after_s": 1200, "remember_requests_s": 900, "round_s": 30}
FREEDOMS = {"offer_timeout_s": 20, "max_wait_s": 90, "back_to_back": True}

MARKETS = {
    "plain": {},
    "offers": {"offer_timeout_s": 15, "policy": "alg-lp"},
    "waiting": {"max_wait_s": 120, "back_to_back": True},
    "everything": FREEDOMS | {"policy": "nearest"},
    "blind": FREEDOMS | {"destination_blind": True, "serve_all": True},
    "timed": FREEDOMS | {"release": "timed", "policy": "greedy"},
    "docked": {"mode": "docked", "policy": "uniform", "max_wait_s": 60},
    "docked and timed": {"mode": "docked", "release": "timed", "offer_timeout_s": 400},
}


@pytest.fixture(scope="module")
def own_server(tmp_path_factory):
    """The model lists every key, which on the session's server would take long."""
    with RedisServer(tmp_path_factory.mktemp("redis"), 'save ""') as server:
        yield server


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", MARKETS)
async def test_random_calls_and_the_matcher_keep_every_promise(connect, own_server, name, seed):
    own_server.client.flushall()
    link, market, turn = (
        connect(own_server.url),
        Market(**BRIEF | MARKETS[name]),
        seed + list(MARKETS).index(name),
    )
    await PlanStore(link).publish(PLAN)
    play = Play(link, market, f"{name} {seed}", drivers=[8, 12, 5][turn % 3], lagging=turn % 2 == 1)
    seen = await play.run(400)
    assert seen["trip.completed", None]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["everything", "timed"])
async def test_calls_that_collide_on_three_processes_leave_the_state_whole(connect, own_server, name, seed):
    own_server.client.flushall()
    link, market = connect(own_server.url), Market(**BRIEF | MARKETS[name])
    await PlanStore(link).publish(PLAN)
    others = [Caller(connect(own_server.url), market, REPLAY, aside=True) for _ in range(2)]
    totals = await Play(link, market, f"{name} {seed}", drivers=8, lagging=True).collide(others, 60)
    assert totals.completed


async def test_markets_on_every_node_of_a_cluster_keep_the_contract(connect, tmp_path):
    with topologies.cluster(tmp_path) as cluster:
        for name in ("oslo", "lima", "accra", "porto"):
            await Play(connect(cluster.url, name), Market(**BRIEF | FREEDOMS), name, drivers=8).run(30)
        keys = [server.client.keys() for server in cluster.servers]
    assert all(keys)
    assert len({key_slot(key) for held in keys for key in held}) == 4


async def test_the_contract_holds_over_tls_with_a_password(connect, tmp_path):
    with topologies.tls(tmp_path) as secured:
        seen = await Play(connect(secured.url), Market(**BRIEF), "tls", drivers=8).run(60)
    assert seen["trip.assigned", None]
