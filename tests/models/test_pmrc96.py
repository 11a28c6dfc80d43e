"""The reference rows are the output of the University of Georgia's script: see the model's page."""

import math

import numpy as np
import pytest

from models.pmrc96 import Pmrc96
from simopt import Action, Refused
from simopt.stand.simulator import carry_out, evaluate, judge

RNG = np.random.default_rng(0)
DEFAULTS = {variable.name: variable.default for variable in Pmrc96.variables}
NAMES = ("trees", "height", "basal_area", "green_tons", "pulp", "chip_n_saw", "saw")
REFERENCE = {
    ("LCP", 60, 0): {
        14: "531.95 39.65 100.69 43.6586 36.69 0.45 0.00",
        25: "418.60 60.00 142.50 105.9565 63.74 37.82 0.05",
        35: "328.57 74.87 154.44 143.7212 51.62 84.00 5.14",
    },
    ("LCP", 60, 11.6390): {
        14: "318.15 39.65 65.00 28.3154 24.02 0.35 0.00",
        25: "280.21 60.00 113.39 85.0264 41.59 40.54 0.40",
        35: "243.73 74.87 133.89 124.4828 34.52 76.64 11.44",
    },
    ("PUCP", 75, 0): {
        14: "517.43 49.57 121.21 77.5223 63.87 6.39 0.00",
        25: "390.47 75.00 174.73 169.1616 61.83 96.37 7.38",
        35: "298.59 93.58 199.94 218.2981 34.82 108.50 73.11",
    },
    ("PUCP", 75, 31.2574): {
        14: "247.70 49.57 65.00 41.8203 32.56 6.20 0.00",
        25: "223.44 75.00 125.23 122.9967 28.96 71.36 21.09",
        35: "199.64 93.58 163.64 179.7018 18.47 67.03 93.21",
    },
}


def run(*treatments, model=None, trees=600):
    actions = [Action("plant", 0, trees=trees), *treatments, Action("clearcut", 30)]
    return carry_out(model or Pmrc96(), actions, RNG)


@pytest.mark.parametrize(("region", "site", "thinned"), REFERENCE)
def test_the_reference_rows(session, region, site, thinned):
    thinning = "thin1_age=14 thin1_basal_area=65" if thinned else ""
    result = session.run(f"NEW pmrc96 region={region} site={site} rotation=35 {thinning}; SIMULATE")
    rows = {row["age"]: row for row in result["table"]}
    for age, printed in REFERENCE[region, site, thinned].items():
        figures = (f"{rows[age][name]:.{4 if name == 'green_tons' else 2}f}" for name in NAMES)
        assert " ".join(figures) == printed
    assert round(sum(cut["volume"] for cut in result["cuts"][:-1]), 4) == thinned


def test_the_reference_response_to_fertiliser(session):
    result = session.run("NEW pmrc96 site=60 fertilise_age=15 rotation=25; SIMULATE")
    assert round(result["table"][-1]["green_tons"], 4) == 111.3599


def test_doses_of_fertiliser_add_up():
    doses = [Action("fertilise", 12), Action("fertilise", 20, nitrogen=100, phosphorus="no")]
    plain, fed = (Pmrc96().describe(run(*each).events[-1].before) for each in ([], doses))
    first, second = (0.212 + 0.2506) * 18 * math.exp(-1.9728), 0.106 * 10 * math.exp(-1.096)
    assert fed["height"] - plain["height"] == pytest.approx(first + second)
    assert fed["trees"] == plain["trees"]


def test_rows_come_out_in_the_first_real_thinning_only():
    model = Pmrc96()
    thinnings = [Action("thin", age, basal_area=b) for age, b in ((12, 500), (14, 100), (22, 115))]
    _, idle, first, second, _ = run(*thinnings).events
    assert not idle.yields

    def share_left(event, name):
        return model.describe(event.after)[name] / model.describe(event.before)[name]

    assert [share_left(first, "trees"), share_left(first, "basal_area")] == pytest.approx(
        [0.75] * 2
    )
    assert model.describe(second.after)["basal_area"] == pytest.approx(115)
    taken = 1 - share_left(second, "trees")
    assert share_left(second, "basal_area") == pytest.approx(1 - taken**1.2345)


def test_a_sparse_stand_loses_one_per_cent_a_year():
    assert Pmrc96().describe(run(trees=80).events[-1].before)["trees"] == pytest.approx(
        80 * 0.99**25
    )


def test_the_worth_of_lp1(session):
    result = session.run("READ LP#1; SIMULATE")
    last = result["table"][-1]
    returns = {0: -200 - 0.15 * 600, 14: 312.574 - 25, 15: -130}
    returns[25] = 10 * last["pulp"] + 20 * last["chip_n_saw"] + 28 * last["saw"]
    worth = sum(money / 1.05**age for age, money in returns.items()) / (1 - 1.05**-25) - 6 / 0.05
    assert result["objective"] == pytest.approx(worth, abs=1e-3)


@pytest.mark.parametrize("region", ["LCP", "PUCP"])
def test_arrays_equal_scalars(region):
    rng = np.random.default_rng(2)
    inputs = rng.uniform((50, 50, 2), (100, 1200, 20), (80, 3))

    def money(site, stocking, age):
        model = Pmrc96({"region": region, "site": site, "stocking": stocking})
        stand, total = model.start(RNG), 0
        for name in ("thin", "fertilise", "thin", "fertilise", "clearcut"):
            try:
                stand, yields, _ = model.act(model.grow(stand, age, RNG), Action(name, age), RNG)
            except Refused:
                return math.nan
            total, age = total + yields.get("money", 0), age + 3
        return total

    singly = [money(*row) for row in inputs.tolist()]
    assert 0 < np.isnan(singly).sum() < 40
    with np.errstate(all="raise", under="ignore"):
        np.testing.assert_allclose(money(*inputs.T), singly, rtol=1e-9)


def test_adopted_values_replay_the_sequence():
    rotation = run(Action("thin", 13, basal_area=60), Action("fertilise", 14, nitrogen=120))
    adopted = Pmrc96().adopt(rotation.events)
    replayed = evaluate(Pmrc96(adopted), DEFAULTS | adopted, 0)
    assert replayed == judge(Pmrc96(), rotation)


@pytest.mark.parametrize("region", ["LCP", "PUCP"])
@pytest.mark.parametrize("site", [10, 200])
@pytest.mark.parametrize("trees", [1, 100, 10_000])
@pytest.mark.parametrize("age", [2, 30, 199])
def test_the_limits_can_be_run(region, site, trees, age):
    model = Pmrc96({"region": region, "site": site, "start_age": 2, "objective": "mai"})
    changes = {"trees": trees, "thin1_age": age, "thin1_basal_area": 1, "fertilise_age": age}
    assert evaluate(model, DEFAULTS | changes | {"rotation": age + 1}, 0) >= 0
