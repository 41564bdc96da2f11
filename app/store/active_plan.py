"""Noticing which plan is active."""

import asyncio

from app.store.link import Link
from app.store.plans import Activation, PlanStore
from dispatch_core.errors import PlanFormatError
from dispatch_core.plan import Plan


class ActivePlan:
    """It settles on the latest good plan, so that a new process follows the same one as an old."""

    def __init__(self, link: Link) -> None:
        self._plans = PlanStore(link)
        self._activation: list[Activation] | None = None
        self._refreshing = asyncio.Lock()

    @property
    def has_looked(self) -> bool:
        return self._activation is not None

    async def refresh(self) -> dict[str, Plan | PlanFormatError]:
        """After an activation, what came of each version that was tried. The last may be a plan to follow."""
        activations = await self._plans.activations()
        tried: dict[str, Plan | PlanFormatError] = {}
        async with self._refreshing:
            for version, _ in activations if activations[:1] != self._activation else ():
                try:
                    tried[version] = await self._plans.load(version)
                    break
                except PlanFormatError as error:
                    tried[version] = error
            self._activation = activations[:1]
        return tried
