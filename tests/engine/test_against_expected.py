"""Replicate means against exact expectations, with errors taken from the replicates alone."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from microsim import RegionalModel
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.data.synthetic import generate_rates
from microsim.macro.expected import expected_values
from microsim.macro.statistics import trajectory_statistics

LEVEL = 1e-3


def schedule_of(rates):
    return Calibration(Assumptions.of(rates))


def figures(trajectory):
    statistics = trajectory_statistics(trajectory)
    by_qualification = trajectory.population[-1].sum(axis=(1, 2))
    return np.concatenate([values.ravel() for values in (*statistics.values(), by_qualification)])


def agreement(simulated, expected):
    """Bonferroni over the figures that vary enough for a t test to hold in its tails."""
    large = simulated.var(axis=0) > 25
    assert large.sum() > 100
    return stats.ttest_1samp(simulated[:, large], expected[large]).pvalue.min() * large.sum()


@pytest.mark.parametrize("system", ["silistra", "generated"])
def test_replicate_means_agree_with_the_expected_values(system, silistra_rates):
    heavy = generate_rates(5, people=4_000_000, qualifications=2, mobility=0.25, external=True)
    rates, sample, years = (
        (silistra_rates, 0.03, 30) if system == "silistra" else (heavy, 0.025, 10)
    )
    models = (RegionalModel(schedule_of(rates), replicate=r, sample=sample) for r in range(24))
    simulated = np.array([figures(model.run(years)) for model in models]) * sample

    def against(rates):
        return agreement(simulated, figures(expected_values(schedule_of(rates), years)) * sample)

    assert against(rates) > LEVEL
    assert against(replace(rates, mortality=rates.mortality * 1.03)) < LEVEL


def test_equal_birth_and_death_rates_hold_a_population_steady(flat_rates):
    def drift(fertility):
        rates = flat_rates(people=50_000, fertility=fertility, mortality=0.1)
        final = RegionalModel(schedule_of(rates)).run(20).population[-1].sum()
        # A critical birth-and-death process has the variance 2 x rate x time x founders.
        return abs(final - 200_000) / np.sqrt(2 * 0.1 * 20 * 200_000)

    assert drift(0.1) < stats.norm.isf(LEVEL / 2) < drift(0.102)


def test_a_sample_is_unbiased_in_cells_of_less_than_one_person(flat_rates):
    rates = flat_rates(regions=2, people=[3, 40], immigrants=2)
    schedule, count = schedule_of(rates), 300
    founders = sum(
        RegionalModel(schedule, seed=seed, sample=0.01).trajectory().by_age_group()[0] * 0.01
        for seed in range(count)
    )
    for found, people in zip(founders.ravel(), rates.population.ravel(), strict=True):
        assert found > 0 and stats.binomtest(round(found), count, people / 100).pvalue > LEVEL / 8
