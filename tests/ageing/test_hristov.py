"""The formulae, against the paper's worked example and cases solved by hand."""

import numpy as np
import pytest
from hypothesis import given, strategies as st

from microsim.ageing import hristov

MIDPOINTS = np.array([2.5, 7.5])
# Mean age in 1990; then for ages 0-4 and 5-9, real less conventional shares, births and numbers.
MEN = 36.73, [-0.0203, -0.0159], [-96_589, -77_886], [-90_351, -74_024]
WOMEN = 38.64, [-0.0189, -0.0144], [-93_110, -73_256], [-87_273, -69_242]
ROUNDING = 0.01  # the paper rounds at each step


@pytest.mark.parametrize(("figures", "published"), [(MEN, 1.23), (WOMEN, 1.21)])
def test_the_papers_net_birth_effects(figures, published):
    mean_age, shares, births, cohorts = map(np.array, figures)
    effects = hristov.net_birth_effects((MIDPOINTS - mean_age) * shares, births, cohorts)
    assert effects.sum() == pytest.approx(published, abs=ROUNDING)


def test_the_papers_joint_and_gross_effects_for_men():
    joint, births, others, guarded = hristov.share_joint_effect(*np.array([2.28, 1.23, 0.92]))
    assert (joint, births, others) == pytest.approx((0.13, 1.31, 0.97), abs=ROUNDING)
    assert not guarded


def test_the_papers_populations_of_men_need_no_guard():
    real = np.array([166_086, 197_693, 166_086 / 0.0429 - 166_086 - 197_693])
    conventional = np.array([256_437, 271_717, 256_437 / 0.0632 - 256_437 - 271_717])
    born = np.array([True, True, False])
    assert hristov.birth_formula_weight(real, conventional, born) == 1
    assert hristov.birth_formula_weight(real, real, born) == 0
    assert hristov.birth_formula_weight(real, real + np.array([1, 1, 50_000]), born) < 1e-6


def test_cancelling_net_effects_share_the_joint_effect_by_size():
    joint, births, others, guarded = hristov.share_joint_effect(*np.array([0.2, 1.0, -1.0]))
    assert (joint, births, others) == pytest.approx((0.2, 1.1, -0.9))
    assert guarded


def test_the_addition_goes_to_positive_effects_and_keeps_shares_summing_to_one():
    distance = np.array([-30.0, -10, 10, 40])
    share_changes = np.array([-0.03, 0.01, 0.015, 0.005])
    effects = distance * share_changes
    added = hristov.spread_addition(np.array(0.095), effects, share_changes) - effects
    # 0.002 of the population moves from -30 to a mean of 17.5 years above the mean age.
    assert added / distance == pytest.approx([-0.002, 0, 0.0015, 0.0005])


def test_effects_are_divided_as_the_cohorts_deaths_and_migration():
    effects, deaths, migration = np.array([[1.0, 0.6], [30, 100], [-10, 20]])
    *parts, guarded = hristov.split_effects(effects, deaths, migration)
    assert parts == pytest.approx([0.75 + 0.6 * 1.25, 0.25 - 0.6 * 0.25])
    assert not guarded


def test_in_migration_that_offsets_deaths_shares_equally():
    *parts, guarded = hristov.split_effects(*np.array([[0.8], [100], [100]]))
    assert parts == pytest.approx([0.4, 0.4])
    assert guarded


@given(st.floats(-1e6, 1e6), st.floats(-1e6, 1e6))
def test_a_proportion_is_bounded_and_complements_the_other(part, other):
    share, _ = hristov.proportion(np.array(part), np.array(other), 0.5)
    rest, _ = hristov.proportion(np.array(other), np.array(part), 0.5)
    assert -0.5 - 1e-9 <= share <= 1.5 + 1e-9
    assert share + rest == pytest.approx(1)


def test_a_proportion_never_jumps():
    others = np.linspace(-5, 5, 10_001)
    shares, _ = hristov.proportion(np.ones_like(others), others, 0.5)
    assert np.abs(np.diff(shares)).max() < 0.01
