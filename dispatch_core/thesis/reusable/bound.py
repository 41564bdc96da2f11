"""The docked LP, whose optimum bounds every policy's expected reward.

    maximise   Σ_t Σ_e w(e) x(e,t)
    such that  Σ_{e at v} x(e,t) ≤ p(v,t)                          for all v, t
               Σ_{e at u} Σ_{s ≤ t} x(e,s) Pr[C(e) > t−s] ≤ 1      for all u, t

The first row is a quota of the network, and the slack of the second is the idle stock of a node. The rows of
a pool's n drivers add up to one row with n on the right, and an n-th of that row's flow satisfies each of
theirs, so pooling leaves the optimum where it is.
"""

import numpy as np

from dispatch_core.arrays import Ints
from dispatch_core.planning.network import Arcs, Network, build_program
from dispatch_core.planning.solver import solve_exactly
from dispatch_core.thesis.lp import Bound
from dispatch_core.thesis.reusable.instance import DockedInstance

_ROUNDING = 1e-9
"""A smaller flow is the solver's noise, which `alg-sc-lp` would scale up to a certain match."""


def solve_bound(instance: DockedInstance, *, limit_s: float, by_hubs: bool = False) -> Bound:
    """Solve the LP by pools, and split each pool's flow evenly: x is [round, pool, type], of one driver.

    `by_hubs` halves the time when drivers are scarce. The optimum is the same, but the flow may be another.
    """
    edges, size, _ = instance.pools
    expected = instance.rates > 0
    # An edge that earns nothing only takes a driver away, so some optimum leaves it unused.
    usable = expected[:, None, :] & (edges.present & (edges.weight > 0))
    round_, pool, type_ = np.nonzero(usable)
    quota_of = expected.cumsum().reshape(expected.shape) - 1
    matches = Arcs(
        source=pool,
        target=pool,
        slot=round_,
        reward=edges.weight[pool, type_],
        arrival=instance.occupations[edges.occupation[pool, type_]],
        quota=quota_of[round_, type_],
    )
    arcs = _through_hubs(matches, edges.occupation[pool, type_], instance) if by_hubs else [matches]
    joining = np.zeros((len(expected), len(size) * (1 + by_hubs * len(instance.occupations))))
    joining[0, : len(size)] = size
    network = Network(joining, np.arange(joining.shape[1]) < len(size), arcs, instance.rates[expected])
    optimum, pooled = solve_exactly(build_program(network), limit_s=limit_s)
    flow = np.zeros(usable.shape)
    flow[usable] = np.where(pooled > _ROUNDING, pooled, 0)[: len(pool)] / size[pool]
    return Bound(optimum, flow)


def _through_hubs(matches: Arcs, occupation: Ints, instance: DockedInstance) -> list[Arcs]:
    """Gather a pool's matches of one occupation time at a node, so that one arc a round brings them back."""
    pools = len(instance.pools.size)
    round_, kind, pool = np.indices((len(instance.rates), len(instance.occupations), pools)).reshape(3, -1)
    return [
        matches._replace(target=pools * (1 + occupation) + matches.source, arrival=np.ones((1, 1))),
        Arcs(pools * (1 + kind) + pool, pool, round_, np.zeros(len(pool)), instance.occupations[kind]),
    ]
