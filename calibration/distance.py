"""The decay of flows with distance, and the cost of distance that it implies (ours).

In the agents' choice the odds of a move fall by sensitivity * distance_cost for each 100 km, so

    E moves[o, d] = origin[o] destination[d] exp(-decay distance[o, d] / 100)

measures that product, provided that the constants do not themselves vary with distance.
"""

import networkx as nx
import numpy as np

from calibration.poisson import Estimate, fit_slope, left_out
from microsim.data.axes import Floats
from microsim.migration.graph import route_distances
from microsim.numbers import fieller


def fit_decay(moves: Floats, graph: nx.Graph) -> Estimate | None:
    """Fit the decay to moves (origin, destination) between the regions that routes join."""
    joined = np.zeros_like(moves)
    for regions in map(list, nx.connected_components(graph)):
        joined[np.ix_(regions, regions)] = 1
    np.fill_diagonal(joined, 0)
    nearness = -route_distances(graph) / 100
    # The effects absorb remoteness; taking it out keeps a far island's flows from underflowing.
    remoteness = np.where(joined > 0, nearness, nearness.min()).max(axis=1, keepdims=True)
    relative = joined * (nearness - remoteness - remoteness.T)

    def curve(decay: float) -> tuple[Floats, Floats]:
        return joined * np.exp(decay * relative), nearness

    return fit_slope(moves * joined, curve, _by_pair)


def distance_cost(decay: Estimate, sensitivity: Estimate) -> Estimate:
    """decay / sensitivity, with Fieller's interval. Both intervals must lie above zero.

    The decay comes from the pairs' totals and the sensitivity from changes given those totals, so
    the two are independent.
    """
    # Each half-width stands for its own t quantile times its standard error.
    spread = np.diag([(fit.high - fit.low) / 2 for fit in (decay, sensitivity)]) ** 2
    low, high = map(float, fieller(decay.value, sensitivity.value, spread, 1.0))
    return Estimate(decay.value / sensitivity.value, low, high, decay.dispersion)


def _by_pair(scores: Floats, shares: Floats, leverage: Floats) -> tuple[float, float]:
    """The flows each way between two regions share their ties, so they form one cluster."""
    adjusted = left_out(scores, leverage)
    variance = ((adjusted + adjusted.T) ** 2).sum() / 2
    # Satterthwaite: where a few large pairs carry the fit, there are few degrees of freedom.
    return variance, 2 / ((shares + shares.T) ** 2).sum()
