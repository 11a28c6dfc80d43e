"""Checks on a model that reads well, but may not mean what its author intended."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import numpy as np

from simopt.errors import Place, SimoptError, warn
from simopt.forest.woodstock.commodities import Commodities
from simopt.forest.woodstock.dynamics import Dynamics, Stands
from simopt.forest.woodstock.ledger import Ledger
from simopt.forest.woodstock.model import AGE, AREA, PERIOD, Codes, Curve, Model, comparisons
from simopt.forest.woodstock.strata import Flags, Masks
from simopt.forest.woodstock.yields import Yields

_IMPLAUSIBLE_YEARS = 400

# An action, the yields that it depends on, some stands, and which of those they affect.
Differences = Iterator[tuple[int, set[str], Stands, Flags]]


def check_age_unit(model: Model) -> None:
    """Warn of ages that are far past every yield curve, and too great to be periods."""
    last = max((curve.ages[-1] for curve in model.curves()), default=np.inf)
    ages = [(float(record.age), record.place) for record in model.records] + [
        (part.number, line.place)
        for action in model.actions
        for line in action.operable
        for part in comparisons(line.condition)
        if part.subject == AGE and part.sign in (">", ">=")
    ]
    age, place = max(ages)
    if age > 2 * last and age * model.period_length >= _IMPLAUSIBLE_YEARS:
        warn(
            f"ages reach {age:g}, but no yield curve goes past period {last:g}. "
            "If the ages are in years, give --age-unit years",
            place,
        )


def check_curves(model: Model) -> None:
    """Land with no yield curve at all is an error if it can be cut, and else draws a warning."""
    curves = Masks(
        [y.mask for ys in model.yields.values() for y in ys if isinstance(y.value, Curve)]
    )
    lacking = {c for c in {r.codes for r in model.records} if curves.first(c) is None}
    if not lacking or not model.yields:
        return
    bare = np.array([record.codes in lacking for record in model.records])
    dynamics = Dynamics(model)
    counted = {
        event
        for output in model.outputs.values()
        for term in output.terms
        for event in term.events
        if term.measure != AREA
    }
    for number, action in enumerate(model.actions):
        # Planting is for bare land and young stands: an action for grown stands is a cut.
        cuts, open_to = action.name.casefold() in counted, np.zeros(len(bare), bool)
        stands = dynamics.start
        for period in range(1, model.periods + 1):
            operable = dynamics.operable(number, stands, period, dynamics.yields)
            cuts |= bool((operable & ~bare & (stands.ages > model.step)).any())
            open_to |= operable & bare
            stands = dynamics.grown(stands)
        if cuts and open_to.any():
            record = model.records[open_to.argmax()]
            raise SimoptError(
                f"{model.spell(record.codes)} has no yield curve, and is open to {action.name}",
                record.place,
                "Add a *Y whose mask fits it, with a curve of 0 if nothing grows there.",
            )
    records = [record for record in model.records if record.codes in lacking]
    others = f" and {len(lacking) - 1} other combinations of codes" if len(lacking) > 1 else ""
    warn(
        f"there is no yield curve for {model.spell(records[0].codes)}{others}, "
        f"so {sum(record.area for record in records):,.6g} ha yield nothing as they are",
        records[0].place,
    )


def check_early_ages(ledger: Ledger, commodities: Commodities) -> None:
    """Warn where a harvest would differ if curves rose from the origin to their first age."""
    dynamics, model = ledger.dynamics, ledger.dynamics.model
    if not any(curve.ages[0] * model.step > 1 and curve.values[0] for curve in model.curves()):
        return
    sloped = Ledger(dynamics, ledger.stands, Yields(model, dynamics.strata, from_origin=True))
    for event, names, stands, differs in chain(
        _amounts_compared(ledger, sloped, commodities), _conditions_compared(ledger, sloped)
    ):
        if differs.any():
            row = int(differs.argmax())
            warn(
                f"{dynamics.events[event].name} of {dynamics.describe(stands, row)} depends on "
                f"{' and '.join(sorted(names))} before the first age of a curve. That counts as 0, "
                "where FMT would draw a line from the origin. Start the curve earlier to settle it",
                _latest_curve(dynamics, names, dynamics.strata.codes[stands.strata[row]]),
            )
            return


def _amounts_compared(flat: Ledger, sloped: Ledger, commodities: Commodities) -> Differences:
    cuts = {
        (event, term.measure, term.partial)
        for terms in commodities.values()
        for term in terms
        for event, _ in flat.events_of(term)
        if event < flat.dynamics.death
    }
    for cut in sorted(cuts):
        differs = ~np.isclose(flat.measure(*cut), sloped.measure(*cut))
        yield cut[0], {cut[1]}, flat.stands[cut[0]], differs


def _conditions_compared(flat: Ledger, sloped: Ledger) -> Differences:
    dynamics, stands = flat.dynamics, flat.stands[-1]
    for event, action in enumerate(dynamics.model.actions):
        tested = {part.subject for line in action.operable for part in comparisons(line.condition)}
        if names := tested - {AGE, PERIOD}:
            for period in range(1, dynamics.model.periods + 1) if PERIOD in tested else [1]:
                operable = partial(dynamics.operable, event, stands, period)
                yield event, names, stands, operable(flat.yields) != operable(sloped.yields)


def _latest_curve(dynamics: Dynamics, names: set[str], codes: Codes) -> Place:
    """The curve behind these yields that starts last: the stand's own, if one starts late."""
    model = dynamics.model
    curves = [
        (
            y.value.ages[0] * model.step > 1,
            y is dynamics.yields.definition(part, codes),
            y.value.ages[0],
            y.place,
        )
        for part in set().union(*map(model.parts_of, names))
        for y in model.yields.get(part, ())
        if isinstance(y.value, Curve)
    ]
    return max(curves)[-1]
