"""The backtest: plan on some days, and play others under each policy, with the same seeds for all."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from dispatch_core.backtest.advised import play_advised
from dispatch_core.backtest.rivals import RIVALS, Rival, play_rule, tuned_reach_km
from dispatch_core.backtest.scores import Result, Tally
from dispatch_core.backtest.splits import by_day
from dispatch_core.backtest.trial import PlayedTrial, play_trial
from dispatch_core.clock import DAY_S, ServiceClock
from dispatch_core.errors import SettingsError
from dispatch_core.market import Market
from dispatch_core.matching.ask_table import AskTable, by_distance
from dispatch_core.plan import Plan
from dispatch_core.planning.day_model import FOLLOW_THE_FLOW
from dispatch_core.planning.planner import Planner
from dispatch_core.policies.dispatcher import POLICIES, Dispatcher
from dispatch_core.simulation.day import INSTANT, Day, Freedoms
from dispatch_core.simulation.engine import State
from dispatch_core.simulation.habits import Habits, requests_of
from dispatch_core.simulation.world import World
from dispatch_core.trial.schedule import Schedule
from dispatch_core.trips.table import Trips
from dispatch_core.zones import Zones

ALL_POLICIES = (*POLICIES, *RIVALS)
_FOLLOW_THE_PLAN = ("reuse", "alg-reuse", "alg-lp", "alg-sc-lp", "epsilon-greedy")
_RIDERS_PER_POLICY = 400_000


@dataclass(frozen=True)
class Setup:
    """What to compare."""

    fleets: Sequence[tuple[int, ...]]
    """Each fleet's size by hour from midnight."""
    policies: Sequence[str]
    seeds: int | None = None
    """Runs of each day. By default 10, and down to 3 for a large log."""
    rebalance: bool = False
    """Whether the policies that follow the plan also follow its advice. The baselines never do."""
    plan_drivers: int | None = None
    """Plan for this many drivers, whatever the fleet that is played."""
    accept_rate: float = 1.0
    """The chance that a driver accepts an offer, under every policy."""
    trial: Schedule | None = None
    """Also play this live trial, drawn afresh with each seed."""
    booked: float = 0.0
    """The share of riders who book ahead."""

    def __post_init__(self) -> None:
        if unknown := [name for name in self.policies if name not in ALL_POLICIES]:
            raise SettingsError(f"There is no policy {unknown[0]!r}. Choose from {', '.join(ALL_POLICIES)}.")


def default_policies(market: Market, *, rebalance: bool = False) -> list[str]:
    """`reuse`, `nearest`, and the rivals that take no freedom that the market lacks."""
    # Without waiting or next trips, scripts rely on the same four rows whether or not advice is followed.
    advised = rebalance and (market.max_wait_s > 0 or market.back_to_back)
    return ["reuse", "nearest", *(name for name, rival in RIVALS.items() if rival.is_fair(market, advised))]


def possible_policies(market: Market) -> list[str]:
    """All of them, but for those that give a next trip to a driver who must first return to a dock."""
    roaming = market.mode == "roaming"
    return [name for name in ALL_POLICIES if roaming or not RIVALS.get(name, Rival()).back_to_back]


class Backtest(NamedTuple):
    results: list[Result]
    tallies: list[Tally]
    """One for each result."""
    market: Market
    """As it was played, with any tariff that was fitted."""
    zones: Zones
    days: int
    riders: int
    seeds: int
    unplanned_share: float
    """Of the riders, those at a place or time that the history doesn't cover, who got the nearest driver."""
    trials: Sequence[PlayedTrial] = ()


def run_backtest(
    train: Trips, test: Trips, market: Market, setup: Setup, progress: Callable[[str], None] | None = None
) -> Backtest:
    """Nothing but `train` is learned from or tuned on. Keeping the two apart is the caller's business."""
    if impossible := [name for name in setup.policies if name not in possible_policies(market)]:
        raise SettingsError(f"{impossible[0]} gives trips back to back, which docked drivers cannot take.")
    say, clock = progress or (lambda _: None), market.clock()
    drawing = next((name for name in setup.policies if name in FOLLOW_THE_FLOW), market.policy)
    planner = Planner(train, market.model_copy(update={"policy": drawing}), say)
    market = planner.market
    days = prepare_days(
        test, market, planner.world._replace(habits=Habits(setup.accept_rate, booked=setup.booked))
    )
    weekdays = {clock.weekday(day.number) for day in days}
    plan_for = cache(partial(planner.plan, weekdays=weekdays))
    runs = setup.seeds or min(max(_RIDERS_PER_POLICY // len(test), 3), 10)
    seeds, length = range(market.seed, market.seed + runs), _length_in_days(test, clock)

    results, tallies, trials = [], [], []
    for fleet in setup.fleets:
        plan = plan_for(fleet if setup.plan_drivers is None else (setup.plan_drivers,) * 24)
        contest = Contest(planner, plan, market, fleet)
        advised = {
            name: name == "nearest-advised" or (setup.rebalance and name in _FOLLOW_THE_PLAN)
            for name in ALL_POLICIES
        }
        counted = {}
        for name in dict.fromkeys(["nearest", *setup.policies]):
            say(f"Playing {name} with {max(fleet):,} drivers")
            counted[name] = contest.play(name, days, seeds, advised=advised[name])
        bound = _lp_bound(plan, days) if plan.drivers == fleet else None
        rivals = {
            name: tally
            for name, tally in counted.items()
            if name == "nearest" or (name in RIVALS and RIVALS[name].is_fair(market, setup.rebalance))
        }
        for name in dict.fromkeys(setup.policies):
            results.append(counted[name].result(max(fleet), name, advised[name], length, rivals, bound))
            tallies.append(counted[name])
        if setup.trial:
            say(f"Playing the trial with {max(fleet):,} drivers")
            for seed in seeds:
                trials.append(
                    play_trial(setup.trial._replace(seed=seed), days, plan, fleet, advised=setup.rebalance)
                )
    unplanned = _unplanned_share(Dispatcher(market, plan), test)
    return Backtest(results, tallies, market, planner.world.zones, length, len(test), runs, unplanned, trials)


def prepare_days(trips: Trips, market: Market, world: World) -> list[Day]:
    """Each service day of some trips."""
    clock = market.clock()
    return [Day.prepare(number, own, market, world) for number, own in by_day(trips, clock).items()]


@dataclass(frozen=True, eq=False)
class Contest:
    """One fleet and one plan, for every policy alike."""

    planner: Planner
    plan: Plan
    market: Market
    fleet: tuple[int, ...]
    _reach_km: dict[int, float] = field(default_factory=dict)

    def play(self, name: str, days: Sequence[Day], seeds: range, *, advised: bool = False) -> Tally:
        """Every day with every seed."""
        policy = "nearest" if name in RIVALS else name
        dispatcher = self._dispatcher(policy)
        tally = Tally(len(self.plan.zones))
        for day in days:
            table = None
            for seed in seeds:
                if table is None or policy not in ("nearest", "greedy"):  # These two draw nothing.
                    table = day.asks(dispatcher, seed)
                tally.add(day, table, self._run(name, advised, day, table, seed), seed)
        return tally

    def _dispatcher(self, policy: str) -> Dispatcher:
        return Dispatcher(
            self.market.model_copy(update={"policy": policy, "trial_policies": None}), self.plan
        )

    def _run(self, name: str, advised: bool, day: Day, table: AskTable, seed: int) -> State:
        freedoms = INSTANT if name.startswith("nearest") else Freedoms.of(self.market)
        if advised:
            return play_advised(day, table, self.fleet, seed, freedoms, self.plan)
        if name == "nearest-tuned":
            table = by_distance(table, self._tuned_reach_km(day))
        elif name in RIVALS:
            return play_rule(name, day, table, self.fleet, seed)
        return day.play(table, self.fleet, seed, freedoms)

    def _tuned_reach_km(self, day: Day) -> float:
        """Tuned for each kind of day, on the same history days as the plan."""
        if (kind := self.planner.kind_for(self.plan.clock.weekday(day.number))) is None:
            return self.market.reach_km
        if kind not in self._reach_km:
            dispatcher = self._dispatcher("nearest")
            history = [(past, past.asks(dispatcher, 0)) for past in self.planner.replayed_days(kind)]
            self._reach_km[kind] = tuned_reach_km(history, self.fleet, self.market.seed)
        return self._reach_km[kind]


def _length_in_days(trips: Trips, clock: ServiceClock) -> int:
    """A log that runs from midnight to midnight touches one service day more than it is long."""
    days, into_day_s = clock.locate_all(trips.requested_at)
    return max(math.ceil(len(np.unique(days)) - 1 + (into_day_s[-1] - into_day_s[0]) / DAY_S - 0.1), 1)


def _lp_bound(plan: Plan, days: Sequence[Day]) -> float | None:
    """The bound for the hours played. Part of a day counts by its share of the forecast."""
    total = 0.0
    for day in days:
        if (which := plan.day_of_weekday[plan.clock.weekday(day.number)]) < 0:
            return None
        first, last = (int(plan.clock.locate(at)[1] // plan.slot_s) for at in day.trips.requested_at[[0, -1]])
        demand = plan.days[which].demand[: plan.slots_per_day]
        total += plan.days[which].lp_bound * demand[first : last + 1].sum() / demand.sum()
    return total


def _unplanned_share(dispatcher: Dispatcher, trips: Trips) -> float:
    sample = trips.take(slice(None, None, len(trips) // 5000 + 1))
    return float(
        np.mean([dispatcher.ask(request).fallback is not None for request in requests_of(sample, "")])
    )
