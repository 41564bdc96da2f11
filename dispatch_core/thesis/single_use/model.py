"""Drivers u, request types v and edges e = (u, v). Each driver is matched at most once, and e earns w(e).

There are as many rounds as types, T. Each round draws one type uniformly, to be answered at once. So every
type has a rate of 1, and one with a whole rate r is given as r copies.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from dispatch_core.arrays import Floats, Ints
from dispatch_core.thesis.contest import Batch
from dispatch_core.thesis.lp import sums_by
from dispatch_core.thesis.rounding import NOBODY


@dataclass(frozen=True, eq=False)
class Instance:
    """All that is known before the first round."""

    weight: Floats
    """[driver, type] w(e), or 0 where there is no edge."""

    @property
    def drivers(self) -> int:
        """How many there are."""
        return len(self.weight)

    @property
    def rounds(self) -> int:
        """T"""
        return int(self.weight.shape[1])

    def gains(self, types: Ints, taken: Ints) -> Floats:
        """[run, driver] What a match with each run's request would add, after the types that drivers took."""
        return np.where(taken == NOBODY, self.weight.T[types], 0)

    def matching_rows(self) -> sparse.csr_matrix:
        """[vertex, edge] Σ x(e) at each driver, then at each type. Edges are in the order of `nonzero`."""
        driver, type_ = self.weight.nonzero()
        return sparse.vstack([sums_by(driver, self.drivers), sums_by(type_, self.rounds)])


class Offer(NamedTuple):
    """One request in each run."""

    round: int
    """From 1 to T."""
    type: Ints
    """[run]"""
    gain: Floats
    """[run, driver] What the match would add. It is above 0 only for a free neighbour."""


Policy: TypeAlias = Callable[[Offer], Ints]
"""Gives [run] the driver to try, or `NOBODY`. Trying one that is taken is a refusal."""

Starter: TypeAlias = Callable[[int, np.random.Generator], Policy]
"""Gives a fresh policy for so many runs."""


def draw_arrivals(instance: Instance, runs: int, rng: np.random.Generator) -> Ints:
    """[run, round] The type that arrives."""
    return rng.integers(instance.rounds, size=(runs, instance.rounds))


def play(instance: Instance, policy: Policy, arrivals: Ints) -> Floats:
    """[run, round] What the policy earns."""
    run, earned = np.arange(len(arrivals)), np.zeros(arrivals.shape)
    taken = np.full((len(arrivals), instance.drivers), NOBODY)
    for place, types in enumerate(arrivals.T):
        gain = instance.gains(types, taken)
        driver = policy(Offer(place + 1, types, gain))
        earned[:, place] = np.where(driver == NOBODY, 0, gain[run, driver])
        matched = earned[:, place] > 0
        taken[matched, driver[matched]] = types[matched]
    return earned


def play_batch(instance: Instance, start: Starter, batch: Batch) -> Floats:
    """`play` on a contest's draws."""
    return play(instance, start(batch.runs, batch.coins), draw_arrivals(instance, batch.runs, batch.world))
