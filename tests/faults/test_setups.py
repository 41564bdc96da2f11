"""Redis as operators have it: evicting, demoted, short of replicas, behind an ACL or a load balancer."""

import re
import time

import pytest

from tests.faults.users import LEAST_ACL, as_user
from tests.support import topologies
from tests.support.processes import ROOT, redispatch, wait_for
from tests.support.programs import from_conda
from tests.support.redis_server import RedisServer
from tests.support.rides import fleet_of, ride
from tests.support.service import Service

EVICTING = ("maxmemory 50mb", "maxmemory-policy allkeys-lru")
USUAL = "+@all -@dangerous"


def refusal_to_serve(folder, url, **settings):
    result = redispatch("serve", "--port", 0, "--redis", url, cwd=folder, limit_s=60, **settings)
    assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
    return result.stderr


def runs_a_ride(service):
    service.client.post("/drivers", json=fleet_of(1))
    service.client.post("/match", json=ride("r"))
    return service.client.post("/trips/r/complete").json().get("state") == "completed"


def readiness(service):
    return service.client.get("/readyz").status_code


def logged(service, event):
    return [line.get("detail") for line in service.log() if line["event"] == event]


def test_serve_refuses_a_redis_that_evicts_and_names_the_fix_unless_told_to_allow_it(tmp_path):
    with RedisServer(tmp_path, *EVICTING, 'rename-command CONFIG ""') as redis:
        said = refusal_to_serve(tmp_path, redis.url)
        assert all(word in said for word in ("allkeys-lru", "noeviction", "allow_eviction"))
        with Service(tmp_path, redis_url=redis.url, allow_eviction=True) as service:
            assert readiness(service) == 200


def test_only_a_policy_that_can_evict_a_trip_fails_readiness_when_it_appears_later(tmp_path):
    with RedisServer(tmp_path) as redis, Service(tmp_path, redis_url=redis.url) as service:
        for policy, limit, status in [
            ("allkeys-lfu", 0, 200),
            ("allkeys-lfu", "50mb", 503),
            ("volatile-lru", "50mb", 200),
        ]:
            redis.client.config_set("maxmemory-policy", policy)
            redis.client.config_set("maxmemory", limit)
            assert readiness(service) == status
            assert service.metric("redispatch_redis_up") == (status == 200)
        (cause,) = logged(service, "redis_failed")
        assert "allkeys-lfu" in cause

        # This is what makes the volatile policies safe.
        assert runs_a_ride(service)
        kept = [key for key in redis.client.scan_iter() if not key.endswith(b"lease")]
        assert {redis.client.ttl(key) for key in kept} == {-1}


@pytest.mark.parametrize(
    ("cause", "begin", "end"),
    [
        ("READONLY", "REPLICAOF 127.0.0.1 {port}", "REPLICAOF NO ONE"),
        ("NOREPLICAS", "CONFIG SET min-replicas-to-write 1", "CONFIG SET min-replicas-to-write 0"),
    ],
    ids=["demoted", "short of replicas"],
)
def test_a_redis_that_takes_no_writes_is_not_ready_and_is_logged_once(tmp_path, cause, begin, end):
    with RedisServer(tmp_path) as redis, Service(tmp_path, redis_url=redis.url) as service:
        redis.client.execute_command(begin.format(port=redis.port))  # Its own: no data is swapped.
        for number in range(5):
            assert readiness(service) == 503
            assert service.client.post("/drivers", json=fleet_of(1)).status_code == 503
            assert service.client.post("/match", json=ride(str(number))).status_code == 503
            time.sleep(0.3)  # Long enough for the worker's own round, whose reads succeed.
        assert service.metric("redispatch_redis_up") == 0
        assert not logged(service, "redis_recovered")

        redis.client.execute_command(end)
        assert readiness(service) == 200
        assert runs_a_ride(service)
        wait_for(lambda: logged(service, "redis_recovered"))
        (said,) = logged(service, "redis_failed")
        assert cause in said


def test_the_usual_user_works_under_sentinel_with_one_warning_and_durable_names_what_it_lacks(tmp_path):
    with topologies.sentinel(tmp_path, replicas=1) as sentinel:
        url = as_user(sentinel, USUAL)
        with Service(tmp_path, redis_url=url) as service:
            assert runs_a_ride(service)
            assert readiness(service) == 200
            (warning,) = logged(service, "eviction_policy_unknown")
            assert "+info" in warning
        assert "+role" in refusal_to_serve(tmp_path, url, durable=True)


def test_the_usual_user_works_in_a_cluster_or_is_told_what_it_lacks(tmp_path):
    with topologies.cluster(tmp_path) as cluster:
        url = as_user(cluster, USUAL)
        if cluster.servers[0].client.info()["redis_version"].startswith("6."):
            assert "+cluster|slots" in refusal_to_serve(tmp_path, url)
            as_user(cluster, f"{USUAL} +cluster|slots")
        with Service(tmp_path, redis_url=url) as service:
            assert runs_a_ride(service)


def test_a_round_is_played_in_a_cluster_under_the_least_acl(tmp_path):
    with (
        topologies.cluster(tmp_path) as cluster,
        Service(tmp_path, redis_url=as_user(cluster, LEAST_ACL), round_s=1) as service,
    ):
        assert service.client.post("/match", json=ride("r", max_wait_s=600)).json()["status"] == "waiting"
        service.client.post("/drivers", json=fleet_of(1))
        assert wait_for(lambda: service.client.get("/trips/r").json()["driver_id"], "a round") == "cab-0"
        assert [server.client.acl_log() for server in cluster.servers] == [[]] * 3


def test_the_least_acl_of_the_manual_is_just_the_commands_that_the_store_sends(redis_server):
    """The fault test runs under it. This also finds a command that only a rare path sends."""
    sources = [*(ROOT / "app/store").rglob("*.lua"), *(ROOT / "app/store").rglob("*.py")]
    sources += (ROOT / "app/matcher").glob("*.py")
    words = {word.lower() for file in sources for word in re.findall(r"[\"']([A-Z]+)[\"']", file.read_text())}
    sent = (words & redis_server.client.command().keys()) - {"hello", "sentinel"}  # These take no permission.
    assert set(re.findall(r"\+(\w+)", LEAST_ACL)) == sent | {"select"}, "Update docs/operations.md."


@pytest.mark.parametrize(
    ("rules", "named"), [("+@all -@scripting", "+eval"), ("+@all resetkeys", "~redispatch:*")]
)
def test_serve_names_a_permission_that_every_call_needs(tmp_path, rules, named):
    with RedisServer(tmp_path) as redis:
        assert named in refusal_to_serve(tmp_path, as_user(topologies.Topology(redis.url, [redis]), rules))


def test_a_cluster_whose_nodes_give_no_address_serves_from_every_node(tmp_path):
    with topologies.cluster(tmp_path, program=from_conda("redis-server")) as cluster:
        for kind, name in [("unknown-endpoint", "oslo"), ("hostname", "lima")]:
            for server in cluster.servers:
                server.client.config_set("cluster-preferred-endpoint-type", kind)
            with Service(tmp_path, redis_url=cluster.url, name=name, redis_timeout_s=5) as service:
                assert runs_a_ride(service)
        assert any(server.client.keys() for server in cluster.servers[1:])
