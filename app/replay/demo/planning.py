"""The demo's planner."""

import os
from collections.abc import Callable

from dispatch_core.market import Market
from dispatch_core.plan import Plan
from dispatch_core.trips.table import Trips


def plan(history: Trips, market: Market, first_weekday: int, publish: Callable[[Plan], None]) -> None:
    """The work of a child: a quick plan for the opening day, and then the whole week's, calibrated."""
    from dispatch_core.planning.planner import Planner  # The parent has no use for the solver.

    planner, drivers = Planner(history, market), market.require_drivers()
    publish(planner.plan(drivers, calibrate=False, weekdays=[first_weekday]))
    os.nice(10)  # Riders come first from here on.
    publish(planner.plan(drivers))
