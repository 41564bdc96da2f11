"""A transaction as Redis commands. Every index follows from the records here, so none can drift from them."""

import math
from typing import NamedTuple

from app.service_settings import ServiceSettings
from app.store.fleet.records import FIX, encode, encode_driver
from dispatch_core.calls.drivers import is_watched, silent_at, timer_at
from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet.driver import Driver
from dispatch_core.fleet.trip import Trip

Text = str | bytes


class StoredDriver(NamedTuple):
    """A driver, with the bytes of the record that Redis has for them."""

    driver: Driver
    record: bytes | None


class StoredTrip(NamedTuple):
    trip: Trip
    record: bytes


class Writes(NamedTuple):
    """Keys are given without the market's prefix."""

    needs_room: bool
    checks: list[tuple[Text | bool, ...]]
    """Each is what was read, or False for nothing; a key; and if that is a hash, a field."""
    commands: list[tuple[Text, ...]]
    marks: list[tuple[str, Text]]
    """Each is a sorted set of changes, and an id that is to be filed there under this commit's number."""


def write_driver(
    writes: Writes, tx: Transaction, name: str, driver: Driver | None, was: StoredDriver | None
) -> StoredDriver | None:
    """Returns the driver as they will be stored."""
    _, checks, commands, marks = writes
    checks.append(((was and was.record) or False, "cars", name))
    # A driver who is taken offline for their silence must not have reported meanwhile.
    if driver is None or was is None or driver.state == "offline" or driver.fix is not was.driver.fix:
        checks.append((FIX.pack(*was.driver.fix) if was else False, "fixes", name))
    if driver is None or was is None:
        commands += [("HDEL", "cars", name), ("HDEL", "fixes", name), ("SREM", "watched", name)]
        commands += [("ZREM", index, name) for index in ("timers", "silence", "changed", "moved")]
        marks.append(("gone", f"d{name}"))
        return None
    record = was.record
    if driver.fix is not was.driver.fix:
        commands.append(("HSET", "fixes", name, FIX.pack(*driver.fix)))
        marks.append(("moved", name))
    if not record or driver.stops != was.driver.stops or encode_driver(driver) != record:
        driver.version += 1
        commands.append(("HSET", "cars", name, record := encode_driver(driver)))
        marks.append(("changed", name))
    at = timer_at(driver, tx.market)
    commands.append(("ZREM", "timers", name) if at == math.inf else ("ZADD", "timers", repr(at), name))
    if (
        driver.state == "free"
    ):  # Under timed release too, so that a report starts the timer if that is changed.
        commands.append(("ZADD", "silence", repr(silent_at(driver, tx.market)), name))
    elif was.driver.state == "free":
        commands.append(("ZREM", "silence", name))
    if (watched := is_watched(driver)) != is_watched(was.driver) or not was.driver.version:
        commands.append(("SADD" if watched else "SREM", "watched", name))
    return StoredDriver(driver, record)


def write_trip(
    writes: Writes, tx: Transaction, trip: Trip, was: StoredTrip | None, settings: ServiceSettings
) -> StoredTrip:
    """Returns the trip as it will be stored."""
    _, checks, commands, marks = writes
    name, before = trip.request_id, was.trip if was else None
    trip.version = before.version + 1 if before else 1
    checks.append((was.record if was else False, f"trip:{name}"))
    commands.append(("SET", f"trip:{name}", record := encode(trip)))
    if entry := tx.recorded.get(name):
        commands.append(("XADD", "record", "MAXLEN", "~", str(settings.record_limit), "*", entry, record))
    for index, at, was_at in (
        ("agenda", trip.act_at, before and before.act_at),
        ("ended", trip.forget_at, before and before.forget_at),
    ):
        if at != was_at:
            commands.append(("ZREM", index, name) if at is None else ("ZADD", index, repr(at), name))
    filed, was_filed = filed_under(trip), before and filed_under(before)
    if was_filed and was_filed != filed:
        commands.append(("ZREM", was_filed, name))
    if filed or was_filed:
        marks.append((filed, name) if filed else ("gone", f"t{name}"))
    if trip.seeking:
        commands.append(
            ("ZADD", "agenda", "NX", repr((tx.now // tx.market.round_s + 1) * tx.market.round_s), "")
        )
    return StoredTrip(trip, record)


def filed_under(trip: Trip) -> str | None:
    """Where mirrors find a trip that needs a car. Rounds are played only while there are seekers."""
    return "seekers" if trip.seeking else "booked" if trip.needs_car else None


def write_rest(writes: Writes, tx: Transaction, settings: ServiceSettings) -> None:
    """The events and the counts."""
    commands, limit = writes.commands, str(settings.event_limit)
    commands += [("XADD", "events", "MAXLEN", "~", limit, "*", "", encode(event)) for event in tx.events]
    for total, by in tx.counts:
        money = total in ("fares", "cost")  # Whole numbers are much quicker to add.
        commands.append(
            ("HINCRBYFLOAT" if money else "HINCRBY", "totals", total, repr(by if money else int(by)))
        )
    for (trial, period), total, by in tx.trial_counts:
        commands.append(("HINCRBYFLOAT", f"trial:{trial}", f"{period}:{total}", repr(by)))
        if total == "riders":
            commands.append(("SET", "trial", trial))
    commands += [("XDEL", "record", entry) for entry in tx.unrecorded]
