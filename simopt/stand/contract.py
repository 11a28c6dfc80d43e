"""The test that every stand model must pass. Plug-in authors can run it on their own."""

from collections.abc import Mapping
from typing import Any

from numpy.random import default_rng

from simopt.errors import Refused
from simopt.stand.fields import Value
from simopt.stand.model import Model
from simopt.stand.registry import check_declaration
from simopt.stand.report import report
from simopt.stand.rotation import Rotation
from simopt.stand.simulator import carry_out, judge, plan

_TRIALS = 40


def check_model(model: type[Model[Any]], **parameters: Value) -> None:
    """Raise AssertionError or SimoptError if the model breaks the protocol.

    It runs the default policy under each objective, then policies drawn from within the bounds,
    which the model may refuse but must not fail on.
    """
    check_declaration(model)
    bound = model(parameters)
    bound.check()
    variables = bound.default_variables()
    defaults = {each.name: each.accept_number(each.default) for each in variables}
    for objective in model.objectives:
        chosen = model({**parameters, "objective": objective.name})
        judge(chosen, _run(chosen, defaults, seed=1))
    _check_policy(bound, defaults)
    rng = default_rng(0)
    for _ in range(_TRIALS):
        values = dict(defaults)
        for each in variables:
            if rng.random() < 0.5:
                value = float(rng.uniform(each.lower, each.upper))
                values[each.name] = round(value) if each.whole else value
        try:
            _check_policy(bound, values)
        except Refused:
            continue


def _run(model: Model[Any], values: Mapping[str, float], seed: int) -> Rotation:
    return carry_out(model, plan(model, values), default_rng(seed))


def _check_policy(model: Model[Any], values: Mapping[str, float]) -> None:
    def require(holds: object, rule: str) -> None:
        if not holds:
            raise AssertionError(f"{model.name}: {rule} (with {dict(values)})")

    rotation = _run(model, values, seed=1)
    judge(model, rotation)
    for event in rotation.events:
        name, settings = event.action.name, event.action.settings
        require(name in model.actions, f"the action {name} must be declared in `actions`")
        require(set(settings) <= set(model.actions[name]), f"`actions` must list {name}'s settings")
        require(
            _is_hashable(event.before) and _is_hashable(event.after), "a stand must be hashable"
        )
        require(event.before.age >= event.action.age, "`grow` must return a stand of the age asked")
        require(event.yields.get("volume", 0) >= 0, "a cut cannot yield a negative volume")
    again = _run(model, values, seed=1 if model.noisy else 2)
    require(
        [(e.before, e.after, e.yields) for e in rotation.events]
        == [(e.before, e.after, e.yields) for e in again.events],
        "a run must repeat exactly: draw only from `rng`, and if you do, set `noisy = True`",
    )
    table = report(model, rotation).table
    require(all(model.stock in row for row in table), f"`describe` must give `{model.stock}`")


def _is_hashable(stand: object) -> bool:
    try:
        hash(stand)
    except TypeError:
        return False
    return True
