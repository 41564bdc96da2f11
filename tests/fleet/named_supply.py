"""The compiled rule of choice, for drivers who have ids and who come and go."""

from collections.abc import Container

from dispatch_core.fleet.ask import Ask
from dispatch_core.matching.ask_table import CellNumbers, tabulate
from dispatch_core.fleet.ask import Point
from dispatch_core.fleet.supply import NOBODY, choose, empty_supply, offer
from dispatch_core.geo import cell_of, snap, to_xyz


class NamedSupply:
    def __init__(self) -> None:
        self._free: dict[str, tuple[int, tuple[float, float, float]]] = {}

    def place(self, driver_id: str, point: Point | None) -> None:
        """Offer a driver at a point, or withdraw them."""
        if point is None:
            self._free.pop(driver_id, None)
        else:
            self._free[driver_id] = (cell_of(*point), to_xyz(*snap(*point)))

    def choose(self, ask: Ask, passing_over: Container[str | None]) -> tuple[int, str | None, float, int]:
        """`supply.choose`, over a supply that is laid out anew from the drivers of the ask's area."""
        numbers = CellNumbers()
        table = tabulate([ask], numbers)
        ids = sorted(
            id_ for id_, (cell, _) in self._free.items() if cell in numbers and id_ not in passing_over
        )
        supply = empty_supply(len(ids), len(numbers))
        for driver, driver_id in enumerate(ids):
            cell, xyz = self._free[driver_id]
            offer(supply, driver, numbers[cell], *xyz)
        verdict, driver, km, nearby = choose(supply, table, 0)
        return verdict, None if driver == NOBODY else ids[driver], km, nearby
