import pytest

from tests.support.plans import publish, small_plan
from tests.support.service import Service


@pytest.fixture(scope="session")
def replaying(tmp_path_factory, redis_server):
    """One service under `--replay`, with a plan."""
    publish(small_plan(), redis_server.url, "replaying")
    folder = tmp_path_factory.mktemp("replaying")
    with Service(folder, "--replay", redis_url=redis_server.url, name="replaying") as service:
        yield service


@pytest.fixture
def client(replaying, redis_server):
    """Its client, with the fleet empty and the clock unset."""
    redis, prefix = redis_server.client, "redispatch:{replaying}:"
    kept = ("plan", "activated", "descriptions")
    for key in redis.keys(f"{prefix}*"):
        if not key.decode().removeprefix(prefix).startswith(kept):
            redis.delete(key)
    return replaying.client


@pytest.fixture(scope="session")
def guarded(tmp_path_factory, redis_server):
    """One live service with keys, and no plan."""
    keys = {
        "rider_keys": "old-rider-key, rider-key",
        "driver_keys": "driver-key",
        "operator_keys": "operator-key",
    }
    with Service(
        tmp_path_factory.mktemp("guarded"), redis_url=redis_server.url, name="guarded", **keys
    ) as service:
        yield service
