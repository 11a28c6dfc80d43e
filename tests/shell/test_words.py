from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simopt import SimoptError
from simopt.shell.table import COMMANDS, find_command
from simopt.shell.words import join_words, sort_words, split_line


@pytest.mark.parametrize(
    ("line", "commands"),
    [
        ("READ PP#1 3 # a comment; SIM", [["READ", "PP#1", "3"]]),
        ("d;;s ; ", [["d"], ["s"]]),
        (r"READ C:\stands\new.yaml", [["READ", r"C:\stands\new.yaml"]]),
        ('READ "a; b #1.yaml"', [["READ", "a; b #1.yaml"]]),
        ("? READ “my file.yaml”", [["READ", "my file.yaml"]]),
        ("NEW table file=‘a b.csv’", [["NEW", "table", "file=a b.csv"]]),
        ("SET\u00a0P7\t−5", [["SET", "P7", "-5"]]),
        ("READ O'Neil", [["READ", "O'Neil"]]),
    ],
)
def test_splitting(line, commands):
    assert split_line(line) == commands


def test_options_allow_spaces_round_the_sign():
    words = sort_words(split_line('V2 Step = 5 lower= 1 upper =9 min_volume=2 "a=b"')[0])
    assert words.plain == ("V2", "a=b")
    assert words.options == {"step": "5", "lower": "1", "upper": "9", "min-volume": "2"}


@pytest.mark.parametrize(
    ("word", "name"),
    [("d", "DISPLAY"), ("R", "READ"), ("su", "SUBROUTINE"), ("sur", "SURFACE"), ("Quit", "STOP")],
)
def test_abbreviations(word, name):
    assert find_command(word).name == name


@pytest.mark.parametrize(("word", "message"), [("f", "FIX or FREE"), ("qui", "Did you mean QUIT")])
def test_words_that_fit_several_or_none(word, message):
    with pytest.raises(SimoptError, match=message):
        find_command(word)


def test_every_example_names_its_own_command():
    for command in COMMANDS.values():
        assert all(find_command(each.split()[0]) is command for each in command.examples)


@given(st.text() | st.text("ab =;#\"'“”?"))
def test_any_line_splits_or_is_refused(line):
    with suppress(SimoptError):
        for words in split_line(line):
            assert len(sort_words(words).plain) <= len(words)


@given(st.lists(st.text("ab #;=\\", min_size=1), min_size=1))
def test_joined_words_split_again(words):
    assert split_line(join_words(["X", *words])) == [["X", *words]]


def test_an_endless_line_is_refused():
    with pytest.raises(SimoptError, match="a line is limited to 100,000 characters"):
        split_line("SET " + "a" * 1_900_000)
