"""A fleet with one method for each call, so that a test reads as its story."""

from app.service_settings import ServiceSettings
from app.store.fleet.fleet import Fleet
from dispatch_core.calls import changes, drivers, seeking, trips
from dispatch_core.calls.transaction import Transaction
from dispatch_core.fleet.trip import NO_NEEDS

LIVE, REPLAY = ServiceSettings(), ServiceSettings(replay=True)


class Caller(Fleet):
    def match(self, request, at, needs=NO_NEEDS, *, quote=False):
        return self.on_trip(seeking.match, request.request_id, at, request, needs, quote=quote)

    async def trip(self, request_id, at):
        return (await self.on_trip(trips.read, request_id, at)).trip

    def step(self, request_id, step, caller, at):
        return self.on_trip(trips.step, request_id, at, step, caller)

    def pass_via(self, request_id, index, at):
        return self.on_trip(trips.pass_via, request_id, at, index)

    def complete(self, request_id, at, **more):
        return self.on_trip(trips.complete, request_id, at, **more)

    def cancel(self, request_id, at):
        return self.on_trip(trips.cancel, request_id, at)

    def decline(self, request_id, caller, at):
        return self.on_trip(trips.decline, request_id, at, caller)

    def change(self, request_id, at, **given):
        return self.on_trip(changes.change, request_id, at, given)

    def driver(self, driver_id, at):
        return self.on_driver(Transaction.driver, driver_id, at)

    def describe(self, driver_id, at, **profile):
        return self.on_driver(drivers.describe, driver_id, at, profile)

    def leave(self, driver_id, at):
        return self.on_driver(drivers.leave, driver_id, at)

    def move(self, driver_id, goal, at):
        return self.on_driver(drivers.move, driver_id, at, goal)
