"""A live trial, played in the simulator and counted as the service counts it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispatch_core.arrays import Records
from dispatch_core.backtest.advised import play_advised
from dispatch_core.matching.rule import NOBODY
from dispatch_core.plan import Plan
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.simulation.day import Day, Freedoms
from dispatch_core.simulation.engine import State
from dispatch_core.trial.result import PERIOD, TrialResult, compare
from dispatch_core.trial.schedule import Schedule


class PlayedTrial(NamedTuple):
    drivers: int
    seed: int
    result: TrialResult

    def as_json(self) -> dict[str, object]:
        return {"drivers": self.drivers, "seed": self.seed, **self.result.as_json()}


def play_trial(
    schedule: Schedule, days: Sequence[Day], plan: Plan, fleet: tuple[int, ...], *, advised: bool
) -> PlayedTrial:
    """As in the service, both policies have the market's freedoms, and advice is given in every period."""
    (policies, _, seed), ends = schedule, []
    market = days[0].market.model_copy(update={"trial_policies": policies, "seed": seed})
    dispatcher = Dispatcher(market, plan)
    for day in days:
        table = day.asks(dispatcher, seed)
        if advised:
            ends.append(play_advised(day, table, fleet, seed, Freedoms.of(market), plan))
        else:
            ends.append(day.play(table, fleet, seed))
    return PlayedTrial(max(fleet), seed, compare(schedule, sum_by_period(schedule, ends)))


def sum_by_period(schedule: Schedule, ends: Sequence[State]) -> Records:
    """The totals of each period that had riders, in order."""
    found = [schedule.counted_in(at) for end in ends for at in end.riders["at"].tolist()]
    outcomes = np.concatenate([end.outcomes for end in ends])[[each is not None for each in found]]
    numbers, which = np.unique([each for each in found if each is not None], return_inverse=True)
    served, periods = outcomes["driver"] != NOBODY, np.zeros(len(numbers), PERIOD)
    periods["number"], periods["riders"] = numbers, np.bincount(which)
    for name, each in (("served", 1), ("wait_s", outcomes["pickup_s"]), ("profit", outcomes["profit"])):
        periods[name] = np.bincount(which, each * served)
    return periods
