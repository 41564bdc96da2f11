"""The demo's planner."""

import os

from app.cli.store import Store
from app.store.plans import PlanStore
from dispatch_core.plan import Plan
from dispatch_core.trips.table import Trips


def plan(history: Trips, first_weekday: int, store: Store) -> None:
    """The work of a child: a quick plan for the opening day, and then the whole week's, calibrated."""
    from dispatch_core.planning.planner import Planner  # The parent has no use for the solver.

    def publish(made: Plan) -> None:
        store.run(lambda link: PlanStore(link).publish(made))

    market = store.settings.market
    planner, drivers = Planner(history, market), market.require_drivers()
    publish(planner.plan(drivers, calibrate=False, weekdays=[first_weekday]))
    os.nice(10)  # Riders come first from here on.
    publish(planner.plan(drivers))
