"""The market's plans in Redis: written whole, then activated."""

import asyncio
from typing import NamedTuple

import orjson

from app.store.errors import SupersededError
from app.store.link import Link, pairs
from app.store.scripts import Script
from dispatch_core.errors import PlanFormatError
from dispatch_core.plan import Plan
from dispatch_core.plan_format import dump_plan, load_plan

KEPT_PLANS = 14


class Description(NamedTuple):
    """What can be said of a stored plan without opening it."""

    version: str
    created_at: float
    zones: int
    drivers: int
    expected_gain: float | None


class Activation(NamedTuple):
    version: str
    number: int
    """Counts up with each activation in the market."""


class PlanStore:
    def __init__(self, link: Link) -> None:
        self._link, self._publish = link, Script.named("publish", {})

    async def publish(self, plan: Plan, *, after: Activation | None = None) -> None:
        """Store a plan and activate it. With `after`, only if that is still the last activation."""
        plan = load_plan(stored := dump_plan(plan))  # Never activate what a worker would refuse.
        described = Description(
            plan.version, plan.created_at, len(plan.zones), max(plan.drivers), plan.expected_gain
        )
        arguments = (plan.version, stored, orjson.dumps(described._asdict()), after.number if after else "")
        if not await self._publish.run(self._link, *arguments, KEPT_PLANS):
            raise SupersededError(
                "Another plan was activated while this one was being made, and stays active.\n"
                f"To use this one, run `redispatch plans activate {plan.version}`."
            )

    async def load(self, version: str) -> Plan:
        """Raises `PlanFormatError` if the plan is corrupt or gone."""
        stored = await self._link.call("GET", self._link.prefix + b"plan:" + version.encode(errors="replace"))
        if stored is None:
            raise PlanFormatError(
                f"No plan {version!r} is stored; `redispatch plans list` shows those that are."
            )
        return await asyncio.to_thread(load_plan, stored)

    async def activations(self) -> list[Activation]:
        """The active plan, then those that were active before it."""
        reply = await self._link.call("ZREVRANGE", self._link.prefix + b"activated", 0, -1, "WITHSCORES")
        return [Activation(version.decode(), int(number)) for version, number in pairs(reply).items()]

    async def active(self) -> Activation:
        """Number 0, with no version, if there has been none."""
        return next(iter(await self.activations()), Activation("", 0))

    async def descriptions(self) -> list[Description]:
        """Every stored plan, newest first."""
        stored = await self._link.call("HVALS", self._link.prefix + b"descriptions")
        return sorted((Description(**orjson.loads(each)) for each in stored), key=lambda d: -d.created_at)
