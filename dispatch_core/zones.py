"""Zones: H3 cells of mixed size. Each is the home of one pool of drivers."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from h3.api import basic_int as h3

from dispatch_core.arrays import Floats, Ints
from dispatch_core.geo import CELL_RESOLUTION, centre_of, distances_km

COARSEST_RESOLUTION = 5


@dataclass(frozen=True, eq=False)
class Zones:
    """A zone is an H3 cell, less any smaller zones inside it."""

    cells: Ints
    lat: Floats
    """A place in the middle of each zone's pickups."""
    lon: Floats

    def __len__(self) -> int:
        return len(self.cells)

    def containing(self, cell: int) -> int | None:
        """The zone that holds a cell, if any does."""
        for resolution in range(CELL_RESOLUTION, COARSEST_RESOLUTION - 1, -1):
            if (zone := self._numbers.get(h3.cell_to_parent(cell, resolution))) is not None:
                return zone
        return None

    def pool_of(self, cell: int) -> int:
        """The zone that holds a cell, or else the nearest."""
        zone = self.containing(cell)
        return int(distances_km(*centre_of(cell), self.lat, self.lon).argmin()) if zone is None else zone

    def pools_of(self, cells: Ints) -> Ints:
        """`pool_of` over an array."""
        distinct, which = np.unique(cells, return_inverse=True)
        return np.array([self.pool_of(cell) for cell in distinct.tolist()], np.int64)[which]

    def name(self, zone: int) -> str:
        """A zone's H3 index, as text."""
        return f"{self.cells[zone]:x}"

    def outline(self, zone: int) -> list[tuple[float, float]]:
        """The corners of a zone's H3 cell, as latitude and longitude. Smaller zones may lie on top."""
        return list(h3.cell_to_boundary(int(self.cells[zone])))

    @cached_property
    def between_km(self) -> Floats:
        """The great-circle distance between each two zones."""
        return distances_km(self.lat[:, None], self.lon[:, None], self.lat, self.lon)

    @cached_property
    def _numbers(self) -> dict[int, int]:
        return {cell: zone for zone, cell in enumerate(self.cells.tolist())}
