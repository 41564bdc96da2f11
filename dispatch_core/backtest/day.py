"""One service day of riders, made ready to be played many times."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dispatch_core.arrays import Floats, Ints, Records
from dispatch_core.backtest import engine
from dispatch_core.backtest.world import World
from dispatch_core.clock import HOUR_S, ServiceClock
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.ask_table import AskTable, CellNumbers, tabulate
from dispatch_core.fleet.supply import NOBODY, empty_supply
from dispatch_core.geo import cells_of, snap, to_xyz
from dispatch_core.market import Market
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.trips.table import Trips


def requests_of(trips: Trips, name: str) -> Iterator[Request]:
    """What the riders of some trips ask for, at whole seconds. Their ids are `name-0` and so on."""
    columns = (
        np.floor(trips.requested_at),
        trips.pickup_lat,
        trips.pickup_lon,
        trips.dropoff_lat,
        trips.dropoff_lon,
    )
    fares = (None if fare != fare else fare for fare in trips.fare.tolist())
    return map(Request, (f"{name}-{row}" for row in range(len(trips))), *(c.tolist() for c in columns), fares)


@dataclass(frozen=True, eq=False)
class Day:
    """Riders and places as the engine takes them."""

    number: int
    trips: Trips
    market: Market
    world: World
    cells: CellNumbers
    places: Records

    @staticmethod
    def prepare(number: int, trips: Trips, market: Market, world: World) -> "Day":
        """`trips` are those of the service day `number`."""
        cells = CellNumbers()
        dropoffs = np.column_stack([trips.dropoff_lat, trips.dropoff_lon])
        centres = np.column_stack([world.zones.lat, world.zones.lon])
        places = _places(np.concatenate([world.spots.reshape(-1, 2), dropoffs, centres]), world, cells)
        return Day(number, trips, market, world, cells, places)

    def asks(self, dispatcher: Dispatcher, seed: int) -> AskTable:
        """Every rider's ask. An ask doesn't depend on the fleet, so the table serves any number of runs."""
        return tabulate(map(dispatcher.ask, requests_of(self.trips, f"s{seed}-d{self.number}")), self.cells)

    def begin(
        self, table: AskTable, drivers: tuple[int, ...], seed: int, *, cruise: bool = True
    ) -> engine.State:
        """A fleet that is about to meet the first rider. `drivers` is its size in each hour from midnight."""
        market, trips, size = self.market, self.trips, max(drivers)
        spots = self.world.spots.shape[1]
        places = np.concatenate(
            [self.places, _places(self.world.starts(size, seed, self.number), self.world, self.cells)]
        )

        riders = np.zeros(len(trips), engine.RIDER)
        riders["at"] = np.floor(trips.requested_at)
        riders["duration_s"] = np.round(
            np.where(np.isnan(trips.duration_s), table.asks["trip_s"], trips.duration_s)
        )
        riders["dropoff"] = len(self.world.zones) * spots + np.arange(len(trips))
        riders["margin"] = self.margins
        outcomes = np.zeros(len(trips), engine.OUTCOME)
        outcomes["driver"] = NOBODY

        # One driver more, who is never due, pads the agenda.
        fleet = np.zeros(size + 1, engine.DRIVER)
        fleet["place"][:size], fleet["due"] = len(self.places) + np.arange(size), riders["at"][0]
        fleet["due"][size] = fleet["expected_at"] = engine.NEVER

        first_quarter = riders["at"][0] // engine.QUARTER_S
        # Room is left for riders who wait past the last request.
        starts = np.arange(first_quarter, riders["at"][-1] // engine.QUARTER_S + 8) * float(engine.QUARTER_S)
        quarters = np.zeros(len(starts), engine.QUARTER)
        quarters["hour"] = (
            ServiceClock(market.require_timezone(), market.day_start_hour).locate_all(starts)[1] // HOUR_S
        )
        quarters["on_duty"] = np.array(drivers)[(quarters["hour"] + market.day_start_hour) % 24]
        docked = market.mode == "docked"
        money = (market.empty_s_per_km, market.cost_per_km * market.road_factor)
        rules = (*money, seed, first_quarter, spots, docked, cruise and not docked, min(drivers) < size)
        return engine.State(
            supply=empty_supply(size, len(self.cells)),
            drivers=fleet,
            agenda=_agenda(size),
            places=places,
            cruising=self.world.cruising_on(self.number),
            quarters=quarters,
            rules=np.array([rules], engine.RULES),
            riders=riders,
            outcomes=outcomes,
        )

    def play(
        self, table: AskTable, drivers: tuple[int, ...], seed: int, in_reach: Ints | None = None
    ) -> engine.State:
        """Follow every ask, and return the day's end."""
        state = self.begin(table, drivers, seed)
        engine.dispatch(state, table, 0, len(self.trips), UNOBSERVED if in_reach is None else in_reach)
        return state

    def centre_of(self, zone: int) -> int:
        """The number of the place at a zone's centre."""
        return len(self.places) - len(self.world.zones) + zone

    @cached_property
    def origins(self) -> Ints:
        """Each rider's zone."""
        return self.world.zones.pools_of(cells_of(self.trips.pickup_lat, self.trips.pickup_lon))

    @cached_property
    def margins(self) -> Floats:
        """Each fare less the cost of the loaded drive."""
        return self.trips.fares(self.market) - self.market.cost_per_km * self.trips.road_km(self.market)


UNOBSERVED: Ints = np.zeros((0, 0), np.int8)


def _places(points: Floats, world: World, numbers: CellNumbers) -> Records:
    cells = cells_of(points[:, 0], points[:, 1])
    rows = zip(points.tolist(), cells.tolist(), world.zones.pools_of(cells).tolist(), strict=True)
    return np.array(
        [(*at, *to_xyz(*snap(*at)), numbers[cell], zone) for at, cell, zone in rows], engine.PLACE
    )


def _agenda(drivers: int) -> Ints:
    """A tournament among drivers who are all due at once, which the lowest number wins."""
    leaves = 2 ** max(drivers - 1, 1).bit_length()
    levels = [
        np.minimum(np.arange(0, leaves, leaves >> depth), drivers) for depth in range(leaves.bit_length())
    ]
    return np.concatenate([[0], *levels])
