import pytest

from simopt import SimoptError
from simopt.stand import simulator
from simopt.views.chart import Line
from tests.search.functions import interrupting

RAVINE = "READ PP#1; SET V11 4; SET objective 4; SET V3 108"


def column(result, key):
    return [row[key] for row in result["rows"]]


def test_range_shows_the_ravine_and_names_its_cause(session):
    result = session.run(f"{RAVINE}; RANGE V2 110 112 1")
    assert column(result, "objective")[1:] == pytest.approx([28.35, 10.95], abs=0.005)
    (jump,) = result["jumps"]
    assert (jump["from"], jump["to"]) == (111, 112)
    assert "the cut at age 70 turns from sawlog to roundwood" in jump["cause"]
    assert "P9" in jump["cause"]


def test_a_jump_among_several_goes_the_way_of_its_rows(session):
    result = session.run("READ PP#1; SET V3 91.875; RANGE V2 60 120 2")
    at = dict(zip(column(result, "value"), column(result, "objective"), strict=True))
    assert len(result["jumps"]) > 3
    assert all(j["height"] * (at[j["to"]] - at[j["from"]]) > 0 for j in result["jumps"])


def test_a_smooth_objective_has_no_jump_but_where_a_cut_appears(session):
    assert session.run("READ KKDP; RANGE V11 75 120 5")["jumps"] == []
    (jump,) = session.run("RANGE V4 0 100 10")["jumps"]
    assert jump["cause"] == "the cut at age 73 appears"
    assert jump["height"] == pytest.approx(-60 * 1.02**-73 / (1 - 1.02**-83), abs=1e-3)


@pytest.mark.parametrize("x", ["V2", "v 2", "2", "thin1_volume"])
def test_a_variable_may_be_written_any_way(session, x):
    result = session.run(f"READ KKDP; RANGE {x} 129 139 10")
    assert result["rows"][0]["objective"] == pytest.approx(1093.631, abs=5e-4)
    assert result["rows"][1]["variables"]["2"] == 139


def test_range_over_a_parameter_agrees_with_setting_it(session):
    result = session.run("READ KKDP; RANGE rate 3% 1% -1%")
    assert column(result, "value") == [0.03, 0.02, 0.01]
    expected = [session.run(f"SET rate {n}%; SIMULATE")["objective"] for n in (3, 2, 1)]
    assert column(result, "objective") == expected


def test_a_point_that_fails_or_breaks_a_constraint_has_no_value(cli):
    rows = cli("--json", "-c", "READ KKDP; REQUIRE V3 < 80; RANGE V3 50 80 15").json[-1]["rows"]
    assert [row["objective"] is None for row in rows] == [True, False, True]
    assert "in order" in rows[0]["error"]
    assert "V3 < 80" in rows[2]["error"]


def test_failures_of_one_kind_are_counted_together(session):
    text = repr(session.run("READ KKDP; RANGE V3 41 60 1"))
    assert "14 × as in: the ages must be in order, but the thin at age 41 " in text


def test_parametric_passes_through_the_known_optimum(session):
    result = session.run("READ KK#1; PARAMETRIC V2 99.1 174.1 25")
    assert column(result, "objective")[2] == pytest.approx(1097.92, abs=0.01)
    assert [row["variables"]["2"] for row in result["rows"]] == column(result, "value")
    held = column(session.run("RANGE V2 99.1 174.1 25"), "objective")
    assert all(a > b for a, b in zip(column(result, "objective"), held, strict=True))


def test_parametric_may_search_globally(session):
    session.run("READ KK#1; FIX V1 V2 V3 V11; SET V1 58.4; SET V2 189.1; SET V11 77.5; SET V4 90")
    result = session.run("PARAMETRIC rate 2% 2% 1% search=global")
    assert column(result, "objective") == pytest.approx([1106.22], abs=0.01)


@pytest.mark.parametrize(
    ("axes", "corner"),
    [("V1 50 60 V3 70 80", "SET V1 60; SET V3 70"), ("P 8 1% 3% 3 70 80", "SET P8 3%; SET V3 70")],
)
def test_a_surface_has_a_row_for_each_y(session, axes, corner):
    result = session.run(f"READ KKDP; SURFACE {axes} 3")
    assert result["y"] == [70, 75, 80]
    assert result["z"][0][2] == session.run(f"{corner}; SIMULATE")["objective"]


def test_a_surface_carries_the_path_of_its_own_policy_only(session):
    found = session.run("READ KKDP; FIX V11; SET V1 58; SET V3 78; OPTIMIZE")["variables"]
    (chart,) = session.run("SURFACE V1 50 60 V3 70 80 4").charts()
    (path,) = (layer for layer in chart.layers if isinstance(layer, Line))
    assert (path.x[0], path.y[0], path.x[-1], path.y[-1]) == (58, 78, found["1"], found["3"])
    assert "years" in chart.x_label
    assert session.run("READ KK#1; SURFACE V1 50 60 V3 70 80 4")["path"] == []


def test_compare_sets_policies_beside_the_current_one(session):
    result = session.run("READ KKDP; COMPARE KK#1 PP#1")
    assert column(result, "objective") == pytest.approx([1093.631, 1095.177, 27.942], abs=5e-4)
    assert "do not compare" in repr(result)


@pytest.mark.parametrize(
    "command",
    ["RANGE V1 50 60 5", "PARAMETRIC V2 100 150 50", "SURFACE 1 50 60 3 70 80 3", "COMPARE KK#1"],
)
def test_an_analysis_draws_and_changes_nothing(session, folder, command):
    before = session.run("READ KKDP; DISPLAY").data
    assert session.run(command).draw_at_once
    session.run("PLOT figure.svg")
    assert "years" in (folder / "figure.svg").read_text(encoding="utf-8")
    assert session.run("DISPLAY").data == before


@pytest.mark.parametrize(
    ("command", "kept"),
    [
        ("RANGE V1 40 60 0.1", lambda result: len(result["rows"]) == 150),
        ("PARAMETRIC V2 100 200 10", lambda result: 0 < len(result["rows"]) < 11),
        ("SURFACE 1 50 60 3 70 80", lambda r: sum(z is not None for z in r["z"][1]) == 50),
    ],
)
def test_ctrl_c_keeps_what_was_found(cli, monkeypatch, command, kept):
    monkeypatch.setattr(simulator, "evaluate", interrupting(simulator.evaluate, after=150))
    ran = cli("--json", "-c", f"READ KKDP; {command}")
    assert ran.status == 130
    assert kept(ran.json[-1])


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("RANGE V 1 50 60", "step is missing"),
        ("RANGE V1 50 60 1 2", "one word too many"),
        ("RANGE V1 50 60 0", "cannot be 0"),
        ("RANGE V1 50 60 1e-9", "limited to 100,000"),
        ("RANGE V1 -5 60 1", "at least 0"),
        ("RANGE rate 1 5 1", "bare rate"),
        ("RANGE objective 1 2 1", "not a number"),
        ("RANGE V3 10 20 5", "every point .* in order"),
        ("READ PP#1; RANGE V11 1 4 0.5", "whole number"),
        ("FIX V3 V11; PARAMETRIC V1 50 60 5", "no variable is free"),
        ("PARAMETRIC V2 1 99999 1", "limited to 5,000,000"),
        ("SURFACE V1 50 60 V1 50 60", "two different axes"),
        ("SURFACE V1 50 50 V3 70 80", "two different ends"),
        ("SURFACE V1 50 60 V3 70 80 10000", "limited to 1,000"),
        ("READ DF#1; SURFACE V2 30 60 V7 60 90 reps=1000", "limited to 5,000,000"),
        ("COMPARE nonesuch", "nonesuch"),
    ],
)
def test_bad_input_is_named(session, command, message):
    with pytest.raises(SimoptError, match=message):
        session.run(f"READ KKDP; {command}")
