import csv
import statistics

import numpy as np
import pytest

from simopt import SimoptError, SimoptWarning


def values(result, *numbers):
    return tuple(result["variables"][str(number)] for number in numbers)


def test_simulate_gives_the_thesis_cuts(session):
    result = session.run("READ PP#1; SIMULATE")
    assert result["objective"] == pytest.approx(27.942, abs=5e-4)
    assert [cut["age"] for cut in result["cuts"]] == [30, 50, 70, 90, 110, 130]
    assert result["table"][-1]["board_feet"] == pytest.approx(12187.8, abs=0.05)
    assert "27.942 MBF/acre" in repr(result)


def test_simulate_gives_the_mean_of_its_runs_and_its_standard_error(session):
    result = session.run("READ DF#1; SIMULATE 8")
    runs = [value for _, value in next(t for t in result.tables if t.title == "Runs").rows]
    assert len(set(runs)) == 8
    assert result["objective"] == pytest.approx(statistics.mean(runs))
    assert result["standard_error"] == pytest.approx(statistics.stdev(runs) / 8**0.5)
    assert session.run("READ KKDP; SIMULATE 8")["standard_error"] == 0


def test_units_8_and_9_get_the_yield_and_stand_tables(cli, folder):
    assert cli("8=yield.txt", "9=stand.txt", "-c", "READ DF#1; SIMULATE").status == 0
    assert "Yield table" in (folder / "yield.txt").read_text(encoding="utf-8")
    assert "Stand tables" in (folder / "stand.txt").read_text(encoding="utf-8")


def test_the_simplex_retraces_the_thesis(session):
    first = session.run("READ PP#1; OPTIMIZE 30")
    path = list(dict.fromkeys(values(step, 2, 3) for step in first["trace"]))
    thesis = [(80, 90), (70, 90), (75, 92.5), (73.75, 91.88), (74.38, 92.19), (73.91, 92.58)]
    assert np.array(path[:6]) == pytest.approx(np.array(thesis), abs=0.006)
    assert first["objective"] >= 30.35
    assert session.run("SIMULATE")["objective"] == first["objective"]
    assert session.run("SET V 11 4.; OPTIMIZE 30")["objective"] >= 31.1


def test_optimize_prints_a_line_an_iteration_and_exports_them(cli, folder):
    lines = cli("-c", "READ PP#1; OPTIMIZE 3; EXPORT trace.csv").out.splitlines()
    assert ["1", "30.000", "70.000", "90.000"] in [line.split() for line in lines]
    with (folder / "trace.csv").open(encoding="utf-8-sig") as file:
        assert [row[0] for row in csv.reader(file)][1:] == ["0", "1", "2", "3"]


def test_the_simplex_finds_the_two_thinning_optimum(session):
    assert session.run("READ KK#1; OPTIMIZE")["objective"] == pytest.approx(1097.92, abs=0.02)


@pytest.mark.parametrize("search", ["OPTIMIZE", "OPTIMIZE GLOBAL 500"])
def test_a_search_leaves_a_start_that_breaks_the_rules(session, search):
    with pytest.warns(SimoptWarning):
        session.run("READ KKDP; REQUIRE V3 - V1 >= 25; SET V11 upper=80")
    with pytest.warns(SimoptWarning, match="began elsewhere"):
        first, second, last = values(session.run(search), 1, 3, 11)
    assert first + 25 <= second + 1e-9
    assert second <= last <= 80


@pytest.mark.parametrize("search", ["OPTIMIZE", "OPTIMIZE GLOBAL 200"])
def test_whole_numbers_are_stored_whole(session, search):
    found = values(session.run(f"READ PP#1; SET objective lev; FREE V1 V4 V7; {search}"), 1, 4, 7)
    assert all(isinstance(value, int) for value in found)


@pytest.mark.parametrize(
    ("setup", "target"), [("READ PP#1", 37.4), ("READ KK#1", 1105), ("READ DF#1; SET P23 5", 30)]
)
def test_the_global_search_needs_no_steering(session, setup, target):
    session.run(f"{setup}; OPTIMIZE GLOBAL 1500")
    assert session.run("SIMULATE 50")["objective"] >= target


def test_the_global_search_lists_the_known_optima_once_each(session):
    optima = session.run("READ KK#1; OPTIMIZE GLOBAL")["optima"]
    assert [each["objective"] for each in optima[:2]] == pytest.approx([1106.22, 1097.92], abs=0.1)


def test_the_global_search_points_to_a_gain_outside_the_bounds(session):
    session.run("READ LP#1; FIX ALL; FREE fertilise_age; SET fertilise_age upper=20")
    result = session.run("SET fertiliser_cost 900; OPTIMIZE GLOBAL 100")
    assert 10 <= result["variables"]["6"] <= 20
    assert result["evaluations"] <= 100
    assert f"{session.run('SET V6 0; SIMULATE')['objective']:.3f}" in repr(result)


def test_a_noisy_search_reports_what_simulate_confirms(session):
    found = session.run("READ DF#1; OPTIMIZE 5 4 sampling=adaptive")
    checked = session.run("SIMULATE 30")
    assert (found["objective"], found["standard_error"]) == (
        checked["objective"],
        checked["standard_error"],
    )
    assert found["objective"] != found["trace"][-1]["objective"]


@pytest.mark.filterwarnings("ignore::simopt.SimoptWarning")
@pytest.mark.parametrize(
    ("setup", "command", "message"),
    [
        ("FIX ALL", "OPTIMIZE", "no variable is free"),
        ("SET rate 0", "OPTIMIZE", "every point .* no finite worth"),
        ("SET rate 0", "OPTIMIZE GLOBAL 50", "every point .* no finite worth"),
        ("REQUIRE V1 > 500", "OPTIMIZE", "V1 > 500 is broken"),
        ("REQUIRE V1 > 500", "OPTIMIZE GLOBAL", "V1 > 500 is broken"),
        ("DISPLAY", "OPTIMIZE 0", "at least 1"),
        ("DISPLAY", "OPTIMIZE 2.5", "whole number"),
        ("DISPLAY", "OPTIMIZE GLOBL", "Did you mean GLOBAL"),
        ("DISPLAY", "OPTIMIZE 1 2 3", "two numbers"),
        ("DISPLAY", "OPTIMIZE tolerance=-1", "at least 0"),
        ("DISPLAY", "OPTIMIZE sampling=adaptve", "Did you mean adaptive"),
        ("DISPLAY", "OPTIMIZE GLOBAL 1e9", "limited to 1,000,000"),
        ("DISPLAY", "OPTIMIZE GLOBAL tolerance=1", "for the simplex"),
        ("READ DF#1", "OPTIMIZE 1000 100000", "limited to 5,000,000"),
        ("DISPLAY", "SIMULATE 0", "at least 1"),
        ("SET V3 40", "SIMULATE", "ages must be in order"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(session, setup, command, message):
    before = session.run(f"READ KKDP; {setup}; DISPLAY").data
    with pytest.raises(SimoptError, match=message):
        session.run(command)
    assert session.run("DISPLAY").data == before
