"""The tables of a projection."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from microsim.data.areas import NO_AREAS, Areas
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.flow_tables import Pool, require_full_table
from microsim.data.rates import Rates
from microsim.display import Shown, title
from microsim.limits import FEW_REGIONS, MOST_PAIRED_REGIONS
from microsim.macro.life_table import LifeTable, life_table
from microsim.macro.own_rows import OwnRows, own_rows
from microsim.macro.rogers import GrowthMatrix
from microsim.tabulation.long_tables import long_table


class _OnFirstUse:
    """A field that may be given a function, which is called when the field is first read."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __set__(self, result: object, value: Any) -> None:
        vars(result)[self._name] = value

    def __get__(self, result: object, owner: type) -> Any:
        if result is None:
            return self
        if callable(value := vars(result)[self._name]):
            value = vars(result)[self._name] = value()
        return value


@dataclass(frozen=True, repr=False)
class Projection(Shown):
    """The tables have the columns of the CSV files of the same names."""

    name: str
    illustrative: bool
    projection: pd.DataFrame  # Rogers: year, region, sex, age, population
    leslie: pd.DataFrame  # the same, with no migration
    # Sex, age, origin, destination, and a column for each quantity.
    life_table: pd.DataFrame
    # At birth: region, sex, in all and in the region of birth.
    life_expectancy: pd.DataFrame
    stable_equivalent: pd.DataFrame  # region, sex, age, population, growth_ratio
    growth_ratio: float  # of the stable population, in a step
    step: int  # years
    notices: tuple[str, ...]
    vital: pd.DataFrame = field(default_factory=pd.DataFrame)  # what each year's rates amount to
    derived: pd.DataFrame = field(default_factory=pd.DataFrame)  # year, region, indicator, value
    basis: str = ""  # the rates ahead, in words
    scenario: str | None = None  # its name
    areas: Areas = NO_AREAS  # which have rows in `derived`
    rates: tuple[Rates, ...] = ()  # of each year, with any scenario
    states: pd.DataFrame | None = None  # `projection`, divided by your own traits
    groups: pd.DataFrame | None = None  # the same by population group, if the data have those

    @property
    def growth_rate(self) -> float:
        """The intrinsic rate, a year."""
        return float(np.log(self.growth_ratio) / self.step) if self.growth_ratio else -np.inf

    def _view(self) -> tuple[str, pd.DataFrame]:
        totals = self.projection.pivot_table("population", "region", "year", "sum", sort=False)
        return title(self.name, self.illustrative), totals.round().reset_index()


for _name in ("life_table", "life_expectancy"):
    setattr(Projection, _name, _OnFirstUse(_name))


def leaves_out_pairs(rates: Rates, dataset: Dataset | None, asked: bool) -> bool:
    """Whether the files go without a row for every pair of regions."""
    stated = dataset and dataset.migration and dataset.migration.assumed_pairs
    is_assumed = stated or isinstance(rates.migration, Pool)
    return not asked and len(rates.axes.regions) > (
        FEW_REGIONS if is_assumed else MOST_PAIRED_REGIONS
    )


@dataclass
class LifeTables:
    """life_table.csv, whole or in part, and life_expectancy.csv."""

    rates: Rates
    growth: GrowthMatrix
    progress: Callable[[int, int], None] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        """Of an array that takes as much memory as the whole table."""
        return 5 * len(self.rates.axes.regions), *self.rates.axes.shape

    def whole(self) -> pd.DataFrame:
        require_full_table(self.shape, "The whole life table")
        axes, matrices = self.rates.axes, _quantities(life_table(self.rates), self.growth)
        return long_table(
            {
                "sex": axes.sexes,
                "age": axes.ages,
                "origin": axes.regions,
                "destination": axes.regions,
            },
            {name: matrix.swapaxes(2, 3) for name, matrix in matrices.items()},
        )

    def own_rows(self) -> pd.DataFrame:
        axes = self.rates.axes
        labels = {"sex": axes.sexes, "age": axes.ages, "origin": axes.regions}
        table = long_table(labels, _quantities(self._own.table, self._own))
        table.insert(len(labels), "destination", table["origin"])
        return table

    def expectancy(self) -> pd.DataFrame:
        return long_table(
            {"region": self.rates.axes.regions, "sex": self.rates.axes.sexes},
            {
                "life_expectancy": self._own.life_expectancy.T,
                "years_in_region_of_birth": self._own.table.expectancy_by_birth[:, 0].T,
            },
        )

    @cached_property
    def _own(self) -> OwnRows:
        return own_rows(self.rates, self.growth, self.progress)


def _quantities(table: LifeTable, growth: GrowthMatrix | OwnRows) -> dict[str, Floats]:
    return {
        "transition_probability": table.transition,
        "survivors": table.survivors * 100_000,
        "years_lived": table.years_lived,
        "life_expectancy": table.expectancy_by_birth,
        "life_expectancy_by_residence": table.expectancy_by_residence,
        "survivorship": growth.survivorship,
        "birth_row": growth.birth_row,
    }
