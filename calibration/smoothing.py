"""Empirical Bayes smoothing of flows, so that an observed zero need not mean never (ours).

A count y whose rate is gamma-distributed about an expected count m has the posterior mean

    m (1 + s y) / (1 + s m)

where s, the squared relative spread of the true rates, is estimated from the table. Large counts
keep their value, and small ones move towards m.
"""

import numpy as np

from calibration.poisson import fit_margins
from calibration.rogers_castro import fit_schedule
from microsim.data.axes import Axes, Floats
from microsim.numbers import ratio

_SPREADS = np.geomspace(1e-3, 30, 16)


def smooth_movers(axes: Axes, movers: Floats, exposure: Floats, distances: Floats) -> Floats:
    """Smooth (origin, destination, sex, age) counts, keeping each origin's total.

    `exposure` is (origin, sex, age), and `distances` is (origin, destination) in km.
    """
    pairs = _smooth_pairs(movers.sum(axis=(2, 3)), distances)
    expected = _scaled_to(pairs, _national_pattern(axes, movers, exposure)[:, None])
    # Students leave some regions and crowd into others, so each end has its own age profile.
    for other_end in (1, 0):
        margin = expected.sum(axis=other_end, keepdims=True)
        expected *= ratio(shrink(movers.sum(axis=other_end, keepdims=True), margin), margin)
    return _scaled_to(pairs, shrink(movers, _scaled_to(pairs, expected)))


def shrink(counts: Floats, expected: Floats) -> Floats:
    """Posterior means, with the spread of greatest negative binomial likelihood on a grid."""
    from scipy.special import gammaln  # slow to import, and many runs smooth nothing

    seen, means = counts[expected > 0], expected[expected > 0]
    positive, positive_means = seen[seen > 0], means[seen > 0]

    def likelihood(spread: float) -> float:
        size = 1 / spread
        of_counts = gammaln(positive + size) - gammaln(size)
        of_counts -= positive * np.log(size + positive_means)
        return of_counts.sum() - size * np.log1p(spread * means).sum()

    spread = max(_SPREADS, key=likelihood)
    return np.where(
        expected > 0, expected * (1 + spread * counts) / (1 + spread * expected), counts
    )


def _smooth_pairs(pairs: Floats, distances: Floats) -> Floats:
    """Shrink towards a gravity model: origin and destination effects, and a power of distance."""
    spans = np.maximum(distances, 1.0)  # two regions may share a centre
    possible = 1 - np.eye(len(pairs))
    # Half a mover for each region, or one that nobody was seen to enter or leave would stay shut.
    padded = pairs + 0.5 * possible / (len(pairs) - 1)
    candidates = (fit_margins(padded, possible * spans**-power) for power in np.arange(0, 3, 0.25))
    gravity = max(candidates, key=lambda fit: pairs[pairs > 0] @ np.log(fit[pairs > 0]))
    smoothed = shrink(pairs, gravity)
    leaving = pairs.sum(axis=1, keepdims=True)
    kept = ratio(leaving, smoothed.sum(axis=1, keepdims=True))
    return smoothed * np.where(leaving > 0, kept, 1.0)


def _national_pattern(axes: Axes, movers: Floats, exposure: Floats) -> Floats:
    """(origin, sex, age): the movers expected at national rates, shrunk towards Rogers-Castro."""
    national, people = movers.sum(axis=(0, 1)), exposure.sum(axis=0)
    modelled = people * [
        fit_schedule(axes, of_sex, np.diag(at_risk)).by_group(axes)
        for of_sex, at_risk in zip(national, people, strict=True)
    ]
    return exposure * ratio(shrink(national, modelled), people)


def _scaled_to(pairs: Floats, pattern: Floats) -> Floats:
    return pattern * ratio(pairs[:, :, None, None], pattern.sum(axis=(2, 3), keepdims=True))
