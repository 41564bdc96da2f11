"""Bringing a state of format 1 or 2 up to this release's.

It goes in small transactions, so any number of processes may do it at once, and any may die on the way. No
call is answered until it is done. Trips are not rewritten, since `records.decode_trip` reads every format.
"""

from collections.abc import Awaitable, Callable
from typing import Any

from msgspec import msgpack

from app.store.fleet import older
from app.store.fleet.records import FIX, decode_trip, encode_driver
from app.store.fleet.writes import Text, Writes, filed_under
from app.store.link import FORMAT, UPGRADING, Link
from dispatch_core.calls.stops import stops_of
from dispatch_core.fleet.driver import Driver
from dispatch_core.market import Market

_OLD_INDEXES = ("ranks", "waiting", "pressing", "free", "soon", "busy", "overdue")


async def upgrade(link: Link, market: Market, commit: Callable[[list[Writes]], Awaitable[None]]) -> None:
    """Do what is left of it. If another process gets in between, the caller finds the state still older."""
    prefix = link.prefix
    found = await link.call("HGET", prefix + b"meta", "format")
    if found in (b"1", b"2"):
        seeking = await link.call("ZRANGE", prefix + b"ranks", 0, -1)
        commands: list[tuple[Text, ...]] = [
            ("HSET", "meta", "format", UPGRADING),
            # The scripts of those formats check no version, but each first reads this key as a sorted set.
            ("SET", "due", "This keeps out any process of release 0.1 or 0.2 that was left running."),
            *(("DEL", index) for index in _OLD_INDEXES),
        ]
        await commit(
            [Writes(False, [(found, "meta", "format")], commands, [("seekers", n) for n in seeking])]
        )
        return
    async for part in link.scan(["HSCAN", prefix + b"drivers"], "COUNT", 200):
        held = [name for packed in part[1::2] for name in _held_by(msgpack.decode(packed))]
        keys = [prefix + b"trip:" + name.encode() for name in held]
        trips = dict(zip(held, await link.call("MGET", *keys) if keys else (), strict=True))
        await commit([_converted(packed, trips, market) for packed in part[1::2]])
    async for part in link.scan(["ZSCAN", prefix + b"agenda"], "COUNT", 200):
        keys = [prefix + b"trip:" + name for name in part[::2]]
        awaited = map(decode_trip, filter(None, await link.call("MGET", *keys) if keys else ()))
        booked: list[tuple[str, Text]] = [
            ("booked", trip.request_id) for trip in awaited if filed_under(trip) == "booked"
        ]
        await commit([Writes(False, [(UPGRADING, "meta", "format")], [], booked)])
    if not await link.call("EXISTS", prefix + b"drivers"):
        await commit(
            [Writes(False, [(UPGRADING, "meta", "format")], [("HSET", "meta", "format", FORMAT)], [])]
        )


def _held_by(stored: dict[str, Any]) -> list[str]:
    return [name for name in (stored.get("trip"), stored.get("next", [None])[0]) if name]


def _converted(packed: bytes, trips: dict[str, bytes | None], market: Market) -> Writes:
    """One driver. Their timer is set to run at once, which files them under every other index."""
    stored = msgpack.decode(packed)
    driver, name, cell = older.driver_of(stored), stored["id"], stored["place"][0]
    if driver.state == "busy":
        _add_stops(driver, stored, trips, market)
    indexes = ["free", *(f"with:{len(word.encode())}:{word}" for word in driver.attributes)]
    indexes += [f"seats:{least}" for least in (5, 7, 9, 17) if least <= driver.seats]
    old_keys = [*indexes, *(f"{index}:{cell}" for index in indexes), f"soon:{stored.get('soon')}"]
    commands = [
        ("HSET", "cars", name, encode_driver(driver)),
        ("HSET", "fixes", name, FIX.pack(*driver.fix)),
        ("ZADD", "timers", "0", name),
        ("HDEL", "drivers", name),
        *(("DEL", key) for key in old_keys),
    ]
    return Writes(False, [(packed, "drivers", name)], commands, [("changed", name), ("moved", name)])


def _add_stops(
    driver: Driver, stored: dict[str, Any], trips: dict[str, bytes | None], market: Market
) -> None:
    ends_at = [stored["goal_at"], *stored.get("next", ())[2:3]]
    for name, end_at in zip(_held_by(stored), ends_at, strict=True):
        if packed := trips[name]:
            trip = decode_trip(packed)
            driver.stops += tuple(stops_of(trip, end_at - trip.job_s, market))
    if not driver.stops:  # The trip was lost, as to eviction.
        driver.state, driver.ends_at = "offline", None
    driver.goal = driver.goal if market.mode == "docked" and driver.stops else None
    # A report since the pickup has told how far the ride has come.
    driver.timed_after = float(stored.get("free_at", ends_at[0]) == ends_at[0])
