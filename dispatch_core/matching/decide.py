"""`decide`: which car each of some rides gets. The service, the backtest and calibration all call it.

A ride that is decided alone takes its cheapest car, less those on which a ride that goes ahead of it has a
claim. In a round, bookings choose in turn, then riders at a rank, and the others get the pairs with the
highest total score.
"""

import math
from heapq import heappop, heappush
from typing import Any

import numpy as np

from dispatch_core.arrays import Ints, Records
from dispatch_core.compiled import allocating, inline, lean
from dispatch_core.fleet.ask import Verdict
from dispatch_core.fleet.limits import MAX_WORDS
from dispatch_core.matching import index, rule
from dispatch_core.matching.ask_table import AskTable
from dispatch_core.matching.assignment import assign
from dispatch_core.matching.rule import NOBODY, Board

ANSWER = np.dtype(
    [(name, "i8") for name in ("verdict", "car", "check", "nearby", "claimed_in")]
    + [(name, "f8") for name in ("km", "drive_s", "to_go_s", "weight")]
)
"""`check` is the one that a named car failed, and `nearby` counts the free cars in the ride's area."""

_MOST_CLAIMED = 16
"""A ride that has had to pass over so many claimed cars is refused."""
_FEW_RIVALS = 8
_FIRST_CHOICES = 6
_SMALL_ROUND = 64
_MOST_CHOICES = 40_000
"""The most cars that the riders of a large round name together, after their first few."""


def empty_board(table: AskTable, cars: int, cells: int, rides: int, round_s: int) -> Board:
    """Room for so many cars, cells and rides, with no car on duty."""
    setting = np.zeros(1, rule.SETTING)
    setting["round_s"] = round_s
    return Board(
        cars=np.zeros(cars, rule.CAR),
        attributes=np.zeros((cars, MAX_WORDS), np.int64),
        holds=np.zeros((cars, rule.MOST_HOLDS), rule.HOLD),
        spots=np.zeros(cars, index.SPOT),
        cells=np.zeros(cells, index.CELL),
        table=table,
        rides=np.zeros(rides, rule.RIDE),
        lists=np.zeros(0, np.int64),
        setting=setting,
        answers=np.zeros(rides, ANSWER),
        taken=np.zeros(cars, np.int64),
        nearby=np.zeros(cells + 1, np.int64),
        best=np.zeros(1, index.CANDIDATE),
    )


@lean
def decide(board: Board, start: int, end: int, in_round: bool | np.bool_, now: float) -> None:
    """Answer the ride at `start` alone, or those from `start` to `end` that are seeking, in one round.

    The answers are left in `board.answers`. No car or ride is changed.
    """
    board.setting[0].decision += 1
    if in_round:
        _play_round(board, start, end, now)
    else:
        _choose(board, start, now, False)


@inline
def _choose(board: Board, at: int, now: float, in_round: bool) -> None:
    """One ride takes its cheapest car. In a round, those that go ahead of it have already chosen."""
    ride, answer = board.rides[at], board.answers[at]
    ask, found = board.table.asks[ride.row], _begin(board, at)
    if now < ride.sought_from:  # The driver whom a booking names need not be free yet.
        answer.check = 0 if ride.named == NOBODY else rule.check_fit(board, ride, ride.named)
        answer.verdict, answer.nearby = Verdict.BOOKED.value, 0
        return
    if ride.line and _serve_from_line(board, at, found, now):
        return
    # A new rider who may wait takes only a good car that is free, and leaves any other to the round.
    patient = now < ride.answer_by and not (ride.seeking or ride.promised)
    for _ in range(_MOST_CLAIMED):
        car = max(ride.named, ride.paired)
        if car != NOBODY:
            place = index.place_of(board, ask, car)
            answer.check = rule.check_pair(board, ride, car, rule.eta_s(board, ask, car, place, now), now)
            if answer.check or board.taken[car] == board.setting[0].decision:
                break
        elif index.best_cars(board, ride, found, answer.weight, now, not patient, board.best):
            car, place = board.best[0].car, board.best[0].place
        else:
            break
        _give(board, at, car, place, now)
        if ride.named != NOBODY or in_round:
            return
        if patient and answer.weight * answer.drive_s > ask.at_once_s:
            break
        rival, outnumbered = _claimant(board, at, car, 0 if patient else answer.nearby, now)
        if rival == NOBODY:
            return
        board.answers[rival].claimed_in = board.setting[0].decision
        if patient or outnumbered or ride.paired != NOBODY:
            break
    _leave_out(board, at, now, in_round)


@inline
def _serve_from_line(board: Board, at: int, found: int, now: float) -> bool:
    """A pickup at a rank takes the first car in line that may go, unless it names another."""
    car, place = index.first_in_line(board, board.rides[at], found, now)
    if car == NOBODY or board.rides[at].named != NOBODY:
        return False
    _give(board, at, car, place, now)
    board.answers[at].verdict = Verdict.FIRST_IN_LINE.value
    return True


@inline
def _begin(board: Board, at: int) -> int:
    """Start an answer with no car. Returns how many cells `index.survey` found."""
    answer, ask = board.answers[at], board.table.asks[board.rides[at].row]
    answer.nearby, found = index.survey(board, ask)
    answer.car, answer.check, answer.weight = NOBODY, 0, rule.price_weight(ask, answer.nearby)
    return found


@inline
def _give(board: Board, at: int, car: int, place: int, now: float) -> None:
    ride, answer, table = board.rides[at], board.answers[at], board.table
    ask = table.asks[ride.row]
    board.taken[car], answer.car = board.setting[0].decision, car
    answer.km, answer.to_go_s = rule.pickup_km(board.spots[car], ask), rule.time_to_go_s(board.cars[car], now)
    answer.drive_s = rule.drive_s(table, ask, place, answer.km)
    drawn = rule.turns_left(table, ask, place, board.cars[car].stops > 0) > 0
    answer.verdict = Verdict.FIRST_POOL.value if drawn else Verdict.TERMS.value
    if ride.named != NOBODY:
        answer.verdict = Verdict.NAMED.value


@inline
def _is_due(board: Board, ride: Any, now: float, in_round: bool) -> bool:
    """Whether this is a ride's last try, or its last round."""
    round_s = board.setting[0].round_s
    return bool(ride.answer_by < (now // round_s + 1) * round_s if in_round else ride.answer_by <= now)


@inline
def _leave_out(board: Board, at: int, now: float, in_round: bool) -> None:
    """A ride with no car waits on if it may. Otherwise it is told whether any car could have gone."""
    ride, answer = board.rides[at], board.answers[at]
    answer.car, answer.verdict = NOBODY, Verdict.BOOKED.value if ride.pickup_at else Verdict.WAITING.value
    if not _is_due(board, ride, now, in_round):
        return
    ask, answer.verdict = board.table.asks[ride.row], Verdict.NOBODY_IN_REACH.value
    for place in board.nearby[: index.survey(board, ask)[1] if ride.named == NOBODY else 0]:
        if index.any_car_may_go(board, ride, place, ask.has_terms > 0, now):
            answer.verdict = Verdict.REFUSED.value
            return


@inline
def _claimant(board: Board, at: int, car: int, spare: int, now: float) -> tuple[int, bool]:
    """A seeking ride that goes ahead of the one at `at`, has claimed no other car, and would take this one.

    Bookings, promised riders and those who need a special car are always asked. More than a few other riders
    claim nothing while the `spare` cars around outnumber them. Otherwise the second result is true.
    """
    ride, asks, decision = board.rides[at], board.table.asks, board.setting[0].decision
    own = rule.order(ride, asks[ride.row], board.answers[at].weight, ride.seeking)
    taker, rivals = NOBODY, 0
    for other in range(board.setting[0].rides):
        rival = board.rides[other]
        if not rival.seeking or other == at or board.answers[other].claimed_in == decision:
            continue
        ask = asks[rival.row]
        if rule.order(rival, ask, rival.weight, False) > own:
            continue
        km = rule.pickup_km(board.spots[car], ask)
        special = rival.promised or rule.is_special(rival)
        rivals += not special and km <= ask.reach_km
        if rival.named != NOBODY:
            takes = rival.named == car and not rule.check_pair(board, rival, car, 0.0, now)
        elif (special or taker == NOBODY) and km <= 3 * ask.reach_km:  # No street is three times as fast.
            place = index.place_of(board, ask, car)
            takes = place != NOBODY and rule.judge(board, rival, car, place, rival.weight, now) < math.inf
        else:
            continue
        if takes and special:
            return other, False
        taker = other if takes else taker
    crowd = rivals > _FEW_RIVALS
    return NOBODY if crowd and spare > rivals else taker, crowd


@allocating
def _play_round(board: Board, start: int, end: int, now: float) -> None:
    """Each rider names their best few cars, so the work grows with the riders and hardly with the fleet.

    If a rider who had more cars to name is left without one, all name more, and the round is solved again.
    A large round would take many times as long for that, so its pairs stand, and those left out name more of
    the other cars. In a crowd, where all name the same cars, those who are still left out choose in turn.
    """
    riders, bookings = np.empty(end - start, np.int64), np.empty(end - start, np.int64)
    count = booked = 0
    for at in range(start, end):
        if board.rides[at].seeking and board.rides[at].pickup_at:
            bookings[booked], booked = at, booked + 1
    if booked:
        _choose_in_turn(board, bookings[:booked], now)
    for at in range(start, end):
        ride = board.rides[at]
        if ride.seeking and not (
            ride.pickup_at or (ride.line and _serve_from_line(board, at, _begin(board, at), now))
        ):
            riders[count], count = at, count + 1
    hasty, choices = count > _SMALL_ROUND and not board.setting[0].thorough, min(count, _FIRST_CHOICES)
    while count:
        best, counts = np.empty((count, choices), index.CANDIDATE), np.empty(count, np.int64)
        chosen = _pair(board, riders[:count], now, best, counts)
        cut_short = 0
        for i in range(count):
            cut_short += chosen[i] == NOBODY and counts[i] == choices < count
        if hasty or not cut_short:
            left = 0
            for i, at in enumerate(riders[:count]):
                if chosen[i] != NOBODY:
                    _give(board, at, best[i, chosen[i]].car, best[i, chosen[i]].place, now)
                elif counts[i] == choices < count:
                    riders[left], left = at, left + 1
                else:
                    _leave_out(board, at, now, True)
            count = left
        choices = min(4 * choices, count)
        if hasty and count * choices > _MOST_CHOICES:
            _choose_in_turn(board, riders[:count], now)
            break
    for at in range(start, end):
        # A car that is still on a trip is only pencilled in until the answer is due. A better may turn up.
        ride, answer = board.rides[at], board.answers[at]
        pencilled = (
            ride.seeking and not ride.pickup_at and answer.car != NOBODY and board.cars[answer.car].stops
        )
        if pencilled and not _is_due(board, ride, now, True):
            answer.car, answer.verdict = NOBODY, Verdict.WAITING.value


@allocating
def _pair(board: Board, riders: Ints, now: float, best: Records, counts: Ints) -> Ints:
    """Which of their `best` each rider gets. Those who may not be refused are served whatever it costs."""
    worths, precedence = np.empty(len(riders)), 1.0
    for i, at in enumerate(riders):
        ride, found = board.rides[at], _begin(board, at)
        ask, weight = board.table.asks[ride.row], board.answers[at].weight
        counts[i] = index.best_cars(board, ride, found, weight, now, True, best[i])
        worths[i] = rule.worth(ask, weight) - (ask.floor if rule.may_be_refused(ride, ask) else 0.0)
        if counts[i]:
            precedence += 2 * (abs(worths[i]) + max(abs(best[i, 0].cost), abs(best[i, counts[i] - 1].cost)))
    for i, at in enumerate(riders):
        if not rule.may_be_refused(board.rides[at], board.table.asks[board.rides[at].row]):
            worths[i] += precedence
    return assign(best, counts, worths, len(board.cars))


@allocating
def _choose_in_turn(board: Board, rides: Ints, now: float) -> None:
    turns = [(0.0, 0.0, len(rides))]
    turns.clear()
    for at in rides:
        ride = board.rides[at]
        tier, key, _ = rule.order(ride, board.table.asks[ride.row], ride.weight, False)
        heappush(turns, (tier, key, at))
    while turns:
        _choose(board, heappop(turns)[2], now, True)
