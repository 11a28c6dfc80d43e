"""A time frame: stages of any length, with actions at their midpoints."""

from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, groupby
from typing import Self

SLACK = 1e-7  # years: sums of decimal fractions must not slip across a boundary


@dataclass(frozen=True)
class Frame:
    lengths: tuple[float, ...]  # years

    @classmethod
    def of(cls, runs: Iterable[tuple[int, float]]) -> Self:
        """From runs of (how many stages, their length)."""
        return cls(tuple(length for count, length in runs for _ in range(count)))

    @cached_property
    def ends(self) -> list[float]:
        return [round(end, 9) for end in accumulate(self.lengths)]

    @cached_property
    def midpoints(self) -> list[float]:
        return [round(end - size / 2, 9) for end, size in zip(self.ends, self.lengths, strict=True)]

    @property
    def end(self) -> float:
        """The frame's last year."""
        return self.ends[-1]

    def stage_of(self, year: float) -> int:
        """The stage with start < year ≤ end. Year 0 is in the first; past the end, one too many."""
        return bisect_left(self.ends, year - SLACK)

    def __len__(self) -> int:
        return len(self.lengths)

    def __str__(self) -> str:
        return ", ".join(f"{len(list(run))} x {size:g}" for size, run in groupby(self.lengths))
