"""The time that a 10,000-point surface takes, and what workers gain with a slow model.

python benchmarks/surface.py
"""

import sys
import tempfile
from pathlib import Path

from measure import SIMOPT, best_of, run_process, show

import simopt

SEARCH = "READ KK#1; FIX V2 V4 V11; SET V1 58; SET V3 78; OPTIMIZE"
SURFACE = "SURFACE V1 50 60 V3 70 80"

SLOW_MODEL = """
from simopt.stand.registry import Registry

class Slow(Registry().find("kilkki")):
    name = "slow"

    def start(self, rng):
        sum(n * n for n in range(300_000))
        return super().start(rng)
"""
SLOW_WORK = {
    "a grid of 400": "SURFACE V1 50 60 V11 70 80 20",
    "OPTIMIZE GLOBAL 600": "FREE V1 V2; OPTIMIZE GLOBAL 600",
}


def whole_process(*arguments: str, repeats: int = 3) -> float:
    return min(run_process([*SIMOPT, *arguments]).seconds for _ in range(repeats))


def surface(folder: Path) -> None:
    session = simopt.Session()
    session.run(SEARCH)
    numpy = min(run_process([sys.executable, "-c", "import numpy"]).seconds for _ in range(3))
    times = {
        "the command alone": best_of(3, lambda: session.run(SURFACE)),
        "a whole process, with the search": whole_process("-c", f"{SEARCH}; {SURFACE}"),
        "and the figure": whole_process("-c", f"{SEARCH}; {SURFACE}; PLOT '{folder}/s.png'"),
    }
    rows = [[name, seconds, seconds / numpy] for name, seconds in times.items()]
    show("The 100 × 100 Kilkki surface", ["", "seconds", "times import numpy"], rows)


def workers(folder: Path) -> None:
    (folder / "slow.py").write_text(SLOW_MODEL, encoding="utf-8")
    setup = f"LOAD '{folder}/slow.py'; NEW slow V1=55 V2=120"
    rows = []
    for name, commands in SLOW_WORK.items():
        one, two = (
            run_process([*SIMOPT, "--workers", n, "-c", f"{setup}; {commands}"]) for n in (1, 2)
        )
        assert one.output == two.output
        rows.append([name, one.seconds, two.seconds, one.seconds / two.seconds])
    show("A slow plug-in, in seconds", ["", "one worker", "two workers", "speed-up"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        surface(Path(name))
        workers(Path(name))
