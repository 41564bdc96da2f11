"""All that Redis holds of a market at one instant, and what its indexes must then be."""

import asyncio
import math
from collections import Counter
from functools import lru_cache
from typing import NamedTuple

from msgpack import unpackb

from app.store.events import events_after
from app.store.fleet.records import decode_driver, decode_fix, decode_trip
from app.store.scripts import Script
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.driver import Driver
from dispatch_core.fleet.totals import Overview
from dispatch_core.fleet.trip import Trip
from dispatch_core.geo import cell_of
from dispatch_core.matching.live import LiveBoard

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
_NO_INDEXES = ("cars", "fixes", "meta", "totals", "events", "record")
_DAY = 86_400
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
        return list(dict.fromkeys(stop.request_id for stop in driver.stops))

    def is_next(self, trip):
        return (
            trip.state == "assigned" and self.drivers[driver_of(trip)].request_id != trip.request.request_id
        )

    def end_of(self, driver):
        """Where and when a busy driver is expected to be done with their present trip."""
        return driver.goal or self.trips[driver.request_id].request.route[-1], driver.ends_at + driver.slip_s

    def may_be_given_a_next_trip(self, driver, market):
        trip, wants = self.trips.get(driver.request_id), driver.back_to_back
        return bool(
            trip
            and trip.phase == "on_board"
            and trip.request.dropoff
            and market.mode == "roaming"
            and (market.back_to_back if wants is None else wants)
            and not (driver.next_request_id or driver.leaving or driver.overdue)
        )


def driver_of(trip):
    return trip.decisions[-1].driver_id


async def read_state(link, fleet, last_event):
    """And the events after an id. The link sends the last three calls together and in order."""
    overview = await fleet.overview(None)
    _, dump, events = await asyncio.gather(
        fleet.tidy(), _DUMP.run(link), events_after(link, last_event, 10_000, math.inf)
    )
    keys = {}
    for name, value in unpackb(dump, raw=True).items():
        if name == b"watched":
            value = {each.decode() for each in value}
        elif isinstance(value, list):
            value = {field.decode(): each for field, each in zip(value[::2], value[1::2], strict=True)}
        keys[name.decode()] = value
    assert keys.get("cars", {}).keys() == keys.get("fixes", {}).keys()
    drivers = {
        name: _driver(name, keys["cars"][name], decode_fix(fix))
        for name, fix in keys.get("fixes", {}).items()
    }
    trips = {name[5:]: _trip(packed) for name, packed in keys.items() if name.startswith("trip:")}
    return State(overview.now, drivers, trips, overview, keys), events


def check_indexes(state, market, *, raced=False):
    """Every key but the records holds what follows from the records, and there is no other key.

    A timer may be early where a report did not move it: for an unavailable driver, or if a commit has `raced`
    the report. It is set again when it runs out.
    """
    drivers, trips, seekers = state.drivers, state.trips, _seekers(state, market)
    timed = {"timers": {}, "silence": {}, "agenda": {}, "ended": {}}
    members = {"changed": set(drivers), "moved": set(drivers), "seekers": set(seekers), "watched": set()}
    members["booked"] = _booked(state).keys() - seekers.keys()
    for name, driver in drivers.items():
        if at := _timer_at(driver, market):
            early = driver.state == "offline" and (raced or not driver.available)
            timed["timers"][name] = min(at, float(state.keys["timers"][name])) if early else at
        if driver.state == "free":
            at = driver.heard_at + market.silent_after_s if market.release == "reported" else math.inf
            timed["silence"][name] = min(at, float(state.keys["silence"][name])) if raced else at
        watched = {"offline": driver.available, "free": driver.goal, "busy": driver.next_request_id}
        if watched[driver.state]:
            members["watched"].add(name)
    for name, trip in trips.items():
        awaited = trip.state in ("waiting", "booked") or trip.phase == "offered" or state.is_next(trip)
        # A driver's new trip may be due to be matched afresh too.
        if awaited or (trip.state == "assigned" and _is_due(state, name)):
            timed["agenda"][name] = trip.act_at
        elif trip.state != "assigned":
            timed["ended"][name] = trip.forget_at

    found = {}
    for key, value in state.keys.items():
        if key not in (*_NO_INDEXES, "gone") and not key.startswith("trip:"):
            found[key] = (
                {name: float(at) for name, at in value.items() if name} if key in timed else set(value)
            )
    assert {key: each for key, each in found.items() if each} == {
        key: each for key, each in (members | timed).items() if each
    }

    overview, waiting = state.overview, sum(trip.state == "waiting" for trip in trips.values())
    assert not seekers or "" in state.keys["agenda"], "a round is planned"
    assert (overview.waiting, overview.at_risk) == (waiting, len(seekers) - waiting)
    assert +Counter(overview.by_state) == Counter(driver.state for driver in drivers.values())
    for kind, by_cell in ("free", overview.free), ("busy", overview.busy):
        assert by_cell == Counter(cell_of(*each.point) for each in drivers.values() if each.state == kind)


def check_changes(before, after, market):
    """Whatever has changed has a higher version, and is filed where a mirror will look for it."""
    last = int(before.keys.get("meta", {}).get("change", 0))

    def filed(key):
        return {name for name, change in after.keys.get(key, {}).items() if int(change) > last}

    def changed(key):
        was = before.keys.get(key, {})
        return {name for name, value in after.keys.get(key, {}).items() if value != was.get(name)}

    assert changed("cars") <= filed("changed")
    assert changed("fixes") <= filed("moved")
    sought, seeking = _seekers(before, market), _seekers(after, market)
    assert {name for name, trip in seeking.items() if trip != sought.get(name)} <= filed("seekers")
    was_booked, booked = _booked(before), _booked(after)
    ahead = {name for name, trip in booked.items() if name not in seeking and trip != was_booked.get(name)}
    assert ahead <= filed("booked")
    gone = [f"d{name}" for name in before.drivers.keys() - after.drivers.keys()]
    gone += [f"t{name}" for name in (sought | was_booked).keys() - (seeking | booked).keys()]
    assert set(gone) <= filed("gone")
    for name in changed("cars") & before.drivers.keys():
        assert after.drivers[name].version > before.drivers[name].version
    for name, trip in after.trips.items():
        assert (was := before.trips.get(name, trip)) == trip or trip.version > was.version


def check_mirror(mirror, state, market):
    """A process's copy is what Redis holds."""
    assert mirror.drivers == state.drivers
    assert mirror.board.seekers == _seekers(state, market)
    assert mirror.board.diary.trips == _booked(state)
    assert mirror.overdue == {name for name, driver in state.drivers.items() if driver.overdue}


def check_board(board, state, pickup):
    """A board that has followed every change judges each car as one does that is laid out afresh."""
    fresh = LiveBoard(board.dispatcher)
    for driver in state.drivers.values():
        fresh.note_driver(driver)
    for name in state.drivers:
        probe = Trip(Request("probe", state.now, *pickup, *pickup), "seeking", named=name)
        found, expected = board.decide(probe, state.now), fresh.decide(probe, state.now)
        assert found == expected if expected.driver_id else found[:4] == expected[:4]


def _seekers(state, market):
    return {
        name: trip
        for name, trip in state.trips.items()
        if trip.state == "waiting" or is_at_risk(trip, market)
    }


def _booked(state):
    return {name: trip for name, trip in state.trips.items() if trip.state == "booked"}


def _timer_at(driver, market):
    """When a driver is forgotten, their move ends, or their trip ends or falls overdue."""
    if driver.state == "offline":
        profile = driver.available, driver.seats, driver.attributes, driver.back_to_back
        return max(driver.since, driver.heard_at) + (1 if profile == (True, 4, (), None) else 366) * _DAY
    if driver.ends_at is None or market.release == "timed":
        return driver.ends_at
    if driver.state == "free":
        return driver.ends_at + 300
    return driver.ends_at + (market.overdue_after_s if driver.overdue else min(900, market.overdue_after_s))


def sought_from(trip, market):
    """When a booking is first sought a car."""
    return trip.needs.pickup_at - market.max_pickup_s - 60


def is_at_risk(trip, market):
    """Whether a booking has been tried in vain."""
    return trip.state == "booked" and trip.act_at > sought_from(trip, market)


def _is_due(state, name):
    return name in state.trips and (state.trips[name].act_at or state.now + 1) <= state.now
