import numpy as np
import pytest
from scipy.optimize import linprog

from dispatch_core.errors import PlanningError
from dispatch_core.planning.network import Arcs, Network, arrival_by_lag, build_program
from dispatch_core.planning.solver import proven_bound, solve_exactly, solve_roughly


def random_network(seed, slots=8, nodes=3, kept_slots=None):
    random = np.random.default_rng(seed)
    slot, source, target = np.indices((slots, nodes, nodes)).reshape(3, -1)
    arrival = arrival_by_lag(random.uniform(0.3, 2.5, (len(slot), 2)), 1.0)
    trips = Arcs(
        source, target, slot, random.uniform(1, 9, len(slot)), arrival, random.uniform(0, 2, len(slot))
    )
    moves = Arcs(source, target, slot, np.full(len(slot), -0.5), np.array([[0.4, 0.6]]))
    joining = np.zeros((slots, nodes))
    joining[0] = random.uniform(0.5, 2, nodes)
    if kept_slots:
        kept = slot < kept_slots
        trips = Arcs(*(column[kept] for column in trips[:6]))
        moves = Arcs(*(column[kept] for column in moves[:4]), moves.arrival)
    return Network(joining[:kept_slots], np.ones(nodes, bool), [trips, moves])


def by_scipy(program):
    bounds = np.column_stack([np.zeros(len(program.limit)), program.limit])
    return linprog(-program.reward, A_eq=program.matrix, b_eq=program.upper, bounds=bounds)


def test_one_driver_takes_the_two_short_trips_and_not_the_long_one():
    zeros, arrival = np.zeros(3, int), np.array([[0, 0, 1.0], [0, 1.0, 0], [0, 1.0, 0]])
    trips = Arcs(zeros, zeros, np.array([0, 0, 1]), np.array([5.0, 3.0, 3.0]), arrival, np.ones(3))
    program = build_program(Network(np.array([[1.0], [0.0]]), np.array([True]), [trips]))
    optimum, flow = solve_exactly(program, limit_s=60)
    assert optimum == pytest.approx(6)
    assert flow[:3] == pytest.approx([0, 1, 1])


def test_a_return_is_split_between_the_slots_around_it():
    assert arrival_by_lag(np.array([[450.0], [2250.0]]), 1800) == pytest.approx(
        np.array([[0.75, 0.25, 0], [0, 0.75, 0.25]])
    )


@pytest.mark.parametrize("seed", range(3))
def test_the_rough_solver_finds_the_optimum_and_duals_of_another_solver_whatever_the_guess(seed):
    program = build_program(random_network(seed))
    expected = by_scipy(program)
    found = solve_roughly(program, np.linspace(40, 0, 8), tolerance=1e-8, limit_s=60)
    assert found.objective == pytest.approx(-expected.fun, rel=1e-5)
    assert found.duals[:3] == pytest.approx(-expected.eqlin.marginals[:3], rel=1e-3)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("slots", [8, 5])
def test_the_bound_holds_even_from_duals_that_are_nonsense(seed, slots):
    program = build_program(random_network(seed))
    optimum = -by_scipy(build_program(random_network(seed, kept_slots=slots))).fun
    noise = np.random.default_rng(seed).normal(0, 1, len(program.upper))
    exact = -by_scipy(program).eqlin.marginals
    for duals in (10 * noise, 0.9 * exact + noise, exact):
        assert proven_bound(program, duals, slots) >= optimum - 1e-6


def test_the_bound_is_tight_from_exact_duals():
    program = build_program(random_network(0))
    expected = by_scipy(program)
    assert proven_bound(program, -expected.eqlin.marginals, 8) == pytest.approx(-expected.fun)


def test_a_solve_that_runs_out_of_time_says_what_to_change():
    program = build_program(random_network(0, slots=40, nodes=20))
    with pytest.raises(PlanningError, match="solve_limit_s"):
        solve_roughly(program, np.zeros(40), tolerance=1e-12, limit_s=1e-6)
