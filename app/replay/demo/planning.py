"""The demo's planner."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING

from app.replay.demo.city import HABITS
from dispatch_core.market import Market
from dispatch_core.plan import Plan
from dispatch_core.trips.table import Trips

if TYPE_CHECKING:  # The parent has no use for the solver.
    from dispatch_core.planning.planner import Planner

VERDICT = "The plan is calibrated."
_SEEDS = range(3)


def plan(
    history: Trips, market: Market, first_day: int, unseen: Trips | None, publish: Callable[[Plan], None]
) -> None:
    """The work of a child: a sketch for the opening day, its calibrated plan, and then the whole week's."""
    from dispatch_core.planning.planner import Planner

    planner, drivers = Planner(history, market), market.require_drivers()
    opening = [market.clock().weekday(first_day)]
    publish(planner.sketch(drivers, opening))
    os.nice(10)  # Riders come first from here on.
    publish(calibrated := planner.plan(drivers, weekdays=opening))
    print(VERDICT, comparison(planner, calibrated, unseen) if unseen else "", flush=True)
    publish(planner.plan(drivers))


def comparison(planner: "Planner", plan: Plan, unseen: Trips) -> str:
    """The backtest's figures, against the rivals that take no freedom which the demo lacks."""
    from dispatch_core.backtest.rivals import RIVALS
    from dispatch_core.backtest.runner import Contest, prepare_days

    market, size = planner.market, max(plan.drivers)
    contest = Contest(planner, plan, market, plan.drivers)
    days = prepare_days(unseen, market, planner.world._replace(habits=HABITS))
    rivals = {"nearest": contest.play("nearest", days, _SEEDS)} | {
        name: contest.play(name, days, _SEEDS, advised=rival.advised)
        for name, rival in RIVALS.items()
        if rival.is_fair(market, HABITS.advised)
    }
    # None of those has all the freedoms at once. Advised, this one takes the market's and the nearest car.
    rivals["nearest with all the same freedoms and the plan's advice"] = contest.play(
        "queue", days, _SEEDS, advised=True
    )
    tally = contest.play(market.policy, days, _SEEDS, advised=HABITS.advised)
    own = tally.result(size, market.policy, HABITS.advised, 1, rivals, None)
    best = rivals[own.best_rival].result(size, own.best_rival, False, 1, rivals, None)
    if own.over_best_rival is None:
        return ""
    return (
        f"In the simulator, on this synthetic day that it has not seen, it earns "
        f"{own.over_best_rival - 1:+.1%} over the best of {len(rivals)} rivals ({best.policy}), "
        f"and serves {own.served_share:.1%} of the riders against {best.served_share:.1%}. "
        f"Over sending the nearest car at once, the gain is {(own.over_nearest or 1) - 1:+.1%}."
    )
