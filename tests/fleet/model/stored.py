"""All that Redis holds of a market at one instant, and what its indexes must then be."""

import asyncio
import math
from collections import Counter, defaultdict
from functools import lru_cache
from typing import NamedTuple

from msgpack import unpackb

from app.store.codec import decode_driver, decode_trip
from app.store.events import events_after
from app.store.scripts import Script
from dispatch_core.fleet.totals import Overview
from dispatch_core.fleet.driver import Driver
from dispatch_core.fleet.trip import Trip
from dispatch_core.geo import cell_of

_DUMP = Script("""
local found = {}
for _, key in ipairs(redis.call('KEYS', KEYS[1] .. '*')) do
  local name, kind = key:sub(#KEYS[1] + 1), redis.call('TYPE', key).ok
  if name == 'plans' or name == 'activated' or name == 'descriptions' then kind = nil end
  if name:find('^trip:') then found[name] = redis.call('GET', key)
  elseif kind == 'hash' then found[name] = redis.call('HGETALL', key)
  elseif kind == 'zset' then found[name] = redis.call('ZRANGE', key, 0, -1, 'WITHSCORES')
  elseif kind == 'set' then found[name] = redis.call('SMEMBERS', key)
  elseif kind == 'stream' then found[name] = redis.call('XLEN', key) end
end
return cmsgpack.pack(found)
""")
_NO_INDEXES = ("drivers", "meta", "totals", "events", "record", "due")
_driver, _trip = lru_cache(4096)(decode_driver), lru_cache(4096)(decode_trip)


class State(NamedTuple):
    now: float
    drivers: dict[str, Driver]
    trips: dict[str, Trip]
    overview: Overview
    keys: dict[str, object]
    """By name, less the market's prefix."""

    def held_by(self, driver):
        """The ids of a driver's present and next trips."""
        return [
            name for name in (driver.request_id, driver.next_trip and driver.next_trip.request_id) if name
        ]

    def is_next(self, trip):
        return (
            trip.state == "assigned" and self.drivers[driver_of(trip)].request_id != trip.request.request_id
        )

    def may_be_given_a_next_trip(self, driver, market):
        trip, wants = self.trips.get(driver.request_id), driver.back_to_back
        return bool(
            trip
            and trip.phase == "on_board"
            and trip.request.dropoff
            and market.mode == "roaming"
            and (market.back_to_back if wants is None else wants)
            and not (driver.next_trip or driver.leaving)
            and driver.driver_id not in self.keys.get("overdue", ())
        )


def driver_of(trip):
    return trip.decisions[-1].driver_id


async def read_state(link, fleet, last_event):
    """And the events after an id. The link sends the four calls together and in order."""
    _, overview, dump, events = await asyncio.gather(
        fleet.tidy(), fleet.overview(None), _DUMP.run(link), events_after(link, last_event, 10_000, math.inf)
    )
    keys = {}
    for name, value in unpackb(dump, raw=True).items():
        if name == b"overdue":
            value = {each.decode() for each in value}
        elif isinstance(value, list):
            value = {field.decode(): each for field, each in zip(value[::2], value[1::2], strict=True)}
        keys[name.decode()] = value
    drivers = {name: _driver(packed) for name, packed in keys.get("drivers", {}).items()}
    trips = {name[5:]: _trip(packed) for name, packed in keys.items() if name.startswith("trip:")}
    return State(overview.now, drivers, trips, overview, keys), events


def check_indexes(state, market):
    """Every key but the records holds what follows from the records, and there is no other key."""
    members, counts = defaultdict(set), defaultdict(Counter)

    def index(name, point, driver_id):
        cell = f"{cell_of(*point):x}"
        counts[name][cell] += 1
        members[f"{name}:{cell}"].add(driver_id)

    for name, driver in state.drivers.items():
        if driver.state == "free":
            index("free", driver.point, name)
            for word in driver.attributes:
                index(f"with:{len(word.encode())}:{word}", driver.point, name)
            for seats in [least for least in (5, 7, 9, 17) if least <= driver.seats]:
                index(f"seats:{seats}", driver.point, name)
        elif driver.state == "busy":
            counts["busy"][f"{cell_of(*driver.point):x}"] += 1
            if state.may_be_given_a_next_trip(driver, market):
                index("soon", driver.goal, name)
    for name, trip in state.trips.items():
        if trip.state == "waiting" or is_at_risk(trip, market):
            usual = len(trip.decisions) == 1 and trip.needs.seats <= 4 and not trip.needs.requires
            members["waiting" if usual and trip.state == "waiting" else "pressing"].add(name)
            members["ranks"].add(name)
        if trip.state in ("waiting", "booked") or trip.phase == "offered" or state.is_next(trip):
            members["agenda"].add(name)
        elif trip.state != "assigned":
            members["ended"].add(name)

    found = {}
    for name, value in state.keys.items():
        if name in _NO_INDEXES or name == "overdue" or name.startswith("trip:"):
            continue
        if name == "agenda":  # A driver's new trip may be due to be matched afresh too.
            value = [each for each in value if each in members["agenda"] or not _is_due(state, each)]
        kept = [each for each in value if each]
        if kept:
            found[name] = {cell: int(value[cell]) for cell in kept} if name in counts else set(kept)
    assert found == {name: value for name, value in (members | counts).items() if value}
    assert set(state.keys.get("due", ())) <= set(state.drivers)

    waiting = sum(trip.state == "waiting" for trip in state.trips.values())
    assert not waiting or "" in state.keys["agenda"], "a round is planned"
    assert (state.overview.waiting, state.overview.at_risk) == (waiting, len(members["ranks"]) - waiting)
    assert +Counter(state.overview.by_state) == Counter(driver.state for driver in state.drivers.values())


def sought_from(trip, market):
    """When a booking is first sought a car."""
    return trip.needs.pickup_at - market.max_pickup_s - 60


def is_at_risk(trip, market):
    """Whether a booking has been tried in vain."""
    return trip.state == "booked" and trip.act_at > sought_from(trip, market)


def _is_due(state, name):
    return name in state.trips and (state.trips[name].act_at or state.now + 1) <= state.now
