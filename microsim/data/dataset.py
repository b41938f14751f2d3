"""A checked data set: every table, for every year it covers, on common axes."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from microsim.data.areas import NO_AREAS, Areas
from microsim.data.axes import Axes, Floats
from microsim.data.history_rules import HistoryRules
from microsim.data.people_sample import PeopleSample
from microsim.display import Shown, title
from microsim.reading.schema import AMENITIES as AMENITIES, ECONOMY_COLUMNS as ECONOMY_COLUMNS

OpenAge = Literal["pooled", "classic"]
Link = tuple[int, int, float]  # two region indices and the distance between them in km


def year_in_force(years: Collection[int], year: int) -> int:
    """The latest of a table's years up to `year`. Before the table starts, its first."""
    return max((then for then in years if then <= year), default=min(years))


@dataclass(frozen=True)
class Events:
    """One event table by year: counts, or rates per person-year."""

    by_year: Mapping[int, Floats]
    is_rate: bool = False
    source: str = ""  # the file or sheet, for messages
    # By year, a row of the source that states a positive value for each group at risk, or 0 where
    # none does. Shaped as the table is, less any destination axis.
    rows: Mapping[int, NDArray] = field(default_factory=dict)
    assumed_pairs: bool = False  # flows that were fitted to the regions' totals

    def in_force(self, year: int) -> Floats:
        return self.by_year[year_in_force(self.by_year, year)]


@dataclass(frozen=True)
class GroupTables:
    """Population groups, such as nationalities. The data set's other tables are of them all."""

    names: tuple[str, ...]
    population: tuple[Mapping[int, Floats], ...]  # each group's, as in `Dataset`
    tables: Mapping[str, tuple[Events, ...]]  # the same, for the tables of events that have groups
    changes: Events | None = None  # rates (region, sex, age, from, to)
    inheritance: Events | None = None  # shares (region, the mother's group, the child's)


@dataclass(frozen=True, repr=False)
class Dataset(Shown):
    name: str
    base_year: int
    axes: Axes
    population: Mapping[int, Floats]  # (region, sex, age, qualification)
    births: Events  # (region, parent's age)
    deaths: Events  # (region, sex, age)
    # (origin, destination, sex, age), with a sex or age axis of length 1 where the table has no
    # such column. Transitions are keyed by their first year, give age at their end, and keep any
    # stayers on the diagonal. Moves have a zero diagonal.
    migration: Events | None = None
    migration_kind: Literal["moves", "transitions"] = "moves"
    migration_interval: int = 1  # years that a row covers; counts of moves are held per year
    immigrants: Events | None = None  # (region, sex, age)
    emigrants: Events | None = None
    # Year, then each column that economy.csv has, as (region, qualification) in the table's units.
    economy: Mapping[int, Mapping[str, Floats]] = field(default_factory=dict)
    coordinates: Floats | None = None  # (region, 2): longitude and latitude
    links: tuple[Link, ...] | None = None
    sex_ratio_at_birth: float = 1.05
    open_age: OpenAge = "pooled"
    pool_empty_cells: bool = False  # accept events in a cell that has no population
    illustrative: bool = False  # invented data, which every output must mark
    notices: tuple[str, ...] = ()  # what the reader assumed or repaired
    hashes: Mapping[str, str] = field(default_factory=dict)  # SHA-256 of each input file
    schooling: Events | None = None  # rates (region, sex, age, from, to), with a zero diagonal
    headship: Events | None = None  # rates (region, sex, age)
    participation: Events | None = None  # rates (region, sex, age)
    parity: Events | None = None  # women (region, age, children ever born); the last class is open
    families: bool = False  # whether runs have families unless told otherwise
    folder: Path | None = None  # where the tables were read from
    # By region: the codes, other names and former regions that a map may show it under.
    other_names: Mapping[str, tuple[str, ...]] = field(default_factory=dict, kw_only=True)
    migration_inferred: bool = False  # from two populations, which were chosen for the base year
    history: HistoryRules = field(default_factory=HistoryRules)
    areas: Areas = field(default=NO_AREAS, kw_only=True)
    # `headship` by the household's type, where its table has one.
    household_types: Mapping[str, Events] = field(default_factory=dict, kw_only=True)
    # For each arrangement that the living table has: shares (region, sex, age), which sum to 1.
    living: Mapping[str, Events] = field(default_factory=dict, kw_only=True)
    # The people that the living table counts, per head of the population (region, sex, age). Among
    # the old, a shortfall shows that it leaves out those in institutions.
    living_coverage: Events | None = field(default=None, kw_only=True)
    groups: GroupTables | None = field(default=None, kw_only=True)
    memory: bool | None = None  # whether runs have memory unless told otherwise
    households: bool = field(default=False, kw_only=True)  # the same, for households
    home_figures: Mapping[str, float] = field(default_factory=dict)  # see `data.home_tables`
    # With memory: factors on the rates that a census's transitions give without it.
    hidden_moves: Floats | None = None
    people: PeopleSample | None = field(default=None, kw_only=True)

    @property
    def sex_shares(self) -> Floats:
        """(sex,): the shares of births."""
        births = np.array([1, self.sex_ratio_at_birth])[: len(self.axes.sexes)]
        return births / births.sum()

    def _view(self) -> tuple[str, Any]:
        import pandas as pd

        year = year_in_force(self.population, self.base_year)
        people = self.population[year].sum(axis=(1, 2, 3))
        size = f"{people.sum():,.0f} people in {len(people):,} region{'s' * (len(people) > 1)}"
        table = pd.DataFrame({"region": self.axes.regions, "population": people})
        return f"{title(self.name, self.illustrative)}, {size} in {year}", table
