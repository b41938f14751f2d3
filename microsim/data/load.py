"""Read a data set: find its tables, make sense of each, and put them on common axes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from microsim.data.areas import assemble_areas
from microsim.data.assembly.cleaning import Cleaner
from microsim.data.assembly.events import assemble_events, note_isolated, yearly_moves
from microsim.data.assembly.group_tables import (
    assemble_inheritance,
    pooled_tables,
    split_by_group,
    without_groups,
)
from microsim.data.assembly.places import assemble_coordinates, assemble_economy, assemble_links
from microsim.data.assembly.population import Population, assemble_population, part_of
from microsim.data.assembly.schooling_table import assemble_schooling
from microsim.data.assembly.traits import (
    assemble_living,
    assemble_parity,
    assemble_shares,
    assemble_types,
)
from microsim.data.dataset import Dataset, Events
from microsim.data.dataset_settings import LAST_YEAR
from microsim.data.home_tables import home_figures
from microsim.data.incomplete.margins import with_external, with_margins
from microsim.data.incomplete.residual import stated_tables, with_residual
from microsim.data.incomplete.standardising import needs_standardising, standardised
from microsim.data.people_table import read_people
from microsim.data.plausibility import check_demography
from microsim.data.rates import GROUP
from microsim.data.region_changes import check_merge, other_names, refuse_changed_regions
from microsim.data.sources import Sources, find_sources
from microsim.errors import InputError
from microsim.findings import Findings
from microsim.reading.label_parsing import Name
from microsim.reading.schema import SCHEMAS, TRAITS
from microsim.reading.table import ParsedTable

Source = str | Path | Mapping[str, Any] | Dataset

_REQUIRED = ("population", "births", "deaths")


def load_dataset(source: Source, base_year: int | None = None) -> Dataset:
    """Read a folder, a workbook, a bundled name, or DataFrames by table name.

    Bad input raises one InputError that lists every problem found.

    Args:
        source: A folder, a workbook or a bundled name; or DataFrames by table name, beside which
            the key "dataset" may hold a dictionary of dataset.toml's settings.
        base_year: The year to start from, in place of the data set's own.
    """
    if base_year is not None and base_year not in range(LAST_YEAR + 1):
        raise InputError(f"The base year should be a year such as 2020, not {base_year!r}.")
    if isinstance(source, Dataset):
        dataset = source if base_year is None else replace(source, base_year=int(base_year))
        inferred = dataset.migration if dataset.migration_inferred else None
        if inferred and min(dataset.population) <= dataset.base_year < min(inferred.by_year):
            dataset = with_residual(stated_tables(dataset), Findings())
        _check_base_year(dataset)
        return dataset
    return _read(source, None if base_year is None else int(base_year))


def _read(source: str | Path | Mapping[str, Any], base_year: int | None) -> Dataset:
    findings = Findings()
    sources = find_sources(source, findings)
    sources.exact_cells("living", findings)  # which drops a table that only has the name
    for name in ("group_changes", "inheritance") if sources.settings.groups is None else ():
        if sources.tables.pop(name, None):
            findings.note(sources.name, f"{name} is not read: dataset.toml names no `groups`.")
    tables = _parse_tables(sources, findings)
    request = sources.request("population", None, findings)
    if "population" in tables and tables["population"].complete:
        refuse_changed_regions(tables["population"], request)
        check_merge(tables, request)
    cleaner = Cleaner(sources.settings, _base_year(base_year, sources, tables, findings), findings)
    settings, population, by_group = sources.settings, None, {}
    if settings.groups and "population" in tables:
        by_group = findings.attempt(split_by_group, tables, settings.groups) or {}
        findings.raise_problems()
        tables = without_groups(tables)
    if "population" in tables:
        population = findings.attempt(assemble_population, tables["population"], cleaner)
    parts = _assemble(tables, population, cleaner) if population else {}
    if population:
        names = parts["other_names"] = other_names(tables["population"], request)
        place, rows = sources.exact_rows("areas", findings)
        parts["areas"] = assemble_areas(place, rows, population.axes.regions, names, findings)
        exact = partial(sources.exact_rows, findings=findings)
        parts["home_figures"] = home_figures(exact, population.axes.regions, names, findings)
        if cells := sources.exact_cells("people", findings):
            known = population.axes, names, parts["areas"].members, settings, findings
            parts["people"] = findings.attempt(read_people, cells, *known)
    findings.raise_problems()
    assert population is not None
    if by_group:
        dataset = _with_groups(by_group, tables, parts, population, sources, cleaner)
    else:
        dataset = _joined(parts, population, sources, cleaner)
    _check_base_year(dataset)
    if settings.migration.infer or (
        "migration" not in sources.tables and len(dataset.axes.regions) > 1
    ):
        dataset = with_residual(
            replace(dataset, migration_kind="moves", migration_interval=1), findings
        )
    check_history(dataset, findings)
    check_demography(dataset, settings.insists, findings)
    findings.raise_problems()
    return replace(dataset, notices=findings.notices)


def _joined(
    parts: dict[str, Any],
    population: Population,
    sources: Sources,
    cleaner: Cleaner,
    ready: Mapping[str, Any] | None = None,
) -> Dataset:
    """The data set of the assembled `parts`, and of any fields that are `ready` as they are."""
    settings, findings = sources.settings, cleaner.findings
    is_census = settings.migration.kind == "transitions"
    margins, external = parts.pop("margins", {}), parts.pop("external", {})
    if parts.get("migration"):
        note_isolated(parts["migration"], population.axes.regions, findings)
        if not is_census:
            parts["migration"] = yearly_moves(
                parts["migration"], settings.migration.interval, findings
            )
    dataset = Dataset(
        name=settings.name or sources.name,
        base_year=cleaner.base_year,
        axes=population.axes,
        population=population.by_year,
        migration_kind=settings.migration.kind,
        migration_interval=settings.migration.interval,
        sex_ratio_at_birth=settings.sex_ratio_at_birth,
        open_age=settings.open_age,
        pool_empty_cells=settings.events_in_empty_cells == "pool",
        illustrative=settings.illustrative,
        families=settings.families,
        memory=settings.memory,
        households=settings.households,
        history=settings.history,
        folder=sources.folder,
        hashes=dict(sorted(sources.hashes.items())),
        **parts,
    )
    dataset = replace(dataset, **ready or {})
    dataset = with_external(dataset, external, findings) if external else dataset
    if margins:
        margins = {
            x: yearly_moves(own, settings.migration.interval, findings)
            for x, own in margins.items()
        }
        dataset = with_margins(replace(dataset, migration_kind="moves"), margins, findings)
    return dataset


def _with_groups(
    by_group: Mapping[Name, Mapping[str, ParsedTable]],
    tables: Mapping[str, ParsedTable],
    parts: dict[str, Any],
    population: Population,
    sources: Sources,
    cleaner: Cleaner,
) -> Dataset:
    """The data set of all the groups together. `tables` and `parts` are what has no groups."""
    findings, groups, each = cleaner.findings, list(by_group), []
    # A group has only its own tables, and the regions' places.
    given = {"births": None, "deaths": None} | {x: parts.get(x) for x in ("coordinates", "links")}
    for own in by_group.values():
        people = part_of(population, own["population"], cleaner)
        each.append((given | _assemble(own, people, cleaner), people))
    changes = inheritance = None
    if table := tables.get("group_changes"):
        among = replace(population, qualifications=groups)
        changes = findings.attempt(assemble_schooling, table, among, cleaner)
    if read := sources.tables.get("inheritance"):
        grid = read(sources.request("population", None, findings))[0][0]
        inheritance = findings.attempt(assemble_inheritance, grid, groups, population, cleaner)
    findings.raise_problems()
    datasets = [_joined(*own, sources, cleaner) for own in each]
    ready = pooled_tables(datasets, groups, has_external="external" in tables)
    ready["groups"] = replace(ready["groups"], changes=changes, inheritance=inheritance)
    return _joined(given | parts, population, sources, cleaner, ready)


def _parse_tables(sources: Sources, findings: Findings) -> dict[str, ParsedTable]:
    """The tables whose labels are sound. The problems of the others are recorded."""
    tables: dict[str, ParsedTable] = {}
    for name in SCHEMAS:
        population = tables.get("population")
        regions, years = (
            len(population.labels(x)) if population else 0 for x in ("region", "year")
        )
        if name == "migration" and sources.settings.migration.infer:
            continue
        if name not in sources.tables:
            if name in _REQUIRED or (name == "migration" and regions > 1 and years < 2):
                findings.problems.append(_missing(name, sources))
            continue
        table = findings.attempt(sources.read, name, population, findings)
        if table and (len(table.rows) or not table.sound):
            tables[name] = table
        elif table and name in _REQUIRED:
            findings.problems.append(f"{table.place}: has a header and no rows. Add the figures.")
        elif table:
            findings.note(table.place, "has no rows.")
        if name == "population" and table and not table.labels("region"):
            tables.pop(name, None)
            if table.sound and len(table.rows):
                findings.problems.append(f"{table.place}: names no region. Give each row one.")
    return {name: table for name, table in tables.items() if table.sound}


def _missing(name: str, sources: Sources) -> str:
    schema = SCHEMAS[name]
    reason = (
        " Each region's net migration, or the population of a second year, will do instead. If "
        "nobody moves, give just its header."
    ) * (name == "migration")
    return (
        f"{sources.place}: has no {sources.absent.format(name)}. Add it, with the columns "
        f"{', '.join(schema.keys + schema.values)}.{reason}"
    )


def _base_year(
    asked: int | None, sources: Sources, tables: Mapping[str, ParsedTable], findings: Findings
) -> int:
    own = sources.settings.base_year
    years = {name: table.labels("year") for name, table in tables.items()}
    if asked is not None and own not in (None, asked) and not years.get("population"):
        text = f"has no years. It stands for {asked} here, though dataset.toml gives {own}."
        findings.note("population", text)
    for year in (asked, own, *(max(years.get(name, []), default=None) for name in _REQUIRED)):
        if year is not None:
            return year
    findings.note(sources.name, "has no base year, so years count from 0. Set one in dataset.toml.")
    return 0


def _assemble(
    tables: Mapping[str, ParsedTable], population: Population, cleaner: Cleaner
) -> dict[str, Any]:
    """The Dataset's fields that come from the tables other than the population."""
    findings = cleaner.findings
    parts: dict[str, Any] = {}
    for name in ("births", "deaths", "migration", "external"):
        if (table := tables.get(name)) is None:
            continue
        if name in ("births", "deaths") and needs_standardising(table):
            parts[name] = findings.attempt(standardised, table, population, cleaner)
            continue
        found = {
            x: findings.attempt(assemble_events, table, x, population, cleaner)
            for x in table.values
        }
        if name == "external" or (name == "migration" and "region" in table.keys):
            parts["external" if name == "external" else "margins"] = found
        else:
            (parts[name],) = found.values()
    if table := tables.get("schooling"):
        parts["schooling"] = findings.attempt(assemble_schooling, table, population, cleaner)
    for name in (x for x in TRAITS if x in tables and x != "living"):
        assemble = assemble_parity if name == "parity" else assemble_shares
        parts[name] = findings.attempt(assemble, tables[name], population, cleaner)
    if (headship := parts.get("headship")) and "type" in tables["headship"].keys:
        arguments = tables["headship"], headship, population, cleaner
        parts["household_types"] = findings.attempt(assemble_types, *arguments)
    if table := tables.get("living"):
        found_living = findings.attempt(assemble_living, table, population, cleaner)
        parts["living"], parts["living_coverage"] = found_living or ({}, None)
    if table := tables.get("economy"):
        year = cleaner.base_year
        parts["economy"] = findings.attempt(assemble_economy, table, population, year, findings)
    if table := tables.get("regions"):
        parts["coordinates"] = findings.attempt(assemble_coordinates, table, population, findings)
    if table := tables.get("links"):
        parts["links"] = findings.attempt(assemble_links, table, population, findings)
    return parts


def check_history(dataset: Dataset, findings: Findings) -> None:
    changes = sorted(dataset.population)[:-1]
    tables: dict[str, list[Events | None]] = {
        "births": [dataset.births],
        "deaths": [dataset.deaths],
        "migration": [dataset.migration],
        "external": [dataset.immigrants, dataset.emigrants],
    }
    years = {name: {y for x in own if x for y in x.by_year} for name, own in tables.items()}
    if dataset.migration_inferred:
        years |= {"migration": {*changes}, "external": {*changes, *years["external"]}}
    years["population"] = {*changes}
    findings.problems += dataset.history.problems(years, dataset.axes.regions)


def _check_base_year(dataset: Dataset) -> None:
    tables: dict[str, Events | None] = {
        "population": Events(dataset.population),
        "births": dataset.births,
        "deaths": dataset.deaths,
        "migration": dataset.migration,
    }
    problems = [
        f"{events.source or name}: starts in {min(events.by_year)}, after the base year "
        f"{dataset.base_year}. Choose a later base year, or add earlier rows."
        for name, events in tables.items()
        if events and min(events.by_year) > dataset.base_year
    ]
    if problems:
        raise InputError(*problems)
    if people := dataset.people:
        people.require_ages(dataset.axes, Events(dataset.population).in_force(dataset.base_year))
        people.states("qualification", dataset.axes.qualifications)
        people.states(GROUP, dataset.groups.names if dataset.groups else ())
