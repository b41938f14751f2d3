"""Ageing of the agents and of their expected values. The generated rates are illustrative."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from microsim.ageing import ageing_of_run, ageing_terms, base_year_values, indicators, runs
from microsim.ageing.accounts import ReplicatePool
from microsim.ageing.counterfactuals import measure, project
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.scenario import Change, Scenario
from microsim.data.load import load_dataset
from microsim.data.observed import observed_rates
from microsim.data.synthetic import generate_rates
from microsim.engine.model import RegionalModel
from microsim.errors import InputError
from microsim.macro.expected import expected_values

RATES = generate_rates(regions=3, people=150_000, external=True)


def schedule(rates=RATES, **factors):
    changes = [Change(what=what, factor=factor, start=2010) for what, factor in factors.items()]
    scenario = Scenario(name="Test", change=changes) if changes else None
    return under_scenario(Assumptions.of(rates), scenario)


def simulate(replicates, years, rates=RATES, sample=1.0, **factors):
    plan = schedule(rates, **factors)
    return (RegionalModel(plan, replicate=r, sample=sample).run(years) for r in range(replicates))


def test_the_agents_agree_with_their_expected_values():
    """The first decade is a baseline's, and the second has lower fertility and mortality."""
    factors = {"fertility": 0.7, "mortality": 0.8}
    replicates, baseline = 20, base_year_values(RATES, 20)
    agents = ageing_of_run(simulate(replicates, 20, **factors), baseline).table
    # Turn the 95% intervals into limits that all terms together pass 999 times in 1,000.
    t = stats.t(replicates - 1)
    limit = (agents["high"] - agents["years"]) / t.isf(0.025) * t.isf(0.0005 / len(agents))

    def outside(**factors):
        expected = ageing_of_run([expected_values(schedule(**factors), 20)], baseline).table
        return agents[(agents["years"] - expected["years"]).abs() > limit + 1e-9]

    assert outside(**factors).empty
    assert "shapley_mortality" in set(outside(fertility=0.7, mortality=0.84)["term"])


def test_a_baseline_has_almost_no_changed_part():
    rates = observed_rates(load_dataset("silistra"))
    trajectory = expected_values(schedule(rates), 50)
    terms = ageing_terms(trajectory, rates)
    assert terms.periods[0] == (1975, 1985) and terms.periods[-1] == (1975, 2025)
    assert_allclose(terms["changed"][[0, -1]], 0, atol=1e-8)
    # Later decades preserve measured intensities, which drift as the open group's mix does.
    assert np.abs(terms["changed"]).max() < 0.05
    assert_allclose(terms["deaths"][:, -1], terms["total"][:, -1], atol=0.05)
    assert_allclose(terms["migration"][:, -1], 0, atol=1e-8)  # the country is closed
    mean_age = indicators(trajectory).mean_age
    assert_allclose(terms["total"][-1, :, 0], mean_age[-1] - mean_age[0])


def test_a_fall_in_fertility_is_given_to_fertility():
    terms = ageing_terms(expected_values(schedule(fertility=0.7), 20), RATES, 2000, 2020)
    baseline = ageing_terms(expected_values(schedule(), 20), RATES, 2000, 2020)
    effect = terms["total"] - baseline["total"]
    assert effect.min() > 0.5
    assert_allclose(terms["changed"], effect, atol=1e-8)
    assert_allclose(terms["shapley_fertility"], effect, rtol=0.01)


def test_a_very_large_system_holds_its_first_expected_year(monkeypatch):
    monkeypatch.setattr(runs, "_EXPECTED_CELLS", 1)
    assert base_year_values(RATES, 10).years == 1
    terms = ageing_terms(expected_values(schedule(), 10), RATES)
    assert np.abs(terms["changed"]).max() < 0.1 * np.abs(terms["total"]).max()


@pytest.mark.parametrize("people", [3, 40, 600])
def test_tiny_populations_give_finite_terms(people):
    rates = generate_rates(regions=5, people=people, mobility=0.3, external=True, qualifications=2)
    trajectories = list(simulate(3, 30, rates))
    result = ageing_of_run(trajectories, rates)
    assert np.isfinite(result.table[["years", "low", "high"]]).all(axis=None)
    gross = result.table["term"].isin(["preston_arrivals", "preston_departures"])  # unbounded
    assert result.table["years"][~gross].abs().max() < 200
    alone = ageing_of_run(trajectories[:1], rates).table
    assert np.isfinite(alone["years"]).all()
    assert alone["guard"].str.contains("sparse").any()

    accounts = runs.run_accounts(trajectories[0]).with_total()
    for step in range(30):
        own = measure(accounts, step)
        closing = project(accounts.population[step], own.filled_from(own)).closing
        assert_allclose(closing, accounts.population[step + 1], atol=1e-9)


def test_intervals_are_as_wide_as_students():
    trajectories = list(simulate(4, 5, sample=0.05))
    row = ageing_of_run(iter(trajectories), RATES).table.iloc[0]
    totals = [ageing_terms(trajectory, RATES)["total"][0, 0, 0] for trajectory in trajectories]
    interval = stats.ttest_1samp(totals, 0).confidence_interval()
    # A mean age is a ratio, so it is linear in the tallies only to first order.
    assert row["high"] - row["low"] == pytest.approx(interval.high - interval.low, rel=0.05)
    assert interval.low < row["years"] < interval.high


def test_pooling_weighs_replicates_equally_beyond_the_batches():
    accounts, pool = runs.run_accounts(expected_values(schedule(), 1)), ReplicatePool()
    scales = np.random.default_rng(0).uniform(0.5, 1.5, 47)
    for scale in scales:
        pool.add(replace(accounts, deaths=accounts.deaths * scale))
    assert_allclose(pool.mean().deaths, accounts.deaths * scales.mean())
    assert len(list(pool.neighbours())) == 20


def test_a_run_under_five_years_gives_empty_tables():
    result = ageing_of_run([expected_values(schedule(), 3)], RATES)
    tables = result.table, result.table_one(), result.table_two(), result.table_three()
    assert all(table.empty for table in tables)
    assert len(result.indicators) == 4 * 4
    assert "five years" in result.summary()[0]


def test_rates_of_another_run_are_refused():
    with pytest.raises(InputError, match="do not line up"):
        ageing_terms(expected_values(schedule(), 5), replace(RATES, base_year=1990))
