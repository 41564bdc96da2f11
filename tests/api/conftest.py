import json

import pytest

from tests.support.plans import publish, small_plan
from tests.support.service import Service
from tests.support.street import Street, block


def emptied(service, redis):
    prefix, kept = f"redispatch:{{{service.settings['name']}}}:", ("plan", "activated", "descriptions")
    keys = [key for key in redis.keys(f"{prefix}*") if not key.decode().removeprefix(prefix).startswith(kept)]
    redis.delete(prefix, *keys)
    return service.client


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
    return emptied(replaying, redis_server.client)


@pytest.fixture(scope="session")
def planless(tmp_path_factory, redis_server):
    """One service under `--replay`, with no plan."""
    settings = {"redis_url": redis_server.url, "name": "planless"}
    with Service(tmp_path_factory.mktemp("planless"), "--replay", **settings) as service:
        yield service


@pytest.fixture
def street(planless, redis_server):
    return Street(emptied(planless, redis_server.client))


@pytest.fixture(scope="session")
def offering(tmp_path_factory, redis_server):
    """One service under `--replay` whose offers last 15 s, with no plan."""
    settings = {"redis_url": redis_server.url, "name": "offering", "offer_timeout_s": 15}
    with Service(tmp_path_factory.mktemp("offering"), "--replay", **settings) as service:
        yield service


@pytest.fixture
def offers(offering, redis_server):
    return Street(emptied(offering, redis_server.client))


@pytest.fixture(scope="session")
def watching(tmp_path_factory, redis_server):
    """One service under `--replay` that watches pickups, with no plan. Its cars need not keep reporting."""
    settings = {
        "name": "watching",
        "watch_pickups": True,
        "silent_after_s": 10**6,
        "timezone": "Europe/Berlin",
    }
    with Service(
        tmp_path_factory.mktemp("watching"), "--replay", redis_url=redis_server.url, **settings
    ) as service:
        yield service


@pytest.fixture
def watched(watching, redis_server):
    return Street(emptied(watching, redis_server.client))


@pytest.fixture(scope="session")
def rescuing(tmp_path_factory, redis_server):
    """Another, whose offers last 15 s, and which replaces a car that is 4 minutes late. It has one rank."""
    settings = {"name": "rescuing", "watch_pickups": True, "rescue_after_s": 240, "offer_timeout_s": 15}
    settings["ranks"] = json.dumps([{"name": "Station", **block(1000), "radius_m": 120}])
    with Service(
        tmp_path_factory.mktemp("rescuing"), "--replay", redis_url=redis_server.url, **settings
    ) as service:
        yield service


@pytest.fixture
def rescued(rescuing, redis_server):
    return Street(emptied(rescuing, redis_server.client))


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
