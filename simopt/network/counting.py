"""Counts an outline's sequences in exact integers, without listing them."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

from simopt.network.frame import Frame
from simopt.network.layout import check_size, open_stages
from simopt.network.outline import ALWAYS, AT_ONCE, REGENERATE, Outline

_HINT = "Widen its years or its `after:`, or those of the states round it."


class Counts(NamedTuple):
    sequences: int
    arcs: int
    nodes: dict[str, int]  # by state
    arcs_from: dict[str, int]


def count(outline: Outline) -> Counts:
    """The outline's own sequences and arcs, for one pass through it and with none refused.

    Raises an error for a state that its windows put on no sequence.
    """
    frame, states = Frame((0, *outline.frame.lengths)), outline.states  # year 0 as a stage

    @cache
    def later(name: str, stage: int) -> range:
        """The state's stages that may follow a node in this one."""
        return open_stages(frame, states[name], frame.midpoints[stage])

    stages = {
        name: range(1) if s.years == AT_ONCE else open_stages(frame, replace(s, after=ALWAYS))
        for name, s in states.items()
    }
    check_size(sum(len(stages[name]) * len(states[name].next) for name in states), outline)
    first = {
        n: range(1) if states[n].years == AT_ONCE else later(n, 0) for n in outline.first_states
    }
    arcs = dict.fromkeys(states, 0)
    # onward[name][stage]: the sequences from that state's nodes in this stage and all later ones.
    onward = {name: [0] * (len(frame) + 1) for name in states}
    for stage in reversed(range(len(frame))):
        for name, state in states.items():
            here = 0
            if stage in stages[name]:
                here = int(state.ends)
                for to in state.next:
                    if run := later(to, stage):
                        here += onward[to][run.start] - onward[to][run.stop]
                        arcs[name] += len(run)
            onward[name][stage] = onward[name][stage + 1] + here
    check_size(sum(arcs.values()), outline)

    if outline.ending != REGENERATE:  # where the horizon may come first, and end any sequence
        entered = {name: set(first.get(name, ())) for name in states}
        for stage in range(len(frame)):
            for to in {to for n in states if stage in entered[n] for to in states[n].next}:
                entered[to].update(later(to, stage))
        _check_timing(outline, entered, onward)
    sequences = sum(onward[n][run.start] - onward[n][run.stop] for n, run in first.items() if run)
    return Counts(sequences, sum(arcs.values()), {n: len(stages[n]) for n in states}, arcs)


def _check_timing(
    outline: Outline, entered: dict[str, set[int]], onward: dict[str, list[int]]
) -> None:
    states = outline.states
    # Blame a state whose predecessor is entered, and not those that merely follow it.
    due = {*outline.first_states, *(to for n in states if entered[n] for to in states[n].next)}
    for name, state in states.items():
        if name in due and not entered[name]:
            raise state.error("is unreachable: no state before it comes in time", _HINT)
    for name, state in reversed(list(states.items())):
        if not any(onward[name][stage] > onward[name][stage + 1] for stage in entered[name]):
            raise state.error("is a dead end: no final state can follow it in time", _HINT)
