"""A search of the whole box that needs nobody to steer it.

A round scatters points, climbs from the most promising by simplex, breeds from all that it has
seen, and then looks along each axis from the best. Every stage asks for its runs in batches that
do not depend on the number of workers.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from simopt.search.box import Box
from simopt.search.evolution import evolve
from simopt.search.feasible import allowed_start
from simopt.search.problem import Axis, Estimate, Found, Optimum, Point, Problem, Step, Stop, inside
from simopt.search.simplex import Moves, Simplex
from simopt.search.trials import FAILED, FINAL_RUNS, OutOfBudget, Runner, Trials

# Shares of a round's runs. What a stage leaves goes to the last.
SCATTER, CLIMB, EVOLVE = 0.2, 0.25, 0.3
NEAR = 0.1  # points closer than this are taken to be on one hill
COARSE, FINE = 1e-3, 1e-6  # tolerances, as shares of the objective's scale
MOST_OPTIMA = 10
SEARCH_REPS = 2  # runs a point in a noisy model's broad search
BROAD = 0.55
POP = 6
SIZE = 0.15


def default_budget(variables: int, noisy: bool) -> int:
    return min(1000 + 700 * variables, 10_000) + 500 * noisy


def global_search(
    problem: Problem, start: Point, budget: int, seed: int, runner: Runner, reps: int | None = None
) -> Found:
    """The best point found in at most `budget` runs, which is no worse than an allowed `start`.

    Ctrl-C ends the search with the best point so far.
    """
    final_runs = min(FINAL_RUNS, budget // 4) if problem.noisy else 0
    trials = Trials(problem, runner, min(reps or SEARCH_REPS, budget - final_runs))
    trials.axes = [_with_decimals(axis) for axis in problem.axes]
    trials.budget = budget - final_runs
    search = _Search(trials, allowed_start(problem, start), seed)
    stopped: Stop = "limit"
    fresh = None
    try:
        stopped = search.run()
        if trials.value(search.best) == FAILED:
            raise trials.hopeless()
        if final_runs > 1:
            fresh = trials.estimate(search.best, final_runs)
    except KeyboardInterrupt:
        if not search.trace:
            raise
        stopped = "interrupted"
    best = search.trace[-1]
    return Found(
        best.point,
        fresh or Estimate(best.value),
        biased=problem.noisy and fresh is None,
        stopped=stopped,
        evaluations=trials.runs,
        trace=[*search.trace, best._replace(iteration=search.batches, evaluations=trials.runs)],
        failures=trials.reasons,
        barred=trials.barred,
        optima=search.optima or [Optimum(best.point, best.value)],
    )


def _with_decimals(axis: Axis) -> Axis:
    """Keep values short enough to be typed: a best point is often on the very edge of a cliff."""
    reach = min(axis.span, 100 * abs(axis.step))
    return axis._replace(decimals=4 - math.floor(math.log10(reach))) if reach else axis


class _Search:
    def __init__(self, trials: Trials, start: Point, seed: int) -> None:
        self.trials = trials
        self.box = Box(trials.axes, trials.allows, np.random.default_rng(seed))
        self.variables = len(trials.axes)
        self.start = self.best = start
        self.trace: list[Step] = []
        self.batches = 0
        self.scale = 0.0
        self.tried: list[Point] = []  # where climbs began
        self.summits: list[Point] = []  # and where they settled
        self.optima: list[Optimum] = []

    def run(self) -> Stop:
        trials = self.trials
        with self.spending(trials.budget):
            self.ask([self.start])
        noisy = trials.problem.noisy
        broad = trials.budget * (BROAD if noisy else 1) - min(
            3 * MOST_OPTIMA * trials.reps, trials.budget // 30
        )
        usual = default_budget(self.variables, noisy) * trials.reps
        stopped: Stop = "limit"
        while (left := broad - trials.runs) >= trials.reps:
            before = trials.runs
            self.round(int(left / max(1, round(left / usual))))
            if trials.runs - before < min(left, usual) / 20:
                stopped = "tolerance" if trials.runs - before < left / 2 else "limit"
                break
        with self.spending(trials.budget - broad if not noisy else 3 * MOST_OPTIMA * trials.reps):
            self.list_optima()
        if noisy:
            self.refine()
        return stopped

    @contextmanager
    def spending(self, runs: float) -> Iterator[None]:
        """End the block when it has used this many runs."""
        whole = self.trials.budget
        self.trials.budget = min(whole, self.trials.runs + int(runs))
        with suppress(OutOfBudget):
            yield
        self.trials.budget = whole

    def ask(self, points: Sequence[Point]) -> None:
        """Run a batch, and note the best point so far."""
        value = self.trials.value
        try:
            self.trials.run([self.best, *points])
        finally:
            self.best = max([self.best, *points], key=value)
            if value(self.best) > FAILED and (not self.trace or self.trace[-1].point != self.best):
                self.trace.append(Step(self.batches, self.trials.runs, self.best, value(self.best)))
            self.batches += 1

    def together(self, strands: Sequence[Moves[object]]) -> None:
        """Advance several strands of work in step, so that their runs make one batch."""
        while strands:
            requests = [(strand, next(strand, None)) for strand in strands]
            strands = [strand for strand, points in requests if points is not None]
            self.ask([point for _, points in requests for point in points or ()])

    def round(self, runs: int) -> None:
        trials, points = self.trials, runs / self.trials.reps
        with self.spending(runs):
            seen = self.box.scatter(math.ceil(SCATTER * points), self.best)
            self.ask(seen)
            seen = self.ranked([self.start, *seen])
            if not seen:
                return
            values = [trials.value(point) for point in seen]
            rise = values[0] - values[len(values) // 2] or values[0] - values[-1]
            self.scale = min(rise, abs(values[0])) or rise
            count = max(2, round(CLIMB * points / (20 * self.variables)))
            summits = len(self.summits)
            with self.spending(CLIMB * runs):
                self.climb(self.peaks(seen, count), SIZE, COARSE)
            size = min(POP * self.variables + 10, round(EVOLVE * points / 10))
            founders = self.ranked([self.best, *self.summits[summits:], *seen])[:size]
            self.together([evolve(trials, self.box, founders, int(EVOLVE * points))])
            idle = 0
            while idle < 3:
                before = trials.runs
                self.climb([self.best], SIZE / 5, FINE)
                cross = list(self.box.cross(self.best, 6))
                self.ask(cross)
                self.climb(self.peaks(self.ranked(cross + seen), 2), SIZE, COARSE)
                idle += trials.runs == before

    def ranked(self, points: Sequence[Point]) -> list[Point]:
        """Those that have a value, best first."""
        valued = (point for point in dict.fromkeys(points) if self.trials.value(point) > FAILED)
        return sorted(valued, key=self.trials.value, reverse=True)

    def peaks(self, ranked: list[Point], count: int) -> list[Point]:
        """The best points with nothing better near them, from which no climb has begun."""
        known = self.ranked([*self.summits, *self.tried, *ranked[:1000]])
        near = self.box.distances(known, known) < NEAR
        overshadowed = np.tril(near, -1).any(axis=1)
        done = {*self.summits, *self.tried}
        peaks = [
            p for p, lesser in zip(known, overshadowed, strict=True) if not (lesser or p in done)
        ]
        self.tried += peaks[:count]
        return peaks[:count]

    def climb(self, starts: Sequence[Point], size: float, tolerance: float) -> None:
        self.together([self._climbing(start, size, tolerance * self.scale) for start in starts])

    def _climbing(self, start: Point, size: float, tolerance: float) -> Moves[None]:
        simplex = Simplex(self.trials)
        signs = self.box.rng.choice([-1, 1], self.variables).tolist()
        steps = [
            0 if x == axis.off else sign * max(size * axis.span, axis.whole)
            for axis, x, sign in zip(self.trials.axes, start, signs, strict=True)
        ]
        yield from simplex.build(start, steps)
        for _ in range(60 * self.variables):
            if not simplex.spread > tolerance or simplex.size < 1e-3:
                break
            yield from simplex.iterate()
        self.summits.append(simplex.best)

    def refine(self) -> None:
        """Under noise: race the best points on more and more streams, and climb from the winner."""
        trials = self.trials
        left = trials.budget - trials.runs
        field = self.ranked(list(trials.samples))[: max(2, int(left / 80))]
        with self.spending(0.35 * left):
            self.race(field)
        with self.spending(0.45 * left):
            self.climb([self.best], SIZE / 3, FINE)
        with self.spending(left):
            self.race(self.ranked(list(trials.samples))[:6])

    def race(self, field: list[Point]) -> None:
        trials = self.trials
        allowance = (trials.budget - trials.runs) / max(1, math.ceil(math.log2(len(field) + 1)))
        while len(field) > 1:
            field = list(dict.fromkeys([self.best, *field, self.start]))
            reps = trials.reps + int(allowance / len(field))
            trials.run(field, reps)
            trials.reps = reps
            self.ask(field)
            field = self.ranked(field)[: (len(field) - 1) // 2]

    def list_optima(self) -> None:
        """Keep each summit that a valley parts from the nearest higher one."""
        value = self.trials.value
        for summit in self.ranked([self.best, *self.summits]):
            if self.optima:
                distances = self.box.distances([summit], [each.point for each in self.optima])[0]
                if distances.min() < NEAR / 2:
                    continue
                higher = np.array(self.optima[distances.argmin()].point)
                way = [summit + share * (higher - summit) for share in (0.15, 0.4, 0.7)]
                between = [inside(self.trials.axes, place.tolist()) for place in way]
                self.ask(between)
                if min(map(value, between)) >= value(summit) - COARSE * self.scale:
                    continue
            self.optima.append(Optimum(summit, value(summit)))
            if len(self.optima) == MOST_OPTIMA:
                return
