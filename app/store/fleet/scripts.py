"""The fleet's scripts for one market. Its settings are written in, so that no call has to carry them."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import cache
from typing import Any, TypeVar

from msgpack import Packer, unpackb

from app.service_settings import ServiceSettings
from app.store.errors import MatcherError
from app.store.fleet.records import FIX
from app.store.fleet.upgrade import upgrade
from app.store.link import Link
from app.store.scripts import Script
from dispatch_core.clock import DAY_S
from dispatch_core.geo import EARTH_RADIUS_M
from dispatch_core.market import Market

Result = TypeVar("Result")

MOST_DUE = 128
"""The drivers or trips that one script sees to. Redis runs one script at a time."""
_DONE, _OLDER, _EARLY = range(3)
_MATCHER_PATIENCE_S = 90
_CONSTANTS = {
    "DONE": _DONE,
    "OLDER": _OLDER,
    "EARLY": _EARLY,
    "MOST_DUE": MOST_DUE,
    "PAGE": 1000,  # Changes of one kind in one reading.
    "GONE_KEPT": 5000,  # A copy that has missed more removals than this is read afresh.
    "LEASE_MS": 700,
    "FIX": FIX.format,
    "CLOCK_SLACK_S": 60,  # How fast a tracker's clock may be.
    "JITTER_KM": 0.5,
    "FASTEST_KM_PER_S": 200 / 3600,
    "EARTH_RADIUS_KM": EARTH_RADIUS_M / 1000,
}


class EarlyError(Exception):
    """In a replay, the matcher has work to do before the call. The argument is the market's clock."""


class Scripts:
    def __init__(self, link: Link, market: Market, settings: ServiceSettings) -> None:
        self.link, self.market, self.settings = link, market, settings
        constants = _CONSTANTS | {
            "REPLAY": settings.replay,
            "TIMED": market.release == "timed",
            "ROUND_S": market.round_s,
            "SILENT_AFTER_S": market.silent_after_s,
            "RECORD_KEPT_S": (market.history_days + 2) * DAY_S,
        }
        self._script = cache(lambda name: Script.named(name, constants))
        self._pack = Packer(use_bin_type=False).pack  # Redis's MessagePack has no type for bytes.

    async def run(self, name: str, at: float | None = None, *, aside: bool = True, **call: Any) -> Any:
        """A script's result, with bytes for its strings. Unless it is `aside`, it may raise `EarlyError`."""
        arguments = b"" if at is None else b"%r" % at, self._pack({"aside": aside, **call})
        while (reply := await self._script(name).run(self.link, *arguments))[0] == _OLDER:
            await upgrade(self.link, self.market, self._commit_upgrade)
        if reply[0] == _EARLY:
            raise EarlyError(reply[1])
        return unpackb(reply[1], raw=True)

    async def _commit_upgrade(self, transactions: list[Any]) -> None:
        await self.run("commit", transactions=transactions, upgrading=True)


async def after_matcher(attempt: Callable[[], Awaitable[Result]]) -> Result:
    """Try again for as long as a replay's matcher has work to do first, and is getting on with it."""
    clock, waited_s = None, 0.0
    while True:
        try:
            return await attempt()
        except EarlyError as early:
            if early.args != clock:
                clock, waited_s = early.args, 0.0
        if waited_s > _MATCHER_PATIENCE_S:
            raise MatcherError("The replay's clock is held up by work that no matcher is doing.")
        await asyncio.sleep(pause_s := min(0.001 + waited_s / 8, 0.05))
        waited_s += pause_s
