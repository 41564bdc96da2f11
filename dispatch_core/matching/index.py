"""The cars on offer by cell, and the search for a ride's cheapest few.

The search skips the cells and cars that cannot win, and leaves the rest to `rule.judge`. A test holds it to a
look at every car.
"""

import math
from typing import Any

import numpy as np

from dispatch_core.arrays import Records
from dispatch_core.compiled import inline
from dispatch_core.market import MAX_RANK_M
from dispatch_core.matching import rule
from dispatch_core.matching.rule import NOBODY, Board

SPOT = np.dtype(
    [(name, "f8") for name in ("x", "y", "z")]
    + [(name, "i4") for name in ("cell", "rank", "previous", "next")]
    + [("listed", "?"), ("busy", "?")],
    align=True,
)
"""Of two cars on one spot, the lower `rank` is chosen, which is the order of their ids."""
CELL = np.dtype(
    [("head", "i4", 2), ("count", "i4", 2), ("middle", "f8", 3), ("half", "f8", 3), ("used", "i8")]
)
"""A linked list of the free cars, and one of the busy cars that end there. A box with this `middle` and these
`half` sides holds every car that was ever listed. All zeros is an empty cell."""
CANDIDATE = np.dtype([("cost", "f8"), ("place", "i8"), ("car", "i8"), ("rank", "i8")])
"""`place` is where the ask table has the car's cell."""
_RANK_ACROSS_KM = 2.5 * MAX_RANK_M / 1000


@inline
def put(board: Board, number: int, cell: int, x: float, y: float, z: float) -> None:
    """Note where a car is or will be free, after any change to it. It is listed only if it is on offer."""
    spots, spot = board.spots, board.spots[number]
    if spot.listed:
        home, busy = board.cells[spot.cell], int(spot.busy)
        if spot.previous == NOBODY:
            home.head[busy] = spot.next
        else:
            spots[spot.previous].next = spot.next
        if spot.next != NOBODY:
            spots[spot.next].previous = spot.previous
        home.count[busy] -= 1
    spot.cell, spot.x, spot.y, spot.z = cell, x, y, z
    spot.listed, spot.busy = not rule.check_car(board.cars[number]), board.cars[number].stops > 0
    if spot.listed:
        home, busy = board.cells[cell], int(spot.busy)
        spot.previous, spot.next = NOBODY, home.head[busy] if home.count[busy] else NOBODY
        if spot.next != NOBODY:
            spots[spot.next].previous = number
        home.head[busy] = number
        home.count[busy] += 1
        for axis, at in enumerate((x, y, z)):
            low = min(home.middle[axis] - home.half[axis], at) if home.used else at
            high = max(home.middle[axis] + home.half[axis], at) if home.used else at
            home.middle[axis], home.half[axis] = (low + high) / 2, (high - low) / 2
        home.used = True


@inline
def gap_km(cell: Any, ask: Any) -> float:
    """No car of a cell is nearer to a pickup than this."""
    across = max(abs(ask.x - cell.middle[0]) - cell.half[0], 0.0)
    along = max(abs(ask.y - cell.middle[1]) - cell.half[1], 0.0)
    up = max(abs(ask.z - cell.middle[2]) - cell.half[2], 0.0)
    return math.sqrt(across * across + along * along + up * up) * 1e-3 - 1e-6


@inline
def place_of(board: Board, ask: Any, number: int) -> int:
    """Where the ask table has a car's cell, or NOBODY if the car is outside the ask's area."""
    for place in range(ask.area, ask.area_end):
        if board.table.cells[place] == board.spots[number].cell:
            return place
    return NOBODY


@inline
def survey(board: Board, ask: Any) -> tuple[int, int]:
    """The free cars in an area, and how many of its cells have any car. Those are left in `board.nearby`.

    Gathering them takes no branch, where skipping the empty ones would be mispredicted half of the time.
    """
    free = found = 0
    for place in range(ask.area, ask.area_end):
        count = board.cells[board.table.cells[place]].count
        board.nearby[found] = place
        free, found = free + count[0], found + (count[0] + count[1] > 0)
    return free, found


@inline
def best_cars(
    board: Board, ride: Any, found: int, weight: float, now: float, busy_too: bool, best: Records
) -> int:
    """After `survey`, fill `best` with the cheapest cars that may go and are not taken. Returns how many."""
    table, ask, decision = board.table, board.table.asks[ride.row], board.setting[0].decision
    count, limit, left_s = 0, rule.budget(ride, ask, weight), rule.time_left_s(ride, ask, now)
    per_s = rule.cost_to_go_per_s(ask, weight)
    for busy in range(1 + busy_too):
        for place in board.nearby[:found]:
            cell = board.cells[table.cells[place]]
            if not cell.count[busy]:
                continue
            fixed, per_km = rule.rates(board, ride, place, busy > 0, weight)
            s_per_km, km = rule.drive_s(table, ask, place, 1.0), max(gap_km(cell, ask), 0)
            may_win = (fixed < math.inf) & (fixed + per_km * km <= limit) & (s_per_km * km <= left_s)
            number = cell.head[busy] if may_win else NOBODY
            while number != NOBODY:
                # Both figures err on the short side, so no car that could win is passed by.
                spot = board.spots[number]
                km = (
                    math.sqrt((spot.x - ask.x) ** 2 + (spot.y - ask.y) ** 2 + (spot.z - ask.z) ** 2) / 1000
                    - 1e-6
                )
                to_go_s = max(board.cars[number].free_at - now - 0.5, 0.0) if busy else 0.0
                may_win = (fixed + per_km * km + per_s * to_go_s <= limit) & (
                    to_go_s + s_per_km * km <= left_s
                )
                if may_win and board.taken[number] != decision:
                    cost = rule.judge(board, ride, number, place, weight, now)
                    if cost < math.inf:
                        count = _insert(best, count, cost, place, number, spot.rank)
                        limit = min(limit, best[count - 1].cost) if count == len(best) else limit
                number = spot.next
    if not count and ride.longest_s and left_s > ask.reach_km * ask.pickup_s_per_km:
        return _best_from_afar(board, ride, weight, now, busy_too, best)
    return count


@inline
def _best_from_afar(board: Board, ride: Any, weight: float, now: float, busy_too: bool, best: Records) -> int:
    """The same among the cars outside the area, for a ride that reaches further than the market's do."""
    ask, count = board.table.asks[ride.row], 0
    most_km = rule.time_left_s(ride, ask, now) / ask.pickup_s_per_km
    for number, spot in enumerate(board.spots):
        if not spot.listed or spot.busy > busy_too or board.taken[number] == board.setting[0].decision:
            continue
        if rule.pickup_km(spot, ask) <= most_km:
            cost = rule.judge(board, ride, number, NOBODY, weight, now)
            among_best = cost < math.inf and (count < len(best) or cost <= best[count - 1].cost)
            if among_best and place_of(board, ask, number) == NOBODY:
                count = _insert(best, count, cost, NOBODY, number, spot.rank)
    return count


@inline
def first_in_line(board: Board, ride: Any, found: int, now: float) -> tuple[int, int]:
    """After `survey`, the first free car at a ride's rank that may go, and its place. Prices play no part."""
    ask, first, first_place, least = board.table.asks[ride.row], NOBODY, NOBODY, (math.inf, 0)
    for place in board.nearby[:found]:
        cell = board.cells[board.table.cells[place]]
        number = cell.head[0] if cell.count[0] and gap_km(cell, ask) <= _RANK_ACROSS_KM else NOBODY
        while number != NOBODY:
            car, spot = board.cars[number], board.spots[number]
            ahead = car.line == ride.line and (car.joined_at, int(spot.rank)) < least
            if ahead and board.taken[number] != board.setting[0].decision:
                there_in_s = rule.eta_s(board, ask, number, place, now)
                if not rule.check_pair(board, ride, number, there_in_s, now):
                    first, first_place, least = number, place, (car.joined_at, int(spot.rank))
            number = spot.next
    return first, first_place


@inline
def _insert(best: Records, count: int, cost: float, place: int, car: int, rank: int) -> int:
    """Keep `best` in order of cost and then of rank, dropping its last if it is full. Returns its count."""
    at = count
    while at > 0 and (cost, rank) < (best[at - 1].cost, best[at - 1].rank):
        if at < len(best):
            best[at] = best[at - 1]
        at -= 1
    if at < len(best):
        entry = best[at]
        entry.cost, entry.place, entry.car, entry.rank = cost, place, car, rank
    return min(count + 1, len(best))


@inline
def any_car_may_go(board: Board, ride: Any, place: int, busy_too: bool, now: float) -> bool:
    """Whether one cell of a ride's area has a car that could go, whatever its price and its holds."""
    ask, cell = board.table.asks[ride.row], board.cells[board.table.cells[place]]
    if rule.drive_s(board.table, ask, place, gap_km(cell, ask)) > rule.time_left_s(ride, ask, now):
        return False
    for busy in range(1 + busy_too):
        number = cell.head[busy] if cell.count[busy] else NOBODY
        while number != NOBODY:
            check = rule.check_pair(board, ride, number, rule.eta_s(board, ask, number, place, now), now)
            if not check or check == rule.Check.HELD.value:
                return True
            number = board.spots[number].next
    return False
