"""A pool and a list of pairs give what the full table that they stand for gives."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import microsim
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.grouped import grouped_rates
from microsim.assumptions.scenario import load_scenario
from microsim.data.flow_tables import (
    LazyArray,
    PairList,
    Pool,
    flows_of,
    stored_flows,
    weighted_mean,
)
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values
from microsim.macro.own_rows import own_rows
from microsim.macro.rogers import growth_matrix, rogers_projection
from microsim.macro.stable import stable_population

KINDS = ("pool", "two pools", "by distance", "list", "list by age")


def rates_of(kind, regions=7, **options):
    rng = np.random.default_rng(1)
    options = {"people": 3000 * regions, "mobility": 0.06, "external": True} | options
    rates = generate_rates(regions, destinations=3 * ("list" in kind), **options)
    flows = rates.migration

    def factors():
        return rng.lognormal(0, 0.3, rates.axes.shape)

    if kind == "list by age":
        values = flows.values()
        values = values * rng.lognormal(0, 0.5, values.shape)
        flows = PairList.of(regions, flows.origins, flows.destinations, values)
    elif kind == "by distance":
        flows = PairList.of_matrix(rng.uniform(0, 2, (regions,) * 2) * (1 - np.eye(regions)), flows)
    elif kind == "two pools":
        flows = weighted_mean([flows, flows.scaled(factors(), factors())])
    return replace(rates, migration=flows if kind == "list" else flows.scaled(1, factors()))


def in_full(rates):
    return replace(rates, migration=rates.migration._in_full())


@pytest.fixture
def no_full_tables(monkeypatch):
    def refuse(self):
        pytest.fail("A region-by-region array was built.")

    monkeypatch.setattr(LazyArray, "array", property(refuse))


def test_a_pool_by_hand():
    pool = Pool.of(np.array([10.0, 20, 0]), np.array([0.5, 0.3, 0.2]))
    assert_allclose(pool, [[0, 3, 2], [10, 0, 4], [0, 0, 0]])
    assert_allclose(pool.leaving(), [5, 14, 0])
    assert_allclose(pool.arrivals(), [10, 3, 6])


@pytest.mark.parametrize("kind", KINDS)
def test_every_operation_is_that_of_the_full_table(kind):
    rates = rates_of(kind)
    flows, table, people = rates.flows, in_full(rates).migration, rates.population[..., 0]
    full = flows_of(table)
    assert_allclose(flows.leaving(), table.sum(axis=1))
    assert_allclose(flows.arrivals(people), (table * people[:, None]).sum(axis=0))
    assert_allclose(flows.between(people), full.between(people))
    assert_allclose(flows.scaled(people, 1 / (1 + people)), full.scaled(people, 1 / (1 + people)))
    assert_allclose(flows.among(np.array([1, 2, 5])), table[np.ix_([1, 2, 5], [1, 2, 5])])
    assert_allclose(np.max(flows.capped(0.02)), 0.02, rtol=1e-12)
    assert_allclose(stored_flows(flows.arrays()), table)
    other = rates_of("list by age").migration
    assert_allclose(weighted_mean([flows, other], [3, 1]), 0.75 * table + 0.25 * other)


def test_flows_still_read_as_an_array():
    rates = rates_of("pool")
    table = in_full(rates).migration
    assert_allclose(replace(rates, migration=rates.migration * 1.1).migration, table * 1.1)
    assert_allclose(rates.migration.sum(axis=1), table.sum(axis=1))
    assert rates.migration[1, 2, 0, 4] == table[1, 2, 0, 4]
    assert np.zeros_like(rates.migration).shape == table.shape


@pytest.mark.parametrize("open_age", ["pooled", "classic"])
@pytest.mark.parametrize("kind", KINDS)
def test_rogers_and_the_life_table(kind, open_age, no_full_tables):
    rates = replace(rates_of(kind), open_age=open_age)
    # Too steep for the linear formula, at a young age and in the last closed group.
    rates.mortality[2, 0, -2], rates.emigration[3, 1, 4] = 0.9, 1.5
    full = in_full(rates)
    assert_allclose(rogers_projection(rates, 30), rogers_projection(full, 30), rtol=1e-8)
    ours, theirs = (own_rows(x, growth_matrix(x)) for x in (rates, full))
    for one, other in ((ours, theirs), (ours.table, theirs.table)):
        for name in set(vars(one)) - {"table"}:
            assert_allclose(getattr(one, name), getattr(other, name), 1e-8, 1e-11, err_msg=name)


@pytest.mark.parametrize(
    ("kind", "mortality", "most"), [("list", 0.45, 0), ("two pools", 0.1, 0), ("two pools", 0.1, 7)]
)
def test_the_open_group_with_and_without_its_block(kind, mortality, most, monkeypatch):
    rates = rates_of(kind)
    rates.mortality[:, 0, -2] = mortality
    monkeypatch.setattr("microsim.macro.rogers.MOST_PAIRED_REGIONS", most)
    assert_allclose(rogers_projection(rates, 30), rogers_projection(in_full(rates), 30), rtol=1e-6)


@pytest.mark.parametrize(("kind", "regions"), [("pool", 101), ("list", 101), ("list by age", 7)])
def test_the_stable_population(kind, regions, no_full_tables):
    rates = rates_of(kind, regions)
    ours, theirs = (
        stable_population(growth_matrix(x), rates.population[..., 0])
        for x in (rates, in_full(rates))
    )
    assert_allclose(ours.growth_ratio, theirs.growth_ratio, rtol=1e-9)
    assert_allclose(ours.equivalent, theirs.equivalent, rtol=1e-6, atol=1e-9)


POLICIES = {
    "none": [],
    "places": [{"what": "income", "region": "Region 2", "factor": 2, "qualification": "level 1"}],
    "grant": [{"what": "incentive", "region": "Region 3", "add": 9, "ages": [18, 32]}],
    "pairs": [
        {"what": "incentive", "destination": "Region 3", "add": 9, "ages": [18, 32]},
        {"what": "incentive", "origin": "Region 4", "destination": "Region 4", "add": 3},
        {"what": "move_cost", "origin": "Region 1", "factor": 0.2},
    ],
}


def under(policy, rates):
    return under_scenario(Assumptions.of(rates), load_scenario({"change": POLICIES[policy]}))


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("kind", KINDS)
def test_expected_values_and_people(kind, policy, no_full_tables):
    rates = rates_of(kind, qualifications=2)
    ours, theirs = under(policy, rates), under(policy, in_full(rates))
    runs = [[expected_values(x, 2), microsim.RegionalModel(x).run(2)] for x in (ours, theirs)]
    for one, other in zip(*runs, strict=True):
        for name in ("population", "events", "incentive_cost"):
            assert_allclose(getattr(one, name), getattr(other, name), rtol=1e-8, atol=1e-8)
        assert_allclose(one.flows._in_full(), other.flows, rtol=1e-8, atol=1e-8)
    one, other = (grouped_rates(x, 2000, x.base_population).migration for x in (ours, theirs))
    assert_allclose(one._in_full(), other, atol=1e-14)


def test_a_grant_to_all_who_arrive_leaves_a_pool_a_pool():
    assert isinstance(expected_values(under("grant", rates_of("pool")), 1).flows[0], Pool)


@pytest.mark.parametrize("kind", ["two pools", "list by age"])
def test_agents_and_arrays_give_the_same_bytes(kind):
    calibration = under("pairs", rates_of(kind, people=1500))
    one, other = (
        microsim.RegionalModel(calibration, engine=x).run(2) for x in ("agents", "arrays")
    )
    assert_array_equal(one.population, other.population)
    assert_array_equal(one.flows, other.flows)


@pytest.mark.parametrize("kind", ["pool", "list by age"])
def test_a_run_is_aligned_and_validated(kind, no_full_tables):
    rates = rates_of(kind, people=100_000)
    ours, theirs = (microsim.run(x, years=5) for x in (rates, in_full(rates)))
    assert_allclose(ours.expected.by_age_group()[5], theirs.rogers[1], rtol=1e-5, atol=0.01)
    assert_allclose(ours.alignment.multipliers, theirs.alignment.multipliers, rtol=1e-5)
    assert ours.validation.verdict != "rejected"


@pytest.mark.parametrize("kind", ["pool", "list"])
def test_own_rows_from_fewer_cohorts_than_regions(kind, monkeypatch):
    rates = rates_of(kind, 200, sexes=1, mobility=0.01)
    exact = own_rows(rates, growth_matrix(rates))
    monkeypatch.setattr("microsim.macro.own_rows.cohort_count", lambda _: 64)
    near = own_rows(rates, growth_matrix(rates))
    assert_allclose(near.life_expectancy, exact.life_expectancy)
    for name, values in vars(near.table).items():
        errors = np.abs(values / getattr(exact.table, name).clip(1e-300) - 1)[:, :-1]
        assert 0 < np.median(errors) < 0.01, name  # as the notice says
        assert errors.max() < 0.25, name
