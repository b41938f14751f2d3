"""Rates from a data set's tables: events over the person-years lived."""

from collections.abc import Iterable

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.rates import Rates
from microsim.errors import InputError


def latest_year(years: Iterable[int], at: int) -> int:
    """The last of `years` that is not after `at`."""
    listed = sorted(years)
    earlier = [year for year in listed if year <= at]
    if not earlier:
        start = f" The first year with data is {listed[0]}." if listed else ""
        raise InputError(f"There are no data for {at} or earlier.{start}")
    return earlier[-1]


def exposure(dataset: Dataset, year: int) -> Floats:
    """Person-years lived from `year` to the next, as (region, sex, age)."""
    people = dataset.population
    if year in people and year + 1 in people:
        return (people[year] + people[year + 1]).sum(axis=-1) / 2
    before = max((then for then in people if then <= year), default=min(people))
    after = min((then for then in people if then >= year), default=max(people))
    weight = (year - before) / (after - before) if after > before else 0.0
    return ((1 - weight) * people[before] + weight * people[after]).sum(axis=-1)


def observed_rates(
    dataset: Dataset, year: int | None = None, migration: Floats | None = None
) -> Rates:
    year = dataset.base_year if year is None else year
    regions, sexes, ages = shape = dataset.axes.shape

    def rate(events: Events | None, pick: tuple = ()) -> Floats:
        if events is None:
            return np.zeros(shape)
        then = latest_year(events.by_year, year)
        table, people = events.by_year[then], exposure(dataset, then)[pick]
        if events.is_rate:
            return table
        if table.ndim == 4 and table.shape[2] == 1:
            people = people.sum(axis=2, keepdims=True)
        return table / np.where(people > 0, people, np.inf)

    if migration is None:
        migration = np.zeros((regions, *shape))
        if dataset.migration:
            migration += rate(
                dataset.migration,
                np.s_[
                    :,
                    None,
                ],
            )
    arrivals = dataset.immigrants
    ratio = dataset.sex_ratio_at_birth
    return Rates(
        axes=dataset.axes,
        base_year=year,
        population=dataset.population[latest_year(dataset.population, year)],
        fertility=rate(dataset.births, np.s_[:, 0]),
        mortality=rate(dataset.deaths),
        migration=migration,
        emigration=rate(dataset.emigrants),
        immigrants=arrivals.by_year[latest_year(arrivals.by_year, year)]
        if arrivals
        else np.zeros(shape),
        sex_shares=np.array([1, ratio]) / (1 + ratio) if sexes == 2 else np.ones(1),
        open_age=dataset.open_age,
    )
