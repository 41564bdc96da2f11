"""Policies that need no LP."""

import math
from collections.abc import Iterator

from dispatch_core.fleet.ask import BY_DISTANCE, NO_VALUES, Terms
from dispatch_core.policies.situation import Choice, Situation

NEAREST = Choice(terms=BY_DISTANCE)
NEAREST_UNLESS_DRAWN = BY_DISTANCE._replace(scale=1.0, head_start=math.inf)


def nearest(situation: Situation, draws: Iterator[float]) -> Choice:
    """The nearest free driver in reach."""
    return NEAREST


def greedy(situation: Situation, draws: Iterator[float]) -> Choice:
    """The driver who makes this one trip the most profitable, if it is profitable at all."""
    market = situation.market
    terms = Terms(situation.margin, market.cost_per_km * market.road_factor, 0.0, NO_VALUES)
    return Choice(terms=terms, terms_step="greedy")


def uniform(situation: Situation, draws: Iterator[float]) -> Choice:
    """Any pool that has a free driver in reach, each with the same chance."""
    keyed = sorted(zip(draws, dict.fromkeys(situation.area.pools), strict=False))
    return Choice(tuple([pool for _, pool in keyed]), first_step="uniform_draw")
