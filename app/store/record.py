"""Reading the record: the stream to which transactions append every decision and every end of a trip."""

from collections.abc import AsyncIterator

from app.store.fleet.records import decode_trip
from app.store.link import Link
from dispatch_core.fleet.trip import Trip

_PAGE = 1000


async def recent_decisions(link: Link, limit: int) -> list[Trip]:
    """Trips as each of the latest decisions left them, newest first."""
    found = []
    async for event, packed in _newest_first(link, min(2 * limit, _PAGE)):
        if event == b"decision":
            found.append(decode_trip(packed))
            if len(found) == limit:
                break
    return found


async def recorded_trips(link: Link) -> AsyncIterator[Trip]:
    """Each request once, in its latest state, the most recently changed first."""
    # A request's first entry is the last to be met, so only those still under way need remembering.
    under_way: set[tuple[str, float]] = set()
    async for event, packed in _newest_first(link, _PAGE):
        trip = decode_trip(packed)
        if (key := trip.request[:2]) not in under_way:
            under_way.add(key)
            yield trip
        if event == b"decision" and len(trip.decisions) == 1:
            under_way.remove(key)


async def _newest_first(link: Link, page: int) -> AsyncIterator[tuple[bytes, bytes]]:
    end = b"+"
    while entries := await link.call("XREVRANGE", link.prefix + b"record", end, "-", "COUNT", page):
        for _, (event, packed) in entries:
            yield event, packed
        end = b"(" + entries[-1][0]
