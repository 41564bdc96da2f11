"""A history day that can be replayed under many versions of a day's plan, quickly."""

from typing import NamedTuple

import numpy as np

from dispatch_core.arrays import Floats
from dispatch_core.matching.ask_table import AskTable
from dispatch_core.plan import DayPlan, Plan
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.simulation.asks import DayAsks
from dispatch_core.simulation.day import Day


class Rehearsal(NamedTuple):
    """One day, read against a plan's zones and times. Every version meets the same draws."""

    day: Day
    plan: Plan
    asks: DayAsks
    draws: Floats

    @staticmethod
    def prepare(day: Day, plan: Plan) -> "Rehearsal":
        asks = day.read_by(Dispatcher(day.market, plan))
        random = np.random.default_rng([day.market.seed, day.number % 2**32])
        return Rehearsal(day, plan, asks, random.random(len(asks.riders)))

    def reuse(self, version: DayPlan) -> AskTable:
        """The asks of `reuse`."""
        return self.asks.reuse(version, self.draws)

    def strict(self, version: DayPlan) -> AskTable:
        """The asks of `alg-reuse`."""
        return self.asks.strict(version, self.draws)
