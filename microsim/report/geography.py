"""A model's region graph as the tables that `figures.region_graph` draws."""

import networkx as nx
import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.numbers import ratio


def region_table(graph: nx.Graph, opening: Floats, closing: Floats) -> pd.DataFrame:
    """From each region's population at two dates."""
    growth = ratio(closing - opening, opening, np.nan)
    names = [name for _, name in graph.nodes(data="name")]
    table = pd.DataFrame({"region": names, "population": closing, "growth": 100 * growth})
    if positions := nx.get_node_attributes(graph, "position"):
        table[["lon", "lat"]] = np.array(list(positions.values()))
    return table


def link_table(graph: nx.Graph) -> pd.DataFrame | None:
    """None where the links are only assumed, and so join every pair."""
    if graph.graph.get("source") == "assumed":
        return None
    names = graph.nodes(data="name")
    return pd.DataFrame(
        [(names[a], names[b]) for a, b in graph.edges], columns=["origin", "destination"]
    )
