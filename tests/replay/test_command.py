import json
import subprocess

import pytest

from app.replay.service import Service, ServiceError
from dispatch_core.errors import SettingsError
from dispatch_core.simulation.habits import Habits
from tests.replay.city import rows_in
from tests.support.processes import REDISPATCH, environment, free_port, redispatch, wait_for

RUSH = ("--from", "08:00", "--until", "09:00")


def replay(log, service, *flags, drivers=20, **settings):
    return redispatch(
        "replay", log, "--url", service.url, "--drivers", drivers, *flags, cwd=log.parent, **settings
    )


def fleet(service):
    return service.client.get("/fleet?drivers=100").json()


def test_a_second_replay_is_played_a_week_later_and_without_the_first_ones_drivers(serve, log):
    service = serve(release="timed", remember_requests_s=10**7)
    first = replay(log, service, *RUSH)
    second = replay(log, service, *RUSH, "--json", drivers=5)

    assert (first.returncode, second.returncode) == (0, 0), first.stderr + second.stderr
    assert f"Riders         {rows_in(log, '08')}\n" in first.stdout
    assert "1 week later, from 2024-03-18" in second.stderr
    assert json.loads(second.stdout)["fallbacks"] == 0
    after = fleet(service)
    assert after["totals"]["requests"] == 2 * rows_in(log, "08")
    assert after["free"] + after["busy"] <= 5


def test_a_live_service_is_played_only_at_a_named_speed_and_keeps_no_simulated_driver(serve, log):
    service = serve(replay=False, operator_keys="sesame")
    service.client.headers["X-API-Key"] = "sesame"
    with pytest.raises(ServiceError, match="pass --api-key"):
        Service(service.url, "wrong").fleet()

    refused = replay(log, service, api_key="sesame")
    assert refused.returncode == 1
    assert "serve --replay" in refused.stderr
    assert fleet(service)["totals"]["requests"] == 0

    played = replay(log, service, *RUSH, "--speed", 3600, "--json", "--api-key", "sesame")
    assert played.returncode == 0, played.stderr
    after = fleet(service)
    assert after["totals"]["completed"] == json.loads(played.stdout)["served"] > 0
    assert after["drivers"] == []


def test_losing_the_service_ends_the_replay_with_its_errors_counted(serve, log):
    service = serve()
    command = [
        *REDISPATCH,
        "replay",
        log,
        "--url",
        service.url,
        "--drivers",
        "20",
        "--speed",
        "1000",
        "--json",
    ]
    with subprocess.Popen(
        command, env=environment({}), stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as run:
        try:
            wait_for(lambda: fleet(service)["totals"]["requests"], "the first rider")
            service.process.kill()
            output, remarks = run.communicate(timeout=120)
        finally:
            run.kill()
    assert run.returncode == 1
    assert json.loads(output)["errors"] >= 50
    assert b"Call after call failed" in remarks


@pytest.mark.parametrize("habits", [Habits(accept_rate=0), Habits(accept_rate=1.5), Habits(report_every_s=0)])
def test_an_impossible_habit_names_its_flag(habits):
    with pytest.raises(SettingsError, match="--report-every" if habits.accept_rate == 1 else "--accept-rate"):
        habits.check()


def test_the_replay_learns_the_services_freedoms_and_drives_advised_moves_and_failed_offers(serve, log):
    service = serve(back_to_back=True, offer_timeout_s=15)
    flags = ("--from", "08:00", "--until", "08:40", "--accept-rate", 0.6, "--rebalance", "--json")
    run = replay(log, service, *flags)

    assert run.returncode == 0, run.stderr
    events = service.client.get("/events?limit=10000").json()["events"]
    assert {"trip.lapsed", "trip.arrived", "trip.picked_up"} <= {event["type"] for event in events}
    assert any(line.get("route") == "/drivers/{driver_id}/move" for line in service.log())
    after = fleet(service)
    assert (after["totals"]["completed"], after["busy"]) == (json.loads(run.stdout)["served"], 0)


def test_an_address_where_nothing_listens_is_named():
    url = f"http://127.0.0.1:{free_port()}"
    with pytest.raises(ServiceError, match=f"No answer from {url}: Connection refused"):
        Service.at(url.removeprefix("http://") + "/", None).fleet()


@pytest.mark.parametrize("url", ["", "ftp://127.0.0.1", "http://127.0.0.1:port", "http://127.0.0.1/é"])
def test_what_is_no_http_address_is_refused(url):
    with pytest.raises(SettingsError, match="address"):
        Service.at(url, None)
