"""A forest of a slow plug-in model, as a whole process, on one and two Dask workers.

    python benchmarks/cluster.py [--stands N] [--idle]

The model spends 5 ms of processor time on each step of growth, so two workers need two free
cores. With --idle it sleeps instead, as if it were waiting for a simulator elsewhere. The cluster
is on the loopback address, and is running before the clock starts.
"""

import argparse
import json
import tempfile
from pathlib import Path

from distributed import LocalCluster
from measure import SIMOPT, Process, run_process, show

PLUGIN = """
import time
from typing import NamedTuple

from simopt import Action, Model, Outcome, Parameter


class Stand(NamedTuple):
    age: float
    volume: float


class Slow(Model):
    name = "slow"
    parameters = (Parameter("site", 300), Parameter("idle", 0))

    def start(self, rng):
        return Stand(0, 0)

    def grow(self, stand, age, rng):
        until = time.thread_time() + 0.005
        if self.p.idle:
            time.sleep(0.005)
        while not self.p.idle and time.thread_time() < until:
            pass
        return Stand(age, self.p.site * (1 - 0.97**age) ** 3)

    def act(self, stand, action, rng):
        return Outcome(Stand(stand.age, 0), {"volume": stand.volume, "money": 30 * stand.volume})

    def describe(self, stand):
        return {"volume": stand.volume}

    def schedule(self, v):
        return [Action("clearcut", 60)]
"""
FOREST = """
format: 1
periods: 12
period_length: 10
rate: 3%
model: slow
parameters: {{idle: {idle:d}}}
stands: {{file: stands.csv, clearcut_from: 30}}
constraints: [flow: 5%, closing: 70%]
"""


def plan(folder: Path, *options: object) -> Process:
    command = [*SIMOPT, "decompose", "forest.yaml", "--models", "slow.py", "--json", *options]
    return run_process(command, cwd=folder)


def on_cluster(folder: Path, workers: int) -> Process:
    with LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=folder,
    ) as cluster:
        return plan(folder, "--scheduler", cluster.scheduler_address)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stands", type=int, default=64)
    parser.add_argument("--idle", action="store_true", help="sleep, and leave the cores free")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "slow.py").write_text(PLUGIN)
        (folder / "forest.yaml").write_text(FOREST.format(idle=given.idle))
        rows = [f"S{n},{5 + n % 7},{10 + 13 * n % 80},{250 + n}" for n in range(given.stands)]
        (folder / "stands.csv").write_text("\n".join(["id,area,age,site", *rows]))
        runs = {
            "1 Dask worker": on_cluster(folder, 1),
            "2 Dask workers": on_cluster(folder, 2),
            "no workers": plan(folder),
            "--workers 2": plan(folder, "--workers", 2),
        }
    one = runs["1 Dask worker"]
    table = [
        (
            name,
            f"{json.loads(run.output)['objective']:,.2f}",
            run.seconds,
            one.seconds / run.seconds,
        )
        for name, run in runs.items()
    ]
    show(f"{given.stands} stands of a slow model", ["run", "objective", "seconds", "speed"], table)
    if len({run.output for run in runs.values()}) > 1:
        raise SystemExit("The plans differ.")


if __name__ == "__main__":
    main()
