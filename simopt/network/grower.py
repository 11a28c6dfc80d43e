"""Calls a model for a network: on one stand, or on a batch whose numbers are arrays.

A place in such an array is a lane. A vectorised model runs all the lanes in each call.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from simopt.errors import Refused
from simopt.network.outline import Outline
from simopt.stand.model import PLANT, Action, Amount, Model
from simopt.stand.simulator import apply, stream

LATER = "later "  # before one of a stand's own parameters: its value once it has regenerated

Yields = Mapping[str, Amount]
Luck = tuple[int, ...] | None  # where a noisy model's stream has got to


class Done(NamedTuple):
    """An action that nobody chose. Its age is infinite in a lane where it did not happen."""

    name: str
    age: Amount
    yields: Yields


class Grower:
    """A model with its parameters, and the random numbers of the path that it is on."""

    def __init__(self, model: Model[Any], rng: Generator) -> None:
        self.model = model
        self.rng = rng
        self.first_luck = self.luck()
        self.has_routine = type(model).routine is not Model.routine
        self.annual_cost = getattr(model.p, "annual_cost", 0)
        self.successor = self  # grows what is regenerated after its stand

    def luck(self) -> Luck:
        return luck_of(self.rng) if self.model.noisy else None

    def resume(self, luck: Luck) -> None:
        if luck:
            restore(self.rng, luck)

    def plant(self, settings: Mapping[str, Any]) -> tuple[Any, Yields]:
        """A new stand. Each draws the same random numbers, so that their paths can join."""
        self.resume(self.first_luck)
        stand = self.model.start(self.rng)
        if PLANT not in self.model.actions:
            return stand, {}
        event = apply(self.model, stand, Action(PLANT, 0, **settings), self.rng)
        return event.after, event.yields

    def tend(self, stand: Any, age: Amount) -> tuple[Any, list[Done]]:
        """The stand just after the last routine action before this age, and those actions."""
        done = []
        for action in tuple(self.model.routine(stand, age)) if self.has_routine else ():
            if not any(isinstance(each, np.ndarray) for each in (stand.age, action.age, age)):
                event = apply(self.model, stand, action, self.rng)
                stand = event.after
                done.append(Done(action.name, action.age, event.yields))
            elif (due := (stand.age < action.age) & (action.age <= age)).any():
                grown = self.model.grow(stand, np.where(due, action.age, stand.age), self.rng)
                after, yields = self.model.act(grown, action, self.rng)[:2]
                stand = _where(due, after, stand)
                yields = {name: np.where(due, amount, 0.0) for name, amount in yields.items()}
                done.append(Done(action.name, np.where(due, action.age, np.inf), yields))
        return stand, done

    def grow(self, stand: Any, age: Amount) -> tuple[Any, Any]:
        """The stand at this age, and whether the model covers it (by lane, unless it is True)."""
        covered = age >= stand.age
        if isinstance(covered, np.ndarray):
            if covered.all():
                return self.model.grow(stand, age, self.rng), True
            return self.model.grow(stand, np.maximum(age, stand.age), self.rng), covered
        if not covered:
            raise Refused(f"the model's stand starts at age {stand.age:g}, later than {age:g}")
        return (self.model.grow(stand, age, self.rng) if age > stand.age else stand), True


def growers_for(
    phases: Sequence[Outline], own: Mapping[str, Any], seed: int, known: dict[Any, Grower]
) -> Grower:
    """The first of a stand's growers. `known` lets stands with equal parameters share them."""
    chain, by_phase = [], phase_parameters(phases, own)
    prints = [fingerprint(tuple(sorted(parameters.items()))) for parameters in by_phase]
    for number, parameters in enumerate(by_phase):
        key = (number, *prints[number:])  # a grower is shared along with its successors
        if key not in known:
            model = _bound(phases[number].model, parameters)
            known[key] = Grower(model, stream(model, seed))
        chain.append(known[key])
    for grower, successor in pairwise(chain):
        grower.successor = successor
    return chain[0]


def phase_parameters(phases: Sequence[Outline], own: Mapping[str, Any]) -> list[dict[str, Any]]:
    """A stand's own parameters, such as its site, last until an outline sets them anew."""
    later = {name.removeprefix(LATER): own[name] for name in own if name.startswith(LATER)}
    now = {name: own[name] for name in own if not name.startswith(LATER)}
    found = [{**phases[0].parameters, **now}]
    for before, phase in pairwise(phases):
        carried = found[-1] if phase.model is before.model else {}
        found.append({**carried, **phase.parameters, **(later if len(found) == 1 else {})})
    return found


def _bound(model: type[Model[Any]], parameters: Mapping[str, Any]) -> Model[Any]:
    bound = model(parameters)
    if not any(isinstance(value, np.ndarray) for value in parameters.values()):
        bound.check()
    return bound


def fingerprint(value: Any) -> Any:
    """A hashable stand-in for a stand whose fields may be arrays."""
    if isinstance(value, np.ndarray):
        return value.tobytes()
    if isinstance(value, tuple):
        return tuple(map(fingerprint, value))
    if is_dataclass(value):
        return tuple(fingerprint(getattr(value, field.name)) for field in fields(value))
    return value


def _where(chosen: Any, new: Any, old: Any) -> Any:
    """A stand that is `new` in the chosen lanes and `old` in the rest."""
    if new is old or isinstance(new, str):
        return new
    if isinstance(new, tuple):
        parts = [_where(chosen, *pair) for pair in zip(new, old, strict=True)]
        return type(new)(*parts) if hasattr(new, "_fields") else tuple(parts)
    if is_dataclass(new) and not isinstance(new, type):
        names = [field.name for field in fields(new)]
        return replace(new, **{n: _where(chosen, getattr(new, n), getattr(old, n)) for n in names})
    return np.where(chosen, new, old)


def luck_of(rng: Generator) -> tuple[int, ...]:
    state = rng.bit_generator.state
    return state["state"]["state"], state["state"]["inc"], state["has_uint32"], state["uinteger"]


def restore(rng: Generator, luck: tuple[int, ...]) -> None:
    rng.bit_generator.state = {
        "bit_generator": type(rng.bit_generator).__name__,
        "state": {"state": luck[0], "inc": luck[1]},
        "has_uint32": luck[2],
        "uinteger": luck[3],
    }
