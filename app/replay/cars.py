"""Where the simulated cars are, and their telling the service."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.replay.agenda import Agenda, Moment, Part, Turn
from app.replay.calls import Call, on_driver
from app.replay.tally import Tally
from dispatch_core.clock import HOUR_S, SATURDAY
from dispatch_core.fleet.ask import Point
from dispatch_core.geo import along, cell_of, snapped_km
from dispatch_core.market import Market
from dispatch_core.simulation.world import World

_REPORTS_A_CALL = 250


class _Leg(NamedTuple):
    goal: Point
    set_off_at: int
    ends_at: int
    empty: bool


@dataclass(slots=True)
class Car:
    name: str
    place: Point = (0.0, 0.0)
    """On a leg, where it began."""
    leg: _Leg | None = None
    told: Point = (0.0, 0.0)
    """Where the service has it."""
    online: bool = False
    heard_at: int = 0

    def place_at(self, now: int) -> Point:
        """It drives along the great circle, at an even pace."""
        if self.leg is None:
            return self.place
        goal, set_off_at, ends_at, _ = self.leg
        return along(*self.place, *goal, (now - set_off_at) / max(ends_at - set_off_at, 1))


class Roads:
    def __init__(self, market: Market, world: World, agenda: Agenda, tally: Tally) -> None:
        self._world, self._agenda, self._tally = world, agenda, tally
        zones, travel = world.zones, world.travel
        self._s_per_km = travel.between(zones) if travel else np.full([len(zones)] * 2, market.empty_s_per_km)
        self._reporting: dict[str, Car] = {}

    def zone_of(self, place: Point) -> int:
        return self._world.zones.pool_of(cell_of(*place))

    def empty_s(self, here: Point, there: Point) -> int:
        """The time of a drive for which the service gives none."""
        world, traffic = self._world, 1.0
        if world.travel:
            day, into_day_s = world.clock.locate(self._agenda.now)
            traffic = world.travel.traffic[
                int(world.clock.weekday(day) >= SATURDAY), int(into_day_s // HOUR_S)
            ]
        s_per_km = self._s_per_km[self.zone_of(here), self.zone_of(there)]
        return int(snapped_km(here, there) * s_per_km * traffic + 0.5)

    def drive(self, car: Car, goal: Point, seconds: int, *, empty: bool = True) -> Part:
        now = self._agenda.now
        car.leg = _Leg(goal, now, now + seconds, empty)
        self._tally.empty_km += empty * snapped_km(car.place, goal)
        yield Moment(now + seconds)
        car.place, car.leg = goal, None

    def halt(self, car: Car) -> None:
        """The service's word stands: a car that is called off a leg goes on from its last report."""
        if car.leg:
            self._tally.empty_km -= car.leg.empty * snapped_km(car.told, car.leg.goal)
            car.place, car.leg = car.told, None

    def report(self, cars: Iterable[Car]) -> None:
        """All those of one second go in bulk."""
        idle = not self._reporting
        self._reporting.update((car.name, car) for car in cars)
        if idle and self._reporting:
            self._agenda.start(self._send_reports(), Turn.REPORT)

    def leave(self, car: Car) -> Part:
        self._reporting.pop(car.name, None)
        if car.online:
            car.online = False
            yield on_driver("DELETE", car.name)

    def _send_reports(self) -> Part:
        now, rows = self._agenda.now, []
        for car in self._reporting.values():
            car.online, car.told, car.heard_at = True, car.place_at(now), now
            rows.append({"id": car.name, "lat": car.told[0], "lon": car.told[1]})
        self._reporting = {}
        for start in range(0, len(rows), _REPORTS_A_CALL):
            call = Call("POST", "/drivers", "/drivers", {"drivers": rows[start : start + _REPORTS_A_CALL]})
            self._agenda.start(once(call), Turn.REPORT)
        yield from ()


def once(call: Call) -> Part:
    """A call whose reply nobody waits for."""
    yield call
