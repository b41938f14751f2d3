"""The tables that describe places: the economy, coordinates and links."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from microsim.data.assembly.population import Population
from microsim.data.axes import Floats
from microsim.data.dataset import Link
from microsim.errors import InputError
from microsim.findings import Findings, figure, first_few, listed, refuse
from microsim.reading.label_parsing import Special
from microsim.reading.table import PLACES, ParsedTable


def assemble_economy(
    table: ParsedTable, population: Population, base_year: int, findings: Findings
) -> dict[int, Mapping[str, Floats]]:
    """A value that a year lacks is carried forward from the year before."""
    axes = population.axes
    by_qualification = bool(table.labels("qualification"))
    table = _ordinary_rows(table, findings)
    shape = len(axes.regions), len(axes.qualifications)
    latest = {column: np.full(shape, np.nan) for column in table.values}
    economy: dict[int, Mapping[str, Floats]] = {}
    for year, part in table.by_year(base_year).items():
        cells: tuple[NDArray, NDArray | slice] = (
            part.keys["region"].positions(population.regions),
            part.keys["qualification"].positions(population.qualifications)
            if by_qualification
            else slice(None),
        )
        lacking: dict[tuple[int, int], list[str]] = {}
        for column, values in part.values.items():
            given = np.full(shape, np.nan)
            given[cells] = values if by_qualification else values[:, None]
            latest[column] = np.where(np.isnan(given), latest[column], given)
            absent = np.isnan(given if by_qualification else given[:, :1])
            text = "values that a year lacks ({n}) are carried forward from the year before."
            findings.count(table.place, text, absent.sum())
            for region, level in np.argwhere(absent & np.isnan(latest[column][:, : len(absent.T)])):
                lacking.setdefault((region, level), []).append(column)
        if table.complete:
            _refuse_lacking(part, lacking, population)
        economy[year] = dict(latest)
    return economy


def _refuse_lacking(
    table: ParsedTable, lacking: Mapping[tuple[int, int], list[str]], population: Population
) -> None:
    def describe(cell: tuple[int, int]) -> str:
        labels = [f"region {population.regions[cell[0]]}"]
        if table.labels("qualification"):
            labels.append(f"qualification {population.qualifications[cell[1]]}")
        labels += [f"year {year}" for year in table.labels("year")]
        what = "row" if len(lacking[cell]) == len(table.values) else " or ".join(lacking[cell])
        return f"{table.place}: has no {what} for {', '.join(labels)}. Add it, or an estimate."

    refuse(table.place, list(lacking), describe)


def assemble_coordinates(table: ParsedTable, population: Population, findings: Findings) -> Floats:
    table = _ordinary_rows(table, findings)
    coordinates = np.full((len(population.regions), 2), np.nan)
    regions = table.keys["region"].positions(population.regions)
    coordinates[regions] = np.column_stack([table.values["lon"], table.values["lat"]])
    lacking = [population.axes.regions[at] for at in np.flatnonzero(np.isnan(coordinates).any(1))]
    if lacking and table.complete:
        raise InputError(f"{table.place}: has no lon and lat for {listed(lacking)}. Add them.")
    return coordinates


def assemble_links(
    table: ParsedTable, population: Population, findings: Findings
) -> tuple[Link, ...]:
    """Links run both ways, so a pair may be listed twice if the distances agree."""
    table = _ordinary_rows(table, findings)
    ends = np.sort([table.keys[key].positions(population.regions) for key in PLACES[1:]], axis=0)
    distances = table.values["distance"]
    kept = (ends[0] != ends[1]) & ~np.isnan(distances)
    text = "rows with no distance, or from a region to itself, are left out ({n})."
    findings.count(table.place, text, (~kept).sum())
    ends, distances, rows = ends[:, kept], distances[kept], table.rows[kept]
    regions = population.axes.regions
    _, firsts, pairs = np.unique(ends[0] * len(regions) + ends[1], True, True)

    def describe(at: int) -> str:
        if distances[at] == 0:
            return (
                f"{table.place}, row {rows[at]}: distance is 0. Delete the row if there is no link."
            )
        first = firsts[pairs[at]]
        return (
            f"{table.place}, row {rows[at]}: distance is {figure(distances[at])}, but row "
            f"{rows[first]} gives {figure(distances[first])} the other way. Keep one."
        )

    faulty = np.flatnonzero((distances != distances[firsts][pairs]) | (distances == 0))
    findings.problems.extend(first_few(table.place, faulty, describe))
    alone = [regions[at] for at in np.setdiff1d(np.arange(len(regions)), ends)]
    if alone and len(regions) > 1:
        findings.note(table.place, f"no link reaches {listed(alone)}, which counts as far away.")
    return tuple(zip(*ends[:, firsts].tolist(), distances[firsts].tolist(), strict=True))


def _ordinary_rows(table: ParsedTable, findings: Findings) -> ParsedTable:
    special = np.zeros(len(table.rows), bool)
    for name, key in table.keys.items():
        if name in PLACES or key.ordinary():
            special |= key.positions([Special.TOTAL, Special.UNKNOWN]) >= 0
    findings.count(table.place, "rows for totals or unknowns are left out ({n}).", special.sum())
    return table.take(~special)
