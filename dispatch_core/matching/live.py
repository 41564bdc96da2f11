"""The service's drivers and trips, kept laid out for `decide` as they change."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from dispatch_core.arrays import Floats
from dispatch_core.compiled import inline, lean
from dispatch_core.fleet.ask import Ask, Request
from dispatch_core.fleet.driver import Driver
from dispatch_core.fleet.limits import BOOKING_GRACE_S, USUAL_SEATS
from dispatch_core.fleet.trip import Trip
from dispatch_core.geo import cell_of, snap, to_xyz
from dispatch_core.market import Market
from dispatch_core.matching import index
from dispatch_core.matching.ask_table import AskColumns, CellNumbers, Column, copy_of, lengthened
from dispatch_core.matching.decide import decide, empty_board
from dispatch_core.matching.diary import Diary
from dispatch_core.matching.outlook import Outlook, last_check, look_ahead
from dispatch_core.matching.rule import MOST_HOLDS, NOBODY, RIDE, Board, Check, firmness
from dispatch_core.policies.dispatcher import Dispatcher

_SPENT_ASKS = 8192
"""The table is written afresh once it holds so many asks that are of no more use."""
_NO_MOVES = np.zeros((0, 4))
_snap, _to_xyz = inline(snap), inline(to_xyz)


class Answer(NamedTuple):
    """As `decide.ANSWER`, with the driver by id."""

    verdict: int
    driver_id: str | None = None
    check: int = 0
    nearby: int = 0
    km: float = 0.0
    drive_s: float = 0.0
    to_go_s: float = 0.0
    weight: float = 0.0


class LiveBoard:
    """Every car, and the trips that need one. A wait ends `early_s` ahead of its time."""

    def __init__(self, dispatcher: Dispatcher, early_s: float = 0.0) -> None:
        self.market, self.early_s = dispatcher.market, early_s
        self.seekers: dict[str, Trip] = {}
        self.diary = Diary()
        self._lines: dict[str | None, int] = {rank.name: n for n, rank in enumerate(self.market.ranks, 1)}
        self._holds_changed: set[str] = set()
        self.cells = CellNumbers()
        self._numbers: dict[str, int] = {}
        self._ids: list[str] = []
        self._by_id: list[int] = []
        self._ranked = True
        self._spare: list[int] = []
        self._moves: dict[int, tuple[int, int, float, float]] = {}
        self._board = empty_board(AskColumns(self.cells).table, 16, 16, 16, self.market.round_s)
        self.follow(dispatcher)

    def follow(self, dispatcher: Dispatcher) -> None:
        """From now on, ask this dispatcher."""
        self.dispatcher, self._ask = dispatcher, lru_cache(4)(dispatcher.ask_for)
        self._seekers_asks: dict[str, tuple[Trip, Ask]] = {}
        self._clear_rides()

    def ask(self, trip: Trip) -> Ask:
        kept = self._seekers_asks.get(trip.request_id)
        if kept and kept[0].request == trip.request and kept[0].needs == trip.needs:
            return kept[1]
        return self._ask(trip.request, trip.needs.pickup_at)

    def note_driver(self, driver: Driver, *, only_moved: bool = False) -> None:
        """`only_moved` is for a busy car that has reported: that changes when it is free, and not where."""
        number, stops, market = self._number(driver.driver_id), driver.stops, self.market
        chains = market.back_to_back if driver.back_to_back is None else driver.back_to_back
        if only_moved and not (chains or market.watch_pickups):
            return
        timed, ends_at = market.release == "timed", driver.ends_at or 0.0
        self._board.cars[number] = (
            driver.state != "offline" and not driver.leaving,
            driver.seats,
            len(stops),
            [stop.kind for stop in stops].count("pickup"),
            bool(chains and stops and stops[-1].known and not driver.goal),
            ends_at + driver.slip_s,
            _done_at(driver) if driver.next_request_id or (stops and market.watch_pickups) else 0.0,
            math.inf if timed else ends_at + market.overdue_notice_s,
            math.inf if timed else driver.heard_at + market.silent_after_s,
            driver.shift_ends_at or 0.0,
            market.mode == "docked",
            driver.home is not None,
            *(to_xyz(*driver.home) if driver.home else (0.0, 0.0, 0.0)),
            self._lines.get(driver.rank, 0),
            driver.joined_at,
            0,
        )
        if driver.driver_id in self.diary.by_driver:
            self._holds_changed.add(driver.driver_id)
        if driver.home and driver.shift_ends_at:
            self._board.setting["any_home"] = True
        if only_moved:
            return
        if driver.attributes or self._board.attributes.item(number, 0):
            self._board.attributes[number] = 0
            self._board.attributes[number, : len(driver.attributes)] = _words(driver.attributes)
        lat, lon = driver.end if stops else driver.point
        self._moves[number] = number, self.cells[cell_of(lat, lon)], lat, lon

    def note_move(self, driver: Driver, cell: int) -> None:
        """As `note_driver`, for one of whom only the position has changed. It is in this cell."""
        if driver.stops:
            self.note_driver(driver, only_moved=True)
        else:
            number, fix = self._numbers[driver.driver_id], driver.fix
            self._moves[number] = number, self.cells[cell], fix.lat, fix.lon

    def last_joined_at(self) -> float:
        """When a car last took a place at a rank."""
        return float(self._board.cars["joined_at"].max())

    def forget_driver(self, driver_id: str) -> None:
        if driver_id in self._numbers:
            self.note_driver(Driver(driver_id, "offline", 0.0, seats=0))
            self._spare.append(self._numbers.pop(driver_id))
            self._clear_rides()  # They may name the number, which another driver will get.

    def note_trip(self, request_id: str, trip: Trip | None) -> None:
        self._unlist(request_id)
        self._holds_changed.update(self.diary.note(request_id, trip))
        if trip and trip.seeking:
            self.seekers[request_id] = self._unlisted[request_id] = trip
        elif self.seekers.pop(request_id, None):
            self._unlisted.pop(request_id, None)
            self._seekers_asks.pop(request_id, None)

    def decide(self, trip: Trip, now: float, paired: str | None = None) -> Answer:
        """For one trip alone, noted or not. `paired` is a round's choice, which is to be confirmed."""
        self.list_seekers()
        listed, at = self._listed.get(trip.request_id), self._add_ride(trip, paired)
        if listed is not None:  # It must not be its own rival.
            self._rides.array["seeking"][listed] = False
        board = self._current()
        _move_and_decide(board, self._take_moves(), at, at + 1, False, float(now))
        self._rides.size -= 1
        if listed is not None:
            self._rides.array["seeking"][listed] = True
        return _answer(board.answers.item(at), self._ids)

    def look_ahead(self, trip: Trip, rivals: int, now: float) -> tuple[Outlook, str | None]:
        """What a booking can expect, and the driver whom it is to hold."""
        board, at = self._board_with(trip)
        outlook = look_ahead(board, at, rivals, trip.ahead or 0, self.market.watch_pickups, float(now))
        return outlook, None if outlook.held == NOBODY else self._ids[outlook.held]

    def last_check(self, trip: Trip, now: float) -> int:
        """Why no car can take a trip."""
        return last_check(*self._board_with(trip), float(now))

    def fits(self, trip: Trip, driver_id: str) -> bool:
        """Whether a car has the seats and the attributes that a trip needs."""
        return self.last_check(replace(trip, named=driver_id), 0.0) not in (Check.SEATS, Check.ATTRIBUTES)

    def _board_with(self, trip: Trip) -> tuple[Board, int]:
        """With every car in its place, and a trip among the rides until the next is added."""
        self.list_seekers()
        at, board = self._add_ride(trip, None), self._current()
        self._rides.size -= 1
        if self._moves:
            _move_and_decide(board, self._take_moves(), 0, 0, True, 0.0)
        return board, at

    def round(self, now: float) -> Callable[[], list[tuple[Trip, Answer]]]:
        """A round on a copy of things as they stand, which another thread may play. It gives the pairs."""
        self.list_seekers()
        board, trips = self._current(), sorted(self.seekers.values(), key=lambda trip: trip.turn_of_request)
        _move_and_decide(board, self._take_moves(), 0, 0, True, float(now))
        copies: dict[str, Any] = {
            name: copy_of(getattr(board, name)) for name in ("cars", "spots", "cells", "setting", "best")
        }
        if board.cars["holds"].any():
            copies["holds"] = copy_of(board.holds)
        scratch = {name: np.zeros_like(getattr(board, name)) for name in ("answers", "taken", "nearby")}
        rides = board.rides[np.array([self._listed[trip.request_id] for trip in trips], np.int64)]
        board, ids = board._replace(rides=rides, **copies, **scratch), self._ids.copy()

        def play() -> list[tuple[Trip, Answer]]:
            _move_and_decide(board, _NO_MOVES, 0, len(trips), True, float(now))
            answers = [_answer(each, ids) for each in board.answers[: len(trips)].tolist()]
            return [pair for pair in zip(trips, answers, strict=True) if pair[1].driver_id]

        return play

    def _number(self, driver_id: str) -> int:
        if (number := self._numbers.get(driver_id)) is None:
            if not self._spare:
                self._spare.append(len(self._ids))
                self._by_id.append(len(self._ids))
                self._ids.append("")
                self._make_room(len(self._ids), "cars", "attributes", "holds", "spots", "taken")
            self._numbers[driver_id] = number = self._spare.pop()
            self._ids[number], self._ranked = driver_id, False
        return number

    def _make_room(self, least: int, *names: str) -> None:
        if len(getattr(self._board, names[0])) < least:
            longer: dict[str, Any] = {name: lengthened(getattr(self._board, name), least) for name in names}
            self._board = self._board._replace(**longer)

    def _clear_rides(self) -> None:
        self._asks, self._rides, self._lists = AskColumns(self.cells), Column(RIDE), Column(np.int64)
        self._listed: dict[str, int] = {}
        self._unlisted, self._rows = self.seekers.copy(), 0

    def _unlist(self, request_id: str) -> None:
        if (at := self._listed.pop(request_id, None)) is not None:
            self._rides.array["seeking"][at] = False

    def list_seekers(self) -> None:
        """Make the asks of the trips that have been noted, which a decision would otherwise have to."""
        if self._rows > _SPENT_ASKS + len(self.seekers):
            self._clear_rides()
        unlisted, self._unlisted = self._unlisted, {}
        for request_id, trip in unlisted.items():
            self._seekers_asks[request_id] = trip, self.ask(trip)
            self._listed[request_id] = self._add_ride(trip, None)

    def _add_ride(self, trip: Trip, paired: str | None) -> int:
        needs, asked_at, promised = trip.needs, trip.request.at, trip.promised
        sought_from, answer_by = 0.0, trip.wait_until - self.early_s if trip.wait_until else asked_at
        if needs.pickup_at is not None:
            sought_from = trip.sends_at or self.market.sought_from(needs.pickup_at)
            answer_by = needs.pickup_at + BOOKING_GRACE_S
        self._rows = self._asks.add(self.ask(trip))
        return self._rides.append(
            (
                self._rows,
                hash(trip.request_id),
                asked_at,
                needs.max_pickup_s or trip.longest_s,
                sought_from,
                needs.pickup_at or 0.0,
                answer_by,
                needs.seats,
                *self._lists.extend(_words(needs.requires)),
                *self._lists.extend(list(map(self._number, trip.passed_over())) if promised else ()),
                self.market.line_at(*trip.request.pickup) if self._lines else 0,
                self._number(trip.named) if trip.named else NOBODY,
                self._number(paired) if paired else NOBODY,
                promised,
                trip.seeking,
                trip.weight,
            )
        )

    def _current(self) -> Board:
        self._make_room(len(self.cells) + 1, "cells", "nearby")
        self._make_room(self._rides.size, "answers")
        while self._holds_changed:
            self._show_holds(self._holds_changed.pop())
        cars, attributes, holds, spots, cells, _, _, _, setting, *scratch = self._board
        if not self._ranked:
            self._by_id.sort(key=self._ids.__getitem__)
            spots["rank"][self._by_id], self._ranked = np.arange(len(self._by_id)), True
        setting["rides"] = self._rides.size
        rides, lists = self._rides.array, self._lists.array
        return Board(cars, attributes, holds, spots, cells, self._asks.table, rides, lists, setting, *scratch)

    def _show_holds(self, driver_id: str) -> None:
        if not self.market.watch_pickups or (number := self._numbers.get(driver_id)) is None:
            return
        trips = self.diary.of_driver(driver_id)[:MOST_HOLDS]
        self._board.cars["holds"][number] = len(trips)
        for at, trip in enumerate(trips):
            needs, route, pickup_at = trip.needs, trip.request.route, trip.needs.pickup_at or 0.0
            firm = firmness(pickup_at, bool(trip.named), needs.seats > USUAL_SEATS or bool(needs.requires))
            ends = *to_xyz(*route[0]), *to_xyz(*route[-1])
            self._board.holds[number, at] = (hash(trip.request_id), firm, pickup_at, trip.job_s, *ends)

    def _take_moves(self) -> Floats:
        moves, self._moves = self._moves, {}
        return np.array(list(moves.values()), float) if moves else _NO_MOVES


def warm_up() -> None:
    """Compile the rule or load it from disk, so that the first rider does not wait for that."""
    board, trip = LiveBoard(Dispatcher(Market(), None)), Trip(Request("", 0.0, 1.0, 1.0, 1.0, 1.0), "seeking")
    board.decide(trip, 0.0)
    board.look_ahead(trip, 0, 0.0)
    board.last_check(trip, 0.0)


def _done_at(driver: Driver) -> float:
    """A car that is slow on its way to a pickup ends later than its stops say, by more than rounding."""
    if driver.stops[0].kind == "pickup":
        return driver.fix.taken_at + max(driver.etas_s(driver.fix.taken_at)) - 2
    return driver.stops[-1].expected_at if driver.next_request_id else 0.0


def _words(words: tuple[str, ...]) -> list[int]:
    """Python's hash is keyed afresh in each process, so nobody can choose two words that collide."""
    return [hash(word) | 1 for word in words]


def _answer(row: tuple[int, int, int, int, int, float, float, float, float], ids: list[str]) -> Answer:
    verdict, car, check, nearby, _, km, drive_s, to_go_s, weight = row
    return Answer(verdict, None if car == NOBODY else ids[car], check, nearby, km, drive_s, to_go_s, weight)


@lean
def _move_and_decide(board: Board, moves: Floats, start: int, end: int, in_round: bool, now: float) -> None:
    """One call for both, since passing the board takes longer than most decisions.

    Its arguments must always have the same types, or Numba would compile it again while riders wait.
    """
    for move in range(len(moves)):
        x, y, z = _to_xyz(*_snap(moves[move, 2], moves[move, 3]))
        index.put(board, int(moves[move, 0]), int(moves[move, 1]), x, y, z)
    decide(board, start, end, in_round, now)
