from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simopt import SimoptError
from simopt.policy.constraint import parse_constraint
from simopt.stand.registry import Registry

KILKKI = Registry().find("kilkki")
VALUES = {"thin1_age": 55, "thin2_age": 73, "lag": 0, "rate": 0.02}


@pytest.mark.parametrize(
    ("text", "shortfall"),
    [
        ("V3 - V1 >= 18", 0),
        ("V 3 − v1 ≥ 20", 2),
        ("10 <= thin2_age - V1 <= 15", 3),
        ("-(V1 + 5) / 2 ^ 2 > -10", 5),
        ("V1 * P8 <= 100%", 0.1),
        ("V1 / lag < 1", float("inf")),
    ],
)
def test_shortfall(text, shortfall):
    assert parse_constraint(text, KILKKI).shortfall(VALUES) == pytest.approx(shortfall)


@pytest.mark.parametrize(
    "text",
    [
        "V1",
        "1 < 2",
        "V99 > 1",
        "objective > 1",
        "open('f') > V1",
        "V1.real > 1",
        "-" * 99 + "V1 > 0",
    ],
)
def test_anything_but_a_comparison_of_arithmetic_is_refused(text):
    with pytest.raises(SimoptError):
        parse_constraint(text, KILKKI)


@given(st.text() | st.lists(st.sampled_from(["V1", "lag", *"()+-*/^<>%90e. "])).map("".join))
def test_any_text_is_a_constraint_or_our_error(text):
    with suppress(SimoptError):
        assert parse_constraint(f"V1 >= {text}", KILKKI).shortfall(VALUES) >= 0
