"""Compound interest. Years may be arrays; a rate is a yearly fraction."""

from typing import Any

from simopt.errors import Refused


def discount(rate: float, years: Any) -> Any:
    """What 1, paid after `years`, is worth now."""
    return (1 + rate) ** -years


def annuity(rate: float, years: Any) -> Any:
    """What 1, paid at the end of each of `years`, is worth now."""
    return (1 - discount(rate, years)) / rate if rate else years


def perpetuity(rate: float, period: Any) -> Any:
    """What 1, paid now and again every `period` years for ever, is worth now."""
    if 1 + rate <= 1:
        hint = "Set a rate above 0, or choose an objective that does not discount."
        raise Refused("endless rotations have no finite worth at a rate of 0", hint=hint)
    return 1 / (1 - discount(rate, period))
