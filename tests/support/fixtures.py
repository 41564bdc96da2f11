"""Fixtures for any test that needs Redis."""

from contextlib import AsyncExitStack
from itertools import count

import pytest

from app.service_settings import ServiceSettings
from app.store.link import Link
from tests.support.redis_server import RedisServer

_markets = count()


@pytest.fixture(scope="session")
def redis_server(tmp_path_factory):
    """One server for the session. Tests keep apart by taking a `market_name` each."""
    with RedisServer(tmp_path_factory.mktemp("redis"), 'save ""') as server:
        yield server


@pytest.fixture
def market_name():
    return f"market-{next(_markets)}"


@pytest.fixture
async def connect(redis_server, market_name):
    """Makes links, by default to this test's market on the session's server. Keywords are settings."""
    async with AsyncExitStack() as stack:

        def link(url=redis_server.url, market=market_name, **settings):
            made = Link(url, market, ServiceSettings(**{"redis_timeout_s": 20} | settings))
            stack.push_async_callback(made.close)
            return made

        yield link
