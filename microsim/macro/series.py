"""The weights that turn powers of a matrix into its exponential, and sums over birthdays."""

from functools import lru_cache
from math import ceil

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from microsim.data.axes import Floats
from microsim.macro.year import BEFORE_BIRTHDAY
from microsim.numbers import ratio

SERIES_ERROR = 1e-10


@lru_cache
def birthday_points(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights on the year."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


@lru_cache
def _polynomials(count: int) -> tuple[Floats, Floats]:
    """Legendre's polynomials at the birthdays, (birthday, degree), and that matrix's inverse."""
    values = legvander(2 * birthday_points(count)[0] - 1, count - 1).astype(float)
    return values, np.linalg.inv(values)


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
    interpolate = legvander(2 * inside - 1, count - 1) @ _polynomials(count)[1]
    to_instants = np.einsum("jtp,tp,tpk->tjk", poisson(elapsed), span * point_weights, interpolate)
    closing = to_end[:terms] * np.eye(count)[:, None]
    return np.concatenate([closing, to_exposure[None], to_instants[:, :terms]])


def by_degree(start: Floats, weights: Floats, fading: float) -> tuple[Floats, Floats, list[int]]:
    """The same series in fewer rows: with polynomials in the birthday in place of birthdays.

    People are spread almost evenly over birthdays, so each degree is far smaller than the last,
    and falls below the series' error in fewer terms. A term has at most `fading` times the people
    of the one before. Returns the first term, the weights (result, row), and each term's rows.
    """
    count = start.shape[-2]
    values, inverse = _polynomials(count)
    first = inverse @ start
    sizes = np.abs(first).sum(axis=-1).reshape(-1, count)
    # That of a degree and all above it, beside the mean. Immigrants may join an empty cohort.
    shares = ratio(sizes[:, ::-1].cumsum(axis=1)[:, ::-1], sizes[:, :1]).max(axis=0)
    shares[0] = max(shares[1], 1)
    each = weights[:count].max(axis=(0, 2)) * fading ** np.arange(weights.shape[1])
    needed = each[::-1].cumsum()[::-1, None] * shares > SERIES_ERROR
    needed[0] = True
    return first, (weights @ values)[:, needed], [int(n) for n in needed.sum(axis=1) if n]
