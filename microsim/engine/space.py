"""The regions as a Mesa network space."""

import inspect
from random import Random
from typing import Any

import networkx as nx
from mesa.discrete_space import Cell, Network


class Region(Cell):
    """A cell for crowds. Mesa keeps a list of residents, which it searches on every departure."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._agents: dict[Any, None] = {}

    @property
    def agents(self) -> list[Any]:
        return list(self._agents)

    def add_agent(self, agent: Any) -> None:
        self._agents[agent] = None
        self.empty = False

    def remove_agent(self, agent: Any) -> None:
        del self._agents[agent]
        self.empty = not self._agents


def region_space(graph: nx.Graph, random: Random) -> Network:
    options: dict[str, Any] = {"random": random, "cell_klass": Region}
    # From 3.5, Mesa wants positions, and would otherwise draw them from an unseeded generator.
    if "layout" in inspect.signature(Network.__init__).parameters:
        options["layout"] = nx.get_node_attributes(graph, "position") or nx.circular_layout(graph)
    return Network(graph, **options)
