"""The weights that turn powers of a matrix into its exponential, and sums over birthdays."""

from functools import lru_cache
from math import ceil

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from microsim.assumptions.year import BEFORE_BIRTHDAY
from microsim.data.axes import Floats

SERIES_ERROR = 1e-10


@lru_cache
def birthday_points(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights on the year."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


@lru_cache(maxsize=256)
def series_weights(pace: float, count: int, side: int) -> Floats:
    """Weights on the terms y_j of x(t) = sum over j of Poisson(j; pace t) y_j.

    They are (result, term, birthday). The results are the triangle's closing density at each
    birthday, its person-years, and the people inside it at each of as many instants.
    """
    birthdays, weights = birthday_points(count)
    orders = np.arange(ceil(pace + 10 * pace**0.5 + 12))
    log_factorials = np.log(np.maximum(orders, 1)).cumsum()

    def poisson(time: Floats) -> Floats:
        mean = pace * time[..., None]
        return np.moveaxis(np.exp(orders * np.log(mean) - mean - log_factorials), -1, 0)

    before = side == BEFORE_BIRTHDAY
    to_end = poisson(birthdays if before else 1 - birthdays)
    tails = to_end[::-1].cumsum(axis=0)[::-1]
    terms = int((tails.max(axis=1) > SERIES_ERROR).sum())
    to_exposure = tails[1 : terms + 1] / pace * weights

    # At instant t the first triangle holds the birthdays after t, and the second those before it.
    points, point_weights = birthday_points(4 * count)
    instants = birthdays[:, None]
    span = 1 - instants if before else instants
    inside = instants + span * points if before else span * points
    elapsed = np.broadcast_to(instants, inside.shape) if before else instants - inside
    interpolate = legvander(2 * inside - 1, count - 1) @ np.linalg.inv(
        legvander(2 * birthdays - 1, count - 1)
    )
    to_instants = np.einsum("jtp,tp,tpk->tjk", poisson(elapsed), span * point_weights, interpolate)
    closing = to_end[:terms] * np.eye(count)[:, None]
    return np.concatenate([closing, to_exposure[None], to_instants[:, :terms]])
