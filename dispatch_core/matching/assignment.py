"""The pairs with the highest total gain, where each rider has named only a few cars.

Riders are added one at a time, each along the cheapest chain of swaps (the Hungarian method, with Dijkstra's
search). Only named pairs are looked at, so 5,000 riders and 10,000 cars need no table of 50 million.
"""

from heapq import heappop, heappush

import numpy as np

from dispatch_core.arrays import Floats, Ints, Records
from dispatch_core.compiled import allocating
from dispatch_core.matching.rule import NOBODY


@allocating
def assign(best: Records, counts: Ints, worths: Floats, cars: int) -> Ints:
    """Which of `best[rider, :counts[rider]]` each rider gets, or NOBODY. A pair gains worth less cost."""
    chosen, owner = np.full(len(counts), NOBODY), np.full(cars, NOBODY)
    price, loss, reached_in = np.zeros(cars), np.zeros(cars), np.full(cars, NOBODY)
    via_rider, via_choice = np.full(cars, NOBODY), np.full(cars, NOBODY)
    heap, passed = [(0.0, 0.0, cars)], [cars]  # Numba takes their types from these.
    for new in range(len(counts)):
        heap.clear()
        passed.clear()
        # The chain ends at a car that nobody has, or else with the rider whom it costs least to leave out.
        rider, so_far, least, left_out, car = new, 0.0, 0.0, new, NOBODY
        while rider != NOBODY:
            for choice in range(counts[rider]):
                named = best[rider, choice]
                total = so_far + named.cost - worths[rider] + price[named.car]
                if total < least and (reached_in[named.car] != new or total < loss[named.car] - 1e-9):
                    reached_in[named.car], loss[named.car] = new, total
                    via_rider[named.car], via_choice[named.car] = rider, choice
                    heappush(heap, (total, float(named.rank), named.car))
            rider = NOBODY
            while rider == NOBODY and heap and heap[0][0] < least:
                total, _, car = heappop(heap)
                if total > loss[car]:
                    continue
                if owner[car] == NOBODY:
                    least, left_out = total, NOBODY
                    break
                rider, loss[car] = owner[car], -np.inf
                passed.append(car)
                so_far = total + worths[rider] - best[rider, chosen[rider]].cost - price[car]
                price[car] -= total
                if so_far < least:
                    least, left_out = so_far, rider
        for each in passed:
            price[each] += least
        if left_out != NOBODY:
            car = NOBODY if left_out == new else best[left_out, chosen[left_out]].car
            chosen[left_out] = NOBODY
        while car != NOBODY:
            rider, choice = via_rider[car], via_choice[car]
            owner[car], car = rider, NOBODY if rider == new else best[rider, chosen[rider]].car
            chosen[rider] = choice
    return chosen
