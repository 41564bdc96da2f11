"""What release 0.1 wrote can still be opened. tests/fixtures/v1/write.py tells how it came about."""

import json

from app.store.plans import PlanStore
from app.store.record import recorded_trips
from dispatch_core.fleet.ask import Request
from dispatch_core.market import Market
from dispatch_core.plan_format import load_plan
from dispatch_core.policies.dispatcher import Dispatcher
from tests.support.busy_hour import play_busy_hour
from tests.support.fleet import REPLAY, Caller
from tests.support.plans import MONDAY_NOON, publish
from tests.support.processes import ROOT
from tests.support.redis_server import RedisServer
from tests.support.redis_state import load_state
from tests.support.rides import DOWNTOWN, UPTOWN
from tests.support.service import Service

FIXTURES = ROOT / "tests" / "fixtures" / "v1"


def ride(request_id):
    return Request(request_id, MONDAY_NOON, *DOWNTOWN.values(), *UPTOWN.values(), 20.0)


def test_a_plan_file_of_version_1_is_followed():
    plan = load_plan((FIXTURES / "synthetic.plan").read_bytes())
    assert (plan.version, plan.timezone, max(plan.drivers)) == ("v1-fixture", "America/Los_Angeles", 30)
    assert Dispatcher(Market(), plan).ask(ride("r")).fallback is None


def test_a_plan_of_version_1_gives_the_answers_that_release_0_1_gave(tmp_path, redis_server):
    """busy_hour.txt is what `play_busy_hour` got from that release, with this plan and these settings."""
    publish(load_plan((FIXTURES / "synthetic.plan").read_bytes()), redis_server.url, "as-before")
    settings = {"redis_url": redis_server.url, "name": "as-before", "silent_after_s": 7200}
    with Service(tmp_path, "--replay", **settings) as service:
        answers = (FIXTURES.parent / "answers" / "busy_hour.txt").read_text().splitlines()
        assert play_busy_hour(service.client) == answers


async def test_a_state_of_version_1_is_served_from_where_it_stood(connect, tmp_path):
    with RedisServer(tmp_path) as redis:
        load_state(redis.client, json.loads((FIXTURES / "state.json").read_text()))
        link = connect(redis.url, "default")
        fleet, plans = Caller(link, Market(serve_all=True), REPLAY), PlanStore(link)
        await fleet.follow_plan()
        assert [each.version for each in await plans.descriptions()] == ["v1-fixture"]
        overview = await fleet.overview(None)
        assert (overview.by_state, overview.totals.fares) == ({"free": 4, "busy": 1, "offline": 1}, 20)
        assert (await fleet.driver("cab-4", None)).goal == tuple(UPTOWN.values())
        recorded = [(trip.state, trip.occupation_s) async for trip in recorded_trips(link)]
        assert recorded == [("assigned", None), ("cancelled", None), ("completed", 600), ("unmatched", None)]

        trip, changed, _ = await fleet.match(ride("declined"), None)
        assert ([each.driver_id for each in trip.decisions], changed) == (["cab-1", "cab-2"], False)
        await fleet.complete("declined", None, caller="cab-2")
        assert (await fleet.driver("cab-2", None)).state == "offline"
        assert (await fleet.match(ride("new"), None)).trip.decisions[0].driver_id == "cab-1"
        assert (await fleet.overview(MONDAY_NOON + 300)).by_state == {"free": 0, "busy": 1, "offline": 5}
