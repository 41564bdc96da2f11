"""Every policy's share of the LP, under each forecast and occupation time."""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from dispatch_core.errors import PlanningError
from dispatch_core.market import ForecastKind, Market, OccupationKind, PolicyName
from dispatch_core.thesis.findings import Share, share_of
from dispatch_core.thesis.lp import Bound
from dispatch_core.thesis.reusable.arrivals import Requests, drawn_arrivals, logged_arrivals
from dispatch_core.thesis.reusable.bound import solve_bound
from dispatch_core.thesis.reusable.fitting import FittedModel
from dispatch_core.thesis.reusable.instance import DockedInstance
from dispatch_core.thesis.reusable.occupation import OCCUPATION_FITS
from dispatch_core.thesis.reusable.policies import all_policies
from dispatch_core.thesis.reusable.simulation import Simulation

FORECASTS: tuple[ForecastKind, ...] = ("kiid", "kad")
_AVAILABILITY_RUNS = 1000


class Outcome(NamedTuple):
    """The policies under one forecast and one distribution of occupation time."""

    forecast: ForecastKind
    occupation: OccupationKind
    optimum: float
    unexpected: float
    """The share of test requests whose type has a rate of zero in their round."""
    on_test_days: dict[PolicyName, Share]
    """Empty if the test days hold no request."""
    on_model_days: dict[PolicyName, Share]


def score_settings(
    model: FittedModel, market: Market, runs: int, progress: Callable[[str], None], *, scarce: bool
) -> list[Outcome]:
    """Score the policies on the logged test days, and on days drawn from the fitted rates."""
    outcomes = []
    for forecast, occupation in product(FORECASTS, OCCUPATION_FITS):
        progress(f"Solving and simulating {forecast.upper()}, {occupation}")
        instance = model.instance(forecast, occupation)
        bound = _positive_bound(instance, market, scarce)
        rates = instance.rates[model.test.at_round.astype(np.int64), model.test.type]
        unexpected = float(np.mean(rates == 0)) if len(rates) else 0.0
        shares = _score_policies(instance, bound, model.test, market, runs)
        outcomes.append(Outcome(forecast, occupation, bound.optimum, unexpected, *shares))
    return outcomes


def _positive_bound(instance: DockedInstance, market: Market, scarce: bool) -> Bound:
    try:
        bound = solve_bound(instance, limit_s=market.solve_limit_s, by_hubs=scarce)
    except PlanningError as error:
        # The solver's own advice is about zones, and this LP has none.
        raise PlanningError(
            f"The LP was not solved: raise --cell-deg, or solve_limit_s from {market.solve_limit_s:g}."
        ) from error
    if bound.optimum <= 0:
        raise PlanningError("No training trip is worth the drive from a dock, so the LP is worth nothing.")
    return bound


def _score_policies(
    instance: DockedInstance, bound: Bound, test: Requests, market: Market, runs: int
) -> tuple[dict[PolicyName, Share], dict[PolicyName, Share]]:
    """Every policy meets the same arrivals. A test day's repeats are averaged, and count as one day."""
    generator = np.random.default_rng
    for_availability, for_arrivals, for_decisions = np.random.SeedSequence(market.seed).spawn(3)
    availability = Simulation(instance, bound.flow, _AVAILABILITY_RUNS).availability(
        market.gamma, generator(for_availability)
    )
    repeats = -(-runs // test.days)
    logged = list(logged_arrivals(test, instance.turns_per_round, repeats))
    on_test_days, on_model_days = {}, {}
    for name, policy in all_policies(market.gamma, availability).items():
        rng = generator(for_decisions)
        drawn = drawn_arrivals(instance, runs, generator(for_arrivals))
        earned = Simulation(instance, bound.flow, runs).rewards(policy, drawn, rng)
        on_model_days[name] = share_of(earned, bound.optimum)
        if logged:
            earned = Simulation(instance, bound.flow, test.days * repeats).rewards(policy, logged, rng)
            on_test_days[name] = share_of(earned.reshape(test.days, repeats).mean(axis=1), bound.optimum)
    return on_test_days, on_model_days
