"""What a forecaster could have known in a given year."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise
from typing import Any

from microsim.data.dataset import Dataset, Events
from microsim.data.incomplete.residual import inferred_span, stated_tables, with_residual
from microsim.errors import InputError
from microsim.findings import Findings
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
    first = min(dataset.population)
    later = [then for then in dataset.population if first < then <= year]
    if dataset.migration_inferred and later and inferred_span(dataset, year - 1)[1] > year:
        # So soon after the first population, the reader's span reaches past `year`.
        return with_residual(_cut(stated_tables(dataset), year, strict), Findings())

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
        household_types={x: own for x, y in dataset.household_types.items() if (own := cut(y, 0))},
        living={x: own for x, y in dataset.living.items() if (own := cut(y, 0))},
        living_coverage=cut(dataset.living_coverage, 0),
        participation=cut(dataset.participation, 0),
        parity=cut(dataset.parity, 0),
    )


def is_inferred(dataset: Dataset) -> bool:
    """Whether migration came from two populations, which the reader chose for one base year."""
    return dataset.migration_inferred


def unknown_in(dataset: Dataset, year: int) -> list[str]:
    """Each reason why no forecast could have been made in `year`, with a year that would serve."""
    reasons = _reasons(dataset, year)
    sound = [then for then in sorted(dataset.population) if not _reasons(dataset, then)]
    remedy = "Add earlier data."
    if sound:
        remedy = f"Choose a --base-year of {min(sound, key=lambda then: abs(then - year))}"
        remedy += ", or add earlier data." if year in dataset.population else ", or add that year."
    return [f"{reason} {remedy}" for reason in reasons]


def _reasons(dataset: Dataset, year: int) -> list[str]:
    reasons = []
    if year not in dataset.population:
        reasons.append(f"population: has no year {year}.")
    if dataset.migration_inferred and year == min(dataset.population):
        return [f"migration: is inferred from two populations, and only one was known in {year}."]
    needed = {
        "births": (dataset.births, 1),
        "deaths": (dataset.deaths, 1),
        "migration": (stated_tables(dataset).migration, dataset.migration_interval),
    }
    for name, (events, length) in needed.items():
        if events and (first := min(events.by_year)) + length > year:
            reasons.append(
                f"{name}: its first rows cover {first} to {first + length}, so none was known in "
                f"{year}."
            )
    return reasons


def feasible_years(dataset: Dataset, years: int | None = None) -> list[int]:
    """The base years from which a forecast can be made, and scored within `years`."""
    return [
        year
        for year, following in pairwise(sorted(dataset.population))
        if following - year <= (years or MAX_YEARS) and not _reasons(dataset, year)
    ]


def has_observed_pairs(dataset: Dataset) -> bool:
    """Whether a table gave the flows between pairs of regions, so that they can be scored."""
    return bool(dataset.migration and not dataset.migration.assumed_pairs)


def has_economy(dataset: Dataset, year: int) -> bool:
    """Whether flows can follow an economy that is given both before `year` and from then on."""
    economy = dataset.economy
    return bool(
        dataset.migration
        and not dataset.migration_inferred
        and economy
        and min(economy) < year <= max(economy)
    )
