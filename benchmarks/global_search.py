"""OPTIMIZE GLOBAL beside scipy's optimisers, at equal budgets of model runs.

    python benchmarks/global_search.py [--seeds 10] [--workers 2] [--targets]

A search succeeds if it ends within 0.5% of the best value known for its problem. Every method
starts from the same policy where it can take a start, and has the same terms: a point met before,
or one that breaks a constraint, costs no run. A peer that stops early is started again until its
budget is spent. In a noisy model a peer sees the mean of a few runs on common random numbers, and
every method's answer is judged on the same fresh streams.

--targets runs the default budget on three of the thesis's policies instead.
"""

import argparse
import statistics
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from itertools import count, product
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy import optimize
from search_problems import HELD_OUT, TUNING, Case

from simopt.policy.problem import PolicyProblem
from simopt.search.feasible import allowed_start
from simopt.search.global_search import default_budget, global_search
from simopt.search.problem import Axis, Point, inside
from simopt.search.sweep import mean_of, measure
from simopt.search.trials import FAILED, OutOfBudget, Runner, Trials

Cost = Callable[[np.ndarray], float]

RUNS_A_VARIABLE = 250
PEER_REPS = 3
JUDGING_SEED, JUDGING_RUNS = 987_654, 100
CALLS_A_RUN = 10  # free calls are limited too, or a peer that repeats itself would never end
WITHIN = 0.005
# The best of three searches with 10 to 20 times the budget: two of ours and one of scipy's
# differential evolution. A better value met in a run of this script takes its place.
BEST_KNOWN = {
    "PP#1": 37.5096,
    "pine worth": 36.715,
    "KK#1": 1106.2216,
    "three thinnings": 3280.7399,
    "DF#1 worth": 43.3672,
    "coastal plain": 469.5008,
    "thinned spruce": 252.722,
    "pine ravine": 33.9801,
    "good pine site": 16.0305,
    "spaced cuts": 507.6983,
    "from above": 283.5653,
    "fir volume": 2.0012,
    "Piedmont": 1598.9867,
    "thinned beech": 4.3556,
}
TARGETS = {"PP#1": 37.4, "KK#1": 1105, "DF#1 worth": 30}


def nelder_mead(
    cost: Cost, axes: Sequence[Axis], start: np.ndarray, rng: Generator, attempt: int
) -> None:
    """From the policy with its own steps, as OPTIMIZE goes; after that, from random points."""
    lower, upper = np.array(bounds(axes)).T
    start = rng.uniform(lower, upper) if attempt else start
    steps = 0.15 * (upper - lower) if attempt else np.array([axis.step for axis in axes])
    simplex = [start, *(start + np.diag(np.where(start + steps > upper, -steps, steps)))]
    options = {"initial_simplex": simplex, "xatol": 0.01, "fatol": 0.001}
    optimize.minimize(cost, start, method="Nelder-Mead", bounds=bounds(axes), options=options)


def direct(
    cost: Cost, axes: Sequence[Axis], start: np.ndarray, rng: Generator, attempt: int
) -> None:
    if attempt > 1:
        raise OutOfBudget  # it has no randomness, so a third try would repeat one of these
    limits = {"maxfun": 50_000, "maxiter": 10_000, "vol_tol": 0, "len_tol": 1e-7}
    optimize.direct(cost, bounds(axes), locally_biased=not attempt, **limits)


def dual_annealing(
    cost: Cost, axes: Sequence[Axis], start: np.ndarray, rng: Generator, attempt: int
) -> None:
    optimize.dual_annealing(cost, bounds(axes), x0=None if attempt else start, rng=rng)


def differential_evolution(
    cost: Cost, axes: Sequence[Axis], start: np.ndarray, rng: Generator, attempt: int
) -> None:
    """The default of 15 members a variable would leave it few generations at these budgets."""
    optimize.differential_evolution(
        cost,
        [(axis.lower, axis.upper) for axis in axes],
        x0=None if attempt else start,
        integrality=[axis.whole for axis in axes],
        popsize=8,
        tol=1e-4,
        polish=False,
        rng=rng,
    )


PEERS = {
    "Nelder-Mead": nelder_mead,
    "DIRECT": direct,
    "annealing": dual_annealing,
    "evolution": differential_evolution,
}
METHODS = ("SIMOPT", *PEERS)


def bounds(axes: Sequence[Axis]) -> list[tuple[float, float]]:
    """Widened for whole numbers, so that rounding gives the end values their full share."""
    return [(a.lower - 0.499 * a.whole, a.upper + 0.499 * a.whole) for a in axes]


def peer_search(
    peer: Callable[..., None], problem: PolicyProblem, budget: int, seed: int
) -> Point | None:
    trials = Trials(problem, Runner(), PEER_REPS)
    trials.budget = budget
    start = allowed_start(problem, problem.start)
    trials.run([start])
    # Worse than the start by a clear margin, yet finite, which DIRECT and annealing need.
    penalty = -trials.value(start) + 2 * abs(trials.value(start)) + 100
    calls = count()

    def cost(place: np.ndarray) -> float:
        if next(calls) > CALLS_A_RUN * budget:
            raise OutOfBudget
        point = inside(problem.axes, place.tolist())
        trials.run([point])
        value = trials.value(point)
        return penalty + problem.shortfall(point) if value == FAILED else -value

    rng = np.random.default_rng(seed)
    with suppress(OutOfBudget):
        for attempt in count():
            peer(cost, problem.axes, np.array(start), rng, attempt)
    return trials.best()


def attempt(case: Case, method: str, seed: int, budget: int | None = None) -> float:
    """The value of the policy that one search ends with."""
    with tempfile.TemporaryDirectory() as folder:
        policy = case.policy(Path(folder))
        problem = PolicyProblem(policy, seed)
        budget = budget or RUNS_A_VARIABLE * len(problem.axes)
        if method == "SIMOPT":
            point = global_search(problem, problem.start, budget, seed, Runner()).point
        else:
            point = peer_search(PEERS[method], problem, budget, seed)
        judge = PolicyProblem(policy, JUDGING_SEED)
        return mean_of(measure(judge, [point], JUDGING_RUNS, Runner())[0])


def compare(pool: ProcessPoolExecutor, seeds: int) -> None:
    print(f"Share of {seeds} searches within {WITHIN:.1%} of the best known value\n")
    print(f"{'':16}{'best':>10}" + "".join(f"{method:>12}" for method in METHODS))
    halves = {"tuning half": TUNING, "held-out half": HELD_OUT}
    every = []
    for half, cases in halves.items():
        shares = []
        for case in cases:
            jobs = [(case, *job) for job in product(METHODS, range(1, seeds + 1))]
            values = np.reshape(list(pool.map(attempt, *zip(*jobs, strict=True))), (-1, seeds))
            best = max(BEST_KNOWN[case.name], values.max())
            shares.append((values >= best - WITHIN * abs(best)).mean(axis=1))
            show_row(f"{case.name:16}{best:10.3f}", shares[-1])
        show_row(half.upper(), np.mean(shares, axis=0))
        every += shares
    show_row("ALL", np.mean(every, axis=0))


def show_row(title: str, shares: np.ndarray) -> None:
    print(f"{title:26}" + "".join(f"{share:12.0%}" for share in shares), flush=True)


def meet_targets(pool: ProcessPoolExecutor, seeds: int) -> None:
    print(f"{'':12}{'target':>8}{'met':>10}{'worst':>10}{'median':>10}")
    for case in (case for case in TUNING if case.name in TARGETS):
        budget = default_budget(len(case.free.split()), case.model == "goulding")
        jobs = [(case, "SIMOPT", seed, budget) for seed in range(1, seeds + 1)]
        values = list(pool.map(attempt, *zip(*jobs, strict=True)))
        met = f"{sum(value >= TARGETS[case.name] for value in values)} of {seeds}"
        spread = f"{min(values):10.3f}{statistics.median(values):10.3f}"
        print(f"{case.name:12}{TARGETS[case.name]:8}{met:>10}{spread}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--targets", action="store_true")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(arguments.workers) as pool:
        if arguments.targets:
            meet_targets(pool, arguments.seeds or 20)
        else:
            compare(pool, arguments.seeds or 10)


if __name__ == "__main__":
    main()
