"""The usual indicators of age structure."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from microsim.ageing.accounts import Accounts
from microsim.ageing.dimensions import OLD_AGE, WORKING_AGE, AgeScale, region_labels
from microsim.data.axes import Axes, Floats
from microsim.macro.trajectory import Trajectory
from microsim.numbers import ratio, with_total


@dataclass(frozen=True)
class Indicators:
    """Arrays are (year, region), for both sexes together and with the whole system last.

    Shares and ratios are fractions. A value is NaN where nobody is there to measure, or where the
    age groups cannot tell, as when the open group starts below 65.
    """

    years: tuple[int, ...]
    regions: tuple[str, ...]
    mean_age: Floats
    median_age: Floats
    share_65_plus: Floats
    young_dependency: Floats  # 0-14 per person aged 15-64
    old_dependency: Floats  # 65+ per person aged 15-64
    total_dependency: Floats
    sizes: tuple[float, ...] = ()  # each region's people in the first year

    @property
    def table(self) -> pd.DataFrame:
        """A table with the year, the region, and a column for each indicator."""
        rows = pd.MultiIndex.from_product([self.years, self.regions], names=["year", "region"])
        columns = {name: getattr(self, name).ravel() for name in INDICATORS}
        return pd.DataFrame(columns, index=rows).reset_index()


INDICATORS = tuple(field.name for field in fields(Indicators) if field.type == Floats)


def indicators(trajectory: Trajectory) -> Indicators:
    """Every year's indicators, from the data's own age groups."""
    years = range(trajectory.base_year, trajectory.base_year + trajectory.years + 1)
    return population_indicators(trajectory.by_age_group(), trajectory.axes, years)


def population_indicators(population: Floats, axes: Axes, years: Sequence[int]) -> Indicators:
    """The indicators of a population (year, region, sex, age)."""
    return _measure(population, AgeScale.of(axes.ages), axes.regions, years)


def accounts_indicators(accounts: Accounts) -> Indicators:
    years = range(accounts.first_year, accounts.last_year + 1, accounts.ages.width)
    return _measure(accounts.population, accounts.ages, accounts.regions, years)


def _measure(
    population: Floats, ages: AgeScale, regions: Sequence[str], years: Sequence[int]
) -> Indicators:
    people = with_total(population.sum(axis=2), axis=1)
    total = people.sum(axis=-1)
    adults, old = _aged_at_least(WORKING_AGE, people, ages), _aged_at_least(OLD_AGE, people, ages)
    young_dependency = ratio(total - adults, adults - old, np.nan)
    old_dependency = ratio(old, adults - old, np.nan)
    return Indicators(
        years=tuple(years),
        regions=region_labels(regions),
        mean_age=ratio(people @ ages.midpoints, total, np.nan),
        median_age=_median(people, ages),
        share_65_plus=ratio(old, total, np.nan),
        young_dependency=young_dependency,
        old_dependency=old_dependency,
        total_dependency=young_dependency + old_dependency,
        sizes=tuple(total[0].tolist()),
    )


def _aged_at_least(age: int, people: Floats, ages: AgeScale) -> Floats:
    if age > ages.bounds[0] and age not in ages.bounds:
        return np.full(people.shape[:-1], np.nan)
    # Summed in order from the top, so that empty groups in between add exactly nothing.
    return people[..., np.searchsorted(ages.bounds, age) :][..., ::-1].cumsum(axis=-1)[..., -1]


def _median(people: Floats, ages: AgeScale) -> Floats:
    """People are spread evenly through each group, and about the mean of the open one."""
    bounds = np.array(ages.bounds, dtype=float)
    widths = 2 * (ages.midpoints - bounds)
    up_to = people.cumsum(axis=-1)
    half = up_to[..., -1:] / 2
    group = (up_to < half).sum(axis=-1, keepdims=True)
    inside = np.take_along_axis(people, group, axis=-1)
    short = half - (np.take_along_axis(up_to, group, axis=-1) - inside)
    return (bounds[group] + widths[group] * ratio(short, inside, np.nan))[..., 0]
