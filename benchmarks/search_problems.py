"""The stand problems of global_search.py: two halves, each drawing on all five models.

The halves were fixed before the search was tuned. It was tuned on the first, on five further
variants of its meyers and goulding problems, and on standard test functions.
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from simopt.policy.constraint import parse_constraint
from simopt.policy.policy import Policy
from simopt.stand.registry import Registry


@dataclass(frozen=True)
class Case:
    name: str
    model: str
    settings: str
    free: str
    require: str = ""

    def policy(self, folder: Path) -> Policy:
        model = Registry().find(self.model)
        table = {"file": str(yield_table(folder, self.name))} if self.model == "table" else {}
        policy = Policy.new(self.name, model, table)
        for word, value in (setting.split("=") for setting in self.settings.split()):
            policy = policy.with_value(model.field(word), value)
        free = [model.field(word) for word in self.free.split()]
        for variable in model.variables:
            policy = policy.with_setting(variable, free=variable in free)
        required = (parse_constraint(self.require, model),) if self.require else ()
        return replace(policy, constraints=required)


KK1 = "V1=54.92 V2=122.6 V3=70.2 V4=167.4 V11=84.1"
LOBLOLLY = "thin1_age=14 thin1_basal_area=65 fertilise_age=15"

TUNING = (
    Case("PP#1", "meyers", "", "V2 V3"),
    Case("pine worth", "meyers", "objective=pnw_infinite", "V1 V2 V3 V4 V7 V11"),
    Case("KK#1", "kilkki", KK1, "V1 V2 V3 V4 V11"),
    Case("three thinnings", "kilkki", f"{KK1} V5=78 V6=40 rate=1%", "V1 V2 V3 V4 V5 V6 V11"),
    Case("DF#1 worth", "goulding", "objective=5", "V1 V2 V5 V7"),
    Case("coastal plain", "pmrc96", f"{LOBLOLLY} site=70", "V1 V2 V3 V6 V7"),
    Case("thinned spruce", "table", "objective=lev rate=2%", "rotation"),
)
HELD_OUT = (
    Case("pine ravine", "meyers", "objective=pnw_infinite V11=4", "V2 V3"),
    Case("good pine site", "meyers", "site=85 objective=lev", "V1 V2 V3 V4 V5 V7 V11"),
    Case("spaced cuts", "kilkki", f"{KK1} rate=3%", "V1 V2 V3 V4 V11", "V11 - V3 >= 15"),
    Case("from above", "kilkki", f"{KK1} rate=4% thinning=above P10=20", "V1 V2 V3 V4 V11"),
    Case("fir volume", "goulding", "objective=3 site=170", "V1 V2 V3 V5 V7"),
    Case(
        "Piedmont",
        "pmrc96",
        f"{LOBLOLLY} thin2_age=20 region=PUCP site=80 rate=4%",
        "V1 V2 V3 V4 V5 V6 V7",
    ),
    Case("thinned beech", "table", "objective=mai", "rotation"),
)


def yield_table(folder: Path, name: str) -> Path:
    """A Chapman-Richards stand, thinned every so often, which makes the objective a saw."""
    most, pace, cycle = (1100, 0.028, 15) if "spruce" in name else (900, 0.016, 10)
    lines, removed = ["age,volume,removed"], 0.0
    for age in range(10, 201, 5):
        grown = most * (1 - math.exp(-pace * age)) ** 3.5
        cut = 0.15 * (grown - removed) if age >= 30 and age % cycle == 0 else 0
        removed += cut
        lines.append(f"{age},{grown - removed:.0f},{cut:.0f}")
    path = folder / f"{name}.csv"
    path.write_text("\n".join(lines), encoding="utf-8")
    return path
