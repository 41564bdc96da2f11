"""A day on which idle drivers follow rebalancing advice, and don't cruise."""

import numpy as np

from dispatch_core.matching.ask_table import AskTable
from dispatch_core.matching.rule import NOBODY
from dispatch_core.plan import Plan
from dispatch_core.rebalance import FleetView, advise
from dispatch_core.simulation import engine
from dispatch_core.simulation.day import Day, Freedoms, follow
from dispatch_core.simulation.world import ADVICE_EVERY_S


def play_advised(
    day: Day, table: AskTable, drivers: tuple[int, ...], seed: int, freedoms: Freedoms, plan: Plan
) -> engine.State:
    """Every advised move is taken. As on a cruise, the driver pays and cannot be matched on the way.

    A car on a rank gets no advice, and counts as one that has just arrived.
    """
    state = day.begin(table, drivers, seed, freedoms, cruise=False)
    at, fleet, done = state.riders["at"].copy(), state.drivers, 0
    lat, lon, zone = (state.places[name].copy() for name in ("lat", "lon", "zone"))
    for now in range(at[0], at[-1], ADVICE_EVERY_S):
        done = follow(state, done, now)
        engine.advance(state, now)
        on_offer = state.board.cars["on_duty"] & (fleet["row"] == NOBODY) & (state.board.cars["line"] == 0)
        free, away = np.flatnonzero(on_offer), ~on_offer
        here, next_row = fleet["place"][free], fleet["next_row"][away]
        there = np.where(next_row == NOBODY, fleet["place"][away], state.riders["dropoff"][next_row])
        since, expected_at = fleet["free_since"][free].astype(float), fleet["expected_at"][away].astype(float)
        view = FleetView(lat[here], lon[here], zone[here], since, zone[there], expected_at)
        for move in advise(day.market, plan, now, view):
            engine.drive(state, free.item(move.driver), day.centre_of(move.zone), now)
    follow(state, done, engine.NEVER)
    return state
