"""A process's copy of every driver, and of the trips that need a car.

Redis stays the only truth. Each transaction first reads what has changed since the last, so it starts from
the present state. Its commit is refused if a record that it changes is no longer the one that it read.
"""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from app.store.fleet.records import decode_driver, decode_fix, decode_trip
from app.store.fleet.scripts import Scripts
from app.store.fleet.writes import StoredDriver, StoredTrip
from dispatch_core.fleet.driver import Driver, DriverState
from dispatch_core.geo import cell_of
from dispatch_core.matching.live import LiveBoard
from dispatch_core.policies.dispatcher import Dispatcher

_EARLY_S = 0.25
"""Live, a wait ends this much ahead of its time, so that the answer is out by then."""
_MOST_CELLS = 500_000
"""The board numbers every cell in reach of any pickup. Requests from all over the globe must not fill
memory."""


class Reading(NamedTuple):
    """The result of read.lua. A record that does not exist is False."""

    now: float
    epoch: bytes
    afresh: bool
    """Whether the copy must be dropped, and this is the first page of a new one."""
    up_to: int
    """The last change that this page has whole."""
    last_change: int
    gone: list[bytes]
    """The ids of forgotten drivers, behind a d, and of trips that no longer need a car, behind a t."""
    moved: list[bytes]
    fixes: list[bytes]
    changed: list[bytes]
    records: list[bytes]
    trip_ids: list[bytes]
    trips: list[bytes]
    due: list[bytes]
    """Drivers whom time has changed."""


class Mirror:
    def __init__(self, scripts: Scripts, dispatcher: Dispatcher) -> None:
        self._scripts = scripts
        self._epoch, self._connection, self._after, self._gone_after = b"none", 0, 0, 0
        self._clear(dispatcher)

    def _clear(self, dispatcher: Dispatcher) -> None:
        self.board = LiveBoard(dispatcher, 0 if self._scripts.settings.replay else _EARLY_S)
        self.stored: dict[str, StoredDriver] = {}
        self.drivers: dict[str, Driver] = {}
        self.overdue: set[str] = set()
        self._seen_in: dict[str, tuple[DriverState, int]] = {}
        self._unpaired: dict[str, bytes] = {}
        """Records whose fix is on a later page."""
        self._carless: dict[str, StoredTrip] = {}

    async def read(
        self, at: float | None, aside: bool, drivers: Collection[str], trips: Collection[str]
    ) -> tuple[float, dict[str, StoredTrip | None], list[str]]:
        """Catch up with Redis. Returns its time, some trips, and the drivers who are due to be seen to."""
        if len(self.board.cells) > _MOST_CELLS + len(self.drivers):
            self._epoch = b"none"
        while True:
            cursors = {"epoch": self._epoch, "after": self._after, "gone_after": self._gone_after}
            wanted = {"drivers": list(drivers), "trips": list(trips)}
            reading = Reading._make(await self._scripts.run("read", at, aside=aside, **cursors, **wanted))
            # Another server may have taken over, and may lack writes that this copy has.
            connection, self._connection = self._connection, self._scripts.link.connections
            if connection != self._connection and not reading.afresh:
                self._epoch = b"none"
                continue
            found = self._apply(reading)
            if reading.up_to == reading.last_change:
                return float(reading.now), found, list(dict.fromkeys(map(bytes.decode, reading.due)))

    def put_driver(self, name: str, stored: StoredDriver | None) -> None:
        """The caller tells the board."""
        (self.overdue.add if stored and stored.driver.overdue else self.overdue.discard)(name)
        if stored is None:
            for each in (self.stored, self.drivers, self._seen_in, self._unpaired):
                each.pop(name, None)
            self.board.forget_driver(name)
        else:
            driver = self.drivers[name] = stored.driver
            self.stored[name], self._seen_in[name] = stored, (driver.state, cell_of(*driver.point))

    def show_driver(self, name: str, stored: StoredDriver | None) -> None:
        self.put_driver(name, stored)
        if stored:
            self.board.note_driver(stored.driver)

    def show_trip(self, name: str, stored: StoredTrip | None) -> None:
        if stored and stored.trip.needs_car:
            self._carless[name] = stored
        elif not self._carless.pop(name, None):
            return
        self.board.note_trip(name, stored.trip if stored else None)

    def by_cell(self) -> Counter[tuple[DriverState, int]]:
        """The drivers, by their state and the cell of their last position."""
        return Counter(self._seen_in.values())

    def _apply(self, reading: Reading) -> dict[str, StoredTrip | None]:
        if reading.afresh:
            self._clear(self.board.dispatcher)
        self._epoch, self._after, self._gone_after = reading.epoch, reading.up_to, reading.last_change
        for name in () if reading.afresh else map(bytes.decode, reading.gone):
            (self.show_driver if name[0] == "d" else self.show_trip)(name[1:], None)

        records = dict(zip(map(bytes.decode, reading.changed), reading.records, strict=True))
        for name, fix in zip(map(bytes.decode, reading.moved), reading.fixes, strict=True):
            was = self.stored.get(name)
            if was and fix and name not in records:  # This is nearly all that there is to read.
                driver = was.driver
                driver.fix = moved = decode_fix(fix)
                self._seen_in[name] = driver.state, (cell := cell_of(moved.lat, moved.lon))
                self.board.note_move(driver, cell)
            elif fix:
                record, moved = records.pop(name, self._unpaired.pop(name, None)) or None, decode_fix(fix)
                if not was or (record, moved) != (was.record, was.driver.fix):
                    self.show_driver(name, StoredDriver(decode_driver(name, record, moved), record))
            else:
                records.pop(name, None)
                self.show_driver(name, None)
        for name, record in records.items():
            if (was := self.stored.get(name)) is None:
                self._unpaired[name] = record
            elif record != was.record:
                self.show_driver(name, StoredDriver(decode_driver(name, record, was.driver.fix), record))

        found: dict[str, StoredTrip | None] = {}
        for name, record in zip(map(bytes.decode, reading.trip_ids), reading.trips, strict=True):
            if (known := self._carless.get(name)) and known.record == record:
                found[name] = known
            else:
                found[name] = StoredTrip(decode_trip(record), record) if record else None
                self.show_trip(name, found[name])
        return found
