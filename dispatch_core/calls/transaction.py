"""One call's view of the market, and all that it changes there, which is committed whole or not at all."""

import math
from collections.abc import Mapping
from copy import copy

from dispatch_core.calls.ranks import line_up
from dispatch_core.fleet import refusals
from dispatch_core.fleet.driver import Driver, DriverState
from dispatch_core.fleet.limits import BOOKING_GRACE_S, ENDED_KEPT_S
from dispatch_core.fleet.totals import Event
from dispatch_core.fleet.trip import Danger, Trip, Turn
from dispatch_core.matching.live import LiveBoard
from dispatch_core.matching.outlook import stagger_s


class Transaction:
    """It hands out copies, which count only once they are saved.

    `trips` has those that the call names, and all that their drivers hold. Nothing is committed of a call
    that raises.
    """

    def __init__(
        self, now: float, board: LiveBoard, drivers: Mapping[str, Driver], trips: Mapping[str, Trip | None]
    ) -> None:
        self.now, self.board, self.market = now, board, board.market
        self._stored_drivers, self._stored_trips = drivers, trips
        self._states: dict[str, DriverState] = {}
        self._dangers: dict[str, Danger | None] = {}
        self.drivers: dict[str, Driver | None] = {}
        """Those that were saved, with None for one who is forgotten."""
        self.trips: dict[str, Trip] = {}
        self.recorded: dict[str, str] = {}
        """The trips that go into the record, each as a `decision` or an `end`."""
        self.unrecorded: list[str] = []
        """The entries that leave it."""
        self.events: list[Event] = []
        self.counts: list[tuple[str, float]] = []
        """What is added to the market's totals."""
        self.trial_counts: list[tuple[Turn, str, float]] = []
        self.needs_room = False
        """Whether a full store must refuse the call. Rides under way can always go on."""

    def find_driver(self, driver_id: str) -> Driver | None:
        return self.drivers.get(driver_id) or copy(self._stored_drivers.get(driver_id))

    def driver(self, driver_id: str | None) -> Driver:
        if (driver := self.find_driver(driver_id or "")) is None:
            raise refusals.no_driver(driver_id or "")
        return driver

    def find_trip(self, request_id: str) -> Trip | None:
        """Trips are forgotten by the market's clock, which may be ahead of the store's tidying."""
        trip = self.trips.get(request_id) or copy(self._stored_trips[request_id])
        return trip if trip and (trip.forget_at or math.inf) > self.now else None

    def trip(self, request_id: str) -> Trip:
        if (trip := self.find_trip(request_id)) is None or trip.erased:
            raise refusals.no_trip(request_id)
        return trip

    def save_driver(self, driver: Driver, happened: str | None = None, detail: str | None = None) -> None:
        """A change of state is announced by itself, unless `happened` names the change."""
        name, stored = driver.driver_id, self._stored_drivers.get(driver.driver_id)
        was = self._states.get(name) or (stored.state if stored else "offline")
        if happened or was != driver.state:
            kind = happened or ("online" if was == "offline" else driver.state)
            at = self.now if happened else driver.since
            self.events.append(Event(f"driver.{kind}", at, None, name, driver.state, detail))
        if self.market.ranks or driver.rank:
            line_up(driver, self.board, self.now)
        self.drivers[name], self._states[name] = driver, driver.state
        self.board.note_driver(driver)

    def save_trip(self, trip: Trip, entry: str | None = None) -> None:
        """With `entry`, it is also appended to the record. A change of `danger` is announced by itself."""
        self._tell_of_danger(trip)
        trip.act_at, remember_s = self._act_at(trip), self.market.remember_requests_s
        if trip.ended_at is not None or trip.stage == "unmatched":
            ended_at = self.now if trip.ended_at is None else trip.ended_at
            due_at = (self.market.watch_pickups and trip.needs.pickup_at) or trip.request.at
            trip.forget_at = max(due_at + remember_s, ended_at + min(remember_s, ENDED_KEPT_S))
        self.trips[trip.request_id] = trip
        if entry:
            self.recorded[trip.request_id] = entry

    def announce(self, trip: Trip, happened: str, detail: str | None = None, at: float | None = None) -> None:
        at = self.now if at is None else at
        self.events.append(Event(f"trip.{happened}", at, trip.request_id, trip.driver_id, trip.stage, detail))

    def count(self, total: str, by: float = 1) -> None:
        self.counts.append((total, by))

    def _tell_of_danger(self, trip: Trip) -> None:
        name, stored = trip.request_id, self._stored_trips.get(trip.request_id)
        was = self._dangers.get(name, stored.danger if stored else None)
        if over := trip.stage in ("on_board", "unmatched") or trip.ended_at is not None:
            trip.danger = trip.look_at = trip.held = None
            trip.risk = trip.risk if trip.stage == "unmatched" else None
        if trip.danger == was:
            return
        self._dangers[name] = trip.danger
        self.count("in_danger", bool(trip.danger) - bool(was))
        if trip.danger:
            self.count(f"warned_{trip.danger}")
            self.announce(trip, "at_risk", trip.danger)
        elif not over:
            self.announce(trip, "changed", "safe")

    def _act_at(self, trip: Trip) -> float | None:
        if trip.stage == "waiting" and trip.wait_until:
            return trip.wait_until - self.board.early_s
        if trip.stage == "booked" and (pickup_at := trip.needs.pickup_at) is not None:
            if trip.look_at:
                return min(trip.look_at, pickup_at + BOOKING_GRACE_S + stagger_s(trip.ahead or 0))
            return pickup_at + BOOKING_GRACE_S if trip.seeking else self.market.sought_from(pickup_at)
        return min(filter(None, (trip.offer_until, trip.afresh_at, trip.look_at)), default=None)
