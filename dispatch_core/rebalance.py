"""Advice on where idle drivers should go. The service and the backtest both get it from `advise`."""

from typing import NamedTuple

import numpy as np

from dispatch_core.arrays import Floats, Ints
from dispatch_core.geo import distances_km
from dispatch_core.market import Market
from dispatch_core.plan import Plan

_SOON_S = 600


class FleetView(NamedTuple):
    """The free drivers in order of id, and those on their way to being free."""

    free_lat: Floats
    free_lon: Floats
    free_pool: Ints
    free_since: Floats
    inbound_pool: Ints
    """Where busy drivers drop off, and where moving drivers are headed."""
    inbound_at: Floats


class Move(NamedTuple):
    """One driver's advised drive."""

    driver: int
    """An index into the view's free drivers."""
    zone: int
    lat: float
    lon: float
    drive_s: float
    gain: float
    """What the move is expected to earn, after its cost."""


def advise(market: Market, plan: Plan, at: float, fleet: FleetView) -> list[Move]:
    """Moves from zones with more than their share of drivers to zones with less."""
    moment, zones = plan.moment(at), plan.zones
    if moment is None or not len(fleet.free_pool):
        return []
    day, slot, _ = moment
    pools = np.concatenate([fleet.free_pool, fleet.inbound_pool[fleet.inbound_at <= at + _SOON_S]])
    surplus = (
        np.bincount(pools, minlength=len(zones)) - len(pools) * day.demand[slot] / day.demand[slot].sum()
    )
    moves = []
    for driver, pool in enumerate(fleet.free_pool.tolist()):
        if surplus[pool] >= 1:
            km = distances_km(fleet.free_lat[driver], fleet.free_lon[driver], zones.lat, zones.lon)
            gain = day.values[slot] - day.values[slot, pool] - km * market.cost_per_km * market.road_factor
            zone = int(np.where(surplus <= -1, gain, -np.inf).argmax())
            if surplus[zone] <= -1 and gain[zone] > 0:
                surplus[pool] -= 1
                surplus[zone] += 1
                drive_s = km.item(zone) * market.empty_s_per_km
                moves.append(
                    Move(driver, zone, zones.lat.item(zone), zones.lon.item(zone), drive_s, gain.item(zone))
                )
    return moves
