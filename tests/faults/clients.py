"""Riders, drivers and a back end who make every call, and retry through faults. They know only HTTP."""

import asyncio
import json
import math
import random
import time
from contextlib import asynccontextmanager, suppress
from itertools import count

import aiohttp

from tests.faults.history import ENDED, History
from tests.support.rides import DOWNTOWN, fleet_of, ride

DRIVERS, RIDERS = 8, 14
WAIT_S = 2
NEARBY = [{"lat": DOWNTOWN["lat"] + north, "lon": DOWNTOWN["lon"]} for north in (0.0005, 0.001)]

# With `serve_all`, a driver who gets no rider at the end is stuck, and not merely kept for later.
NO_OFFERS = {"serve_all": True, "silent_after_s": 3600, "round_s": 1, "back_to_back": True}
WITH_OFFERS = NO_OFFERS | {"offer_timeout_s": 0.6}

_STEPS = {
    "offered": ["accept"] * 8 + ["decline", "ignore", "cancel", "assign"],
    "next": ["stay"] * 20 + ["decline", "cancel"],
    "en_route": ["arrive"] * 3 + ["pickup"] * 3 + ["complete", "decline", "cancel", "assign"],
    "arrived": ["pickup"] * 4 + ["no-show"],
    "on_board": ["stay"] * 8 + ["complete"] * 2 + ["change", "via", "via"],
    None: ["stay"] * 20 + ["cancel", "change"],
}


class Clients:
    def __init__(self, session, patience_s, lead_s):
        self._lead_s = lead_s
        self._session, self._random, self._patience_s = session, random.Random(0), patience_s
        self._probes, self._give_up_at = count(), math.inf
        self.history = History(WAIT_S)
        self.steps = self.retries = 0
        self.under_way = set()
        self.breaches = None

    @property
    def stopping(self):
        return self._give_up_at < math.inf

    async def call(self, method, path, body=None):
        """The answer, or {} for a refusal."""
        async with asyncio.timeout(120):
            while True:
                with suppress(aiohttp.ClientError):
                    async with self._session.request(method, path, json=body) as response:
                        if response.status != 503:
                            assert response.status in (200, 404, 409), await response.text()
                            return await response.json() if response.status == 200 else {}
                self.retries += 1
                await asyncio.sleep(0.05)

    async def until(self, condition):
        async with asyncio.timeout(120):
            while not condition():
                await asyncio.sleep(0.02)

    async def progress(self, steps=60):
        goal = self.steps + steps
        await self.until(lambda: self.steps >= goal)

    @asynccontextmanager
    async def outage(self):
        """It lasts until the matcher is seen at work again: a rider whom no car fits has their answer."""
        began = time.time()
        yield
        name, give_up = f"probe-{next(self._probes)}", time.time() + self._patience_s
        await self.call("POST", "/match", ride(name, requires=["wings"], max_wait_s=0.3))
        while (await self.call("GET", f"/trips/{name}")).get("state") == "waiting" and time.time() < give_up:
            await asyncio.sleep(0.05)
        self.history.outages.append((began, time.time()))
        await self.progress()

    async def ride_on(self, name):
        for number in count():
            if self.stopping:
                return
            request_id = f"ride-{name}-{number}"
            self.history.requests[request_id] = body = ride(request_id, dropoff=NEARBY[0], **self._wishes())
            if number % 5 == 4:
                await self.call("POST", "/quote", body)
            # An impatient client asks twice at once, and now and then a rider's cancel overtakes them.
            calls = [self._match(request_id) for _ in range(1 + number % 2)]
            if self._random.random() < 0.03:
                calls.insert(0, self._on_trip("POST", request_id, "/cancel?even_if_unknown=true"))
            if any(await asyncio.gather(*calls)):
                self.under_way.add(request_id)
                await self._see_through(request_id)
                self.under_way.remove(request_id)
            await asyncio.sleep(0.05)

    def _wishes(self):
        waits = {"max_wait_s": WAIT_S, "fare": self._random.randint(50, 100)}
        booking = {"pickup_at": self._soon(), "fare": 100}
        rare = [waits | {"requires": ["van"]}, waits | {"seats": 6}, {"driver_id": self._any_driver()}]
        wishes = self._random.choice([{"fare": 100}, waits, waits, waits, waits, booking, booking, *rare])
        return wishes | {"via": self._any_via()}

    def _soon(self):
        """A time that makes a booking due a car within a second."""
        return time.time() + self._lead_s + self._random.uniform(0, 1)

    async def _rebook(self, request_id):
        """Its time is put off and brought back, or is left alone, while its car may be being sent."""
        changes = {"seats": self._random.randint(1, 4), "pickup": self._random.choice([DOWNTOWN, *NEARBY])}
        later, soon = {"pickup_at": time.time() + 3600}, {"pickup_at": self._soon(), "driver_id": None}
        for body in self._random.choice([[changes], [soon], [later, changes | soon]]):
            if trip := await self._on_trip("PATCH", request_id, body=body):
                self.history.rebooked[request_id] = {
                    name: trip[name] for name in ("pickup", "pickup_at", "seats")
                }

    def _any_via(self):
        return self._random.choice([[], NEARBY[1:], NEARBY])

    def _any_driver(self):
        return f"cab-{self._random.randrange(DRIVERS)}"

    async def _match(self, request_id):
        if answer := await self.call("POST", "/match", self.history.requests[request_id]):
            self.history.first_answers[request_id].append(answer)
        return answer

    async def _on_trip(self, method, request_id, step="", body=None):
        asked_at = time.time()
        if trip := await self.call(method, f"/trips/{request_id}{step}", body):
            self.history.saw(trip, asked_at, time.time())
        return trip

    async def _see_through(self, request_id):
        """Plays the rider, whichever driver has the trip, and the desk."""
        passed_on, ignoring, patient = 0, None, self._random.random() < 0.8
        while (trip := await self._on_trip("GET", request_id)) and trip["state"] not in ENDED:
            if time.time() > self._give_up_at:
                return
            step, driver = self._random.choice(_STEPS[trip["phase"]]), {"driver_id": trip["driver_id"]}
            if step in ("decline", "ignore", "assign"):
                # A booking would otherwise run out of drivers who have not had it.
                step, passed_on = step if passed_on < 2 else "stay", passed_on + 1
            if patient and not trip["phase"] and step == "cancel":
                step = "stay"  # Or a cancel would sooner or later hide every rider who was forgotten.
            if trip["pickup_at"] and trip["phase"] != "on_board" and self._random.random() < 0.15:
                await self._rebook(request_id)
                continue
            if step == "ignore":
                ignoring = driver
            if step == "stay" or (driver == ignoring and trip["phase"] == "offered"):
                await asyncio.sleep(0.08)
                continue
            self.steps += 1
            if step == "change":
                changes = [{"dropoff": self._random.choice(NEARBY)}, {"via": self._any_via()}]
                await self._on_trip("PATCH", request_id, body=self._random.choice(changes))
            elif step == "via":
                index = self._random.randrange(2)
                if await self._on_trip("POST", request_id, "/via", driver | {"index": index}):
                    self.history.passed[request_id].append(index)
                self.history.stop_lists.append(await self.call("GET", f"/drivers/{trip['driver_id']}"))
            else:
                body = {"cancel": None, "assign": {"driver_id": self._any_driver()}}.get(step, driver)
                await self._on_trip("POST", request_id, f"/{step}", body)
        if trip and self._random.random() < 0.1:
            self.history.erased.add(request_id)
            await self.call("DELETE", f"/trips/{request_id}")

    async def come_on_duty(self):
        for number, fix in enumerate(fleet_of(DRIVERS)):
            profile = {"available": True, "seats": 4 + number % 3, "attributes": ["van"] * (number % 2)}
            await self.call("PUT", f"/drivers/{fix.pop('id')}", fix | profile)

    async def keep_shifts(self):
        """Trackers report, and drivers take breaks. One who missed three offers comes back too."""
        while not self.stopping:
            path = f"/drivers/{self._any_driver()}"
            await self.call(*self._random.choice([("PATCH", path, {"available": False}), ("DELETE", path)]))
            fixes = [fix | {"recorded_at": time.time()} for fix in fleet_of(DRIVERS)]
            await self.call("POST", "/drivers?skip_invalid=true", [*fixes, {"id": "broken"}])
            await self.come_on_duty()
            await asyncio.sleep(0.5)
        await self.come_on_duty()

    async def follow_events(self):
        """As a back end does: a stream, taken up again from its last id."""
        streamed = self.history.streamed
        while True:
            headers = {"Accept": "text/event-stream", "Last-Event-ID": streamed[-1]["id"] if streamed else ""}
            with suppress(aiohttp.ClientError):
                async with self._session.get("/events", headers=headers) as response:
                    async for line in response.content:
                        if line.startswith(b"data: ") and line.endswith(b"\n"):
                            streamed.append(json.loads(line.removeprefix(b"data: ")))
            await asyncio.sleep(0.05)

    def stop(self):
        self._give_up_at = time.time() + self._patience_s

    async def look_back(self):
        """Once all is quiet, ask again for everything."""
        history = self.history
        for request_id in history.requests:
            history.last[request_id] = await self.call("GET", f"/trips/{request_id}")
        await asyncio.gather(*map(self._match, list(history.first_answers)))
        await self.come_on_duty()
        last = [await self.call("POST", "/match", ride(f"last-{n}", fare=100)) for n in range(DRIVERS)]
        history.stuck_drivers = DRIVERS - len({answer["driver_id"] for answer in last} - {None})
        after = ""
        while (page := await self.call("GET", f"/events?after={after}"))["events"]:
            history.events += page["events"]
            after = page["next"]
        give_up = time.time() + self._patience_s
        await self.until(lambda: len(history.streamed) >= len(history.events) or time.time() > give_up)


@asynccontextmanager
async def traffic(url, patience_s=60, lead_s=540):
    """Clients are at work for the length of the block. After it, `breaches` is complete.

    The service sends a booking's car at least `lead_s` ahead of its time.
    """
    async with aiohttp.ClientSession(url) as session, asyncio.TaskGroup() as background:
        clients = Clients(session, patience_s, lead_s)
        following = background.create_task(clients.follow_events())
        async with asyncio.TaskGroup() as people:
            async with clients.outage():  # The matcher may still be starting.
                await clients.come_on_duty()
                people.create_task(clients.keep_shifts())
                for name in range(RIDERS):
                    people.create_task(clients.ride_on(name))
            yield clients
            clients.stop()
        await clients.look_back()
        following.cancel()
    clients.breaches = clients.history.breaches()
