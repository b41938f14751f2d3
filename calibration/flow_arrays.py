"""Array operations that the estimators of flows share."""

import numpy as np
from numpy.typing import ArrayLike

from microsim import numbers
from microsim.data.axes import Floats
from microsim.numbers import summed_like as summed_like


def ratio(numerator: ArrayLike, denominator: ArrayLike, otherwise: ArrayLike = 0.0) -> Floats:
    """`microsim.numbers.ratio`, under the names that release 0.1.0 gave its arguments."""
    return numbers.ratio(numerator, denominator, otherwise)


def without_diagonal(flows: Floats) -> Floats:
    """A copy of (origin, destination, ...) with nobody going from a region to itself."""
    regions = np.arange(len(flows))
    movers = flows.copy()
    movers[regions, regions] = 0
    return movers
