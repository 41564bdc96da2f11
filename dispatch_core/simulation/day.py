"""One service day of riders, made ready to be played many times."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from dispatch_core.arrays import Floats, Ints, Records
from dispatch_core.clock import HOUR_S, SATURDAY
from dispatch_core.fleet.limits import USUAL_SEATS
from dispatch_core.geo import cells_of, distances_km, snapped_xyz
from dispatch_core.market import Market
from dispatch_core.matching.ask_table import AskTable, CellNumbers, copy_of, tabulate
from dispatch_core.matching.decide import empty_board
from dispatch_core.matching.rule import NOBODY, Board
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.policies.draws import first_draws
from dispatch_core.simulation import dispatching, engine
from dispatch_core.simulation.asks import DayAsks
from dispatch_core.simulation.habits import Habits, report_s
from dispatch_core.simulation.world import World, give_up_s
from dispatch_core.trial.schedule import Schedule
from dispatch_core.trips.table import Trips
from dispatch_core.zones import Zones

UNOBSERVED: Ints = np.zeros((0, 0), np.int8)
"""The `in_reach` of a run that doesn't record it."""


class Freedoms(NamedTuple):
    """What a dispatcher may do besides sending a free car at once."""

    max_wait_s: float = 0
    back_to_back: bool = False
    in_turn: bool = False
    """Whether a round takes its riders one by one, in order of arrival."""
    rematch: bool = False
    """Whether a next rider is matched afresh when the trip before theirs runs late."""
    rounds_only: bool = False
    """Whether a rider gets no try alone, at the request or when the answer is due."""

    @staticmethod
    def of(market: Market) -> "Freedoms":
        """Those that a market's settings give."""
        return Freedoms(market.max_wait_s, market.back_to_back, rematch=True)


INSTANT = Freedoms()


@dataclass(frozen=True, eq=False)
class Day:
    """Riders and places as the engine takes them."""

    number: int
    trips: Trips
    market: Market
    world: World
    cells: CellNumbers
    dropoff_cells: Ints
    places: Records
    riders: Records
    """As `engine.RIDER`, less the time of a trip that the log did not serve."""
    _starts: dict[tuple[int, int], Records] = field(default_factory=dict)
    _read: dict[Dispatcher, DayAsks] = field(default_factory=dict)
    """By the last dispatcher alone."""

    @staticmethod
    def prepare(number: int, trips: Trips, market: Market, world: World) -> "Day":
        """`trips` are those of the service day `number`."""
        numbers, spots, riders = CellNumbers(), world.spots.reshape(-1, 2), np.zeros(len(trips), engine.RIDER)
        riders["at"] = riders["ready_at"] = np.floor(trips.requested_at)
        riders["lat"], riders["lon"], riders["seats"] = trips.pickup_lat, trips.pickup_lon, 1
        riders["line"] = _lines(trips.pickup_lat, trips.pickup_lon, market)
        riders["duration_s"] = np.round(np.nan_to_num(trips.duration_s))
        stops, counts = np.column_stack([trips.dropoff_lat, trips.dropoff_lon]), np.ones(len(trips), np.int64)
        if not world.habits.plain_riders:
            requests, needs = zip(*world.habits.riders(trips, ""), strict=True)
            stops = np.array([stop for request in requests for stop in request.route[1:]])
            counts += [len(request.via) for request in requests]
            riders[["seats", "ramp"]] = [(each.seats, len(each.requires)) for each in needs]
            riders["ready_at"] = np.maximum(riders["at"], [each.pickup_at or 0 for each in needs])
        riders["dropoff"] = len(spots) + np.cumsum(counts) - 1
        riders["first_stop"] = riders["dropoff"] - counts + 1

        lat, lon = np.concatenate(
            [spots, stops, np.column_stack([world.zones.lat, world.zones.lon])]
        ).T.copy()
        cells = cells_of(lat, lon)
        places = _places(lat, lon, cells, market, world, numbers)
        _measure_legs(places, riders)
        road_km = places["so_far_km"][riders["dropoff"]] * market.road_factor
        fares = np.where(np.isnan(trips.fare), market.base_fare + market.fare_per_km * road_km, trips.fare)
        riders["margin"] = fares - market.cost_per_km * road_km
        return Day(number, trips, market, world, numbers, cells[riders["dropoff"]], places, riders)

    def read_by(self, dispatcher: Dispatcher) -> DayAsks:
        """The riders as a dispatcher that has a plan sees them."""
        if (asks := self._read.get(dispatcher)) is None:
            asks = DayAsks.read(self.trips, self.pickup_cells, self.dropoff_cells, dispatcher, self.cells)
            self._read.clear()
            self._read[dispatcher] = asks
        return asks

    def asks(self, dispatcher: Dispatcher, seed: int) -> AskTable:
        """Every rider's ask. An ask doesn't depend on the fleet, so the table serves any number of runs."""
        market, name = dispatcher.market, f"s{seed}-d{self.number}"
        policies = set(market.trial_policies or [market.policy])
        if not (dispatcher.plan and policies <= {"reuse", "nearest"} and self.world.habits.plain_riders):
            riders = self.world.habits.riders(self.trips, name)
            return tabulate(
                (dispatcher.ask_for(request, needs.pickup_at) for request, needs in riders), self.cells
            )
        asks = self.read_by(dispatcher)
        if policies == {"nearest"} or asks.day_plan is None:
            return asks.nearest
        ids = [f"{name}-{row}" for row in asks.riders["row"].tolist()]
        table = asks.reuse(asks.day_plan, first_draws(dispatcher.plan.seed, ids))
        if trial := Schedule.of(market):
            minutes, which = np.unique(self.trips.requested_at // 60, return_inverse=True)
            plain = np.array([trial.policy_at(60 * minute) == "nearest" for minute in minutes.tolist()])[
                which
            ]
            table.asks[plain] = asks.nearest.asks[plain]
        return table

    def begin(
        self, table: AskTable, drivers: tuple[int, ...], seed: int, freedoms: Freedoms, *, cruise: bool = True
    ) -> engine.State:
        """A fleet that is about to meet the first rider. `drivers` is its size in each hour from midnight."""
        size, riders = max(drivers), self.riders
        if np.isnan(logged_s := self.trips.duration_s).any():
            riders = copy_of(
                riders
            )  # A request that the log did not serve takes as long as the plan expects.
            riders["duration_s"] = np.round(np.where(np.isnan(logged_s), table.asks["trip_s"], logged_s))
        if (size, seed) not in self._starts:
            lat, lon = self.world.starts(size, seed, self.number).T.copy()
            self._starts[size, seed] = _places(
                lat, lon, cells_of(lat, lon), self.market, self.world, self.cells
            )
        outcomes = np.zeros(len(riders), engine.OUTCOME)
        outcomes["driver"] = outcomes["answer_s"] = NOBODY

        fleet = np.zeros(size, engine.DRIVER)
        fleet["place"] = len(self.places) + np.arange(size)
        fleet["row"], fleet["next_row"], fleet["expected_at"] = NOBODY, NOBODY, engine.NEVER

        rules = self._rules(freedoms, seed, cruise=cruise, shifts=min(drivers) < size)
        may_be_late = freedoms.back_to_back or freedoms.max_wait_s or self.world.habits != Habits()
        last = (riders["ready_at"].max() + rules["give_up_s"][0]) // engine.QUARTER_S
        places = np.concatenate([self.places.view(np.uint8), self._starts[size, seed].view(np.uint8)])
        return engine.State(
            board=self._board(table, size, freedoms),
            drivers=fleet,
            agenda=engine.first_agenda(size, riders["at"][0]),
            places=places.view(engine.PLACE),
            cells=_with_zones(tuple(self.cells) if may_be_late else (), self.world.zones),
            cruising=self.world.cruising_on(self.number),
            s_per_km=self.s_per_km,
            quarters=self._quarters(rules["first_quarter"][0], last + 1, drivers),
            rules=rules,
            riders=riders,
            tickets=np.zeros(len(riders), engine.TICKET),
            outcomes=outcomes,
        )

    def play(
        self,
        table: AskTable,
        drivers: tuple[int, ...],
        seed: int,
        freedoms: Freedoms | None = None,
        in_reach: Ints = UNOBSERVED,
    ) -> engine.State:
        """Follow every ask, by default with the market's freedoms, and return the day's end."""
        state = self.begin(table, drivers, seed, freedoms or Freedoms.of(self.market))
        follow(state, 0, engine.NEVER, in_reach)
        return state

    def _board(self, table: AskTable, size: int, freedoms: Freedoms) -> Board:
        habits, riders = self.world.habits, len(self.trips)
        board = empty_board(table, size, len(self.cells) + 1, riders, self.market.round_s)
        board.spots["rank"], board.cars["seats"] = np.arange(size), USUAL_SEATS
        board.cars["back_to_back"], board.cars["silent_at"] = freedoms.back_to_back, np.inf
        for number in range(size if habits.van_every or habits.ramp_every else 0):
            board.cars["seats"][number], attributes = habits.car(number)
            board.attributes[number, 0] = dispatching.RAMP * ("ramp" in attributes)
        # The rivals' rounds are thorough: with no prices to shorten their lists, haste would weaken them.
        board.setting["thorough"] = freedoms.rounds_only
        lists = np.empty(1 + riders * dispatching.MOST_OFFERS * (habits.accept_rate < 1), np.int64)
        lists[0] = dispatching.RAMP
        return board._replace(lists=lists)

    def _rules(self, freedoms: Freedoms, seed: int, *, cruise: bool, shifts: bool) -> Records:
        market, docked = self.market, self.market.mode == "docked"
        rules = np.zeros(1, engine.RULES)
        for name, value in {
            "cost_per_km": market.cost_per_km * market.road_factor,
            "accept_rate": self.world.habits.accept_rate,
            "overdue_notice_s": market.overdue_notice_s,
            "booking_lead_s": -market.sought_from(0),
            "watch": market.watch_pickups,
            "offer_s": math.ceil(market.offer_timeout_s or 0),
            "give_up_s": give_up_s(market.max_pickup_s, freedoms.max_wait_s),
            "seed": seed,
            "first_quarter": self.trips.requested_at[0] // engine.QUARTER_S,
            "spots": self.world.spots.shape[1],
            "docked": docked,
            "cruise": cruise and not docked,
            "shifts": shifts,
            "report_s": report_s(market.round_s, freedoms.back_to_back),
            **freedoms._asdict(),
        }.items():
            rules[name] = value
        return rules

    def _quarters(self, first: int, last: int, drivers: tuple[int, ...]) -> Records:
        quarters, clock = np.zeros(last - first + 1, engine.QUARTER), self.world.clock
        days, into_day_s = clock.locate_all(np.arange(first, last + 1) * float(engine.QUARTER_S))
        quarters["hour"], quarters["traffic"] = into_day_s // HOUR_S, 1.0
        quarters["on_duty"] = np.array(drivers)[(quarters["hour"] + self.market.day_start_hour) % 24]
        if travel := self.world.travel:
            quarters["traffic"] = travel.traffic[
                (clock.weekdays(days) >= SATURDAY).astype(int), quarters["hour"]
            ]
        return quarters

    @cached_property
    def s_per_km(self) -> Floats:
        """[zone, zone] Of empty driving, in the usual traffic."""
        zones, travel = self.world.zones, self.world.travel
        return (
            travel.between(zones) if travel else np.full((len(zones), len(zones)), self.market.empty_s_per_km)
        )

    def centre_of(self, zone: int) -> int:
        """The number of the place at a zone's centre."""
        return len(self.places) - len(self.world.zones) + zone

    @cached_property
    def pickup_cells(self) -> Ints:
        return cells_of(self.trips.pickup_lat, self.trips.pickup_lon)

    @cached_property
    def origins(self) -> Ints:
        """Each rider's zone."""
        return self.world.zones.pools_of(self.pickup_cells)


def follow(state: engine.State, start: int, until: int, in_reach: Ints = UNOBSERVED) -> int:
    """Play the riders from row `start` who ask before some time. Returns the row of the next one."""
    end = bisect_left(state.riders["at"], until, start)
    dispatching.dispatch(state, start, end, until, in_reach)
    return end


def _measure_legs(places: Records, riders: Records) -> None:
    rows, stop, lat, lon = np.arange(len(riders)), riders["first_stop"], riders["lat"], riders["lon"]
    so_far_km = np.zeros(len(riders))
    while len(rows):
        leg_km = distances_km(lat, lon, places["lat"][stop], places["lon"][stop])
        places["leg_km"][stop], places["so_far_km"][stop] = leg_km, so_far_km + leg_km
        going_on = stop < riders["dropoff"][rows]
        rows, last = rows[going_on], places[stop[going_on]]
        stop, lat, lon, so_far_km = stop[going_on] + 1, last["lat"], last["lon"], last["so_far_km"]


@lru_cache(maxsize=64)
def _with_zones(cells: tuple[int, ...], zones: Zones) -> Ints:
    return np.array([cells, zones.pools_of(np.array(cells, np.int64))], np.int64)


def _places(
    lat: Floats, lon: Floats, cells: Ints, market: Market, world: World, numbers: CellNumbers
) -> Records:
    places = np.zeros(len(lat), engine.PLACE)
    places["lat"], places["lon"], places["zone"] = lat, lon, world.zones.pools_of(cells)
    places["x"], places["y"], places["z"] = snapped_xyz(lat, lon).T
    places["cell"] = list(map(numbers.__getitem__, cells.tolist()))
    places["line"] = _lines(lat, lon, market)
    return places


def _lines(lat: Floats, lon: Floats, market: Market) -> list[int] | int:
    return list(map(market.line_at, lat.tolist(), lon.tolist())) if market.ranks else 0
