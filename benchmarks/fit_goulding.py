"""Fits the coefficients of `goulding` to the tables in Williams (1976), and shows the errors.

python benchmarks/fit_goulding.py          the errors of the coefficients in models/goulding.py
python benchmarks/fit_goulding.py --fit    fit afresh, and print coefficients to put there
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from simopt import Action, Model
from simopt.stand.registry import Registry
from simopt.stand.simulator import carry_out, stream

Kind = tuple[str, str]  # standing or thinned, and a column

FITTING_SEEDS = range(1000, 1030)
JUDGING_SEEDS = range(20)
STANDING = ("trees", "dbh", "basal_area", "total")
CUT = (*STANDING, "cu", "iu")
FIRST_GUESS = (-3.81, 1.87, -1.16, 2.05, -3.4, 1.73, 1.41, -0.79, -0.29, 0.15, 0.29, 2.43)
UPPER_CLASSES = {"share1": 0, "share2": 0, "share3": 0.2, "share4": 0.3, "share5": 0.5}


class Run(NamedTuple):
    """One random run of the original model, by the acre."""

    parameters: dict[str, float]
    first: tuple[float, ...]  # STANDING at age 20
    thinnings: list[tuple[float, float, tuple[float, ...], tuple[float, ...]]]  # age, %, left, cut
    last: tuple[float, tuple[float, ...]]  # the age, and CUT of the final stand


RUNS = [
    Run(
        {"site": 150},
        (400, 4.7, 53, 901),
        [
            (40, 20, (216, 10.2, 136, 4634), (92, 8.3, 39, 1261, 1066, 413)),
            (50, 20, (143, 12.8, 141, 5497), (57, 10.4, 37, 1388, 1198, 775)),
            (60, 20, (97, 15.2, 136, 5809), (41, 12.4, 38, 1593, 1507, 1024)),
            (70, 20, (64, 18.0, 124, 5696), (28, 14.6, 36, 1631, 1555, 1334)),
        ],
        (90, (63, 20.7, 161, 8182, 7858, 7580)),
    ),
    Run(
        {"site": 150},
        (620, 4.3, 68, 1109),
        [
            (38, 30, (272, 9.1, 136, 4437), (192, 7.2, 60, 1830, 1166, 148)),
            (48, 30, (144, 12.0, 125, 4741), (108, 9.5, 58, 2127, 1826, 1048)),
            (58, 30, (80, 15.1, 109, 4605), (59, 11.7, 49, 2006, 1889, 1228)),
        ],
        (68, (80, 16.7, 134, 6070, 5808, 4936)),
    ),
    Run(
        {"site": 150},
        (608, 4.3, 67, 1101),
        [
            (47, 30, (216, 11.1, 159, 5914), (156, 8.7, 72, 2558, 2183, 938)),
            (57, 30, (120, 13.4, 131, 5424), (88, 11.3, 67, 2709, 2490, 1668)),
        ],
        (67, (119, 14.9, 161, 7164, 6876, 6004)),
    ),
    Run(
        {"site": 170, **UPPER_CLASSES},
        (1200, 3.8, 101, 1601),
        [(39, 30, (392, 8.4, 161, 5643), (96, 11.8, 75, 2811))],
        (63, (224, 13.3, 241, 11574)),
    ),
    Run(
        {"site": 170, **UPPER_CLASSES},
        (1200, 3.8, 101, 1601),
        [(31, 30, (572, 6.5, 145, 4162), (132, 9.3, 64, 1994))],
        (65, (244, 13.5, 270, 12853)),
    ),
    Run(
        {"site": 170, **UPPER_CLASSES},
        (1200, 3.8, 101, 1601),
        [
            (31, 30, (548, 6.6, 140, 4051), (128, 9.2, 61, 1901)),
            (39, 25, (408, 7.6, 147, 5069), (80, 10.5, 50, 1813)),
        ],
        (51, (332, 10.1, 215, 8981)),
    ),
]


def compare(model: Model[Any], run: Run, seed: int) -> Iterator[tuple[Kind, float]]:
    """Yields each printed figure's kind, and the model's value as a ratio to it."""
    rng = stream(model, seed)
    actions = [Action("thin", age, percent=percent) for age, percent, _, _ in run.thinnings]
    actions = [Action("plant", 0, trees=run.first[0]), *actions, Action("clearcut", run.last[0])]
    _, spacing, *thinnings, last = carry_out(model, actions, rng).events
    rows = [("standing", model.describe(spacing.after), run.first)]
    for event, (_, _, left, cut) in zip(thinnings, run.thinnings, strict=True):
        rows += [("standing", model.describe(event.after), left), ("thinned", event.details, cut)]
    for kind, row, printed in [*rows, ("standing", last.details, run.last[1])]:
        for name, figure in zip(CUT, printed, strict=False):
            yield (kind, name), row[name] / figure


def errors(
    coefficients: np.ndarray | None = None, seeds: range = JUDGING_SEEDS
) -> dict[Kind, np.ndarray]:
    """By kind of figure, the relative errors of the model's means over the seeds."""
    found = defaultdict(list)
    for run in RUNS:
        model = Registry().find("goulding")(run.parameters)
        if coefficients is not None:
            model.coefficients = model.coefficients._make(map(float, coefficients))
        draws = [list(compare(model, run, seed)) for seed in seeds]
        for figure in zip(*draws, strict=True):
            found[figure[0][0]].append(np.mean([ratio for _, ratio in figure]) - 1)
    return {kind: np.array(values) for kind, values in found.items()}


def residuals(coefficients: np.ndarray) -> np.ndarray:
    """Log errors, weighted by how steady each kind of figure is in a single run of a small plot.

    Six runs say little about some coefficients, so a weak pull keeps those near the first guess.
    """
    weights = {("thinned", name): 0.4 for name in ("trees", "dbh", "basal_area")}
    weights |= {("thinned", "total"): 0.8, ("thinned", "cu"): 0.8, ("thinned", "iu"): 0.12}
    found = errors(coefficients, FITTING_SEEDS)
    misses = [weights.get(kind, 1) * np.log(1.001 + found[kind]) for kind in found]
    return np.concatenate([*misses, 0.05 * (coefficients - FIRST_GUESS)])


def fit() -> np.ndarray:
    from scipy.optimize import least_squares

    def slopes(x: np.ndarray) -> np.ndarray:
        """Over wide steps, since whole trees make the errors a staircase."""
        steps = np.diag([0.05, 0.1, 0.1, 0.3, 0.3, 0.02, 0.1, 0.05, 0.05, 0.05, 0.05, 0.1])
        return np.array([(residuals(x + h) - residuals(x - h)) / (2 * h.sum()) for h in steps]).T

    return least_squares(residuals, FIRST_GUESS, slopes, max_nfev=10, ftol=1e-3).x.round(3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--fit", action="store_true", help="fit the coefficients afresh")
    coefficients = fit() if parser.parse_args().fit else None
    if coefficients is not None:
        names = Registry().find("goulding").coefficients._fields
        for name, value in zip(names, coefficients, strict=True):
            print(f"    {name}: float = {value}")
    print(f"{'Figure':<22}{'Count':>6}{'Mean':>8}{'Worst':>8}")
    for (kind, name), misses in sorted(errors(coefficients).items()):
        mean, worst = np.abs(misses).mean(), np.abs(misses).max()
        print(f"{kind + ' ' + name:<22}{len(misses):>6}{mean:>8.1%}{worst:>8.1%}")


if __name__ == "__main__":
    main()
