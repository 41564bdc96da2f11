"""Drivers and trips as the scripts hold them. Lua's arrays cannot hold nil, so false stands for None."""

from typing import Any

from msgpack import unpackb

from app.store.ask_codec import cell_name
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.protocol import Decision, Driver, Trip
from dispatch_core.geo import cell_of, snap


def encode_place(lat: float, lon: float, cell: int | None = None) -> tuple[Any, ...]:
    return (cell_name(cell or cell_of(lat, lon)), lat, lon, *snap(lat, lon))


def decode_driver(packed: bytes) -> Driver:
    stored = unpackb(packed, use_list=False)
    goal = stored.get("goal")
    return Driver(
        stored["id"], stored["state"], stored["place"][1:3], stored["heard_at"], stored["since"],
        stored.get("trip"), goal and goal[1:3], stored.get("goal_at"), "leaving" in stored,
    )  # fmt: skip


def decode_trip(packed: bytes) -> Trip:
    stored = unpackb(packed)
    dropoff, fare, pickup_lat, pickup_lon, own_fare = stored["ride"]
    decisions = [
        Decision(at, verdict, nearby, step or None, plan_version or None, fallback or None, *assignment)
        for at, verdict, nearby, step, plan_version, fallback, *assignment in stored["decisions"]
    ]
    request = Request(
        stored["id"],
        decisions[0].at,
        pickup_lat,
        pickup_lon,
        dropoff[1],
        dropoff[2],
        fare if own_fare else None,
    )
    return Trip(request, fare, stored["state"], decisions, stored.get("ended_at"), "measured" in stored)
