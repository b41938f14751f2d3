"""Array operations that the estimators of flows share."""

import numpy as np

from microsim.data.axes import Floats
from microsim.numbers import ratio as ratio


def without_diagonal(flows: Floats) -> Floats:
    """A copy of (origin, destination, ...) with nobody going from a region to itself."""
    regions = np.arange(len(flows))
    movers = flows.copy()
    movers[regions, regions] = 0
    return movers


def summed_like(values: Floats, model: Floats) -> Floats:
    """`values` summed over each axis on which `model` has length 1."""
    axes = tuple(axis for axis, length in enumerate(model.shape) if length == 1)
    return values.sum(axis=axes, keepdims=True)
