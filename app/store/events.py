"""Reading the stream of events."""

from contextlib import suppress

from msgpack import unpackb

from app.store.errors import StoreError
from app.store.fleet.older import with_none
from app.store.link import Link
from dispatch_core.errors import RedispatchError
from dispatch_core.fleet.totals import Event

START = "0-0"
"""The id before a market's first event."""
_LIMIT_FIELD = "event_limit"
"""In the market's `meta` hash: the lowest limit at which the stream may have been cut."""


class BehindError(RedispatchError):
    """The events that follow an id may not all be there."""


async def events_after(link: Link, after: str | None, limit: int, kept: int) -> dict[str, Event]:
    """By id, oldest first: from the oldest that is kept, or else with none missing since `after`.

    The stream is cut only at its old end, and only once it has reached its limit. So none is missing if the
    client's last event is still there. That also notices a Redis that has lost its latest writes.
    """
    key = link.prefix + b"events"
    entries = await link.call("XRANGE", key, after or "-", "+", "COUNT", limit + 1)
    if after is None:
        whole, entries = True, entries[:limit]
    elif after == START:
        lowest = min(kept, int(await link.call("HGET", link.prefix + b"meta", _LIMIT_FIELD) or 0) or kept)
        whole, entries = await link.call("XLEN", key) < lowest, entries[:limit]
    else:
        whole, entries = bool(entries) and entries[0][0] == after.encode(), entries[1:]
    if not whole:
        raise BehindError(
            "Events after this id are no longer all kept. Read the present state, and start again."
        )
    return {name.decode(): Event(*with_none(unpackb(packed))) for name, (_, packed) in entries}


async def note_event_limit(link: Link, kept: int) -> None:
    """Remember the limit, so that a stream that has been cut is not taken for whole once it is raised."""
    meta = link.prefix + b"meta"
    noted = int(await link.call("HGET", meta, _LIMIT_FIELD) or 0)
    if (
        not noted
        or kept < noted
        or (kept > noted and await link.call("XLEN", link.prefix + b"events") < noted)
    ):
        with suppress(StoreError):  # A Redis that takes no writes can still be read from.
            await link.call("HSET", meta, _LIMIT_FIELD, kept)


async def latest_event_id(link: Link) -> str:
    entries = await link.call("XREVRANGE", link.prefix + b"events", "+", "-", "COUNT", 1)
    return str(entries[0][0].decode()) if entries else START
