"""Lists of trips. Those with a car are read in parts, so each item is current, but not all at one instant."""

from collections.abc import Sequence
from heapq import nsmallest
from typing import Literal, TypeAlias

from app.store.fleet.fleet import Fleet
from app.store.fleet.records import decode_trip
from dispatch_core.fleet.trip import Trip

OpenState: TypeAlias = Literal["waiting", "booked", "assigned"]

_READ_AT_ONCE = 200


async def trips_in(fleet: Fleet, state: OpenState, limit: int, now: float) -> list[Trip]:
    """At most `limit`, with those that most need attention first."""
    board, mirror = fleet.mirror.board, fleet.mirror
    if state == "waiting":
        waiting = [trip for trip in board.seekers.values() if trip.stage == "waiting"]
        return nsmallest(limit, waiting, key=lambda trip: (not trip.promised, trip.act_at))
    if state == "booked":
        booked = board.diary.trips.values()
        return nsmallest(limit, booked, key=lambda t: (not t.at_risk, t.needs.pickup_at, t.turn_of_request))
    drivers = [*map(mirror.drivers.__getitem__, mirror.overdue), *mirror.drivers.values()]
    ids = list(dict.fromkeys(stop.request_id for driver in drivers for stop in driver.stops))
    found: list[Trip] = []
    for start in range(0, len(ids), _READ_AT_ONCE):
        listed = await trips_by_id(fleet, ids[start : start + _READ_AT_ONCE], now)
        found += [trip for trip in listed if trip.state == state]
        if len(found) >= limit:
            break
    return found[:limit]


async def trips_by_id(fleet: Fleet, ids: Sequence[str], now: float) -> list[Trip]:
    """Those that are known, and not erased."""
    records = await fleet.link.call("MGET", *(fleet.link.prefix + b"trip:" + name.encode() for name in ids))
    trips = map(decode_trip, filter(None, records))
    return [trip for trip in trips if not trip.erased and (trip.forget_at or now + 1) > now]
