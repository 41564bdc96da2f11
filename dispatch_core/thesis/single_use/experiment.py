"""The experiment `single-use`: a last trip, towards home."""

from functools import partial

import numpy as np

from dispatch_core.market import Market
from dispatch_core.thesis.contest import Contest, Progress, Result, findings_of
from dispatch_core.thesis.findings import Findings
from dispatch_core.thesis.single_use.bound import solve_bound
from dispatch_core.thesis.single_use.ew import ew, ew0
from dispatch_core.thesis.single_use.last_trips import Recipe, draw_last_trips
from dispatch_core.thesis.single_use.model import Instance, Starter, play_batch
from dispatch_core.thesis.single_use.rivals import falling_reserve, greedy, lp_values, tune_reserve
from dispatch_core.trips.table import Trips


def run(trips: Trips, market: Market, recipe: Recipe, progress: Progress) -> Findings:
    """EW0 and EW beside three rivals. Each run has new arrivals and a new rounding."""
    instance = Instance(draw_last_trips(trips, market, recipe, homeward=True).weight)
    progress("Solving the LP")
    optimum, flow = solve_bound(instance, limit_s=market.solve_limit_s)
    by_values = lp_values(instance, flow)
    policies: dict[str, Starter] = {
        "ew0": partial(ew0, flow),
        "ew": partial(ew, flow),
        **simple_rules(instance, market.seed, progress),
        "lp-values": lambda runs, rng: by_values,
    }
    result = score(instance, policies, optimum, Contest(recipe.runs, market.seed, progress))
    edges = int(np.count_nonzero(instance.weight))
    return findings_of(
        "Which last trip for a driver heading home?",
        setup=f"Drivers: {recipe.drivers:,}, with one trip each. Requests: {recipe.rounds:,}. "
        f"Edges: {edges:,}.",
        assumptions=[
            "a driver's home is a random logged drop-off, and they take any trip that ends nearer it."
        ],
        tables=[result.table("Last trips", "profit")],
        closing="ew0 and ew are the thesis's Algorithms 1 and 2, which promise 0.688 and 0.70 in a long run.",
        data=recipe.model_dump() | {"seed": market.seed, "edges": edges} | result.data(),
    )


def simple_rules(instance: Instance, seed: int, progress: Progress) -> dict[str, Starter]:
    """`greedy`, and `falling-reserve` tuned on other runs than those that score it."""
    progress("Tuning the reserve")
    with_reserve = falling_reserve(tune_reserve(instance, np.random.default_rng([seed, 3])), instance.rounds)
    return {"greedy": lambda runs, rng: greedy, "falling-reserve": lambda runs, rng: with_reserve}


def score(instance: Instance, policies: dict[str, Starter], optimum: float, contest: Contest) -> Result:
    """Play every policy through the same arrivals."""
    entrants = {name: partial(play_batch, instance, start) for name, start in policies.items()}
    return contest.score(entrants, optimum, run_size=instance.weight.size)
