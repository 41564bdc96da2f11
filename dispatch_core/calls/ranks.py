"""A driver's place in the line of a rank."""

from collections.abc import Iterable

from dispatch_core.fleet.driver import Driver
from dispatch_core.market import Market
from dispatch_core.matching.live import LiveBoard

KEPT_S = 300
"""A driver whom silence took offline keeps their place for this long."""
_JITTER_M = 75
"""A car has left a rank only once it reports from so far outside it."""


def has_moved(driver: Driver, market: Market) -> bool:
    """Whether a free driver's position takes them into a rank or out of one."""
    return driver.state == "free" and _rank_of(driver, market) != driver.rank


def line_up(driver: Driver, board: LiveBoard, now: float) -> None:
    """Give a driver their place, or take it away, after any change to them."""
    if has_moved(driver, board.market):
        driver.rank = _rank_of(driver, board.market)
        driver.joined_at = max(now, board.last_joined_at() + 0.001) if driver.rank else 0.0
    elif driver.state == "offline":
        if not driver.available or driver.heard_at + board.market.silent_after_s > now:  # They signed off.
            driver.rank = None
    elif driver.stops and driver.stops[0].kind != "pickup":
        driver.rank = None


def lines(drivers: Iterable[Driver], market: Market) -> dict[str, list[str]]:
    """Each rank's drivers, the first in line first."""
    ranked = sorted((d.joined_at, d.driver_id, d.rank) for d in drivers if d.rank and d.state == "free")
    return {rank.name: [name for _, name, at in ranked if at == rank.name] for rank in market.ranks}


def _rank_of(driver: Driver, market: Market) -> str | None:
    for rank in market.ranks:
        if rank.name == driver.rank and rank.distance_m(*driver.point) <= rank.radius_m + _JITTER_M:
            return rank.name
    return market.ranks[line - 1].name if (line := market.line_at(*driver.point)) else None
