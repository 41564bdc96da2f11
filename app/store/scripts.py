"""Putting Lua scripts together, and running them."""

from hashlib import sha1
from importlib.resources import files
from typing import Any

from redis.exceptions import NoScriptError

from app.service_settings import ServiceSettings
from app.store.link import Argument, Link
from dispatch_core.clock import DAY_S
from dispatch_core.fleet import protocol
from dispatch_core.geo import EARTH_RADIUS_M
from dispatch_core.market import Market

_LUA = files("app.store") / "lua"
_LIBRARIES = ("market", "supply", "drivers", "trips", "catch_up")


class Script:
    def __init__(self, source: str) -> None:
        self._source = source
        self._sha = sha1(source.encode(), usedforsecurity=False).hexdigest().encode()

    async def run(self, link: Link, *arguments: Argument) -> Any:
        try:
            return await link.call(b"EVALSHA", self._sha, b"1", link.prefix, *arguments)
        except NoScriptError:
            # It did not run, so this is no second sending. EVAL also loads it for the next call.
            return await link.call(b"EVAL", self._source, b"1", link.prefix, *arguments)


def lua(name: str) -> str:
    """The text of one file."""
    return (_LUA / f"{name}.lua").read_text("utf-8")


def fleet_scripts(market: Market, settings: ServiceSettings) -> dict[str, Script]:
    """Each file of lua/calls, behind the libraries. Settings are written in, so no call has to carry them."""
    constants = {
        "REPLAY": settings.replay,
        "TIMED": market.release == "timed",
        "DOCKED": market.mode == "docked",
        "SILENT_AFTER_S": market.silent_after_s,
        "OVERDUE_AFTER_S": market.overdue_after_s,
        "REMEMBER_S": market.remember_requests_s,
        "EMPTY_S_PER_KM": market.empty_s_per_km,
        "COST_PER_KM": market.cost_per_km * market.road_factor,
        "EARTH_RADIUS_KM": EARTH_RADIUS_M / 1000,
        "RECORD_LIMIT": str(settings.record_limit),
        "RECORD_KEPT_S": (market.history_days + 2) * DAY_S,
        "OFFLINE_KEPT_S": protocol.OFFLINE_KEPT_S,
        "ENDED_KEPT_S": protocol.ENDED_KEPT_S,
        "MOVE_GRACE_S": protocol.MOVE_GRACE_S,
        "DECLINE_ECHO_S": protocol.DECLINE_ECHO_S,
    }
    head = "".join(f"local {name} = {repr(value).lower()}\n" for name, value in constants.items())
    head += "".join(map(lua, _LIBRARIES))
    calls = [file.name.removesuffix(".lua") for file in (_LUA / "calls").iterdir()]
    return {name: Script(head + lua(f"calls/{name}")) for name in calls}
