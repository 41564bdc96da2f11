"""Riders and drivers who retry through faults, and the check of what they were told."""

import asyncio
import random
from collections import defaultdict
from contextlib import asynccontextmanager, suppress
from itertools import count, pairwise

import aiohttp

from tests.support.rides import DOWNTOWN, fleet_of, ride

DRIVERS, RIDERS = 8, 12


class Clients:
    """Knows only what came over HTTP."""

    def __init__(self, session):
        self._session, self._random, self._order = session, random.Random(0), count()
        self.stopping = False
        self.matches = self.retries = 0
        self.holds = defaultdict(list)
        """By driver: from when they were told of a trip until they first tried to end it."""
        self.answers = defaultdict(list)
        self.endings = {}
        self.breaches = set()

    async def call(self, method, path, body=None):
        async with asyncio.timeout(120):
            while True:
                with suppress(aiohttp.ClientError):
                    async with self._session.request(method, path, json=body) as response:
                        if response.status != 503:
                            assert response.status < 500
                            return await response.json()
                self.retries += 1
                await asyncio.sleep(0.05)

    async def progress(self, matches=40):
        goal = self.matches + matches
        async with asyncio.timeout(120):
            while self.matches < goal:
                await asyncio.sleep(0.02)

    async def match(self, request_id):
        body = ride(request_id, dropoff=DOWNTOWN, fare=100)
        self.answers[request_id].append(driver_id := (await self.call("POST", "/match", body))["driver_id"])
        return driver_id

    async def ride_on(self, name):
        for number in count():
            if self.stopping:
                return
            request_id = f"ride-{name}-{number}"
            # An impatient client asks twice at once.
            driver_id, *_ = await asyncio.gather(*(self.match(request_id) for _ in range(1 + number % 2)))
            if driver_id is None:
                await asyncio.sleep(0.05)
            while driver_id:
                driver_id = await self._drive(request_id, driver_id)

    async def _drive(self, request_id, driver_id):
        """Returns the next driver, if this one declines and another is found."""
        self.matches += 1
        told = next(self._order)
        await asyncio.sleep(self._random.uniform(0, 0.1))
        self.holds[driver_id].append((told, next(self._order)))
        action = self._random.choice(["complete", "complete", "cancel", "decline"])
        body = None if action == "cancel" else {"driver_id": driver_id}
        trip = await self.call("POST", f"/trips/{request_id}/{action}", body)
        if driver_id not in (trip.get("declined_by", []) if action == "decline" else [trip.get("driver_id")]):
            self.breaches.add("an acknowledged match was lost")
        self.endings[request_id] = trip.get("state")
        return trip.get("driver_id") if action == "decline" else None

    async def check(self):
        for holds in map(sorted, self.holds.values()):
            if any(later[0] < earlier[1] for earlier, later in pairwise(holds)):
                self.breaches.add("a driver held two trips")
        for request_id, state in self.endings.items():
            if (await self.call("GET", f"/trips/{request_id}")).get("state") != state:
                self.breaches.add("an acknowledged match was lost")
        await asyncio.gather(*map(self.match, list(self.answers)))
        if any(len(set(drivers)) > 1 for drivers in self.answers.values()):
            self.breaches.add("a request got two drivers")
        if len({await self.match(f"last-{number}") for number in range(DRIVERS)} - {None}) < DRIVERS:
            self.breaches.add("a driver is stuck")


@asynccontextmanager
async def traffic(url):
    """Clients are at work for the length of the block. After it, `breaches` is complete."""
    async with aiohttp.ClientSession(url) as session:
        clients = Clients(session)
        await clients.call("POST", "/drivers", fleet_of(DRIVERS))
        async with asyncio.TaskGroup() as riders:
            for name in range(RIDERS):
                riders.create_task(clients.ride_on(name))
            await clients.progress()
            yield clients
            clients.stopping = True
        await clients.check()
