"""Incomplete migration tables: the completed flows must give back what was given."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from microsim import InputError
from microsim.data.incomplete.margins import fitted_flows, least_flows
from microsim.data.rates import life_expectancy

SEEDS = st.integers(0, 10**6)


@given(SEEDS)
def test_fitted_flows_have_both_totals(seed):
    rng, between = np.random.default_rng(seed), 1 - np.eye(5)
    moves = rng.uniform(1, 100, (5, 5, 2, 3)) * between[..., None, None]
    found = fitted_flows(moves.sum(axis=1), moves.sum(axis=0), between * rng.uniform(1, 9, (5, 5)))
    for axis in (0, 1):
        assert found.sum(axis=axis) == pytest.approx(moves.sum(axis=axis))


@given(SEEDS)
def test_the_least_flows_have_the_net_figures(seed):
    rng = np.random.default_rng(seed)
    net = rng.normal(0, 100, (4, 1, 3))
    net -= net.mean(axis=0)
    found = least_flows(net, rng.uniform(1, 300, net.shape))
    assert found.min() >= 0
    assert found.sum(axis=0) - found.sum(axis=1) == pytest.approx(net, abs=1e-6)


def test_two_populations_imply_net_migration(tiny):
    """Nobody is born, and 5 of the oldest die a year. A ends 50 short, and B 50 over."""
    people = {2000: "A,0,100 A,5,200 A,10,50 B,0,300 B,5,200 B,10,150"}
    people[2005] = "A,0,0 A,5,50 A,10,225 B,0,0 B,5,350 B,10,325"
    rows = " ".join(f"{year},{row}" for year, text in people.items() for row in text.split())
    cells = ["A,0,0", "A,5,0", "A,10,5", "B,0,0", "B,5,0", "B,10,5"]
    deaths = " ".join(f"{year},{cell}" for year in range(2000, 2005) for cell in cells)
    tables = {
        "births": "region,age,births A,5,0 B,5,0",
        "deaths": f"year,region,age,deaths {deaths}",
        "migration": None,
    }
    dataset = tiny(population=f"year,region,age,population {rows}", **tables)
    flows = dataset.migration.by_year[2000].sum(axis=(2, 3))
    assert flows[0, 1] - flows[1, 0] == pytest.approx(50 / 5)
    assert "inferred from the populations of 2000 and 2005" in str(dataset.notices)
    with pytest.raises(InputError, match="the population of a second year"):
        tiny(**tables)


def test_life_expectancy_at_a_constant_rate_is_its_inverse():
    assert life_expectancy(np.full(18, 0.02), 5) == pytest.approx(50)
