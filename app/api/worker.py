"""What one serving process holds: its links to Redis, and its copy of the active plan."""

import asyncio
import time
from datetime import datetime
from zoneinfo import ZoneInfo

from app.api.feed import Feed
from app.api.keys import Keyring
from app.api.plan_watch import PlanWatch
from app.api.problems import at_fault
from app.api.redis_watch import RedisWatch
from app.logs import logger
from app.metrics import WorkerMetrics
from app.settings import Settings
from app.store.errors import StoreError
from app.store.events import note_event_limit
from app.store.fleet.fleet import Fleet
from app.store.link import Link
from dispatch_core.plan import Plan

_REFRESH_S = 0.25


class Worker:
    def __init__(self, settings: Settings, url: str) -> None:
        self.market, self.settings = settings
        self.link = Link(url, self.market.name, self.settings)
        self.fleet = Fleet(self.link, self.market, self.settings)
        self.feed = Feed(Link(url, self.market.name, self.settings), self.settings.event_limit)
        self.keyring = Keyring(self.settings)
        self.metrics = WorkerMetrics()
        self._skew_s = 0.0
        self.watch = RedisWatch(self.link, self.settings)
        self.plan_watch = PlanWatch(self.link, self.market)

    @property
    def plan(self) -> Plan | None:
        return self.fleet.dispatcher.plan

    @property
    def plan_version(self) -> str | None:
        return self.plan.version if self.plan else None

    def instant(self, given: float | datetime | None) -> float | None:
        """A call's own time in epoch seconds, if it has one and may."""
        if given is not None and not self.settings.replay:
            raise at_fault(422, "at", "a call may carry its own time only under `serve --replay`")
        return self.seconds(given, 0.0)

    def seconds(self, given: float | datetime | None, at: float | None) -> float | None:
        """A time with no offset is the market's. If its clocks show it twice, it is the nearer to `at`."""
        if not isinstance(given, datetime):
            return given
        zone = ZoneInfo(self.market.timezone or (self.plan.timezone if self.plan else "UTC"))
        first, second = (given.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
        now = time.time() + self._skew_s if at is None else at
        return second if first < second and now > (first + second) / 2 else first

    async def now(self, at: float | None) -> float:
        """The market's time. Live, that takes no trip to Redis; in a replay any worker may have moved it."""
        if not self.fleet.active_plan.has_looked:
            await self.refresh()  # Redis was down at the start, and there may be a plan to follow.
        return await self.fleet.now(at) if self.settings.replay else time.time() + self._skew_s

    async def refresh(self) -> None:
        """Pick up Redis's time, and a new plan."""
        now = await self.fleet.get_ready()
        # Less than a second is as likely the reply's delay as a difference of clocks.
        self._skew_s = round(now - time.time())
        for version, plan in (await self.fleet.follow_plan()).items():
            if isinstance(plan, Plan):
                self._note_adoption(plan)
            else:
                self.metrics.refused_plans.inc()
                logger.error("plan_refused", extra={"fields": {"plan_version": version, "detail": str(plan)}})
        await note_event_limit(self.link, self.settings.event_limit)

    async def keep_up(self) -> None:
        """Refresh for ever, and keep the work of expiry and forgetting off the riders' requests."""
        while True:
            await asyncio.sleep(_REFRESH_S)
            try:
                await self.refresh()
                await self.fleet.tidy()
                await self.watch.examine()
                await self.plan_watch.keep_up(self.plan)
            except StoreError as error:
                self.note_failure(error)
            except Exception:
                logger.exception("refresh_failed")
            else:
                self.watch.note_success()

    async def close(self) -> None:
        await self.feed.close()
        await self.link.close()

    def note_failure(self, error: StoreError) -> None:
        """Count every failure, but log only a change."""
        self.metrics.redis_errors.inc()
        self.watch.note_failure(error)

    def _note_adoption(self, plan: Plan) -> None:
        logger.info("plan_adopted", extra={"fields": {"plan_version": plan.version}})
        if plan.mode != self.market.mode:
            modes = {"plan_mode": plan.mode, "service_mode": self.market.mode}
            logger.warning("plan_mode_differs", extra={"fields": modes})
