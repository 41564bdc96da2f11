"""A whole day's asks under `nearest`, `reuse` or `alg-reuse`, worked out a column at a time.

The riders are read against the plan once. For each seed, or each version of the plan that calibration tries,
the policy's own functions, compiled, then write the columns that depend on it. A test holds the result to
what `Dispatcher.ask` gives rider by rider.
"""

from dataclasses import dataclass

import numpy as np

from dispatch_core.arrays import Floats, Ints, Records
from dispatch_core.clock import HOUR_S, SATURDAY
from dispatch_core.compiled import inline, lean
from dispatch_core.fleet.ask import BY_DISTANCE
from dispatch_core.geo import distances_km, to_xyz
from dispatch_core.market import Market
from dispatch_core.matching.ask_table import ASK, AskTable, CellNumbers, copy_of
from dispatch_core.plan import DayPlan, Plan
from dispatch_core.policies.dispatcher import Dispatcher, expected_trip_s
from dispatch_core.policies.lp_draws import draw_neighbour
from dispatch_core.policies.reuse import LEAST_FADE, job_values, worth_after, worth_docked
from dispatch_core.policies.usual import usual_rides
from dispatch_core.trips.table import Trips

_RIDER = np.dtype(
    [(name, "f8") for name in ("now_s", "job_s", "margin")]
    + [(name, "i8") for name in ("row", "slot", "origin", "destination")]
)
_worth_after, _worth_docked, _draw_neighbour = (
    inline(worth_after),
    inline(worth_docked),
    inline(draw_neighbour),
)
_expected_trip_s, _to_xyz = inline(expected_trip_s), inline(to_xyz)


@dataclass(frozen=True, eq=False)
class DayAsks:
    """The riders of one service day, as a dispatcher sees them."""

    market: Market
    plan: Plan
    nearest: AskTable
    riders: Records
    """Those whom the plan covers. The others get the nearest driver under every policy. Under
    `destination_blind`, a rider's destination is the usual one of their origin, and has its number."""
    day_plan: DayPlan | None

    @staticmethod
    def read(
        trips: Trips, pickups: Ints, dropoffs: Ints, dispatcher: Dispatcher, numbers: CellNumbers
    ) -> "DayAsks":
        """`pickups` and `dropoffs` are the trips' cells."""
        market, plan = dispatcher.market, dispatcher.plan
        if plan is None:
            raise ValueError("Only a dispatcher with a plan can read a day.")
        days, now_s = plan.clock.locate_all(np.floor(trips.requested_at))
        weekday, hour = plan.clock.weekday(days.item(0)), (now_s // HOUR_S).astype(np.int64)
        km = distances_km(trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon)
        table = _with_areas(pickups, dispatcher, numbers)
        asks = table.asks
        ends = np.array([trips.pickup_lat, trips.pickup_lon, trips.dropoff_lat, trips.dropoff_lon])
        _place_and_time(asks, ends, km, hour, plan.trip_km, plan.trip_s)
        if travel := plan.travel:
            traffic = travel.traffic[int(weekday >= SATURDAY), hour]
            asks["pickup_s_per_km"] *= traffic
            asks["trip_s"] = travel.trips_s(pickups, dropoffs, km) * traffic
        asks["reach_km"] = market.max_pickup_s / asks["pickup_s_per_km"]
        if (which := plan.day_of_weekday[weekday]) < 0:
            return DayAsks(market, plan, table, np.zeros(0, _RIDER), None)

        day_plan, riders = plan.days[which], np.zeros(len(trips), _RIDER)
        riders["row"], riders["now_s"], riders["slot"] = np.arange(len(trips)), now_s, now_s // plan.slot_s
        riders["origin"], outside_km = _places(pickups, dispatcher)
        return_km: Floats
        if market.destination_blind:
            usual, where = usual_rides(day_plan, plan, market), (riders["slot"], riders["origin"])
            km, fare, trip_s = usual.direct_km[where], usual.fare[where], usual.trip_s[where]
            riders["destination"], return_km = riders["origin"], np.zeros(len(trips))
        else:
            fare, trip_s = trips.fares(market), asks["trip_s"]
            riders["destination"], return_km = _places(dropoffs, dispatcher)
        driving_cost = market.cost_per_km * (km * market.road_factor)
        riders["margin"] = fare - driving_cost
        if market.mode == "docked":
            return_km, riders["margin"] = km, riders["margin"] - driving_cost
        riders["job_s"] = trip_s + return_km * asks["pickup_s_per_km"]
        covered = day_plan.covered[riders["slot"]] & (outside_km == 0)
        return DayAsks(market, plan, table, riders[covered], day_plan)

    def reuse(self, version: DayPlan, draws: Floats) -> AskTable:
        """The asks of `reuse` under a version of the day's plan, given each of `riders`' first draw."""
        tuning, market, riders = version.tuning, self.market, self.riders
        table = self._drawn(version, draws, tuning.gamma, version.availability)
        docked, blind, slot_s = market.mode == "docked", market.destination_blind, self.plan.slot_s
        values = job_values(version, slot_s) if docked else version.values
        floors = np.full(values.shape[1], -tuning.rider_bonus if version.refuses else -np.inf)
        if market.serve_all:
            floors[:] = -np.inf
        elif market.coverage and not blind and version.coverage_bonus is not None:
            floors -= version.coverage_bonus
        _price(
            table.asks,
            riders,
            usual_rides(version, self.plan, market).values if blind and not docked else values,
            version.mean_value,
            floors,
            LEAST_FADE + tuning.fade_s * version.demand_in_reach,
            (float(tuning.scale), float(tuning.head_start), float(tuning.pickup_weight)),
            (float(tuning.to_go_weight), float(tuning.at_once_s), market.cost_per_km * market.road_factor),
            slot_s,
            docked,
        )
        return table._replace(values=values.flatten())

    def strict(self, version: DayPlan, draws: Floats) -> AskTable:
        """The asks of `alg-reuse`, where it may refuse."""
        table = self._drawn(version, draws, self.market.gamma, version.strict_availability)
        table.asks["has_terms"][self.riders["row"]] = False
        return table

    def _drawn(self, version: DayPlan, draws: Floats, gamma: float, availability: Floats) -> AskTable:
        asks, riders = copy_of(self.nearest.asks), self.riders
        if self.market.destination_blind:
            accept = usual_rides(version, self.plan, self.market).accept[riders["slot"], riders["origin"]]
        else:
            accept = version.accept[riders["slot"], riders["origin"], riders["destination"]]
        first, planned = np.zeros(len(asks), np.int64), gamma * accept.astype(np.float64)
        _draw(asks, first, riders, draws, planned, version.pool_share, availability, self.plan.neighbours)
        return self.nearest._replace(asks=asks, first=first)


def _with_areas(pickups: Ints, dispatcher: Dispatcher, numbers: CellNumbers) -> AskTable:
    """An ask for the nearest driver in the area of each cell. Its place and times are still to be set."""
    distinct, which = np.unique(pickups, return_inverse=True)
    areas, s_per_km = zip(*map(dispatcher.area, distinct.tolist()), strict=True)
    edges = np.cumsum([0, *(len(area.cells) for area in areas)])
    asks = np.zeros(len(pickups), ASK)
    for name, value in (BY_DISTANCE._asdict() | {"values": -1, "has_terms": True}).items():
        asks[name] = value
    asks["area"], asks["area_end"] = edges[which], edges[which + 1]
    asks["pickup_s_per_km"] = np.array(s_per_km)[which]
    return AskTable(
        asks=asks,
        cells=np.array([numbers[cell] for area in areas for cell in area.cells], np.int64),
        pools=np.array([pool for area in areas for pool in area.pools], np.int64),
        paces=np.array([pace for area in areas for pace in area.paces], np.float64),
        first=np.zeros(0, np.int64),
        values=np.zeros(0),
    )


def _places(cells: Ints, dispatcher: Dispatcher) -> Floats:
    """[(pool, kilometres outside it), cell]"""
    distinct, which = np.unique(cells, return_inverse=True)
    return np.asarray(np.array([dispatcher.place(cell) for cell in distinct.tolist()])[which].T)


@lean
def _place_and_time(
    asks: Records, ends: Floats, km: Floats, hour: Ints, lengths: Floats, times: Floats
) -> None:
    for row, ask in enumerate(asks):
        ask.x, ask.y, ask.z = _to_xyz(ends[0, row], ends[1, row])
        ask.end_x, ask.end_y, ask.end_z = _to_xyz(ends[2, row], ends[3, row])
        ask.trip_s = _expected_trip_s(lengths, times[hour[row]], km[row])


@lean
def _price(
    asks: Records,
    riders: Records,
    values: Floats,
    means: Floats,
    floors: Floats,
    fades: Floats,
    weights: tuple[float, float, float],
    rates: tuple[float, float, float],
    slot_s: int,
    docked: bool,
) -> None:
    for rider in riders:
        ask = asks[rider.row]
        if docked:
            ask.value_after, per_s = _worth_docked(values[rider.slot, rider.origin], rider.job_s)
        else:
            there, end_s = values[:, rider.destination], rider.now_s + rider.job_s
            ask.value_after, per_s = _worth_after(there, means, slot_s, rider.now_s, end_s)
        ask.scale, ask.head_start, pickup_weight = weights
        ask.to_go_weight, ask.at_once_s, ask.cost_per_km = rates
        ask.margin, ask.value_per_km = rider.margin, per_s * ask.pickup_s_per_km * pickup_weight
        ask.floor, ask.fade = floors[rider.destination], fades[rider.slot, rider.origin]
        ask["values"] = rider.slot * len(floors)


@lean
def _draw(
    asks: Records,
    first: Ints,
    riders: Records,
    draws: Floats,
    planned: Floats,
    shares: Floats,
    availability: Floats,
    neighbours: Ints,
) -> None:
    for i, rider in enumerate(riders):
        row, slot, origin = rider.row, rider.slot, rider.origin
        neighbour = _draw_neighbour(planned[i], shares[slot, origin], availability[slot, origin], draws[i])
        first[row] = neighbours[origin, neighbour]
        asks[row].first, asks[row].first_end = row, row + (neighbour >= 0)
