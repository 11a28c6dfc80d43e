"""Constraints such as `V3 - V1 >= 5`: parsed into a tree and worked out, never run as code."""

import ast
import math
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from simopt import limits
from simopt.errors import SimoptError, shorten
from simopt.stand.model import Model

# A number, a field's name, or an operator with its operands.
Term = float | str | tuple[Any, ...]

_ARITHMETIC: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: math.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">="}
_SPELLINGS = {"≥": ">=", "≤": "<=", "−": "-", "×": "*", "^": "**", "=>": ">=", "=<": "<="}
_HINT = "Use variables, parameters, numbers, + - * / ^ and brackets, as in V3 - V1 >= 5."
# Rounding must not turn a policy that sits on its limit into one that breaks it.
_SLACK = 1e-9


@dataclass(frozen=True)
class Constraint:
    text: str
    terms: tuple[Term, ...] = field(compare=False)
    comparisons: tuple[str, ...] = field(compare=False)

    def shortfall(self, values: Mapping[str, Any]) -> float:
        """How far the values, by field name, are from meeting it; 0 if they do."""
        try:
            sides = [_work_out(term, values) for term in self.terms]
        except (ArithmeticError, ValueError):
            return math.inf
        total = 0.0
        for sign, (left, right) in zip(self.comparisons, pairwise(sides), strict=True):
            excess = left - right if sign.startswith("<") else right - left
            if not (excess <= _SLACK if sign.endswith("=") else excess < 0):
                total += max(excess, _SLACK) if math.isfinite(excess) else math.inf
        return total

    def holds(self, values: Mapping[str, Any]) -> bool:
        return self.shortfall(values) == 0


def parse_constraint(text: str, model: type[Model[Any]]) -> Constraint:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise SimoptError(f"a constraint is limited to {limits.EXPRESSION_LENGTH:,} characters")
    text = source = " ".join(text.split())
    for written, meant in _SPELLINGS.items():
        source = source.replace(written, meant)
    source = re.sub(r"(?i)\b([vp]) (\d+)", r"\1\2", source)
    source = re.sub(r"(\d*\.?\d+) ?%", r"(\1/100)", source)
    if re.search(r"(?<![<>])=", source):
        hint = "Give a band instead, as in 4 <= V3 - V1 <= 6, or SET and FIX a variable."
        raise SimoptError("a search cannot hold an exact equality", hint=hint)
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise SimoptError(f"cannot read the constraint '{shorten(text)}'", hint=_HINT) from None
    if "#" in source or not (
        isinstance(tree, ast.Compare) and all(type(op) in _COMPARISONS for op in tree.ops)
    ):
        raise SimoptError("a constraint compares two sides with <=, >=, < or >", hint=_HINT)
    terms = tuple(_term(side, model, 0) for side in (tree.left, *tree.comparators))
    if not any(isinstance(node, ast.Name) for node in ast.walk(tree)):
        raise SimoptError(f"the constraint '{text}' names no variable", hint=_HINT)
    return Constraint(text, terms, tuple(_COMPARISONS[type(op)] for op in tree.ops))


def _term(node: ast.expr, model: type[Model[Any]], depth: int) -> Term:
    if depth > limits.EXPRESSION_DEPTH:
        raise SimoptError(f"a constraint is limited to a depth of {limits.EXPRESSION_DEPTH}")
    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            return float(number)
        case ast.Name(id=name):
            named = model.field(name)
            if isinstance(named.default, str):
                raise SimoptError(f"{named} is not a number")
            return named.name
        case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
            return (_ARITHMETIC[type(op)], *(_term(s, model, depth + 1) for s in (left, right)))
        case ast.UnaryOp(sign, operand) if type(sign) in _ARITHMETIC:
            return (_ARITHMETIC[type(sign)], _term(operand, model, depth + 1))
    raise SimoptError("a constraint may hold only arithmetic", hint=_HINT)


def _work_out(term: Term, values: Mapping[str, Any]) -> float:
    if isinstance(term, tuple):
        return float(term[0](*(_work_out(operand, values) for operand in term[1:])))
    return float(values[term]) if isinstance(term, str) else term
