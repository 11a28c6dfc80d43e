"""A Woodstock model as a whole process: by decomposition, by the direct method, and by ws3.

    python benchmarks/woodstock.py FOLDER [--age-unit years] [--ws3 PYTHON]

Each maximises totvol over 20 periods, with every harvest within 5% of the first and a closing
stock of 90% of the opening one. PYTHON is an interpreter that has ws3 1.0.5 and pulp, neither of
which SIMOPT needs. On the model tsa24, ws3 takes several minutes and about 5 GB.
"""

import argparse
import json
from pathlib import Path

from measure import SIMOPT, Process, run_process, show

FLOW, STOCK = 0.05, 0.9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--periods", type=int, default=20)
    parser.add_argument("--age-unit", choices=["periods", "years"], default="periods")
    parser.add_argument("--repeats", type=int, default=3, help="of SIMOPT's runs; the best counts")
    parser.add_argument("--ws3", metavar="PYTHON", help="also run ws3, once, with this interpreter")
    given = parser.parse_args()

    simopt = [*SIMOPT, "decompose", given.folder, "--json", "--maximize", "totvol"]
    simopt += ["--periods", given.periods, "--age-unit", given.age_unit]
    simopt += ["--flow", FLOW, "--flow-from", "first", "--ending-stock", STOCK]
    runs: dict[str, Process] = {
        method: min(run_process([*simopt, "--method", method]) for _ in range(given.repeats))
        for method in ("decomposition", "direct")
    }
    if given.ws3:
        peer = Path(__file__).with_name("woodstock_ws3.py")
        problem = [given.folder, given.periods, given.age_unit, FLOW, STOCK]
        runs["ws3"] = run_process([given.ws3, peer, *problem])

    ours = runs["decomposition"]
    optima = {
        name: json.loads(run.output.splitlines()[-1])["objective"] for name, run in runs.items()
    }
    rows = [
        (
            name,
            f"{optima[name]:,.3f}",
            run.seconds,
            round(run.megabytes),
            run.seconds / ours.seconds,
            run.megabytes / ours.megabytes,
        )
        for name, run in runs.items()
    ]
    headings = ["method", "optimum", "seconds", "MB", "time ratio", "memory ratio"]
    show(f"{given.folder.resolve().name}, {given.periods} periods", headings, rows)
    if max(optima.values()) - min(optima.values()) > 2e-6 * max(optima.values()):
        raise SystemExit("The optima differ, so the times are not comparable.")


if __name__ == "__main__":
    main()
