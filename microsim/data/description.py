"""What was understood from a data set, in words and figures that show up a misreading."""

from collections.abc import Iterable, Sequence

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.flow_tables import flows_of
from microsim.data.plausibility import indicators
from microsim.data.rates import Rates
from microsim.findings import listed
from microsim.numbers import ratio
from microsim.reading.schema import SCHEMAS
from microsim.reading.table import PLACES, ParsedTable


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
    if own := dataset.groups:
        differing = ", ".join(["population", *own.tables])
        lines.append(f"Groups: {listed(own.names)}, each with its own {differing}")
    kind: str = dataset.migration_kind
    if kind == "transitions":
        kind += f" over {dataset.migration_interval} years, with any stayers"
    if dataset.migration and dataset.migration.assumed_pairs:
        kind += ", between assumed pairs"
    tables = {
        "Population": Events(dataset.population),
        "Births": dataset.births,
        "Deaths": dataset.deaths,
        f"Migration ({kind})": dataset.migration,
        "Immigrants": dataset.immigrants,
        "Emigrants": dataset.emigrants,
        "Schooling": dataset.schooling,
        "Changes of group": own and own.changes,
        "Inheritance of group": own and own.inheritance,
        "Headship": dataset.headship,
        "Participation": dataset.participation,
        "Women by children ever born": dataset.parity,
        f"Living arrangements ({', '.join(dataset.living)})": dataset.living_coverage,
    }
    lines += [f"{name}: {_contents(events)}" for name, events in tables.items() if events]
    if sample := dataset.people:
        size = f"{len(sample.rows):,} people, with {sample.is_private.sum():,} private households"
        lines.append(f"Sample to start from: {size}")
    named = {"Types of household": [*dataset.household_types], "Areas": dataset.areas.names}
    lines += [f"{kind}: {len(names):,} ({listed(names)})" for kind, names in named.items() if names]
    return [*lines, f"Economy: {_economy(dataset)}", f"Distances: {_distances(dataset)}"]


def region_figures(rates: Rates, dataset: Dataset | None = None) -> dict[str, Floats]:
    """Columns by region: the base population, and what the rates imply for it in a year."""
    people = rates.population.sum(axis=-1)
    size = people.sum(axis=(1, 2))
    events = {
        "births": (rates.fertility * people[:, 0]).sum(axis=1),
        "deaths": (rates.mortality * people).sum(axis=(1, 2)),
    }
    return {
        "population": size,
        **{f"{name} per 1,000": 1000 * ratio(x, size, np.nan) for name, x in events.items()},
        **(indicators(dataset, rates) if dataset else {}),
    }


def describe_tables(tables: Sequence[ParsedTable]) -> list[str]:
    """The years of one table, as `import` has cleaned them."""

    def labels(*keys: str) -> set:
        return {label for table in tables for key in keys for label in table.labels(key)}

    last, years, ages = tables[-1], labels("year"), [str(x) for x in sorted(labels("age"))]
    lines = [
        f"Table: {last.name}, from {last.place}",
        f"Years: {_years(years) if years else 'none, so it stands for the base year'}",
        f"Regions: {len(labels(*PLACES)):,} "
        f"({listed(sorted(map(str, labels(*PLACES)))) or 'the whole'})",
        f"Sexes: {' and '.join(sorted(labels('sex'))) or 'none'}",
        f"Ages: {', '.join(ages if len(ages) < 7 else [*ages[:3], '...', *ages[-2:]]) or 'none'}",
    ]
    read = "; ".join(f"{name} from {source}" for name, source in last.sources.items())
    when = f" in {max(years)}" if years else ""
    totals = (f"Total of {name}{when}: {x:,.0f}" for name, x in _totals(last).items())
    return [lines[0], f"Columns: {read}", *lines[1:], *totals]


def in_brief(tables: Sequence[ParsedTable]) -> str:
    """The last year of an import in a phrase, by which a user can tell a choice's result."""
    last = tables[-1]
    count, sexes, ages = (len(x) for x in (last.regions, last.labels("sex"), last.labels("age")))
    names = listed(sorted(map(str, last.regions))[:2]) + ", ..." * (count > 2)
    parts = [f"{count:,} region{'s' * (count != 1)}" + f" ({names})" * bool(count)]
    parts += [f"{sexes} sex{'es' * (sexes != 1)}"] * bool(sexes) + [f"{ages} ages"] * (ages > 1)
    totals = [
        f"{x:,.0f} {name.replace('population', 'people')}" for name, x in _totals(last).items()
    ]
    when = "".join(f" in {year}" for year in last.labels("year")[-1:])
    figures = " and ".join(totals) or ("rates" if last.is_rate else "their figures")
    return f"{', '.join(parts)} and {figures}{when}"


def _totals(table: ParsedTable) -> dict[str, float]:
    """Of counts, with no moves within a region."""
    if not (table.holds_counts and SCHEMAS[table.name].counts_people):
        return {}
    table = table.finest()
    origins, destinations = (table.positions(end, table.labels("origin")) for end in PLACES[1:])
    counted = (origins != destinations) | (origins < 0)
    return {name: float(np.nansum(x[counted])) for name, x in table.values.items()}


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
    table = events.by_year[last]
    total = (flows_of(table).leaving() if table.ndim == 4 else table).sum()
    return f"counts for {_years(events.by_year)}, {total:,.0f} in all{when}"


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
