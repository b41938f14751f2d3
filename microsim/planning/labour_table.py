"""Enter the cycle at stage 4, from one table of the workers that a plan needs."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.data.plain_table import plain_grid
from microsim.errors import InputError, suggest
from microsim.findings import Findings, listed, quoted
from microsim.notices import NoticeKind, without_kind
from microsim.numbers import ratio
from microsim.planning.plan_file import Plan, find_name
from microsim.planning.requirement import Requirement
from microsim.planning.workforce import family_size, project_workforce
from microsim.reading.grid import Column, Grid
from microsim.reading.label_parsing import Special, parse_year, special
from microsim.reading.number_parsing import read_numbers
from microsim.reading.recognition.quantities import Cells, find_cells
from microsim.reading.schema import RANGES, Schema, fold, heading, stated_scale

_LABELS = Schema(("region",), ("qualification", "year"), ())
# Each column of numbers, and the column of a data set whose range it shares.
_QUANTITIES = {"workers": "population", "income": "income", "value_added": "living_cost"}


def read_requirement(
    source: str | Path | pd.DataFrame, plan: Plan, assumptions: Assumptions
) -> tuple[Requirement, tuple[str, ...]]:
    """The requirement in a table, and what was assumed on reading it.

    The columns are region, [qualification], [year], workers, [income] and [value_added]. The
    subregions are the regions that it lists.
    """
    findings = Findings()
    grid = plain_grid(source, "requirements", findings)
    cells = _cells(grid, findings)
    _refuse_regions_in_notes(grid, cells, assumptions.rates.axes.regions)
    cells = _plan_rows(cells, plan.year, findings)
    numbers = _numbers(cells, findings)
    positions = _positions(cells, assumptions, findings)
    findings.raise_problems()
    rows = sorted({region for region, _ in positions})
    order = _complete(positions, rows, cells, assumptions)
    if "value_added" not in numbers:
        findings.note(
            cells.place,
            "has no value_added, so a worker is assumed to create only the wage. "
            "Little migration passes the efficiency test on wages alone.",
        )
    columns = {name: values[order] for name, values in numbers.items()}
    return _requirement(columns, rows, plan, assumptions), findings.notices


def _requirement(
    columns: Mapping[str, Floats], rows: list[int], plan: Plan, assumptions: Assumptions
) -> Requirement:
    """Columns are (subregion, qualification), or (subregion, 1) for all qualifications alike."""
    regions = assumptions.rates.axes.regions
    subregions = [regions[row] for row in rows]
    workforce = project_workforce(assumptions, plan.labour, subregions, plan.year)
    supply, base_wage = workforce.supply, assumptions.economy.columns["income"][rows]
    jobs, wage = columns["workers"], columns.get("income", base_wage)
    if jobs.shape != supply.shape:
        mix = ratio(supply, supply.sum(axis=1, keepdims=True), 1 / supply.shape[1])
        jobs = jobs * mix
        if "income" in columns:
            wage = base_wage * wage / (mix * base_wage).sum(axis=1, keepdims=True)
    created = (jobs * columns.get("value_added", wage)).sum(axis=1)
    return Requirement(
        workforce,
        jobs,
        ratio(created, jobs.sum(axis=1), 0),
        family_size(assumptions, plan.labour, subregions),
        plan.labour.surplus_leaves and len(rows) < len(regions),
        jobs_per_worker=ratio(jobs, supply, 1),
        wages=wage / base_wage,
    )


def _cells(grid: Grid, findings: Findings) -> Cells:
    """The reader finds the header, the rows and the labels. We pick out our own numbers."""
    layout = Findings()
    cells = find_cells(grid, _LABELS, layout)
    for notice in without_kind(layout.notices, NoticeKind.UNUSED):
        findings.note(notice.values["place"], notice.values["text"], notice.kind)
    top, body = np.searchsorted(grid.rows, cells.header_row), np.searchsorted(grid.rows, cells.rows)
    values: dict[str, Column] = {}
    scales, unused = {}, []
    for header, column in zip(grid.line(int(top)), grid.columns, strict=True):
        name = "_".join(re.findall(r"[^\W_]+", re.split(r"[(\[]", fold(header))[0]))
        if name in values:
            raise InputError(f"{grid.place}, header: has two columns of {name}. Keep one.")
        if name in _QUANTITIES:
            values[name], scales[name] = column.take(body), stated_scale(header)
        elif header and heading(header).name not in cells.keys:
            unused.append(header)
    if "workers" not in values:
        hint = f" Rename one of {listed(unused)}." if unused else ""
        raise InputError(f"{grid.place}: has no column 'workers', the jobs in the plan year.{hint}")
    for header in unused:
        findings.note(grid.place, f"{quoted(header)} is not used. {suggest(header, _QUANTITIES)}")
    return replace(cells, values=values, scales=scales)


def _refuse_regions_in_notes(grid: Grid, cells: Cells, regions: tuple[str, ...]) -> None:
    """A last row with no numbers passes for a footnote, and its subregion would drop out."""
    known = set(map(fold, regions))
    for position in np.flatnonzero(grid.rows > cells.rows.max(initial=cells.header_row)).tolist():
        for text in grid.line(position):
            if fold(text) in known:
                raise InputError(
                    f"{grid.place}, row {grid.rows[position]}: gives no number for {quoted(text)}. "
                    "Fill in its workers, or delete the row."
                )


def _plan_rows(cells: Cells, year: int, findings: Findings) -> Cells:
    """The rows for the plan year, without any totals."""

    def wanted(row: int) -> bool:
        labels = {key: column.text(row) for key, column in cells.keys.items()}
        if special(labels["region"]) is Special.TOTAL:
            return False
        if several and special(labels["qualification"]) is Special.TOTAL:
            return False
        try:
            given = parse_year(labels.get("year", str(year)))
        except ValueError as error:
            raise InputError(f"{cells.at(row)}: {quoted(labels['year'])} {error}") from None
        if given is Special.BLANK:
            raise InputError(f"{cells.at(row)}: year is empty. Fill it in on every row.")
        return given == year

    every = range(len(cells.rows))
    levels = cells.keys.get("qualification")
    several = levels is not None and any(
        special(levels.text(r)) is not Special.TOTAL for r in every
    )
    kept = np.flatnonzero([wanted(row) for row in every])
    if not len(kept):
        raise InputError(f"{cells.place}: has no rows for {year}. Give each subregion's workers.")
    text = "rows for totals or other years are left out ({n})."
    findings.count(cells.place, text, len(every) - len(kept))
    keys = {key: c.take(kept) for key, c in cells.keys.items() if several or key != "qualification"}
    values = {name: column.take(kept) for name, column in cells.values.items()}
    return replace(cells, rows=cells.rows[kept], keys=keys, values=values)


def _numbers(cells: Cells, findings: Findings) -> dict[str, Floats]:
    alike = replace(
        cells,
        values={_QUANTITIES[name]: column for name, column in cells.values.items()},
        scales={_QUANTITIES[name]: scale for name, scale in cells.scales.items()},
    )
    styles = Findings()
    try:
        found = read_numbers(alike, None, styles)
    except InputError as error:
        raise InputError(_reworded(str(error))) from None
    for notice in styles.notices:
        findings.note(notice.values["place"], _reworded(notice.values["text"]), notice.kind)
    numbers = {}
    for name, column in cells.values.items():
        values = found[_QUANTITIES[name]].values[column.codes] * cells.scales[name]
        bounds = RANGES[_QUANTITIES[name]]
        findings.problems.extend(
            f"{cells.at(row)}: {name} {quoted(column.text(row))} cannot be used. {bounds.remedy}"
            for row in np.flatnonzero(~((values >= bounds.low) & (values <= bounds.high))).tolist()
        )
        numbers[name] = values
    return numbers


def _reworded(message: str) -> str:
    """The reader speaks of a data set's columns and settings, which this table does not have."""
    for name, alike in _QUANTITIES.items():
        message = message.replace(f": in {alike} ", f": in {name} ")
    remedy = "Write the numbers with no thousands separator."
    return re.sub(r"(If that is wrong, s|S)et decimal = .*", remedy, message)


def _positions(
    cells: Cells, assumptions: Assumptions, findings: Findings
) -> dict[tuple[int, int], int]:
    """The position in the table of each (region, qualification)."""
    axes = assumptions.rates.axes

    def find(key: str, known: tuple[str, ...], row: int) -> int | None:
        if key not in cells.keys:
            return 0
        return findings.attempt(find_name, cells.keys[key].text(row), known, key, cells.at(row))

    positions: dict[tuple[int, int], int] = {}
    for row in range(len(cells.rows)):
        region = find("region", axes.regions, row)
        level = find("qualification", axes.qualifications, row)
        if region is None or level is None:
            continue
        if (first := positions.setdefault((region, level), row)) != row:
            findings.problems.append(
                f"{cells.at(row)}: is a duplicate of row {cells.rows[first]}. "
                "Delete one, or add them together."
            )
    return positions


def _complete(
    positions: Mapping[tuple[int, int], int],
    rows: list[int],
    cells: Cells,
    assumptions: Assumptions,
) -> np.ndarray:
    axes = assumptions.rates.axes
    levels = range(len(axes.qualifications) if "qualification" in cells.keys else 1)
    if missing := [
        (row, level) for row in rows for level in levels if (row, level) not in positions
    ]:
        raise InputError(
            *(
                f"{cells.place}: has no row for {axes.regions[row]}, {axes.qualifications[level]}. "
                "Add it, with 0 workers if none are needed."
                for row, level in missing[:10]
            )
        )
    return np.array([[positions[row, level] for level in levels] for row in rows])
