"""The Lua rule looks at few drivers, and must still choose as the compiled rule does, which looks at all."""

import math

import numpy as np
import pytest

from app.service_settings import ServiceSettings
from app.store.fleet import RedisFleet
from dispatch_core.fleet.ask import Area, Request, Terms, Verdict
from dispatch_core.fleet.named_supply import NamedSupply
from dispatch_core.fleet.protocol import Position
from dispatch_core.market import Market
from dispatch_core.policies.dispatcher import Dispatcher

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
        area=Area(ask.area.cells, tuple(rng.integers(POOLS, size=len(ask.area.cells)).tolist())),
        first=tuple(rng.permutation(POOLS)[: rng.integers(4)].tolist()),
        terms=terms if rng.random() < 0.8 else None,
    )


def near(rng, centre, spread):
    lat, lon = rng.normal(centre, spread).round(4).tolist()  # Rounding puts drivers on one spot.
    return lat, (lon + 180) % 360 - 180


@pytest.mark.parametrize(
    ("centre", "drivers"),
    [((40.75, -73.98), 3000), ((69.65, 18.96), 600), ((-16.8, 179.999), 600), ((0.0, 0.0), 40)],
    ids=["crowded", "far north", "date line", "equator"],
)
async def test_redis_chooses_the_driver_that_a_look_at_everyone_does(connect, centre, drivers):
    rng, supply = np.random.default_rng(drivers), NamedSupply()
    fleet = RedisFleet(connect(), Market(), ServiceSettings())
    positions = [Position(f"d{n}", *near(rng, centre, rng.choice([0.001, 0.012]))) for n in range(drivers)]
    await fleet.report(positions, None)
    for driver_id, lat, lon in positions:
        supply.place(driver_id, (lat, lon))

    verdicts = set()
    for number in range(150):
        ask = random_ask(rng, number, centre)
        verdict, driver_id, _, nearby = supply.choose(ask, passing_over=())
        (decision,) = (await fleet.claim(ask, None, None)).trip.decisions
        assert (decision.verdict, decision.driver_id, decision.nearby) == (verdict, driver_id, nearby), number
        await fleet.cancel(ask.request.request_id, None)
        verdicts.add(verdict)
    assert verdicts >= {Verdict.REFUSED, Verdict.FIRST_POOL, Verdict.TERMS}
