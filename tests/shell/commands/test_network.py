from pathlib import Path

import pytest

from simopt import SimoptError

SAMPLE = Path(__file__).parents[2] / "samples" / "format1" / "outline.yaml"
SPRUCE = """\
from typing import NamedTuple
from simopt import Action, Model, Outcome, Parameter, Variable

class Stand(NamedTuple):
    age: float
    volume: float

class Spruce(Model):
    name = "spruce"
    parameters = (Parameter("growth", 8),)
    variables = (Variable("rotation", 60, lower=20, upper=120),)
    actions = {"thin": ("share",), "clearcut": ()}

    def start(self, rng):
        return Stand(0, 0.0)

    def grow(self, stand, age, rng):
        return Stand(age, stand.volume + self.p.growth * (age - stand.age))

    def act(self, stand, action, rng):
        cut = stand.volume * action.settings.get("share", 1)
        left = Stand(stand.age, stand.volume - cut)
        return Outcome(left, {"volume": cut, "money": 30 * cut - 900})

    def describe(self, stand):
        return {"volume": stand.volume}

    def schedule(self, v):
        yield Action("clearcut", v.rotation)
"""
NO_MODEL = """\
frame: 10 x 10
ending: stop
start: [thin, cut]
states:
  thin: {years: 11-20, action: thin, with: {share: 50%}, cost: 100, next: cut}
  cut: {years: 31-40, action: clearcut}
"""


def path(result):
    return [(row["year"], row["state"]) for row in result["sequence"]]


def test_the_thesis_counts_and_optimum(session):
    assert session.run("GENERATE SP#2")["sequences"] == 29_729
    graph = session.run("GENERATE sp#1")
    assert (graph["sequences"], graph["arcs"]) == (29_885, 1_972)
    best = session.run("SOLVE")
    assert (best["objective"], best["exact"]) == (pytest.approx(1098.706, abs=5e-4), True)
    assert path(best) == [(0.5, "15"), (26.5, "9"), (55, "5"), (75, "10")]


def test_the_thesis_own_choice_is_among_the_runners_up(session):
    ranked = session.run("GENERATE SP#1; SOLVE best=200")["best"]
    worths = {tuple(path(each)[2:]): each["objective"] for each in ranked}
    assert len(worths) == 200
    assert worths[(55, "5"), (73, "1"), (83, "10")] == pytest.approx(1093.6, abs=0.05)
    assert list(worths.values()) == sorted(worths.values(), reverse=True)


def test_cuts_come_earlier_as_the_rate_rises(session):
    runs = session.run("GENERATE SP#2; SOLVE rate=2%,0.04,6%,8%")["runs"]
    assert [(run["rate"], run["lag"]) for run in runs] == [(r, 5) for r in (0.02, 0.04, 0.06, 0.08)]
    ends = [path(run)[-1][0] for run in runs]
    assert ends == sorted(ends, reverse=True)
    assert ends[0] > ends[-1]


def test_douglas_fir_solves_at_the_four_rates(session):
    runs = session.run("GENERATE DF#2; SOLVE rate=2%,4%,6%,8%")["runs"]
    worths = [run["objective"] for run in runs]
    assert worths == sorted(worths, reverse=True)
    assert all(run["exact"] and path(run)[-1][1] == "clearcut" for run in runs)


@pytest.mark.parametrize(
    ("outline", "options", "own_variable"),
    [
        ("SP#1", "", "clearcut_age"),
        ("SP#2", "rate=4% lag=3", "thin1_volume"),
        ("SP#1", "objective=mai", "thin1_volume"),
        ("SP#1", "objective=volume", None),
        ("LP#2 site=80", "objective=lev", "rotation"),
        ("LP#2", "lag=2", None),
        (f'"{SAMPLE}"', "", None),
    ],
)
def test_an_adopted_sequence_keeps_its_worth_and_can_be_refined(
    session, outline, options, own_variable
):
    worth = session.run(f"GENERATE {outline}; SOLVE {options}")["objective"]
    adopted = session.run("ADOPT")
    assert own_variable in (None, *(row[1] for row in adopted.tables[0].rows))
    assert session.run("SIMULATE")["objective"] == pytest.approx(worth, rel=1e-9)
    again = session.run("WRITE out.yaml AS mine; READ KKDP; READ mine out.yaml; SIMULATE")
    assert again["objective"] == pytest.approx(worth, rel=1e-9)
    assert session.run("OPTIMIZE 30")["objective"] > worth


def test_a_noisy_sequence_is_adopted_with_its_own_draws(session):
    worth = session.run("GENERATE DF#2; SOLVE rate=6%")["objective"]
    assert session.run("ADOPT; SIMULATE")["objective"] == pytest.approx(worth, rel=1e-9)


def test_a_plug_in_serves_an_outline_that_names_no_model(session, folder):
    (folder / "spruce.py").write_text(SPRUCE)
    (folder / "o.yaml").write_text(NO_MODEL)
    with pytest.raises(SimoptError, match="needs `model:`"):
        session.run("GENERATE o.yaml")
    best = session.run("LOAD spruce.py; NEW spruce growth=10 rate=5%; GENERATE o.yaml; SOLVE")
    by_hand = (75 * 30 - 900 - 100) / 1.05**15 + (275 * 30 - 900) / 1.05**35
    assert best["objective"] == pytest.approx(by_hand)
    assert session.run("ADOPT; SIMULATE")["objective"] == pytest.approx(by_hand)
    priced = session.run("SOLVE prices=volume:0,0,0,2/stock:0,1")
    unthinned = (350 * 30 - 900) / 1.05**35 + 2 * 350 + 200  # which these prices now favour
    assert (priced["objective"], path(priced)) == (pytest.approx(unthinned), [(35, "cut")])


def test_reports(session, folder):
    states = session.run("GENERATE SP#1; REPORT")["states"]
    assert sum(state["arcs"] for state in states) == 1_972
    assert len(session.run("REPORT arcs")["rows"]) == 1_972
    nodes = {(row["year"], row["state"]): row for row in session.run("REPORT ret")["rows"]}
    assert max(row["objective"] for row in nodes.values()) == pytest.approx(1098.706, abs=5e-4)
    assert (nodes[75, "10"]["from_year"], nodes[75, "10"]["from_state"]) == (55, "5")
    assert "5@55" in repr(session.run("REPORT decisions"))
    graph, volume = session.run("SOLVE").charts()
    assert graph.layers[-1].x == [0.5, 26.5, 55, 75]
    assert volume.layers[1].y == pytest.approx([284.5, 313.8], abs=0.05)
    assert session.run("REPORT graph").charts()[0].layers[-1].x == [0.5, 26.5, 55, 75]
    assert path(session.run("REPORT sequence"))[-1] == (75, "10")


def test_a_resumed_session_has_its_solution(cli):
    assert cli(input="GENERATE SP#1 first_volume=4\nSOLVE rate=3%\nEOF\n").status == 0
    resumed = cli("--resume", "--json", "-c", "ADOPT; SIMULATE").json[-1]
    fresh = cli("--json", "-c", "GENERATE SP#1 first_volume=4; SOLVE rate=3%").json[-1]
    assert resumed["objective"] == pytest.approx(fresh["objective"])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("SOLVE", "no network yet"),
        ("GENERATE SP#9", "unknown outline"),
        ("GENERATE absent.yaml", "no file absent.yaml"),
        ("GENERATE SP#1 sight=3", "unknown parameter"),
        ("GENERATE SP#1 model=meyers", "written for kilkki"),
        ("GENERATE SP#1; ADOPT", "no sequence to adopt"),
        ("GENERATE SP#1; REPORT trees", "unknown report"),
        ("GENERATE SP#1; SOLVE rate=3", "Write 3%"),
        ("GENERATE SP#1; SOLVE rate=2,5%", "more than one way"),
        ("GENERATE SP#1; SOLVE rate=0", "no finite worth"),
        ("GENERATE SP#1; SOLVE lag=-1", "lag must be"),
        ("GENERATE SP#1; SOLVE keep=0", "at least 1"),
        ("GENERATE SP#1; SOLVE best=1e9", "limited"),
        ("GENERATE SP#1; SOLVE objective=beauty", "pnw, mai, money, volume"),
        ("GENERATE SP#1; SOLVE prices=3,4", "price by period"),
        ("GENERATE SP#1; SOLVE prices=stok:1", "Did you mean stock"),
    ],
)
def test_mistakes(session, line, words):
    with pytest.raises(SimoptError, match=words):
        session.run(line)
