"""Start-up to the prompt, and the whole Meyers conversation, against importing numpy."""

import os
import sys
import tempfile
import time
from pathlib import Path

import pexpect
from measure import SIMOPT, run_process, show

REPEATS = 9
MEYERS = Path(__file__).parents[1] / "tests" / "samples" / "format1" / "meyers-session.txt"


def to_the_prompt(folder: str) -> float:
    environment = {**os.environ, "TERM": "xterm", "SIMOPT_STATE": folder}
    start = time.perf_counter()
    child = pexpect.spawn(SIMOPT[0], SIMOPT[1:], env=environment, cwd=folder)
    child.expect(r"\x1b\[0m\?")  # the prompt itself, as prompt_toolkit draws it
    seconds = time.perf_counter() - start
    child.close(force=True)
    return seconds


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        rounds = [
            (
                run_process([sys.executable, "-c", "import numpy"]).seconds,
                to_the_prompt(folder),
                run_process(SIMOPT, MEYERS.read_text(), Path(folder)).seconds,
            )
            for _ in range(REPEATS)
        ]
    peer, prompt, conversation = map(min, zip(*rounds, strict=True))
    rows = [
        ('python -c "import numpy"', peer, 1.0, None),
        ("start-up to the prompt", prompt, prompt / peer, 3),
        ("the Meyers conversation", conversation, conversation / peer, 5),
    ]
    show(f"Whole processes, best of {REPEATS}", ["", "seconds", "ratio", "target"], rows)


if __name__ == "__main__":
    main()
