"""The tables of a data set that has population groups.

Each group's rows are assembled as a table of their own. The whole's table is then their sum, or for
rates their mean over the groups' people.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from microsim.data.assembly.cleaning import Cleaner
from microsim.data.assembly.population import Population
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events, GroupTables
from microsim.data.flow_tables import FlowTable, flows_of, total_flows
from microsim.data.observed import exposure
from microsim.data.plain_table import RegionFinder, named_columns, year_in
from microsim.errors import InputError, suggest
from microsim.findings import quoted, refuse, refuse_rows
from microsim.limits import MAX_STATES
from microsim.numbers import ratio, summed_like
from microsim.reading.grid import Grid
from microsim.reading.label_parsing import Name, Special
from microsim.reading.number_parsing import read_numbers
from microsim.reading.table import ParsedTable

_ROUNDED = 0.005  # by which published shares may miss a sum of 1


def split_by_group(
    tables: Mapping[str, ParsedTable], column: str
) -> dict[Name, dict[str, ParsedTable]]:
    """Each group's own rows of the tables that have the `column`. Rows of totals are left out."""
    population = tables["population"]
    groups = sorted(population.labels("group"), key=Name.order)
    if len(groups) < 2:
        raise InputError(
            f"{population.place}: needs a column {quoted(column)} with two groups or more, since "
            "dataset.toml names it under `groups`."
        )
    if len(groups) * max(len(population.labels("qualification")), 1) > MAX_STATES:
        raise InputError(
            f"{population.place}: has {len(groups):,} groups. With the qualifications they may "
            f"make at most {MAX_STATES} combinations. Merge some."
        )
    parts: dict[Name, dict[str, ParsedTable]] = {group: {} for group in groups}
    for name, table in ((name, x) for name, x in tables.items() if x.labels("group")):
        key = table.keys["group"]
        unknown = table.rows[key.equals(Special.UNKNOWN) & (table.figures != 0)]
        refuse_rows(table.place, unknown, f"has an unknown {column}. Add it to a group's row.")
        for group in groups:
            own = table.take(key.equals(group)).without_key("group")
            lacking = sorted({*table.labels("year")} - {*own.labels("year")})
            if lacking or not len(own.rows):
                when = f" in {lacking[0]}" if len(own.rows) else ""
                raise InputError(
                    f"{table.place}: has no rows for the {column} {quoted(str(group))}{when}, "
                    f"which {population.place} has. Add them, with 0 if there were none."
                )
            parts[group][name] = replace(own, place=f"{table.place} ({group})")
    return parts


def without_groups(tables: Mapping[str, ParsedTable]) -> dict[str, ParsedTable]:
    """The tables that have no groups, and the population of them all, which sets the axes."""
    people = tables["population"].finest()
    counts = {name: np.nan_to_num(values) for name, values in people.values.items()}
    whole = {name: x.without_key("group") for name, x in tables.items() if not x.labels("group")}
    return whole | {"population": replace(people, values=counts).summed("group")}


def pooled_tables(
    parts: Sequence[Dataset], groups: Sequence[Name], has_external: bool
) -> dict[str, Any]:
    """The fields of the whole's `Dataset` that follow from each group's.

    What a group's migration leaves over is its external migration, unless the whole `has_external`.
    """
    own: dict[str, tuple[Events, ...]] = {}
    for name in (
        "births",
        "deaths",
        "migration",
        *("immigrants", "emigrants") * (not has_external),
    ):
        tables = [getattr(part, name) for part in parts]
        if some := next(filter(None, tables), None):
            nobody = {year: np.zeros(parts[0].axes.shape) for year in some.by_year}
            own[name] = tuple(table or replace(some, by_year=nobody) for table in tables)
    populations = tuple(part.population for part in parts)
    return {
        "groups": GroupTables(tuple(map(str, groups)), populations, own),
        "population": {year: sum(x[year] for x in populations) for year in populations[0]},
        **{name: _pooled_events(name, tables, parts) for name, tables in own.items()},
        **({"migration_kind": parts[0].migration_kind} if "migration" in own else {}),
    }


def _pooled_events(name: str, tables: Sequence[Events], parts: Sequence[Dataset]) -> Events:
    first, by_year = tables[0], {}
    source = first.source.rpartition(" (")[0]  # without the group's name
    for year in first.by_year:
        each: list[FlowTable] = [table.in_force(year) for table in tables]
        if len({(x.shape, table.is_rate) for x, table in zip(each, tables, strict=True)}) > 1:
            raise InputError(f"{source}: give every group the same detail of region, sex and age.")
        if first.is_rate:
            people = [exposure(part, year) + 1e-9 for part in parts]
            if name == "migration":  # which may lack sexes or ages
                people = [summed_like(x, flows_of(each[0]).leaving()) for x in people]
            for at, own in enumerate(people):
                share = own / sum(people)
                if name == "migration":
                    each[at] = flows_of(each[at]).scaled(share)
                else:
                    each[at] = each[at] * (share[:, 0] if name == "births" else share)
        by_year[year] = total_flows(each)
    # No row states these sums, and each group's own rows are checked.
    rows = {year: 0 * stated for year, stated in first.rows.items()}
    return replace(first, by_year=by_year, source=source, rows=rows)


def assemble_inheritance(
    grid: Grid, groups: Sequence[Name], population: Population, cleaner: Cleaner
) -> Events:
    """Shares (region, the mother's group, the child's). With no row, a child has its mother's."""
    cells = named_columns(
        grid, ("year", "region", "mother", "child"), ("share",), ("mother", "child", "share")
    )
    numbers = read_numbers(cells, cleaner.settings.decimal, cleaner.findings)["share"]
    regions, problems = population.axes.regions, []
    find_region = RegionFinder(regions)

    def group_in(column: str, at: int) -> int:
        if (name := Name.of(cells.keys[column].text(at))) not in groups:
            advice = suggest(name.text, list(map(str, groups)))
            raise ValueError(f"the population has no group {quoted(name.text)}. {advice}")
        return groups.index(name)

    # By year, region and mother: the row and the share of each group of children.
    given: dict[tuple[int, int, int], dict[int, tuple[int, float]]] = {}
    for at, row in enumerate(cells.rows):
        try:
            year = year_in(cells, at) if "year" in cells.keys else cleaner.base_year
            own = given.setdefault((year, find_region(cells, at), group_in("mother", at)), {})
            if not 0 <= (share := numbers.values[cells.values["share"].codes[at]]) <= 1:
                raise ValueError("share should be a fraction from 0 to 1, such as 0.25 for 25%.")
            if (first := own.setdefault(group_in("child", at), (row, share))[0]) != row:
                raise ValueError(f"is a duplicate of row {first}. Delete one.")
        except ValueError as error:
            problems.append(f"{cells.place}, row {row}: {error}")
    refuse(cells.place, problems)

    by_year: dict[int, Floats] = {}
    shares = np.tile(np.eye(len(groups)), (len(regions), 1, 1))
    # A year's rows for all regions come first, and give way to a region's own.
    for (year, region, mother), own in sorted(given.items(), key=lambda x: (x[0][0], -x[0][1])):
        rows, values = zip(*own.values(), strict=True)
        if abs(sum(values) - 1) > _ROUNDED:
            problems.append(
                f"{cells.place}, row {min(rows)}: the shares of the children of a mother who is "
                f"{quoted(str(groups[mother]))} sum to {sum(values):.4g}, and should sum to 1. "
                "Give a row for each group that they may have, her own included."
            )
        shares = by_year.setdefault(year, shares.copy())
        where = slice(None) if region == len(regions) else region
        shares[where, mother] = ratio(np.bincount([*own], values, len(groups)), sum(values))
    refuse(cells.place, problems)
    return Events(by_year, is_rate=True, source=cells.place)
