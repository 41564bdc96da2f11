"""The simulated drivers. They behave as the backtest's engine has them, and act on what the service says."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from app.replay.agenda import Actor, Agenda, Moment, Part, Steps, Turn
from app.replay.calls import on_driver, on_trip, seconds_of
from app.replay.cars import Car, Roads, once
from app.replay.riders import Rider
from app.replay.tally import Tally
from dispatch_core.clock import HOUR_S
from dispatch_core.fleet.ask import Point
from dispatch_core.fleet.driver import reached_after_s
from dispatch_core.fleet.limits import LATE_S, USUAL_SEATS
from dispatch_core.geo import distance_km
from dispatch_core.market import Market
from dispatch_core.simulation.engine import QUARTER_S
from dispatch_core.simulation.habits import Habits
from dispatch_core.simulation.world import IDLE_LIMIT_S, World, accepts, cruise_target, give_up_s

DRIVER_PREFIX = "sim-"
_TRIES = 3


class _Job(NamedTuple):
    request_id: str
    rider: Rider | None
    """None if somebody else asked for the trip."""
    offered_at: int
    wanted: bool


@dataclass(slots=True)
class _Driver(Car):
    number: int | None = None
    """None for one from outside the fleet, who is only played through the trips of the log's riders."""
    jobs: list[_Job] = field(default_factory=list)
    """The present one, and then the next."""
    actor: Actor | None = None


class SimulatedFleet:
    """`listen` is called when a trip may just have gone to another driver, to learn who has it now."""

    def __init__(
        self,
        market: Market,
        world: World,
        habits: Habits,
        agenda: Agenda,
        tally: Tally,
        listen: Callable[[], None],
    ) -> None:
        self._market, self._world, self._habits = market, world, habits
        self._agenda, self._tally, self._listen = agenda, tally, listen
        self._roads, self._sizes = Roads(market, world, agenda, tally), market.require_drivers()
        self._clock, self._timed = market.clock(), market.release == "timed"
        # Of two drivers on one spot the service takes the lower id, and the engine the lower number.
        digits = max(len(str(max(self._sizes) - 1)), 3)
        drivers = (_Driver(f"{DRIVER_PREFIX}{n:0{digits}}", number=n) for n in range(max(self._sizes)))
        self._drivers = {driver.name: driver for driver in drivers}
        self._guests: dict[str, _Driver] = {}
        self.holders: dict[str, _Driver] = {}
        """By request."""
        self.working = False
        """Once it is not, trips are finished and nobody sets out to cruise."""
        self._cruising = world.cruising_on(0)
        # Compiled now, and not while riders wait.
        cruise_target(self._cruising[0, 0], 1, 0, 0, 0)
        accepts(0, 0, 0, 1.0)

    def begin_day(self, day: int) -> None:
        """Everyone starts afresh, except that a driver with a rider finishes the trip."""
        self._cruising, self.working = self._world.cruising_on(day), True
        starts = self._world.starts(len(self._drivers), self._market.seed, day).tolist()
        silent_since = self._agenda.now - self._market.silent_after_s
        for driver, (lat, lon) in zip(self._drivers.values(), starts, strict=True):
            if not driver.jobs:
                driver.place, driver.leg = (lat, lon), None
                driver.online &= self._timed or driver.heard_at > silent_since
                self._turn_to(driver, self._work(driver))

    def hear(self, request_id: str, driver_id: str | None, rider: Rider | None) -> None:
        """Who holds a trip now, if anybody does. Hearing the same again changes nothing."""
        if holder := self.holders.get(request_id):
            if holder.name == driver_id:
                return
            self._call_off(holder, request_id)
        if driver_id is None or not (rider or driver_id in self._drivers):
            return
        driver = self._drivers.get(driver_id) or self._guests.setdefault(driver_id, _Driver(driver_id))
        self.holders[request_id] = driver
        seed, rate = self._market.seed, self._habits.accept_rate
        wanted = not rider or driver.number is None or accepts(seed, driver.number, rider.row, float(rate))
        driver.jobs.append(job := _Job(request_id, rider, self._agenda.now, wanted))
        if len(driver.jobs) == 1:
            self._turn_to(driver, self._work(driver))
        else:
            self._agenda.start(self._answer_for_later(driver, job))

    def wake(self, driver_id: str) -> None:
        """One who has let too many offers lapse comes back at once, as the backtest has no such rule."""
        if driver_id in self._drivers:
            self._agenda.start(once(on_driver("PATCH", driver_id, available=True)))

    def advise(self, driver_id: str, goal: Point) -> None:
        if (driver := self._drivers.get(driver_id)) and driver.online and not (driver.jobs or driver.leg):
            self._turn_to(driver, self._move(driver, goal))

    def report_moving(self) -> None:
        self._roads.report(each for each in self._drivers.values() if each.online and each.leg)

    def report_quiet(self) -> None:
        """Half of the allowed silence is kept in hand for calls that run late."""
        quiet = self._agenda.now - self._market.silent_after_s / 2
        self._roads.report(each for each in self._drivers.values() if each.online and each.heard_at <= quiet)

    def _turn_to(self, driver: _Driver, part: Part) -> None:
        if driver.actor:
            driver.actor.stopped = True
        self._roads.halt(driver)
        driver.actor = self._agenda.start(part)

    def _call_off(self, driver: _Driver, request_id: str) -> None:
        del self.holders[request_id]
        was_present = driver.jobs[0].request_id == request_id
        driver.jobs = [job for job in driver.jobs if job.request_id != request_id]
        if was_present:
            self._turn_to(driver, self._work(driver))

    def _work(self, driver: _Driver) -> Part:
        while driver.jobs:
            if trip := (yield from self._answer(driver, driver.jobs[0])):
                yield from self._ride(driver, driver.jobs[0], trip)
            del self.holders[driver.jobs.pop(0).request_id]
        if driver.number is not None:
            yield from self._idle(driver, driver.number)

    def _answer(self, driver: _Driver, job: _Job) -> Steps[dict[str, Any] | None]:
        """The trip, if it is taken. An accept needs no offer and may be repeated, so it serves to read."""
        if job.wanted:
            return (yield from self._step(driver, job, "/accept"))
        if self._market.offer_timeout_s is None:
            yield from self._step(driver, job, "/decline")
        else:
            yield Moment(job.offered_at + math.ceil(self._market.offer_timeout_s))
        self._listen()
        yield Moment(self._agenda.now, Turn.ADVISE)
        return None

    def _answer_for_later(self, driver: _Driver, job: _Job) -> Part:
        def is_next() -> bool:
            return any(held is job for held in driver.jobs[1:])

        if not (yield from self._answer(driver, job)):
            if any(held is job for held in driver.jobs):
                self._call_off(driver, job.request_id)
        elif self._agenda.pace.speed is None:
            # Once the car is late, its next rider may be given another in any second, and not only in a
            # round.
            reply = yield on_driver("GET", driver.name)
            etas_s = [
                stop["eta_s"]
                for stop in reply.answer.get("stops", ())
                if stop["request_id"] != job.request_id
            ]
            yield Moment(job.offered_at + max(etas_s, default=0) + LATE_S, Turn.REPORT)
            while is_next():
                self._listen()
                yield Moment(self._agenda.now + 1, Turn.REPORT)

    def _ride(self, driver: _Driver, job: _Job, trip: dict[str, Any]) -> Part:
        roads, agenda, rider = self._roads, self._agenda, job.rider
        pickup, eta_s = _point(trip["pickup"]), trip["arrives_in_s"] or 0
        if driver.number is None:
            driver.place = driver.told = pickup
            self._tally.empty_km += eta_s / self._market.empty_s_per_km
        home = driver.place if self._market.mode == "docked" and driver.number is not None else None
        if rider:
            patience_s = give_up_s(self._market.max_pickup_s, self._market.max_wait_s)
            rider.fetched = agenda.now + eta_s <= rider.ready_at + patience_s
        yield from roads.drive(driver, pickup, eta_s)
        if not (yield from self._step(driver, job, "/arrive")):
            return
        if trip["pickup_at"] and agenda.pace.stamped:
            yield Moment(seconds_of(trip["pickup_at"]))
        if not (aboard := (yield from self._step(driver, job, "/pickup"))):
            return
        *via, dropoff = route = [*map(_point, aboard["via"]), _point(aboard["dropoff"] or aboard["pickup"])]
        *vias_km, trip_km = accumulate(
            distance_km(*here, *there) for here, there in pairwise([pickup, *route])
        )
        if rider and not rider.settled:
            rider.settled = True
            self._tally.count_served(
                aboard["fare"], trip_km * self._market.road_factor, agenda.now - rider.ready_at
            )
        if self._market.back_to_back and driver.number is not None and not self._is_on_duty(driver.number):
            yield from roads.leave(driver)  # Or next trips would follow one another past the shift's end.

        home_s = roads.empty_s(dropoff, home) if home else 0
        if rider and not (self._timed or math.isnan(rider.duration_s)):
            ride_s = round(rider.duration_s)
        else:
            start = agenda.now if agenda.pace.stamped else seconds_of(aboard["picked_up_at"])
            ride_s = max(seconds_of(aboard["expected_free_at"]) - start - home_s, 0)
        driven_s = 0
        for index, (stop, km) in enumerate(zip(via, vias_km, strict=True)):
            leg_s = reached_after_s(ride_s, km, trip_km) - driven_s
            yield from roads.drive(driver, stop, leg_s, empty=False)
            driven_s += leg_s
            yield from self._step(driver, job, "/via", index=index)
            if driver.jobs[1:]:
                self._listen()
        yield from roads.drive(driver, dropoff, ride_s - driven_s, empty=False)
        if home:
            yield from roads.drive(driver, home, home_s)
        driver.told = driver.place
        if not self._timed:
            meter = {"fare": aboard["fare"]} if rider else {}
            where = {} if driver.number is None else {"lat": driver.place[0], "lon": driver.place[1]}
            yield from self._step(driver, job, "/complete", **where, **meter)

    def _step(self, driver: _Driver, job: _Job, step: str, **body: object) -> Steps[dict[str, Any] | None]:
        """Left undone, a step would lose the driver for hours. A refusal would only be repeated."""
        for _ in range(_TRIES):
            reply = yield on_trip("POST", job.request_id, step, driver_id=driver.name, **body)
            if reply.error is None:
                driver.heard_at = self._agenda.now
                return reply.answer
            if reply.error.startswith("HTTP 4"):
                break
        return None

    def _idle(self, driver: _Driver, number: int) -> Part:
        cruises = self._market.mode == "roaming" and not self._habits.advised
        shifts, cruise_at = len(set(self._sizes)) > 1, math.inf
        while self.working:
            now = self._agenda.now
            if not self._is_on_duty(number):
                cruise_at = math.inf
                yield from self._roads.leave(driver)
            elif now >= cruise_at:
                cruise_at = math.inf
                yield from self._cruise(driver, number)
                continue
            else:
                cruise_at = min(cruise_at, now + IDLE_LIMIT_S) if cruises else math.inf
                if not (driver.online and driver.told == driver.place):
                    self._come_online(driver, number)
            shift_at = (now // QUARTER_S + 1) * QUARTER_S if shifts else math.inf
            if (due := min(cruise_at, shift_at)) == math.inf:
                return
            yield Moment(int(due))

    def _come_online(self, driver: _Driver, number: int) -> None:
        seats, attributes = self._habits.car(number)
        if (seats, attributes) != (USUAL_SEATS, ()) and not driver.online:
            lat, lon = driver.place
            self._agenda.start(
                once(on_driver("PUT", driver.name, lat=lat, lon=lon, seats=seats, attributes=attributes))
            )
        self._roads.report([driver])

    def _cruise(self, driver: _Driver, number: int) -> Part:
        """Offline, since the backtest's cruising drivers cannot be matched."""
        now, spots = self._agenda.now, self._world.spots
        row = self._cruising[self._hour(), self._roads.zone_of(driver.place)]
        lat, lon = spots[cruise_target(row, spots.shape[1], self._market.seed, number, now)].tolist()
        yield from self._roads.leave(driver)
        yield from self._roads.drive(driver, (lat, lon), self._roads.empty_s(driver.place, (lat, lon)))

    def _move(self, driver: _Driver, goal: Point) -> Part:
        reply = yield on_driver("POST", driver.name, "/move", lat=goal[0], lon=goal[1])
        if reply.error is None:
            yield from self._roads.drive(driver, goal, self._roads.empty_s(driver.place, goal))
        yield from self._work(driver)

    def _hour(self) -> int:
        """Of the service day."""
        return int(self._clock.locate(self._agenda.now)[1] // HOUR_S)

    def _is_on_duty(self, number: int) -> bool:
        return number < self._sizes[(self._hour() + self._market.day_start_hour) % 24]


def _point(location: dict[str, float]) -> Point:
    return location["lat"], location["lon"]
