"""A data set's event tables, summed over five years and into five-year age groups."""

from collections.abc import Callable

import numpy as np

from microsim.ageing.accounts import to_cohorts
from microsim.ageing.ages import GROUP_YEARS, AgeScale
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events, year_in_force
from microsim.data.observed import exposure
from microsim.numbers import ratio

# Five years' events (region, sex, age), from the opening and the closing population.
_Register = Callable[[Floats, Floats], Floats]


class Registers:
    """What the tables say of the five years from `year`.

    `people` is roughly the population then, in the data's ages. It only weights and spreads.
    """

    def __init__(self, dataset: Dataset, year: int, people: Floats) -> None:
        self._dataset, self._people = dataset, people
        self._years = range(year, year + GROUP_YEARS)
        self._grouped = AgeScale.of(dataset.axes.ages).to_groups
        self._births = self._register(dataset.births, sexes=slice(1))
        self._deaths = self._register(dataset.deaths)

    def births_by_age(self, opening: Floats, closing: Floats) -> Floats:
        return self._births(opening[:, :1], closing[:, :1])[:, 0]

    def deaths_by_age(self, opening: Floats, closing: Floats) -> Floats:
        return self._deaths(opening, closing)

    def vital(self, opening: Floats, closing: Floats) -> tuple[Floats, Floats]:
        """Births (region, sex), and deaths by cohort."""
        shares = np.array([1, self._dataset.sex_ratio_at_birth])[: opening.shape[1]]
        births = self.births_by_age(opening, closing).sum(axis=-1, keepdims=True)
        deaths = to_cohorts(self.deaths_by_age(opening, closing), opening, closing)
        return births * shares / shares.sum(), deaths

    def external(self) -> Floats:
        """Immigrants less emigrants, as (region, sex)."""
        net = np.zeros(self._people.shape[:2])
        for sign, table in ((1, self._dataset.immigrants), (-1, self._dataset.emigrants)):
            if table is not None:
                for year in self._years:
                    values = table.in_force(year)
                    net += sign * (values * self._people if table.is_rate else values).sum(axis=-1)
        return net

    def internal(self, opening: Floats, closing: Floats) -> Floats:
        """Net migration from the other regions, by cohort. Years without a table repeat one."""
        table, dataset = self._dataset.migration, self._dataset
        if table is None:
            return np.zeros_like(opening)
        listed = np.sum([table.in_force(year) for year in self._years], axis=0)
        people = self._people[:, None]
        if table.is_rate:
            moves = listed * people
        else:
            # A table without sex or age is spread as the origin's population is.
            absent = tuple(axis for axis in (2, 3) if listed.shape[axis] == 1)
            weights = people + 1e-9
            moves = listed * weights / weights.sum(axis=absent, keepdims=True)
        moves = self._grouped(moves)
        interval = dataset.migration_interval if dataset.migration_kind == "transitions" else 1
        # Age at the end of a long interval already names the cohort.
        if interval < GROUP_YEARS / 2:
            moves = to_cohorts(moves, opening[:, None], closing[:, None])
        return (moves.sum(axis=0) - moves.sum(axis=1)) / interval

    def _register(self, table: Events, sexes: slice = slice(None)) -> _Register:
        weights = self._people[:, sexes] + 1e-9
        counts, rates = np.zeros_like(weights), np.zeros_like(weights)
        for year in self._years:
            listed = year_in_force(table.by_year, year)
            values = table.by_year[listed].reshape(weights.shape)
            if table.is_rate:
                rates += values
            elif listed == year:
                counts += values
            else:
                rates += ratio(values, exposure(self._dataset, listed)[:, sexes])
        counted = self._grouped(counts)  # from the years that list counts
        rated = self._grouped(rates * weights) / self._grouped(weights)  # summed over the others
        return lambda opening, closing: counted + rated * (opening + closing) / 2


def flows_are_dated(dataset: Dataset, start: int, end: int) -> bool:
    """Whether any table of migrants tells one of these years from another."""
    tables = (x.by_year for x in (dataset.migration, dataset.immigrants, dataset.emigrants) if x)
    return any(year_in_force(years, start) != year_in_force(years, end - 1) for years in tables)
