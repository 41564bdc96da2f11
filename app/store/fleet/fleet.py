"""The fleet in Redis, as one process uses it."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from copy import copy
from functools import partial
from typing import Any, Concatenate, ParamSpec, TypeVar

from app.service_settings import ServiceSettings
from app.store.active_plan import ActivePlan
from app.store.fleet.mirror import Mirror
from app.store.fleet.records import decode_driver, decode_fix
from app.store.fleet.scripts import Scripts, after_matcher
from app.store.fleet.transactions import Call, Transactions
from app.store.link import Link, pairs
from dispatch_core.calls.drivers import after_report
from dispatch_core.calls.ranks import has_moved
from dispatch_core.calls.transaction import Transaction
from dispatch_core.errors import PlanFormatError
from dispatch_core.fleet.driver import Driver, DriverState, Fix, FixFault, Position, Profile
from dispatch_core.fleet.totals import Deferred, Overview, Totals
from dispatch_core.market import Market
from dispatch_core.plan import Plan
from dispatch_core.policies.dispatcher import Dispatcher

Result = TypeVar("Result")
Rest = ParamSpec("Rest")

_REPORTS_A_SCRIPT = 100  # Redis runs one script at a time, and matches must get their turn.


class Fleet:
    """Every call is atomic and safe to repeat, and first lets whatever has fallen due happen.

    It keeps Redis's time. Under the `replay` setting, `at` moves that clock forward, never back, and a call
    waits until the matcher has done what came before it. With `aside`, as the matcher's own, calls do not
    wait.
    """

    def __init__(self, link: Link, market: Market, settings: ServiceSettings, *, aside: bool = False) -> None:
        self.link, self.market, self.scripts = link, market, Scripts(link, market, settings)
        self.active_plan, self.mirror = ActivePlan(link), Mirror(self.scripts, Dispatcher(market, None))
        self._transactions = Transactions(self.scripts, self.mirror)
        self._waits = settings.replay and not aside
        self._loop = asyncio.get_running_loop()
        self._reports: dict[asyncio.Future[Any], Position] = {}
        self._sending: set[asyncio.Task[None]] = set()

    @property
    def dispatcher(self) -> Dispatcher:
        return self.mirror.board.dispatcher

    async def follow_plan(self) -> dict[str, Plan | PlanFormatError]:
        """Pick up a new plan. Returns what came of each version that was tried."""
        tried = await self.active_plan.refresh()
        for plan in tried.values():
            if isinstance(plan, Plan):
                self.mirror.board.follow(Dispatcher(self.market, plan))
        return tried

    def on_trip(
        self,
        call: Callable[Concatenate[Transaction, str, Rest], Result],
        request_id: str,
        at: float | None,
        *rest: Rest.args,
        **named: Rest.kwargs,
    ) -> Awaitable[Result]:
        """Make one of `dispatch_core.calls` on a trip."""
        return self._run(lambda tx: call(tx, request_id, *rest, **named), request_id, None, at, self._waits)

    def on_driver(
        self,
        call: Callable[Concatenate[Transaction, str, Rest], Result],
        driver_id: str,
        at: float | None,
        *rest: Rest.args,
        **named: Rest.kwargs,
    ) -> Awaitable[Result]:
        return self._run(lambda tx: call(tx, driver_id, *rest, **named), None, driver_id, at, self._waits)

    def now(self, at: float | None) -> Awaitable[float]:
        """The market's time. The mirror is then up to date."""
        return self.look(lambda tx: tx.now, at)

    def get_ready(self) -> Awaitable[float]:
        """As `now`, and do in this idle moment what the next decision would have to do first."""

        def ready(tx: Transaction) -> float:
            tx.board.list_seekers()
            return tx.now

        return self.look(ready, None)

    def look(self, read: Callable[[Transaction], Result], at: float | None) -> Awaitable[Result]:
        return self._run(read, None, None, at, self._waits and at is not None)

    def drivers(
        self, states: Sequence[DriverState], limit: int | None, at: float | None
    ) -> Awaitable[list[Driver]]:
        """In order of id: all, or any `limit` of them."""

        def read(_: Transaction) -> list[Driver]:
            found = [driver for driver in self.mirror.drivers.values() if driver.state in states]
            return sorted(found[:limit], key=lambda driver: driver.driver_id)

        return self._run(read, None, None, at, self._waits)

    async def report(
        self, position: Position, at: float | None, profile: Profile | None = None
    ) -> tuple[Driver, FixFault | None]:
        """Put a driver online or note where they are. Also returns why any position was ignored."""
        name = position.driver_id
        if self.scripts.settings.replay:  # Each report may have a time of its own.
            ((fault, watched, fix, record),) = await self._send_reports([position], at, answer=True)
        else:
            fault, watched, fix, record = await self._share_report(position)
        if not fix:
            now = await self.now(None)
            heard_at = min(position.recorded_at or now, now)
            driver = Driver(name, "offline", now, fix=Fix(position.lat, position.lon, heard_at))
        elif watched or profile or self._crosses_rank(name, fix, record):
            driver = await self._run(
                partial(after_report, driver_id=name, taken=not fault, profile=profile), None, name
            )
        else:
            driver = decode_driver(name, record, decode_fix(fix))
        return driver, fault.decode() if fault else None

    async def report_all(self, positions: Sequence[Position], at: float | None) -> dict[int, FixFault]:
        """Returns why each report that was ignored was, by its number from 0."""
        ignored: dict[int, FixFault] = {}
        for start in range(0, len(positions), _REPORTS_A_SCRIPT):
            part = positions[start : start + _REPORTS_A_SCRIPT]
            results = await self._send_reports(part, at, answer=bool(self.market.ranks))
            ignored |= {start + number: each[0].decode() for number, each in enumerate(results) if each[0]}
            watched = [
                each.driver_id
                for each, (_, is_watched, *stored) in zip(part, results, strict=True)
                if is_watched or (stored and self._crosses_rank(each.driver_id, *stored))
            ]
            await all_of(
                [
                    self._run(partial(after_report, driver_id=name, taken=True, profile=None), None, name)
                    for name in watched
                ]
            )
        return ignored

    async def overview(self, at: float | None) -> Overview:
        def count(tx: Transaction) -> Overview:
            by_cell: dict[DriverState, dict[int, int]] = {"free": {}, "busy": {}, "offline": {}}
            for (state, cell), drivers in self.mirror.by_cell().items():
                by_cell[state][cell] = drivers
            seekers, offline = tx.board.seekers.values(), sum(by_cell["offline"].values())
            waiting = sum(trip.stage == "waiting" for trip in seekers)
            counts = (
                waiting,
                sum(trip.stage == "booked" and trip.at_risk for trip in seekers),
                len(self.mirror.overdue),
            )
            return Overview(tx.now, by_cell["free"], by_cell["busy"], offline, Totals(), *counts)

        found, prefix = await self.look(count, at), self.link.prefix
        totals, first = await all_of(
            [
                self.link.call("HGETALL", prefix + b"totals"),
                self.link.call("ZRANGE", prefix + b"agenda", 0, 0, "WITHSCORES"),
            ]
        )
        counts = {name.decode(): float(total) for name, total in pairs(totals).items()}
        deferred = Deferred(*(counts.pop(f"deferred:{name}", 0) for name in Deferred._fields))
        behind_s = max(found.now - float(first[1]), 0) if first else 0.0
        return found._replace(totals=Totals(**counts), deferred=deferred, behind_s=behind_s)

    async def tidy(self) -> None:
        """Free the memory of what is forgotten."""
        while await self.scripts.run("tidy"):
            pass

    def _crosses_rank(self, name: str, fix: bytes, record: bytes) -> bool:
        if not (self.market.ranks and fix):
            return False
        return has_moved(decode_driver(name, record, decode_fix(fix)), self.market)

    def _run(
        self,
        work: Callable[[Transaction], Result],
        trip: str | None,
        driver: str | None,
        at: float | None = None,
        waits: bool = False,
    ) -> Awaitable[Result]:
        def submit() -> Awaitable[Result]:
            self._transactions.submit(
                Call(work, reply := self._loop.create_future(), trip, driver, at, not waits)
            )
            return reply

        return after_matcher(submit) if waits else submit()

    async def _send_reports(self, positions: Sequence[Position], at: float | None, *, answer: bool) -> Any:
        reports = [(*position[:3], False if position[3] is None else position[3]) for position in positions]
        send = partial(self.scripts.run, "report", at, aside=not self._waits, reports=reports, answer=answer)
        while not (results := await after_matcher(send)):
            await self.now(at)
        return results

    def _share_report(self, position: Position) -> "asyncio.Future[Any]":
        """The single reports of one turn of the event loop share a script."""
        if not self._reports or len(self._reports) == _REPORTS_A_SCRIPT:
            self._reports = {}
            self._sending.add(task := self._loop.create_task(self._send_shared(self._reports)))
            task.add_done_callback(self._sending.discard)
        self._reports[reply := self._loop.create_future()] = position
        return reply

    async def _send_shared(self, reports: "dict[asyncio.Future[Any], Position]") -> None:
        if self._reports is reports:
            self._reports = {}
        try:
            results = await self._send_reports(list(reports.values()), None, answer=True)
        except Exception as error:
            for reply in reports:
                if not reply.done():
                    reply.set_exception(copy(error))
        else:
            for reply, result in zip(reports, results, strict=True):
                if not reply.done():
                    reply.set_result(result)


async def all_of(calls: Sequence[Awaitable[Result]]) -> list[Result]:
    """The results of calls that run together. The first error is raised only once all have ended."""
    results = []
    for result in await asyncio.gather(*calls, return_exceptions=True):
        if isinstance(result, BaseException):
            raise result
        results.append(result)
    return results
