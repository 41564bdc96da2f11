"""The simulator's riders, compiled: each request, round and timer goes to `decide`, as in the service.

Within one second, cars arrive and report first. Then come the round, each rider whose timer has run out,
those who give up, and last the new requests.
"""

import numpy as np

from dispatch_core.arrays import Ints
from dispatch_core.compiled import inline, lean
from dispatch_core.fleet.ask import Verdict
from dispatch_core.fleet.limits import BOOKING_GRACE_S, LATE_S
from dispatch_core.matching import index
from dispatch_core.matching.decide import decide
from dispatch_core.matching.outlook import is_late
from dispatch_core.matching.rule import NOBODY
from dispatch_core.simulation import bookings, engine
from dispatch_core.simulation.engine import NEVER, State
from dispatch_core.simulation.world import accepts

MOST_OFFERS = 24
"""A rider gives up when so many offers have failed."""
RAMP = 1
"""The number of the one attribute that riders may need. It heads the board's lists."""
_IN_ROUND, _ALONE = np.True_, np.False_
"""For a plain True or False, Numba would compile `decide` once more."""


@lean
def dispatch(state: State, start: int, end: int, until: int, in_reach: Ints) -> None:
    """Play the requests of some rows, and then the riders who are left until some time.

    If `in_reach` has rows, [rider, pool] is set where the rider finds a free driver of that pool in reach.
    """
    board, setting = state.board, state.board.setting[0]
    for row in range(start, end + 1):
        now = state.riders[row].at if row < end else until
        while setting.rides and _play_next_second(state, now):
            pass
        state.rules[0].played_until = now
        if row == end:
            return
        engine.advance(state, now)
        at = _enqueue(state, row)
        ride, ask = board.rides[at], board.table.asks[row]
        for place in range(ask.area, ask.area_end if len(in_reach) else 0):
            if not in_reach[row, board.table.pools[place]]:
                in_reach[row, board.table.pools[place]] = index.any_car_may_go(
                    board, ride, place, False, float(now)
                )
        if state.rules[0].rounds_only and not ride.promised:
            ride.seeking = True
        else:
            _decide_alone(state, at, now)
        setting.rides -= state.tickets[row].settled


@inline
def _enqueue(state: State, row: int) -> int:
    """Add a rider to the board's rides, and return their place among them."""
    rider, rules, ticket, at = (
        state.riders[row],
        state.rules[0],
        state.tickets[row],
        state.board.setting[0].rides,
    )
    ride, booked = state.board.rides[at], rider.ready_at > rider.at
    ride.row, ride.asked_at, ride.pickup_at = row, rider.at, rider.ready_at * booked
    ride.sought_from = (rider.ready_at - rules.booking_lead_s) * booked
    ride.answer_by = rider.ready_at + (BOOKING_GRACE_S if booked else rules.max_wait_s)
    ride.seats, ride.needs, ride.needs_end, ride.line = rider.seats, 0, rider.ramp, rider.line
    ride.passed = ride.passed_end = 1 + row * MOST_OFFERS
    ride.named, ride.paired, ride.promised, ride.seeking, ride.weight = NOBODY, NOBODY, booked, False, 0.0
    ticket.due, ticket.driver, ticket.late_at, ticket.fails_at = ride.answer_by, NOBODY, NEVER, NEVER
    ride.key, ride.longest_s, ticket.held, ticket.ahead = row, 0.0, NOBODY, NEVER
    state.board.setting[0].rides = at + 1
    return int(at)


@inline
def _play_next_second(state: State, until: int) -> bool:
    """Play the next second in which anything is due to a rider. False if there is none by some time."""
    board, rules, round_s = state.board, state.rules[0], state.board.setting[0].round_s
    next_round = (rules.played_until // round_s + 1) * round_s
    now, count = _tidy(state, next_round), board.setting[0].rides
    if now > until or not count:
        return False
    engine.advance(state, now)
    rules.played_until, step = now, 1 if rules.in_turn else count
    for at in range(count):
        ticket = state.tickets[board.rides[at].row]
        if ticket.late_at < NEVER and board.cars[ticket.driver].free_at >= ticket.late_at:
            ticket.due = now
        if rules.watch and ticket.late_at < NEVER:
            outcome, free_at = state.outcomes[board.rides[at].row], board.cars[ticket.driver].free_at
            outcome.warned |= is_late(max(free_at, now) + outcome.drive_s, board.rides[at].pickup_at)
    for first in range(0, count if now == next_round else 0, step):
        decide(board, first, first + step, _IN_ROUND, float(now))
        for at in range(first, first + step):
            if board.rides[at].seeking and board.answers[at].verdict < Verdict.WAITING.value:
                state.outcomes[board.rides[at].row].verdict = board.answers[at].verdict
                if board.answers[at].car != NOBODY:
                    _offer(state, at, now)
    for booked in (True, False):
        for at in range(count):
            ticket = state.tickets[board.rides[at].row]
            if ticket.due <= now and not ticket.settled and (board.rides[at].pickup_at > 0) == booked:
                _act_when_due(state, at, now)
    for at in range(count):
        row = board.rides[at].row
        if now >= state.riders[row].ready_at + rules.give_up_s and not state.tickets[row].settled:
            if state.tickets[row].driver != NOBODY:
                engine.let_go(state, row, now)
            _lose(state, at, now, True)
    return True


@inline
def _tidy(state: State, next_round: int) -> int:
    """Drop the settled riders from the board, and say when anything is next due to one of the others."""
    rides, kept, first = state.board.rides, 0, NEVER
    for at in range(state.board.setting[0].rides):
        ticket = state.tickets[rides[at].row]
        if ticket.settled:
            continue
        first = min(first, ticket.due, state.riders[rides[at].row].ready_at + state.rules[0].give_up_s)
        if ticket.driver != NOBODY and state.drivers[ticket.driver].next_row == rides[at].row:
            first = min(first, next_round, state.drivers[ticket.driver].leg_ends_at)
        first = min(first, next_round) if rides[at].seeking else first
        if kept != at:
            rides[kept] = rides[at]
        kept += 1
    state.board.setting[0].rides = kept
    return first


@inline
def _act_when_due(state: State, at: int, now: int) -> None:
    """An offer fails, a late car is chosen afresh, a booking is tried, or a rider gets their last try."""
    ride = state.board.rides[at]
    ticket, late_car = state.tickets[ride.row], NOBODY
    if ticket.driver != NOBODY:
        if ticket.fails_at <= now:
            state.board.lists[ride.passed_end] = ticket.driver
            ride.passed_end += 1
        else:
            late_car = ticket.driver
        engine.let_go(state, ride.row, now)
    if ride.passed_end - ride.passed == MOST_OFFERS or (state.rules[0].rounds_only and not ride.promised):
        _lose(state, at, now, ride.promised)
        return
    fails_at = ticket.fails_at
    _decide_alone(state, at, now)
    if late_car != NOBODY and ticket.driver == late_car:  # The rider keeps the car, and any offer runs on.
        ticket.fails_at, ticket.due = fails_at, min(fails_at, ticket.late_at)


@inline
def _decide_alone(state: State, at: int, now: int) -> None:
    ride, answer = state.board.rides[at], state.board.answers[at]
    if ride.pickup_at:
        bookings.plan(state, at, now)
    decide(state.board, at, at + 1, _ALONE, float(now))
    if answer.verdict >= Verdict.WAITING.value:
        ride.seeking, ride.weight = now >= ride.sought_from, answer.weight
        if not (ride.pickup_at and state.rules[0].watch):
            state.tickets[ride.row].due = ride.answer_by if ride.seeking else -(-ride.sought_from // 1)
        return
    state.outcomes[ride.row].verdict = answer.verdict
    if answer.car == NOBODY:
        _lose(state, at, now, state.outcomes[ride.row].answer_s != NOBODY)
    else:
        _offer(state, at, now)


@inline
def _offer(state: State, at: int, now: int) -> None:
    """Put a rider on the list of the car that was chosen. It is held even if its driver won't accept."""
    ride, answer, rules = state.board.rides[at], state.board.answers[at], state.rules[0]
    row, driver, ticket = ride.row, answer.car, state.tickets[ride.row]
    ride.seeking, ride.promised = False, True
    bookings.let_go(state, row)
    ticket.driver, ticket.km, state.outcomes[row].drive_s = driver, answer.km, int(answer.drive_s + 0.5)
    ticket.fails_at = NEVER if accepts(rules.seed, driver, row, rules.accept_rate) else now + rules.offer_s
    if ticket.fails_at == NEVER:
        _note_answer(state, row, now)
    entry = state.drivers[driver]
    if entry.row == NOBODY:
        engine.set_off(state, driver, row, now)
        return
    entry.next_row, ticket.late_at = row, now + int(answer.to_go_s) + LATE_S if rules.rematch else NEVER
    entry.expected_at = now + int(answer.to_go_s + answer.drive_s + state.board.table.asks[row].trip_s)
    boards_at = max(now + int(answer.to_go_s + answer.drive_s + 0.5), state.riders[row].ready_at)
    state.board.cars[driver].done_at = boards_at + int(state.board.table.asks[row].trip_s)
    ticket.due = min(ticket.fails_at, ticket.late_at)
    engine.show(state, driver)


@inline
def _lose(state: State, at: int, now: int, gave_up: bool) -> None:
    ride = state.board.rides[at]
    ride.seeking, state.tickets[ride.row].settled, state.outcomes[ride.row].gave_up = False, True, gave_up
    bookings.let_go(state, ride.row)
    _note_answer(state, ride.row, now)


@inline
def _note_answer(state: State, row: int, now: int) -> None:
    """Note when a rider first had a car or a final answer."""
    if state.outcomes[row].answer_s == NOBODY:
        state.outcomes[row].answer_s = max(now - state.riders[row].ready_at, 0)
