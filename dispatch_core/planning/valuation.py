"""Correcting the LP's values against replayed days.

The LP knows every rider's coming and sends each driver just where they are needed, so it thinks too well of
remote zones. A real driver who is left there waits, and then wanders. Here V is measured as the LP defines
it, the worth of one more free driver: a ghost driver waits at a few spots of every zone while the replayed
riders go by, backward in time. Each rider adds to a ghost's worth what the ghost would have gained over the
driver who was really sent,

    V(spot, t) += max(0, margin − cost of pickup + V(drop-off, end) − V(spot, t) − surplus of the real match)

and a ghost who finds no rider cruises as the world's drivers do.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dispatch_core.arrays import Floats, Records
from dispatch_core.clock import DAY_S, HOUR_S
from dispatch_core.compiled import compiled, inline
from dispatch_core.geo import to_xyz
from dispatch_core.matching.rule import NOBODY
from dispatch_core.plan import DayPlan
from dispatch_core.planning.rehearsal import Rehearsal
from dispatch_core.simulation.world import IDLE_LIMIT_S

_TICK_S = 60
_GHOSTS = 6
_STEP = 0.7
"""How far the values move toward a measurement. The policy moves too, so a whole step overshoots."""
_BLUR_S = 1800

_RIDER = np.dtype(
    [(name, "f8") for name in ("at_s", "x", "y", "z", "margin", "duration_s", "sent_km", "weight")]
    + [("s_per_km", "f8"), ("reach_km", "f8")]
    + [("destination", "i8"), ("sent_pool", "i8")]
)


def correct_values(version: DayPlan, rehearsals: Sequence[Rehearsal]) -> DayPlan:
    """One step of policy iteration."""
    plan, day = rehearsals[0].plan, rehearsals[0].day
    market, ticks_per_slot = day.market, plan.slot_s // _TICK_S
    ticks = len(version.values) * ticks_per_slot
    spots = np.array([[to_xyz(*spot) for spot in zone[:_GHOSTS]] for zone in day.world.spots.tolist()])
    zones, blind = len(plan.zones), market.destination_blind
    usual = version.destination_share if blind else None
    usual = np.zeros((len(version.values), 0, zones), np.float32) if usual is None else usual
    worth = np.zeros((ticks + 1, zones + usual.shape[1]))
    _sweep(
        worth,
        _riders(version, rehearsals, ticks * _TICK_S),
        spots,
        np.diff(day.world.cruising_on(day.number), axis=2, prepend=0),
        plan.zones.between_km,
        market.cost_per_km * market.road_factor,
        day.s_per_km,
        usual,
    )
    worth = np.ascontiguousarray(worth[:, :zones])

    share = (version.demand + 1e-9) / (version.demand + 1e-9).sum(axis=1, keepdims=True)
    by_slot = worth[:-1].reshape(-1, ticks_per_slot, len(plan.zones)).mean(axis=1)
    blur = _BLUR_S / plan.slot_s
    values = gaussian_filter1d(
        by_slot - (by_slot * share).sum(axis=1, keepdims=True), blur, 0, mode="nearest"
    )
    loss = (-np.diff(worth[::ticks_per_slot], axis=0) * share).sum(axis=1)
    loss = np.maximum(gaussian_filter1d(loss, 0.7 * blur, mode="nearest"), 0)
    mean_value = np.append(np.cumsum(loss[::-1])[::-1], 0.0)
    return replace(
        version,
        values=version.values + _STEP * (values - version.values),
        mean_value=version.mean_value + _STEP * (mean_value - version.mean_value),
    )


def _riders(version: DayPlan, rehearsals: Sequence[Rehearsal], horizon_s: int) -> Records:
    """The riders of all the days on one day's clock, each with the driver that the policy sent."""
    parts = []
    for rehearsal in rehearsals:
        day, plan, table = rehearsal.day, rehearsal.plan, rehearsal.reuse(version)
        end = day.play(table, plan.drivers, plan.seed)
        part = np.zeros(len(day.trips), _RIDER)
        part["at_s"] = plan.clock.locate_all(day.trips.requested_at)[1]
        for name in ("x", "y", "z", "reach_km"):
            part[name] = table.asks[name]
        part["s_per_km"] = table.asks["pickup_s_per_km"]
        part["margin"], part["duration_s"] = end.riders["margin"], end.riders["duration_s"]
        part["destination"] = end.places["zone"][end.riders["dropoff"]]
        if day.market.destination_blind:
            rows, seen = rehearsal.asks.riders["row"], rehearsal.asks.riders
            part["margin"][rows], part["duration_s"][rows] = seen["margin"], seen["job_s"]
            part["destination"][rows] = len(plan.zones) + seen["origin"]
        part["sent_pool"] = np.where(end.outcomes["driver"] == NOBODY, NOBODY, end.outcomes["pool"])
        part["sent_km"] = end.outcomes["drive_s"] / part["s_per_km"]
        parts.append(part)
    riders = np.concatenate(parts)
    spans = [(part["at_s"].min(), part["at_s"].max()) for part in parts]
    riders["weight"] = 1 / sum((riders["at_s"] >= first) & (riders["at_s"] <= last) for first, last in spans)
    next_morning = riders[riders["at_s"] + DAY_S < horizon_s]
    next_morning["at_s"] += DAY_S
    riders = np.concatenate([riders, next_morning])
    return riders[np.argsort(riders["at_s"], kind="stable")]


@inline
def _later(worth: Floats, zone: int, tick: int, at_s: float) -> float:
    """A zone's worth at a time after the tick that is being worked out."""
    place = min(max(at_s * (1 / _TICK_S), tick + 1.0), len(worth) - 1.0)
    before = min(int(place), len(worth) - 2)
    return float(worth[before, zone] + (place - before) * (worth[before + 1, zone] - worth[before, zone]))


@inline
def _mean_of(by_spot: Floats, zone: int, per_zone: int) -> float:
    total = 0.0
    for spot in range(zone * per_zone, (zone + 1) * per_zone):
        total += by_spot[spot]
    return total / per_zone


@compiled
def _sweep(
    worth: Floats,
    riders: Records,
    spots: Floats,
    cruising: Floats,
    between_km: Floats,
    cost_per_km: float,
    cruise_s_per_km: Floats,
    usual: Floats,
) -> None:
    """Fill in worth[tick, zone], from the last tick to the first.

    If `usual` has each [slot, origin]'s destinations, their mean worth follows the zones' own.
    """
    zones, per_zone, _ = spots.shape
    xs, ys, zs = [spots[:, :, axis].flatten() / 1000 for axis in range(3)]
    ghosts, taken = np.zeros(zones * per_zone), np.zeros(zones * per_zone)
    row = len(riders) - 1
    for tick in range(len(worth) - 2, -1, -1):
        while row >= 0 and riders[row].at_s >= tick * _TICK_S:
            rider = riders[row]
            row -= 1
            end_s, surplus = rider.at_s + rider.duration_s, 0.0
            s_per_km, reach_km = rider.s_per_km, rider.reach_km
            if rider.sent_pool != NOBODY:
                after = _later(worth, rider.destination, tick, end_s + rider.sent_km * s_per_km)
                there = _mean_of(ghosts, rider.sent_pool, per_zone)
                surplus = max(rider.margin - cost_per_km * rider.sent_km + after - there, 0.0)
            # Over the few minutes of a pickup, the drop-off's worth falls in a straight line.
            at_once = _later(worth, rider.destination, tick, end_s)
            latest = _later(worth, rider.destination, tick, end_s + reach_km * s_per_km)
            best, per_km = rider.margin + at_once - surplus, cost_per_km + (at_once - latest) / reach_km
            x, y, z, weight = rider.x / 1000, rider.y / 1000, rider.z / 1000, rider.weight
            for spot in range(len(ghosts)):
                km = math.sqrt((xs[spot] - x) ** 2 + (ys[spot] - y) ** 2 + (zs[spot] - z) ** 2)
                gain = best - per_km * km - ghosts[spot]
                share = weight if (km <= reach_km) & (gain > 0) else 0.0
                ghosts[spot] += share * gain
                taken[spot] += share

        for zone in range(zones):
            # Of ghosts who are taken at this rate, so many reach the idle limit in each tick.
            rate = max(_mean_of(taken, zone, per_zone) / IDLE_LIMIT_S, 1e-6)
            leaving = _TICK_S * rate / math.expm1(min(rate * IDLE_LIMIT_S, 50.0))
            elsewhere = 0.0
            for target in range(zones):
                km = between_km[zone, target]
                there = (
                    _later(worth, target, tick, tick * _TICK_S + km * cruise_s_per_km[zone, target])
                    - cost_per_km * km
                )
                elsewhere += cruising[tick * _TICK_S // HOUR_S % 24, zone, target] * there
            for spot in range(zone * per_zone, (zone + 1) * per_zone):
                ghosts[spot] += leaving * (elsewhere - ghosts[spot])
                taken[spot] *= 1 - _TICK_S / IDLE_LIMIT_S
            worth[tick, zone] = _mean_of(ghosts, zone, per_zone)
        for origin, shares in enumerate(usual[tick * len(usual) // (len(worth) - 1)]):
            for zone in range(zones):
                worth[tick, zones + origin] += shares[zone] * worth[tick, zone]
