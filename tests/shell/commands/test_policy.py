import warnings
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simopt
from simopt import SimoptError, SimoptWarning
from simopt.shell.table import COMMANDS


@pytest.fixture
def pine(session):
    session.read("PP#1")
    return session


@pytest.mark.parametrize(
    "command", ["SET V 11 4.", "set v11 4", "SET 11 4", "SET V11=4", "SET V 11 = 4", "se 11 4e0"]
)
def test_ways_to_set_a_variable(pine, command):
    assert pine.run(command)["variables"]["11"] == 4


@pytest.mark.parametrize(
    ("command", "number", "value"),
    [
        ("SET rate 2.9%", "23", 0.029),
        ("SET P 23 .03", "23", 0.03),
        ("SET rate 3 %", "23", 0.03),
        ("SET rate 0,03", "23", 0.03),
        ("SET P 24 4.", "24", "pnw_infinite"),
        ("SET objective LEV", "24", "lev"),
    ],
)
def test_ways_to_set_a_parameter(pine, command, number, value):
    assert pine.run(command)["parameters"][number] == value


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("SET V11 2.5", "whole number"),
        ("SET V2 lots", "must be a number"),
        ("SET V2 nan", "must be a number"),
        ("SET V2 1e999", "must be a number"),
        ("SET P9 1,200", "ambiguous"),
        ("SET P9 1 200", "does not expect '200'"),
        ("SET V2", "needs a value"),
        ("SET V99 1", "unknown variable"),
        ("SET rte 3%", "Did you mean rate"),
        ("SET rate 3", "Write 3% or 0.03"),
        ("SET site -5", "must be"),
        ("SET objective 9", "The choices are 1 ccf"),
        ("SET P6 3", "NEW"),
        ("SET V2 90 lower=130 upper=60", "crossed"),
        ("SET V2 step=0", "cannot be 0"),
        ("SET V2 stpe=5", "stpe"),
        ("SET rate step=1", "parameter"),
        ("FREE V4 rate", "never searched"),
        ("READ PP#9", "Did you mean PP#1"),
        ("READ nowhere.yaml", "no file"),
        ("NEW myres", "Did you mean"),
        ("REQUIRE V2 = 5", "equality"),
        ("WRITE no/such/folder.yaml", "no folder"),
        ("WRITE AS", "label"),
        ("DISPLAY all", "does not expect"),
        ("PLOT", "nothing to plot|no picture"),
        ("EXPORT a.doc", ".csv"),
    ],
)
def test_bad_input_is_explained_and_changes_nothing(pine, folder, command, message):
    before = str(pine.run("DISPLAY"))
    with pytest.raises(SimoptError, match=message):
        pine.run(command)
    assert str(pine.run("DISPLAY")) == before
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("SET V1 25", "search bounds"),
        ("SET first_volume 50", "fitted"),
        ("SET V1 80", "in order"),
        ("REQUIRE V3 - V1 >= 30", "breaks"),
    ],
)
def test_doubtful_values_warn(session, command, message):
    session.read("KKDP")
    with pytest.warns(SimoptWarning, match=message):
        session.run(command)


def test_fix_and_free(pine):
    assert pine.run("FIX ALL; FREE V 11, 2 cycle")["free"] == ["1", "2", "11"]
    with pytest.raises(SimoptError, match="FREE"):
        pine.run("FIX ALL; OPTIMIZE")


def test_undo_steps_back_over_changes_only(pine):
    pine.run("SET V2 90; SIMULATE; OPTIMIZE 3; WRITE; DISPLAY; READ KKDP")
    assert pine.run("UNDO")["label"] == "PP#1"
    assert pine.run("UNDO")["variables"]["2"] == 90
    assert pine.run("UNDO")["variables"]["2"] == 80
    with pytest.raises(SimoptError, match="nothing to undo"):
        pine.run("UNDO; UNDO")


def test_write_goes_back_where_the_policy_came_from(pine, folder):
    assert pine.run("WRITE")["file"] == "policies.yaml"
    pine.run("WRITE mine.yaml AS Mine; READ mine.yaml; SET V2 91")
    assert pine.run("WRITE")["file"] == "mine.yaml"
    assert pine.run("READ PP#1")["source"] == "policies.yaml"
    assert pine.run("READ mine mine.yaml")["variables"]["2"] == 91


def test_help_covers_every_command_and_model(session):
    overview = str(session.run("HELP"))
    for name, command in COMMANDS.items():
        assert name in overview
        assert command.examples[0] in str(session.run(f"HELP {name}"))
    for model in session.run("LIST models")["models"]:
        assert "objective" in str(session.run(f"HELP {model}"))
    assert {"PP#1", "KKDP", "KK#1"} <= set(session.run("LIST")["policies"])


WORDS = st.sampled_from(
    ["V", "P", "2", "11", "V2", "rate", "ALL", "AS", "-1", "0", "5%", "1e308", "step=1", "=", ""]
) | st.text(st.characters(exclude_characters="/\\~"), max_size=6)
QUICK = ["READ", "NEW", "SET", "FIX", "FREE", "REQUIRE", "WRITE", "HELP", "LIST", "UNDO", "LOAD"]


@settings(max_examples=300)
@given(st.sampled_from(QUICK), st.lists(WORDS, max_size=4))
def test_any_words_give_a_result_or_our_error(folder, command, words):
    session = simopt.Session()
    session.read("KKDP")
    with suppress(SimoptError), warnings.catch_warnings(action="ignore"):
        assert session.run(" ".join([command, *words])).ok


def test_read_says_that_a_label_needs_its_file(pine):
    with pytest.raises(SimoptError, match="name that too, as in READ PP#2 mine"):
        pine.run("WRITE mine.yaml AS PP#2; READ PP#2")


@pytest.mark.parametrize(("option", "hint"), [("uper=9", "mean upper"), ("free=1", "FIX and FREE")])
def test_set_names_an_unknown_option(pine, option, hint):
    with pytest.raises(SimoptError, match=f"unknown option of SET.*{hint}"):
        pine.run(f"SET V2 step=5 {option}")


def test_the_python_methods_run_their_commands(session):
    session.read("KK#1")
    session.fix("ALL")
    assert session.free(11, "thin1_age")["free"] == ["1", "11"]
    assert session.set("V1", 50, lower=40)["variables"]["1"] == 50
    plan = session.decompose("demo", min_volume=5e6)
    assert plan["objective"] == pytest.approx(76_699_257, rel=1e-6)
    with pytest.raises(SimoptError, match="infeasible"):
        session.decompose(min_volume=9e6)
    with pytest.raises(SimoptError, match="workers"):
        simopt.Session(workers=1000)
