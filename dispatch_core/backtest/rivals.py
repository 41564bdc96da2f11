"""Two strong rivals that need no plan: `nearest` with a tuned reach, and batch matching."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from dispatch_core.arrays import Floats, Ints, Records
from dispatch_core.backtest import engine
from dispatch_core.backtest.day import Day
from dispatch_core.compiled import compiled
from dispatch_core.fleet.ask import Verdict
from dispatch_core.fleet.ask_table import AskTable, by_distance
from dispatch_core.fleet.supply import NOBODY, arc_km

BATCH_S = 10
_REACH_SHARES = (1.0, 0.85, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)


def tuned_reach_km(history: Sequence[tuple[Day, AskTable]], drivers: tuple[int, ...], seed: int) -> float:
    """The longest pickup with which `nearest` earns the most on some history days."""

    def profit(km: float) -> float:
        ends = (day.play(by_distance(table, km), drivers, seed) for day, table in history)
        return float(sum(end.drivers["profit"].sum() for end in ends))

    return max((share * history[0][0].market.reach_km for share in _REACH_SHARES), key=profit)


def play_batches(
    day: Day, table: AskTable, drivers: tuple[int, ...], seed: int, patience_s: int
) -> engine.State:
    """Every ten seconds, the assignment of waiting riders to free drivers that earns the most.

    The wait counts toward the pickup time and its limit. A rider who is left over tries the next batch,
    until `patience_s` have passed.
    """
    state = day.begin(table, drivers, seed)
    at = state.riders["at"]
    closing = (at // BATCH_S + 1) * BATCH_S
    batches = np.unique(np.unique(closing)[:, None] + np.arange(0, patience_s, BATCH_S))
    oldest, newest = (
        np.searchsorted(closing, batches - patience_s, "right"),
        np.searchsorted(closing, batches, "right"),
    )
    for now, start, end in zip(batches.tolist(), oldest.tolist(), newest.tolist(), strict=True):
        riders, free, km, profit = _offers(state, table.asks, start, end, now)
        if len(free):
            rows, columns = linear_sum_assignment(profit, maximize=True)
            _settle(state, table.asks, riders, free, km, profit, rows, columns, now)
    return state


@compiled
def _offers(
    state: engine.State, asks: Records, start: int, end: int, now: int
) -> tuple[Ints, Ints, Floats, Floats]:
    """The waiting riders, the free drivers that any of them can use, and [rider, driver] km and profit.

    A pair that is out of reach or would lose money has the profit 0.
    """
    engine.advance(state, now)
    rules, supply = state.rules[0], state.supply.drivers
    riders = np.array([row for row in range(start, end) if state.outcomes[row].driver == NOBODY], np.int64)
    free = np.array([driver for driver in range(len(supply)) if supply[driver].cell != NOBODY], np.int64)
    km, profit = np.zeros((len(riders), len(free))), np.zeros((len(riders), len(free)))
    wanted = np.zeros(len(free), np.bool_)
    for i, row in enumerate(riders):
        ask, rider = asks[row], state.riders[row]
        reach_m = 1000 * max(ask.reach_km - (now - rider.at) / rules.s_per_km, 0.0)
        for j, driver in enumerate(free):
            at = supply[driver]
            m2 = (at.x - ask.x) ** 2 + (at.y - ask.y) ** 2 + (at.z - ask.z) ** 2
            if m2 < reach_m**2:
                state.outcomes[row].verdict = Verdict.REFUSED.value
                km[i, j] = arc_km(m2)
                profit[i, j] = max(rider.margin - rules.cost_per_km * km[i, j], 0.0)
                wanted[j] = True
    return riders, free[wanted], km[:, wanted], profit[:, wanted]


@compiled
def _settle(
    state: engine.State,
    asks: Records,
    riders: Ints,
    free: Ints,
    km: Floats,
    profit: Floats,
    rows: Ints,
    columns: Ints,
    now: int,
) -> None:
    for pair in range(len(rows)):
        i, j = rows[pair], columns[pair]
        if profit[i, j] > 0:
            state.outcomes[riders[i]].verdict = Verdict.TERMS.value
            engine.assign(state, riders[i], free[j], km[i, j], now, asks[riders[i]].trip_s)
