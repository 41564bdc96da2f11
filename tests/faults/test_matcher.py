"""The matcher, as a process in a deployment."""

import psutil

from tests.support.processes import wait_for
from tests.support.redis_server import RedisServer
from tests.support.rides import fleet_of, ride
from tests.support.service import Service


def test_a_rider_gets_a_car_while_the_matcher_is_stopped(tmp_path, redis_server, market_name):
    with Service(tmp_path, redis_url=redis_server.url, name=market_name) as service:
        (matcher := service.matcher()).suspend()
        try:
            service.client.post("/drivers", json=fleet_of(1))
            answers = [service.client.post("/match", json=ride(name)).json() for name in ("first", "second")]
            assert [(each["status"], each["driver_id"]) for each in answers] == [
                ("matched", "cab-0"),
                ("unmatched", None),
            ]
            assert matcher.status() == psutil.STATUS_STOPPED, "no other took its place meanwhile"
        finally:
            matcher.resume()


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
