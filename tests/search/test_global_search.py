import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simopt.errors import SimoptError
from simopt.search.global_search import global_search
from simopt.search.problem import Axis
from simopt.search.trials import Runner
from tests.search.functions import Formula, interrupting

BOX = [Axis(0, 10), Axis(0, 10)]
HILLS = {(2, 2): 5, (8, 3): 7, (5, 9): 6}


def hills(x, y):
    return max(height - math.dist((x, y), top) ** 2 for top, height in HILLS.items())


def search(problem, start, budget=1000, seed=0):
    return global_search(problem, start, budget, seed, Runner())


def test_lists_each_hill_once_with_the_highest_first():
    found = search(Formula(hills, BOX), (2.0, 2.0), budget=2000)
    tops = [optimum.point for optimum in found.optima]
    assert np.array(tops) == pytest.approx(np.array([(8, 3), (5, 9), (2, 2)]), abs=0.1)
    assert found.estimate.mean == pytest.approx(7, abs=1e-5)


def test_finds_an_optimum_in_a_corner_that_no_slope_leads_to():
    def cornered(x, y):
        return 20 if (x, y) == (10, 0) else 10 if x == 10 else hills(x, y)

    assert search(Formula(cornered, BOX), (2.0, 2.0)).point == (10, 0)


def test_switches_an_action_off_and_gives_back_what_is_then_idle():
    def costly(age, amount):
        return 1 if amount == 0 else 0.9 - (age - 5) ** 2 - (amount - 7) ** 2

    found = search(Formula(costly, [Axis(0, 10), Axis(3, 10, off=0)]), (4.5, 7.0))
    assert found.point == (4.5, 0)


def test_agrees_with_brute_force_on_whole_numbers_under_a_constraint():
    table = np.random.default_rng(3).random((7, 7, 7))
    allowed = [point for point in itertools.product(range(7), repeat=3) if sum(point) <= 9]
    axes = [Axis(0, 6, whole=True)] * 3
    problem = Formula(lambda *x: table[tuple(map(int, x))], axes, lambda *x: sum(x) - 9)
    found = search(problem, (6.0, 6.0, 6.0), budget=2000)
    assert found.point == max(allowed, key=table.__getitem__)
    assert found.evaluations <= len(allowed)
    assert found.stopped == "tolerance"


def test_keeps_variables_in_order_where_few_points_are():
    def disorder(*x):
        return sum(max(a - b, 0) for a, b in itertools.pairwise(x))

    top = np.arange(1.0, 8)
    problem = Formula(lambda *x: -float(((x - top) ** 2).sum()), [Axis(0, 10)] * 7, disorder)
    assert search(problem, (9.0,) * 7, budget=2500).point == pytest.approx(top, abs=0.1)


@settings(max_examples=60)
@given(st.integers(1, 300), st.integers(0, 99), st.booleans(), st.sampled_from([0, 1]))
def test_keeps_to_its_budget_and_bounds_and_never_loses_ground(budget, seed, whole, noise):
    start = (3.0, 1.23456789)

    def rough(x, y):
        return 50 if (x, y) == start else math.nan if x > 8 else math.sin(9 * x * y)

    problem = Formula(rough, [Axis(0, 10, whole=whole), Axis(0, 10)], noise=noise)
    found = search(problem, start, budget, seed)
    assert found.point == start
    assert found.evaluations == len(problem.calls) == len(set(problem.calls)) <= budget
    assert all(0 <= x <= 10 for point in problem.points for x in point)
    assert not whole or all(x.is_integer() for x, _ in problem.points)


def test_sees_through_noise_as_large_as_the_hills_differ():
    found = search(Formula(hills, BOX, noise=1), (2.0, 2.0), budget=3000)
    assert hills(*found.point) > 6.5
    assert abs(found.estimate.mean - hills(*found.point)) < 3 * found.estimate.standard_error
    assert found.optima[0].point == found.point


def test_a_seed_decides_the_search():
    one, again, other = (search(Formula(hills, BOX), (2.0, 2.0), 200, seed) for seed in (1, 1, 2))
    assert one.trace == again.trace != other.trace


@pytest.mark.parametrize("after", [1, 50, 400, 915])
def test_ctrl_c_keeps_the_best_point_so_far(after):
    problem = Formula(interrupting(hills, after), BOX)
    found = search(problem, (0.0, 0.0))
    assert found.stopped == "interrupted"
    assert found.estimate.mean == max(hills(*point) for point in problem.points[:after])


def test_gives_the_reason_when_every_point_fails():
    with pytest.raises(SimoptError, match="the objective is inf"):
        search(Formula(lambda x, y: math.inf, BOX), (1.0, 1.0), budget=100)


def test_a_box_of_one_point_is_run_once():
    assert search(Formula(hills, [Axis(1, 1), Axis(2, 2)]), (1.0, 2.0)).evaluations == 1
