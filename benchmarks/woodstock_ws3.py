"""The ws3 side of woodstock.py, which runs it with an interpreter that has ws3 1.0.5.

    python woodstock_ws3.py FOLDER PERIODS AGE_UNIT FLOW STOCK

It is ws3's usual Model I problem, solved by its default solver, HiGHS. The last line printed is
the optimum, as JSON.
"""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import ws3.core
import ws3.forest
import ws3.opt

YIELD, ACTION = "totvol", "harvest"


def load(folder: Path, periods: int, age_unit: str) -> ws3.forest.ForestModel:
    # ws3 thins out a curve's points, within 1%, which would make it a different problem.
    ws3.core.Curve.simplify = lambda *arguments, **options: None
    name = next(folder.glob("*.lan")).stem
    step = 10 if age_unit == "years" else 1
    model = ws3.forest.ForestModel(
        name, str(folder), 2020, horizon=periods, period_length=step, max_age=1000, area_epsilon=0
    )
    model.import_landscape_section()
    model.import_areas_section()
    model.import_yields_section()
    model.import_actions_section()
    model.import_transitions_section()
    model.initialize_areas()
    model.add_null_action()
    model.reset_actions()
    return model


def harvests(model: ws3.forest.ForestModel, path: Sequence[Any]) -> dict[int, float]:
    steps = (node.data() for node in path)
    return {
        step["period"]: model.compile_product(
            step["period"], YIELD, ACTION, [step["dtk"]], step["age"]
        )
        for step in steps
        if step["acode"] == ACTION
    }


def closing_stock(model: ws3.forest.ForestModel, path: Sequence[Any]) -> dict[int, float]:
    last = path[-1].data()
    curve = model.dt(last["_dtk"]).ycomp(YIELD)
    return {model.horizon: last["area"] * curve[last["_age"] + model.period_length]}


def main(folder: str, periods: str, age_unit: str, flow: str, stock: str) -> None:
    model = load(Path(folder), int(periods), age_unit)
    floor = float(stock) * model.inventory(0, YIELD)
    problem = model.add_problem(
        "benchmark",
        {
            "z": lambda model, path: sum(harvests(model, path).values()),
            "flow": harvests,
            "stock": closing_stock,
        },
        cflw_e={"flow": (dict.fromkeys(model.periods, float(flow)), 1)},
        cgen_data={"stock": {"lb": {model.horizon: floor}, "ub": {}}},
        acodes=["null", ACTION],
        sense=ws3.opt.SENSE_MAXIMIZE,
    )
    problem.solve()
    print(json.dumps({"objective": problem.z()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
