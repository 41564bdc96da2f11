"""Asks laid out as arrays, for compiled code."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from dispatch_core.arrays import Floats, Ints, Records
from dispatch_core.fleet.ask import BY_DISTANCE, Area, Ask, Terms
from dispatch_core.geo import to_xyz

_NUMBERS = [name for name in Terms._fields if name != "values"]
ASK = np.dtype(
    [(name, "f8") for name in ("x", "y", "z", "end_x", "end_y", "end_z")]
    + [(name, "f8") for name in ("reach_km", "pickup_s_per_km", "trip_s", *_NUMBERS)]
    + [(name, "i8") for name in ("has_terms", "values", "area", "area_end", "first", "first_end")]
)
"""The ride goes from (x, y, z) to the end, in metres from the globe's centre. The pickup stands in for an
end that is unknown."""


class CellNumbers(dict[int, int]):
    """Numbers H3 cells from 0 as they are first seen."""

    def __missing__(self, cell: int) -> int:
        self[cell] = number = len(self)
        return number


class AskTable(NamedTuple):
    """One record an ask. Its lists are ranges of the other arrays, shared where the asks share them."""

    asks: Records
    cells: Ints
    pools: Ints
    paces: Floats
    first: Ints
    values: Floats


class Column:
    """An array that grows at its end. It is longer than `size`, and is replaced when it runs out of room."""

    def __init__(self, dtype: DTypeLike) -> None:
        self.array: NDArray[Any] = np.zeros(16, dtype)
        self.size = 0

    def append(self, item: object) -> int:
        """Returns the item's index."""
        at = self.size
        if at == len(self.array):
            self.array = lengthened(self.array, at + 1)
        self.array[at], self.size = item, at + 1
        return at

    def extend(self, items: Sequence[Any] | NDArray[Any]) -> tuple[int, int]:
        """Returns the range that the items fill."""
        start, self.size = self.size, self.size + len(items)
        if self.size > start:
            self.array = lengthened(self.array, self.size)
            self.array[start : self.size] = items
        return start, self.size


def lengthened(array: NDArray[Any], least: int) -> NDArray[Any]:
    """The array itself if it is long enough, or else a copy with zeros added and room to spare."""
    if len(array) >= least:
        return array
    longer = np.zeros((2 * least, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer


class AskColumns:
    """A table that is being written."""

    def __init__(self, numbers: CellNumbers) -> None:
        self._numbers = numbers
        self._columns = [Column(kind) for kind in (ASK, np.int64, np.int64, float, np.int64, float)]
        self._areas: dict[Area, tuple[int, int]] = {}
        self._values: dict[int, tuple[int, Floats]] = {}  # The array is held so that its id stays its own.

    def add(self, ask: Ask) -> int:
        """Returns the ask's row."""
        rows, cells, pools, paces, first, values = self._columns
        area, terms, request = ask.area, ask.terms or BY_DISTANCE, ask.request
        if area not in self._areas:
            self._areas[area] = cells.extend([self._numbers[cell] for cell in area.cells])
            pools.extend(area.pools)
            paces.extend(area.paces)
        if id(terms.values) not in self._values:
            start, end = values.extend(terms.values)
            self._values[id(terms.values)] = (start if end > start else -1, terms.values)
        return rows.append(
            (
                *to_xyz(*request.pickup),
                *to_xyz(*(request.dropoff or request.pickup)),
                ask.reach_km,
                ask.pickup_s_per_km,
                ask.trip_s,
                *terms[:3],
                *terms[4:],
                ask.terms is not None,
                self._values[id(terms.values)][0],
                *self._areas[area],
                *first.extend(ask.first),
            )
        )

    @property
    def table(self) -> AskTable:
        """Its arrays have spare room at their ends."""
        return AskTable._make([column.array for column in self._columns])


def tabulate(asks: Iterable[Ask], numbers: CellNumbers) -> AskTable:
    """Lay asks out as a table."""
    columns = AskColumns(numbers)
    rows = len([columns.add(ask) for ask in asks])
    return columns.table._replace(asks=columns.table.asks[:rows])


def copy_of(records: Records) -> Records:
    """Copied as plain bytes, which NumPy does many times faster than field by field."""
    return records.view(np.uint8).copy().view(records.dtype)


def by_distance(table: AskTable, within_km: float = np.inf) -> AskTable:
    """The same riders, each asking for the nearest driver, and refusing one who is not within a distance."""
    asks = copy_of(table.asks)
    asks["has_terms"], asks["values"], asks["first_end"] = True, -1, asks["first"]
    asks["margin"], asks["cost_per_km"], asks["floor"], asks["scale"] = within_km, 1.0, 0.0, 0.0
    return table._replace(asks=asks)
