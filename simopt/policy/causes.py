"""Names what differs between the cuts of two nearly equal policies."""

import math
from collections.abc import Sequence
from itertools import product
from numbers import Real
from typing import Any, NamedTuple

from simopt.policy.policy import Policy
from simopt.policy.simulation import run_once
from simopt.stand.model import Row

SAME_AGE = 0.01  # years
NOTICEABLE = 0.001  # a relative change in a cut's figure
CHANGES_NAMED = 3


class Cause(NamedTuple):
    text: str
    in_kind: bool  # an action came, went or became another sort, and did not merely change size


def cause_between(before: Policy, after: Policy, seed: int, reps: int = 1) -> Cause:
    """In a noisy model, the cause is taken from the run that changed the most."""
    runs = [(run_once(before, seed, n), run_once(after, seed, n)) for n in range(reps)]
    (old, _), (new, _) = max(runs, key=lambda pair: abs(pair[0][1] - pair[1][1]))
    pairs = _paired([*old.cuts, *old.treatments], [*new.cuts, *new.treatments])
    if changes := [text for pair in pairs if (text := _change_in_kind(*pair))]:
        more = ["and more"] * (len(changes) > CHANGES_NAMED)
        return Cause("; ".join(changes[:CHANGES_NAMED] + more), in_kind=True)
    resized = [(one, other) for one, other in pairs if one and other and _figures(one, other)]
    if not resized:
        return Cause("the cuts are the same on both sides", in_kind=False)
    one, other = max(resized, key=lambda pair: _largest_change(*pair))
    text = f"{_title(one)} changes ({_figures(one, other)}){_limits(before, one, other)}"
    # A figure that springs from nothing, or falls to it, marks a threshold.
    return Cause(text, any(0 in (one[name], other[name]) for name in _relative_changes(one, other)))


def _paired(old: Sequence[Row], new: Sequence[Row]) -> list[tuple[Row | None, Row | None]]:
    """Each action with its counterpart, if it has one, in order of age."""
    if [row["action"] for row in old] == [row["action"] for row in new]:
        return list(zip(old, new, strict=True))
    unmatched = list(new)
    pairs: list[tuple[Row | None, Row | None]] = []
    for row in old:
        alike = (r for r in unmatched if r["action"] == row["action"])
        twin = next((r for r in alike if abs(r["age"] - row["age"]) < SAME_AGE), None)
        unmatched = [other for other in unmatched if other is not twin]
        pairs.append((row, twin))
    pairs += [(None, row) for row in unmatched]
    return sorted(pairs, key=lambda pair: (pair[0] or pair[1] or {})["age"])


def _change_in_kind(old: Row | None, new: Row | None) -> str:
    if old is None or new is None:
        return f"{_title(old or new or {})} {'appears' if old is None else 'drops out'}"
    changes = []
    for name in dict.fromkeys([*old, *new]):
        was, now = old.get(name, ""), new.get(name, "")
        if was == now or _is_number(was) or _is_number(now):
            continue
        if was == "" or now == "":
            changes.append(f"is now {now}" if was == "" else f"is no longer {was}")
        else:
            changes.append(f"turns from {was} to {now}")
    if not changes:
        return ""
    figures = _figures(old, new)
    return f"{_title(old)} {' and '.join(changes)}" + (f" ({figures})" if figures else "")


def _limits(policy: Policy, old: Row, new: Row) -> str:
    """The parameters that one of the cut's figures just passes, where their units agree."""
    model = policy.model
    passed = [
        f"{_words(name)} passes {parameter} = {limit:g}"
        for name, parameter in product(old, model.parameters)
        if _is_number(limit := policy.parameters[parameter.name])
        and _is_number(old[name])
        and _is_number(new.get(name))
        and model.column(name).unit == model.spell_unit(parameter.unit)
        and (old[name] < limit) != (new[name] < limit)
        and math.isclose(old[name], new[name], rel_tol=NOTICEABLE)
    ]
    return f", as {' and '.join(passed)}" if passed else ""


def _title(row: Row) -> str:
    return f"the {'cut' if 'volume' in row else row['action']} at age {row['age']:.4g}"


def _figures(old: Row, new: Row) -> str:
    changes = _relative_changes(old, new)
    names = sorted(changes, key=lambda name: -changes[name])[:CHANGES_NAMED]
    return ", ".join(f"{_words(name)} {old[name]:.5g} to {new[name]:.5g}" for name in names)


def _largest_change(old: Row, new: Row) -> float:
    return max(_relative_changes(old, new).values())


def _relative_changes(old: Row, new: Row) -> dict[str, float]:
    return {
        name: abs(new[name] - was) / max(abs(new[name]), abs(was))
        for name, was in old.items()
        if _is_number(was) and _is_number(new.get(name))
        if not math.isclose(was, new[name], rel_tol=NOTICEABLE, abs_tol=1e-3)
    }


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _words(name: str) -> str:
    return name.replace("_", " ")
