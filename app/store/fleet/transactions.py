"""Running calls as transactions: read, work out, and commit if nothing has changed meanwhile.

Calls that come together share their read and their commits, and each sees what those before it did. A call
whose commit is refused is run again from a new read, so some call always gets through.
"""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable
from copy import copy
from functools import partial
from typing import Any, NamedTuple

from app.store.errors import StoreError, StoreFullError
from app.store.fleet.mirror import Mirror
from app.store.fleet.scripts import MOST_DUE, Scripts
from app.store.fleet.writes import StoredDriver, StoredTrip, Writes, write_driver, write_rest, write_trip
from dispatch_core.calls.drivers import catch_up
from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet.trip import Trip

_CALLS_A_READ = 100
_CALLS_A_COMMIT = 16
"""While Redis commits so many calls, the next are worked out."""


class Call(NamedTuple):
    work: Callable[[Transaction], Any]
    reply: "asyncio.Future[Any] | None"
    """None for seeing to a driver whose timer has run out."""
    trip: str | None = None
    driver: str | None = None
    at: float | None = None
    aside: bool = True


class _Attempt(NamedTuple):
    """A call that has been worked out, and what its changes replaced in the mirror."""

    call: Call
    result: Any
    writes: Writes | None
    drivers: dict[str, StoredDriver | None]
    trips: dict[str, StoredTrip | None]


class Transactions:
    def __init__(self, scripts: Scripts, mirror: Mirror) -> None:
        self._scripts, self._mirror = scripts, mirror
        # A durable commit waits as long for the disk whatever its size.
        self._calls_a_commit = _CALLS_A_READ if scripts.settings.durable else _CALLS_A_COMMIT
        self._queue: deque[Call] = deque()
        self._running: asyncio.Task[None] | None = None
        self._doubted: list[str] = []
        """The drivers of a refused commit. They are read again whether or not Redis lists them as changed."""

    def submit(self, call: Call) -> None:
        """Its reply gets its result or its error."""
        self._queue.append(call)
        self._running = self._running or asyncio.create_task(self._run())

    async def _run(self) -> None:
        queue = self._queue
        try:
            while queue:
                batch = [queue.popleft()]
                while queue and len(batch) < _CALLS_A_READ and queue[0][-2:] == batch[0][-2:]:
                    batch.append(queue.popleft())
                try:
                    await self._attempt(batch)
                except Exception as error:
                    if isinstance(error, StoreError):  # Those behind would only wait to be told the same.
                        batch += [queue.popleft() for _ in range(len(queue))]
                    for call in batch:
                        _settle(call, copy(error).with_traceback(error.__traceback__))
                queue.extendleft(call for call in reversed(batch) if call.reply and not call.reply.done())
        finally:
            self._running = None

    async def _attempt(self, batch: list[Call]) -> None:
        """Answer as many of some calls as can be from one read."""
        now, calls, stored = await self._read(batch)
        trips = {name: each.trip if each else None for name, each in stored.items()}
        unanswered: deque[_Attempt] = deque()
        committing: asyncio.Task[bool] | None = None
        try:
            for start in range(0, len(calls), self._calls_a_commit):
                for _ in range(3 if committing else 0):  # The last commit takes so many turns to be sent.
                    await asyncio.sleep(0)
                for call in calls[start : start + self._calls_a_commit]:
                    unanswered.append(self._work_out(call, now, stored, trips))
                if committing and not await committing:
                    return
                committing = asyncio.create_task(self._commit(list(unanswered), unanswered))
        finally:
            try:
                if committing:
                    await committing
            finally:
                self._undo(unanswered)

    async def _commit(self, attempts: list[_Attempt], unanswered: deque[_Attempt]) -> bool:
        """Answer those that rest on no refused commit, and say whether that is all of them."""
        writing = [number for number, each in enumerate(attempts) if each.writes]
        answered = writing[0] if writing else len(attempts)
        try:
            if writing:
                count = await self._scripts.run("commit", transactions=[attempts[n].writes for n in writing])
                answered = writing[count] if count < len(writing) else len(attempts)
        except StoreFullError as error:
            _settle(attempts[answered].call, error)
        finally:
            for attempt in attempts[:answered]:
                _settle(unanswered.popleft().call, attempt.result)
        return answered == len(attempts)

    def _undo(self, attempts: deque[_Attempt]) -> None:
        self._doubted = list(attempts[0].drivers) if attempts else []
        for attempt in reversed(attempts):
            for name, driver in attempt.drivers.items():
                self._mirror.show_driver(name, driver)
            for name, trip in attempt.trips.items():
                self._mirror.show_trip(name, trip)

    async def _read(self, batch: list[Call]) -> tuple[float, list[Call], dict[str, StoredTrip | None]]:
        """The time; the calls to make, with any timers first; and every trip that they may need."""
        wanted = self._trips_of(batch, {})
        while True:
            now, trips, due = await self._mirror.read(batch[0].at, batch[0].aside, self._doubted, wanted)
            calls = [Call(partial(catch_up, driver_id=name), None, driver=name) for name in due]
            calls += [call for call in batch if len(due) < MOST_DUE and call.reply and not call.reply.done()]
            if (needed := self._trips_of(calls, trips)) <= trips.keys():
                return now, calls, trips
            wanted |= needed

    def _trips_of(self, calls: Iterable[Call], known: dict[str, StoredTrip | None]) -> set[str]:
        """Those that some calls name, and those that the drivers whom they concern hold."""
        names = set()
        for call in calls:
            driver_id = call.driver
            if call.trip is not None:
                names.add(call.trip)
                driver_id = stored.trip.driver_id if (stored := known.get(call.trip)) else None
            if driver_id and (driver := self._mirror.drivers.get(driver_id)):
                names.update([stop.request_id for stop in driver.stops])
        return names

    def _work_out(
        self, call: Call, now: float, stored: dict[str, StoredTrip | None], trips: dict[str, Trip | None]
    ) -> _Attempt:
        """Run a call, and let the mirror and the trips that were read show its changes."""
        mirror, settings = self._mirror, self._scripts.settings
        tx = Transaction(now, mirror.board, mirror.drivers, trips)
        try:
            result = call.work(tx)
        except Exception as error:
            for name in tx.drivers:
                mirror.show_driver(name, mirror.stored.get(name))
            if call.reply is None:  # It fails the whole batch, and must not pass for a caller's fault.
                raise RuntimeError(f"The timer of driver {call.driver!r} failed: {error!r}") from error
            return _Attempt(call, error, None, {}, {})
        if not (tx.drivers or tx.trips or tx.unrecorded):
            return _Attempt(call, result, None, {}, {})
        writes = Writes(tx.needs_room, [], [], [])
        drivers_before = {name: mirror.stored.get(name) for name in tx.drivers}
        trips_before = {name: stored[name] for name in tx.trips}
        for name, driver in tx.drivers.items():
            mirror.put_driver(name, write_driver(writes, tx, name, driver, drivers_before[name]))
        for name, trip in tx.trips.items():
            stored[name], trips[name] = write_trip(writes, tx, trip, stored[name], settings), trip
            mirror.show_trip(name, stored[name])
        write_rest(writes, tx, settings)
        return _Attempt(call, result, writes, drivers_before, trips_before)


def _settle(call: Call, result: object) -> None:
    if call.reply and not call.reply.done():
        if isinstance(result, Exception):
            call.reply.set_exception(result)
        else:
            call.reply.set_result(result)
