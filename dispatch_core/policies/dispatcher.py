"""From a request to an ask, under one market and one plan."""

import math
from bisect import bisect
from functools import lru_cache

from dispatch_core.clock import HOUR_S
from dispatch_core.fleet.areas import cells_in_reach
from dispatch_core.fleet.ask import Area, Ask, Request
from dispatch_core.geo import cell_of, centre_of, distance_km
from dispatch_core.market import Market, PolicyName
from dispatch_core.plan import Plan
from dispatch_core.policies import baselines, lp_draws
from dispatch_core.policies.draws import draws
from dispatch_core.policies.reuse import reuse
from dispatch_core.policies.situation import Choice, Policy, Situation

POLICIES: dict[PolicyName, Policy] = {
    "reuse": reuse,
    "alg-reuse": lp_draws.alg_reuse,
    "alg-lp": lp_draws.alg_lp,
    "alg-sc-lp": lp_draws.alg_sc_lp,
    "greedy": baselines.greedy,
    "uniform": baselines.uniform,
    "epsilon-greedy": lp_draws.epsilon_greedy,
    "nearest": baselines.nearest,
}

_UNPLANNED_SPEED_KMH = 24.0
_CACHED_CELLS = 8192


class Dispatcher:
    """Applies the market's policy. Where there is no plan to follow, it asks for the nearest driver."""

    def __init__(self, market: Market, plan: Plan | None) -> None:
        self.market, self.plan = market, plan
        self._policy = POLICIES[market.policy]
        self._reach_km, self._pickup_s_per_km = market.reach_km, market.empty_s_per_km
        self._trip_km: list[float] = plan.trip_km.tolist() if plan else []
        self._trip_s: list[list[float]] = plan.trip_s.tolist() if plan else []
        self._area = lru_cache(_CACHED_CELLS)(self._find_area)
        self.place = lru_cache(_CACHED_CELLS)(self._find_place)

    def ask(self, request: Request) -> Ask:
        """The same request always gives the same ask."""
        market, plan = self.market, self.plan
        request_id, at, pickup_lat, pickup_lon, dropoff_lat, dropoff_lon, fare = request
        pickup_cell, dropoff_cell = cell_of(pickup_lat, pickup_lon), cell_of(dropoff_lat, dropoff_lon)
        area = self._area(pickup_cell)
        direct_km = distance_km(pickup_lat, pickup_lon, dropoff_lat, dropoff_lon)
        road_km = direct_km * market.road_factor
        if fare is None:
            fare = market.base_fare + market.fare_per_km * road_km

        choice, fallback = baselines.NEAREST, None
        if plan is None:
            trip_s, fallback = road_km / _UNPLANNED_SPEED_KMH * HOUR_S, "no_plan"
        elif (moment := plan.moment(at)) is None:
            trip_s, fallback = self._expected_trip_s(direct_km, plan.clock.locate(at)[1]), "time_not_covered"
        else:
            trip_s = self._expected_trip_s(direct_km, moment.into_day_s)
            origin, outside_km = self.place(pickup_cell)
            if outside_km:
                fallback = "place_not_covered"
            else:
                destination, return_km = self.place(dropoff_cell)
                margin = fare - market.cost_per_km * road_km
                if market.mode == "docked":  # The dock is near the pickup, so the way back is the trip's.
                    return_km, margin = direct_km, margin - market.cost_per_km * road_km
                situation = Situation(
                    market, plan, moment, area, origin, destination, margin, trip_s, return_km
                )
                choice = self._policy(situation, draws(plan.seed, request_id))
        first, terms, first_step, terms_step = _refusing_nobody(choice) if market.serve_all else choice
        return Ask(
            request, area, first, terms, self._reach_km, self._pickup_s_per_km, fare, trip_s, dropoff_cell,
            first_step, terms_step, fallback,
        )  # fmt: skip

    def _expected_trip_s(self, direct_km: float, into_day_s: float) -> float:
        lengths, times = self._trip_km, self._trip_s[int(into_day_s // HOUR_S)]
        above = bisect(lengths, direct_km)
        if above == 0:
            return times[0]
        if above == len(lengths):
            return times[-1] * direct_km / lengths[-1]
        part = (direct_km - lengths[above - 1]) / (lengths[above] - lengths[above - 1])
        return times[above - 1] + part * (times[above] - times[above - 1])

    def _find_area(self, cell: int) -> Area:
        cells = cells_in_reach(cell, self._reach_km)
        return Area(cells, tuple(self.place(near)[0] for near in cells))

    def _find_place(self, cell: int) -> tuple[int, float]:
        """A cell's pool, and how far the cell is from it if no zone holds it."""
        if self.plan is None:
            return 0, 0.0
        zones = self.plan.zones
        if (zone := zones.containing(cell)) is not None:
            return zone, 0.0
        zone = zones.pool_of(cell)
        return zone, distance_km(*centre_of(cell), zones.lat.item(zone), zones.lon.item(zone))


def _refusing_nobody(choice: Choice) -> Choice:
    """The policy still picks the driver. Where it picks none, the nearest goes."""
    if choice.terms is not None:
        return choice._replace(terms=choice.terms._replace(floor=-math.inf))
    return choice._replace(terms=baselines.NEAREST_UNLESS_DRAWN)
