"""Everything that defines a baseline: rates, economy, geography and behaviour."""

from dataclasses import dataclass
from typing import Self

import networkx as nx

from microsim.data.dataset import Dataset
from microsim.data.rates import Rates
from microsim.migration.behaviour import Behaviour
from microsim.migration.economy import Economy, base_economy
from microsim.migration.graph import region_graph


@dataclass(frozen=True)
class Parameters:
    rates: Rates
    economy: Economy
    graph: nx.Graph
    behaviour: Behaviour
    name: str = "Generated system"
    illustrative: bool = False
    estimated: frozenset[str] = frozenset()  # fields of `behaviour`; the others are assumed
    notices: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, rates: Rates, dataset: Dataset | None = None, behaviour: Behaviour | None = None
    ) -> Self:
        """Rates with their data set's economy and geography; without one, all regions are alike."""
        behaviour = behaviour or Behaviour()
        if dataset is None:
            economy = base_economy({}, rates.population)
            graph = region_graph(rates.axes.regions)
            return cls(rates, economy, graph, behaviour, notices=rates.notices)
        known = [year for year in dataset.economy if year <= rates.base_year]
        return cls(
            rates,
            base_economy(dataset.economy[max(known)] if known else {}, rates.population),
            region_graph(rates.axes.regions, dataset.links, dataset.coordinates),
            behaviour,
            name=dataset.name,
            illustrative=dataset.illustrative,
            notices=tuple(dict.fromkeys(dataset.notices + rates.notices)),
        )
