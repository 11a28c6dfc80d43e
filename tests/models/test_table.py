import math
import os
import warnings

import numpy as np
import pytest
from scipy.optimize import brentq

from models.table import Table
from simopt import Action, SimoptError, SimoptWarning
from simopt.stand.simulator import carry_out

RNG = np.random.default_rng(0)
THINNED = "age,volume,removed\n20,100,\n40,200,50\n60,300,80\n"
TWO = "curve,age,volume,removed\nfir,20,100,10\nfir,40,200,50\npine,15,30,5\npine,45,90,0\n"


@pytest.fixture
def new(session, folder):
    """Starts a policy on a table with this text, and simulates it after any commands."""

    def run(text, options="", then=""):
        (folder / "y.csv").write_text(text)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SimoptWarning)
            return session.run(f"NEW table file=y.csv {options}; {then}; SIMULATE")

    return run


@pytest.fixture
def model(folder):
    def make(text, **parameters):
        (folder / "y.csv").write_text(text)
        return Table({"file": str(folder / "y.csv"), **parameters})

    return make


def test_the_faustmann_rotation_is_that_of_calculus(new):
    price, cost, interest = 40, 1200, math.log(1.03)

    def volume(t):
        return 650 * (1 - math.exp(-0.03 * t)) ** 3

    def worth(t):
        return (price * volume(t) * 1.03**-t - cost) / (1 - 1.03**-t)

    def gain_from_waiting(t):
        growth = 650 * 3 * (1 - math.exp(-0.03 * t)) ** 2 * 0.03 * math.exp(-0.03 * t)
        return price * growth - interest * (price * volume(t) + worth(t))

    best = brentq(gain_from_waiting, 20, 100)
    text = "age,volume\n" + "".join(f"{n / 4},{volume(n / 4)}\n" for n in range(600))
    options = "price=40 regeneration_cost=1200 annual_cost=6 rate=3% objective=lev"
    result = new(text, options, "OPTIMIZE")
    assert result["cuts"][-1]["age"] == pytest.approx(best, abs=0.25)
    assert result["objective"] == pytest.approx(worth(best) - 6 / 0.03, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "cuts"),
    [
        ("rotation=30", [(30, 175)]),
        ("rotation=40", [(40, 50), (40, 200)]),
        ("rotation=50", [(40, 50), (50, 290)]),
        ("rotation=90", [(40, 50), (60, 80), (90, 300)]),
        ("rotation=50 volume_is=before", [(40, 50), (50, 225)]),
        ("rotation=50 removed=none", [(50, 250)]),
        ("rotation=50 scale=2", [(40, 100), (50, 580)]),
    ],
)
def test_growth_is_even_up_to_the_volume_before_a_thinning(new, options, cuts):
    assert [(cut["age"], cut["volume"]) for cut in new(THINNED, options)["cuts"]] == cuts


def test_the_tables_own_thinnings_are_income(new):
    result = new(THINNED, "rotation=50 price=10 rate=2% regeneration_cost=100 objective=pnw")
    assert result["objective"] == pytest.approx(500 / 1.02**40 + 2900 / 1.02**50 - 100)


def test_the_rotation_follows_the_table(model):
    (rotation,) = model(THINNED).default_variables()
    assert (rotation.lower, rotation.upper, rotation.step, rotation.default) == (20, 60, 20, 60)


def test_no_rotation_ends_before_the_table_begins(new):
    with pytest.raises(SimoptError, match="first age, 20"):
        new(THINNED, "rotation=10")


@pytest.mark.parametrize(
    ("options", "then"),
    [
        ("curve=pine", ""),
        ("curve=curve", "SET curve PINE"),
        ("", "SET curve 2"),
        ("curve_column=curve curve=pine", ""),
    ],
)
def test_ways_to_choose_a_curve(new, options, then):
    assert new(TWO, f"rotation=30 {options}", then)["table"][-1]["volume"] == 60


def test_a_curve_named_by_a_number_is_never_taken_by_place(new):
    text = "site,age,volume\n3,10,30\n3,20,60\n2,10,20\n2,20,40\n"
    assert new(text, "rotation=20", "SET curve 2.")["table"][-1]["volume"] == 40
    with pytest.raises(SimoptError, match="unknown curve '1'"):
        new(text, then="SET curve 1")


def test_a_word_that_is_no_column_or_curve(new):
    with pytest.raises(SimoptError, match=r"no column or curve.*Did you mean pine"):
        new(TWO, "curve=pien")


def test_a_file_is_needed(session):
    with pytest.raises(SimoptError, match="file="):
        session.run("NEW table")


def test_the_policy_survives_saving_and_notices_a_changed_file(new, session, folder):
    text = "t;stock;kind\n10;1,5;a\n20;4,5;a\n10;2,5;b\n20;6,5;b\n"
    before = new(text, "age=t volume=stock curve=kind rotation=15", "SET curve b")["objective"]
    os.utime(folder / "y.csv", (1e9, 1e9))
    session.run("WRITE mine.yaml AS T1; READ PP#1")
    assert session.run("READ T1 mine.yaml; SIMULATE")["objective"] == before == 4.5 / 15
    (folder / "y.csv").write_text(text.replace("6,5", "9,5"))
    assert session.run("SIMULATE")["objective"] == 6 / 15
    (folder / "y.csv").unlink()
    with pytest.raises(SimoptError, match="no file"):
        session.run("SIMULATE")


@pytest.mark.parametrize(("recovery", "stocking"), [(0, 0.6), (0.1, 1 - 0.4 * 0.9**20)])
def test_a_thinned_stand_holds_a_share_of_its_curve(model, recovery, stocking):
    table = model("age,volume\n20,100\n40,300\n", recovery=recovery)
    actions = [Action("plant", 0), Action("thin", 20, share=0.4), Action("clearcut", 40)]
    _, thinning, clearcut = carry_out(table, actions, RNG).events
    assert thinning.yields["volume"] == 40
    assert clearcut.yields["volume"] == pytest.approx(300 * stocking)
    assert table.describe(table.grow(clearcut.after, 90, RNG))["volume"] == 0


def test_planting_may_change_the_curve(model):
    actions = [Action("plant", 0, curve="pine"), Action("clearcut", 45)]
    assert carry_out(model(TWO), actions, RNG).total() == 5 + 90


def test_arrays_equal_scalars(model):
    rng = np.random.default_rng(3)
    inputs = [rng.integers(0, 2, 99), rng.integers(0, 10, 99) * 5.0, rng.uniform(0.5, 2, 99)]
    file = model(TWO).p.file

    def harvest(curve, age, scale):
        table = Table({"file": file, "scale": scale, "recovery": 0.05})
        stand, total = table.grow(table.start(RNG)._replace(curve=curve), age, RNG), 0
        for decided in (Action("thin", age + 5), Action("clearcut", age + 30)):
            for action in (*table.routine(stand, decided.age), decided):
                stand, yields, _ = table.act(table.grow(stand, action.age, RNG), action, RNG)
                total = total + yields["volume"] / 1.04**action.age
        return total

    singly = [harvest(*row) for row in zip(*(each.tolist() for each in inputs), strict=True)]
    np.testing.assert_allclose(harvest(*inputs), singly, rtol=1e-12)


@pytest.mark.filterwarnings("ignore::simopt.SimoptWarning")
@pytest.mark.parametrize(
    ("file", "options", "curve", "age", "grown"),
    [
        ("nwfva_douglas_fir.csv", "curve=Ekl removed=V_aus", 1, 30, 259 + 10 + 24 + 39),
        ("cbm3_tutorial6_growth.csv", "step=10", "IPS", 65, (147 + 207) / 2),
        ("vdyp7_yield_table.csv", "volume=PRJ_VOL_CU", 1, 40, 46.2157),
        ("fvs_pn_pnt01.sum", "", 2, 120, 4245 + 1594 + 5111),
        ("fvs_pn_pnt01.sum", "volume=board_feet", 1, 150, 109889),
    ],
)
def test_real_files(session, outside, file, options, curve, age, grown):
    session.run(f'NEW table file="{outside / "yield_tables" / file}" {options}; SET curve {curve}')
    assert session.run(f"SET rotation {age}; SIMULATE")["objective"] == pytest.approx(grown / age)


def test_thinnings_under_a_german_heading_are_not_passed_over_in_silence(cli, folder):
    (folder / "t.csv").write_text("Alter;Vorrat;Durchforstung\n20;60,5;\n30;150;20\n")
    assert "give removed=Durchforstung" in cli("-c", "NEW table file=t.csv").err
