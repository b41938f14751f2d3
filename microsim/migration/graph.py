"""The graph of regions. Nodes are region indices, and edges carry a `distance` in km."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import networkx as nx
import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Link
from microsim.data.flow_tables import require_full_table
from microsim.limits import FEW_REGIONS, MOST_PAIRED_REGIONS

ASSUMED_DISTANCE = 100.0  # km, between any two regions, where nothing better is known
_NEIGHBOURS = 4
_EARTH_RADIUS = 6371.0


def region_graph(
    regions: Sequence[str], links: Iterable[Link] | None = None, coordinates: Floats | None = None
) -> nx.Graph:
    """The given links; or else each region's nearest neighbours; or else every pair.

    Among thousands of regions, the links that would join every pair are left implied.
    """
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
        linked = range(len(regions) if len(regions) <= MOST_PAIRED_REGIONS else 0)
        links = ((*pair, ASSUMED_DISTANCE) for pair in combinations(linked, 2))
    graph.add_weighted_edges_from(links, weight="distance")
    return graph


def route_distances(graph: nx.Graph) -> Floats:
    """Shortest routes (origin, destination), in km.

    People are seen to move between regions that no link joins, so such a pair counts as twice the
    longest route instead of as impossible.
    """
    from scipy.sparse.csgraph import shortest_path

    regions = range(len(graph))
    require_full_table((len(graph),) * 2, "The distance between regions")
    if len(graph) <= FEW_REGIONS:
        distances = nx.floyd_warshall_numpy(graph, nodelist=regions, weight="distance")
    elif graph.graph.get("source") == "assumed":
        distances = _with_implied_links(graph)
    else:
        links = nx.to_scipy_sparse_array(graph, regions, float, "distance")
        distances = shortest_path(links, "D", directed=False)
    joined = np.isfinite(distances)
    distances[~joined] = 2 * max(distances[joined].max(), ASSUMED_DISTANCE)
    return distances


def _with_implied_links(graph: nx.Graph) -> Floats:
    """Shortest routes, where a pair with no link of its own is at the assumed distance."""
    lengths = np.full((len(graph),) * 2, ASSUMED_DISTANCE)
    np.fill_diagonal(lengths, 0)
    own = [link for link in graph.edges(data="distance") if link[2] != ASSUMED_DISTANCE]
    for one, other, length in own:
        lengths[one, other] = lengths[other, one] = length
    ends = {region for link in own for region in link[:2]}
    # Floyd and Warshall's method, in which one region stands for all that have no such link.
    for region in [*sorted(ends), *sorted(set(graph) - ends)[: bool(ends)]]:
        np.minimum(lengths, lengths[region, :, None] + lengths[region], out=lengths)
    return lengths


def _nearby_links(coordinates: Floats) -> list[Link]:
    """Great circles to the nearest regions, and a spanning tree (Prim's) to join the islands."""
    longitude, latitude = np.radians(coordinates).T
    cosines, count = np.cos(latitude), len(coordinates)
    links: dict[tuple[int, int], float] = {}
    outside, gap, nearest = np.ones(count, bool), np.full(count, np.inf), np.zeros(count, int)
    for _ in range(count):
        region = int(np.where(outside, gap, np.inf).argmin())
        haversine = (
            np.sin((latitude[region] - latitude) / 2) ** 2
            + cosines[region] * cosines * np.sin((longitude[region] - longitude) / 2) ** 2
        )
        # At least a metre, since an adjacency matrix reads zero as no edge.
        km = np.maximum(2 * _EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1))), 1e-3)
        km[region], outside[region] = 0, False
        close = np.flatnonzero(km <= np.partition(km, last := min(_NEIGHBOURS, count - 1))[last])
        neighbours = close[np.argsort(km[close], kind="stable")][1 : _NEIGHBOURS + 1]
        for other in {*neighbours.tolist(), int(nearest[region])} - {region}:
            links[min(region, other), max(region, other)] = float(km[other])
        nearest[km < gap], gap = region, np.minimum(gap, km)
    return [(*pair, length) for pair, length in sorted(links.items())]
