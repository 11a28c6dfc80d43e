"""The sequential simplex of Nelder and Mead (1965), with bounds and constraints (Box 1965).

Its moves are generators that yield the points they need run, so that the caller may gather the
requests of several simplexes into one batch.
"""

from collections.abc import Generator, Iterable, Sequence
from typing import TypeVar

import numpy as np

from simopt.search.problem import Point, halfway, moved, rounded
from simopt.search.trials import Trials

T = TypeVar("T")
Moves = Generator[list[Point], None, T]

RETREATS = 20  # halvings, after which a point that still breaks a constraint counts as failed


class Simplex:
    """Vertices, best first. They may lie between whole numbers, and are rounded to be run."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        self.axes = trials.axes
        self.vertices: list[Point] = []
        self.steps: dict[int, float] = {}  # by axis; the other axes are held
        self.clipped: set[int] = set()  # the axes on which the last iteration met a bound
        self.retreated = False  # whether a constraint has been met since it was built

    @property
    def best(self) -> Point:
        return self.point(self.vertices[0])

    @property
    def value(self) -> float:
        return self.trials.value(self.best)

    @property
    def spread(self) -> float:
        """The best value less the worst."""
        return self.value - self.trials.value(self.point(self.vertices[-1]))

    @property
    def size(self) -> float:
        """The longest reach from the best vertex, in steps."""
        best, *others = self.vertices
        steps = self.steps.items()
        return max((abs((v[i] - best[i]) / step) for v in others for i, step in steps), default=0)

    @property
    def flat(self) -> bool:
        """Whether it has lost a dimension, which none of its moves can give back."""
        vertices = np.array(self.vertices)[:, list(self.steps)] / list(self.steps.values())
        extents = np.linalg.svd(vertices[1:] - vertices[0], compute_uv=False)
        return bool(extents[-1] <= 1e-9 * extents[0])

    def point(self, vertex: Point) -> Point:
        return rounded(self.axes, vertex)

    def build(self, start: Point, steps: Sequence[float]) -> Moves[None]:
        """Begin at `start` and a step from it along each axis. A step of 0 holds that axis."""
        self.steps = {
            i: step
            for i, (axis, step) in enumerate(zip(self.axes, steps, strict=True))
            if step and axis.span and axis.holds(start[i])
        }
        self.retreated = False
        yield from self._become([start, *(self._neighbour(start, i) for i in self.steps)])

    def iterate(self) -> Moves[None]:
        *kept, worst = self.vertices
        best = kept[0]
        centre = self._clip([sum(values) / len(kept) for values in zip(*kept, strict=True)])
        self.clipped = set()  # the centre is outside by rounding at most
        reflected = yield from self._try(_beyond(centre, worst), centre)
        if self._beats(reflected, best):
            expanded = yield from self._try(_beyond(reflected, centre), centre)
            new = expanded if self._beats(expanded, reflected) else reflected
        elif self._beats(reflected, kept[-1]):
            new = reflected
        else:
            worst = reflected if self._beats(reflected, worst) else worst
            new = yield from self._try(halfway(worst, centre), centre)
            if not self._beats(new, worst):
                drawn_in = [self._allowed(halfway(v, best), best) for v in (*kept[1:], worst)]
                yield from self._become([best, *drawn_in])
                return
        self._rank([*kept, new])

    def _become(self, vertices: list[Point]) -> Moves[None]:
        yield [self.point(vertex) for vertex in vertices]
        self._rank(vertices)

    def _rank(self, vertices: list[Point]) -> None:
        # A stable sort: tied vertices keep their order, which decides the path on a staircase.
        self.vertices = sorted(vertices, key=lambda v: -self.trials.value(self.point(v)))

    def _beats(self, one: Point, other: Point) -> bool:
        return self.trials.beats(self.point(one), self.point(other))

    def _try(self, place: Iterable[float], centre: Point) -> Moves[Point]:
        vertex = self._allowed(self._clip(place), centre)
        yield [self.point(vertex)]
        return vertex

    def _clip(self, place: Iterable[float]) -> Point:
        vertex = list(self.vertices[0])
        for i, value in enumerate(place):
            if i in self.steps:
                vertex[i] = self.axes[i].clip(value)
                if vertex[i] != value:
                    self.clipped.add(i)
        return tuple(vertex)

    def _allowed(self, vertex: Point, centre: Point) -> Point:
        for _ in range(RETREATS):
            if self.trials.allows(self.point(vertex)):
                break
            vertex, self.retreated = halfway(vertex, centre), True
        return vertex

    def _neighbour(self, start: Point, i: int) -> Point:
        """A step from `start`: the other way, or shorter, if a bound or constraint is too near."""
        axis, step = self.axes[i], self.steps[i]
        ends = [axis.clip(start[i] + step), axis.clip(start[i] - step)]
        if not axis.holds(start[i] + step):
            ends.sort(key=lambda end: -abs(end - start[i]))
        ways = [moved(start, i, end) for end in ends if end != start[i]] or [start]
        for _ in range(RETREATS):
            for way in ways:
                if self.trials.allows(self.point(way)):
                    return way
            ways, self.retreated = [halfway(way, start) for way in ways], True
        return ways[0]


def _beyond(pivot: Point, origin: Point) -> list[float]:
    return [2 * p - o for p, o in zip(pivot, origin, strict=True)]


def carry_out(moves: Moves[T], trials: Trials) -> T:
    """Run what the moves ask for, and give their result."""
    try:
        while True:
            trials.run(next(moves))
    except StopIteration as finished:
        result: T = finished.value
        return result
