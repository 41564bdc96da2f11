"""Random calls, the real matcher and the passing of time, with a look at Redis after each."""

import asyncio
import math
import random
from functools import partial
from unittest.mock import patch

from app.matcher.loop import Matcher, attend
from app.matcher.rounds import play_round
from app.service_settings import ServiceSettings
from app.settings import Settings
from app.store.agenda import Agenda
from app.store.fleet import RedisFleet
from app.store.following import Follower
from app.store.record import recorded_trips
from app.store.trip_erasure import erase
from dispatch_core.fleet.ask import Request
from dispatch_core.fleet.ask import NOWHERE
from dispatch_core.fleet.trip import Outcome
from dispatch_core.fleet.driver import Position
from dispatch_core.fleet.trip import Needs
from dispatch_core.fleet.refusals import RefusalError
from tests.fleet.model import promises
from tests.fleet.model.calls import REPEAT, Rules
from tests.fleet.model.ledger import Ledger
from tests.fleet.model.stored import check_indexes, driver_of, read_state
from tests.support.plans import MONDAY_NOON

CORNER = (37.7885, -122.4075)
_WORDS = ("van", "pets", "é:1")


class Play:
    """With `lagging`, it is as live: calls don't wait for the matcher, and a second one acts on old news."""

    def __init__(self, link, market, seed, drivers, *, lagging=False):
        settings = Settings(market, ServiceSettings(replay=True))
        self.link, self.market, self.lagging, self.rng = link, market, lagging, random.Random(seed)
        self.fleet, self.matcher = RedisFleet(link, *settings), Matcher(link, settings)
        self.scripts, self.follower = self.fleet.scripts, Follower(link, market)
        if lagging:
            self.scripts.run = self.fleet._run = partial(self.scripts.run, aside=True)
        self.ledger = Ledger(market)
        self.rules = Rules(market, self.ledger)
        self.names = [f"{self.rng.choice(['d', 'é', '{x}:'])}{number}" for number in range(drivers)]
        self.requests, self.old_news, self.last_event = {}, [], None

    async def run(self, steps):
        """Returns how often each event, and each answer to each call, was seen."""
        await self.follower.refresh()
        await self.fleet.now(MONDAY_NOON)
        self.state, _ = await read_state(self.link, self.fleet, None)
        for name in self.names:
            await self.call("report", [Position(name, *self.point())], self.profile() | {"available": True})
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
            await self.scripts.run("now", until if self.lagging else min(due_at, until), aside=True)
            await self.look()

    async def let_matcher_work(self):
        """With a look after each of its scripts."""
        turn = asyncio.Lock()

        def watched(act):
            async def act_and_look(*arguments, **named):
                async with turn:
                    done = await act(*arguments, **named)
                    await self.look()
                    return done

            return act_and_look

        if any(float(at) <= self.state.now for at in self.state.keys.get("agenda", {}).values()):
            with patch.multiple(Agenda, attend=watched(Agenda.attend), commit=watched(Agenda.commit)):
                for _ in range(100):
                    if await self.matcher.step():
                        break
            await self.look()
        promises.check_nothing_is_late(self.state, self.market)

    async def act_on_old_news(self):
        """Send what a second matcher made of an earlier state, and have it read the present one."""
        agenda, follower, now = Agenda(self.scripts), self.follower, self.state.now
        self.old_news = self.old_news[-3:]
        for send in self.old_news:
            await send()
            await self.look()
        due = [trip for trip in self.state.trips.values() if (trip.act_at or math.inf) <= now]
        self.old_news += [partial(agenda.attend, trip, follower.ask_again(trip, now), None) for trip in due]
        if self.rng.random() < 0.2:  # As one does whose solver has yet to load.
            for trip in (await agenda.waiting())[:2]:
                self.old_news.append(partial(attend, self.scripts, follower, trip, now, early=True))
        with patch.object(Agenda, "commit") as commit:
            await play_round(self.scripts, follower, now)
        self.old_news += [
            partial(agenda.commit, *call.args) for call in commit.call_args_list if call.args[0]
        ]
        for pair in commit.call_args.args[0] if commit.called else ():  # Somebody gets in between.
            name, other = pair.trip.request.request_id, self.rng.choice(self.names)
            rivals = [
                ("reassign", name, other),
                ("reassign", name, other),
                ("cancel", name, False),
                ("leave", pair.driver.driver_id),
                ("describe", pair.driver.driver_id, {"seats": 2, "attributes": (), "back_to_back": False}),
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
            assert self.state.keys.keys() <= {"meta", "totals", "events", "record", "free"}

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

    async def send(self, name, subject, *more, quote=False):
        fleet = self.fleet
        match name:
            case "report":
                return await fleet.report(subject, None, *more)
            case "claim":
                return await fleet.claim(subject, None, None, *more, quote=quote)
            case "decline" | "reassign":
                trip = await fleet.trip(subject, None)
                ask = self.follower.promising.ask(trip.request._replace(at=self.state.now))
                return await getattr(fleet, name)(
                    ask, None, *more, *[trip.needs] * (name == "reassign"), None
                )
            case "complete":
                return await fleet.complete(subject, *more[:2], None, more[2])
            case "cancel":
                return await fleet.cancel(subject, None, even_if_unknown=more[0])
            case "change":
                return (await fleet.change(subject, *more, None))[0]
            case "erase":
                return await erase(self.scripts, subject, None)
        return await getattr(fleet, name)(subject, *more, None)

    def point(self):
        spread = self.rng.choice([0, 0.001, 0.003, 0.003, 0.01, 0.02])  # Drivers on one spot tie.
        return self.rng.gauss(CORNER[0], spread), self.rng.gauss(CORNER[1], spread)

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
            live += [each.request_id for each in state.drivers.values() if each.next_trip] * 5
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
            case "decline" | "no_show":
                return kind, name, caller
            case "reassign":
                return kind, name, rarely(trip and driver_of(trip)) or driver
            case "complete":
                return kind, name, caller, rarely(self.point(), chance=0.25), fare
            case "cancel":
                return kind, rarely(new_name, otherwise=name), rng.random() < 0.5
            case "change":
                ride = Request(name, state.now, *(trip.request.pickup if trip else CORNER), *self.point())
                return kind, name, rarely(self.follower.dispatcher.ask(ride), chance=0.7), fare
        return kind, rng.choice(recent) if kind == "erase" else name

    def fix(self, name):
        now = self.state.now
        at = self.rarely(now, now - 2, now - 2, now - 30, now - 400, now + 30, now + 4000, chance=0.3)
        driver = self.state.drivers.get(name)
        point = (
            self.rarely(driver and driver.goal, chance=0.7) or self.point()
        )  # Most get where they are going.
        if driver and driver.next_trip and self.rng.random() < 0.5:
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
            driver.goal
            for driver in self.state.drivers.values()
            if self.state.may_be_given_a_next_trip(driver, self.market)
        ]
        pickup = rarely(*sorted(ends) or [None], chance=0.5) or self.point()
        fresh = Request(name, now, *pickup, *dropoff, rarely(0.0, 25.5, chance=0.3)), needs
        request, needs = self.requests.setdefault(name, fresh)
        if name in self.rules.asked and self.rng.random() < 0.3:
            request, needs = self.rng.choice([(fresh[0], needs), (request, fresh[1])])
        dispatcher = self.follower.promising if needs.pickup_at else self.follower.dispatcher
        return dispatcher.ask(request._replace(at=now)), needs


_CALLS = {
    "report": 14,
    "describe": 4,
    "leave": 1,
    "move": 2,
    "claim": 15,
    "claim again": 3,
    "step": 22,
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
