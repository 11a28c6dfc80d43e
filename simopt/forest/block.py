"""The contract between the master and anything that can be priced.

A block holds members: kinds of stand, each with its own choice of sequences. It knows no areas,
and all its amounts are for one unit of area. Periods count from 0 here.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

VOLUME = "volume"  # the harvest in a period
STOCK = "stock"  # the volume standing at a period's end
MONEY = "money"  # net revenue in a period, not discounted
STANDING = "standing_"  # begins the names of other stocks, which are totalled only on request
OLDER = "area_over_"  # with an age in years: the area that old or older at a period's end


class Prices(NamedTuple):
    """A sequence's value is `worth` × its present net worth + its amounts at these prices."""

    rate: float
    worth: float  # often 0, and then the rate must not matter
    commodities: Mapping[str, Floats]  # by period, of either sign; one left out has no price


class Steps(NamedTuple):
    """Actions within the horizon or beyond it, as columns. Each owner's are in order of time."""

    owner: Ints  # the position of the member, or of the arc, among those asked for
    period: Ints
    year: Floats
    action: NDArray[Any]  # text
    state: NDArray[Any]  # text: the state entered in an outline, or the treated stand's codes
    age: Floats
    share: Floats  # of the owner's area: 1, unless a transition has split it
    volume: Floats  # cut from a unit of the area treated


class Choice(Protocol):
    """The best sequence of each member asked for. It works the rest out only when asked."""

    @property
    def values(self) -> Floats:
        """At the prices that chose them: −inf for a member with no sequence, whose rest is 0."""

    def worth(self, rate: float) -> Floats:
        """The present net worth of these same sequences, at any rate."""

    def amounts(self, commodity: str) -> Floats:
        """By member and period, whether or not the commodity had a price."""

    def steps(self) -> Steps: ...


class Flows(NamedTuple):
    """Members as one LP, whose variables are the areas on arcs. Matrices are scipy.sparse.

    The area that leaves a node equals that which enters it, by arcs or as a member's own. There
    are no cycles, and an arc that ends a sequence enters no node.
    """

    starts: Ints  # the node at which each member's area enters; members may share nodes
    tails: Ints  # the node that each arc leaves
    heads: Any  # nodes × arcs: the share of an arc's area that enters a node
    worth: Floats  # by arc
    amounts: Mapping[str, Any]  # periods × arcs, for each of the block's commodities
    steps: Callable[[Ints], Steps]  # what these arcs stand for


class Block(Protocol):
    """`members` are places in the block, in ascending order, and often a run or all of them."""

    @property
    def commodities(self) -> Mapping[str, str]:
        """What it can price and add up, each with its unit."""

    @property
    def exact(self) -> bool:
        """False if `choose` may miss a best sequence, so that it proves no bound."""

    def opening(self, commodity: str) -> Floats:
        """What each member holds before the first period; 0 for what is not a stock."""

    def choose(self, prices: Prices, members: Ints) -> Choice:
        """The best sequences, even where their value is below 0.

        Equal prices must give a member the same sequence every time, ties included, whichever
        members are asked for with it: the master remembers a column by its prices alone.
        """

    def flows(self, rate: float | None, members: Ints) -> Flows:
        """For the direct method. With no rate, the worth is not wanted and may be 0."""


Builder = Callable[[], Block]  # light and picklable, so that the block is built where it will live


class Job(NamedTuple):
    """`function(built, *arguments)`: a pure function of what that block's builder returned."""

    block: int
    function: Callable[..., Any]
    arguments: tuple[Any, ...] = ()


class Host(Protocol):
    """Where the blocks live. The master reaches them in no other way."""

    def run(self, jobs: Sequence[Job]) -> list[Any]:
        """Each job's result, in order."""


HostMaker = Callable[[Sequence[Callable[[], Any]]], Host]  # from the builders


class LocalHost:
    """Keeps the blocks in this process, building each when it is first needed."""

    def __init__(
        self,
        builders: Sequence[Callable[[], Any]],
        on_build: Callable[[int, int], None] | None = None,
    ) -> None:
        self.builders = builders
        self.on_build = on_build
        self.built: dict[int, Any] = {}

    def block(self, number: int) -> Any:
        if number not in self.built:
            if self.on_build:
                self.on_build(len(self.built), len(self.builders))
            self.built[number] = self.builders[number]()
        return self.built[number]

    def run(self, jobs: Sequence[Job]) -> list[Any]:
        return [job.function(self.block(job.block), *job.arguments) for job in jobs]
