"""The matcher, as a process in a deployment."""

import asyncio

from app.matcher.loop import Matcher
from app.service_settings import ServiceSettings
from app.settings import Settings
from app.store.agenda import Agenda
from app.store.fleet import RedisFleet
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Position
from dispatch_core.market import Market
from dispatch_core.policies.dispatcher import Dispatcher
from tests.support.processes import wait_for
from tests.support.redis_server import RedisServer
from tests.support.rides import ride
from tests.support.service import Service


async def test_a_matcher_that_is_still_loading_its_solver_keeps_no_other_from_the_round(connect):
    market = Market(max_wait_s=0.3)
    fleet = RedisFleet(connect(), market, ServiceSettings())
    await fleet.claim(Dispatcher(market, None).ask(Request("r", 0, 1, 1, 1, 1.01)), None, None)
    agenda = Agenda(fleet.scripts)
    while not (await agenda.due("new", loading=True)).trips:
        pass
    assert (await agenda.due("old")).trips


async def test_until_its_solver_has_loaded_a_lone_matcher_takes_the_waiting_riders_in_turn(
    connect, monkeypatch
):
    settings = Settings(Market(max_wait_s=600, round_s=1), ServiceSettings())
    fleet, matcher = RedisFleet(connect(), *settings), Matcher(connect(), settings)
    never = asyncio.get_running_loop().create_future()
    monkeypatch.setattr(matcher, "_load_rounds", lambda: never)
    for name in ("first", "second"):
        await fleet.claim(Dispatcher(settings.market, None).ask(Request(name, 0, 1, 1, 1, 1.01)), None, None)
    await fleet.report([Position("cab", 1.001, 1)], None)
    async with asyncio.timeout(60):
        while (await fleet.trip("first", None)).state == "waiting":
            await asyncio.sleep(await matcher.step())
    assert (await fleet.driver("cab", None)).request_id == "first"
    assert [each.status for each in (await fleet.trip("second", None)).decisions] == ["waiting"]


def test_a_refusal_that_only_the_matcher_meets_is_logged_once_and_its_lag_shows(tmp_path):
    with (
        RedisServer(tmp_path, "user default on nopass ~* +@all -set") as redis,
        Service(tmp_path, redis_url=redis.url) as service,
    ):
        redis.client.zadd("redispatch:{default}:agenda", {"r": 0})
        wait_for(lambda: "matcher_held_up" in service.log_text())
        assert service.metric("redispatch_matcher_lag_seconds") > 60
        redis.client.execute_command("ACL SETUSER default +set")
        assert service.client.post("/match", json=ride("r", max_wait_s=0.3)).json()["status"] == "waiting"
        wait_for(lambda: service.client.get("/trips/r").json()["state"] == "unmatched")
        (said,) = [line["detail"] for line in service.log() if line["event"] == "matcher_held_up"]
        assert "permission" in said
