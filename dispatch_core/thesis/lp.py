"""Plain LPs, on the planner's solver."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dispatch_core.arrays import Floats, Ints
from dispatch_core.errors import PlanningError
from dispatch_core.planning.network import Program
from dispatch_core.planning.solver import solve_exactly

LIMIT_S = 600.0


class Bound(NamedTuple):
    optimum: float
    flow: Floats


def maximise(
    reward: Floats, rows: ArrayLike, upper: Floats, limit: ArrayLike = np.inf, *, limit_s: float = LIMIT_S
) -> tuple[float, Floats]:
    """The optimum and x of: maximise reward·x such that rows·x ≤ upper and 0 ≤ x ≤ limit."""
    program = Program(
        matrix=sparse.csc_matrix(rows, dtype=np.float64),
        reward=reward,
        limit=np.full(len(reward), limit),
        lower=np.full(len(upper), -np.inf),
        upper=upper,
        source_row=np.zeros(len(reward), np.int64),
        slots=0,
        nodes=0,
    )
    try:
        optimum, x = solve_exactly(program, limit_s=limit_s)
    except PlanningError as error:
        # The solver's own advice is about zones.
        raise PlanningError(
            f"The LP was not solved: make the experiment smaller, or raise solve_limit_s from {limit_s:g}."
        ) from error
    return optimum, np.clip(x, 0, program.limit)


def sums_by(group: Ints, groups: int) -> sparse.csr_matrix:
    """[group, variable] The rows that add up each group's variables."""
    return sparse.csr_matrix((np.ones(len(group)), (group, np.arange(len(group)))), (groups, len(group)))
