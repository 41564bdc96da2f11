"""The matcher as a supervised process."""

import time

import uvloop

from app.matcher.loop import Matcher
from app.settings import Settings
from app.store.link import Link
from app.supervisor import Heartbeat

_LEAST_TIMEOUT_S = 2.0  # It blocks in Redis on purpose, and no rider's call waits on its answer.
_STEP_S = 8.0
"""How long a step may take, beyond a wait for Redis, before the matcher counts as frozen."""
_ROUND_S = 60.0
"""The same for a round. Steps go on beside it, except in a replay, where a step waits for its round."""


def run_matcher(settings: Settings, url: str, heartbeat: Heartbeat) -> None:
    """For ever. Each step is a sign of progress, even one that fails because Redis is down."""
    market, service = settings
    timeout_s = max(service.redis_timeout_s, _LEAST_TIMEOUT_S)
    patient = service.model_copy(update={"redis_timeout_s": timeout_s})

    class WatchedMatcher(Matcher):
        async def step(self) -> float:
            if time.monotonic() < self.round_began_at + _ROUND_S:
                heartbeat(timeout_s + (_ROUND_S if service.replay else _STEP_S))
            return await super().step()

    async def run() -> None:
        await WatchedMatcher(Link(url, market.name, patient), settings).run()

    uvloop.run(run())
