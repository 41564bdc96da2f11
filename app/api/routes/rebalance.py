"""Advice on where free drivers should go, and their accepting it."""

import asyncio

import numpy as np
from fastapi import Request
from typing_extensions import TypedDict

from app.api.problems import at_fault
from app.api.routes.answers import DriverAnswer, Location, Time, driver_answer, iso
from app.api.routes.bodies import Destination, DriverId
from app.api.routing import context, guarded_router, open_to
from app.api.worker import Worker
from dispatch_core.calls import drivers as driver_calls
from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet.ask import NOWHERE, Point
from dispatch_core.fleet.driver import Driver
from dispatch_core.geo import cells_of
from dispatch_core.market import Market
from dispatch_core.plan import Plan
from dispatch_core.rebalance import FleetView, advise

router = guarded_router("rebalancing")


class AdvisedMove(Location):
    """`lat` and `lon` are the target."""

    driver_id: str
    zone: str
    drive_s: float
    gain: float


class Advice(TypedDict):
    at: Time
    plan_version: str | None
    moves: list[AdvisedMove]


@router.get("/rebalance", **open_to())
async def get_advice(request: Request) -> Advice:
    """The moves that the plan advises now. Reading changes nothing."""
    return await _advice(*context(request))


@router.post("/drivers/{driver_id}/move", **open_to("driver", may_give=(404, 409)))
async def accept_move(driver_id: DriverId, request: Request, body: Destination | None = None) -> DriverAnswer:
    """A free driver sets off, and counts toward the target's zone until they arrive or the move expires.

    With no target, the driver takes the move that they are on, or else the one advised for them now.
    """
    worker, at = context(request, body)
    if body and body.driver_id not in (None, driver_id):
        raise at_fault(422, "driver_id", "the body names another driver than the path")
    if body and body.point == NOWHERE:
        raise at_fault(422, "lat", "(0, 0) is no place")
    if body and body.point:
        goal = body.point
    elif body and body.zone:
        goal = _centre(worker.plan, body.zone)
    else:
        goal = await _advised_goal(worker, driver_id, at)
    return driver_answer(await worker.fleet.on_driver(driver_calls.move, driver_id, at, goal), worker.market)


def _centre(plan: Plan | None, name: str) -> Point:
    if plan:
        for zone in range(len(plan.zones)):
            if plan.zones.name(zone) == name:
                return plan.zones.lat.item(zone), plan.zones.lon.item(zone)
    raise at_fault(422, "zone", "the active plan has no such zone")


async def _advised_goal(worker: Worker, driver_id: str, at: float | None) -> Point:
    if (driver := await worker.fleet.on_driver(Transaction.driver, driver_id, at)).ends_at:
        return driver.end
    for advised in (await _advice(worker, at))["moves"]:
        if advised["driver_id"] == driver_id:
            return advised["lat"], advised["lon"]
    raise at_fault(409, "driver_id", "No move is advised for this driver; give lat and lon, or a zone.")


async def _advice(worker: Worker, at: float | None) -> Advice:
    now, plan = await worker.now(at), worker.plan
    if plan is None:
        return {"at": iso(now), "plan_version": None, "moves": []}
    drivers = await worker.fleet.drivers(("free", "busy"), None, at)
    moves = await asyncio.to_thread(_moves, worker.market, plan, now, drivers)
    return {"at": iso(now), "plan_version": plan.version, "moves": moves}


def _moves(market: Market, plan: Plan, now: float, drivers: list[Driver]) -> list[AdvisedMove]:
    idle = [driver for driver in drivers if driver.ends_at is None and not driver.rank]
    free = np.array([(*driver.point, driver.since) for driver in idle], float).reshape(-1, 3)
    ends = [(*driver.end, driver.free_at) for driver in drivers if driver.ends_at and not driver.leaving]
    # A car on a rank counts toward its zone, and is never moved.
    ends += [(*driver.point, now) for driver in drivers if driver.ends_at is None and driver.rank]
    inbound = np.array(ends, float).reshape(-1, 3)
    free_pool, inbound_pool = (plan.zones.pools_of(cells_of(*rows.T[:2])) for rows in (free, inbound))
    view = FleetView(free[:, 0], free[:, 1], free_pool, free[:, 2], inbound_pool, inbound[:, 2])
    return [
        {
            "driver_id": idle[move.driver].driver_id,
            "zone": plan.zones.name(move.zone),
            "lat": move.lat,
            "lon": move.lon,
            "drive_s": round(move.drive_s, 1),
            "gain": round(move.gain, 2),
        }
        for move in advise(market, plan, now, view)
    ]
