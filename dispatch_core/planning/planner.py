"""From a history of trips to a plan."""

import hashlib
import os
import time
from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

from dispatch_core.arrays import Ints
from dispatch_core.clock import DAY_S
from dispatch_core.errors import PlanningError
from dispatch_core.market import Market
from dispatch_core.plan import DayPlan, Plan
from dispatch_core.planning.calibration import calibrate_day, with_availability
from dispatch_core.planning.city import survey
from dispatch_core.planning.day_plan import plan_day
from dispatch_core.planning.evidence import shows_gain
from dispatch_core.planning.forecast import KIND_OF_WEEKDAY, KINDS, SIBLING, forecast_days
from dispatch_core.planning.rehearsal import Rehearsal
from dispatch_core.planning.tariff import fit_tariff
from dispatch_core.planning.travel_times import learn_travel
from dispatch_core.planning.trials import Trials
from dispatch_core.planning.zoning import zone_trips
from dispatch_core.simulation.day import Day
from dispatch_core.simulation.world import world_of
from dispatch_core.trips.table import Trips

_RIDERS_PER_KIND = 80_000
"""History days of each kind are replayed until they hold about so many riders."""
_SPARE_RIDERS_PER_KIND = 30_000
_MOST_DAYS_PER_KIND = 12
_FEW_RIDERS_A_ROUND = 0.25
SHARED_SETTINGS = {
    *("mode", "road_factor", "empty_speed_kmh", "travel", "max_pickup_s", "cost_per_km"),
    *("serve_all", "max_wait_s", "back_to_back", "destination_blind", "coverage"),
}
"""Those that both shape a plan and govern the service."""


def make_plan(
    trips: Trips,
    market: Market,
    *,
    calibrate: bool = True,
    progress: Callable[[str], None] | None = None,
    pickups: Trips | None = None,
) -> Plan:
    """Plan a week for `market.drivers` drivers. The same trips and market always give the same decisions.

    Without `calibrate`, the plan keeps the LP's own values and the default tuning. `pickups` are real
    drives to riders, for learned travel times.
    """
    drivers = market.require_drivers()
    return Planner(trips, market, progress, pickups).plan(drivers, calibrate=calibrate)


class Planner:
    """What one history teaches, from which plans for any fleet can be made."""

    def __init__(
        self,
        trips: Trips,
        market: Market,
        progress: Callable[[str], None] | None = None,
        pickups: Trips | None = None,
    ) -> None:
        if not len(trips):
            raise PlanningError("There are no trips to plan from.")
        self._tariff = fit_tariff(trips, market) or market.tariff
        market = market.priced_by(self._tariff).model_copy(update={"trial_policies": None})
        self.market, self._say = market, progress or (lambda _: None)
        self._say(f"Learning zones, demand and trip times from {len(trips):,} trips")
        self._history = zone_trips(trips, market)
        self._travel = learn_travel(trips, market, pickups) if market.travel == "learned" else None
        self._city = survey(self._history, market, self._travel)
        self._forecasts = {forecast.kind: forecast for forecast in forecast_days(self._history, market)}
        self.world = world_of(self._history, self._travel)
        self._days: dict[int, list[Day]] = {}

    def plan(
        self, drivers: tuple[int, ...], *, calibrate: bool = True, weekdays: Collection[int] = range(7)
    ) -> Plan:
        """A plan for a fleet's size by hour. Each kind of day is planned alone, so some may be left out."""
        return self._plan(drivers, weekdays, partial(self._fit, calibrate=calibrate))

    def sketch(self, drivers: tuple[int, ...], weekdays: Collection[int]) -> Plan:
        """The LP's answer as it stands. No history is replayed, so nothing has to be compiled."""
        return self._plan(drivers, weekdays, lambda alone, _: alone.days[0])

    def _plan(
        self, drivers: tuple[int, ...], weekdays: Collection[int], fit: Callable[[Plan, int], DayPlan]
    ) -> Plan:
        market, started = self.market.model_copy(update={"drivers": drivers}), time.time()
        kind_of_weekday = [self.kind_for(day) if day in weekdays else None for day in range(7)]
        kinds = sorted({kind for kind in kind_of_weekday if kind is not None})
        tag = hashlib.sha256(f"{started!r} {market!r}".encode()).hexdigest()[:6]
        blank = Plan(
            version=f"{datetime.fromtimestamp(started, UTC):%Y%m%dT%H%M%SZ}-{tag}",
            created_at=started,
            seed=market.seed,
            timezone=market.require_timezone().key,
            day_start_hour=market.day_start_hour,
            slot_s=market.slot_minutes * 60,
            mode=market.mode,
            drivers=drivers,
            zones=self._history.zones,
            neighbours=self._city.neighbours,
            trip_km=self._city.occupation.trip_km,
            trip_s=self._city.occupation.trip_s,
            days=(),
            day_of_weekday=tuple(-1 if kind is None else kinds.index(kind) for kind in kind_of_weekday),
            solve_s=0.0,
            made_with=market.model_dump(include=SHARED_SETTINGS),
            tariff=self._tariff,
            holidays=self._history.clock.holidays,
            travel=self._travel,
        )

        def one_kind(kind: int) -> DayPlan:
            self._say(f"Solving the LP for {KINDS[kind]}, {max(drivers):,} drivers")
            solved = plan_day(self._forecasts[kind], self._city, market)
            self._say(f"Replaying history for {KINDS[kind]}, {max(drivers):,} drivers")
            alone = replace(blank, days=(solved,), day_of_weekday=(0,) * 7)
            return fit(alone, kind)

        # The solver and the simulator both release the interpreter's lock.
        threads = ThreadPoolExecutor(os.cpu_count())
        try:
            days = tuple(threads.map(one_kind, kinds))
        finally:
            threads.shutdown(wait=False, cancel_futures=True)
        return replace(blank, days=days, solve_s=time.time() - started)

    def replayed_days(self, kind: int) -> list[Day]:
        """The history days that stand for a kind of day."""
        if kind not in self._days:
            self._days[kind] = self._prepared(self._forecasts[kind].days, _RIDERS_PER_KIND)
        return self._days[kind]

    def kind_for(self, weekday: int) -> int | None:
        """The kind of day whose plan serves a weekday, if the history has one."""
        kind = KIND_OF_WEEKDAY[weekday]
        return next((each for each in (kind, SIBLING[kind]) if each in self._forecasts), None)

    def _fit(self, alone: Plan, kind: int, calibrate: bool) -> DayPlan:
        """Fit the plan of one kind of day to the history. It refuses riders only if that is seen to pay."""
        (solved,), days = alone.days, self.replayed_days(kind)
        rehearsals = [Rehearsal.prepare(day, alone) for day in days]
        if not calibrate:
            return self._prompt(with_availability(solved, rehearsals))

        def tune(some: slice) -> DayPlan:
            return self._prompt(calibrate_day(solved, rehearsals[some]))

        tuned = tune(slice(None))
        if self.market.serve_all:
            return tuned
        spare = self._prepared(self._forecasts[kind].days[len(days) :], _SPARE_RIDERS_PER_KIND)
        if shows_gain(replace(alone, days=(tuned,)), days, spare, tune):
            return tuned
        return Trials(rehearsals).with_expectations(replace(tuned, refuses=False))

    def _prompt(self, day: DayPlan) -> DayPlan:
        """Where even the busiest round would seldom hold two riders, one who has a car gets it at once."""
        most_per_s = day.demand.sum(axis=1).max() / (60 * self.market.slot_minutes)
        if not self.market.max_wait_s or most_per_s * self.market.round_s > _FEW_RIDERS_A_ROUND:
            return day
        return replace(day, tuning=replace(day.tuning, at_once_s=DAY_S))

    def _prepared(self, numbers: Ints, riders: int) -> list[Day]:
        """The first of some history days, until they hold so many riders."""
        history, days = self._history, []
        for number in numbers[:_MOST_DAYS_PER_KIND].tolist():
            days.append(
                Day.prepare(number, history.trips.take(history.day == number), self.market, self.world)
            )
            if sum(len(day.trips) for day in days) >= riders:
                break
        return days
