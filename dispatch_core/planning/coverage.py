"""The bonus that keeps a plan from abandoning outlying districts.

Chapter 5 of the thesis adds to the fares a reward for serving each zone. Here a zone's reward is the least at
which its riders are served as often as a target. It is found on the history, so an ask needs no live count.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from dispatch_core.arrays import Floats
from dispatch_core.matching.rule import NOBODY
from dispatch_core.plan import DayPlan
from dispatch_core.simulation.engine import State

_STEPS = 6
_STEP, _MOST = 2.0, 3.0
"""In usual margins: how far a bonus moves for a gap in the share served of 1, and how high it may go."""
_PRIOR_RIDERS = 20
"""A zone that has few riders is taken to be near the target."""


def by_destination(end: State) -> Floats:
    """[(asked, served), zone of the drop-off]"""
    zone, zones = end.places["zone"][end.riders["dropoff"]], len(end.s_per_km)
    return np.array([np.bincount(zone, of, zones) for of in (None, end.outcomes["driver"] != NOBODY)], float)


def worst_tenth(asked: Floats, served: Floats) -> float:
    """The share that is served of the tenth of the riders whose zones are served the worst."""
    order = np.argsort(served / np.maximum(asked, 1), kind="stable")
    tenth = asked.sum() / 10
    riders, of_them = (np.append(0, np.cumsum(counts[order])) for counts in (asked, served))
    return float(np.interp(tenth, riders, of_them) / tenth)


def with_coverage(
    version: DayPlan, play: Callable[[DayPlan], Iterable[State]], target: float, usual_margin: float
) -> DayPlan:
    """Raise the bonus of each zone that falls short of the target share, and lower that of the others."""
    bonus = np.zeros(version.values.shape[1])
    for _ in range(_STEPS):
        asked, served = np.sum([by_destination(end) for end in play(version)], axis=0)
        gap = (target * asked - served) / (asked + _PRIOR_RIDERS)
        bonus = np.clip(bonus + _STEP * usual_margin * gap, 0, _MOST * usual_margin)
        version = replace(version, coverage_bonus=bonus)
    return version
