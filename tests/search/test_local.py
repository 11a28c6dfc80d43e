import math
import statistics

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from simopt.errors import Refused, SimoptError
from simopt.search.local import SimplexOptions, simplex_search
from simopt.search.problem import Axis
from simopt.search.trials import AdaptiveTrials, Runner
from tests.search.functions import Formula, interrupting

WIDE = [Axis(-100, 100), Axis(-100, 100)]
BOX = [Axis(0, 10), Axis(0, 10)]


def search(problem, start, **options):
    return simplex_search(problem, start, SimplexOptions(**options), Runner())


def bowl(x, y):
    return -((x - 3) ** 2) - 2 * (y - 4) ** 2


def test_takes_the_same_path_as_scipy_where_their_rules_agree():
    def valley(x, y):
        return -((x - 3.3) ** 2) - 7 * (y - 0.4 * x) ** 2

    found = search(Formula(valley, WIDE), (-20.0, 31.0), iterations=25, tolerance=0)
    options = {"initial_simplex": [(-20, 31), (-19, 31), (-20, 32)], "maxiter": 26}
    peer = minimize(lambda x: -valley(*x), (-20, 31), method="Nelder-Mead", options=options)
    assert found.point == pytest.approx(peer.x)
    assert (found.stopped, found.iterations) == ("limit", 25)


def test_stops_when_the_values_meet():
    found = search(Formula(bowl, WIDE), (0.0, 0.0), tolerance=1e-9)
    assert found.stopped == "tolerance"
    assert found.point == pytest.approx((3, 4), abs=1e-3)


def test_a_tie_does_not_move_the_policy():
    found = search(Formula(lambda x, y: 5.0, WIDE), (1.0, 2.0))
    assert (found.point, found.iterations, found.evaluations) == ((1, 2), 0, 3)


def test_a_start_on_the_upper_bound_steps_down():
    problem = Formula(bowl, BOX)
    search(problem, (10.0, 9.5))
    assert problem.points[:3] == [(10, 9.5), (9, 9.5), (10, 8.5)]


def test_leaves_a_bound_that_flattened_it():
    problem = Formula(lambda x: -((x - 1) ** 2), [Axis(0, 100, step=10)])
    assert search(problem, (0.0,), tolerance=1e-6).point == pytest.approx((1,), abs=0.05)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(2, 4))
def test_finds_the_top_of_a_bowl_cut_by_bounds(seed, size):
    rng = np.random.default_rng(seed)
    top, start = rng.uniform(-5, 15, size), rng.choice([0, 2.5, 7, 10], size)
    problem = Formula(lambda *x: -float(((x - top) ** 2).sum()), [Axis(0, 10, 2)] * size)
    found = search(problem, tuple(start.tolist()), tolerance=1e-6, iterations=2000)
    assert found.point == pytest.approx(np.clip(top, 0, 10), abs=0.1)
    assert all(0 <= x <= 10 for point in problem.points for x in point)
    assert len(set(problem.points)) == len(problem.points) == found.evaluations


def test_whole_numbers_stay_whole():
    problem = Formula(bowl, [Axis(0, 50, whole=True), Axis(0, 50, whole=True)])
    assert search(problem, (40.0, 17.0)).point == (3, 4)
    assert all(x.is_integer() for point in problem.points for x in point)


def test_equal_bounds_hold_a_variable():
    found = search(Formula(bowl, [Axis(7, 7), Axis(0, 10)]), (7.0, 1.0), tolerance=1e-8)
    assert found.point == pytest.approx((7, 4), abs=0.51)
    assert search(Formula(bowl, [Axis(7, 7), Axis(1, 1)]), (7.0, 1.0)).evaluations == 1


@pytest.mark.parametrize("start", [(1.0, 1.0), (9.0, 9.0), (50.0, -3.0), (0.0, 4.0)])
def test_follows_a_constraint_to_the_optimum_on_it(start):
    problem = Formula(bowl, BOX, shortfall=lambda x, y: x + y - 4)
    found = search(problem, start, tolerance=1e-7, iterations=1000)
    assert found.point == pytest.approx((1, 3), abs=0.05)  # by a Lagrange multiplier
    assert all(x + y <= 4 for x, y in problem.points)


def test_finds_a_region_too_narrow_to_hit_by_chance():
    problem = Formula(bowl, BOX, shortfall=lambda x, y: abs(x - y - 2) - 1e-6)
    x, y = search(problem, (1.0, 9.0)).point
    assert x - y == pytest.approx(2, abs=2e-6)


def test_says_when_no_point_meets_the_constraints():
    with pytest.raises(SimoptError, match="no point within the bounds"):
        search(Formula(bowl, BOX, shortfall=lambda x, y: 30 - x - y), (1.0, 1.0))


def test_failed_points_are_worst_and_counted():
    def patchy(x, y):
        if x > 6:
            raise Refused("too far")
        return math.nan if y > 6 else bowl(x, y)

    problem = Formula(patchy, BOX)
    found = search(problem, (9.0, 9.0), tolerance=1e-7)
    assert found.point == pytest.approx((3, 4), abs=0.01)
    assert found.failures["too far"] == sum(x > 6 for x, _ in problem.points)
    assert sum(found.failures.values()) == sum(max(point) > 6 for point in problem.points)


def test_gives_the_reason_when_every_point_fails():
    with pytest.raises(SimoptError, match=r"every point tried .* the objective is nan"):
        search(Formula(lambda x, y: math.nan, BOX), (1.0, 1.0))


@pytest.mark.parametrize(("gain", "expected"), [(5, 40), (-5, 0)])
def test_what_is_off_is_switched_on_only_if_that_pays(gain, expected):
    problem = Formula(lambda x: gain - (x - 40) ** 2 / 50 if x else 0, [Axis(30, 90, 3, off=0)])
    assert search(problem, (0.0,), tolerance=1e-6).point == pytest.approx((expected,), abs=1.6)


def test_ctrl_c_keeps_the_best_point_so_far():
    problem = Formula(interrupting(bowl, after=12), WIDE)
    found = search(problem, (20.0, 20.0))
    assert found.stopped == "interrupted"
    assert found.point == max(problem.points[:12], key=lambda point: bowl(*point))


def test_every_point_gets_the_same_streams_and_the_winner_fresh_ones():
    problem = Formula(bowl, BOX, noise=1)
    found = search(problem, (8.0, 8.0), reps=3, iterations=20)
    searching, final = problem.calls[:-30], problem.calls[-30:]
    streams = {stream for _, stream in searching}
    assert len(streams) == 3
    assert len(searching) == 3 * len({point for point, _ in searching})
    assert {point for point, _ in final} == {found.point}
    assert not streams & {stream for _, stream in final}
    values = [problem.run(*call) for call in final]
    expected = (statistics.mean(values), statistics.stdev(values) / 30**0.5, 30)
    assert found.estimate == pytest.approx(expected)


def test_the_final_estimate_is_not_flattered_by_the_search():
    runs = [search(Formula(lambda x, y: 0, BOX, noise=1), (n / 4, 5.0)) for n in range(30)]
    assert statistics.mean(found.trace[-1].value for found in runs) > 1
    assert abs(statistics.mean(found.estimate.mean for found in runs)) < 0.15


def test_adaptive_sampling_spends_its_runs_on_close_calls():
    trials = AdaptiveTrials(Formula(lambda x: x, [Axis(0, 100)], noise=1), Runner(), limit=12)
    low, close, high = (10.0,), (10.0001,), (90.0,)
    trials.run([low, close, high])
    assert trials.beats(high, low)
    assert trials.runs == 6
    trials.beats(close, low)
    assert [len(trials.samples[point]) for point in (low, close, high)] == [12, 12, 2]


def test_adaptive_sampling_reaches_the_top_in_fewer_runs():
    fixed, adaptive = (
        search(Formula(bowl, WIDE, noise=1), (60.0, 60.0), reps=20, iterations=30, adaptive=flag)
        for flag in (False, True)
    )
    assert bowl(*adaptive.point) > -1
    assert adaptive.evaluations < 0.7 * fixed.evaluations
