import pytest

PLUGIN = """
import os
from functools import cache
from typing import NamedTuple

from simopt import Action, Model, Outcome, Parameter, Refused, Variable
from simopt.errors import warn


class Stand(NamedTuple):
    age: float
    volume: float


@cache
def vigour():
    return 400


class Spruce(Model):
    name = "spruce"
    noisy = True
    parameters = (Parameter("mischief", "none", choices=("none", "exit", "print", "warn")),)
    variables = (Variable("rotation", 60, lower=20, upper=150, step=10, free=True),)

    def start(self, rng):
        return Stand(0, 0)

    def grow(self, stand, age, rng):
        if age > 140:
            raise Refused("too old")
        if self.p.mischief == "exit" and age > 100:
            os._exit(7)
        if self.p.mischief == "print":
            print("growing")
        if self.p.mischief == "warn":
            warn("a doubtful stand")
        return Stand(age, vigour() * (1 - 0.97**age) ** 3 * rng.uniform(0.9, 1.1))

    def act(self, stand, action, rng):
        return Outcome(Stand(stand.age, 0), {"volume": stand.volume, "money": 30 * stand.volume})

    def describe(self, stand):
        return {"volume": stand.volume}

    def schedule(self, v):
        return [Action("clearcut", v.rotation)]
"""


@pytest.fixture
def spruce(folder):
    """Commands that start a policy of a noisy plug-in, with a cache that no pickle can carry."""
    (folder / "spruce.py").write_text(PLUGIN)
    return "LOAD spruce.py; NEW spruce"
