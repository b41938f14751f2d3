"""What was understood from a data set, in words and figures that show up a misreading."""

from collections.abc import Iterable

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.findings import listed
from microsim.data.rates import Rates


def describe(dataset: Dataset) -> list[str]:
    axes = dataset.axes
    groups = "single years" if axes.width == 1 else "five-year groups"
    lines = [
        f"Base year: {dataset.base_year}",
        f"Regions: {len(axes.regions):,} ({listed(axes.regions)})",
        f"Sexes: {'one, and everyone can be a parent' if len(axes.sexes) == 1 else 'F and M'}",
        f"Ages: {groups} to {axes.age_label(-1)}; the open group is {dataset.open_age}",
    ]
    if len(axes.sexes) == 2:
        lines.append(f"Sex ratio at birth: {dataset.sex_ratio_at_birth:g}")
    if len(axes.qualifications) > 1:
        lines.append(f"Qualifications: {listed(axes.qualifications)}")
    kind: str = dataset.migration_kind
    if kind == "transitions":
        kind += f" over {dataset.migration_interval} years, with any stayers"
    tables = {
        "Population": Events(dataset.population),
        "Births": dataset.births,
        "Deaths": dataset.deaths,
        f"Migration ({kind})": dataset.migration,
        "Immigrants": dataset.immigrants,
        "Emigrants": dataset.emigrants,
        "Schooling": dataset.schooling,
    }
    lines += [f"{name}: {_contents(events)}" for name, events in tables.items() if events]
    return [*lines, f"Economy: {_economy(dataset)}", f"Distances: {_distances(dataset)}"]


def region_figures(rates: Rates) -> dict[str, Floats]:
    """Columns by region: the base population, and what the rates imply for it in a year."""
    people = rates.population.sum(axis=-1)
    size = people.sum(axis=(1, 2))
    events = {
        "births": (rates.fertility * people[:, 0]).sum(axis=1),
        "deaths": (rates.mortality * people).sum(axis=(1, 2)),
        "moves out": np.einsum("odsa,osa->o", rates.migration, people),
    }
    return {
        "population": size,
        **{
            f"{name} per 1,000": 1000 * x / np.where(size > 0, size, np.nan)
            for name, x in events.items()
        },
        "children per parent": rates.axes.width * rates.fertility.sum(axis=1),
    }


def _years(years: Iterable[int]) -> str:
    first, *_, last = (ordered := sorted(years)) * 2
    if len(ordered) <= 4:
        return ", ".join(map(str, ordered))
    return f"{len(ordered)} years from {first} to {last}"


def _contents(events: Events) -> str:
    if events.is_rate:
        return f"rates for {_years(events.by_year)}"
    last = max(events.by_year)
    when = f" in {last}" if len(events.by_year) > 1 else ""
    return f"counts for {_years(events.by_year)}, {events.by_year[last].sum():,.0f} in all{when}"


def _economy(dataset: Dataset) -> str:
    if not dataset.economy:
        return "none given, so all regions are assumed equal"
    return f"{', '.join(next(iter(dataset.economy.values())))} for {_years(dataset.economy)}"


def _distances(dataset: Dataset) -> str:
    if dataset.links is not None:
        return f"along {len(dataset.links):,} links"
    if dataset.coordinates is not None:
        return "from the coordinates"
    return "none given, so all regions are assumed equally far apart"
