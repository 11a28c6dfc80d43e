"""WHY's result."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from simopt.forest.rules import runs
from simopt.forest.solve import Solution
from simopt.forest.why import Option, Reasons
from simopt.stand.fields import Column
from simopt.views.chart import Chart, Line
from simopt.views.forest_tables import decimals_for
from simopt.views.forest_words import objective_unit, price_unit, quantity, sequence_text
from simopt.views.result import Part, Result, Table, Text

MOST_RULES = 3


def why_result(solution: Solution, reasons: Reasons) -> Result:
    problem = solution.problem
    name, whole = problem.units.names[reasons.unit], float(problem.units.areas[reasons.unit])
    options = {f"plan {n}": option for n, option in enumerate(reasons.planned, 1)}
    if reasons.alone and not any(_same(reasons.alone, each) for each in options.values()):
        options["own best"] = reasons.alone
    if reasons.priced and not any(_same(reasons.priced, each) for each in options.values()):
        options["best at the prices"] = reasons.priced
    data = {
        "unit": name,
        "area": whole,
        "unmanaged": reasons.unmanaged,
        "planned": [_data(option) for option in reasons.planned],
        "own_best": reasons.alone and _data(reasons.alone),
        "best_at_prices": reasons.priced and _data(reasons.priced),
        "prices": {
            str(m): by.tolist() for m, by in zip(reasons.measures, reasons.prices, strict=True)
        },
    }
    headline, *story = _story(solution, reasons, name, whole)
    parts: list[Part] = [Text(headline, strong=True), *map(Text, story)]
    if options:
        parts += [_sequences(solution, options), *_by_period(solution, reasons, options)]
    return Result(
        data, parts, (lambda: _charts(solution, reasons, options)) if reasons.measures else None
    )


def _text(option: Option) -> str:
    steps = option.sequences.steps
    return sequence_text(steps, np.flatnonzero(steps.owner == option.number).tolist())


def _same(one: Option, other: Option) -> bool:
    return bool(
        np.isclose(one.own, other.own, 1e-9) and np.allclose(one.totals, other.totals, 1e-9)
    )


def _data(option: Option) -> dict[str, Any]:
    return {"sequence": _text(option), "area": option.area, "own": option.own, "net": option.net}


def _story(solution: Solution, reasons: Reasons, name: str, whole: float) -> Iterator[str]:
    area, sign = solution.problem.area_unit, solution.linking.sign
    planned, alone, priced = reasons.planned, reasons.alone, reasons.priced
    title = f"{name} ({quantity(whole, area, True)})"

    def each(value: float) -> str:
        unit = objective_unit(solution)
        return quantity(value, f"{unit}/{area}" if unit else f"per {area}")

    if not whole:
        yield f"{name} has no area, so the plan has nothing to do with it."
        return
    if alone is None or priced is None:
        yield f"{title} is left unmanaged, as no sequence is possible for it."
        return
    if len(planned) == 1 and not reasons.unmanaged and _same(planned[0], alone):
        yield f"{title} follows its own best sequence, which gives {each(alone.own)}."
        if reasons.prices.any():
            yield f"It is still the best at the forest's prices, which make it {each(alone.net)}."
        return
    if not planned:
        yield f"{title} is left unmanaged."
    elif len(planned) > 1 or reasons.unmanaged:
        left = f", with {quantity(reasons.unmanaged, area, True)} unmanaged" * bool(
            reasons.unmanaged
        )
        yield f"{title} is split: {len(planned)} sequence{'s' * (len(planned) > 1)}{left}."
    else:
        yield f"{title} does not follow its own best sequence."
    yield f"On its own, its best sequence would give {each(alone.own)}."
    yield from _difference(solution, reasons, alone, each)
    small = 1e-6 * max(abs(alone.own), abs(priced.own), abs(priced.forest))
    if not planned and sign * priced.net < -small:
        yield f"At those prices even its best sequence nets {each(priced.net)}, so it is best left out."
    elif sign * (priced.net - (planned[0].net if planned else 0)) > small:
        yield f"At those prices another sequence nets {each(priced.net)}, but the solve ended first."
    elif not planned:
        yield "At those prices its best sequence only breaks even, so leaving it out does as well."
    elif reasons.unmanaged:
        yield "At those prices it only breaks even, so the plan takes just what the rules need."
    else:
        several = "sequences tie as the best, and the mix suits the rules"
        yield f"At those prices the plan's {several if len(planned) > 1 else 'sequence is the best'}: {each(planned[0].net)} net."


def _difference(solution: Solution, reasons: Reasons, alone: Option, each: Any) -> Iterator[str]:
    """The price that counts most against the unit's own best, and the rules behind it."""
    instead = reasons.planned[0].totals if reasons.planned else 0 * alone.totals
    effects = solution.linking.sign * reasons.prices * (instead - alone.totals)
    if not (effects > 0).any():
        return
    at, period = np.unravel_index(effects.argmax(), effects.shape)
    measure, price = reasons.measures[at], float(reasons.prices[at, period])
    unit, area = solution.unit_of(measure.commodity), solution.problem.area_unit
    own, other = (
        quantity(t[at, period], f"{unit}/{area}" * bool(unit), True)
        for t in (alone.totals, instead)
    )
    against = f" against the plan's {other}" * bool(reasons.planned)
    state = "too much" if solution.linking.sign * price < 0 else "too little"
    valued = quantity(price, price_unit(solution, measure.commodity))
    yield (
        f"But its {measure} in period {runs([int(period)])} is {own}{against}, and the forest has "
        f"{state} then: the rules price it at {valued}. Over all periods, the rules' prices bring "
        f"that sequence to {each(alone.net)}. The rules that count most against it:"
    )
    yield from (f"  - {row.text}" for row, _ in reasons.rows[:MOST_RULES])


def _sequences(solution: Solution, options: dict[str, Option]) -> Table:
    area, unit = solution.problem.area_unit, objective_unit(solution)
    rows = [(k, o.area or None, o.own, o.forest, o.net, _text(o)) for k, o in options.items()]
    decimals = decimals_for([row[2:5] for row in rows], 5)
    columns = [
        Column("sequence"),
        Column("area", area, decimals_for([o.area for o in options.values()])),
    ]
    columns += [
        Column(n, f"{unit}/{area}" * bool(unit), decimals) for n in ("own", "prices", "net")
    ]
    return Table("Sequences", [*columns, Column("actions, each with its year")], rows)


def _by_period(solution: Solution, reasons: Reasons, options: dict[str, Option]) -> Iterator[Table]:
    for at, (measure, prices) in enumerate(zip(reasons.measures, reasons.prices, strict=True)):
        amounts = np.array([option.totals[at] for option in options.values()])
        if prices.any():
            unit = solution.unit_of(measure.commodity)
            unit = f"{unit}/{solution.problem.area_unit}" * bool(unit)
            price = Column("price", price_unit(solution, measure.commodity), decimals_for(prices))
            columns = [Column("period"), price]
            columns += [Column(label, unit, decimals_for(amounts)) for label in options]
            rows = [
                (
                    period + 1,
                    float(prices[period]),
                    *(a or None for a in amounts[:, period].tolist()),
                )
                for period in range(len(prices))
            ]
            yield Table(f"The rules' prices on {measure}, and each sequence's", columns, rows)


def _charts(solution: Solution, reasons: Reasons, options: dict[str, Option]) -> list[Chart]:
    at = int(abs(reasons.prices).max(axis=1).argmax())
    measure, periods = reasons.measures[at], range(1, solution.problem.periods + 1)
    lines = tuple(Line(periods, o.totals[at], label, dots=True) for label, o in options.items())
    per_area = f"{solution.unit_of(measure.commodity) or measure}/{solution.problem.area_unit}"
    prices = (Line(periods, reasons.prices[at], dots=True),)
    return [
        Chart(f"Each sequence's {measure}", "period", per_area, lines),
        Chart(
            f"The rules' price on {measure}",
            "period",
            price_unit(solution, measure.commodity),
            prices,
        ),
    ]
