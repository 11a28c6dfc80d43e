from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from simopt import SimoptError, SimoptWarning, limits
from simopt.formats.text import decode, read_text
from simopt.formats.yaml_tree import parse_yaml
from simopt.numerals import parse_number, spell

BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(30)
)


def test_western_text_needs_no_guess(recwarn):
    text = "title: Épicéa à Saint-Étienne, 5 €/m³, Größe, “m³ha”\n"
    assert decode(text.encode("cp1252"), "f") == text
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Сосна обыкновенная, второй класс бонитета", "cp1251"),
        ("Nadleśnictwo Łódź, dąb szypułkowy", "cp1250"),
    ],
)
def test_other_code_pages_are_named_as_a_guess(text, encoding):
    with pytest.warns(SimoptWarning, match="guess"):
        assert decode(text.encode(encoding), "f") == text


def test_a_stray_byte_in_utf_8_is_reported():
    with pytest.raises(SimoptError, match="f:2"):
        decode("Väisänen\n".encode() + b"\xff\n", "f")


@pytest.mark.filterwarnings("ignore")
@given(st.binary())
def test_any_bytes_are_text_or_our_error(data):
    with suppress(SimoptError):
        assert "\r" not in decode(data, "f")


def test_an_oversized_file_is_refused(folder):
    with (folder / "big.yaml").open("wb") as file:
        file.truncate(limits.TEXT_BYTES + 1)
    with pytest.raises(SimoptError, match="over the limit"):
        read_text(folder / "big.yaml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BOMB, "aliases"),
        ("[" * 5000, "nesting"),
        ("&a [*a]", "no finished"),
        ("a: 1\n---\nb: 2", "second"),
    ],
    ids=["bomb", "deep", "loop", "two documents"],
)
def test_yaml_limits(text, message):
    with pytest.raises(SimoptError, match=message):
        parse_yaml(text, "f")


def test_scalars_mean_what_their_reader_asks_for():
    found = (
        parse_yaml("base: &b {a: 1e6, b: 010}\nc: {<<: *b, d: no}", "f").entries()["c"].entries()
    )
    assert (found["a"].number(), found["b"].number(), found["d"].text()) == (1e6, 10, "no")


@given(st.text() | st.text("ab1 \n\t:-?,[]{}&*!|>'\"%@#<\\"))
def test_any_text_is_a_tree_or_our_error(text):
    with suppress(SimoptError):
        assert parse_yaml(text, "f").place.line >= 1


@pytest.mark.parametrize(
    ("text", "value"),
    [("4.", 4), (".5", 0.5), ("1,5", 1.5), ("0,125", 0.125), ("1.200", 1.2), ("1.200,5", 1200.5),
     ("1,200.5", 1200.5), ("5,000,000", 5e6), ("1 200", 1200), ("−3", -3)],
)  # fmt: skip
def test_numbers(text, value):
    assert parse_number(text, "x") == value


@pytest.mark.parametrize("text", ["1,200", "1,2,3", "12 34", "inf", "0x10", "", "1e"])
def test_what_is_not_plainly_a_number_is_refused(text):
    with pytest.raises(SimoptError):
        parse_number(text, "x")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_spelt_numbers_read_back(value):
    assert parse_number(spell(value), "x") == value
