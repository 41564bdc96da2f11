"""From a request to an ask, under one market and one plan."""

import math
from functools import cache, lru_cache, partial
from statistics import median
from typing import Any, NamedTuple

from dispatch_core.areas import cells_in_reach
from dispatch_core.arrays import Floats
from dispatch_core.clock import HOUR_S, whole
from dispatch_core.fleet.ask import Area, Ask, Point, Request
from dispatch_core.geo import cell_of, centre_of, distance_km, snapped_km
from dispatch_core.market import Market, PolicyName
from dispatch_core.plan import Moment, Plan
from dispatch_core.policies import baselines, lp_draws
from dispatch_core.policies.draws import draws
from dispatch_core.policies.reuse import reuse
from dispatch_core.policies.situation import Choice, Policy, Situation
from dispatch_core.policies.usual import USUAL_KM, usual_rides
from dispatch_core.trial.schedule import Schedule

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


class _Ride(NamedTuple):
    """What a request is expected to be, from the pickup on."""

    direct_km: float
    fare: float
    trip_s: float
    dropoff_cell: int | None
    back_km: float
    """From the drop-off straight back to the pickup."""


class Dispatcher:
    """Applies the market's policy. Where there is no plan to follow, it asks for the nearest driver."""

    def __init__(self, market: Market, plan: Plan | None) -> None:
        if plan:
            market, plan = market.priced_by(plan.tariff), plan.under(market)
        self.market, self.plan = market, plan
        self.trial = Schedule.of(market)
        self._trip_km: Any = plan and plan.trip_km.tolist()  # Lists, which plain Python reads faster.
        self._trip_s: Any = plan and plan.trip_s.tolist()
        self.area = lru_cache(_CACHED_CELLS)(self._find_area)
        if plan:
            self._usual = cache(partial(usual_rides, plan=plan, market=market))
        self.place = lru_cache(_CACHED_CELLS)(self._find_place)

    def ask(self, request: Request) -> Ask:
        """The same request always gives the same ask."""
        pickup_cell = cell_of(request.pickup_lat, request.pickup_lon)
        (area, s_per_km), moment = self.area(pickup_cell), None
        if self.plan:
            s_per_km, moment = s_per_km * self.plan.traffic(request.at), self.plan.moment(request.at)
        origin, outside_km = self.place(pickup_cell)
        ride = self._ride(request, pickup_cell, moment)
        policy = self.trial.policy_at(request.at) if self.trial else self.market.policy
        choice, fallback = baselines.NEAREST, None
        if self.plan is None:
            fallback = "no_plan"
        elif moment is None:
            fallback = "time_not_covered"
        elif outside_km:
            fallback = "place_not_covered"
        else:
            seen = (
                self._usual_ride(request.at, pickup_cell, moment) if self.market.destination_blind else ride
            )
            situation = self._situation(self.plan, moment, area, s_per_km, origin, seen)
            choice = POLICIES[policy](situation, draws(self.plan.seed, request.request_id))
        if self.market.serve_all or (policy == "reuse" and moment and not moment.day.refuses):
            choice = _refusing_nobody(choice)
        return Ask(
            request=request,
            area=area,
            first=choice.first,
            terms=choice.terms,
            reach_km=self.market.max_pickup_s / s_per_km,
            pickup_s_per_km=s_per_km,
            fare=ride.fare,
            trip_s=ride.trip_s,
            trip_km=ride.direct_km,
            first_step=choice.first_step,
            terms_step=choice.terms_step,
            fallback=fallback,
            policy=policy,
        )

    def ask_for(self, request: Request, pickup_at: float | None) -> Ask:
        """A ride keeps the prices of the time that it first sought a car, however often it is decided."""
        sought_from = 0 if pickup_at is None else self.market.sought_from(pickup_at)
        return self.ask(request._replace(at=sought_from) if sought_from > request.at else request)

    def empty_s(self, here: Point, there: Point, at: float) -> int:
        """The time of a drive with no rider, other than a pickup: at the learned pace, or the flat one."""
        km, s_per_km = snapped_km(here, there), self.market.empty_s_per_km
        if self.plan and self.plan.travel:
            s_per_km = float(self.plan.travel.paces(cell_of(*here), cell_of(*there), km)) * self.plan.traffic(
                at
            )
        return whole(km * s_per_km)

    def _ride(self, request: Request, pickup_cell: int, moment: Moment | None) -> _Ride:
        at, fare, dropoff = request.at, request.fare, request.dropoff
        if dropoff is None:
            usual = self._usual_ride(at, pickup_cell, moment)
            return usual if fare is None else usual._replace(fare=fare)
        here, cell, direct_km, trip_s = request.pickup, pickup_cell, 0.0, 0.0
        for there in (*request.via, dropoff):
            leg_km, next_cell = distance_km(*here, *there), cell_of(*there)
            trip_s += self._trip_time_s(at, moment, cell, next_cell, leg_km)
            here, cell, direct_km = there, next_cell, direct_km + leg_km
        back_km = distance_km(*dropoff, *request.pickup) if request.via else direct_km
        return _Ride(direct_km, self._tariff(direct_km) if fare is None else fare, trip_s, cell, back_km)

    def _usual_ride(self, at: float, pickup_cell: int, moment: Moment | None) -> _Ride:
        origin, outside_km = self.place(pickup_cell)
        if moment is None or outside_km:
            trip_s = self._trip_time_s(at, moment, pickup_cell, pickup_cell, USUAL_KM)
            return _Ride(USUAL_KM, self._tariff(USUAL_KM), trip_s, None, USUAL_KM)
        usual, where = self._usual(moment.day), (moment.slot, origin)
        direct_km = usual.direct_km.item(where)
        return _Ride(direct_km, usual.fare.item(where), usual.trip_s.item(where), None, direct_km)

    def _tariff(self, direct_km: float) -> float:
        return self.market.tariff.fare(direct_km * self.market.road_factor)

    def _trip_time_s(self, at: float, moment: Moment | None, start: int, end: int, direct_km: float) -> float:
        if self.plan is None:
            return direct_km * self.market.road_factor / _UNPLANNED_SPEED_KMH * HOUR_S
        if travel := self.plan.travel:
            return float(travel.trips_s(start, end, direct_km)) * self.plan.traffic(at)
        into_day_s = moment.into_day_s if moment else self.plan.clock.locate(at)[1]
        return expected_trip_s(self._trip_km, self._trip_s[int(into_day_s // HOUR_S)], direct_km)

    def _situation(
        self, plan: Plan, moment: Moment, area: Area, s_per_km: float, origin: int, ride: _Ride
    ) -> Situation:
        market, day, bonus = self.market, moment.day, 0.0
        if ride.dropoff_cell is None:
            usual, return_km = self._usual(day), 0.0
            accept, values = usual.accept.item(moment.slot, origin), usual.values[:, origin]
        else:
            destination, return_km = self.place(ride.dropoff_cell)
            accept, values = day.accept.item(moment.slot, origin, destination), day.values[:, destination]
            if market.coverage and day.coverage_bonus is not None:
                bonus = day.coverage_bonus.item(destination)
        margin = ride.fare - market.cost_per_km * (ride.direct_km * market.road_factor)
        if market.mode == "docked":  # The dock is taken to be at the pickup.
            return_km, margin = (
                ride.back_km,
                margin - market.cost_per_km * (ride.back_km * market.road_factor),
            )
        return Situation(
            market=market,
            plan=plan,
            moment=moment,
            area=area,
            pickup_s_per_km=s_per_km,
            origin=origin,
            margin=margin,
            trip_s=ride.trip_s,
            return_km=return_km,
            accept=accept,
            dropoff_values=values,
            bonus=bonus,
        )

    def _find_area(self, cell: int) -> tuple[Area, float]:
        """A cell's area, and the usual seconds that a kilometre of pickup takes there."""
        if self.plan and self.plan.travel:
            cells, s_per_km = self.plan.travel.around(cell, self.market.max_pickup_s)
        else:
            cells = cells_in_reach(cell, self.market.reach_km)
            s_per_km = (self.market.empty_s_per_km,) * len(cells)
        usual, pools = median(s_per_km), tuple(self.place(near)[0] for near in cells)
        return Area(cells, pools, tuple(each / usual for each in s_per_km)), usual

    def _find_place(self, cell: int) -> tuple[int, float]:
        """A cell's pool, and how far the cell is from it if no zone holds it."""
        if self.plan is None:
            return 0, 0.0
        zones = self.plan.zones
        if (zone := zones.containing(cell)) is not None:
            return zone, 0.0
        zone = zones.pool_of(cell)
        return zone, distance_km(*centre_of(cell), zones.lat.item(zone), zones.lon.item(zone))


def expected_trip_s(lengths: Floats, times: Floats, direct_km: float) -> float:
    """A trip's time, from those of some rising lengths. The simulator compiles this function."""
    above = 0
    while above < len(lengths) and lengths[above] <= direct_km:
        above += 1
    if above == 0:
        return float(times[0])
    if above == len(lengths):
        return float(times[-1] * direct_km / lengths[-1])
    part = (direct_km - lengths[above - 1]) / (lengths[above] - lengths[above - 1])
    return float(times[above - 1] + part * (times[above] - times[above - 1]))


def _refusing_nobody(choice: Choice) -> Choice:
    """The policy still picks the driver. Where it picks none, the nearest goes."""
    if choice.terms is not None:
        return choice._replace(terms=choice.terms._replace(floor=-math.inf))
    return choice._replace(terms=baselines.NEAREST_UNLESS_DRAWN)
