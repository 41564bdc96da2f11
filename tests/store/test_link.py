import asyncio

import pytest

from app.store.address import Address
from app.store.errors import StoreError, StoreSetupError
from app.store.scripts import Script
from dispatch_core.errors import SettingsError
from tests.support.processes import wait_for
from tests.support.proxy import Proxy
from tests.support.redis_server import RedisServer
from tests.support.topologies import DURABLE

COUNT = Script("return redis.call('INCR', KEYS[1] .. 'count')")


async def test_concurrent_calls_each_get_their_own_reply(connect):
    link, words = connect(), [b"%d" % number for number in range(1000)]
    assert await asyncio.gather(*(link.call("ECHO", word) for word in words)) == words


async def test_a_call_that_redis_refuses_fails_alone(connect):
    link = connect()
    calls = [link.call("ECHO", "before"), link.call("INCRBY", link.prefix, "x"), link.call("ECHO", "after")]
    before, refused, after = await asyncio.gather(*calls, return_exceptions=True)
    assert (before, type(refused), after) == (b"before", StoreError, b"after")
    assert await link.call("ECHO", "later") == b"later"


async def test_a_script_whose_reply_is_lost_fails_and_is_not_sent_again(connect, redis_server):
    with Proxy(redis_server.port) as proxy:
        link = connect(proxy.url)
        assert await COUNT.run(link) == 1
        proxy.lose_reply_to(b"EVALSHA")
        with pytest.raises(StoreError):
            await COUNT.run(link)
        assert await COUNT.run(link) == 3


async def test_a_flushed_script_runs_exactly_once(connect, redis_server):
    link = connect()
    await COUNT.run(link)
    redis_server.client.script_flush()
    assert sorted(await asyncio.gather(*(COUNT.run(link) for _ in range(3)))) == [2, 3, 4]


async def test_an_unforeseen_error_is_named_and_does_not_pass_for_a_time_out(connect, monkeypatch):
    async def connecting(*_):
        raise LookupError("a surprise")

    monkeypatch.setattr(Address, "connect", connecting)
    with pytest.raises(StoreError, match="LookupError: a surprise"):
        await connect(redis_timeout_s=2).call("PING")


async def test_a_state_of_another_format_is_refused(connect, redis_server):
    link = connect()
    redis_server.client.hset(link.prefix + b"meta", "format", 4)
    with pytest.raises(StoreSetupError, match="format version 4, which a later release wrote"):
        await link.call("PING")


async def test_the_durable_setting_refuses_a_server_that_does_not_fsync(connect):
    with pytest.raises(StoreSetupError, match="appendfsync always"):
        await connect(durable=True).call("PING")


async def test_a_durable_answer_waits_for_every_replica_even_if_it_only_reads(connect, tmp_path):
    with (
        RedisServer(tmp_path / "primary", *DURABLE) as primary,
        RedisServer(tmp_path / "quick", f"replicaof 127.0.0.1 {primary.port}"),
        RedisServer(tmp_path / "stuck", f"replicaof 127.0.0.1 {primary.port}") as stuck,
    ):
        wait_for(lambda: len(primary.client.role()[2]) == 2)
        await connect(primary.url, durable=True).call("SET", "answer", "first")
        stuck.hang()
        with pytest.raises(StoreError, match="1 of 2 replicas"):
            await connect(primary.url, durable=True, redis_timeout_s=3).call("GET", "answer")
        stuck.kill()
        wait_for(lambda: len(primary.client.role()[2]) == 1)
        assert await connect(primary.url, durable=True).call("GET", "answer") == b"first"
        with pytest.raises(StoreError, match="of 2 replicas"):
            await connect(primary.url, durable=True, min_replicas=2, redis_timeout_s=1).call("GET", "answer")


@pytest.mark.parametrize(
    "url",
    [
        "localhost:6379",
        "http://:hunter2@localhost",
        "redis://:hunter2@localhost:port",
        "redis://:hunter2@localhost/db",
        "redis+sentinel://:hunter2@localhost",
        "redis://localhost?pasword=hunter2",
    ],
)
def test_a_bad_url_is_explained_without_its_password(url):
    with pytest.raises(SettingsError, match="redis://HOST:PORT") as refusal:
        Address(url)
    assert "hunter2" not in str(refusal.value)
