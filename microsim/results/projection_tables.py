"""The tables of a projection."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.display import Shown, title
from microsim.macro.life_table import life_table
from microsim.macro.rogers import GrowthMatrix
from microsim.tabulation.long_tables import long_table


@dataclass(frozen=True, repr=False)
class Projection(Shown):
    """The tables have the columns of the CSV files of the same names."""

    name: str
    illustrative: bool
    projection: pd.DataFrame  # Rogers: year, region, sex, age, population
    leslie: pd.DataFrame  # the same, with no migration
    life_table: pd.DataFrame  # sex, age, origin, destination, and a column for each quantity
    life_expectancy: pd.DataFrame  # at birth: region, sex, in all and in the region of birth
    stable_equivalent: pd.DataFrame  # region, sex, age, population, growth_ratio
    growth_ratio: float  # of the stable population, in a step
    step: int  # years
    notices: tuple[str, ...]
    vital: pd.DataFrame = field(default_factory=pd.DataFrame)  # what each year's rates amount to
    derived: pd.DataFrame = field(default_factory=pd.DataFrame)  # year, region, indicator, value
    basis: str = ""  # the rates ahead, in words
    scenario: str | None = None  # its name

    @property
    def growth_rate(self) -> float:
        """The intrinsic rate, a year."""
        return float(np.log(self.growth_ratio) / self.step) if self.growth_ratio else -np.inf

    def _view(self) -> tuple[str, pd.DataFrame]:
        totals = self.projection.pivot_table("population", "region", "year", "sum", sort=False)
        return title(self.name, self.illustrative), totals.round().reset_index()


def life_tables(rates: Rates, growth: GrowthMatrix) -> tuple[pd.DataFrame, pd.DataFrame]:
    axes, table = rates.axes, life_table(rates)
    quantities: dict[str, Floats] = {
        "transition_probability": table.transition,
        "survivors": table.survivors * 100_000,
        "years_lived": table.years_lived,
        "life_expectancy": table.expectancy_by_birth,
        "life_expectancy_by_residence": table.expectancy_by_residence,
        "survivorship": growth.survivorship,
        "birth_row": growth.birth_row,
    }
    whole = long_table(
        {"sex": axes.sexes, "age": axes.ages, "origin": axes.regions, "destination": axes.regions},
        {name: matrices.swapaxes(2, 3) for name, matrices in quantities.items()},
    )
    at_birth = table.expectancy_by_birth[:, 0]
    expectancy = long_table(
        {"region": axes.regions, "sex": axes.sexes},
        {
            "life_expectancy": at_birth.sum(axis=1).T,
            "years_in_region_of_birth": np.diagonal(at_birth, axis1=1, axis2=2).T,
        },
    )
    return whole, expectancy
