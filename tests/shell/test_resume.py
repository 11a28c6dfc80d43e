import os
import shutil
from pathlib import Path

import pytest

from tests.shell.test_plugins import SPRUCE

SAMPLE = Path(__file__).parents[1] / "samples" / "format1" / "session.json"


def sessions():
    return Path(os.environ["SIMOPT_STATE"]) / "sessions"


def test_resume_brings_back_plugins_seed_and_units(cli, folder):
    (folder / "spruce.py").write_text(SPRUCE, "utf-8")
    commands = "LOAD spruce.py; NEW spruce; OPTIMIZE 5; READ DF#1; SIMULATE; EOF"
    *_, best, _, noisy, _ = cli("--json", "--seed", "7", "7=a.yaml", "-c", commands).json
    again = cli("--json", "--resume", "-c", "SIMULATE; UNDO; SIMULATE; WRITE 7").json
    assert [again[0]["objective"], again[2]["objective"]] == [noisy["objective"], best["objective"]]
    assert (folder / "a.yaml").exists()


def test_graphs_and_plans_are_made_again(cli):
    cli("-c", "GENERATE SP#1; SOLVE; DECOMPOSE demo; DECOMPOSE min-volume=5e6; EOF")
    ran = cli("--json", "--resume", "-c", "ADOPT; SIMULATE; WHY T03; DECOMPOSE gap=1e-7")
    assert ran.json[1]["objective"] == pytest.approx(1098.706, abs=5e-4)
    assert ran.json[3]["objective"] == pytest.approx(76_699_257, rel=1e-6)


def test_a_format_1_session_opens(cli):
    sessions().mkdir()
    shutil.copy(SAMPLE, sessions())
    now, _, before = cli("--json", "--resume", "-c", "SIMULATE; UNDO; SIMULATE").json
    assert now["objective"] == pytest.approx(1095.177, abs=5e-4)
    assert before["objective"] == pytest.approx(1093.631, abs=5e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "no session"), ("{", "damaged"), ("[]", "damaged"), ('{"format": 2}', "later")],
)
def test_nothing_to_resume(cli, content, message):
    if content:
        sessions().mkdir()
        (sessions() / "a.json").write_text(content)
    ran = cli("--resume", "-c", "DISPLAY")
    assert ran.status == 1 and message in ran.err
