"""Formulas dressed as search problems."""

import numpy as np


class Formula:
    """Keeps every call. With `noise`, each stream tilts the surface its own way."""

    def __init__(self, formula, axes, shortfall=lambda *x: 0, noise=0):
        self.formula, self.axes, self._shortfall, self.noise = formula, axes, shortfall, noise
        self.noisy = noise > 0
        self.calls = []

    @property
    def points(self):
        return [point for point, _ in self.calls]

    def run(self, point, repetition):
        self.calls.append((point, repetition))
        if not self.noisy:
            return self.formula(*point)
        phase, pace = np.random.default_rng(repetition).uniform(1, 50, 2)
        return self.formula(*point) + self.noise * 2**0.5 * np.sin(phase * 7 + pace * sum(point))

    def shortfall(self, point):
        return max(self._shortfall(*point), 0)

    def alike(self, one, other):
        return one == other


def interrupting(formula, after):
    """The formula, with a Ctrl-C in place of one call."""
    calls = iter(range(10**9))

    def interrupted(*point):
        if next(calls) == after:
            raise KeyboardInterrupt
        return formula(*point)

    return interrupted
