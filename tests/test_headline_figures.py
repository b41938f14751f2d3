"""The figures that summaries and reports lead with, each found again by another route."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import microsim
from calibration.sampling_error import Estimates
from calibration.validation import _p_values
from microsim.ageing import decompose_group
from microsim.data.dataset import Events
from microsim.report.quoted import Quoted
from microsim.report.wording.families import kin_findings
from microsim.report.workbook_layouts import comparison


def test_the_projection_without_migration_has_none_under_a_scenario(flat_rates):
    rates = flat_rates(2, people=[1000, 9000], migration=0.05)
    deadlier = {"change": [{"what": "mortality", "factor": 2}]}
    leslie = microsim.project(rates, years=5, scenario=deadlier).leslie
    # At a death rate of 0.04, five years' survivorship is (1 - 0.1) / (1 + 0.1).
    found = leslie.query("year == 2005 and age == 5")["population"]
    assert list(found) == approx([1000 * 9 / 11, 9000 * 9 / 11])


@pytest.mark.parametrize(("assumptions", "headship"), [(None, 0.4), ("tables", 0.5)])
def test_projected_households_follow_later_headship_only_if_asked(assumptions, headship):
    dataset = microsim.load_dataset("silistra")
    cells = np.ones(dataset.axes.shape)
    dataset = replace(dataset, headship=Events({1970: 0.4 * cells, 1978: 0.5 * cells}, True))
    result = microsim.project(dataset, years=5, assumptions=assumptions)
    households = result.derived.query("year == 1980 and indicator == 'households'")["value"]
    people = result.projection.query("year == 1980")["population"]
    assert households.sum() == approx(headship * people.sum())


def test_life_expectancy_is_by_region_of_birth(flat_rates):
    rates = flat_rates(2, mortality=np.reshape([0.02, 0.04], (2, 1, 1)), migration=0.01)
    rates.migration[1, 0] = 0
    found = microsim.project(rates, years=5).life_expectancy
    # People spend 1 / 0.03 years in A. A third of them then move, and live 1 / 0.04 years in B.
    assert list(found["years_in_region_of_birth"]) == approx([100 / 3, 25])
    assert list(found["life_expectancy"]) == approx([100 / 3 + 25 / 3, 25])


def test_stable_growth_is_that_of_the_whole_after_a_long_time(flat_rates):
    result = microsim.project(flat_rates(2, fertility=np.array([[0.01], [0.12]])), years=200)
    before, after = result.projection.groupby("year")["population"].sum().iloc[-2:]
    assert result.growth_ratio == approx(after / before)
    assert before * np.exp(5 * result.growth_rate) == approx(after)


def test_a_regions_net_migration_includes_moves_abroad(flat_rates):
    rates = flat_rates(2, migration=0.03, immigrants=10.0)
    run = microsim.run(rates, years=5, sample=0.1, align=False)
    # Moves between two like regions cancel, and each of four ages gains 10 people a year.
    assert Quoted.of_run(run).causes(0)[1] == approx(4 * 10 * 5)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_large_cell_two_standard_errors_out_has_the_two_sided_p_value(side):
    simulated, expected = {"cell": np.array([1e12 + side * 2e6])}, {"cell": np.array([1e12])}
    estimates = Estimates(simulated, expected, expected, 10**6, sample=1.0, unit=1.0)
    assert _p_values(estimates, "cell") == approx([0.0455], abs=1e-5)


def test_ageing_without_migration_keeps_the_death_rate_of_those_at_risk():
    population = pd.DataFrame(
        [(2000, 20, 1000), (2000, 25, 1000), (2005, 25, 1700), (2005, 30, 1000)],
        columns=["year", "age", "population"],
    )
    deaths = pd.DataFrame({"year": [2000], "age": [25], "deaths": [300]})
    whole = decompose_group(population, deaths=deaths).migration_table().iloc[-1]
    # 1,000 join the younger cohort and are at risk for half of the time. So 300 in 1,500 die, and
    # 800 would be left had nobody joined. The mean age starts at 25.
    real, closed = ((young * 27.5 + 1000 * 32.5) / (young + 1000) for young in (1700, 800))
    assert whole["migration_effect"] == approx(real - closed)
    assert whole["without_migration"] == approx(closed - 25)


def test_the_effect_on_ageing_is_as_uncertain_as_that_on_the_mean_age(towns, wage_rise):
    # Both runs of a pair start at one mean age, so the two effects are the same quantity. One is
    # found from pooled tallies and the other from each replicate, which agree to first order.
    result = microsim.experiment(towns, wage_rise, years=5, replicates=6, align=False)
    ageing, age = (result.effect(x, "A", 2005).iloc[0] for x in ("ageing_total", "mean_age"))
    assert ageing["high"] - ageing["low"] == approx(age["high"] - age["low"], rel=0.05)


def test_the_cost_of_a_resident_counts_those_of_every_region_that_pays():
    expected = {"population": [30, 20, -50, 0], "incentive_cost_to_date": [400, 100, 0, 500]}
    effects = pd.DataFrame(expected, ["A", "B", "C", "All"]).reset_index(names="region")
    effects = effects.melt("region", var_name="indicator", value_name="expected").assign(
        scenario="Grant", year=2010, expected_baseline=1000, difference=0, low=0, high=0
    )
    scenario = {"name": "Grant", "change": [{"region": ["A", "B"]}]}
    (row,) = comparison(effects, [scenario]).itertuples()
    assert (row.region, row.cost, row.cost_per_extra_resident) == ("A", 500, 500 / (30 + 20))


def test_the_figures_for_old_women_are_those_of_each_replicates_own_counts(towns):
    options = {"years": 5, "replicates": 3, "families": True, "align": False}
    grant = {"change": [{"what": "incentive", "region": "A", "add": 15}]}
    runs = [microsim.run(towns, scenario=scenario, **options) for scenario in (None, grant)]
    old = [run.kin.query("year == 2005 and sex == 'F' and age >= 80") for run in runs]
    assert f"In 2005, {old[0]['no_child_in_region'].sum() / 3:,.0f} " in kin_findings(runs[0])[0]

    before, after = (rows.groupby("replicate")["no_child_in_region"].sum() for rows in old)
    result = microsim.experiment(towns, grant, **options)
    found = result.effect("no_child_in_region_80_plus", "All", 2005).iloc[0]
    assert [found["baseline"], found["policy"]] == approx([before.mean(), after.mean()])
    interval = stats.ttest_rel(after, before).confidence_interval()
    assert interval.low < interval.high
    assert [found["low"], found["high"]] == approx(list(interval))
