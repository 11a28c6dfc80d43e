from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simopt import Action, Refused, Rotation
from simopt.stand.rotation import Event


def rotation(rate, lag, age):
    flows = [(0, {"money": -100}), (age, {"money": 900, "volume": 60})]
    events = [Event(Action("any", at), None, None, yields, {}) for at, yields in flows]
    return Rotation(SimpleNamespace(rate=rate, lag=lag, annual_cost=3), events)


@given(st.floats(0.01, 0.2), st.integers(0, 5), st.integers(5, 90))
def test_land_value_is_the_sum_over_every_year(rate, lag, age):
    total = -sum(3 / (1 + rate) ** year for year in range(1, 3000))
    for birth in range(0, 3000, age + lag):
        total += (-100 + 900 / (1 + rate) ** age) / (1 + rate) ** birth
    assert rotation(rate, lag, age).land_value() == pytest.approx(total, abs=1e-6)


def test_a_rate_of_zero():
    assert rotation(0, 2, 28).present_worth() == 800 - 3 * 30
    assert rotation(0, 2, 28).mean_annual() == 2
    with pytest.raises(Refused):
        rotation(0, 2, 28).land_value()
