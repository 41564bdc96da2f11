"""The LP that bounds the expected optimum in hindsight.

    maximise   Σ w(e) x(e)
    such that  Σ x(e) ≤ 1                             at each driver and each type
               0 ≤ x(e) ≤ 1 − (1 − 1/T)^T             the chance that e's type comes at all
               x(e) + x(e′) ≤ 1 − (1 − 2/T)^T         for each two edges at one driver

The thesis has these caps' limits, 1 − 1/e and 1 − 1/e², which are too low to bound a finite T. A driver's
two largest x add up to the least of 2t + Σ max(x(e) − t, 0) over t, so its pair rows are written as
2t + Σ s(e) ≤ the cap, with s(e) ≥ x(e) − t and s, t ≥ 0.
"""

import numpy as np
from scipy import sparse

from dispatch_core.thesis.lp import LIMIT_S, Bound, maximise, sums_by
from dispatch_core.thesis.single_use.model import Instance


def solve_bound(instance: Instance, *, limit_s: float = LIMIT_S) -> Bound:
    """The variables are x, s and t, in that order. The flow is x by [driver, type]."""
    driver, type_ = instance.weight.nonzero()
    edges, drivers, rounds = len(driver), instance.drivers, instance.rounds
    edge_cap, pair_cap = (1 - max(1 - types / rounds, 0) ** rounds for types in (1, 2))
    each, at_driver = sparse.eye(edges), sums_by(driver, drivers)
    rows = [
        [instance.matching_rows(), None, None],
        [each, -each, -at_driver.T],
        [None, at_driver, 2 * sparse.eye(drivers)],
    ]
    optimum, solution = maximise(
        np.pad(instance.weight[driver, type_], (0, edges + drivers)),
        sparse.bmat(rows),
        upper=np.repeat([1, 0, pair_cap], [drivers + rounds, edges, drivers]),
        limit=edge_cap,
        limit_s=limit_s,
    )
    flow = np.zeros(instance.weight.shape)
    flow[driver, type_] = solution[:edges]
    return Bound(optimum, flow)
