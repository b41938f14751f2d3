import numpy as np
import pytest
from scipy import optimize, stats

from calibration.distance import distance_cost
from calibration.poisson import Estimate, fit_slope


def fit(counts, covariate):
    return fit_slope(
        counts, lambda slope: (np.exp(slope * covariate), covariate), lambda *cells: (0.0, 0)
    )


def test_the_fit_agrees_with_a_full_design_matrix():
    rng = np.random.default_rng(0)
    covariate = rng.normal(size=(9, 4))
    counts = rng.poisson(rng.gamma(5, 6, (9, 4)) * np.exp(0.4 * covariate)).astype(float)
    rows, columns = np.indices(counts.shape).reshape(2, -1)
    design = np.column_stack([covariate.ravel(), np.eye(9)[rows], np.eye(4)[columns, 1:]])
    seen = counts.ravel()
    solved = optimize.root(
        lambda b: design.T @ (seen - np.exp(design @ b)),
        np.linalg.lstsq(design, np.log(seen + 0.5))[0],
    )
    fitted, freedom = np.exp(design @ solved.x), 36 - 13
    dispersion = ((seen - fitted) ** 2 / fitted).sum() / freedom
    error = np.sqrt(dispersion * np.linalg.inv(design.T * fitted @ design)[0, 0])

    found = fit(counts, covariate)
    assert dispersion > 2
    assert (found.value, found.dispersion) == pytest.approx((solved.x[0], dispersion), rel=1e-5)
    assert found.high - found.value == pytest.approx(stats.t.ppf(0.975, freedom) * error, rel=1e-5)


def test_what_the_effects_absorb_is_not_identified():
    counts = np.random.default_rng(0).poisson(30, (5, 4)).astype(float)
    assert fit(counts, np.arange(5.0)[:, None] + np.arange(4.0) ** 2) is None
    assert fit(0 * counts, counts) is None


def test_a_likelihood_without_a_maximum_gives_no_estimate():
    assert fit(20 * np.eye(4), np.eye(4)) is None


def test_the_interval_of_a_ratio_ends_where_its_test_just_rejects():
    decay, sensitivity = Estimate(0.3, 0.2, 0.4, 1), Estimate(0.15, 0.1, 0.2, 1)
    cost = distance_cost(decay, sensitivity)
    assert cost.low < cost.value == pytest.approx(2) and cost.value < cost.high
    for end in (cost.low, cost.high):
        assert abs(0.3 - end * 0.15) == pytest.approx(np.hypot(0.1, end * 0.05))
