import numpy as np
import pytest
from scipy import stats

from microsim.numbers import fieller
from microsim.policy.effects import AGEING, COST_PER_MIGRANT, MEASURES, Effects, Replicates


def measures(**values):
    """One year, and one region with its total."""
    array = np.zeros((2, 2, len(MEASURES)))
    for name, value in values.items():
        array[1, :, MEASURES.index(name)] = value
    return array


def row(pairs, expected, indicator="population"):
    effects = Effects((measures(), expected), 2000, ("A", "All"))
    ageing = np.array([measures()[..., AGEING]] * (1 + len(pairs)))
    table = effects.simulated(Replicates(len(pairs), pairs.__getitem__, (ageing, ageing)))
    return table.set_index(["year", "region", "indicator"]).loc[2001, "A", indicator]


def test_the_interval_is_that_of_a_paired_t_test():
    before, after = [100, 140, 90, 120], [104, 147, 91, 128]
    pairs = [
        (measures(population=b), measures(population=a)) for b, a in zip(before, after, strict=True)
    ]
    found = row(pairs, measures(population=6))
    assert found[["baseline", "policy", "difference", "expected"]].tolist() == [112.5, 117.5, 5, 6]
    interval = stats.ttest_rel(after, before).confidence_interval()
    assert found[["low", "high"]].tolist() == pytest.approx(list(interval))


def test_a_real_effect_that_no_replicate_saw_gets_no_interval():
    unmoved = [(measures(), measures())] * 3
    assert row(unmoved, measures(population=0.4))[["low", "high"]].isna().all()
    assert row(unmoved, measures())[["low", "high"]].tolist() == [0, 0]


def spending(costs, migrants):
    pairs = [
        (measures(), measures(incentive_cost_to_date=cost, net_migration_to_date=added))
        for cost, added in zip(costs, migrants, strict=True)
    ]
    return row(pairs, measures(incentive_cost_to_date=1), COST_PER_MIGRANT)


def test_the_cost_of_a_migrant_is_bounded_where_a_t_test_just_rejects():
    costs, migrants = np.array([200, 230, 190, 220]), np.array([10, 13, 8, 9])
    found = spending(costs, migrants)
    assert found["difference"] == 21
    for end in found[["low", "high"]]:
        assert stats.ttest_1samp(costs - end * migrants, 0).pvalue == pytest.approx(0.05)


def test_the_cost_of_a_migrant_has_no_interval_if_there_may_be_no_migrants():
    assert spending([200, 230, 190], [9, -4, 1])[["low", "high"]].isna().all()
    assert np.isnan(spending([200, 230, 190], [-9, -4, 1])["difference"])


def test_fiellers_interval_covers_the_true_ratio_95_times_in_100():
    trials, count = 4000, 5
    samples = np.random.default_rng(0).multivariate_normal(
        [200, 10], [[400, 20], [20, 4]], (count, trials)
    )
    gaps = samples - samples.mean(axis=0)
    covariance = np.einsum("nti,ntj->ijt", gaps, gaps) / (count * (count - 1))
    low, high = fieller(*samples.mean(axis=0).T, covariance, stats.t.ppf(0.975, count - 1))
    covered = int(((low <= 20) & (high >= 20)).sum())
    assert stats.binomtest(covered, trials, 0.95).pvalue > 0.001
