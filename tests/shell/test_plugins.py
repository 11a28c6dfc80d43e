"""Users' own code: models by each door, and subroutines."""

import math
import re
import sys
from pathlib import Path

import pytest

import simopt
from simopt import SimoptError, SimoptWarning

MANUAL = (Path(__file__).parents[2] / "docs" / "writing-a-model.md").read_text("utf-8")
SPRUCE = re.search(r"file=spruce.py\n(.*?)```", MANUAL, re.DOTALL)[1]


@pytest.fixture
def spruce(folder):
    path = folder / "spruce.py"
    path.write_text(SPRUCE, "utf-8")
    return path


def test_the_manuals_model_gives_faustmanns_formula(spruce, session):
    volume = 600 / (1 + 119 * math.exp(-0.1 * 70))
    worth = (40 * volume / 1.03**70 - 900) / (1 - 1.03**-70)
    result = session.run("LOAD spruce.py; NEW spruce share=0; SIMULATE")
    assert result["objective"] == pytest.approx(worth)
    best = session.run("OPTIMIZE")["objective"]
    session.write()
    later = simopt.Session(models=[spruce])
    assert later.run("READ SPRUCE; SIMULATE")["objective"] == best > worth


def test_loading_again_moves_the_policy_to_the_new_code(spruce, session):
    before = session.run("LOAD spruce.py; NEW spruce planting=0; SIMULATE")["objective"]
    spruce.write_text(SPRUCE.replace("cut * self.p.price", "cut*self.p.price*2"), "utf-8")
    assert session.run("LOAD spruce.py; SIMULATE")["objective"] == pytest.approx(2 * before)
    assert [path.name for path in spruce.parent.iterdir()] == ["spruce.py"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import math", "import math(", r"spruce.py:1: .*SyntaxError"),
        ("import math", "raise SystemExit", r"spruce.py:1: .*SystemExit"),
        ("import math", "", r"spruce.py:\d+: the model spruce raised NameError"),
        ("def describe", "def described", "lacks the methods describe"),
        ('name = "spruce"', "", "needs a one-word name"),
        ('"price", 40', '"capacity", 40', "declares capacity twice"),
        ("cut * self.p.price", "math.nan", "gives nan"),
        ('{"volume": stand.volume}', "None", "the model spruce raised"),
        ("return Outcome(left,", "return Outcome(None,", "the model spruce raised"),
        ("return Outcome(left,", "Outcome(left,", "for thin, `act` must return Outcome"),
        ("(1 + room)", "(rng.random() + room)", r"spruce.py:\d+: .*`noisy = True`"),
        ('"price", 40', '"price", None', r"a number or text as the default of P8 \(price\)"),
    ],
)
def test_a_faulty_model_is_named_with_its_line(spruce, session, old, new, message):
    spruce.write_text(SPRUCE.replace(old, new), "utf-8")
    with pytest.raises(SimoptError, match=message):
        session.run("LOAD spruce.py; NEW spruce; SIMULATE")


def test_a_broken_plugin_costs_one_warning(spruce, cli, folder):
    (folder / "broken.py").write_text("1 / 0")
    ran = cli("--models", folder, "-c", "NEW spruce; SIMULATE")
    assert ran.status == 0
    assert ran.err.count("\n") == 1 and "broken.py:1" in ran.err


def test_entry_points(spruce, folder, monkeypatch):
    spruce.rename(folder / "packaged_spruce.py")
    info = folder / "pack-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: pack\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(
        "[simopt.models]\na = packaged_spruce:Spruce\nb = gone\n"
    )
    monkeypatch.syspath_prepend(folder)
    with pytest.warns(SimoptWarning, match="gone"):
        assert simopt.Session().new("spruce")["model"] == "spruce"


def test_a_subroutine_is_one_step_and_cannot_spoil_json(cli, folder):
    (folder / "s.py").write_text(
        "def main(session, *words):\n"
        "    print('hello', *words)\n"
        "    session.set('V1', 50)\n"
        "    session.optimize(2)\n"
        "    return session.simulate()['objective']\n"
    )
    ran = cli("--json", "-c", "READ KKDP; SUBROUTINE s.py a k=v; SIMULATE; UNDO")
    _, called, simulated, undone = ran.json
    assert ran.err == "hello a k=v\n"
    assert called["value"] == simulated["objective"]
    assert undone["variables"]["1"] == 55


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def main(s):\n s.set(1, 50)\n s.set(99, 1)", r"s.py:3: unknown variable"),
        ("def main(s):\n s.set(1, 50)\n [][0]", r"s.py:3: .*IndexError"),
        ("def main(s, needed): pass", "does not fit"),
        ("x = 1", "no function main"),
    ],
)
def test_a_failed_subroutine_changes_nothing(session, folder, body, message):
    (folder / "s.py").write_text(body)
    session.read("KKDP")
    with pytest.raises(SimoptError, match=message):
        session.run("SUBROUTINE s.py")
    assert session.variables["thin1_age"] == 55


def test_a_model_imports_the_module_beside_it(folder, session, monkeypatch):
    monkeypatch.setattr("sys.path", [*sys.path])
    (folder / "mine").mkdir()
    (folder / "mine" / "spruce_prices.py").write_text("PRICE = 55")
    source = SPRUCE.replace('"price", 40', '"price", PRICE')
    (folder / "mine" / "a.py").write_text(f"from spruce_prices import PRICE\n{source}", "utf-8")
    assert session.run("LOAD mine/a.py; NEW spruce")["parameters"]["8"] == 55


def test_infinite_bounds_are_read_back(spruce, session):
    spruce.write_text(SPRUCE.replace("upper=120", "upper=math.inf"), "utf-8")
    session.run("LOAD spruce.py; NEW spruce; SET V2 lower=-inf; WRITE; READ SPRUCE")
    rows = session.run("DISPLAY").tables[1].rows
    assert [row[5:7] for row in rows] == [(20, 80), (-math.inf, 0.5), (30, math.inf)]


@pytest.mark.parametrize("body", ["a = []; a.append(a); return a", "session.run('STOP'); 1 / 0"])
def test_a_subroutine_that_ends_badly_gets_its_json_object(cli, folder, body):
    (folder / "sub.py").write_text(f"def main(session): {body}")
    ran = cli("--json", "--keep-going", "-c", "SUBROUTINE sub.py; READ KKDP")
    assert [(each["command"], each["ok"]) for each in ran.json] == [
        ("subroutine", False),
        ("read", True),
    ]
