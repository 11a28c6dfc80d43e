"""Grows stands through a layout. Paths share a node only if they bring it the same stand."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simopt.errors import Refused, SimoptError
from simopt.network.frame import SLACK
from simopt.network.graph import BY_LANE, END, MONEY, Chore, Graph, Node, tabulate
from simopt.network.grower import Done, Grower, Yields, fingerprint, growers_for
from simopt.network.layout import HORIZON, Exit, Layout
from simopt.network.outline import ALWAYS, State
from simopt.network.returns import charged, closing_value, felled
from simopt.network.size import SizeGuard
from simopt.stand.model import CLEARCUT, PLANT, Action, Amount

Progress = Callable[[int, int], None]  # spots done, of how many
_NOTHING: Yields = {}
_PAST = -SLACK / 100  # the latest year that is over and done with


class Seedling(NamedTuple):
    """The stand that a network starts from. In a batch, numbers may be arrays."""

    age: Amount | None  # None for bare land, or for a stand to be planted now
    parameters: Mapping[str, Any]


class Keep(NamedTuple):
    """Keep `count` stands at a spot: those that have yielded most, if they were cut there."""

    count: int
    commodity: str = MONEY
    rate: float = 0


def expand(
    layout: Layout,
    seedlings: Sequence[Seedling],
    seed: int = 0,
    lanes: int = 1,
    keep: Keep | None = None,
    progress: Progress | None = None,
) -> Graph:
    """The graph of several stands one by one, or of one batch with this many lanes."""
    expansion = _Expansion(layout, lanes, keep)
    try:
        with np.errstate(all="ignore" if lanes > 1 else None):
            return expansion.run(seedlings, seed, progress)
    except (Exception, SystemExit) as error:
        raise expansion.blame(error) from error


class _Expansion:
    def __init__(self, layout: Layout, lanes: int, keep: Keep | None) -> None:
        self.layout, self.lanes, self.keep = layout, lanes, keep
        self.nodes: list[Node] = []
        self.waiting: list[dict[Any, int]] = [{} for _ in layout.spots]
        self.tails: list[int] = []
        self.heads: list[int] = []
        self.yields: list[Yields] = []
        self.arc_chores: list[tuple[int, ...]] = []
        self.chores: list[Chore] = []
        self.sown: dict[int, tuple[int, ...]] = {}  # a root's planting
        self.refusals: dict[int, str] = {}
        self.refused: Counter[int] = Counter()
        self.gains: dict[int, float] = {}  # the most yielded on the way to a node, for `keep`
        self.births = np.zeros(lanes)
        self.ages: dict[float, Amount] = {}
        self.exact = True
        self.spot = 0  # the one being entered

    def run(self, seedlings: Sequence[Seedling], seed: int, progress: Progress | None) -> Graph:
        phases, known = self.layout.phases, {}  # type: ignore[var-annotated]
        # Under `keep` each stand has its own nodes, so that its neighbours cannot crowd it out.
        roots = [
            self._root(growers_for(phases, own, seed, {} if self.keep else known), age)
            for age, own in seedlings
        ]
        guard = SizeGuard(self.layout, self.lanes, self.keep is not None)
        order = []
        for spot, here in enumerate(self.waiting):
            for number in self._kept(list(here.values())):
                order.append(number)
                self._leave(number)
                if len(self.tails) > guard.next_check:
                    guard.check(spot, self.nodes, self.heads, self.refused)
                if progress:
                    progress(spot, len(self.waiting))
            here.clear()
        return self._graph(order, roots)

    def blame(self, error: BaseException) -> SimoptError:
        state = self.layout.states[self.spot]
        blamed = self.layout.phases[self.layout.spots[self.spot].phase].model.blame(error)
        if blamed is not error and self.spot:
            where = f" ({state.place})" if state.place else ""
            blamed.message += f", on the way into state '{state.name}'{where}"
        blamed.place = blamed.place or state.place
        return blamed

    def _root(self, grower: Grower, age: Amount | None) -> int:
        outline = self.layout.phases[0]
        if age is None and outline.plants_first:
            return self._node(0, grower, 0.0, None)
        birth = 0.0 if age is None else 0.0 - age
        if isinstance(birth, np.ndarray):
            self.births, birth = birth, BY_LANE
        try:
            stand, yields = grower.plant(outline.planted)
        except Refused as refusal:
            self.refusals[0] = refusal.message
            return END
        year = 0.0 if age is None else np.minimum(-age, _PAST)
        number = self._node(0, grower, birth, stand, apart=age is None)
        self.sown[number] = self._chore(Chore(PLANT, year, 0.0, yields))
        return number

    def _node(self, spot: int, grower: Grower, birth: float, stand: Any, apart: Any = None) -> int:
        """The number of the node, which is new unless another path has come to the same."""
        luck = grower.luck() if grower.first_luck and stand is not None else None
        key = (grower, birth, fingerprint(stand) if self.lanes > 1 else stand, luck, apart)
        number = self.waiting[spot].setdefault(key, len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(Node(spot, grower, birth, stand, luck))
        return number

    def _age(self, year: float, birth: float) -> Amount:
        if birth != BY_LANE:
            return round(year - birth, 9)
        if year not in self.ages:  # shared, since the stands at the nodes hold on to it
            self.ages[year] = np.round(year - self.births, 9)
        return self.ages[year]

    def _leave(self, number: int) -> None:
        """Make the node's arcs, growing its stand once for each year in which any arrives."""
        layout = self.layout
        spot, grower, birth, resting, first_luck = self.nodes[number]
        act, rng = grower.model.act, grower.rng
        sown = self.sown.get(number, ())
        tended, luck, chores = resting, first_luck, sown
        year = tended_to = grown_to = -math.inf
        for self.spot in layout.links[spot]:
            state, target = layout.states[self.spot], layout.spots[self.spot]
            if target.year != year:
                year, age = target.year, self._age(target.year, birth)
            try:
                allowed = True if state.ages is ALWAYS else self._of_age(state, age)
                if not (state.action or target.opens):
                    grower.resume(first_luck)
                    head = self._node(self.spot, grower, birth, resting)
                    self._arc(number, head, charged(state, _NOTHING, allowed), sown)
                    continue
                if grower.has_routine and tended is not None and year != tended_to:
                    grower.resume(luck)
                    tended, done = grower.tend(tended, age)
                    luck, tended_to = grower.luck(), year
                    chores += self._routine(done, birth)
                if target.opens or state.action == PLANT:
                    planter = grower.successor if target.opens else grower
                    stand, yields = planter.plant(state.settings) if state.action else (None, {})
                    head = self._node(self.spot, planter, year, stand)
                    self._arc(number, head, charged(state, yields, allowed), chores)
                    continue
                if tended is None:
                    raise Refused(f"there is no stand to {state.action} until one is planted")
                if year != grown_to:
                    grower.resume(luck)
                    grown, covered = grower.grow(tended, age)
                    grown_luck, grown_to = grower.luck(), year
                elif luck:
                    grower.resume(grown_luck)
                outcome = act(grown, Action(state.action, age, **state.settings), rng)
                yields = charged(state, outcome[1], allowed & covered)
                if self.lanes > 1 and np.isnan(yields.get(MONEY, 0.0)).all():
                    raise Refused("the model refuses it for every stand")
                stand = None if state.action == CLEARCUT else outcome[0]
                self._arc(number, self._node(self.spot, grower, birth, stand), yields, chores)
            except Refused as refusal:
                self.refusals[self.spot] = refusal.message
                self.refused[self.spot] += 1
        if way := layout.exits[spot]:
            self.spot = spot
            try:
                self._finish(number, way)
            except Refused as refusal:
                self.refusals.setdefault(spot, refusal.message)

    @staticmethod
    def _of_age(state: State, age: Amount) -> Any:
        if not np.any(allowed := state.ages.holds(age)):
            raise Refused(f"the stand's age is outside {state.ages}")
        return allowed

    def _finish(self, number: int, way: Exit) -> None:
        """The arc that ends a sequence. At the horizon it may find a stand, and value it."""
        _, grower, birth, stand, luck = self.nodes[number]
        chores, money = self.sown.get(number, ()), 0.0
        age = self._age(self.layout.frame.end, birth)
        if not np.any(allowed := age < way.oldest):
            raise Refused("it leaves a stand that is too old for any following state")
        if stand is not None and way.ending == HORIZON:
            grower.resume(luck)
            stand, done = grower.tend(stand, age)
            chores += self._routine(done, birth)
            money = closing_value(self.layout.phases[0].regeneration, grower, stand, age)
        self._arc(number, END, charged(State(HORIZON), {MONEY: money}, allowed), chores)

    def _routine(self, done: list[Done], birth: float) -> tuple[int, ...]:
        born = self.births if birth == BY_LANE else birth
        chores = (Chore(each.name, born + each.age, each.age, each.yields) for each in done)
        return tuple(number for chore in chores for number in self._chore(chore))

    def _chore(self, chore: Chore) -> tuple[int, ...]:
        if not any(np.any(amount) for amount in chore.yields.values()):
            return ()
        self.chores.append(chore)
        return (len(self.chores) - 1,)

    def _arc(self, tail: int, head: int, yields: Yields, chores: tuple[int, ...]) -> None:
        self.tails.append(tail)
        self.heads.append(head)
        self.yields.append(yields)
        self.arc_chores.append(chores)
        if self.keep and head != END:
            gain = self.gains.get(tail, 0) + self._gain(yields, self.layout.spots[self.spot].year)
            gain += sum(self._gain(self.chores[n].yields, self.chores[n].year) for n in chores)
            self.gains[head] = max(self.gains.get(head, -math.inf), gain)

    def _gain(self, yields: Yields, year: float) -> float:
        assert self.keep
        amount = yields.get(self.keep.commodity, 0.0) if year >= 0 else 0.0
        return float(amount * (1 + self.keep.rate) ** -max(year, 0))

    def _kept(self, numbers: list[int]) -> list[int]:
        if not self.keep or len(numbers) <= self.keep.count:
            return numbers
        if not self.layout.links[self.nodes[numbers[0]].spot]:
            return numbers  # these lead to nothing further, so nothing is saved by choosing
        rivals = defaultdict(list)
        for number in numbers:
            rivals[self.nodes[number].grower].append(number)
        kept = []
        for group in rivals.values():
            if len(group) > self.keep.count:
                self.exact = False
                group.sort(key=self._promise, reverse=True)
            kept += group[: self.keep.count]
        return sorted(kept)

    def _promise(self, number: int) -> float:
        spot, grower, birth, stand, luck = self.nodes[number]
        year, promise = self.layout.spots[spot].year, self.gains[number]
        if stand is not None:
            grower.resume(luck)
            promise += max(self._gain(felled(grower, stand, year - birth), year), 0)
        return promise if math.isfinite(promise) else -math.inf

    def _graph(self, order: list[int], roots: list[int]) -> Graph:
        """Leave out what lies on no sequence, and number the rest in order of time."""
        alive = [False] * len(self.nodes) + [True]
        for tail, head in zip(reversed(self.tails), reversed(self.heads), strict=True):
            if alive[head]:
                alive[tail] = True
        order = [number for number in order if alive[number]]
        renumbered = np.full(len(alive), END)
        renumbered[order] = np.arange(len(order))
        arcs = [arc for arc, head in enumerate(self.heads) if alive[head]]
        return Graph(
            layout=self.layout,
            nodes=[self.nodes[number] for number in order],
            roots=renumbered[roots],
            tails=renumbered[self.tails][arcs],
            heads=renumbered[self.heads][arcs],
            amounts=tabulate([self.yields[arc] for arc in arcs], self.lanes),
            chores=self.chores,
            arc_chores=[self.arc_chores[arc] for arc in arcs],
            births=self.births,
            exact=self.exact,
            refusals=self.refusals,
        )
