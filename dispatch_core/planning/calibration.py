"""Fitting the default policy to one kind of day, by replaying history under the rules that will serve."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from operator import methodcaller
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, minimize
from scipy.special import softmax

from dispatch_core.arrays import Floats
from dispatch_core.market import Market
from dispatch_core.plan import DayPlan, Tuning
from dispatch_core.planning.availability import simulate_availability
from dispatch_core.planning.coverage import with_coverage
from dispatch_core.planning.rehearsal import Rehearsal
from dispatch_core.planning.trials import Trials
from dispatch_core.planning.valuation import correct_values

_VALUE_STEPS = 3
_USUAL_RIDERS_PER_S = 0.15
"""Within a pickup's reach, in a city of a few hundred cars."""
_ADVICE_FADE_S = 900.0
"""Not searched for, since the replays take no advice."""
_FURTHER_TRIALS, _FURTHER_RIDERS = 12, 1_800_000
"""After a trial each way along each knob. The bound is on work, so a busy machine changes no plan."""
_PENALTY = 4.0
"""What breaking a limit costs, as a multiple of the same change in profit."""
_NOISE = 0.001
"""Trials whose gains are about this close are equally good, and their mean is a better guess than either."""


class _Knob(NamedTuple):
    """The search sees a knob as the number of strides from its start. A stride multiplies, or else adds."""

    start: float
    least: float
    most: float
    stride: float
    adds: bool = False

    def at(self, strides: float) -> float:
        value = self.start + self.stride * strides if self.adds else self.start * self.stride**strides
        return float(f"{min(max(value, self.least), self.most):.3g}")

    def strides_to(self, value: float) -> float:
        if self.adds:
            return (value - self.start) / self.stride
        return float(np.log(value / self.start) / np.log(self.stride))


def with_availability(version: DayPlan, rehearsals: Sequence[Rehearsal]) -> DayPlan:
    """β depends on the draws, which depend on β. Under `alg-reuse` they decide all, so it is made twice."""
    version = replace(version, availability=simulate_availability(rehearsals, methodcaller("reuse", version)))
    for _ in range(2):
        strict = simulate_availability(rehearsals, methodcaller("strict", version))
        version = replace(version, strict_availability=strict)
    return version


def calibrate_day(version: DayPlan, rehearsals: Sequence[Rehearsal]) -> DayPlan:
    """Correct the values, then pick the tuning that earns the most within the limits."""
    market = rehearsals[0].day.market
    money = (
        max(float(np.median(np.concatenate([each.day.riders["margin"] for each in rehearsals]))), 0.01) / 10
    )
    knobs = _knobs(version, market, money)
    version = _turned(version, knobs, [0.0] * len(knobs))
    if market.mode == "roaming":
        for _ in range(_VALUE_STEPS):
            version = correct_values(version, rehearsals)
    trials = Trials(rehearsals)
    version = with_availability(version, rehearsals)
    if "coverage_weight" in knobs:
        version = with_coverage(version, trials.play, trials.nearest.worst_tenth, 10 * money)
    return trials.with_expectations(_search(version, knobs, trials))


def _knobs(version: DayPlan, market: Market, money: float) -> dict[str, _Knob]:
    """Those that matter in a market. `money` is a tenth of a usual trip's margin."""
    blind = market.destination_blind
    # The search is short, so each starts near where it usually ends. Where many riders share a round, their
    # bidding does part of the prices' work.
    riders_per_s = np.average(version.demand_in_reach, weights=version.demand + 1e-9)
    crowd = max(float(riders_per_s) / _USUAL_RIDERS_PER_S, 1) if market.max_wait_s else 1
    knobs = {
        "scale": _Knob((0.88 if blind else 0.7) / crowd**0.2, 0.01, 3, 1.2),
        "fade_s": _Knob(120 / crowd**0.75 if market.max_wait_s else 180, 5, 7200, 2),
        "pickup_weight": _Knob(2 if market.serve_all else 1.5 if blind else 1.2 * crowd**0.15, 0.2, 8, 1.3),
        "place_weight": _Knob(1, 0.1, 3, 1.2),
        "head_start": _Knob(money / 2, money / 4, 16 * money, 2),
        "gamma": _Knob(1, 0.5, 1, 0.2, adds=True),
    }
    if not market.serve_all:
        bonus = money / 2 * crowd**0.45
        knobs["rider_bonus"] = _Knob(bonus, 0, 30 * money, bonus, adds=True)
        if market.coverage and not blind:
            knobs["coverage_weight"] = _Knob(1, 0.1, 4, 1.3)
    if market.back_to_back:
        knobs["to_go_weight"] = _Knob(1.2 * crowd**0.2, 0.5, 8, 1.5)
    return knobs


def _turned(version: DayPlan, knobs: dict[str, _Knob], strides: Sequence[float]) -> DayPlan:
    """The weights of place and of coverage are no knobs of the policy's: they are worked into the tables."""
    chosen = {name: knob.at(far) for (name, knob), far in zip(knobs.items(), strides, strict=True)}
    values, coverage = version.values * chosen.pop("place_weight"), chosen.pop("coverage_weight", 1)
    bonus = None if version.coverage_bonus is None else version.coverage_bonus * coverage
    tuning = Tuning(**chosen, advice_fade_s=_ADVICE_FADE_S)
    return replace(version, values=values, coverage_bonus=bonus, tuning=tuning)


def _search(version: DayPlan, knobs: dict[str, _Knob], trials: Trials) -> DayPlan:
    """The best that COBYQA comes across. It models profit and each limit, so it can move along a limit."""
    tried: dict[tuple[float, ...], float] = {}

    @cache
    def judge(*strides: float) -> tuple[float, Floats]:
        gain, slack = trials.judge(_turned(version, knobs, strides))
        tried[strides] = gain + _PENALTY * float(np.minimum(slack, 0).sum())
        return gain, slack

    further = min(_FURTHER_RIDERS // trials.riders, _FURTHER_TRIALS)
    minimize(
        lambda strides: -judge(*strides)[0],
        np.zeros(len(knobs)),
        method="COBYQA",
        bounds=Bounds(*np.array([[k.strides_to(k.least), k.strides_to(k.most)] for k in knobs.values()]).T),
        constraints=NonlinearConstraint(lambda strides: judge(*strides)[1], 0, np.inf),
        options={"maxfev": 2 * len(knobs) + 1 + further, "initial_tr_radius": 1, "final_tr_radius": 0.3},
    )
    weights = softmax(np.array(list(tried.values())) / _NOISE)
    return _turned(version, knobs, weights @ np.array(list(tried)))
