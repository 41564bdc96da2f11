"""The simulator's cars, compiled: their stops, shifts and cruising. Time is in whole seconds.

A car drives each leg along the great circle, at an even pace. The dispatcher knows only what it last
reported.
"""

from typing import NamedTuple

import numba
import numpy as np

from dispatch_core.arrays import Floats, Ints, Records
from dispatch_core.compiled import inline, lean
from dispatch_core.fleet.driver import leg_to_go_s, reached_after_s
from dispatch_core.geo import along, cell_of, snap, to_xyz
from dispatch_core.matching import index
from dispatch_core.matching.outlook import is_late
from dispatch_core.matching.rule import NOBODY, Board, arc_km
from dispatch_core.simulation.world import IDLE_LIMIT_S, cruise_target

NEVER = 2**38
"""Later than any time, and small enough to share an integer with a driver's number."""
_DRIVER_BITS = 24
QUARTER_S = 900

PLACE = np.dtype(
    [(name, "f8") for name in ("lat", "lon", "x", "y", "z", "leg_km", "so_far_km")]
    + [("cell", "i4"), ("zone", "i4"), ("line", "i8")]
)
"""A rider's stop has its distance from the stop before, and along the ride from the pickup."""
DRIVER = np.dtype(
    [
        (name, "i8")
        for name in ("place", "row", "next_row", "stop", "leg_at", "leg_ends_at", "leg_s", "rest_s")
    ]
    + [(name, "i8") for name in ("free_since", "expected_at", "occupied_s")]
    + [("profit", "f8")]
)
"""`row` and `next_row` are the riders whose stops the car holds, and `place` is where the present trip or
drive will leave it. With its rider aboard, it is on the leg to the place `stop`. That leg is expected to take
`leg_s`, and the ride's later legs `rest_s`."""
RIDER = np.dtype(
    [
        (name, "i8")
        for name in ("at", "ready_at", "duration_s", "first_stop", "dropoff", "seats", "ramp", "line")
    ]
    + [(name, "f8") for name in ("lat", "lon", "margin")]
)
"""`ready_at` is a booking's time, or else the request's. The stops are the places up to the `dropoff`."""
TICKET = np.dtype(
    [(name, "i8") for name in ("due", "driver", "late_at", "fails_at", "settled", "held", "ahead")]
    + [("km", "f8")]
)
"""A rider whose outcome is still open is decided alone when `due`. A `driver` holds them: for a next trip
that is late from `late_at`, by an offer that will fail, or on a way that is too long for their patience.
A booking has `held` a car, and was made with so many `ahead` of it."""
OUTCOME = np.dtype(
    [(name, "i4") for name in ("verdict", "driver", "pool", "pickup_s", "drive_s", "answer_s", "gave_up")]
    + [("risk", "i2"), ("warned", "i2"), ("profit", "f8")],
    align=True,
)
"""`pickup_s` and `answer_s` count from when the rider is ready. A rider who gave up has no driver. A booking
has the `risk` that it was made with, and was `warned` if it was ever in danger."""
RULES = np.dtype(
    [(name, "f8") for name in ("cost_per_km", "accept_rate", "overdue_notice_s", "booking_lead_s")]
    + [(name, "i8") for name in ("seed", "first_quarter", "spots", "docked", "cruise", "shifts", "report_s")]
    + [(name, "i8") for name in ("max_wait_s", "in_turn", "back_to_back", "rematch", "rounds_only")]
    + [(name, "i8") for name in ("watch", "offer_s", "give_up_s", "played_until", "reported_at")]
)
"""The last two change as the day goes."""
QUARTER = np.dtype([("hour", "i8"), ("on_duty", "i8"), ("traffic", "f8")])

_along, _snap, _to_xyz = inline(along), inline(snap), inline(to_xyz)
_leg_to_go_s, _reached_after_s = inline(leg_to_go_s), inline(reached_after_s)


class State(NamedTuple):
    """One run over one day."""

    board: Board
    """Its rides are the riders whose outcome is still open, in order of their requests."""
    drivers: Records
    agenda: Ints
    """A tournament of when each driver next needs a look, with their number in the low bits. Entry 1 is the
    least, and the leaves fill the second half."""
    places: Records
    """The world's spots, zone by zone, then the riders' stops, the zones' centres, and one for each
    driver."""
    cells: Ints
    """[(H3 index, zone), cell] Empty where no car can be so late that it is stopped on its way."""
    cruising: Floats
    s_per_km: Floats
    """[zone, zone] Of empty driving, before the quarter's traffic."""
    quarters: Records
    """The hour of the service day and the fleet's size, by quarter of an hour."""
    rules: Records
    riders: Records
    tickets: Records
    outcomes: Records


def first_agenda(drivers: int, at: int) -> Ints:
    """Among drivers who are all due at once, the lowest number wins."""
    leaves = 2 ** max(drivers - 1, 1).bit_length()
    levels = [np.arange(0, leaves, leaves >> depth) for depth in range(leaves.bit_length())]
    winners = np.concatenate([[0], *levels])
    return np.asarray((np.where(winners < drivers, at, NEVER) << _DRIVER_BITS) + winners)


@inline
def _set_due(agenda: Ints, driver: int, at: int) -> None:
    node, least = len(agenda) // 2 + driver, (at << _DRIVER_BITS) + driver
    while node >= 1:
        agenda[node] = least
        node, least = node >> 1, min(least, agenda[node ^ 1])


@inline
def _empty_drive(state: State, here: int, there: int, now: int) -> tuple[float, int]:
    """The kilometres and the seconds between two places."""
    a, b = state.places[here], state.places[there]
    km = arc_km((a.x - b.x) ** 2 + (a.y - b.y) ** 2 + (a.z - b.z) ** 2)
    traffic = state.quarters[now // QUARTER_S - state.rules[0].first_quarter].traffic
    return km, int(km * state.s_per_km[a.zone, b.zone] * traffic + 0.5)


@inline
def show(state: State, driver: int) -> None:
    """Put a car on the board as it now stands."""
    entry, car = state.drivers[driver], state.board.cars[driver]
    place = state.places[entry.place if entry.next_row == NOBODY else state.riders[entry.next_row].dropoff]
    car.pickups = (entry.row != NOBODY and entry.stop == NOBODY) + (entry.next_row != NOBODY)
    car.stops = car.pickups + (entry.row != NOBODY)
    car.line, car.joined_at = place.line, entry.free_since
    car.done_at *= entry.next_row != NOBODY
    index.put(state.board, driver, place.cell, place.x, place.y, place.z)


@lean
def drive(state: State, driver: int, place: int, now: int) -> None:
    """Send a free driver somewhere empty. They pay for the drive, and cannot be matched on the way."""
    entry = state.drivers[driver]
    km, drive_s = _empty_drive(state, entry.place, place, now)
    entry.place, entry.expected_at = place, now + drive_s
    entry.profit -= state.rules[0].cost_per_km * km
    state.board.cars[driver].on_duty = False
    show(state, driver)
    _set_due(state.agenda, driver, entry.expected_at)


@lean
def advance(state: State, until: int) -> None:
    """Let everything happen that is due by then: stops, shift changes, cruising, and the last reports."""
    agenda, rules = state.agenda, state.rules[0]
    while agenda[1] >> _DRIVER_BITS <= until:
        now, driver = agenda[1] >> _DRIVER_BITS, agenda[1] & ((1 << _DRIVER_BITS) - 1)
        entry, car = state.drivers[driver], state.board.cars[driver]
        quarter = state.quarters[min(now // QUARTER_S - rules.first_quarter, len(state.quarters) - 1)]
        if entry.row != NOBODY and entry.stop != state.riders[entry.row].dropoff:
            car.on_duty = car.on_duty and (entry.stop != NOBODY or driver < quarter.on_duty)
            _begin_leg(state, driver, now)
            continue
        if entry.next_row != NOBODY:
            row, entry.next_row = entry.next_row, NOBODY
            set_off(state, driver, row, now)
            continue
        was_free = car.on_duty and entry.row == NOBODY
        if was_free and driver < quarter.on_duty and rules.cruise and now >= entry.free_since + IDLE_LIMIT_S:
            chances = state.cruising[quarter.hour, state.places[entry.place].zone]
            zone, spot = cruise_target(chances, rules.spots, rules.seed, driver, now)
            drive(state, driver, zone * rules.spots + spot, now)
            continue
        entry.row, car.on_duty = NOBODY, driver < quarter.on_duty
        entry.free_since = entry.free_since if was_free else now
        entry.expected_at = entry.expected_at if car.on_duty else NEVER
        show(state, driver)
        due = (now // QUARTER_S + 1) * QUARTER_S if rules.shifts else NEVER
        _set_due(
            agenda, driver, min(due, entry.free_since + IDLE_LIMIT_S) if rules.cruise and car.on_duty else due
        )
    if (
        rules.back_to_back or (rules.watch and not rules.docked)
    ) and until >= rules.reported_at + rules.report_s:
        _take_reports(state, until - until % rules.report_s)


@inline
def _take_reports(state: State, at: int) -> None:
    state.rules[0].reported_at = at
    for driver, entry in enumerate(state.drivers):
        if entry.row != NOBODY and entry.stop != NOBODY and entry.leg_at <= at:
            leg_km = state.places[entry.stop].leg_km
            left_km = leg_km * (entry.leg_ends_at - at) / (entry.leg_ends_at - entry.leg_at)
            state.board.cars[driver].free_at = (
                at + _leg_to_go_s(left_km, leg_km, entry.leg_s, 0.0) + entry.rest_s
            )


@inline
def _begin_leg(state: State, driver: int, now: int) -> None:
    """The rider boards, or a via stop is done."""
    entry, car = state.drivers[driver], state.board.cars[driver]
    rider, trip_s = state.riders[entry.row], int(state.board.table.asks[entry.row].trip_s)
    left_s = trip_s if entry.stop == NOBODY else entry.rest_s
    entry.stop = rider.first_stop if entry.stop == NOBODY else entry.stop + 1
    takes_s, expected_s = rider.duration_s, trip_s
    if entry.stop != rider.dropoff:
        so_far_km, trip_km = state.places[entry.stop].so_far_km, state.places[rider.dropoff].so_far_km
        takes_s, expected_s = (
            _reached_after_s(takes_s, so_far_km, trip_km),
            _reached_after_s(trip_s, so_far_km, trip_km),
        )
    entry.leg_at, entry.leg_ends_at = now, rider.ready_at + state.outcomes[entry.row].pickup_s + takes_s
    entry.leg_s, entry.rest_s = left_s - (trip_s - expected_s), trip_s - expected_s
    car.free_at, car.overdue_at = now + left_s, now + left_s + state.rules[0].overdue_notice_s
    show(state, driver)
    _set_due(state.agenda, driver, entry.leg_ends_at)


@inline
def set_off(state: State, driver: int, row: int, now: int) -> None:
    """A rider becomes a car's present trip. That is final, unless the offer fails or the car is too late."""
    entry, rules = state.drivers[driver], state.rules[0]
    rider, ticket, outcome = state.riders[row], state.tickets[row], state.outcomes[row]
    entry.row, entry.stop, entry.leg_at, entry.leg_ends_at = row, NOBODY, now, now + outcome.drive_s
    ticket.late_at, ticket.due, due = NEVER, ticket.fails_at, NEVER
    boards_at = max(entry.leg_ends_at, rider.ready_at)
    if ticket.fails_at == NEVER and boards_at <= rider.ready_at + rules.give_up_s:
        home_km, home_s = (
            _empty_drive(state, rider.dropoff, entry.place, boards_at) if rules.docked else (0.0, 0)
        )
        ticket.settled, outcome.driver, outcome.pickup_s = True, driver, boards_at - rider.ready_at
        outcome.pool = state.places[entry.place].zone
        outcome.profit = rider.margin - rules.cost_per_km * (ticket.km + home_km)
        entry.place = entry.place if rules.docked else rider.dropoff
        entry.profit += outcome.profit
        entry.occupied_s += boards_at - now + rider.duration_s + home_s
        entry.expected_at = boards_at + int(state.board.table.asks[row].trip_s) + home_s
        due = boards_at
        if rules.docked or not (rules.back_to_back or rules.watch):
            # Nothing depends on the stops between, so they are skipped.
            entry.stop, due = rider.dropoff, boards_at + rider.duration_s + home_s
    if rules.watch:
        car = state.board.cars[driver]
        car.free_at = entry.expected_at if ticket.settled else boards_at + state.board.table.asks[row].trip_s
        car.overdue_at = car.free_at + rules.overdue_notice_s
        outcome.warned |= is_late(boards_at, rider.ready_at)
    show(state, driver)
    _set_due(state.agenda, driver, due)


@inline
def let_go(state: State, row: int, now: int) -> None:
    """Take a rider off their car's list. A car that was on its way to them stays where it last reported."""
    ticket, rider, rules = state.tickets[row], state.riders[row], state.rules[0]
    driver, ticket.driver, ticket.late_at = ticket.driver, NOBODY, NEVER
    entry = state.drivers[driver]
    if entry.next_row == row:
        entry.next_row = NOBODY
    else:
        driven_s = now - now % rules.report_s - entry.leg_at
        if ticket.fails_at == NEVER and driven_s > 0:
            share = driven_s / (entry.leg_ends_at - entry.leg_at)
            state.outcomes[row].profit = -rules.cost_per_km * ticket.km * share
            entry.profit += state.outcomes[row].profit
            entry.occupied_s += now - entry.leg_at
            start = state.places[entry.place]
            _stand_at(state, driver, *_along(start.lat, start.lon, rider.lat, rider.lon, share))
        entry.row, entry.free_since = NOBODY, now
        _set_due(state.agenda, driver, now)
    show(state, driver)


@inline
def _stand_at(state: State, driver: int, lat: float, lon: float) -> None:
    entry = state.drivers[driver]
    zone, entry.place = state.places[entry.place].zone, len(state.places) - len(state.drivers) + driver
    place, wanted = state.places[entry.place], _cell_of(lat, lon)
    place.lat, place.lon, place.zone, place.line = lat, lon, zone, 0
    place.x, place.y, place.z = _to_xyz(*_snap(lat, lon))
    place.cell = state.cells.shape[1]  # A cell that is in nobody's area has no number of its own.
    for cell in range(state.cells.shape[1]):
        if state.cells[0, cell] == wanted:
            place.cell, place.zone = cell, state.cells[1, cell]


@numba.njit  # type: ignore[untyped-decorator]
def _cell_of(lat: float, lon: float) -> int:
    with numba.objmode(cell="int64"):
        cell = cell_of(lat, lon)
    return cell  # noqa: RET504
