import json
import re
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from simopt import SimoptError

SAMPLES = Path(__file__).parents[2] / "samples" / "format1"
SAVED = (SAMPLES / "forest_checkpoint.json").read_text()
DIES_AT_ITERATION_8 = """
import os, sys
from simopt.cli import main
from simopt.formats.forest import checkpoint

def save_and_die(self, memory):
    self.save(memory)
    if memory.iterations == 8:
        os._exit(9)

checkpoint.Checkpoint.save_if_due = save_and_die
main(["decompose", "demo", "--checkpoint", "c.json"])
"""


def resume(session, text):
    shutil.copy(SAMPLES / "forest.yaml", "f.yaml")
    Path("c.json").write_text(text, "utf-8")
    return session.run("DECOMPOSE f.yaml checkpoint=c.json")


def test_a_killed_run_resumes_to_the_same_optimum_and_sooner(session):
    assert subprocess.run([sys.executable, "-c", DIES_AT_ITERATION_8]).returncode == 9
    resumed, cold = session.run("DECOMPOSE demo checkpoint=c.json"), session.run("DECOMPOSE demo")
    assert "Resumed from c.json, saved at iteration 8" in repr(resumed)
    assert round(resumed["objective"]) == 77_898_253
    assert resumed["iterations"] < cold["iterations"]


def test_the_sample_still_resumes(session):
    result = resume(session, SAVED)
    assert result["objective"] == pytest.approx(8120)
    assert "Resumed" in repr(result)


def test_another_forests_checkpoint_is_refused_and_kept(session):
    Path("c.json").write_text(SAVED)
    with pytest.raises(SimoptError, match="for a forest with other units"):
        session.run("DECOMPOSE demo checkpoint=c.json")
    assert Path("c.json").read_text() == SAVED


@pytest.mark.parametrize("text", [SAVED[:80], "my notes", "[]", "[" * 100_000], ids=len)
def test_any_other_file_is_refused_and_kept(session, text):
    with pytest.raises(SimoptError, match="not a checkpoint, or it is damaged"):
        resume(session, text)
    assert Path("c.json").read_text() == text


def test_a_later_format_is_refused(session):
    with pytest.raises(SimoptError, match="Upgrade"):
        resume(session, json.dumps(json.loads(SAVED) | {"format": 2}))


@settings(max_examples=40)
@given(st.data())
def test_an_altered_checkpoint_never_changes_the_answer(session, data):
    start, end = data.draw(
        st.sampled_from([m.span() for m in re.finditer(r'[-\d.]+|"\w*"', SAVED)])
    )
    word = data.draw(st.sampled_from(["0", "-3", "0.5", "1e9", "1e29", "NaN", "null", "[]", '"x"']))
    with suppress(SimoptError):
        assert resume(session, SAVED[:start] + word + SAVED[end:])["objective"] == pytest.approx(
            8120
        )
