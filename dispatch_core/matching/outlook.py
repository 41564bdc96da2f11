"""What a booking can expect: which car, when that must leave, and what may go wrong.

A booking is looked at when it is made, and again and again until it has a car. It counts on the car with the
shortest drive among those that would be in time. It holds that car while few others would be, or few are
left over by the other bookings of its time.
"""

import math
from typing import Any, NamedTuple

from dispatch_core.compiled import inline, lean
from dispatch_core.fleet.limits import FARTHEST_S, LATE_S, LOOK_S
from dispatch_core.matching import index, rule
from dispatch_core.matching.rule import NOBODY, Board

SAFE, NO_SUCH_CAR, TOO_FAR, CLASH, FLEET_FULL = range(5)
"""The risks."""

SLOT_S = 300
_NEAR_S = 1800
"""From this long before its car must leave, a booking is judged by the cars that are on duty."""
_HELD_S = 3 * 3600
"""It holds no car any earlier than this."""
_SPARE_CARS = 3
_BACKUP_S = 600
"""A car leaves early enough for the second nearest to stand in, up to this much more driving."""
_SENT_A_SECOND = 200
"""Of very many bookings for one time, those that were made later are sent earlier, at this rate."""


class Outlook(NamedTuple):
    risk: int
    sends_at: float
    look_at: float
    """When to look again."""
    held: int
    """The car to hold, or NOBODY."""
    longest_s: float
    """As in `RIDE`: no car is taken that is much later than the one that is counted on."""
    late: bool
    """Whether the risk is that this car comes late, and not that there is none."""


@inline
def is_late(expected_at: float, promised_at: float) -> bool:
    """Whether a promise is in danger."""
    return expected_at > promised_at + LATE_S


@inline
def slots_of(pickup_at: float, trip_s: float) -> tuple[int, int]:
    """The range of slots in which a booking keeps a car, with one for the drive to its pickup."""
    return int(pickup_at // SLOT_S) - 1, int((pickup_at + trip_s) // SLOT_S) + 1


@inline
def stagger_s(ahead: int) -> int:
    return ahead // _SENT_A_SECOND


@lean
def look_ahead(board: Board, at: int, rivals: int, ahead: int, planned: bool, now: float) -> Outlook:
    """For the booking at `at`.

    `rivals` is the most bookings that need its kind of car at one time during its ride, and `ahead` of them
    were made before it. One that is not `planned` holds no car, and has only the usual reach.
    """
    ride = board.rides[at]
    ask, named = board.table.asks[ride.row], ride.named != NOBODY
    farthest_s = FARTHEST_S if planned else ask.reach_km * ask.pickup_s_per_km + named * (LOOK_S + LATE_S)
    fitting, usable, in_time, best, least = 0, 0, 0, NOBODY, (math.inf, math.inf, 0)
    nearest_s = nearest_on_duty_s = second_s = math.inf
    for number in range(max(ride.named, 0), ride.named + 1 if named else len(board.cars)):
        if rule.check_fit(board, ride, number):
            continue
        car, drive_s = board.cars[number], rule.pickup_km(board.spots[number], ask) * ask.pickup_s_per_km
        fitting, nearest_s = fitting + 1, min(nearest_s, drive_s)
        if not car.on_duty:
            continue
        nearest_on_duty_s, there_in_s = min(nearest_on_duty_s, drive_s), _done_in_s(car, now) + drive_s
        usable += 1
        outdone = in_time >= _SPARE_CARS and drive_s > second_s  # It can change nothing that follows.
        if outdone or drive_s > farthest_s or rule.is_unheard_of(car, now):
            continue
        if named or not rule.check_plans(board, ride, number, max(now + there_in_s, ride.pickup_at), False):
            ready_at = max(now + rule.allowed_s(there_in_s), ride.pickup_at)
            in_time += now + rule.SLOWER * there_in_s <= ride.pickup_at
            if ready_at == ride.pickup_at:
                second_s = min(second_s, max(drive_s, least[1]))
            if (ready_at, drive_s, int(board.spots[number].rank)) < least:
                best, least = number, (ready_at, drive_s, int(board.spots[number].rank))

    drive_s, there_in_s = min(nearest_s, FARTHEST_S) if fitting else 0.0, math.inf
    if best != NOBODY:
        km = rule.pickup_km(board.spots[best], ask)
        drive_s = rule.drive_s(board.table, ask, index.place_of(board, ask, best), km)
        there_in_s = _done_in_s(board.cars[best], now) + drive_s
    if second_s < math.inf and planned:
        drive_s = max(drive_s, min(second_s, drive_s + _BACKUP_S))
    sends_at = (ride.pickup_at - rule.allowed_s(drive_s)) // 1 - stagger_s(ahead)
    near = sends_at - now <= _NEAR_S
    needed = sends_at - now <= _HELD_S and min(in_time, usable - rivals) < _SPARE_CARS

    risk, late = SAFE, near and is_late(now + there_in_s, ride.pickup_at)
    if not fitting or (near and nearest_on_duty_s == math.inf):
        risk = NO_SUCH_CAR
    elif nearest_s > farthest_s or (late and is_late(now + nearest_on_duty_s, ride.pickup_at)):
        risk = TOO_FAR
    elif late:
        risk = CLASH if named else FLEET_FULL
    elif ahead >= fitting and not named and not (near and planned):
        risk = FLEET_FULL

    look_at = now // 1 + max(LOOK_S, (sends_at - _NEAR_S - now) // 4)
    return Outlook(
        risk,
        float(sends_at),
        float(min(look_at, sends_at) if sends_at > now else look_at),
        best if needed and not named else NOBODY,
        0.0 if best == NOBODY else there_in_s + LOOK_S,
        late and best != NOBODY,
    )


@lean
def last_check(board: Board, at: int, now: float) -> int:
    """Why a ride has no car: the check that was failed by the car that passed the most of them."""
    ride, last = board.rides[at], 1
    ask = board.table.asks[ride.row]
    for number in range(max(ride.named, 0), len(board.cars) if ride.named == NOBODY else ride.named + 1):
        check = rule.check_pair(board, ride, number, rule.eta_s(board, ask, number, NOBODY, now), now)
        if not check:
            return 0
        last = max(last, check)
    return last


@inline
def _done_in_s(car: Any, now: float) -> float:
    """Until a car has done all its stops."""
    return max(rule.time_to_go_s(car, now), float(math.floor(car.done_at - now + 0.5)))
