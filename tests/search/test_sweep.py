import pytest

from simopt.errors import SimoptError
from simopt.search.sweep import measure, spaced, stepped
from simopt.search.trials import Runner
from tests.search.functions import Formula, interrupting


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ((0.1, 0.4, 0.1), [0.1, 0.2, 0.3, 0.4]),
        ((-0.3, 0.1, 0.1), [-0.3, -0.2, -0.1, 0, 0.1]),
        ((1, 10, 4), [1, 5, 9]),
        ((3, 1, 1), [3, 2, 1]),
        ((3, 1, -1), [3, 2, 1]),
        ((5, 5, 1), [5]),
    ],
)
def test_steps_land_on_the_values_meant(given, expected):
    assert stepped(*given) == expected


@pytest.mark.parametrize("given", [(1, 2, 0), (1, 2, -1), (0, 1, 1e-9), (-1e308, 1e308, 1e-300)])
def test_steps_that_never_end_are_refused(given):
    with pytest.raises(SimoptError):
        stepped(*given)


def test_a_grid_of_whole_numbers_repeats_none():
    assert spaced(4, 1, 100, whole=True) == [1, 2, 3, 4]
    assert spaced(0, 0.3, 4, whole=False) == [0, 0.1, 0.2, 0.3]


def test_ctrl_c_keeps_the_points_measured():
    function = Formula(interrupting(lambda x: 2 * x, after=3), [])
    measured = measure(function, [(x,) for x in range(9)], 1, Runner())
    assert [estimate.mean for estimate in measured] == [0, 2, 4]
