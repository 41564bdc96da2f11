"""Lists of trips. They are read in parts, so each item is current, but not all at one instant."""

from collections.abc import AsyncIterator, Sequence
from typing import Literal, TypeAlias

from app.store.fleet.fleet import Fleet
from app.store.fleet.records import decode_trip
from dispatch_core.fleet.trip import Trip

OpenState: TypeAlias = Literal["waiting", "booked", "assigned"]

_READ_AT_ONCE = 200


async def trips_in(fleet: Fleet, state: OpenState, limit: int, now: float) -> list[Trip]:
    """At most `limit`, with those that most need attention first."""
    found: dict[str, Trip] = {}
    async for ids in _ids(fleet, state, limit):
        for start in range(0, len(ids), _READ_AT_ONCE):
            listed = await trips_by_id(fleet, ids[start : start + _READ_AT_ONCE], now)
            found |= {trip.request_id: trip for trip in listed if trip.state == state}
            if len(found) >= limit:
                return list(found.values())[:limit]
    return list(found.values())


async def trips_by_id(fleet: Fleet, ids: Sequence[str], now: float) -> list[Trip]:
    """Those that are known, and not erased."""
    records = await fleet.link.call("MGET", *(fleet.link.prefix + b"trip:" + name.encode() for name in ids))
    trips = map(decode_trip, filter(None, records))
    return [trip for trip in trips if not trip.erased and (trip.forget_at or now + 1) > now]


async def _ids(fleet: Fleet, state: OpenState, limit: int) -> AsyncIterator[list[str]]:
    link, mirror = fleet.link, fleet.mirror
    if state == "waiting":
        waiting = [trip for trip in mirror.board.seekers.values() if trip.stage == "waiting"]
        yield [trip.request_id for trip in sorted(waiting, key=lambda trip: (not trip.promised, trip.act_at))]
    elif state == "assigned":
        drivers = [*map(mirror.drivers.__getitem__, mirror.overdue), *mirror.drivers.values()]
        yield list(dict.fromkeys(stop.request_id for driver in drivers for stop in driver.stops))
    else:
        yield [name for name, trip in mirror.board.seekers.items() if trip.stage == "booked"]
        # The agenda is paged by time, since ranks shift as the matcher takes items off its front. Many
        # bookings may be for one time, so each page goes on through those that tie with its last.
        read, after = ("ZRANGEBYSCORE", link.prefix + b"agenda"), b"-inf"
        while page := await link.call(*read, after, "+inf", "WITHSCORES", "LIMIT", 0, _READ_AT_ONCE):
            tied = await link.call(*read, page[-1], page[-1], "LIMIT", 0, limit + _READ_AT_ONCE)
            yield [name.decode() for name in dict.fromkeys(page[::2] + tied)]
            after = b"(" + page[-1]
