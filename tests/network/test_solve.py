import random

import numpy as np
import pytest

from simopt import SimoptError
from simopt.network.counting import count
from simopt.network.solve import Network, Terms
from tests.network.listing import Lucky, histories, random_outline, sequences

COMMODITIES = ["volume", "money", "stock", "standing_carbon", "area_over_15"]


def names(route):
    return [(visit.spot.year, visit.state.name) for visit in route.visits[1:]]


@pytest.mark.parametrize("seed", range(150))
def test_the_best_sequences_are_those_of_brute_force(seed):
    rng, outline = random.Random(seed), random_outline(seed)
    listed, network = list(histories(outline)), Network(outline)
    periods, length = 4, outline.frame.end // 4
    priced = {
        name: [rng.uniform(-3, 3) * (100 if "area" in name else 1) for _ in range(periods)]
        for name in rng.sample(COMMODITIES, 3)
    }
    for objective, prices in (("pnw", {}), ("pnw", priced), ("mai", {}), ("volume", {})):
        terms = Terms(rng.uniform(0.02, 0.08), outline.lag, objective, None, prices, length)
        if not listed:
            with pytest.raises(SimoptError, match="no feasible sequence"):
                network.solve(terms)
            continue
        values = {
            tuple(each.names): each.objective(objective, terms.rate)
            + sum(each.by_period(name, periods, length) @ p for name, p in prices.items())
            for each in listed
        }
        routes = network.solve(terms, best=8).routes
        best = sorted(values.values(), reverse=True)[:8]
        assert [route.value for route in routes] == pytest.approx(best, abs=1e-7)
        assert [values[tuple(names(route))] for route in routes] == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_counts_are_those_of_a_list(seed):
    outline = random_outline(seed)
    if outline.ending != "regenerate":
        assert count(outline).sequences == len(list(sequences(outline)))


@pytest.mark.parametrize("seed", range(25))
def test_a_noisy_model_has_one_stream_for_each_path(seed):
    outline = random_outline(seed, Lucky)
    worths = sorted((each.worth(0.04) for each in histories(outline, seed=7)), reverse=True)
    if worths:
        routes = Network(outline, seed=7).solve(Terms(0.04, outline.lag), best=20).routes
        assert [route.value for route in routes] == pytest.approx(worths[:20], abs=1e-7)


@pytest.mark.parametrize("seed", range(25))
def test_stage_returns_are_the_best_sequences_through_each_node(seed):
    outline = random_outline(seed)
    best = {}
    for each in histories(outline):
        for visit in each.names:
            best[visit] = max(best.get(visit, -np.inf), each.worth(0.04))
    if best:
        found = {}
        for spot, value, _ in Network(outline).solve(Terms(0.04, outline.lag)).returns:
            found[spot.year, spot.name] = max(found.get((spot.year, spot.name), -np.inf), value)
        assert found == pytest.approx(best, abs=1e-7)
