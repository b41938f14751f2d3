"""What a forecaster could have known in a given year."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from microsim.data.dataset import Dataset, Events
from microsim.errors import InputError
from microsim.limits import MAX_YEARS


def known_in(dataset: Dataset, year: int) -> Dataset:
    """The data set without any later population, or any year or interval that ends later.

    A row of events or of the economy for year Y describes Y to Y+1, so it is known from Y+1.
    """
    if problems := unknown_in(dataset, year):
        raise InputError(*problems)
    return _cut(dataset, year, strict=True)


def history(dataset: Dataset) -> Dataset:
    """What was known in the base year. A table with no finished period keeps the one under way.

    So one year's tables are enough to forecast from, and still no row is dated after the base year.
    """
    return _cut(dataset, dataset.base_year, strict=False)


def _cut(dataset: Dataset, year: int, strict: bool) -> Dataset:
    def ended(tables: Mapping[int, Any], length: int) -> dict[int, Any]:
        over = {start: table for start, table in tables.items() if start + length <= year}
        if over or strict:
            return over
        return {start: table for start, table in tables.items() if start <= year}

    def cut(events: Events | None, length: int = 1) -> Events | None:
        if events is None or not (over := ended(events.by_year, length)):
            return None
        return replace(events, by_year=over)

    def external(events: Events | None) -> Events | None:
        """What a table of migration leaves over covers that table's interval."""
        flows = dataset.migration
        left_over = events and flows and events.source and events.source == flows.source
        return cut(events, dataset.migration_interval if left_over else 1)

    return replace(
        dataset,
        base_year=year,
        population=ended(dataset.population, 0),
        births=cut(dataset.births) or replace(dataset.births, by_year={}),
        deaths=cut(dataset.deaths) or replace(dataset.deaths, by_year={}),
        migration=cut(dataset.migration, dataset.migration_interval),
        immigrants=external(dataset.immigrants),
        emigrants=external(dataset.emigrants),
        economy=ended(dataset.economy, 1),
        schooling=cut(dataset.schooling, 0),
        headship=cut(dataset.headship, 0),
        participation=cut(dataset.participation, 0),
        parity=cut(dataset.parity, 0),
    )


def is_inferred(dataset: Dataset) -> bool:
    """Whether migration came from two populations, which the reader chose for one base year."""
    return any("is inferred from the populations" in notice for notice in dataset.notices)


def unknown_in(dataset: Dataset, year: int) -> list[str]:
    """Each reason why no forecast could have been made in `year`."""
    problems = []
    if year not in dataset.population:
        listed = ", ".join(map(str, sorted(dataset.population)))
        problems.append(f"population: has no year {year}. Choose a --base-year from {listed}.")
    if is_inferred(dataset) and year == min(dataset.population):
        return [
            f"migration: is inferred from two populations, and only one was known in {year}. "
            "Choose a later --base-year, or give a table of migration."
        ]
    needed = {
        "births": (dataset.births, 1),
        "deaths": (dataset.deaths, 1),
        "migration": (dataset.migration, dataset.migration_interval),
    }
    for name, (events, length) in needed.items():
        if events and (first := min(events.by_year)) + length > year:
            problems.append(
                f"{name}: its first rows cover {first} to {first + length}, so none was known in "
                f"{year}. Choose a --base-year of {first + length} or later, or add earlier data."
            )
    return problems


def feasible_years(dataset: Dataset, years: int | None = None) -> list[int]:
    """The base years from which a forecast can be made, and scored within `years`."""
    # Inferred migration is there for whichever base year the data are read for.
    tables = replace(dataset, migration=None) if is_inferred(dataset) else dataset
    return [
        year
        for year, following in pairwise(sorted(dataset.population))
        if following - year <= (years or MAX_YEARS) and not unknown_in(tables, year)
    ]


def has_economy(dataset: Dataset, year: int) -> bool:
    """Whether flows can follow an economy that is given both before `year` and from then on."""
    economy = dataset.economy
    return bool(dataset.migration and economy and min(economy) < year <= max(economy))
