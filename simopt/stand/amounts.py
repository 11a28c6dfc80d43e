"""Arithmetic for vectorised models, on a number or an array. numpy is slow on one number."""

import math
from typing import Any

import numpy as np

from simopt.stand.model import Amount


def exp(x: Amount) -> Amount:
    return np.exp(x) if isinstance(x, np.ndarray) else math.exp(x)


def log(x: Amount) -> Amount:
    return np.log(x) if isinstance(x, np.ndarray) else math.log(x)


def at_least(value: Amount, least: Amount) -> Amount:
    if isinstance(value, np.ndarray) or isinstance(least, np.ndarray):
        return np.maximum(value, least)
    return max(value, least)


def choose(condition: Any, then: Amount, otherwise: Amount) -> Amount:
    if isinstance(condition, np.ndarray):
        return np.where(condition, then, otherwise)
    return then if condition else otherwise
