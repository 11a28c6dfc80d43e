"""What a forest must deliver: rules in a planner's terms, and the linear rows that they mean.

Periods count from 0, and from 1 in text. A rule with no `periods` covers them all.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from itertools import pairwise, permutations
from typing import Literal, NamedTuple

from simopt.errors import Place
from simopt.forest.block import STOCK, VOLUME

AT_LEAST, AT_MOST = 1, -1


class Measure(NamedTuple):
    """A commodity, added up over a named subset of the units or over them all."""

    commodity: str = VOLUME
    subset: str = ""

    def __str__(self) -> str:
        return f"{self.commodity} in {self.subset}" if self.subset else self.commodity


class Term(NamedTuple):
    measure: Measure
    period: int
    factor: float = 1.0


class Row(NamedTuple):
    """The sum of the terms is at least, or at most, the limit. The first term is its subject."""

    terms: tuple[Term, ...]
    sense: int
    limit: float
    text: str


Opening = Callable[[Measure], float]


def amount(value: float) -> str:
    """A quantity as a planner would say it: 4.12 million, 12,500, 0.35."""
    for size, word in ((1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,.4g} {word}" if abs(value) < 1e13 else f"{value:.4g}"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


@dataclass(frozen=True)
class Rule:
    _: KW_ONLY
    periods: Sequence[int] | None = None
    place: Place | None = None

    def rows(self, horizon: int, opening: Opening) -> Iterator[Row]:
        raise NotImplementedError

    def covered(self, horizon: int) -> Sequence[int]:
        return range(horizon) if self.periods is None else self.periods


@dataclass(frozen=True)
class Limit(Rule):
    """A floor (AT_LEAST) or a ceiling (AT_MOST) on each period's total."""

    measure: Measure
    sense: int
    level: float

    def rows(self, horizon: int, opening: Opening) -> Iterator[Row]:
        side = "at least" if self.sense == AT_LEAST else "at most"
        for period in self.covered(horizon):
            text = f"{self.measure} in period {period + 1} is {side} {amount(self.level)}"
            yield Row((Term(self.measure, period),), self.sense, self.level, text)


@dataclass(frozen=True)
class Flow(Rule):
    """Each period falls and rises from its reference by no more than these shares, if given."""

    measure: Measure
    fall: float | None
    rise: float | None
    reference: Literal["previous", "first"] = "previous"
    present: float | None = None  # the period before the first, for the reference "previous"

    def rows(self, horizon: int, opening: Opening) -> Iterator[Row]:
        sides = ((AT_LEAST, self.fall, "below"), (AT_MOST, self.rise, "above"))
        for period in self.covered(horizon):
            own = Term(self.measure, period)
            for sense, share, word in sides:
                if share is None:
                    continue
                factor = 1 - sense * share
                most = f"at most {percent(share)}" if share else "not"
                text = f"{self.measure} in period {period + 1} is {most} {word}"
                if period > 0:
                    other = Term(self.measure, 0 if self.reference == "first" else period - 1)
                    terms = (own, other._replace(factor=-factor))
                    yield Row(terms, sense, 0.0, f"{text} period {other.period + 1}")
                elif self.present is not None and self.reference == "previous":
                    text = f"{text} the present {amount(self.present)}"
                    yield Row((own,), sense, factor * self.present, text)


@dataclass(frozen=True)
class Even(Rule):
    """The lowest period is within `spread`, a share, of the highest."""

    measure: Measure
    spread: float = 0.0

    def rows(self, horizon: int, opening: Opening) -> Iterator[Row]:
        periods = self.covered(horizon)
        # With no spread, neighbours settle it; otherwise any two periods may be the extremes.
        neighbours = [pair for a, b in pairwise(periods) for pair in ((a, b), (b, a))]
        most = f"at most {percent(self.spread)}" if self.spread else "not"
        for low, high in permutations(periods, 2) if self.spread else neighbours:
            terms = (Term(self.measure, low), Term(self.measure, high, self.spread - 1))
            text = f"{self.measure} in period {low + 1} is {most} below period {high + 1}"
            yield Row(terms, AT_LEAST, 0.0, text)


@dataclass(frozen=True)
class Closing(Rule):
    """What stands at the horizon is at least, or at most, a share of what stands now."""

    share: float
    measure: Measure = Measure(STOCK)  # noqa: RUF009
    sense: int = AT_LEAST

    def rows(self, horizon: int, opening: Opening) -> Iterator[Row]:
        side, now = "at least" if self.sense == AT_LEAST else "at most", opening(self.measure)
        text = (
            f"closing {self.measure} is {side} {percent(self.share)} of the opening {amount(now)}"
        )
        yield Row((Term(self.measure, horizon - 1),), self.sense, self.share * now, text)


@dataclass(frozen=True)
class Linear(Rule):
    """In each period, a weighted sum of measures against a limit. An equation is two of these."""

    factors: Sequence[tuple[Measure, float]]
    sense: int
    limit: float
    text: str  # as the user wrote it

    def rows(self, horizon: int, opening: Opening) -> Iterator[Row]:
        for period in self.covered(horizon):
            terms = tuple(Term(measure, period, factor) for measure, factor in self.factors)
            yield Row(terms, self.sense, self.limit, f"{self.text} in period {period + 1}")


@dataclass(frozen=True)
class Goal:
    """A rule that may be missed.

    With no rank, each unit missed costs `weight` in the objective. Ranked goals come before the
    objective, the lowest rank first, and `weight` only compares those of one rank.
    """

    rule: Rule
    weight: float = 1.0
    rank: int | None = None
    varied: bool = False  # takes each of the problem's `weights` in turn
