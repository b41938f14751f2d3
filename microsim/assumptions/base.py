"""Everything that defines a baseline: rates, economy, geography and behaviour."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pkgutil import resolve_name
from typing import Self

import networkx as nx
import numpy as np

from microsim.assumptions.component import Component, OwnProcess, OwnTrait
from microsim.assumptions.goals import Goal, Patterns
from microsim.assumptions.layers import Layer
from microsim.data.assembly.traits import ARRANGEMENTS
from microsim.data.axes import Floats, Integers
from microsim.data.dataset import Dataset
from microsim.data.people_sample import PeopleSample
from microsim.data.rates import GROUP, Rates, in_force
from microsim.display import title
from microsim.macro.processes import SCHOOLING
from microsim.migration.behaviour import Behaviour
from microsim.migration.economy import Economy, base_economy
from microsim.migration.graph import region_graph
from microsim.migration.returning import ReturnRates
from microsim.numbers import ratio

# Our components. They are built on the engine, so they are plug-ins: found by name, and loaded only
# when `Assumptions.components` finds them switched on.
_BUILT_IN = {
    SCHOOLING: "microsim.components.schooling:Schooling",
    GROUP: "microsim.components.groups:Groups",
    "sample": "microsim.components.sample:Sample",
    "families": "microsim.components.families:Families",
    "memory": "microsim.components.homes:Memory",
    "households": "microsim.components.households:Households",
}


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
    # axis of qualifications, and relative risks (region, sex, single age, place on that axis), of
    # which any leading axes may be left out.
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
    # A user's components, traits and processes, which are in the tables above, and how those were
    # before.
    own: tuple[Component | OwnTrait | OwnProcess, ...] = ()
    before_own: "Assumptions | None" = None
    # Where a trait is inherited, newborns' shares by (region, the mother's place, the child's).
    inheritance: Floats | None = None
    # Whether people have homes, and return to them at the rates below. None is not yet decided.
    memory: bool | None = None
    returning: ReturnRates = field(default_factory=ReturnRates)
    people: PeopleSample | None = None  # households of which the founders are copies
    households: bool = False  # whether people have partners and fathers too. It needs families.
    # The living table's shares (arrangement, region, sex, age), and its `Dataset.living_coverage`.
    living: Floats | None = None
    living_coverage: Floats | None = None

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
        found = cls(
            rates,
            base_economy(dataset.economy[max(known)] if known else {}, rates.population),
            region_graph(rates.axes.regions, dataset.links, dataset.coordinates),
            behaviour,
            name=dataset.name,
            illustrative=dataset.illustrative,
            notices=tuple(dict.fromkeys(dataset.notices + rates.notices)),
            families=dataset.families or dataset.households,
            households=dataset.households,
            people=dataset.people,
            parity=dataset.parity.in_force(rates.base_year) if dataset.parity else None,
        )
        if dataset.living_coverage:
            coverage = dataset.living_coverage.in_force(rates.base_year)
            shares = {name: own.in_force(rates.base_year) for name, own in dataset.living.items()}
            living = np.array([shares.get(name, 0 * coverage) for name in ARRANGEMENTS])
            found = replace(found, living=living, living_coverage=coverage)
        if dataset.schooling:
            return resolve_name(_BUILT_IN[SCHOOLING])(dataset.schooling).declare(found)
        return found

    @property
    def components(self) -> tuple[Component, ...]:
        """Those in use: ours that the data or the settings have switched on, and then a user's."""
        used = {SCHOOLING: SCHOOLING in self.changes, GROUP: self.has_groups}
        used |= {
            "sample": bool(self.people),
            "families": self.families,
            "memory": bool(self.memory),
            "households": self.households and self.families,
        }
        ours = (resolve_name(_BUILT_IN[name])() for name in used if used[name])
        return *ours, *(item for item in self.own if isinstance(item, Component))

    @property
    def has_groups(self) -> bool:
        """Whether population groups are on the axis of states, where `with_groups` puts them."""
        return self.rates.groups is not None and GROUP in self.rates.axes.states

    def with_groups(self) -> "Assumptions":
        """With any population groups as a trait. Until then, people follow the whole's rates."""
        if self.rates.groups is None or self.has_groups:
            return self
        return replace(resolve_name(_BUILT_IN[GROUP])().declare(self), before_own=self)

    def state_rates(self) -> tuple[Sequence[Rates], Integers]:
        """The rates that people follow, and which of them holds at each place among the states."""
        axes = self.rates.axes
        for trait, each in filter(None, (own.state_rates(self) for own in self.components)):
            return each, axes.places(trait)
        return [self.rates], np.zeros(1, np.int64)

    def expected_only(self) -> Self:
        """Without the components that exist only in simulated people. Their traits stay."""
        own = (x for x in self.own if not (isinstance(x, Component) and x.is_simulated))
        return replace(self, families=False, memory=False, people=None, own=tuple(own))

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
        found = self
        for component in self.components:
            found = component.during(found, year)
        if found is self and not self.ahead:
            return self
        rates = in_force(found.rates, self.ahead, year - self.rates.base_year)
        return replace(found, rates=rates, ahead=(), schooling_ahead={})

    def constant(self) -> Self:
        return replace(self, ahead=(), schooling_ahead={}, outlook=Layer(), goals=())

    def newborn_shares(self) -> Floats:
        """(region, qualification). Unless a component says, that of young adults, held for life."""
        if self.newborns is not None:
            return self.newborns
        people = self.rates.axes.to_single_ages(self.rates.population)
        alike, everyone = people[:, :, 25:40].sum(axis=(1, 2)), people.sum(axis=(0, 1, 2))
        usual = ratio(everyone, everyone.sum(), 1 / len(everyone))
        return ratio(alike, alike.sum(axis=-1, keepdims=True), usual)
