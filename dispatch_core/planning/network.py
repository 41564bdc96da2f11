"""The time-indexed LP of reusable drivers, in stock form.

For every node z and slot t there is one row,

    idle(z,t) − idle(z,t−1) + drivers sent out of z at t − drivers who arrive in z at t  =  joining(z,t)

and the objective is the reward of all that is sent. What the nodes and arcs stand for is the caller's:
docked pools, roaming pools and curbs, or the single drivers of the thesis.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dispatch_core.arrays import Bools, Floats, Ints


class Arcs(NamedTuple):
    """Ways to send a driver from a node in a slot. One entry an arc, one variable each."""

    source: Ints
    target: Ints
    slot: Ints
    reward: Floats
    arrival: Floats
    """[arc, lag] The chance of reaching the target that many slots later. One row may stand for all."""
    limit: Floats | None = None
    """The most that each arc may carry."""
    quota: Ints | None = None
    """The quota that each arc counts against."""


@dataclass(frozen=True, eq=False)
class Network:
    """Nodes over time, and the arcs between them."""

    joining: Floats
    """[slot, node] Drivers who start work."""
    can_idle: Bools
    """[node] Whether drivers may stay. At any other node, all who arrive are sent on in the same slot."""
    arcs: Sequence[Arcs]
    quotas: Floats = field(default_factory=lambda: np.zeros(0))
    """The most that the arcs of each quota may carry together."""
    exact_quotas: Bools | None = None
    """The quotas that must be filled."""


class Program(NamedTuple):
    """Maximise reward·x with lower ≤ matrix·x ≤ upper and 0 ≤ x ≤ limit.

    Rows are the stock rows, slot by slot, then the quotas. Columns are the arcs in order, then the idle.
    """

    matrix: sparse.csc_matrix
    reward: Floats
    limit: Floats
    lower: Floats
    upper: Floats
    source_row: Ints
    """[column] The stock row that the variable takes drivers from."""
    slots: int
    nodes: int


def build_program(network: Network) -> Program:
    """A network's LP as a sparse matrix."""
    slots, nodes = network.joining.shape
    slot, node = np.nonzero(np.broadcast_to(network.can_idle, (slots, nodes)))
    families = [*network.arcs, Arcs(node, node, slot, np.zeros(len(slot)), np.array([[0.0, 1.0]]))]
    height = slots * nodes + len(network.quotas)
    exact = np.zeros(len(network.quotas), bool) if network.exact_quotas is None else network.exact_quotas
    return Program(
        matrix=sparse.hstack([_columns(arcs, slots, nodes, height) for arcs in families], format="csc"),
        reward=np.concatenate([arcs.reward for arcs in families]),
        limit=np.concatenate(
            [np.full(len(a.slot), np.inf) if a.limit is None else a.limit for a in families]
        ),
        lower=np.concatenate([network.joining.ravel(), np.where(exact, network.quotas, -np.inf)]),
        upper=np.concatenate([network.joining.ravel(), network.quotas]),
        source_row=np.concatenate([arcs.slot * nodes + arcs.source for arcs in families]),
        slots=slots,
        nodes=nodes,
    )


def _columns(arcs: Arcs, slots: int, nodes: int, height: int) -> sparse.csc_matrix:
    count, lags = len(arcs.slot), arcs.arrival.shape[1]
    arrival = np.broadcast_to(arcs.arrival, (count, lags))
    arc, lag = np.nonzero((arrival > 0) & (arcs.slot[:, None] + np.arange(lags) < slots))
    rows = [arcs.slot * nodes + arcs.source, (arcs.slot[arc] + lag) * nodes + arcs.target[arc]]
    columns, entries = [np.arange(count), arc], [np.ones(count), -arrival[arc, lag]]
    if arcs.quota is not None:
        rows.append(slots * nodes + arcs.quota)
        columns.append(np.arange(count))
        entries.append(np.ones(count))
    places = (np.concatenate(rows), np.concatenate(columns))
    return sparse.csc_matrix((np.concatenate(entries), places), shape=(height, count))


def arrival_by_lag(durations_s: Floats, slot_s: float) -> Floats:
    """[arc, lag] from [arc, equally likely duration].

    A drive may begin at any time in its slot, so its end is split between the two slots around it. The
    expected lag is then the expected duration exactly, however long the slots are.
    """
    whole, part = np.divmod(durations_s / slot_s, 1.0)
    count, samples = durations_s.shape
    lags = int(whole.max(initial=0)) + 2
    place = (np.arange(count)[:, None] * lags + whole.astype(np.int64)).ravel()
    early = np.bincount(place, 1 - part.ravel(), count * lags)
    late = np.bincount(place + 1, part.ravel(), count * lags)
    return np.asarray((early + late).reshape(count, lags) / samples)
