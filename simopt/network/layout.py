"""An outline laid on its time frame, before any stand is grown: spots, links and their counts."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import accumulate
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


class Counts(NamedTuple):
    sequences: int
    arcs: int
    nodes: dict[str, int]  # by state, as the next two are
    arcs_from: dict[str, int]
    sequences_from: dict[str, int]


class Layout:
    """`spots` are in order of time, the first being now. `links` lead to later spots, in order."""

    def __init__(self, outline: Outline, lag: float = 0) -> None:
        self.phases = list(outline.succession())
        self.frame = outline.frame
        self.lag = lag
        self.dated = [any(s.years != ALWAYS for s in p.states.values()) for p in self.phases]
        found: dict[Spot, list[Spot]] = {}
        now = Spot(0, _OPENING, 0, 0, NOW, -1)
        waiting, size = [now], 0
        while waiting:
            if (spot := waiting.pop()) not in found:
                found[spot] = sorted(self._following(spot))
                waiting += found[spot]
                _check_size(size := size + len(found[spot]), outline)
        exits = {spot: self._exit(spot) for spot in found}
        alive: set[Spot] = set()
        for spot in sorted(found, reverse=True):
            if exits[spot] or spot is now or not alive.isdisjoint(found[spot]):
                alive.add(spot)
        self.spots = sorted(alive)
        number = {spot: n for n, spot in enumerate(self.spots)}
        self.links = [[number[to] for to in found[spot] if to in alive] for spot in self.spots]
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
            for stage in _stages(frame, state, spot.year, spot.origin):
                yield Spot(frame.midpoints[stage], _ORDINARY, spot.phase, origin, state.name, stage)
            if spot.opens and self._follows_at_once(spot, state):
                yield Spot(spot.year, _PROMPT, spot.phase, origin, state.name, spot.stage)
        if not spot.opens and outline.states[spot.name].ends and outline.ending == REGENERATE:
            year = round(spot.year + self.lag, 9)
            if year < frame.end:
                phase, stage = min(spot.phase + 1, len(self.phases) - 1), frame.stage_of(year)
                yield Spot(year, _OPENING, phase, year, REGENERATE, stage, via=spot.phase)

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


def count(outline: Outline) -> Counts:
    """The outline's own sequences and arcs, for one pass through it and with none refused.

    Raises an error for a state that its windows put on no sequence.
    """
    frame, states = Frame((0, *outline.frame.lengths)), outline.states  # year 0 as a stage
    stages = {
        name: range(1) if state.years == AT_ONCE else _stages(frame, replace(state, after=ALWAYS))
        for name, state in states.items()
    }
    _check_size(sum(len(stages[name]) * len(states[name].next) for name in states), outline)
    arcs = dict.fromkeys(states, 0)
    # onward[name][stage]: the sequences from that state's nodes in this stage and all later ones.
    onward = {name: [0] * (len(frame) + 1) for name in states}
    for stage in reversed(range(len(frame))):
        for name, state in states.items():
            here = 0
            if stage in stages[name]:
                here = int(state.ends)
                for to in state.next:
                    if later := _stages(frame, states[to], frame.midpoints[stage]):
                        here += onward[to][later.start] - onward[to][later.stop]
                        arcs[name] += len(later)
            onward[name][stage] = onward[name][stage + 1] + here
    _check_size(sum(arcs.values()), outline)
    first = {
        name: range(1) if states[name].years == AT_ONCE else _stages(frame, states[name])
        for name in outline.first_states
    }
    sequences = sum(onward[n][s.start] - onward[n][s.stop] for n, s in first.items() if s)
    if outline.ending != REGENERATE:
        _check_timing(frame, states, first, onward)
    return Counts(
        sequences,
        sum(arcs.values()),
        {name: len(stages[name]) for name in states},
        arcs,
        {name: onward[name][0] for name in states},
    )


def _stages(frame: Frame, state: State, since: float = 0, origin: float = 0) -> range:
    """The stages in which a state may be entered from one that was entered in the year `since`."""
    if state.years == AT_ONCE:
        return range(0)
    first, last = (frame.stage_of(origin + year) for year in state.years)
    least = since + max(state.after.first - SLACK, SLACK)
    return range(
        max(first, bisect_left(frame.midpoints, least)),
        min(last + 1, bisect_right(frame.midpoints, since + state.after.last + SLACK)),
    )


def _check_timing(
    frame: Frame, states: Mapping[str, State], first: dict[str, range], onward: dict[str, list[int]]
) -> None:
    # A run of stages is marked at its two ends, so that a running sum says if a stage is in one.
    marks = {name: [0] * (len(frame) + 1) for name in states}

    def mark(name: str, run: range) -> None:
        if run:
            marks[name][run.start] += 1
            marks[name][run.stop] -= 1

    for name, run in first.items():
        mark(name, run)
    depth = dict.fromkeys(states, 0)
    for stage, year in enumerate(frame.midpoints):
        for name, state in states.items():
            depth[name] += marks[name][stage]
            for to in state.next if depth[name] else ():
                mark(to, _stages(frame, states[to], year))
    entered = {n: [s for s, d in enumerate(accumulate(marks[n])) if d] for n in states}
    hint = "Widen its years or its `after:`, or those of the states round it."
    missed = [state for name, state in states.items() if not entered[name]]
    for state in missed:  # blame one whose predecessor is entered, not those that follow it
        if state.name in first or any(state.name in states[n].next for n in states if entered[n]):
            raise state.error("is unreachable: no state before it comes in time", hint)
    for name, state in reversed(list(states.items())):
        if not any(onward[name][stage] > onward[name][stage + 1] for stage in entered[name]):
            raise state.error("is a dead end: no final state can follow it in time", hint)


def _check_size(arcs: int, outline: Outline) -> None:
    if arcs > limits.OUTLINE_ARCS:
        raise SimoptError(
            f"the outline has at least {arcs:,} arcs, over the limit of {limits.OUTLINE_ARCS:,}",
            outline.place,
            "Use longer stages or narrower windows.",
        )
