"""The graph of regions. Nodes are region indices, and edges carry a `distance` in km."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import networkx as nx
import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Link

ASSUMED_DISTANCE = 100.0  # km, between any two regions, where nothing better is known
_NEIGHBOURS = 4
_EARTH_RADIUS = 6371.0


def region_graph(
    regions: Sequence[str], links: Iterable[Link] | None = None, coordinates: Floats | None = None
) -> nx.Graph:
    """The given links; or else each region's nearest neighbours; or else every pair."""
    graph = nx.Graph()
    graph.add_nodes_from((index, {"name": name}) for index, name in enumerate(regions))
    if coordinates is not None:
        nx.set_node_attributes(graph, dict(enumerate(map(tuple, coordinates.tolist()))), "position")
    if links is not None:
        graph.graph["source"] = "links"
    elif coordinates is not None:
        graph.graph["source"], links = "coordinates", _nearby_links(coordinates)
    else:
        graph.graph["source"] = "assumed"
        links = ((*pair, ASSUMED_DISTANCE) for pair in combinations(range(len(regions)), 2))
    graph.add_weighted_edges_from(links, weight="distance")
    return graph


def route_distances(graph: nx.Graph) -> Floats:
    """Shortest routes (origin, destination), in km.

    People are seen to move between regions that no link joins, so such a pair counts as twice the
    longest route instead of as impossible.
    """
    distances = nx.floyd_warshall_numpy(graph, nodelist=range(len(graph)), weight="distance")
    joined = np.isfinite(distances)
    distances[~joined] = 2 * max(distances[joined].max(), ASSUMED_DISTANCE)
    return distances


def _nearby_links(coordinates: Floats) -> list[Link]:
    """Great circles to the nearest regions, and a spanning tree so that islands are joined."""
    longitude, latitude = np.radians(coordinates).T
    haversine = (
        np.sin((latitude[:, None] - latitude) / 2) ** 2
        + np.outer(np.cos(latitude), np.cos(latitude))
        * np.sin((longitude[:, None] - longitude) / 2) ** 2
    )
    # At least a metre, since an adjacency matrix reads zero as no edge.
    distances = np.maximum(2 * _EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1))), 1e-3)
    np.fill_diagonal(distances, 0)
    pairs = set(nx.minimum_spanning_tree(nx.from_numpy_array(distances)).edges)
    nearest = np.argsort(distances, axis=1, kind="stable")[:, 1 : _NEIGHBOURS + 1]
    pairs.update((origin, int(other)) for origin, row in enumerate(nearest) for other in row)
    return [(a, b, float(distances[a, b])) for a, b in sorted(pairs)]
