"""Strong rivals that need no plan."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dispatch_core.market import Market
from dispatch_core.matching.ask_table import AskTable, by_distance, copy_of
from dispatch_core.simulation import engine
from dispatch_core.simulation.day import INSTANT, Day, Freedoms

_PATIENCE_S = 120
"""How long a rival keeps riders waiting in a market that sets no wait."""
_REACH_SHARES = (1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


class Rival(NamedTuple):
    """The freedoms that a rival takes, whether or not the market has them."""

    waits: bool = False
    back_to_back: bool = False
    advised: bool = False

    def is_fair(self, market: Market, advised: bool) -> bool:
        """Whether the market's own policy has them all."""
        granted = (market.max_wait_s > 0, market.back_to_back, advised)
        return all(has or not needs for needs, has in zip(self, granted, strict=True))


RIVALS = {
    "nearest-tuned": Rival(),
    "batch": Rival(),
    "batch-queue": Rival(waits=True),
    "nearest-advised": Rival(advised=True),
    "queue": Rival(waits=True),
    "soonest": Rival(back_to_back=True),
    "batch-ahead": Rival(waits=True, back_to_back=True),
}


def play_rule(name: str, day: Day, table: AskTable, drivers: tuple[int, ...], seed: int) -> engine.State:
    """A day under one of the rules that need no history either. `table` holds the asks of `nearest`.

    A batch serves as many riders as can be, with the least driving to the pickups. That earns more than the
    assignment of the highest fares, which sends drivers far for long trips.
    """
    wait_s = 0 if name == "batch" else day.market.max_wait_s or _PATIENCE_S
    in_rounds = Freedoms(max(wait_s, day.market.round_s), rounds_only=True)
    if name == "queue":
        return day.play(table, drivers, seed, in_rounds._replace(in_turn=True))
    asks = copy_of(table.asks)
    # Only the pickup's time costs anything.
    asks["cost_per_km"], asks["value_per_km"] = 0, asks["pickup_s_per_km"]
    asks["scale"], asks["fade"], asks["to_go_weight"] = 1, np.inf, 1 if name == "soonest" else 0.5
    freedoms = (INSTANT if name == "soonest" else in_rounds)._replace(back_to_back=RIVALS[name].back_to_back)
    return day.play(table._replace(asks=asks), drivers, seed, freedoms)


def tuned_reach_km(history: Sequence[tuple[Day, AskTable]], drivers: tuple[int, ...], seed: int) -> float:
    """The longest pickup with which `nearest` earns the most on some history days."""

    def profit(km: float) -> float:
        ends = (day.play(by_distance(table, km), drivers, seed, INSTANT) for day, table in history)
        return float(sum(end.drivers["profit"].sum() for end in ends))

    return max((share * history[0][0].market.reach_km for share in _REACH_SHARES), key=profit)
