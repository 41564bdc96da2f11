"""Random calls, the real matcher and the passing of time, with a look at Redis after each."""

import asyncio
import math
import random
from functools import partial
from unittest.mock import patch

from app.matcher.loop import Matcher, commit_round
from app.service_settings import ServiceSettings
from app.settings import Settings
from app.store.fleet.erasure import erase
from app.store.fleet.fleet import Fleet, all_of
from app.store.record import recorded_trips
from dispatch_core.calls import changes, drivers, seeking, trips
from dispatch_core.fleet.ask import NOWHERE, Request
from dispatch_core.fleet.driver import Position
from dispatch_core.fleet.refusals import RefusalError
from dispatch_core.fleet.trip import Needs, Outcome
from tests.fleet.model import promises
from tests.fleet.model.calls import REPEAT, Rules
from tests.fleet.model.ledger import Ledger
from tests.fleet.model.stored import (
    check_board,
    check_changes,
    check_indexes,
    check_mirror,
    driver_of,
    read_state,
)
from tests.support.plans import MONDAY_NOON

CORNER = (37.7885, -122.4075)
_WORDS = ("van", "pets", "é:1")


class Play:
    """With `lagging`, it is as live: calls don't wait for the matcher, and a second one acts on old news."""

    def __init__(self, link, market, seed, drivers, *, lagging=False):
        settings = Settings(market, ServiceSettings(replay=True))
        self.link, self.market, self.lagging, self.rng = link, market, lagging, random.Random(seed)
        self.fleet, self.matcher = Fleet(link, *settings, aside=lagging), Matcher(link, settings)
        self.ledger = Ledger(market)
        self.names = [f"{self.rng.choice(['d', 'é', '{x}:'])}{number}" for number in range(drivers)]
        self.requests, self.old_news, self.last_event = {}, [], None

    async def begin(self):
        await self.fleet.follow_plan()
        self.rules = Rules(self.fleet.dispatcher, self.ledger)
        await self.fleet.now(MONDAY_NOON)
        self.state, _ = await read_state(self.link, self.fleet, None)
        for name in self.names:
            await self.call("report", [Position(name, *self.point())], self.profile() | {"available": True})

    async def collide(self, others, bursts):
        """Several processes call at once, while time passes and the matcher works. The state stays whole."""
        await self.begin()
        fleets, market, rng = [self.fleet, *others], self.market, self.rng
        for fleet in others:
            await fleet.follow_plan()

        async def soon(call):
            for _ in range(rng.randrange(12)):
                await asyncio.sleep(0)
            await _answer(call())

        for _ in range(bursts):
            before, until = self.state, self.state.now + rng.choices([0, 3, 20, 200], [5, 5, 3, 1])[0]
            calls = [partial(self.send, *self.random_call(), fleet=rng.choice(fleets)) for _ in range(12)]
            await all_of([*map(soon, [*calls, partial(rng.choice(fleets).now, until), self.matcher.step])])
            self.state, events = await read_state(self.link, self.fleet, self.last_event)
            self.last_event = next(reversed(events), self.last_event)
            promises.check_holdings(self.state, market)
            check_indexes(self.state, market, raced=True)
            check_changes(before, self.state, market)
            await (fleet := rng.choice([*fleets, self.matcher.fleet])).now(None)
            check_mirror(fleet.mirror, self.state, market)
            check_board(fleet.mirror.board, self.state, CORNER)
        return self.state.overview.totals

    async def run(self, steps):
        """Returns how often each event, and each answer to each call, was seen."""
        await self.begin()
        for _ in range(steps):
            await self.wait(self.rng.choices([0, 0.25, 3, 20, 200, 1500], [62, 5, 25, 6, 1.2, 0.3])[0])
            await self.call(*self.random_call())
            if self.lagging and self.rng.random() < 0.3:
                await self.act_on_old_news()
        await self.drain()
        return self.ledger.seen

    async def look(self, answer=None, rule=None):
        before, market = self.state, self.market
        after, events = await read_state(self.link, self.fleet, self.last_event)
        self.state, self.last_event = after, next(reversed(events), self.last_event)
        self.rules.look(before, after, answer)
        if rule:
            rule()
        promises.check_holdings(after, market)
        promises.check_trips(before, after, market, self.rules.asked_for)
        check_indexes(after, market)
        check_changes(before, after, market)
        check_mirror(self.fleet.mirror, after, market)
        if self.rng.random() < 0.1:  # The matcher's copy is often many changes behind.
            await self.matcher.fleet.now(None)
            check_mirror(self.matcher.fleet.mirror, after, market)
            check_board(self.rng.choice([self.fleet, self.matcher.fleet]).mirror.board, after, CORNER)
        self.ledger.check(before, after, events.values())
        self.rules.note()

    async def wait(self, seconds):
        until = self.state.now + seconds
        while True:
            if not self.lagging or self.rng.random() < 0.5:
                await self.let_matcher_work()
            if self.state.now == until:
                return
            due_at = min(map(float, self.state.keys.get("agenda", {}).values()), default=until)
            await self.matcher.fleet.now(until if self.lagging else min(due_at, until))
            await self.look()

    async def let_matcher_work(self):
        """With a look after each of its transactions."""
        turn = asyncio.Lock()

        def watched(act):
            async def act_and_look(*arguments, **named):
                async with turn:
                    done = await act(*arguments, **named)
                    await self.look()
                    return done

            return act_and_look

        if any(float(at) <= self.state.now for at in self.state.keys.get("agenda", {}).values()):
            with patch.object(self.matcher.fleet, "on_trip", watched(self.matcher.fleet.on_trip)):
                for _ in range(100):
                    if await self.matcher.step():
                        break
            await self.look()
        promises.check_nothing_is_late(self.state, self.market, self.ledger.put_off)

    async def act_on_old_news(self):
        """Send what a second matcher made of an earlier state, and have it read the present one."""
        fleet, now = self.fleet, self.state.now
        self.old_news = self.old_news[-3:]
        for send in self.old_news:
            await send()
            await self.look()
        due = [name for name, trip in self.state.trips.items() if (trip.act_at or math.inf) <= now]
        self.old_news += [partial(fleet.on_trip, seeking.act_when_due, name, None) for name in due]
        pairs = (await fleet.look(lambda tx: tx.board.round(tx.now), None))()
        self.old_news += [partial(commit_round, fleet, [pair]) for pair in pairs]
        for trip, answer in pairs:  # Somebody gets in between.
            name, other = trip.request_id, self.rng.choice(self.names)
            rivals = [
                ("reassign", name, other),
                ("reassign", name, other),
                ("cancel", name, False),
                ("change", name, self.point(), None, None),
                ("leave", answer.driver_id),
                ("describe", answer.driver_id, {"seats": 2, "attributes": (), "back_to_back": False}),
            ]
            await self.call(*self.rarely(*rivals, chance=0.5) or ("trip", name))

    async def drain(self):
        """Left alone, every trip ends and is forgotten, and then every driver who can fall silent."""
        self.lagging = False
        await self.let_matcher_work()
        await self.wait(3 * 24 * 3600)
        assert not self.state.trips
        assert all(driver.state != "busy" for driver in self.state.drivers.values())
        if self.market.release == "reported":
            await self.wait(367 * 24 * 3600)
            assert self.state.keys.keys() <= {"meta", "totals", "events", "record", "gone"}

    async def call(self, name, *arguments):
        before = self.state
        if name == "claim":
            quoted = await _answer(self.send("claim", *arguments, quote=True))
            await self.look()
            assert self.state.keys == before.keys, "a quote changes nothing"
        answer = await _answer(self.send(name, *arguments))
        if name == "claim":
            assert _first_answer(quoted) == _first_answer(answer)

        def rule():
            try:
                expected = getattr(self.rules, name)(*arguments)
            except RefusalError as refusal:
                expected = type(refusal)
            refused = isinstance(answer, RefusalError)
            repeated = name == "trip" or (isinstance(answer, Outcome) and not answer.changed)
            assert (type(answer) if refused else REPEAT if repeated else None) == expected
            assert not expected or self.state.keys == before.keys, "a refusal or a repeat changes nothing"
            self.ledger.seen[name, "refused" if refused else expected or "done"] += 1

        try:
            await self.look(answer, rule)
        except Exception as error:
            error.add_note(f"At {before.now}, {name}{arguments} was answered {answer!r}")
            raise
        if name == "erase" and not answer:
            found = [
                trip async for trip in recorded_trips(self.link) if trip.request.request_id == arguments[0]
            ]
            assert not found

    async def send(self, name, subject, *more, quote=False, fleet=None):
        fleet = fleet or self.fleet
        match name:
            case "report" if more[0]:
                _, fault = await fleet.report(subject[0], None, *more)
                return {0: fault}
            case "report":
                return await fleet.report_all(subject, None)
            case "describe" | "leave" | "move":
                return await fleet.on_driver(getattr(drivers, name), subject, None, *more)
            case "claim":
                return await fleet.on_trip(
                    seeking.match, subject.request_id, None, subject, *more, quote=quote
                )
            case "cancel":
                return await fleet.on_trip(trips.cancel, subject, None, even_if_unknown=more[0])
            case "change":
                given = zip(("dropoff", "fare", "via"), more, strict=True)
                changed = {field: value for field, value in given if value is not None}
                return await fleet.on_trip(changes.change, subject, None, changed)
            case "reassign":
                return await fleet.on_trip(changes.reassign, subject, None, *more)
            case "erase":
                return await erase(fleet, subject, None)
        call = getattr(trips, {"trip": "read", "via": "pass_via"}.get(name, name))
        return await fleet.on_trip(call, subject, None, *more)

    def point(self):
        spread = self.rng.choice([0, 0.001, 0.003, 0.003, 0.01, 0.02])  # Drivers on one spot tie.
        return self.rng.gauss(CORNER[0], spread), self.rng.gauss(CORNER[1], spread)

    def via(self, chance):
        return tuple(self.point() for _ in range(self.rarely(1, 1, 2, 8, otherwise=0, chance=chance)))

    def rarely(self, *values, otherwise=None, chance=0.15):
        return self.rng.choice(values) if self.rng.random() < chance else otherwise

    def random_call(self):
        """Most calls suit the state, so that rides get far. The rest collide, repeat and come late."""
        rng, rarely, state = self.rng, self.rarely, self.state
        driver, fare = rng.choice(self.names), rarely(0.0, 25.5, chance=0.3)
        kind = rng.choices(*zip(*_CALLS.items(), strict=True))[0]
        suited = _SUITED.get(kind) if rng.random() < 0.75 else None
        live = [name for name, trip in state.trips.items() if (trip.phase or trip.state) in (suited or _LIVE)]
        if kind in ("complete", "change", "cancel"):
            live += [each.request_id for each in state.drivers.values() if each.next_request_id] * 5
        if kind == "via":
            live += [name for name in live if state.trips[name].request.via] * 10
        recent = list(self.requests)[-rng.choice([3, 30]) :] or ["none"]
        name = rng.choice(sorted(live) if live and rng.random() < 0.9 else recent)
        trip, new_name = state.trips.get(name), f"r{len(self.requests)}"
        caller = rng.choice(
            [None, driver, trip and trip.decisions[0].driver_id, *[trip and driver_of(trip)] * 5]
        )
        heard = rng.sample(self.names, rng.choice([1, len(self.names) * 2 // 3]))
        match kind:
            case "report":
                return (
                    kind,
                    [self.fix(each) for each in heard],
                    None if heard[1:] else rarely(self.profile(), chance=0.5),
                )
            case "describe":
                return kind, driver, self.profile()
            case "leave":
                return kind, driver
            case "move":
                return kind, driver, self.point()
            case "claim" | "claim again":
                return "claim", *self.request(name if kind == "claim again" and trip else new_name)
            case "step":
                return kind, name, rng.choice(["accept", "arrive", "pickup", "pickup"]), caller
            case "via":
                return (
                    kind,
                    name,
                    rarely(0, 1, 7, otherwise=trip.vias_done if trip else 0, chance=0.3),
                    caller,
                )
            case "decline" | "no_show":
                return kind, name, caller
            case "reassign":
                return kind, name, rarely(trip and driver_of(trip)) or driver
            case "complete":
                return kind, name, caller, rarely(self.point(), chance=0.25), fare
            case "cancel":
                return kind, rarely(new_name, otherwise=name), rng.random() < 0.5
            case "change":
                done = trip.request.via[: trip.vias_done] if trip and rng.random() < 0.8 else ()
                via = rarely((*done, *self.via(0.7))[:8], chance=0.35)
                return kind, name, rarely(self.point(), chance=0.6), fare, via
        return kind, rng.choice(recent) if kind == "erase" else name

    def fix(self, name):
        now = self.state.now
        at = self.rarely(now, now - 2, now - 2, now - 30, now - 400, now + 30, now + 4000, chance=0.3)
        driver = self.state.drivers.get(name)
        point = (
            self.rarely(driver and (driver.stops[0].point if driver.stops else driver.goal), chance=0.7)
            or self.point()
        )  # Most get where they are going.
        if driver and driver.next_request_id and self.rng.random() < 0.5:
            point = point[0] + 0.015, point[1]  # A detour.
        return Position(name, *self.rarely(NOWHERE, otherwise=point, chance=0.03), at)

    def profile(self):
        rng = self.rng
        whole = {
            "available": rng.random() < 0.75,
            "seats": rng.choice([2, 4, 6, 8]),
            "attributes": tuple(rng.sample(_WORDS, rng.randrange(4))),
            "back_to_back": rng.choice([True, True, False, None]),
        }
        return dict(rng.sample(list(whole.items()), rng.randint(1, 4)))

    def request(self, name):
        rarely, now = self.rarely, self.state.now
        dropoff = rarely((None, None), otherwise=self.point(), chance=0.1)
        needs = Needs(
            seats=rarely(3, 5, 7, otherwise=1),
            requires=rarely(("van",), ("pets", "é:1"), otherwise=()),
            driver_id=rarely(*self.names, chance=0.08),
            max_wait_s=rarely(0.0, 45.0, 300.0),
            pickup_at=rarely(now, now + 100, now + 560, now + 700, now + 9000),
        )
        ends = [
            driver.end
            for driver in self.state.drivers.values()
            if self.state.may_be_given_a_next_trip(driver, self.market)
        ]
        pickup = rarely(*sorted(ends) or [None], chance=0.5) or self.point()
        fresh = Request(name, now, *pickup, *dropoff, rarely(0.0, 25.5, chance=0.3), self.via(0.3)), needs
        request, needs = self.requests.setdefault(name, fresh)
        if name in self.rules.asked and self.rng.random() < 0.3:
            request, needs = self.rng.choice([(fresh[0], needs), (request, fresh[1])])
        return request._replace(at=now), needs


_CALLS = {
    "report": 14,
    "describe": 4,
    "leave": 1,
    "move": 2,
    "claim": 15,
    "claim again": 3,
    "step": 22,
    "via": 5,
    "decline": 6,
    "no_show": 2,
    "reassign": 4,
    "complete": 7,
    "cancel": 4,
    "change": 5,
    "erase": 2,
    "trip": 4,
}
_SUITED = {
    "step": ("offered", "en_route", "arrived"),
    "decline": ("offered", "next", "en_route"),
    "via": ("arrived", "on_board"),
    "no_show": ("en_route", "arrived"),
    "complete": ("on_board",),
    "change": ("on_board", "next"),
}
_LIVE = ("booked", "waiting", "offered", "next", "en_route", "arrived", "on_board")


async def _answer(call):
    try:
        return await call
    except RefusalError as refusal:
        return refusal


def _first_answer(answer):
    if isinstance(answer, RefusalError):
        return str(answer)
    first = answer.trip.decisions[0]
    return first.status, first.reason, first.driver_id, first.pickup_eta_s, answer.trip.fare
