import numpy as np
import pytest

from benchmarks.fit_goulding import errors
from models.goulding import Goulding, Stand, crown_thinning, low_thinning, tarif
from simopt import Action, Rotation
from simopt.stand.rotation import Event
from simopt.stand.simulator import carry_out, evaluate, judge, plan, stream

pytestmark = pytest.mark.filterwarnings("ignore::simopt.SimoptWarning")

DEFAULTS = {variable.name: variable.default for variable in Goulding.variables}


def draws(parameters, runs, **variables):
    model = Goulding(parameters)
    return np.array([evaluate(model, DEFAULTS | variables, 7, n) for n in range(runs)])


def test_the_errors_against_the_printed_tables():
    found = errors()
    allowed = {("standing", name): (0.06, 0.15) for name in ("trees", "dbh", "basal_area", "total")}
    allowed |= {("thinned", name): (0.10, 0.20) for name in ("total", "cu")}
    for kind, (mean, worst) in allowed.items():
        assert np.abs(found[kind]).mean() < mean, kind
        assert np.abs(found[kind]).max() < worst, kind


def test_df1_has_the_printed_increment(session):
    result = session.run("READ DF#1; SIMULATE 20")
    assert result["objective"] == pytest.approx(1.30, rel=0.05)
    assert [cut["age"] for cut in result["cuts"]] == [40, 50, 60, 70, 90]
    assert (result["cuts"][0]["unsold"], result["cuts"][0]["volume"]) == ("under P17", 0)


def test_a_short_unthinned_rotation_is_worth_over_thirty_dollars():
    assert draws({"objective": "pnw_cu"}, 20, thin_age=100, rotation=40).mean() > 30


def test_worth_follows_the_1976_rule():
    """The printed cuts of the first run: two too small to sell, and three that sell."""
    cuts = {40: 1066 * -8.75, 50: 1198 * -8.75, 60: 1507 * (14.05 + 1.34 * 12.4 - 8.75)}
    cuts |= {70: 1555 * (14.05 + 1.34 * 14.6 - 8.75), 90: 7858 * (14.05 + 1.34 * 20.7 - 3.79)}
    money = {0: -56, 20: -54} | {age: 0.007 * each for age, each in cuts.items()}
    events = [Event(Action("any", age), None, None, {"money": m}, {}) for age, m in money.items()]
    worth, lev = (
        judge(model, Rotation(model.p, events))
        for model in (Goulding({"objective": name}) for name in ("pnw_cu", "lev"))
    )
    assert worth == pytest.approx(-37.5, abs=0.05)
    assert worth - lev == pytest.approx(56 * (1 - 1.06**-20) / (1 - 1.06**-90))


@pytest.mark.parametrize("standard", ["cu", "iu"])
def test_each_cut_is_priced_by_its_standard(session, standard):
    result = session.run(f"READ DF#1; SET objective mai_{standard}_mbf; SIMULATE")
    sold = 0
    for cut in result["cuts"]:
        final = cut["action"] == "clearcut"
        sells = final or cut["iu"] >= 800
        margin = sells * (14.05 + 1.34 * cut["dbh"]) - (3.79 if final else 8.75)
        assert cut["money"] == pytest.approx(0.007 * cut[standard] * margin)
        sold += sells * cut[standard]
    assert result["objective"] == pytest.approx(0.007 * sold / 90)


def test_nearby_policies_share_their_noise():
    one, later, denser = (
        draws({}, 30, thinnings=0, **change)
        for change in ({"rotation": 60}, {"rotation": 62}, {"rotation": 60, "trees": 101})
    )
    unpaired = np.std(one) * 2**0.5
    assert unpaired > 0
    assert np.std(one - later) < unpaired / 2
    assert np.std(one - denser) < unpaired / 2


def test_small_trees_die_more_often():
    model, count = Goulding(), 200
    dbh = np.repeat([4.0, 8.0], count)
    stand = Stand(30, dbh.tobytes(), stream(model, 0).standard_exponential(2 * count).tobytes())
    left = np.frombuffer(model.grow(stand, 35, stream(model, 0)).dbh)
    assert count - (left < 6).sum() > 5 * (count - (left > 6).sum()) > 0


def test_a_crown_thinning_carries_what_a_class_cannot_give():
    """The mean is 10, so the classes are 5 | 8, 9 | 12 | none | 16; the squares sum to 570."""
    dbh = np.array([5.0, 8, 9, 12, 16])
    assert dbh[~crown_thinning(dbh, 0.25, (0, 0, 0, 1, 0))].tolist() == [12]
    assert dbh[~crown_thinning(dbh, 0.12, (0, 1, 0, 0, 0))].tolist() == [8]
    assert dbh[~crown_thinning(dbh, 0.55, (0, 0, 0, 0, 1))].tolist() == [8, 16]


def test_a_low_thinning_starts_at_the_least_dbh():
    dbh = np.array([5.0, 8, 9, 12, 16])
    assert dbh[~low_thinning(dbh, 0.25, 6)].tolist() == [8, 9]


def test_a_thinning_never_takes_the_last_tree(session):
    table = session.run("READ DF#1; SET P24 low; SET V5 100; SIMULATE")["table"]
    assert table[-1]["trees"] == 4


def test_tarifs_pass_through_the_printed_figures_and_go_on_rising():
    assert [tarif(50, 150), tarif(52, 170)] == pytest.approx([37.0, 40.7])
    assert tarif(90, 150) < tarif(120, 150) < tarif(120, 160) < tarif(120, 170) < 60


@pytest.mark.parametrize(
    ("changes", "ages"),
    [({"rotation": 70.5}, [40, 50, 60]), ({"stop_age": 60}, [40, 50]), ({"thinnings": 0}, [])],
)
def test_late_thinnings_are_left_out(changes, ages):
    assert [action.age for action in plan(Goulding(), DEFAULTS | changes)[1:-1]] == ages


def test_the_stand_table_adds_up_to_the_stand():
    model = Goulding()
    stand = model.grow(model.start(stream(model, 0)), 55, stream(model, 0))
    for name in ("trees", "basal_area", "total", "cu", "iu"):
        parts = sum(row[name] for row in model.stand_table(stand))
        assert parts == pytest.approx(model.describe(stand)[name])


def test_alike_thinnings_are_adopted_and_unlike_ones_are_not():
    model = Goulding()

    def rotation(second):
        thinnings = [Action("thin", 35, percent=25), Action("thin", 47, percent=second)]
        actions = [Action("plant", 0, trees=900), *thinnings, Action("clearcut", 63)]
        return carry_out(model, actions, stream(model, 3))

    adopted = DEFAULTS | model.adopt(rotation(25).events)
    assert evaluate(model, adopted, 3) == judge(model, rotation(25))
    assert model.adopt(rotation(20).events) is None


@pytest.mark.parametrize("site", [50, 250])
@pytest.mark.parametrize(("trees", "plot"), [(1, 10), (1, 0.01), (10_000, 0.01), (10_000, 10)])
def test_the_limits_can_be_run(site, trees, plot):
    values = draws({"site": site, "plot": plot}, 1, trees=trees, thin_age=20, rotation=500)
    assert values[0] >= 0
