"""Everything that defines a baseline: rates, economy, geography and behaviour."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import networkx as nx
import numpy as np

from microsim.assumptions.goals import Goal, Patterns
from microsim.assumptions.layers import Layer
from microsim.assumptions.processes import SCHOOLING
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.rates import Rates, in_force
from microsim.display import title
from microsim.migration.behaviour import Behaviour
from microsim.migration.economy import Economy, base_economy
from microsim.migration.graph import region_graph
from microsim.numbers import ratio


@dataclass(frozen=True)
class Assumptions:
    rates: Rates
    economy: Economy
    graph: nx.Graph
    behaviour: Behaviour
    name: str = "Generated system"
    illustrative: bool = False
    estimated: frozenset[str] = frozenset()  # fields of `behaviour`; the others are assumed
    notices: tuple[str, ...] = ()
    # By the name of a process: its rates of change (region, sex, single age, from, to) along the
    # axis of qualifications, and relative risks for each place on that axis.
    changes: Mapping[str, Floats] = field(default_factory=dict)
    risks: Mapping[str, Floats] = field(default_factory=dict)
    newborns: Floats | None = None  # replaces `newborn_shares`
    # Entry k holds during the base year + k, and the last holds on. Empty means constant rates.
    ahead: tuple[Rates, ...] = ()
    schooling_ahead: Mapping[int, Floats] = field(default_factory=dict)  # from each later year on
    outlook: Layer = field(default_factory=Layer)  # the top one of the `layers` that gave those
    patterns: Patterns = field(default_factory=Patterns)
    families: bool = False  # whether people are linked to their mothers
    parity: Floats | None = None  # women by (region, age, children ever born), the last class open
    goals: tuple[tuple[Goal, ...], ...] = ()  # the summary figures that each year of `ahead` meets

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
        changes = {}
        if dataset.schooling:
            schooling = dataset.schooling.in_force(rates.base_year)
            changes[SCHOOLING] = schooling[:, :, rates.axes.group_of_age]
        return cls(
            rates,
            base_economy(dataset.economy[max(known)] if known else {}, rates.population),
            region_graph(rates.axes.regions, dataset.links, dataset.coordinates),
            behaviour,
            name=dataset.name,
            illustrative=dataset.illustrative,
            notices=tuple(dict.fromkeys(dataset.notices + rates.notices)),
            changes=changes,
            families=dataset.families,
            parity=dataset.parity.in_force(rates.base_year) if dataset.parity else None,
        )

    @property
    def title(self) -> str:
        return title(self.name, self.illustrative)

    @property
    def layers(self) -> tuple[Layer, ...]:
        """What the rates ahead were made from, lowest first."""
        return self.outlook.stack

    def follows(self, kind: str) -> bool:
        """Whether "trend", "tables" or a "file" is among the layers."""
        return any(layer.kind == kind for layer in self.layers)

    def rates_in(self, elapsed: int, *_: Floats) -> Rates:
        """The rates `elapsed` years after the base year. They can be a solver's `given`."""
        return in_force(self.rates, self.ahead, elapsed)

    def goals_in(self, elapsed: int) -> tuple[Goal, ...]:
        return self.goals[elapsed] if elapsed < len(self.goals) else ()

    def source(self, name: str) -> str:
        """Where a field of `behaviour` comes from."""
        return "estimated" if name in self.estimated else "assumed"

    def during(self, year: int) -> Self:
        """With that year's rates in place of the base year's, and nothing ahead."""
        if not (self.ahead or self.schooling_ahead):
            return self
        changes = dict(self.changes)
        if begun := [then for then in self.schooling_ahead if then <= year]:
            table = self.schooling_ahead[max(begun)]
            states = np.eye(changes[SCHOOLING].shape[-1] // table.shape[-1])  # of a user's traits
            changes[SCHOOLING] = np.kron(table, states).astype(float)
        rates = in_force(self.rates, self.ahead, year - self.rates.base_year)
        return replace(self, rates=rates, changes=changes, ahead=(), schooling_ahead={})

    def constant(self) -> Self:
        return replace(self, ahead=(), schooling_ahead={}, outlook=Layer(), goals=())

    def newborn_shares(self) -> Floats:
        """(region, qualification). Without schooling, that of young adults, held for life."""
        if self.newborns is not None:
            return self.newborns
        people = self.rates.axes.to_single_ages(self.rates.population)
        schooled = SCHOOLING in self.changes
        alike = people[:, :, slice(1) if schooled else slice(25, 40)].sum(axis=(1, 2))
        everyone = alike.sum(axis=0) if schooled and alike.any() else people.sum(axis=(0, 1, 2))
        usual = ratio(everyone, everyone.sum(), 1 / len(everyone))
        return ratio(alike, alike.sum(axis=-1, keepdims=True), usual)
