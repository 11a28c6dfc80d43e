"""A management outline: the states that a stand may pass through, and what ends a sequence."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from simopt.errors import Place, SimoptError, unknown
from simopt.network.frame import SLACK, Frame
from simopt.stand.fields import Value
from simopt.stand.model import CLEARCUT, PLANT, Model

REPEAT, REGENERATE, STOP = ENDINGS = ("repeat", "regenerate", "stop")
PNW, MAI = "pnw", "mai"


class Span(NamedTuple):
    """Years from `first` to `last`, both included."""

    first: float = 0
    last: float = math.inf

    def holds(self, years: Any) -> Any:
        return (years >= self.first - SLACK) & (years <= self.last + SLACK)

    def __str__(self) -> str:
        if self.last == math.inf:
            return f"{self.first:g}-" if self.first else ""
        return f"{self.first:g}" if self.first == self.last else f"{self.first:g}-{self.last:g}"


ALWAYS = Span()


@dataclass(frozen=True)
class State:
    """What has just been done to the stand."""

    name: str
    title: str = ""
    years: Span = ALWAYS  # from now, or from the regeneration that led into this outline
    ages: Span = ALWAYS  # of the stand
    after: Span = ALWAYS  # years since the state before
    action: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    cost: float = 0  # by area
    cost_per_volume: float = 0
    volume: float | None = None  # a fixed cut, in place of any that the model gives
    next: tuple[str, ...] = ()
    final: bool = False  # a clearcut that nothing follows is final anyway
    place: Place | None = None

    @property
    def ends(self) -> bool:
        """Whether a sequence may end here."""
        return self.final or (self.action == CLEARCUT and not self.next)

    def error(self, problem: str, hint: str = "") -> SimoptError:
        return SimoptError(f"state '{self.name}' {problem}", self.place, hint)


@dataclass(frozen=True)
class Regeneration:
    """What the ending `regenerate` leads to."""

    into: Outline | None = None  # None is the same outline again
    parameters: Mapping[str, Value] = field(default_factory=dict)  # that differ in the new stand
    cost: float = 0
    closing_price: float = 0  # for each unit of volume that stands at the horizon
    closing_cut: bool = False  # or value it at what a clearcut would return


@dataclass(frozen=True, eq=False)
class Outline:
    """It is checked as it is made. Two are the same only if they are one object."""

    label: str
    model: type[Model[Any]]
    frame: Frame
    states: Mapping[str, State]
    start: tuple[str, ...] = ()  # the states that may come first; by default the first listed
    parameters: Mapping[str, Value] = field(default_factory=dict)  # accepted, not the defaults
    age: float | None = None  # of a stand that exists already
    planted: Mapping[str, Any] = field(default_factory=dict)  # settings, where no state plants
    ending: str = REPEAT
    regeneration: Regeneration = Regeneration()
    lag: float | None = None  # by default the model's
    objective: str = PNW
    keep: int | None = None
    title: str = ""
    place: Place | None = None

    def __post_init__(self) -> None:
        if not self.states:
            raise SimoptError("an outline needs at least one state", self.place)
        for name in self.start:
            if name not in self.states:
                raise unknown("state", name, self.states, self.place)
        for state in self.states.values():
            self._check_state(state)
        if self.planted:
            self._check_action(State("planted", "", action=PLANT, settings=self.planted))
        self._check_links()

    @property
    def first_states(self) -> tuple[str, ...]:
        return self.start or (next(iter(self.states)),)

    @cached_property
    def plants_first(self) -> bool:
        """Whether every sequence plants before it does anything else with the model."""
        idle = self._reached(self.first_states, through=lambda state: not state.action)
        return {self.states[name].action for name in idle} - {""} == {PLANT}

    def fixed_cut_ahead(self, names: tuple[str, ...]) -> float:
        """The largest fixed cut that can come from these states on, before any action."""
        idle = self._reached(names, through=lambda state: not state.action)
        return max((self.states[name].volume or 0 for name in idle), default=0)

    def succession(self) -> Iterator[Outline]:
        """This outline and those that it regenerates into. The last may go on into itself."""
        outline = self
        yield outline
        while outline.ending == REGENERATE:
            regeneration = outline.regeneration
            if regeneration.into is None and not regeneration.parameters:
                return
            following = regeneration.into or replace(
                outline, parameters={}, regeneration=replace(regeneration, parameters={})
            )
            parameters = {**following.parameters, **regeneration.parameters}
            outline = replace(following, parameters=parameters)
            yield outline

    def _check_state(self, state: State) -> None:
        for name in state.next:
            if name not in self.states:
                hint = unknown("state", name, self.states).hint
                raise state.error(f"is followed by '{name}', which is not defined", hint)
        if len(set(state.next)) < len(state.next):
            raise state.error("lists a following state twice")
        latest = state.years.first if state.years.last == math.inf else state.years.last
        if latest > self.frame.end + SLACK:
            raise state.error(
                f"has the years {state.years}, but the frame ends in year {self.frame.end:g}",
                "Lengthen the frame or shorten the window.",
            )
        if state.action:
            self._check_action(state)
        elif state.settings:
            raise state.error("has settings but no action")

    def _check_action(self, state: State) -> None:
        actions, model = self.model.actions, self.model.name
        place = state.place or self.place
        who = f"state '{state.name}'" if state.name in self.states else f"`{state.name}`"
        if state.action not in actions:
            hint = unknown("action", state.action, actions).hint
            message = f"{who} has the action '{state.action}', which {model} lacks"
            raise SimoptError(message, place, hint)
        for name in state.settings:
            if name not in actions[state.action]:
                hint = unknown("setting", name, actions[state.action], hint="").hint
                message = f"{who} sets '{name}', which {model}'s {state.action} does not take"
                raise SimoptError(message, place, hint)

    def _check_links(self) -> None:
        reached = self._reached(self.first_states, through=lambda state: True)
        ending = {name for name, state in self.states.items() if state.ends}
        while more := {
            name
            for name, state in self.states.items()
            if name not in ending and not ending.isdisjoint(state.next)
        }:
            ending |= more
        for name, state in self.states.items():
            if name not in reached:
                hint = "List it under `next:` of another state, or under `start:`."
                raise state.error("is unreachable: no sequence leads to it", hint)
        # Blame a state that nothing follows before those that only lead to it.
        for state in sorted(self.states.values(), key=lambda state: bool(state.next)):
            if state.name not in ending:
                hint = "Give it a `next:` state, or `final: true` if a sequence may end there."
                raise state.error("is a dead end: it leads to no final state", hint)

    def _reached(self, names: tuple[str, ...], through: Any) -> set[str]:
        reached, waiting = set(names), list(names)
        while waiting:
            if through(state := self.states[waiting.pop()]):
                waiting += set(state.next) - reached
                reached.update(state.next)
        return reached


def clearcut_outline(
    model: type[Model[Any]],
    frame: Frame,
    least_age: float,
    regeneration: Regeneration = Regeneration(),
    **more: Any,
) -> Outline:
    """Clearcut from an age on and regenerate, again and again to the horizon, or never cut."""
    states = {CLEARCUT: State(CLEARCUT, ages=Span(least_age), action=CLEARCUT)}
    return Outline(
        CLEARCUT, model, frame, states, ending=REGENERATE, regeneration=regeneration, **more
    )
