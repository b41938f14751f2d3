"""Array operations that the estimators of flows share."""

import numpy as np

from microsim.data.axes import Floats
from microsim.numbers import ratio as ratio, summed_like as summed_like


def without_diagonal(flows: Floats) -> Floats:
    """A copy of (origin, destination, ...) with nobody going from a region to itself."""
    regions = np.arange(len(flows))
    movers = flows.copy()
    movers[regions, regions] = 0
    return movers
