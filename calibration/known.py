"""What a forecaster could have known in a given year."""

from dataclasses import replace

from microsim.data.dataset import Dataset, Events
from microsim.errors import InputError


def known_in(dataset: Dataset, year: int) -> Dataset:
    """The data set without any later population, or any year or interval that ends later.

    A row of events or of the economy for year Y describes Y to Y+1, so it is known from Y+1.
    """
    if problems := unknown_in(dataset, year):
        raise InputError(*problems)

    def cut(events: Events, length: int = 1) -> Events:
        over = {start: table for start, table in events.by_year.items() if start + length <= year}
        return replace(events, by_year=over, source=f"{events.source or 'data'} as known in {year}")

    def optional(events: Events | None, length: int = 1) -> Events | None:
        return known if events and (known := cut(events, length)).by_year else None

    return replace(
        dataset,
        base_year=year,
        population={then: table for then, table in dataset.population.items() if then <= year},
        births=cut(dataset.births),
        deaths=cut(dataset.deaths),
        migration=optional(dataset.migration, dataset.migration_interval),
        immigrants=optional(dataset.immigrants),
        emigrants=optional(dataset.emigrants),
        economy={then: table for then, table in dataset.economy.items() if then < year},
    )


def unknown_in(dataset: Dataset, year: int) -> list[str]:
    """Each reason why no forecast could have been made in `year`."""
    problems = []
    if year not in dataset.population:
        listed = ", ".join(map(str, sorted(dataset.population)))
        problems.append(f"population: has no year {year}. Choose a --base-year from {listed}.")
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
