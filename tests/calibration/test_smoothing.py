import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from calibration.flow_arrays import without_diagonal
from calibration.smoothing import shrink, smooth_movers
from microsim.data.axes import Axes
from microsim.data.synthetic import generate_rates


def smoothed_sample(people):
    rates = generate_rates(12, people=people)
    exposure = rates.population.sum(axis=-1)
    truth = rates.migration * exposure[:, None]
    seen = np.random.default_rng(0).poisson(truth).astype(float)
    return truth, seen, smooth_movers(rates.axes, seen, exposure, np.full((12, 12), 100.0))


def test_sparse_flows_come_nearer_the_truth_and_lose_their_zeros():
    truth, seen, smoothed = smoothed_sample(30_000)
    assert (seen[truth > 0] == 0).mean() > 0.5
    assert (smoothed[truth > 0] > 0).all() and not smoothed[truth == 0].any()
    assert np.abs(smoothed - truth).sum() < 0.5 * np.abs(seen - truth).sum()
    assert smoothed.sum(axis=(1, 2, 3)) == pytest.approx(seen.sum(axis=(1, 2, 3)))


def test_large_flows_move_by_less_than_their_own_noise():
    _, seen, smoothed = smoothed_sample(50_000_000)
    pairs = seen.sum(axis=(2, 3))
    assert (np.abs(smoothed.sum(axis=(2, 3)) - pairs) <= np.sqrt(pairs)).all()


def test_the_spread_of_gamma_rates_is_found():
    rng = np.random.default_rng(0)
    counts = rng.poisson(4 * rng.gamma(2, 0.5, 20_000)).astype(float)
    # With a spread of 1/2, a zero has the posterior mean 4 / (1 + 4 / 2).
    assert shrink(counts, np.full(20_000, 4.0))[counts == 0] == pytest.approx(4 / 3, rel=0.1)


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.02, 3.0]))
def test_any_table_stays_finite_with_nobody_leaving_an_empty_cell(seed, mean):
    rng = np.random.default_rng(seed)
    axes = Axes(("A", "B", "C"), ("T",), (0, 5, 10, 15))
    exposure = 50.0 * rng.integers(0, 3, axes.shape)
    movers = without_diagonal(rng.poisson(mean, (3, *axes.shape)) * (exposure[:, None] > 0) * 1.0)
    smoothed = smooth_movers(axes, movers, exposure, rng.uniform(0, 500, (3, 3)))
    assert np.isfinite(smoothed).all() and (smoothed >= 0).all()
    assert not smoothed.sum(axis=1)[exposure == 0].any()
    leaving = movers.sum(axis=(1, 2, 3))
    assert smoothed.sum(axis=(1, 2, 3))[leaving > 0] == pytest.approx(leaving[leaving > 0])
