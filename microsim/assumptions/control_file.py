"""Read `--control`: a national projection, which the regions must add up to.

It becomes the top layer of the assumptions. Each of its figures is a `Point` whose column names
some of the data's cells, as in "F 20-24", "F all" or "all all".
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.layers import Layer, Point
from microsim.data.axes import Axes, Floats
from microsim.data.plain_table import EMPTY, named_columns, people_in, plain_grid, year_in
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.findings import Findings, quoted, refuse
from microsim.limits import MAX_YEARS
from microsim.reading.age_parsing import END, Ages, parse_age, settle
from microsim.reading.grid import Cells
from microsim.reading.label_parsing import Special, parse_sex

ControlSource = Any  # a file, or a DataFrame laid out like one
ALL = "all"
_EVERY_AGE = Ages(0, END)
_NATIONAL = {"region": "a control is for the nation. Add the regions up, and delete that column."}


class _Row(NamedTuple):
    ages: Ages
    people: float
    number: int


def read_control(source: ControlSource, rates: Rates, findings: Findings) -> Layer:
    """The layer, with nothing under it yet. Rows that are finer than the data are added up."""
    grid, axes = plain_grid(source, "control", findings), rates.axes
    cells = named_columns(
        grid, ("year", "sex", "age"), ["population"], ("year", "population"), _NATIONAL
    )
    found: dict[Point, int] = {}
    for (year, sex), rows in _rows(cells, findings).items():
        for ages, people, number in _in_whole_groups(rows, axes, cells.place):
            if rates.base_year <= year <= rates.base_year + MAX_YEARS:
                label = ALL if ages == _EVERY_AGE else ages
                found[Point(f"{sex} {label}", len(axes.regions), year, people)] = number
    if len(axes.sexes) == 1:
        found = _sexes_together(found, cells.place)
    if not any(point.year > rates.base_year for point in found):
        raise InputError(
            f"{cells.place}: has no population after the base year, {rates.base_year}."
        )
    points = tuple(sorted(found))
    return Layer("control", points, cells.place, tuple(found[point] for point in points))


def cells_of(point: Point, axes: Axes) -> Floats:
    """1 for each (sex, age) that a figure covers, and 0 for the others."""
    sex, label = point.column.split()
    first, _, last = label.replace(ALL, "0+").replace("+", f"-{END}").partition("-")
    ages = [int(first) <= age <= int(last or first) for age in axes.ages]
    return np.outer([sex in (own, ALL) for own in axes.sexes], ages).astype(float)


def _rows(cells: Cells, findings: Findings) -> dict[tuple[int, str], list[_Row]]:
    """By year and sex."""
    people, problems, read = people_in(cells, findings), [], []
    for at, number in enumerate(cells.rows.tolist()):
        try:
            key = year_in(cells, at), _label(cells, at, "sex") or ALL
            if (count := people(at)) is not None:
                read.append((key, _Row(_label(cells, at, "age") or _EVERY_AGE, count, number)))
        except ValueError as error:
            problems.append(f"{cells.at(at)}: {error}")
    refuse(cells.place, [*findings.problems, *problems])
    bounds = settle({row.ages for _, row in read} - {_EVERY_AGE}, single_years=False)
    if bounds and (last := max(bounds, key=bounds.__getitem__)).bare:
        bounds[last] = Ages(last.lower, END)
    rows = defaultdict(list)
    for key, row in read:
        rows[key].append(row._replace(ages=bounds.get(row.ages, row.ages)))
    return rows


def _label(cells: Cells, at: int, key: str) -> Any:
    """A row's sex or ages, or None for all of them."""
    text = cells.keys[key].text(at) if key in cells.keys else ""
    try:
        label = None if text in (*EMPTY, "T") else (parse_sex if key == "sex" else parse_age)(text)
    except ValueError as error:
        raise ValueError(f"{key} {quoted(text)} {error}") from None
    if label is Special.UNKNOWN:
        raise ValueError(f"has people of unknown {key}. Share them out, or delete the row.")
    return None if isinstance(label, Special) else label


def _in_whole_groups(rows: list[_Row], axes: Axes, place: str) -> Iterator[_Row]:
    """One year's rows of one sex, joined until each starts and ends where the data's groups do."""
    totals = [row for row in rows if row.ages == _EVERY_AGE]
    for parts in (totals, sorted(row for row in rows if row.ages != _EVERY_AGE)):
        for before, row in pairwise(parts):
            if row.ages.lower < before.ages.upper:
                raise InputError(
                    f"{place}, row {row.number}: counts people whom row {before.number} counts "
                    "too. Keep one variant, and age groups that do not overlap."
                )
        joined = None
        for row in parts:
            if joined and joined.ages.upper != row.ages.lower:
                break
            ages = Ages((joined or row).ages.lower, row.ages.upper)
            joined = _Row(ages, row.people + (joined.people if joined else 0), row.number)
            if {ages.lower, ages.upper} <= {*axes.ages, END}:
                yield joined
                joined = None
        if joined:
            raise InputError(
                f"{place}, row {joined.number}: ages {joined.ages} are not whole age groups of the "
                f"data, which are {axes.age_label(0)}, {axes.age_label(1)} and so on to "
                f"{axes.age_label(-1)}. Add the missing ages, or write the last group as open."
            )


def _sexes_together(found: dict[Point, int], place: str) -> dict[Point, int]:
    """For data without sexes. A row for both sexes is used where there is one."""
    by_cell: dict[tuple[str, int, int], dict[str, Point]] = defaultdict(dict)
    for point in found:
        sex, ages = point.column.split()
        by_cell[f"{ALL} {ages}", point.region, point.year][sex] = point
    together = {}
    for cell, sexes in by_cell.items():
        parts = [sexes[ALL]] if ALL in sexes else list(sexes.values())
        if len(sexes) == 1 and ALL not in sexes:
            raise InputError(
                f"{place}, row {found[parts[0]]}: is for one sex, and the data have no sexes. Add "
                "the other sex, or leave the column out."
            )
        together[Point(*cell, sum(part.value for part in parts))] = found[parts[0]]
    return together
