"""The matcher's loop. Redis holds its work, so it may die at any point, and two are only wasteful."""

import asyncio
import math
import time
from collections import Counter
from typing import NamedTuple
from uuid import uuid4

from app.logs import logger
from app.settings import Settings
from app.store.errors import StoreError
from app.store.fleet.fleet import Fleet, all_of
from app.store.fleet.records import decode_trip
from app.store.link import Link
from dispatch_core.calls.seeking import act_when_due, confirm_pair
from dispatch_core.fleet.trip import Trip
from dispatch_core.geo import cell_of
from dispatch_core.matching.live import Answer

_POLL_S = 0.1
"""The agenda is looked at this often at least, since any worker may put something at its head."""
_QUIET_S = 60
_PAIRS_AT_ONCE = 100
"""Between two such parts of a round, offers that have lapsed get their turn, and so do the workers."""


class Due(NamedTuple):
    """The result of agenda.lua. A time that there is none of is False."""

    now: float
    first_at: float
    """When the agenda's first item is or was due."""
    round_at: float
    trips: list[bytes]


class Matcher:
    def __init__(self, link: Link, settings: Settings) -> None:
        self.fleet, self._replay = Fleet(link, *settings, aside=True), settings.service.replay
        self._name = uuid4().hex
        self._round: asyncio.Task[None] | None = None
        self.round_began_at = math.inf
        """Of the round that is being played, by the monotonic clock."""

    async def run(self) -> None:
        """For ever."""
        link, quiet_until = self.fleet.link, -math.inf
        while True:
            try:
                idle_s = await self.step()
                if idle_s and self._replay:  # A call that is waiting on the matcher wakes it.
                    await link.call("BLPOP", link.prefix + b"wake", repr(_POLL_S))
                else:
                    await asyncio.sleep(idle_s)
            except StoreError as error:
                if time.monotonic() > quiet_until:
                    logger.warning("matcher_held_up", extra={"fields": {"detail": str(error)}})
                    quiet_until = time.monotonic() + _QUIET_S
                await asyncio.sleep(2 * _POLL_S)
            except Exception:
                logger.exception("matcher_failed")
                await asyncio.sleep(1)

    async def step(self) -> float:
        """Do what is due, and return how long there will be nothing more."""
        if self._round and self._round.done():
            ended, self._round = self._round, None
            ended.result()
        if not (found := await self.fleet.scripts.run("agenda", matcher=self._name)):
            return _POLL_S
        due = Due._make(found)
        if not due.first_at or due.first_at > due.now:
            if due.first_at and not self._replay:  # Get ready for the work that is coming.
                await self.fleet.follow_plan()
                await self.fleet.get_ready()
            return min((due.first_at or math.inf) - due.now, _POLL_S)

        await self.fleet.follow_plan()
        if due.round_at and due.round_at <= due.now and not self._round:
            self._round = asyncio.create_task(self._play_round())
            if self._replay:  # Live, no offer may wait on a round.
                await asyncio.wait([self._round])
        trips = sorted(
            map(decode_trip, due.trips), key=lambda t: (t.needs.pickup_at or math.inf, t.turn_of_request)
        )
        await all_of([self.fleet.on_trip(act_when_due, trip.request_id, None) for trip in trips])
        return 0 if trips or self._replay else _POLL_S / 2

    async def _play_round(self) -> None:
        self.round_began_at = time.monotonic()
        try:
            await play_round(self.fleet)
        finally:
            self.round_began_at = math.inf
        await self.fleet.scripts.run("agenda", matcher=self._name, round_over=True)


async def play_round(fleet: Fleet) -> int:
    """Match the trips that are seeking a car together. Returns how many got one."""
    pairs = await asyncio.to_thread(await fleet.look(lambda tx: tx.board.round(tx.now), None))
    return await commit_round(fleet, pairs)


async def commit_round(fleet: Fleet, pairs: list[tuple[Trip, Answer]]) -> int:
    """Bookings go first, and a crowd's pairs last, so that they hold up nobody elsewhere."""
    cells = {trip.request_id: cell_of(*trip.request.pickup) for trip, _ in pairs}
    crowds, committed = Counter(cells.values()), 0
    pairs.sort(key=lambda pair: (pair[0].needs.pickup_at or math.inf, crowds[cells[pair[0].request_id]]))
    for start in range(0, len(pairs), _PAIRS_AT_ONCE):
        part = pairs[start : start + _PAIRS_AT_ONCE]
        committed += sum(await all_of([fleet.on_trip(confirm_pair, p[0].request_id, None, *p) for p in part]))
    return committed
