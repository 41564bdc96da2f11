"""The simulator's bookings, compiled: each is looked at as the service does, and holds a car."""

from dispatch_core.compiled import inline
from dispatch_core.fleet.limits import USUAL_SEATS
from dispatch_core.matching import rule
from dispatch_core.matching.outlook import look_ahead, slots_of
from dispatch_core.matching.rule import MOST_HOLDS, NOBODY
from dispatch_core.simulation.engine import State


@inline
def plan(state: State, at: int, now: int) -> None:
    """Look at a booking that has no car, and note when it is next due."""
    board, ride, watch = state.board, state.board.rides[at], state.rules[0].watch > 0
    ticket, outcome, rivals = state.tickets[ride.row], state.outcomes[ride.row], _rivals(state, at)
    ticket.ahead = min(ticket.ahead, rivals)
    outlook = look_ahead(board, at, rivals, ticket.ahead, watch, float(now))
    if watch and outlook.risk and ride.seeking and state.rules[0].offer_s and ride.passed < ride.passed_end:
        outcome.warned, ride.passed_end = True, ride.passed  # Those who let it lapse are asked again.
        outlook = look_ahead(board, at, rivals, ticket.ahead, watch, float(now))
    if now == ride.asked_at:
        outcome.risk = outlook.risk
    if not watch:
        return
    outcome.warned |= outlook.risk > 0
    ride.sought_from, ride.longest_s = outlook.sends_at, outlook.longest_s
    ticket.due = min(outlook.look_at, ride.answer_by)
    let_go(state, ride.row)
    if outlook.held != NOBODY and board.cars[outlook.held].holds < MOST_HOLDS:
        car, ask = board.cars[outlook.held], board.table.asks[ride.row]
        hold, ticket.held, car.holds = board.holds[outlook.held, car.holds], outlook.held, car.holds + 1
        hold.key, hold.firmness = ride.key, rule.firmness(ride.pickup_at, False, rule.is_special(ride))
        hold.pickup_at, hold.trip_s = ride.pickup_at, ask.trip_s // 1
        hold.x, hold.y, hold.z = ask.x, ask.y, ask.z
        hold.end_x, hold.end_y, hold.end_z = ask.end_x, ask.end_y, ask.end_z


@inline
def let_go(state: State, row: int) -> None:
    """End a rider's hold on a car, if they have one."""
    number, state.tickets[row].held = state.tickets[row].held, NOBODY
    if number != NOBODY:
        car, holds = state.board.cars[number], state.board.holds
        car.holds -= 1
        for held in range(car.holds):
            if holds[number, held].key == row:
                holds[number, held] = holds[number, car.holds]


@inline
def _rivals(state: State, at: int) -> int:
    """As `Diary.rivals`."""
    rides, asks, most = state.board.rides, state.board.table.asks, 0
    ride = rides[at]
    first, end = slots_of(ride.pickup_at, asks[ride.row].trip_s // 1)
    for slot in range(first, end):
        count = 0
        for number in range(state.board.setting[0].rides):
            other, ticket = rides[number], state.tickets[rides[number].row]
            if other.pickup_at and number != at and ticket.driver == NOBODY and not ticket.settled:
                begins, ends = slots_of(other.pickup_at, asks[other.row].trip_s // 1)
                alike = max(other.seats, USUAL_SEATS) >= ride.seats and other.needs_end >= ride.needs_end
                count += alike and begins <= slot < ends
        most = max(most, count)
    return most
