"""Poisson regression on a two-way table, with intervals that allow for overdispersion.

    E count[i, j] = row[i] column[j] expected(slope)[i, j]

The row and column effects are profiled out by proportional fitting, so a table of 90,000 pairs of
regions needs no design matrix.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Floats
from microsim.numbers import ratio, student

# For a slope: the expected counts up to row and column effects, and the derivative of their log.
Curve = Callable[[float], tuple[Floats, Floats]]
# From each cell's score, share of the information on the slope, and leverage: the variance of the
# total score, and its degrees of freedom.
Clustering = Callable[[Floats, Floats, Floats], tuple[float, float]]

_MOST_STEPS = 50
_LEAST_VARIATION = 1e-8  # the share of the covariate's square that the effects must leave over


@dataclass(frozen=True)
class Estimate:
    """A maximum-likelihood estimate with its 95% interval."""

    value: float
    low: float
    high: float
    dispersion: float  # Pearson's; 1 for Poisson counts

    def __str__(self) -> str:
        return f"{self.value:.3g} (95% interval {self.low:.3g} to {self.high:.3g})"


def fit_margins(counts: Floats, seed: Floats) -> Floats:
    """Scale the rows and columns of `seed` to the sums of `counts`."""
    row_sums, column_sums = counts.sum(axis=1), counts.sum(axis=0)
    columns = np.ones(len(column_sums))
    for _ in range(500):
        rows = ratio(row_sums, seed @ columns)
        previous, columns = columns, ratio(column_sums, rows @ seed)
        if np.allclose(columns, previous, rtol=1e-10, atol=0):
            break
    return seed * rows[:, None] * columns


def fit_slope(counts: Floats, curve: Curve, clustering: Clustering) -> Estimate | None:
    """Fisher scoring from a slope of zero; None where the table does not determine the slope.

    The Poisson interval is stretched by Pearson's dispersion. If that is two standard errors above
    1, or the clusters show twice the Poisson variance, the cluster-robust interval is used where
    it is wider.
    """
    slope = 0.0
    for _ in range(_MOST_STEPS):
        expected, covariate = curve(slope)
        fitted = fit_margins(counts, expected)
        left_over, leverage = _remove_effects(covariate, fitted)
        information = float((fitted * left_over**2).sum())
        if not information > _LEAST_VARIATION * (fitted * covariate**2).sum():
            return None
        scores = left_over * (counts - fitted)
        step = scores.sum() / information
        if abs(step) * information**0.5 < 1e-5:
            shares = fitted * left_over**2 / information
            leverage += shares
            clustered = clustering(scores, shares, leverage)
            return _with_interval(slope, counts, fitted, leverage, information, clustered)
        # No expected count changes by more than a factor of e^2 in a step.
        slope += step / max(1.0, np.abs(step * left_over[fitted > 0]).max() / 2)
    return None


def left_out(scores: Floats, leverage: Floats) -> Floats:
    """Each score as it would be had the fit not seen it, as in a jackknife.

    A cluster that alone determines its fit has no residual, and counts for nothing.
    """
    return ratio(scores, np.where(leverage < 1 - 1e-6, 1 - leverage, 0))


def _remove_effects(covariate: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Weighted least squares on the rows and columns: the residual, and each cell's leverage."""
    row_weights = weights.sum(axis=1, keepdims=True)
    shares = ratio(weights, row_weights)
    centred = covariate - (shares * covariate).sum(axis=1, keepdims=True)
    normal = np.diag(weights.sum(axis=0)) - weights.T @ shares
    inverse = np.linalg.pinv(normal, rtol=1e-12, hermitian=True)
    columns = inverse @ (weights * centred).sum(axis=0)
    mixed = shares @ inverse
    spread = np.diag(inverse) - 2 * mixed + (mixed * shares).sum(axis=1, keepdims=True)
    return centred - columns + (shares @ columns)[:, None], shares + weights * spread


def _with_interval(
    slope: float,
    counts: Floats,
    fitted: Floats,
    leverage: Floats,
    information: float,
    clustered: tuple[float, float],
) -> Estimate | None:
    freedom = round(np.count_nonzero(fitted) - leverage.sum())
    # Counts fitted at zero mean that the likelihood rises without end.
    if freedom < 1 or information < 1e-6:
        return None
    dispersion = float(ratio((counts - fitted) ** 2, fitted).sum() / freedom)
    reach = student(freedom) * (max(dispersion, 1.0) / information) ** 0.5
    variance, cluster_freedom = clustered
    overdispersed = dispersion > 1 + 2 * (2 / freedom) ** 0.5 or variance > 2 * information
    if overdispersed and cluster_freedom >= 1:
        reach = max(reach, student(cluster_freedom) * variance**0.5 / information)
    return Estimate(float(slope), float(slope - reach), float(slope + reach), dispersion)
