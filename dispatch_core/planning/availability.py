"""β by simulation: how often a rider finds a free driver of each neighbouring pool in reach."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from dispatch_core.arrays import Floats
from dispatch_core.clock import HOUR_S
from dispatch_core.matching.ask_table import AskTable
from dispatch_core.planning.rehearsal import Rehearsal

_LEAST = 0.05
"""Dividing by a smaller estimate would only magnify its noise."""


def simulate_availability(rehearsals: Sequence[Rehearsal], asks: Callable[[Rehearsal], AskTable]) -> Floats:
    """[slot, origin, neighbour] under the policy that `asks` lays out."""
    plan = rehearsals[0].plan
    found = np.zeros((plan.slots_per_day, *plan.neighbours.shape))
    asked = np.zeros((plan.slots_per_day, len(plan.zones), 1))
    for rehearsal in rehearsals:
        in_reach = np.zeros((len(rehearsal.day.trips), len(plan.zones)), np.int8)
        rehearsal.day.play(asks(rehearsal), plan.drivers, plan.seed, in_reach=in_reach)
        riders = rehearsal.asks.riders
        where = (riders["slot"], riders["origin"])
        np.add.at(
            found, where, in_reach[riders["row"][:, None], plan.neighbours[riders["origin"]]].astype(float)
        )
        np.add.at(asked, where, 1.0)

    all_day = (found.sum(axis=0) + 0.5) / (asked.sum(axis=0) + 1)
    found, asked = (
        gaussian_filter1d(a, HOUR_S / plan.slot_s / 2, axis=0, mode="wrap") for a in (found, asked)
    )
    by_slot = np.maximum((found + all_day) / (asked + 1), _LEAST)
    return np.asarray(by_slot[np.arange(len(plan.days[0].covered)) % plan.slots_per_day])
