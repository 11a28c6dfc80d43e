import random

import numpy as np
import pytest

from simopt.forest.block import Prices
from simopt.forest.network_block import network_builders
from tests.network.listing import Plain, Toy, histories, random_outline

COMMODITIES = ["volume", "money", "stock", "standing_carbon", "area_over_15"]
PERIODS, RATE, MEMBERS = 4, 0.04, 26


def blocks_of(seed, model):
    rng, outline = random.Random(seed), random_outline(seed, model)
    sites = [rng.uniform(150, 400) for _ in range(MEMBERS)]
    ages = [np.nan if outline.age is None else rng.randint(0, 80) / 2 for _ in sites]
    length = outline.frame.end // PERIODS
    builders = network_builders(outline, {"site": sites}, ages, PERIODS, length, older=[15])
    prices = {name: np.array([rng.uniform(-3, 3) for _ in range(PERIODS)]) for name in COMMODITIES}
    return outline, sites, ages, length, builders, Prices(RATE, rng.choice([0, 1]), prices)


@pytest.mark.parametrize("model", [Toy, Plain])
@pytest.mark.parametrize("seed", range(30))
def test_a_choice_is_the_best_of_all_sequences(seed, model):
    outline, sites, ages, length, builders, prices = blocks_of(seed, model)
    assert sum(size for size, _ in builders) == MEMBERS
    size, build = builders[0]
    assert size == (MEMBERS if model is Toy else 2)
    block = build()
    choice = block.choose(prices, np.arange(size))
    steps = choice.steps()
    for member in (0, size - 1):
        age = None if outline.age is None else ages[member]
        listed = list(histories(outline, age=age, site=sites[member]))
        if not listed:
            assert choice.values[member] == -np.inf
            assert "no feasible sequence" in str(block.why_none(member))
            continue
        flows = [{c: each.by_period(c, PERIODS, length) for c in COMMODITIES} for each in listed]
        values = [
            prices.worth * each.worth(RATE) + sum(flow[c] @ prices.commodities[c] for c in flow)
            for each, flow in zip(listed, flows, strict=True)
        ]
        assert choice.values[member] == pytest.approx(max(values), abs=1e-7)
        chosen = {c: choice.amounts(c)[member] for c in COMMODITIES}
        assert any(
            all(np.allclose(flow[c], chosen[c]) for c in COMMODITIES)
            and each.worth(0.06) == pytest.approx(choice.worth(0.06)[member], abs=1e-7)
            for each, flow in zip(listed, flows, strict=True)
        )
        assert block.opening("stock")[member] == pytest.approx(listed[0].stock("stock", 0))
        own = steps.owner == member
        cut = np.bincount(steps.period[own], steps.volume[own], PERIODS)[:PERIODS]
        assert cut == pytest.approx(chosen["volume"])
        assert np.all(np.diff(steps.year[own]) >= 0)


@pytest.mark.parametrize("seed", range(10))
def test_a_choice_does_not_depend_on_who_else_is_asked_for(seed):
    *_, builders, prices = blocks_of(seed, Toy)
    block = builders[0][1]()
    whole = block.choose(prices, np.arange(MEMBERS))
    for members in (np.array([3]), np.arange(4, 9), np.array([1, 7, 20])):
        part = block.choose(prices, members)
        assert np.array_equal(part.values, whole.values[members])
        assert np.array_equal(part.amounts("stock"), whole.amounts("stock")[members])


@pytest.mark.parametrize("model", [Toy, Plain])
@pytest.mark.parametrize("seed", range(12))
def test_the_flows_as_an_lp_have_the_same_optimum(seed, model):
    from scipy.optimize import linprog

    *_, builders, prices = blocks_of(seed, model)
    size, block = builders[0][0], builders[0][1]()
    values = block.choose(prices, np.arange(size)).values
    members = np.flatnonzero(np.isfinite(values))[::3]
    if len(members):
        flows = block.flows(RATE, members)
        gains = prices.worth * flows.worth
        gains = gains + sum(p @ flows.amounts[c] for c, p in prices.commodities.items())
        balance = -flows.heads.toarray()
        balance[flows.tails, np.arange(len(gains))] += 1
        areas = np.bincount(flows.starts, minlength=len(balance))
        assert -linprog(-gains, A_eq=balance, b_eq=areas).fun == pytest.approx(
            values[members].sum()
        )
