"""A worker's reading of the events, for any number of clients over one connection of its own."""

import asyncio
from contextlib import suppress

from app.store.events import events_after, latest_event_id
from app.store.link import Link
from dispatch_core.fleet.totals import Event

_PAGE = 200
_POLL_S = 0.05
_QUIET_POLLS = 200
"""With no event for so many, a stream is sent a comment, or a proxy would take it for dead."""


class Feed:
    def __init__(self, link: Link, kept: int) -> None:
        self._link, self._kept = link, kept
        self._awaited: dict[str, asyncio.Task[dict[str, Event]]] = {}
        self.streams = 0

    async def page(self, after: str | None, limit: int = _PAGE) -> dict[str, Event]:
        """Raises `BehindError` if events may be missing."""
        return await events_after(self._link, after, limit, self._kept)

    async def latest(self) -> str:
        return await latest_event_id(self._link)

    async def next_page(self, after: str) -> dict[str, Event]:
        """Waits for some, or gives none after a while. The streams that are level share one reading."""
        if after not in self._awaited:
            self._awaited[after] = reading = asyncio.create_task(self._poll(after))
            reading.add_done_callback(lambda done: self._forget(after, done))
        return await asyncio.shield(self._awaited[after])

    async def close(self) -> None:
        for reading in self._awaited.values():
            reading.cancel()
        await self._link.close()

    async def _poll(self, after: str) -> dict[str, Event]:
        for _ in range(_QUIET_POLLS):
            if page := await self.page(after):
                if len(page) < _PAGE:
                    await asyncio.sleep(_POLL_S / 10)  # Or a busy market would be read an event at a time.
                return page
            await asyncio.sleep(_POLL_S)
        return {}

    def _forget(self, after: str, done: "asyncio.Task[dict[str, Event]]") -> None:
        del self._awaited[after]
        with suppress(asyncio.CancelledError):
            done.exception()  # Its clients may all have gone.
