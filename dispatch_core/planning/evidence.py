"""Whether a day's plan has shown a gain, or only been tuned to the luck of a few days."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from dispatch_core.matching.rule import NOBODY
from dispatch_core.plan import DayPlan, Plan
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.simulation.day import Day
from dispatch_core.simulation.engine import State

_BEYOND_NOISE = 2.0
"""Standard errors."""
_BEYOND_TUNING = 6.0
"""On the very days that it saw, tuning can make a few standard errors out of nothing, but not so many."""
_LEAST_SPARE = 0.2
"""Spare days with a smaller share of the riders are scraps from the ends of the log."""
_WORTH_OF_WAIT = 0.15
"""Where riders wait or take a next car, `nearest` earns by long waits, which calibration forbids `reuse`. So
a wait that is shorter by some share counts as this much of that share of the profit."""
_SEEDS = range(100, 104)
"""Added to the plan's, so that calibration has seen none of them."""


def shows_gain(
    plan: Plan, tuned_on: Sequence[Day], spare: Sequence[Day], tune: Callable[[slice], DayPlan]
) -> bool:
    """Whether `reuse`, under a plan of one kind of day, beats `nearest` on days that did not tune it.

    Where every day was needed for tuning, `tune` makes a plan on half of them, and the others judge that.
    """
    if _riders(spare) >= _LEAST_SPARE * _riders(tuned_on):
        return _lead(plan, spare) > _BEYOND_NOISE
    flattered = _lead(plan, tuned_on)
    if len(tuned_on) == 1 or not _BEYOND_NOISE < flattered < _BEYOND_TUNING:
        return flattered >= _BEYOND_TUNING
    return _lead(replace(plan, days=(tune(slice(0, None, 2)),)), tuned_on[1::2]) > _BEYOND_NOISE


def _lead(plan: Plan, days: Sequence[Day]) -> float:
    """The mean gain in standard errors. `nearest` has the same freedoms, so the gain is the prices' alone."""
    market, results = days[0].market, []
    for policy in ("reuse", "nearest"):
        dispatcher = Dispatcher(market.model_copy(update={"policy": policy}), plan)
        tables = (day.asks(dispatcher, plan.seed) for day in days)
        results.append(
            [
                _profit_and_wait_s(day.play(table, plan.drivers, plan.seed + seed))
                for day, table in zip(days, tables, strict=True)
                for seed in _SEEDS
            ]
        )
    (profit, wait_s), (nearest_profit, nearest_wait_s) = np.transpose(results, (0, 2, 1))
    gains = profit - nearest_profit
    if market.max_wait_s or market.back_to_back:
        gains += (
            _WORTH_OF_WAIT
            * np.abs(nearest_profit)
            * (nearest_wait_s - wait_s)
            / np.maximum(nearest_wait_s, 1)
        )
    # Seeds show how far one day's gain is luck, but they meet the same riders: only days are new evidence.
    return float(gains.mean() / max(gains.std(ddof=1) / math.sqrt(len(days)), 1e-9))


def _profit_and_wait_s(end: State) -> tuple[float, float]:
    served = np.count_nonzero(end.outcomes["driver"] != NOBODY)
    return end.drivers["profit"].sum(), end.outcomes["pickup_s"].sum() / max(served, 1)


def _riders(days: Sequence[Day]) -> int:
    return sum(len(day.trips) for day in days)
