"""Differential evolution with a shrinking population, after JADE and L-SHADE.

It needs no slope to follow, so it copes with the steps and cliffs on which a simplex halts.
"""

from collections.abc import Sequence

import numpy as np

from simopt.search.box import Box
from simopt.search.problem import Point, inside
from simopt.search.simplex import Moves
from simopt.search.trials import Trials

LAST_SIZE = 5
ELITE = 0.25  # the share of the population that the rest are drawn towards
LEAPS = 0.15  # the share of children with one variable drawn afresh


def evolve(trials: Trials, box: Box, founders: Sequence[Point], children: int) -> Moves[Point]:
    """Breed this many children, a generation at a time, and give the best point."""
    population, born = list(founders), 0
    while born < children and len(population) >= LAST_SIZE:
        size = round(len(founders) + (LAST_SIZE - len(founders)) * born / children)
        population = sorted(population, key=trials.value, reverse=True)[:size]
        places = _offspring(box, np.array(population)).tolist()
        pairs = zip(places, population, strict=True)
        brood = [box.towards(inside(box.axes, place), parent) for place, parent in pairs]
        yield brood
        # A child wins a tie, so that the population can drift across a level step.
        population = [max(pair, key=trials.value) for pair in zip(brood, population, strict=True)]
        born += size
    return max(population, key=trials.value)


def _offspring(box: Box, parents: np.ndarray) -> np.ndarray:
    """A child for each parent; the parents are in order, best first."""
    rng, (size, axes) = box.rng, parents.shape
    guides = parents[rng.integers(max(2, round(ELITE * size)), size=size)]
    first = rng.integers(size, size=size)
    second = (first + rng.integers(1, size, size=size)) % size
    # What is off is no place on its axis: it is inherited whole, and has no differences.
    on = np.where(parents == box.off, np.nan, parents)
    pull = np.nan_to_num(np.where(guides == box.off, np.nan, guides) - on)
    mutants = on + rng.uniform(0.4, 1, (size, 1)) * (pull + np.nan_to_num(on[first] - on[second]))
    switched = (parents == box.off) | (guides == box.off)
    either = np.where(
        rng.random((size, axes)) < 0.5,
        guides,
        np.nan_to_num(mutants) + np.where(np.isnan(on), parents, 0),
    )
    mutants = np.where(switched, either, mutants)
    crossed = rng.random((size, axes)) < rng.choice([0.3, 0.9, 0.9], (size, 1))
    crossed[np.arange(size), rng.integers(axes, size=size)] = True
    children = np.where(crossed, mutants, parents)
    leaps = rng.random((size, axes)) < LEAPS / axes
    return np.where(leaps, box.draw(size), children)
