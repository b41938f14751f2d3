"""A data set's geography as the figures take it: its graph as tables, and its boundaries."""

import weakref

import networkx as nx
import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.data.boundaries import Boundaries, find_boundaries
from microsim.data.dataset import Dataset
from microsim.errors import InputError
from microsim.numbers import ratio

_MOST_NAMES = 50
# For as long as a data set lives: a report has several maps, and reading one can take seconds.
_maps: dict[int, tuple[Boundaries | None, list[str]]] = {}


def map_of(dataset: Dataset | None) -> tuple[Boundaries | None, list[str]]:
    """Any boundaries, and what to say of them. A bad file costs the map, and not the results."""
    if (key := id(dataset)) not in _maps and dataset is not None:
        _maps[key] = _read_map(dataset)
        weakref.finalize(dataset, _maps.pop, key, None)
    boundaries, notes = _maps.get(key, (None, []))
    return boundaries, list(notes)


def _read_map(dataset: Dataset) -> tuple[Boundaries | None, list[str]]:
    try:
        found = find_boundaries(dataset)
    except InputError as error:
        return None, [f"There is no map. {problem}" for problem in error.problems]
    if found is None:
        return None, []
    kinds = {
        "has no outline for these regions": found.missing,
        "names these, which are no regions of the data": found.unmatched,
    }
    return found, [
        f"{found.file}: {text}: {', '.join(names[:_MOST_NAMES])}"
        + f" and {len(names) - _MOST_NAMES:,} more" * (len(names) > _MOST_NAMES)
        + "."
        for text, names in kinds.items()
        if names
    ]


def region_table(graph: nx.Graph, opening: Floats, closing: Floats) -> pd.DataFrame:
    """Each region's population, growth and position, from its people at two dates."""
    growth = ratio(closing - opening, opening, np.nan)
    names = [name for _, name in graph.nodes(data="name")]
    table = pd.DataFrame({"region": names, "population": closing, "growth": 100 * growth})
    if positions := nx.get_node_attributes(graph, "position"):
        table[["lon", "lat"]] = np.array(list(positions.values()))
    return table


def link_table(graph: nx.Graph) -> pd.DataFrame | None:
    """The graph's links as a table, or None if they are only assumed and so join every pair."""
    if graph.graph.get("source") == "assumed":
        return None
    names = graph.nodes(data="name")
    return pd.DataFrame(
        [(names[a], names[b]) for a, b in graph.edges], columns=["origin", "destination"]
    )
