"""The search looks at few drivers, and must still choose as a look at all does."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dispatch_core.fleet.ask import Request, Terms, Verdict
from dispatch_core.geo import cell_of, distances_km, snap
from dispatch_core.market import Market
from dispatch_core.policies.dispatcher import Dispatcher
from tests.matching.boards import NOW, Car, Rider, board_of, name_of

POOLS = 5


def random_ask(rng, number, centre):
    """With pools and prices more scattered than any plan's."""
    ask = Dispatcher(Market(), None).ask(Request(str(number), 0, *near(rng, centre, 0.02), *centre))
    terms = Terms(
        margin=rng.uniform(-1, 3),
        cost_per_km=0.39,
        floor=rng.choice([0, -math.inf]),
        values=rng.normal(0, 2, POOLS),
        value_after=rng.normal(),
        value_per_km=rng.uniform(0, 2),
        scale=1.0,
        fade=rng.choice([5, 1e4]),
        head_start=rng.choice([0, 0.5, 3, math.inf]),
    )
    return ask._replace(
        area=replace(ask.area, pools=tuple(rng.integers(POOLS, size=len(ask.area.cells)).tolist())),
        first=tuple(rng.permutation(POOLS)[: rng.integers(4)].tolist()),
        terms=terms if rng.random() < 0.8 else None,
    )


def near(rng, centre, spread):
    lat, lon = rng.normal(centre, spread).round(4).tolist()  # Rounding puts drivers on one spot.
    return lat, (lon + 180) % 360 - 180


def by_the_book(ask, ids, spots, cells):
    """The verdict and the driver, from the words of `Ask` and `Terms`. The ids are in order."""
    pool_of = dict(zip(ask.area.cells, ask.area.pools, strict=True))
    km = distances_km(ask.request.pickup_lat, ask.request.pickup_lon, *spots.T)
    options = [(km[n], ids[n], pool_of[cells[n]]) for n in np.flatnonzero(km <= ask.reach_km)]
    drawn = next((min(own) for pool in ask.first if (own := [o for o in options if o[2] == pool])), None)
    if not options:
        return Verdict.NOBODY_IN_REACH, None
    if (terms := ask.terms) is None:
        return (Verdict.FIRST_POOL, drawn[1]) if drawn else (Verdict.REFUSED, None)
    weight = terms.scale / (1 + (sum(cell in pool_of for cell in cells) / terms.fade) ** 2)

    def score(option):
        worth = terms.value_after - terms.value_per_km * option[0] - terms.values[option[2]]
        return terms.margin - terms.cost_per_km * option[0] + weight * worth

    def turns(option):
        return len(ask.first) - ask.first.index(option[2]) if option[2] in ask.first else 0

    def with_head_start(option):
        return score(option) + turns(option) * min(weight * terms.head_start, 1e6)

    if with_head_start(best := max(options, key=with_head_start)) <= terms.floor:
        return Verdict.REFUSED, None
    return Verdict.FIRST_POOL if turns(best) else Verdict.TERMS, best[1]


@pytest.mark.parametrize(
    ("centre", "drivers"),
    [((40.75, -73.98), 3000), ((69.65, 18.96), 600), ((-16.8, 179.999), 600), ((0.0, 0.0), 40)],
    ids=["crowded", "far north", "date line", "equator"],
)
def test_a_ride_gets_the_driver_that_a_look_at_everyone_does(centre, drivers):
    rng = np.random.default_rng(drivers)
    points = [near(rng, centre, rng.choice([0.001, 0.012])) for _ in range(drivers)]
    riders = [Rider(random_ask(rng, number, centre)) for number in range(150)]
    board, trips = board_of(riders, [Car(*point) for point in points], seeking=False)
    cells = [cell_of(*point) for point in points]
    everyone = list(map(name_of, range(drivers))), np.array([snap(*point) for point in points]), cells
    verdicts = set()
    for rider, trip in zip(riders, trips, strict=True):
        answer = board.decide(trip, NOW)
        assert (answer.verdict, answer.driver_id) == by_the_book(rider.ask, *everyone), trip.request_id
        assert answer.nearby == sum(cell in rider.ask.area.cells for cell in cells)
        verdicts.add(answer.verdict)
    assert verdicts >= {Verdict.REFUSED, Verdict.FIRST_POOL, Verdict.TERMS}
