"""The expected figures are those printed in Williams (1976), unless a formula is shown."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.meyers import Meyers
from simopt import Action, Refused, SimoptError
from simopt.stand.simulator import carry_out, evaluate, plan

pytestmark = pytest.mark.filterwarnings("ignore::simopt.SimoptWarning")

RNG = np.random.default_rng(0)
DEFAULTS = {variable.name: variable.default for variable in Meyers.variables}


def simulate(session, *changes):
    return session.run("; ".join(["READ PP#1", *(f"SET {each}" for each in changes), "SIMULATE"]))


def test_the_cuts_of_pp1(session):
    result = simulate(session)
    assert round(result["objective"], 3) == 27.942
    assert [
        (c["age"], c["sale"], round(c["board_feet"], 1), round(c["volume"], 1), c["trees_left"])
        for c in result["cuts"]
    ] == [
        (30, "precommercial", 0, 0, 288),
        (50, "roundwood", 0, 362.2, 172),
        (70, "sawlog", 1650.0, 751.0, 104),
        (90, "sawlog", 3466.8, 865.3, 67),
        (110, "sawlog", 10637.6, 2114.1, 21),
        (130, "sawlog", 12187.8, 2007.5, 0),
    ]
    assert [cut["dbh_left"] for cut in result["cuts"]] == [6.0, 9.1, 11.9, 14.8, 18.6, 0]
    returns = [cut["money"] for cut in result["cuts"]]
    assert returns == pytest.approx([-50, -16.1, 24.9, 38.8, 124.6, 172.4], abs=2.5)


@pytest.mark.parametrize(
    ("first", "later", "wait", "mbf"),
    [
        (80, 90, 2, 29.395),
        (70, 90, 2, 30.000),
        (74.531, 92.891, 2, 30.356),
        (74.531, 92.891, 4, 30.011),
        (76.10, 99.64, 4, 31.237),
    ],
)
def test_points_on_the_searches(session, first, later, wait, mbf):
    result = simulate(session, f"V2 {first}", f"V3 {later}", f"V11 {wait}")
    assert round(result["objective"], 3) == mbf


def test_the_ravine_comes_from_the_least_sawlog_sale(session):
    common = ("V11 4", "P24 4", "V3 108")
    rim, floor = (simulate(session, *common, f"V2 {level}") for level in (111, 112))
    assert [rim["objective"], floor["objective"]] == pytest.approx([28.43, 11.09], abs=0.15)
    assert rim["cuts"][1]["sale"] == "sawlog"
    assert "P9" in floor["cuts"][1]["sale"]
    assert round(simulate(session, *common, "V2 112", "P9 0")["objective"], 2) == 25.98


def test_each_objective_follows_its_formula(session):
    cuts = simulate(session)["cuts"]
    returns = sum(cut["money"] / 1.02 ** cut["age"] for cut in cuts)
    pnw = returns * 1.02**30 - 30 / 1.02**100 - sum(0.2 / 1.02**year for year in range(1, 101))
    expected = {
        "ccf": (362.2 + 751.0 + 865.3 + 2114.1 + 2007.5) / 100,
        "pnw": pnw,
        "pnw_infinite": pnw / (1 - 1.02**-100),
        "lev": (returns - 30) / (1 - 1.02**-130) - 0.2 / 0.02,
    }
    for name, value in expected.items():
        assert simulate(session, f"objective {name}")["objective"] == pytest.approx(value, rel=5e-5)


@pytest.mark.parametrize(
    ("changes", "cuts"),
    [
        ({"first_wait": 4}, "30:80 70:80 90:80 110:40 130"),
        ({"cycle": 3, "regen1_cycle": 1}, "30:80 50:80 80:80 110:40 120:40 130"),
        ({"regen1_share": 0}, "30:80 50:80 70:80 90:80 110"),
        ({"regen2_age": 0}, "30:80 50:80 70:80 90:80 110"),
        ({"regen1_age": 3, "regen1_cycle": 0}, "30:40 130"),
        ({"cycle": 9, "regen2_share": 0.5}, "30:80 50:80 110:40 130"),
        (
            {"cycle": 9, "regen2_share": 0.5, "regen2_cycle": 1, "regen3_age": 15},
            "30:80 50:80 110:40 130:20 140:20 150",
        ),
    ],
)
def test_the_schedule(changes, cuts):
    _, *thinnings, last = plan(Meyers(), DEFAULTS | changes)
    spelt = [f"{action.age}:{action.settings['level']:g}" for action in thinnings]
    assert (" ".join([*spelt, str(last.age)]), last.name) == (cuts, "clearcut")


@pytest.mark.parametrize(
    ("change", "cause"),
    [("V7 11", "in order"), ("V4 2", "first age"), ("P10 5", "must be 10"), ("V1 1.5", "whole")],
)
def test_impossible_policies_are_refused(session, change, cause):
    with pytest.raises(SimoptError, match=cause):
        simulate(session, change)


def test_smooth_arithmetic_has_no_steps_and_stays_near_1976():
    def values(arithmetic):
        model = Meyers({"arithmetic": arithmetic, "least_sawlog": 0})
        levels = np.linspace(88, 92, 41).tolist()
        return np.array([evaluate(model, DEFAULTS | {"later_level": x}, 0) for x in levels])

    smooth, stepped = values("smooth"), values("1976")
    assert 0 < np.diff(smooth).min() <= np.diff(smooth).max() < 0.03 < np.diff(stepped).max()
    np.testing.assert_allclose(smooth, stepped, rtol=0.03)


def test_inside_a_decade_growth_is_even_whatever_the_steps():
    model = Meyers()
    start = model.start(RNG)
    young, middle, old = (model.grow(start, age, RNG) for age in (40, 42.5, 50))
    assert middle.dbh == pytest.approx(0.75 * young.dbh + 0.25 * old.dbh)
    assert model.grow(middle, 50, RNG) == old


@pytest.mark.parametrize("cuts", [[(30, 90), (60, 70), (80, 70)], [(50, 100), (90, 30)], []])
def test_adopted_variables_replay_the_cuts(cuts):
    model = Meyers()
    thinnings = [Action("thin", age, level=level) for age, level in cuts]
    rotation = carry_out(model, [Action("plant", 0), *thinnings, Action("clearcut", 120)], RNG)
    adopted = model.adopt(rotation.events)
    assert evaluate(model, adopted, 0) == rotation.total("board_feet") / 1000


def test_a_cut_inside_a_decade_cannot_be_adopted():
    actions = [Action("plant", 0), Action("thin", 45), Action("clearcut", 120)]
    assert Meyers().adopt(carry_out(Meyers(), actions, RNG).events) is None


def any_value(field):
    if getattr(field, "choices", ()):
        return st.sampled_from(field.choices)
    low, high = max(field.minimum, 0), min(field.maximum, 0.99 if field.name == "rate" else 1e4)
    return st.integers(low, high) if field.whole else st.floats(low, high)


@given(
    st.fixed_dictionaries({}, optional={each.name: any_value(each) for each in Meyers.parameters}),
    st.fixed_dictionaries({}, optional={each.name: any_value(each) for each in Meyers.variables}),
)
def test_no_accepted_value_breaks_the_model(parameters, variables):
    try:
        value = evaluate(Meyers(parameters), DEFAULTS | variables, 0)
    except Refused as refusal:
        assert "here" not in refusal.message  # as in "gives nan here"
    else:
        assert math.isfinite(value)
