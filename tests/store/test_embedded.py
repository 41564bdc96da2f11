import os
import signal
import stat
from contextlib import ExitStack

import psutil
import pytest
from redis import Redis

from app.service_settings import ServiceSettings
from app.store.embedded import redis_url
from app.store.errors import StoreSetupError
from tests.support.processes import wait_for
from tests.support.rides import fleet_of, ride
from tests.support.service import Service


def client(url):
    return Redis.from_url(url, protocol=2)


def is_gone(process):
    return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE


@pytest.mark.parametrize("name", ["a b%20é#?", "long" * 40])
def test_commands_share_one_server_that_stops_with_the_last_and_keeps_its_data(tmp_path, name):
    settings = ServiceSettings(data_dir=tmp_path / name)
    with ExitStack() as second:
        with redis_url(settings) as url:
            assert second.enter_context(redis_url(settings)) == url
        client(url).set("kept", "yes")
        server, socket = (
            psutil.Process(client(url).info()["process_id"]),
            (tmp_path / name / "socket").resolve(),
        )
        assert stat.S_IMODE(socket.stat().st_mode) == 0o600
        assert not server.net_connections("inet")
    assert is_gone(server)
    assert not socket.exists()
    with redis_url(settings) as url:
        assert client(url).get("kept") == b"yes"


def test_a_server_that_is_killed_is_started_again(tmp_path):
    with redis_url(ServiceSettings(data_dir=tmp_path, durable=True)) as url:
        client(url).set("kept", "yes")
        server = psutil.Process(client(url).info()["process_id"])
        server.kill()
        wait_for(lambda: is_gone(server))
        with redis_url(ServiceSettings(data_dir=tmp_path)):
            assert client(url).get("kept") == b"yes"


def test_data_of_a_newer_server_is_not_handed_to_an_older_one(tmp_path):
    (tmp_path / "server-version").write_text("99.0")
    with (
        pytest.raises(StoreSetupError, match=r"99\.0 or later"),
        redis_url(ServiceSettings(data_dir=tmp_path)),
    ):
        pass


def test_a_server_that_cannot_start_says_why(tmp_path):
    (tmp_path / "appendonly.aof").write_text("not what Redis wrote\n")
    with pytest.raises(StoreSetupError, match=r"redis\.log"), redis_url(ServiceSettings(data_dir=tmp_path)):
        pass


def test_neither_ctrl_c_nor_kill_leaves_a_process_behind_or_loses_a_trip(tmp_path):
    with Service(tmp_path) as service:
        service.client.post("/drivers", json=fleet_of(1))
        answer = service.client.post("/match", json=ride("r")).json()
        family = psutil.Process(service.process.pid).children(recursive=True)
        os.killpg(service.process.pid, signal.SIGINT)
        assert service.process.wait() == 0
        assert family
        assert all(map(is_gone, family))
        assert "Traceback" not in service.log_text()

    with Service(tmp_path, workers=2) as service:
        assert service.client.post("/match", json=ride("r")).json() == answer
        assert service.client.get("/drivers/cab-0").json()["state"] == "busy"
        family = psutil.Process(service.process.pid).children(recursive=True)
        service.process.kill()
        wait_for(lambda: all(map(is_gone, family)), "the workers and Redis to stop")
