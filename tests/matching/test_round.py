import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

from dispatch_core.fleet.ask import Request, Terms, Verdict
from dispatch_core.fleet.trip import Needs
from dispatch_core.geo import cell_of, distance_km, snap
from dispatch_core.market import Market
from dispatch_core.matching.live import _move_and_decide, warm_up
from dispatch_core.policies.dispatcher import Dispatcher
from tests.matching.boards import NOW, Car, Rider, board_of, cars_of, round_of
from tests.support.trips import north

S_PER_KM = 195
NEAREST = Dispatcher(Market(), None)


def rider(km, margin=None, waited_s=0, due=True, **terms):
    """On the street. With no margin they ask for the nearest car, and otherwise pay 1 for a kilometre."""
    ask = NEAREST.ask(Request("r", 0, float(north(km)), 20, float(north(km + 1)), 20))
    if margin is not None:
        ask = ask._replace(terms=Terms(margin, 1.0, 0.0, np.zeros(0))._replace(**terms))
    return Rider(ask, waited_s, due)


def car(km, to_go_s=None):
    return Car(float(north(km)), 20, to_go_s)


def cell(car):
    return cell_of(car.lat, car.lon)


def test_a_round_serves_both_riders_where_the_nearest_car_would_leave_one_out():
    assert cars_of([rider(1.4), rider(-1)], [car(0), car(3)]) == [1, 0]


def test_the_one_car_goes_to_the_rider_who_is_worth_more_unless_another_may_not_be_refused():
    assert cars_of([rider(0, 5), rider(1, 7)], [car(0)]) == [None, 0]
    assert cars_of([rider(2, -50, floor=-math.inf), rider(0, 1e7)], [car(0)]) == [0, None]


def test_a_round_may_lack_riders_or_cars():
    assert (cars_of([], [car(0)]), cars_of([rider(0)], [])) == ([], [None])


def test_a_car_on_a_trip_is_pencilled_in_until_the_answer_is_due():
    early, due = (round_of([rider(0, due=due)], [car(2), car(1, 60)])[0] for due in (False, True))
    assert (early, int(due.driver_id)) == (None, 1)
    assert due.to_go_s + due.drive_s == pytest.approx(60 + S_PER_KM, abs=0.2)


def test_bookings_choose_ahead_of_any_rider_and_the_soonest_first():
    later, sooner = (rider(1)._replace(needs=Needs(pickup_at=NOW + s)) for s in (300, 200))
    assert cars_of([rider(0, 1000), later, sooner], [car(0)]) == [None, None, 0]
    assert cars_of([rider(0, 1000), later, sooner], [car(0), car(0.5)]) == [None, 0, 1]


def test_the_wait_and_the_time_to_go_count_toward_the_longest_pickup_but_a_wait_for_half_at_most():
    def reaches(waited_s, to_go_s):
        return cars_of([rider(0, waited_s=waited_s)], [car(1, to_go_s)]) == [0]

    assert [reaches(100, 184), reaches(100, 186), reaches(900, 44), reaches(900, 46)] == [True, False] * 2


def test_a_refusal_is_told_from_an_empty_street():
    board, trips = board_of([rider(0, 0.5), rider(9, 50)], [car(1)], seeking=False)
    assert [board.decide(trip, NOW).verdict for trip in trips] == [Verdict.REFUSED, Verdict.NOBODY_IN_REACH]


@pytest.mark.parametrize("crowd", [100, 2000])
def test_a_crowd_at_one_door_gets_the_nearest_cars_one_each_and_a_rider_elsewhere_theirs(crowd):
    cars = [car(km) for km in np.linspace(2, 0, crowd + 50)]
    *at_the_door, elsewhere = cars_of([*[rider(0)] * crowd, rider(30)], [*cars, car(31)])
    assert (sorted(at_the_door), elsewhere) == (list(range(50, crowd + 50)), crowd + 50)


def test_an_ask_without_terms_takes_only_its_pools_free_cars_in_their_order():
    ask, cars = rider(0).ask, [car(0), car(1.1), car(2.2), car(-2), car(2.2, 1)]
    pools = tuple({cell(each): pool for pool, each in enumerate(cars[:4])}.get(c, 9) for c in ask.area.cells)
    drawn = Rider(ask._replace(area=replace(ask.area, pools=pools), first=(2, 1), terms=None))
    assert cars_of([drawn], cars) == [2]
    assert sorted(cars_of([drawn] * 3, cars), key=str) == [1, 2, None]


@pytest.mark.parametrize("crowd", [30, 300])
def test_in_a_crowd_that_outnumbers_the_cars_every_car_goes_to_one_of_those_worth_the_most(crowd):
    margins = np.random.default_rng(0).permutation(crowd) + 5.0
    given = cars_of([rider(0, margin) for margin in margins], [car(km) for km in np.linspace(0, 2, 20)])
    assert sorted(each for each in given if each is not None) == list(range(20))
    assert [each is not None for each in given] == (margins >= crowd - 15).tolist()


def score_by_the_book(one, option, cars):
    """From the words of `Terms`. None if the pair is out of reach or not worth making."""
    ask, terms, to_go_s = one.ask, one.ask.terms, option.to_go_s or 0
    if cell(option) not in ask.area.cells:
        return None
    place = ask.area.cells.index(cell(option))
    pool, pace = ask.area.pools[place], ask.area.paces[place]
    km = distance_km(ask.request.pickup_lat, ask.request.pickup_lon, *snap(option.lat, option.lon))
    nearby = sum(each.to_go_s is None and cell(each) in ask.area.cells for each in cars)
    weight = terms.scale / (1 + (nearby / terms.fade) ** 2)
    score = terms.margin - terms.cost_per_km * km - terms.floor
    score += weight * (terms.value_after - terms.value_per_km * pace * km - terms.values[pool])
    score -= terms.to_go_weight * to_go_s * (terms.cost_per_km + weight * terms.value_per_km) / S_PER_KM
    score += weight * terms.head_start * (option.to_go_s is None and pool in ask.first)
    return score if score > 0 and one.waited_s + to_go_s + km * pace * S_PER_KM <= 480 else None


def random_rider(rng):
    prices = {"values": rng.normal(0, 1, 3), "value_after": rng.normal(), "value_per_km": rng.uniform(0, 2)}
    knobs = {"scale": 0.8, "fade": 5, "head_start": 1, "to_go_weight": 1.5, "floor": -0.2}
    one = rider(rng.uniform(0, 3), rng.uniform(0, 6), rng.uniform(0, 120), **prices, **knobs)
    size = len(one.ask.area.cells)
    area = replace(
        one.ask.area, pools=tuple(rng.integers(3, size=size)), paces=tuple(rng.uniform(1, 2, size))
    )
    return one._replace(ask=one.ask._replace(area=area, first=(0,)))


def test_the_total_score_is_the_highest_of_all_the_ways_to_pair():
    rng, contested = np.random.default_rng(0), 0
    for _ in range(60):
        riders = [random_rider(rng) for _ in range(4)]
        cars = [car(rng.uniform(0, 3), rng.choice([None, rng.integers(200)])) for _ in range(4)]
        allowed = rng.random((4, 4)) < 0.8
        cars = [
            each._replace(profile={"attributes": tuple(map(str, np.flatnonzero(may)))})
            for each, may in zip(cars, allowed.T, strict=True)
        ]
        riders = [one._replace(needs=Needs(requires=(str(n),))) for n, one in enumerate(riders)]
        options = [
            {j: s for j, each in enumerate(cars) if may[j] and (s := score_by_the_book(one, each, cars))}
            | {None: 0}
            for one, may in zip(riders, allowed, strict=True)
        ]
        totals = {
            way: sum(own[j] for own, j in zip(options, way, strict=True))
            for way in product(*options)
            if all(way.count(j) == 1 for j in way if j is not None)
        }
        answers = round_of(riders, cars)
        assert totals[tuple(cars_of(riders, cars))] == pytest.approx(max(totals.values()))
        contested += max(totals.values()) < sum(max(own.values()) for own in options) - 1e-9
        for one, answer in zip(riders, answers, strict=True):
            if answer:
                taken, area = cars[int(answer.driver_id)], one.ask.area
                drawn = taken.to_go_s is None and area.pools[area.cells.index(cell(taken))] == 0
                assert answer.verdict == (Verdict.FIRST_POOL if drawn else Verdict.TERMS)
    assert contested > 15


@pytest.mark.parametrize(("riders", "cars"), [(60, 25), (40, 40), (25, 60)])
def test_the_total_score_of_a_larger_round_is_that_which_scipy_finds(riders, cars):
    rng = np.random.default_rng(riders)
    for _ in range(3):
        waiting, fleet = (
            [random_rider(rng) for _ in range(riders)],
            [car(km) for km in rng.uniform(0, 3, cars)],
        )
        scores = np.array([[score_by_the_book(one, each, fleet) or 0 for each in fleet] for one in waiting])
        total = sum(scores[n, given] for n, given in enumerate(cars_of(waiting, fleet)) if given is not None)
        assert total == pytest.approx(scores[linear_sum_assignment(scores, maximize=True)].sum())


def test_a_time_in_whole_seconds_has_the_rule_compiled_no_second_time():
    assert isinstance(NOW, int)
    board, (trip,) = board_of([rider(0)], [car(0)], seeking=True)
    assert board.decide(trip, NOW).driver_id == board.round(NOW)()[0][1].driver_id
    warm_up()
    assert len(_move_and_decide.signatures) == 1
