"""The station is at block 1,000, and reaches 120 m, or just over a block, each way."""

import random
from datetime import date

import numpy as np
import pytest

from app.api.routes.rebalance import _moves
from app.settings import load_settings
from dispatch_core.errors import SettingsError
from dispatch_core.fleet.ask import Request, Verdict
from dispatch_core.fleet.driver import Driver, Fix, Position
from dispatch_core.geo import distances_km
from dispatch_core.market import Rank
from dispatch_core.planning.zoning import zone_trips
from dispatch_core.policies.dispatcher import Dispatcher
from dispatch_core.simulation.day import Day
from dispatch_core.simulation.world import world_of
from dispatch_core.trips.synthetic import synthetic_trips
from tests.support.fleet import REPLAY, Caller
from tests.support.plans import MONDAY_NOON, SMALL_MARKET, small_plan
from tests.support.rides import DOWNTOWN
from tests.support.street import block, picked

AT = 1000
HERE = DOWNTOWN["lat"], DOWNTOWN["lon"]
RANKED = SMALL_MARKET.model_copy(update={"ranks": (Rank(name="Square", **DOWNTOWN, radius_m=1000),)})


def line(street):
    (rank,) = street.call("GET", "/ranks")["ranks"]
    assert rank["name"] == "Station"
    return "".join(rank["drivers"])


def test_the_first_in_line_gets_the_pickup_and_not_the_car_that_stands_nearest(rescued):
    rescued.cars(c=AT + 1, b=AT - 0.5, a=AT, x=AT + 1.2)
    assert (line(rescued), rescued.driver("c", "rank"), rescued.driver("x", "rank")) == (
        "cba",
        "Station",
        None,
    )
    assert picked(rescued.match("r", AT, AT + 9), "driver_id", "decided_by") == ("c", "first_in_line")
    assert rescued.match("named", AT, AT + 9, driver_id="a")["driver_id"] == "a"
    assert rescued.match("elsewhere", AT + 3, AT + 9)["driver_id"] == "x"


def test_riders_who_wait_at_a_rank_get_its_cars_in_order(rescued):
    for name in ("r1", "r2"):
        rescued.match(name, AT, AT + 9, max_wait_s=60)
    rescued.at(1).cars(c=AT + 1, b=AT - 0.5, a=AT)
    assert [rescued.at(10).trip(name, "driver_id") for name in ("r1", "r2")] == ["c", "b"]


@pytest.mark.parametrize(("back_at", "order"), [(590, "ab"), (610, "ba")])
def test_a_car_keeps_its_place_through_a_short_silence_only(rescued, back_at, order):
    rescued.cars(a=AT, b=AT)
    assert line(rescued.stand(back_at, b=AT)) == "b"
    rescued.cars(a=AT)
    assert line(rescued) == order


@pytest.mark.parametrize("seed", range(2))
def test_among_cars_that_fit_a_ranks_order_is_never_broken(rescued, seed):
    draw, seats, order, endings = (
        random.Random(seed),
        dict(zip("abcde", (4, 6, 4, 6, 4), strict=True)),
        [],
        set(),
    )
    for name, count in seats.items():
        rescued.report(name, 0, seats=count)

    def move(name, off):
        rescued.call("POST", "/drivers", drivers=[{"id": name} | block(AT + off)])
        if name in order and abs(off) > 1.75:
            order.remove(name)
        elif name not in order and abs(off) < 1.07:
            order.append(name)

    for turn in range(50):
        rescued.at(rescued.now + draw.choice([0, 1]))
        move(draw.choice("abcde"), draw.choice([0, 0.5, -1, 1, 1.6, -1.6, 2]))
        if draw.random() < 0.1:
            order[:] = [name for name in order if name != "a"]
            rescued.call("DELETE", "/drivers/a")
        assert line(rescued) == "".join(order)
        party = draw.choice([1, 1, 6])
        if not (first := next((name for name in order if seats[name] >= party), None)):
            continue
        ride = f"r{turn}"
        assert rescued.match(ride, AT + draw.uniform(-1, 1), AT, seats=party)["driver_id"] == first
        endings.add(ending := draw.choice(["cancel", "no-show", "decline", "complete"] * 2 + ["lapse"]))
        rescued.at(rescued.now + 15) if ending == "lapse" else rescued.step(ride, ending)
        if ending in ("decline", "lapse"):
            rescued.step(ride, "cancel")
        if ending not in ("cancel", "no-show"):
            order.remove(first)
            rescued.describe(first, available=True)  # Three lapses in a row take a driver off duty.
            move(first, 0)
    assert len(endings) == 5


async def test_a_pickup_at_a_rank_is_served_whatever_the_prices_say(connect, market_name):
    unpaid, drivers = Request("r", 0, *HERE, 38.5, -122.4, 0.0), []
    for name, market in (("plain", SMALL_MARKET), ("ranked", RANKED)):
        fleet = Caller(connect(market=f"{market_name}-{name}"), market, REPLAY)
        fleet.mirror.board.follow(Dispatcher(market, small_plan()))
        await fleet.report(Position("cab", *HERE), MONDAY_NOON)
        drivers.append((await fleet.match(unpaid, MONDAY_NOON)).trip.driver_id)
    assert drivers == [None, "cab"]


def test_advice_moves_no_car_off_a_rank():
    def advised(rank):
        fix = Fix(*HERE, MONDAY_NOON)
        cars = [Driver(f"cab-{n}", "free", MONDAY_NOON - 900, fix=fix, rank=rank) for n in range(60)]
        return _moves(RANKED, small_plan(), MONDAY_NOON, cars)

    assert advised(None)
    assert not advised("Square")


def test_the_backtest_serves_a_rank_from_its_line():
    trips = synthetic_trips(RANKED, date(2024, 3, 4), 1, trips_per_day=1000)
    number = RANKED.clock().locate(trips.requested_at[0])[0]
    day = Day.prepare(number, trips, RANKED, world_of(zone_trips(trips, RANKED)))
    outcomes = day.play(day.asks(Dispatcher(RANKED, None), 0), (60,) * 24, 0).outcomes
    from_line = outcomes["verdict"] == Verdict.FIRST_IN_LINE
    assert np.count_nonzero(from_line) > 10
    assert distances_km(*HERE, trips.pickup_lat, trips.pickup_lon)[from_line].max() <= 1


@pytest.mark.parametrize(
    ("second", "words"),
    [
        ('name = "B"\nlat = 1\nlon = 2', "radius_m of rank 2"),
        ('name = "A"\nlat = 1\nlon = 2\nradius_m = 9', "same name"),
    ],
)
def test_a_rank_that_is_badly_described_is_named(tmp_path, second, words):
    (file := tmp_path / "market.toml").write_text(
        f'[[ranks]]\nname = "A"\nlat = 1\nlon = 2\nradius_m = 50\n[[ranks]]\n{second}'
    )
    with pytest.raises(SettingsError, match=words):
        load_settings(file)
