"""Travel times learned from a log.

    time = curve(great-circle length) × place(from, to) × traffic(weekday or weekend, hour)

There is one curve for trips and one for empty drives. `place` is a product of effects: those of the pair of
cells and of its parents at the two coarser resolutions, and those of each end alone. An effect that the log
never showed is 1, so an unknown street drives like its district, and an unknown district like the city.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dispatch_core.areas import cells_in_reach, radius_km
from dispatch_core.arrays import Floats, Ints
from dispatch_core.geo import CELL_RESOLUTION, cells_of, centre_of, distances_km
from dispatch_core.market import MAX_REACH_KM
from dispatch_core.zones import Zones

_WITHIN_CELL_KM = 0.45
"""The usual distance between two points of one cell."""

# An H3 index holds a base cell of 7 bits, then 3 bits for each resolution, and ones where it has no digit.
_CODE_BITS = 7 + 3 * CELL_RESOLUTION
_UNUSED_BITS = 3 * (15 - CELL_RESOLUTION)
_ANY = 2**_CODE_BITS - 1
_CELL, _PARENT, _GRANDPARENT = 0, 0o7, 0o77
EFFECT_MASKS = np.array(
    [
        start << _CODE_BITS | end
        for start, end in (
            (_PARENT, _ANY),
            (_ANY, _PARENT),
            (_GRANDPARENT, _GRANDPARENT),
            (_CELL, _ANY),
            (_ANY, _CELL),
            (_PARENT, _PARENT),
            (_CELL, _CELL),
        )
    ]
)
"""Coarse to fine. A route's key, with the bits of a mask set, is the key of one of its effects."""

_FASTEST_REACH = 1.5
"""Reach goes no farther than so many times what the city's usual pace gives, which bounds a search."""


def route_keys(start: ArrayLike, end: ArrayLike) -> Ints:
    """One number for each pair of cells, with broadcasting."""
    first, second = (np.asarray(cell, np.int64) >> _UNUSED_BITS & _ANY for cell in (start, end))
    return np.asarray(first << _CODE_BITS | second)


@dataclass(frozen=True, eq=False)
class Travel:
    """Mean times. All but `traffic` are for the usual traffic, which is 1."""

    km: Floats
    """[length] Rising from 0 to half the globe."""
    trip_s: Floats
    """[length] From pickup to drop-off."""
    empty_s: Floats
    """[length]"""
    traffic: Floats
    """[weekend, hour of the service day]"""
    keys: Ints
    """[effect] Rising."""
    effects: Floats
    """[effect] Logarithms."""

    def place(self, start: ArrayLike, end: ArrayLike) -> Floats:
        """How much longer than their length suggests the drives between some cells take."""
        wanted = route_keys(start, end)[..., None] | EFFECT_MASKS
        found = np.minimum(np.searchsorted(self.keys, wanted), len(self.keys) - 1)
        effects = np.where(self.keys[found] == wanted, self.effects[found], 0)
        return np.asarray(np.exp(effects.sum(axis=-1, dtype=np.float64)))

    def trips_s(self, start: ArrayLike, end: ArrayLike, km: ArrayLike) -> Floats:
        """The time of trips between some cells."""
        return np.asarray(np.interp(np.asarray(km), self.km, self.trip_s) * self.place(start, end))

    def paces(self, start: ArrayLike, end: ArrayLike, apart_km: ArrayLike) -> Floats:
        """Seconds of empty driving for each great-circle kilometre, between cells that are so far apart.

        Getting under way is spread over the usual length of such a drive, so a time is one product.
        """
        km = np.maximum(apart_km, _WITHIN_CELL_KM)
        return np.asarray(np.interp(km, self.km, self.empty_s) / km * self.place(start, end))

    def between(self, zones: Zones) -> Floats:
        """[source, target] The paces between the zones' centres."""
        cells = cells_of(zones.lat, zones.lon)
        return self.paces(cells[:, None], cells, zones.between_km)

    def around(self, cell: int, limit_s: float) -> tuple[tuple[int, ...], tuple[float, ...]]:
        """The cells from which a car may reach a point of `cell` in time at some hour, and their paces.

        They come nearest first, so `cell` itself leads.
        """
        limit_s /= float(self.traffic.min())
        usual_km = float(np.interp(limit_s, self.empty_s, self.km))
        cells = np.array(cells_in_reach(cell, min(_FASTEST_REACH * max(usual_km, 1.0), MAX_REACH_KM)))
        apart_km = distances_km(*centre_of(cell), *np.array([centre_of(near) for near in cells.tolist()]).T)
        paces = self.paces(cells, cell, apart_km)
        kept = (apart_km - 2 * radius_km(cell)) * paces <= limit_s
        return tuple(cells[kept].tolist()), tuple(paces[kept].tolist())
