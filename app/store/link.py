"""One connection to a market's primary, shared by all of a process's calls.

Calls that arrive while a batch is with Redis go out together as the next. A call is sent once: if its reply
is lost it fails, and only the client, who can repeat it safely, tries again.
"""

import asyncio
from bisect import bisect_left
from collections.abc import AsyncIterator, Callable, Sequence
from itertools import accumulate
from typing import Any, TypeAlias, cast

import hiredis
from redis.asyncio.connection import AbstractConnection
from redis.exceptions import NoScriptError, ResponseError

from app.service_settings import ServiceSettings
from app.store.address import Address
from app.store.causes import explained
from app.store.errors import StoreDeniedError, StoreError, StoreFullError, StoreSetupError

FORMAT = "3"
"""The version of everything under a market's prefix."""
UPGRADING = "on its way to 3"
KNOWN_FORMATS = ("1", "2", UPGRADING, FORMAT)

Argument: TypeAlias = bytes | str | int
_Call: TypeAlias = tuple[bytes, "asyncio.Future[Any]"]

_pack = cast(Callable[[tuple[Argument, ...]], bytes], hiredis.pack_command)

_BATCH, _LEAST_BYTES = 256, 2048
_PATIENCE = 7
_RECONNECT_PAUSE_S = 0.05  # Or an outage under load would be a storm of connections.
# After a first write, even one that changes nothing, a full Redis lets a script go on.
_BARRIER = "redis.call('DEL', KEYS[1]) return redis.call('INCR', KEYS[1] .. 'barrier')"


class Link:
    """Connects when first called, and again after any failure.

    A `bare` one sends nothing but its calls: it heeds neither the state's format nor the `durable` setting.
    """

    def __init__(self, url: str, market: str, settings: ServiceSettings, *, bare: bool = False) -> None:
        self.address = Address(url)
        self.prefix = f"redispatch:{{{market}}}:".encode()
        self._settings, self._bare = settings, bare
        self._loop = asyncio.get_running_loop()
        self._calls: list[_Call] = []
        self._wanted = asyncio.Event()
        self._pump: asyncio.Task[None] | None = None
        self._silent_ticks = 0
        self._replicas = 0
        self.connections = 0
        """How many have been made."""

    def call(self, *command: Argument) -> "asyncio.Future[Any]":
        """The reply to a command. Raises `StoreError`, or `NoScriptError` for a script that did not run."""
        reply = self._loop.create_future()
        self._calls.append((_pack(command), reply))
        self._wanted.set()
        if self._pump is None:
            self._silent_ticks = 0
            self._pump = self._loop.create_task(self._run())
            self._watch(self._pump)
        return reply

    async def scan(self, command: Sequence[Argument], *options: Argument) -> AsyncIterator[list[bytes]]:
        """The parts of a SCAN or an HSCAN. Between two, Redis gets on with other calls."""
        cursor = None
        while cursor != b"0":
            cursor, part = await self.call(*command, cursor or 0, *options)
            if part:
                yield part

    async def close(self) -> None:
        if pump := self._pump:
            self._fail(StoreError("The connection to Redis was closed."))
            await asyncio.wait([pump])

    def _watch(self, pump: "asyncio.Task[None]") -> None:
        """Silence is counted in ticks, not by the clock, so that our own stalls are not laid on Redis."""
        if pump is not self._pump:
            return
        if self._silent_ticks >= _PATIENCE:
            self._fail(StoreError(f"Redis at {self.address} did not answer in time."))
            return
        self._silent_ticks = self._silent_ticks + 1 if self._calls else 0
        self._loop.call_later(self._settings.redis_timeout_s / _PATIENCE, self._watch, pump)

    def _fail(self, error: StoreError) -> None:
        calls, pump, self._calls, self._pump = self._calls, self._pump, [], None
        if pump and pump is not asyncio.current_task():
            pump.cancel()
        for _, reply in calls:
            if not reply.done():
                reply.set_exception(type(error)(*error.args))

    async def _run(self) -> None:
        try:
            while True:
                connection = await self.address.connect(self.prefix)
                self.connections += 1
                self._replicas = 0  # Another primary may have fewer, and waiting for too many times out.
                try:
                    if not self._bare:
                        await self._check(connection)
                    while await self._exchange(connection):
                        pass
                finally:
                    await connection.disconnect(nowait=True)
                await asyncio.sleep(_RECONNECT_PAUSE_S)
        except Exception as error:  # Any at all, or the calls would wait on, and be told of a time-out.
            await asyncio.sleep(_RECONNECT_PAUSE_S)
            if self._pump is asyncio.current_task():
                self._fail(explained(error, self.address))

    async def _exchange(self, connection: AbstractConnection) -> bool:
        """Send the next batch. False after an error that may mean that the primary has changed."""
        while not self._calls:
            self._wanted.clear()
            await self._wanted.wait()
        batch, sound = self._calls[:_BATCH], True
        # With half held back, Redis has work while this process answers the rest. A durable batch costs the
        # same wait for the disk whatever its size.
        if len(batch) > 1 and not self._settings.durable:
            so_far = [*accumulate(len(packed) for packed, _ in batch)]
            del batch[bisect_left(so_far, max(0.4 * so_far[-1], _LEAST_BYTES)) + 1 :]
        await connection.send_packed_command(b"".join([packed for packed, _ in batch]), check_health=False)
        replies: list[Any] = []
        for _ in batch:
            try:
                replies.append(await connection.read_response())
            except NoScriptError as error:
                replies.append(error)
            except ResponseError as error:
                replies.append(refusal := explained(error, self.address))
                sound &= isinstance(refusal, StoreFullError | StoreDeniedError)
        if self._settings.durable and not self._bare:
            await self._replicate(connection)
        self._silent_ticks = 0
        del self._calls[: len(batch)]
        for (_, future), reply in zip(batch, replies, strict=True):
            if not future.done():
                (future.set_exception if isinstance(reply, Exception) else future.set_result)(reply)
        return sound

    async def _replicate(self, connection: AbstractConnection) -> None:
        """Wait until every replica has all that the batch wrote or read.

        WAIT covers only this connection's writes. A repeated answer writes nothing, and its first write may
        have come over another connection; hence the barrier.
        """
        least = self._settings.min_replicas
        least = int(self.address.fails_over) if least is None else least
        timeout_ms = int(self._settings.redis_timeout_s * 500)
        barrier = ("EVAL", _BARRIER, 1, self.prefix)
        while True:
            awaited = max(self._replicas, least)
            _, confirmed, role = await _ask(connection, barrier, ("WAIT", awaited, timeout_ms), ("ROLE",))
            self._replicas = len(role[2])
            if confirmed >= (needed := max(self._replicas, least)):
                return
            if needed <= awaited:
                raise StoreError(f"{confirmed} of {needed} replicas confirmed the write")

    async def _check(self, connection: AbstractConnection) -> None:
        (found,) = await _ask(connection, ("HGET", self.prefix + b"meta", "format"))
        if found and found.decode() not in KNOWN_FORMATS:
            raise ResponseError(f"FORMAT {found.decode()}")  # As a script would say it.
        if self._settings.durable:
            try:
                (config,) = await _ask(connection, ("CONFIG", "GET", "append*"))
            except ResponseError:
                return  # Managed services withhold CONFIG.
            if not {(b"appendonly", b"yes"), (b"appendfsync", b"always")} <= set(pairs(config).items()):
                raise StoreSetupError("the durable setting needs `appendonly yes` and `appendfsync always`")


def pairs(reply: list[bytes]) -> dict[bytes, bytes]:
    """A flat reply of names and values as a dictionary."""
    return dict(zip(reply[::2], reply[1::2], strict=True))


async def _ask(connection: AbstractConnection, *commands: tuple[Argument, ...]) -> list[Any]:
    await connection.send_packed_command(b"".join(map(_pack, commands)))
    return [await connection.read_response() for _ in commands]
