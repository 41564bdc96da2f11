"""The rule of dispatch: which car may take which ride, what a pair is worth, and who goes first.

A new rule is a check in `check_pair` or a term in `judge`. What it needs to know is a field of `CAR` or of
`RIDE`, which `live.py` fills in for the service and `simulation` for the backtest.
"""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from dispatch_core.arrays import Ints, Records
from dispatch_core.compiled import inline
from dispatch_core.fleet.limits import FARTHEST_S, LATE_S, USUAL_SEATS
from dispatch_core.geo import EARTH_RADIUS_M
from dispatch_core.matching.ask_table import AskTable

NOBODY = -1


class Check(IntEnum):
    """Why a car may not take a ride."""

    PASSED = 0
    SEATS = 1
    ATTRIBUTES = 2
    OFF_DUTY = 3
    BUSY = 4
    NOT_NAMED = 5
    OUT_OF_REACH = 6
    TURNED_DOWN = 7
    SHIFT_ENDS = 8
    HELD = 9


CAR = np.dtype(
    [
        ("on_duty", "?"),
        ("seats", "i4"),
        # These describe its list of stops. A free car has none.
        ("stops", "i4"),
        ("pickups", "i4"),  # How many of the stops are pickups.
        (
            "back_to_back",
            "?",
        ),  # Whether it may be given a next trip, and the place of its last stop is known.
        ("free_at", "f8"),  # When it is expected at its last stop, by its latest report.
        ("done_at", "f8"),  # With a pickup still to make, it will not have done all its stops before this.
        ("overdue_at", "f8"),
        ("silent_at", "f8"),
        ("shift_ends_at", "f8"),  # 0 for a shift with no end.
        ("docked", "?"),  # Whether it drives back to where it started after each ride.
        ("has_home", "?"),
        ("home_x", "f8"),
        ("home_y", "f8"),
        ("home_z", "f8"),
        ("line", "i4"),  # The number of the rank at which it has a place, or 0.
        ("joined_at", "f8"),
        ("holds", "i4"),  # How many of its row of `Board.holds` are in use.
    ],
    align=True,
)

HOLD = np.dtype(
    [("key", "i8"), ("firmness", "i8")]
    + [(name, "f8") for name in ("pickup_at", "trip_s", "x", "y", "z", "end_x", "end_y", "end_z")]
)
"""A booking that will need a car, which meanwhile takes only rides that leave time for it."""
MOST_HOLDS = 4
"""A car's soonest so many are heeded."""

RIDE = np.dtype(
    [
        ("row", "i8"),  # The row of its ask.
        ("key", "i8"),  # It tells the ride's own hold on a car from those of others.
        ("asked_at", "f8"),
        ("longest_s", "f8"),  # Its own longest pickup, or 0 for the market's.
        ("sought_from", "f8"),  # A booking gets no car before this time.
        ("pickup_at", "f8"),  # A booking's time, or else 0.
        ("answer_by", "f8"),  # With no car by this time, the ride goes unmatched.
        ("seats", "i4"),
        ("needs", "i4"),  # The attributes that it requires are this range of `Board.lists`.
        ("needs_end", "i4"),
        ("passed", "i4"),  # The cars that have turned it down are this range.
        ("passed_end", "i4"),
        ("line", "i4"),  # The number of the rank that holds its pickup, or 0.
        ("named", "i4"),  # The one car that may be sent, or NOBODY.
        ("paired", "i4"),  # The car that a round chose, which is to be confirmed, or NOBODY.
        ("promised", "?"),  # It was booked or has had a car, and so is never refused for its price.
        ("seeking", "?"),  # It has been kept waiting. It takes part in rounds, and has a claim on cars.
        ("weight", "f8"),  # The weight of the prices when it began to wait.
    ],
    align=True,
)

SETTING = np.dtype(
    [
        ("rides", "i8"),  # How many of the board's rides are in use.
        ("round_s", "i8"),
        ("thorough", "i8"),  # Whether a round takes no short cut, however large it is.
        ("decision", "i8"),  # It counts the decisions that have been made.
        (
            "any_home",
            "i8",
        ),  # Whether any car may be preferred for its way home, so that the search looks further.
    ]
)


class Board(NamedTuple):
    """All that a decision reads. Cars, cells and rides are numbered from 0."""

    cars: Records
    attributes: Ints
    """[car, word] A number for each attribute, and then zeros."""
    holds: Records
    """[car, hold]"""
    spots: Records
    """Where each car is, or will be when it is next free. `index.py` keeps these and the cells."""
    cells: Records
    table: AskTable
    rides: Records
    lists: Ints
    setting: Records
    """One record of `SETTING`."""
    # A decision writes only to the rest.
    answers: Records
    """One for each ride."""
    taken: Ints
    """By car, the number of the last decision that gave it away or found it claimed."""
    nearby: Ints
    best: Records


_OUTRIGHT_KM = 1000.0
"""A head start that always wins counts as this much driving, since a round needs a finite number."""
_HOMEWARD_KM = 1.0
"""A ride toward home counts as if its pickup were up to this much nearer, and one away from it as further."""
_HOMEWARD_FROM_S, _HOMEWARD_FULL_S = 5400, 1800
"""That begins so long before the shift's end, and counts in full from the second time on."""
SLOWER, _SPARE_S = 1.25, 180
"""A booking is planned as if all driving took so many times as long, and with this much time to spare."""
_SHORT_M = 10_000.0
"""Up to this length, two setting of the arcsine's series are right to a nanometre."""


@inline
def check_car(car: Any) -> int:
    """Whether a car is on offer at all: free, or with its rider aboard and room for one next trip."""
    if not car.on_duty:
        return Check.OFF_DUTY.value
    if car.stops and (car.pickups or not car.back_to_back):
        return Check.BUSY.value
    return Check.PASSED.value


@inline
def check_fit(board: Board, ride: Any, number: int) -> int:
    """Whether a car has the seats and the attributes that a ride needs."""
    if board.cars[number].seats < ride.seats:
        return Check.SEATS.value
    for need in range(ride.needs, ride.needs_end):
        if not _is_among(board.attributes[number], 0, board.attributes.shape[1], board.lists[need]):
            return Check.ATTRIBUTES.value
    return Check.PASSED.value


@inline
def check_pair(board: Board, ride: Any, number: int, there_in_s: float, now: float) -> int:
    """The first check that keeps a car, which would be at the pickup in `there_in_s`, from taking a ride."""
    car, ask = board.cars[number], board.table.asks[ride.row]
    if failed := check_fit(board, ride, number) or check_car(car):
        return failed
    if is_unheard_of(car, now):
        return Check.BUSY.value
    if ride.named != NOBODY:  # A dispatcher who names the driver overrules the checks that follow.
        return Check.PASSED.value if number == ride.named else Check.NOT_NAMED.value
    if there_in_s > time_left_s(ride, ask, now):
        return Check.OUT_OF_REACH.value
    return check_plans(board, ride, number, max(now + there_in_s, ride.pickup_at), True)


@inline
def is_unheard_of(car: Any, now: float) -> bool:
    """Whether nobody can say when a busy car will be free."""
    return bool(car.stops and now >= min(car.overdue_at, car.silent_at))


@inline
def check_plans(board: Board, ride: Any, number: int, boards_at: float, sent_now: bool) -> int:
    """Whether a ride suits the driver, and their car's other work. One that is `sent_now` comes first."""
    car, ask = board.cars[number], board.table.asks[ride.row]
    if _is_among(board.lists, ride.passed, ride.passed_end, number):
        return Check.TURNED_DOWN.value
    if car.shift_ends_at:
        after_s = _after_ride_km(car, board.spots[number], ask) * ask.pickup_s_per_km
        if boards_at + ask.trip_s + after_s > car.shift_ends_at:
            return Check.SHIFT_ENDS.value
    for held in range(car.holds):
        hold = board.holds[number, held]
        if hold.key == ride.key or hold.firmness < firmness(ride.pickup_at, False, is_special(ride)):
            continue
        if boards_at + _needs_s(ask, hold, ask.pickup_s_per_km) <= hold.pickup_at:
            continue
        if sent_now or hold.pickup_at + _needs_s(hold, ask, ask.pickup_s_per_km) > ride.pickup_at:
            return Check.HELD.value
    return Check.PASSED.value


@inline
def is_special(ride: Any) -> bool:
    """Whether a ride needs more than the usual car."""
    return bool(ride.seats > USUAL_SEATS or ride.needs < ride.needs_end)


@inline
def firmness(pickup_at: float, named: bool, special: bool) -> int:
    """A booking that fewer cars can serve may take a car that is held less firmly. No other ride may."""
    return 0 if not pickup_at else 3 if named else 2 if special else 1


@inline
def allowed_s(expected_s: float) -> float:
    """The time that is set aside for some driving, where a booking depends on it."""
    return SLOWER * expected_s + _SPARE_S


@inline
def _needs_s(first: Any, then: Any, s_per_km: float) -> float:
    """From the pickup of one ask or hold to that of another, for a car that is to serve both."""
    km = arc_km((first.end_x - then.x) ** 2 + (first.end_y - then.y) ** 2 + (first.end_z - then.z) ** 2)
    return allowed_s(first.trip_s + km * s_per_km)


@inline
def _after_ride_km(car: Any, spot: Any, ask: Any) -> float:
    """What a car has still to drive after a ride: back to its dock, and home."""
    x, y, z, km = ask.end_x, ask.end_y, ask.end_z, 0.0
    if car.docked:
        x, y, z, km = (
            spot.x,
            spot.y,
            spot.z,
            arc_km((spot.x - x) ** 2 + (spot.y - y) ** 2 + (spot.z - z) ** 2),
        )
    return km + _home_km(car, x, y, z) if car.has_home else km


@inline
def _home_km(car: Any, x: float, y: float, z: float) -> float:
    return arc_km((car.home_x - x) ** 2 + (car.home_y - y) ** 2 + (car.home_z - z) ** 2)


@inline
def _away_from_home_km(car: Any, spot: Any, ask: Any, now: float) -> float:
    """How much further from home a ride leaves a car, as far as that counts. It is below 0 for nearer."""
    if not (car.shift_ends_at and car.has_home) or car.docked:
        return 0.0
    away_km = _home_km(car, ask.end_x, ask.end_y, ask.end_z) - _home_km(car, spot.x, spot.y, spot.z)
    urgency = (now + _HOMEWARD_FROM_S - car.shift_ends_at) / (_HOMEWARD_FROM_S - _HOMEWARD_FULL_S)
    return float(min(max(urgency, 0.0), 1.0) * min(max(away_km, -_HOMEWARD_KM), _HOMEWARD_KM))


@inline
def time_left_s(ride: Any, ask: Any, now: float) -> float:
    """The longest pickup. A wait uses up at most half of it, so that a long wait leaves some reach.

    A booking that has been planned may also take any car that would be in time.
    """
    longest_s = float(ride.longest_s or ask.reach_km * ask.pickup_s_per_km)
    if ride.longest_s and ride.pickup_at:
        return max(longest_s, min(float(ride.pickup_at - now), FARTHEST_S))
    waited_s = now - ride.asked_at if ride.seeking and not ride.pickup_at else 0.0
    return max(longest_s - waited_s, longest_s / 2)


@inline
def time_to_go_s(car: Any, now: float) -> float:
    """Until a car is free, in whole seconds. One that should long have been is given as long again."""
    left_s = math.floor(car.free_at - now + 0.5) if car.stops else 0
    return float(-left_s if left_s <= -LATE_S else max(left_s, 0))


@inline
def price_weight(ask: Any, free_nearby: int) -> float:
    """The weight f of the plan's prices, which fades as free cars become plenty."""
    plenty = free_nearby / ask.fade
    return float(ask.scale / (1 + plenty * plenty))


@inline
def worth(ask: Any, weight: float) -> float:
    """What a ride earns, before the cost of the car that takes it."""
    return float(ask.margin + weight * ask.value_after)


@inline
def may_be_refused(ride: Any, ask: Any) -> bool:
    return bool(ask.has_terms and ask.floor > -math.inf and not ride.promised and ride.paired == NOBODY)


@inline
def budget(ride: Any, ask: Any, weight: float) -> float:
    """A car that costs this much or more is kept for other riders."""
    return worth(ask, weight) - ask.floor if may_be_refused(ride, ask) else math.inf


@inline
def turns_left(table: AskTable, ask: Any, place: int, busy: bool) -> int:
    """1 for a free car in the last of the pools that were drawn, 2 in the one before, and otherwise 0."""
    for turn in range(ask.first, ask.first if busy or place == NOBODY else ask.first_end):
        if table.first[turn] == table.pools[place]:
            return int(ask.first_end - turn)
    return 0


@inline
def rates(board: Board, ride: Any, place: int, busy: bool, weight: float) -> tuple[float, float]:
    """The least that a car in one cell of a ride's area costs: a sum, and so much for each kilometre.

    The sum is the plan's price of a driver there, less the head start of a drawn pool and the most that a way
    home can count for. It is infinite where the policy allows only the pools that it drew. A car outside
    the area, whose place is NOBODY, costs only its drive.
    """
    table, ask = board.table, board.table.asks[ride.row]
    turns = turns_left(table, ask, place, busy)
    priced = ask.values >= 0 and place != NOBODY
    fixed = weight * table.values[ask.values + table.pools[place]] if priced else 0.0
    if turns:
        outright = _OUTRIGHT_KM * ask.cost_per_km
        fixed -= turns * (min(weight * ask.head_start, outright) if ask.has_terms else outright)
    elif not (ask.has_terms or ride.promised):
        fixed = math.inf
    per_km = ask.cost_per_km + weight * ask.value_per_km * (1.0 if place == NOBODY else table.paces[place])
    return fixed - per_km * _HOMEWARD_KM * board.setting[0].any_home, per_km


@inline
def cost_to_go_per_s(ask: Any, weight: float) -> float:
    """What each second costs that a car has still to go with its present rider."""
    return float(ask.to_go_weight * (ask.cost_per_km + weight * ask.value_per_km) / ask.pickup_s_per_km)


@inline
def judge(board: Board, ride: Any, number: int, place: int, weight: float, now: float) -> float:
    """What a car in one cell of a ride's area takes off the ride's score. Infinite if it is not to go."""
    car, ask = board.cars[number], board.table.asks[ride.row]
    km, to_go_s = pickup_km(board.spots[number], ask), time_to_go_s(car, now)
    fixed, per_km = rates(board, ride, place, car.stops > 0, weight)
    fixed += per_km * _HOMEWARD_KM * board.setting[0].any_home
    per_s = cost_to_go_per_s(ask, weight)
    cost, there_in_s = fixed + per_km * km + per_s * to_go_s, to_go_s + drive_s(board.table, ask, place, km)
    if cost >= budget(ride, ask, weight) or check_pair(board, ride, number, there_in_s, now):
        return math.inf
    # A preference only orders the cars. It refuses no rider, and has none served at a loss.
    return float(cost + per_km * _away_from_home_km(car, board.spots[number], ask, now))


@inline
def order(ride: Any, ask: Any, weight: float, due: bool) -> tuple[float, float, float]:
    """Of two rides, the one with the lower tuple goes first.

    Bookings lead, the soonest first. Then come a pair that a round has made, a rider who has been promised a
    car, and one whose answer is `due`. The rest go by their worth, and equals by when they asked.
    """
    if ride.pickup_at:
        return 0.0, ride.pickup_at, ride.asked_at
    if ride.paired != NOBODY:
        return 1.0, 0.0, ride.asked_at
    if ride.promised:
        return 2.0, 0.0, ride.asked_at
    return 3.0 if due else 4.0, -worth(ask, weight), ride.asked_at


@inline
def eta_s(board: Board, ask: Any, number: int, place: int, now: float) -> float:
    """How long a car would take to be at a pickup."""
    km = pickup_km(board.spots[number], ask)
    return time_to_go_s(board.cars[number], now) + drive_s(board.table, ask, place, km)


@inline
def drive_s(table: AskTable, ask: Any, place: int, km: float) -> float:
    """The time of a pickup from one cell of an area, or with the place NOBODY, from outside it."""
    return float(km * ask.pickup_s_per_km * (1.0 if place == NOBODY else table.paces[place]))


@inline
def pickup_km(spot: Any, ask: Any) -> float:
    return arc_km((spot.x - ask.x) ** 2 + (spot.y - ask.y) ** 2 + (spot.z - ask.z) ** 2)


@inline
def arc_km(chord_squared_m2: float) -> float:
    """The great-circle length over a chord, to a tenth of a millimetre."""
    arc_m = math.sqrt(chord_squared_m2)
    if arc_m < _SHORT_M:
        arc_m += arc_m * chord_squared_m2 * (1 / (24 * EARTH_RADIUS_M**2))
    else:
        arc_m = 2 * EARTH_RADIUS_M * math.asin(min(arc_m / (2 * EARTH_RADIUS_M), 1.0))
    return math.floor(arc_m * 1e4 + 0.5) / 1e4 / 1000


@inline
def _is_among(numbers: Ints, start: int, end: int, wanted: int) -> bool:
    for at in range(start, end):  # noqa: SIM110, Numba has no generator expressions
        if numbers[at] == wanted:
            return True
    return False
