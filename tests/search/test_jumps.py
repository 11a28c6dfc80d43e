import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simopt.search.jumps import find_jumps

X = list(range(11))


def jumps_of(formula, x=X):
    return find_jumps(lambda places: [formula(p) for p in places], x, [formula(p) for p in x])


@settings(max_examples=50)
@given(st.floats(0.01, 9.99), st.floats(-3, 3), st.sampled_from([-5, -1, 1, 5]))
def test_places_a_jump_on_any_slope(place, slope, height):
    (jump,) = jumps_of(lambda x: slope * x + math.sin(x / 3) + height * (x > place))
    assert jump.x[0] == pytest.approx(place, abs=1e-5)
    assert jump.height == pytest.approx(height, abs=1e-4)


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: math.tanh(1000 * (x - 4.3)),
        lambda x: math.exp(3 * x),
        lambda x: abs(x - 4.3) ** 0.5,
        lambda x: 7.0,
        lambda x: math.nan if x > 4.3 else x,
    ],
)
def test_steep_slopes_kinks_and_failures_are_no_jumps(formula):
    assert jumps_of(formula) == []


def test_finds_every_step_of_a_staircase_swept_downwards():
    jumps = jumps_of(lambda x: math.floor(x + 0.3), x=X[::-1])
    assert [jump.x[0] for jump in jumps] == pytest.approx(np.arange(9.7, 0, -1), abs=1e-5)
