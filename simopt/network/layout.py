"""An outline laid on its time frame, before any stand is grown: spots and their links."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import NamedTuple

from simopt.errors import SimoptError
from simopt.network import limits
from simopt.network.frame import SLACK, Frame
from simopt.network.outline import ALWAYS, AT_ONCE, REGENERATE, Outline, State
from simopt.stand.model import PLANT

NOW, HORIZON = "now", "horizon"
# Within one year a stand may be cut, then regenerated, then enter a first state.
_ORDINARY, _OPENING, _PROMPT = range(3)


class Spot(NamedTuple):
    """A state in a stage. Its nodes are the different stands that can be there."""

    year: float
    turn: int
    phase: int  # which outline of the succession
    origin: float  # the year from which that outline's windows count
    name: str
    stage: int
    via: int = 0  # for a regeneration, the phase that it ends

    @property
    def opens(self) -> bool:
        """Whether an outline begins here, now or by regeneration, ahead of its first state."""
        return self.turn == _OPENING


class Exit(NamedTuple):
    """How a sequence may end at a spot."""

    ending: str  # repeat, stop or horizon
    oldest: float = math.inf  # the stand must be younger than this at the horizon


class Layout:
    """`spots` are in order of time, the first being now. `links` lead to later spots, in order."""

    def __init__(self, outline: Outline, lag: float = 0) -> None:
        self.phases = list(outline.succession())
        self.frame = outline.frame
        self.lag = lag
        self.dated = [any(s.years != ALWAYS for s in p.states.values()) for p in self.phases]
        self._rows: dict[tuple[int, float, str], list[Spot]] = {}
        self._later: dict[tuple[int, float, str, float], list[Spot]] = {}
        found: dict[Spot, list[Spot]] = {}
        now = Spot(0, _OPENING, 0, 0, NOW, -1)
        waiting, size = [now], 0
        while waiting:
            if (spot := waiting.pop()) not in found:
                found[spot] = list(self._following(spot))
                waiting += [each for each in found[spot] if each not in found]
                check_size(size := size + len(found[spot]), outline)
        exits = {spot: self._exit(spot) for spot in found}
        alive: set[Spot] = set()
        for spot in sorted(found, reverse=True):
            if exits[spot] or spot is now or not alive.isdisjoint(found[spot]):
                alive.add(spot)
        self.spots = sorted(alive)
        number = {spot: n for n, spot in enumerate(self.spots)}
        # No link leads to spot 0, so the filter drops only those that lead to no end.
        self.links = [sorted(filter(None, map(number.get, found[spot]))) for spot in self.spots]
        self.exits = [exits[spot] for spot in self.spots]
        self.states = [self._state(spot) for spot in self.spots]

    def _state(self, spot: Spot) -> State:
        outline = self.phases[spot.phase]
        if not spot.opens:
            return outline.states[spot.name]
        exists = spot.name == NOW and outline.age is not None
        action = "" if outline.plants_first and not exists else PLANT
        cost = self.phases[spot.via].regeneration.cost if spot.name == REGENERATE else 0
        return State(
            spot.name, action=action, settings=outline.planted, cost=cost, place=outline.place
        )

    def _next_states(self, spot: Spot) -> list[State]:
        outline = self.phases[spot.phase]
        names = outline.first_states if spot.opens else outline.states[spot.name].next
        return [outline.states[name] for name in names]

    def _following(self, spot: Spot) -> Iterator[Spot]:
        outline, frame = self.phases[spot.phase], self.frame
        origin = spot.origin if self.dated[spot.phase] else 0
        for state in self._next_states(spot):
            key = (spot.phase, origin, state.name, spot.year)
            if key not in self._later:  # the same for every state that it follows in this year
                stages = open_stages(frame, state, spot.year, origin)
                self._later[key] = self._row(*key[:3])[stages.start : stages.stop]
            yield from self._later[key]
            if spot.opens and self._follows_at_once(spot, state):
                yield Spot(spot.year, _PROMPT, spot.phase, origin, state.name, spot.stage)
        if not spot.opens and outline.states[spot.name].ends and outline.ending == REGENERATE:
            year = round(spot.year + self.lag, 9)
            if year < frame.end:
                phase, stage = min(spot.phase + 1, len(self.phases) - 1), frame.stage_of(year)
                yield Spot(year, _OPENING, phase, year, REGENERATE, stage, via=spot.phase)

    def _row(self, phase: int, origin: float, name: str) -> list[Spot]:
        """A state's spot in every stage."""
        if (phase, origin, name) not in self._rows:
            self._rows[phase, origin, name] = [
                Spot(year, _ORDINARY, phase, origin, name, stage)
                for stage, year in enumerate(self.frame.midpoints)
            ]
        return self._rows[phase, origin, name]

    def _follows_at_once(self, opening: Spot, state: State) -> bool:
        """Planting need not wait for the next stage when this one's midpoint has passed."""
        return state.years == AT_ONCE or (
            opening.stage >= 0
            and self.frame.midpoints[opening.stage] <= opening.year + SLACK
            and self.frame.stage_of(opening.year + state.years.first) == opening.stage
            and state.action in ("", PLANT)
            and not (state.ends or state.after.first)
        )

    def _exit(self, spot: Spot) -> Exit | None:
        outline, end = self.phases[spot.phase], self.frame.end
        if not spot.opens and outline.states[spot.name].ends:
            if outline.ending != REGENERATE:
                return Exit(outline.ending)
            if round(spot.year + self.lag, 9) >= end:
                return Exit(HORIZON)
        # The horizon may find a stand waiting for a state that it could still enter afterwards.
        ages = [
            state.ages.last
            for state in self._next_states(spot)
            if min(spot.origin + state.years.last, spot.year + state.after.last) > end + SLACK
        ]
        return Exit(HORIZON, max(ages)) if ages and self.phases[0].ending == REGENERATE else None


def open_stages(frame: Frame, state: State, since: float = 0, origin: float = 0) -> range:
    """The stages in which a state may be entered from one that was entered in the year `since`."""
    if state.years == AT_ONCE:
        return range(0)
    (first, last), (least, most) = state.years, state.after
    start = bisect_left(frame.midpoints, since + (least - SLACK if least > 2 * SLACK else SLACK))
    stop = bisect_right(frame.midpoints, since + most + SLACK, start)
    return range(
        max(start, frame.stage_of(origin + first)), min(stop, frame.stage_of(origin + last) + 1)
    )


def check_size(arcs: int, outline: Outline) -> None:
    if arcs > limits.OUTLINE_ARCS:
        raise SimoptError(
            f"the outline has at least {arcs:,} arcs, over the limit of {limits.OUTLINE_ARCS:,}",
            outline.place,
            "Use longer stages or narrower windows.",
        )
