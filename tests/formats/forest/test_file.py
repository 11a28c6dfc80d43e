import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simopt import SimoptError, bundled
from simopt.errors import SimoptWarning
from tests.forms import SAVED_FORMS

SAMPLE = (Path(__file__).parents[2] / "samples" / "format1" / "forest.yaml").read_text("utf-8")
DEMO = (bundled.FORESTS / "demo.yaml").read_text("utf-8")
PINE = """\
periods: 4
period_length: 10
rate: 3%
model: kilkki
outlines:
  cut:
    states:
      fell: {action: clearcut, ages: 50-}
    regenerate: {}
units:
  A: {area: 10, outline: cut, age: 70}
  B: {area: 20, outline: cut, age: 30, parameters: {first_volume: 3}}
"""


def plan(session, text, options=""):
    Path("f.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return session.run(f"DECOMPOSE f.yaml {options}")


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_the_sample_in_every_saved_form(session, form):
    result = plan(session, SAVED_FORMS[form](SAMPLE))
    assert result["objective"] == pytest.approx(8120)
    assert result["totals"]["volume"] == pytest.approx([680, 680])


def test_listed_money_is_discounted_from_the_middle_of_its_period(session):
    text = "periods: 2\nperiod_length: 10\nrate: 5%\n"
    text += "units: {A: {area: 2, sequences: {s: {money: [0, 100]}}}}"
    assert plan(session, text)["objective"] == pytest.approx(200 / 1.05**15)
    assert session.run("DECOMPOSE rate=2%")["objective"] == pytest.approx(200 / 1.02**15)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (SAMPLE, "area: 4", "area: -4", "the area of Flat cannot be negative"),
        (SAMPLE, "area: 4", "area: many", "must be a number"),
        (SAMPLE, "  Flat:", "  Ridge:", "'Ridge' is given twice"),
        (SAMPLE, "  Flat:", "  RIDGE:", "'RIDGE' is given twice"),
        (SAMPLE, "flow: 0%", "{flow: 0%, of: volum}", "commodity 'volum'. Did you mean volume"),
        (SAMPLE, "flow: 0%", "{flow: 0%, in: low}", "unknown subset 'low'"),
        (SAMPLE, "flow: 0%", "{at_least: 5, periods: 2-3}", "periods run from 1 to 2"),
        (SAMPLE, "flow: 0%", "flow: 10", "a bare flow is a fraction"),
        (SAMPLE, "flow: 0%", "of: volume", "a rule needs one of"),
        (SAMPLE, "[Ridge]", "[Rigde]", "unknown unit 'Rigde'"),
        (SAMPLE, "[0, 50]", "[50]", "a number for each of 2 periods"),
        (SAMPLE, "{2: 150}", "{3: 150}", "a period is limited to 2"),
        (SAMPLE, ", rank: 1", "", "a goal needs `weight:` or `rank:`"),
        (SAMPLE, "rate: 4%", "maximize: carbon", "unknown commodity 'carbon'"),
        (SAMPLE, "format: 1", "format: 2", "Upgrade"),
        (SAMPLE, "periods: 2", "periods: 1e9", "limited to 500"),
        (DEMO, "periods: 10", "periods: 14", "horizon of 140 years is beyond the frame"),
        (DEMO, "outline: young, age: 20", "outline: yung", "Did you mean young"),
        (PINE, "first_volume: 3", "first_volume: -3", "must be above 0"),
        (PINE, "outline: cut, age: 70", "age: 70", "needs `outline:`"),
    ],
    ids=lambda value: value[:20],
)
def test_a_mistake_is_named_with_its_line(session, text, old, new, message):
    line = text.count("\n", 0, text.index(old)) + 1
    with pytest.raises(SimoptError, match=rf"f.yaml:{line}: .*{re.escape(message)}"):
        plan(session, text.replace(old, new, 1))


def test_units_that_differ_in_age_and_parameters_equal_those_solved_alone(session):
    head, a, b = PINE.rsplit("\n", 3)[:3]
    alone = [plan(session, f"{head}\n{unit}")["objective"] for unit in (a, b)]
    assert plan(session, PINE)["objective"] == pytest.approx(sum(alone))


def test_old_forest_is_a_commodity(session):
    rule = "constraints: [{at_least: 6, of: area over 100, periods: 4}]"
    assert plan(session, PINE + rule)["totals"]["area_over_100"][3] == pytest.approx(6)
    # A is 100 from the end of period 3, and B never is.
    assert plan(session, PINE, "maximize=area_over_100")["objective"] == pytest.approx(20)


def test_a_shorter_horizon_cuts_the_rules_short_and_a_longer_one_is_refused(session):
    text = SAMPLE.replace("flow: 0%", "{at_most: 100, periods: 1-2}").split("goals")[0]
    assert plan(session, text, "periods=1")["objective"] == pytest.approx(900 + 9 * 500 + 400)
    with pytest.raises(SimoptError, match="cannot be stretched"):
        plan(session, text, "periods=3")


def test_models_in_different_units_are_mixed_only_on_request(session):
    text = PINE + "  C: {area: 5, age: 60, model: meyers, states: {x: {action: clearcut}}}\n"
    with pytest.raises(SimoptError, match="kilkki measures in ha and meyers measures in acre"):
        plan(session, text)
    with pytest.warns(SimoptWarning, match="nothing is converted"):
        assert plan(session, text + "area_unit: ha\nvolume_unit: m3\n")["status"] == "optimal"


def test_a_unit_with_no_sequence_is_reported_and_never_dropped(session):
    text = PINE + "  C: {area: 5, age: 1, states: {x: {action: clearcut, years: 5}}}\n"
    with pytest.warns(SimoptWarning, match="no sequence is possible for unit C"):
        assert plan(session, text)["unmanaged"] == {"C": 5}
    with pytest.raises(SimoptError, match="no sequence is possible for unit C"):
        plan(session, text + "assign_all: true\n")


WORDS = ["", "0", "-1", "1e400", "1e15", "5%", "[]", "{}", "[1, 2]", "{a: b}", "null", "stock", "é"]


@pytest.mark.filterwarnings("ignore::simopt.errors.SimoptWarning")
@settings(max_examples=80)
@given(st.sampled_from([SAMPLE, PINE]), st.data())
def test_mutated_files_give_a_plan_or_a_message(session, text, data):
    for _ in range(data.draw(st.integers(1, 2))):
        spans = [found.span() for found in re.finditer(r"[\w%]+|\[.*?]|{.*}", text)]
        start, end = data.draw(st.sampled_from(spans))
        text = text[:start] + data.draw(st.sampled_from(WORDS) | st.text(max_size=4)) + text[end:]
    with suppress(SimoptError):
        assert repr(plan(session, text))


@pytest.mark.parametrize("method", ["decomposition", "direct"])
def test_a_repeated_cycle_is_planted_after_the_cut_of_the_same_year(session, method):
    Path("y.csv").write_text("age,volume\n0,0\n100,500\n")
    Path("f.yaml").write_text(
        "periods: 3\nperiod_length: 10\nrate: 3%\nmodel: table\n"
        "parameters: {file: y.csv, regeneration_cost: 1}\n"
        "units: {A: {area: 1, states: {cut: {years: 15, action: clearcut}}}}\n"
    )
    session.run(f"DECOMPOSE f.yaml method={method} out=plan")
    assert "plant 0, clearcut (cut) 15, plant 15" in Path("plan/sequences.csv").read_text("utf-8")
