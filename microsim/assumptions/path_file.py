"""Read an `assumptions` argument: names, and files or DataFrames of summary paths."""

from collections.abc import Iterator
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from microsim.assumptions.bounds import implausible
from microsim.assumptions.goals import (
    BY_MIGRATION,
    EXPECTANCY,
    FERTILITY,
    expectancy_columns,
    goal_place,
)
from microsim.assumptions.layers import COMPLETE, NAMED, Layer, Point
from microsim.data.plain_table import (
    EMPTY,
    RegionFinder,
    has_thousands,
    is_file,
    named_columns,
    plain_grid,
    year_in,
)
from microsim.data.rates import Rates
from microsim.errors import InputError, suggest
from microsim.findings import Findings, quoted, refuse
from microsim.reading.grid import Cells, Grid
from microsim.reading.number_parsing import read_numbers

# One of `NAMED`, a file, a DataFrame laid out like one, or a list of these with the lowest first.
# None takes a saved calibration's own.
AssumptionsSource = Any

MOST_LAYERS = 20
_KEYS = ("year", "region")


def layer_sources(source: AssumptionsSource, default: str | None = None) -> list[Any]:
    """The argument as a list, lowest first, without reading any file.

    The `default` is put under a file that would lie on nothing, and stands in for an empty list.
    """
    sources: list[Any] = []
    for each in source if isinstance(source, list | tuple) else [source]:
        if isinstance(each, Layer):
            sources += (replace(layer, under=None) for layer in each.stack)
        elif each is not None:
            sources.append(_kind(each) if _kind(each) in NAMED else each)
    if len(sources) > MOST_LAYERS:
        raise InputError(f"assumptions: has {len(sources)} layers, and the limit is {MOST_LAYERS}.")
    if default and (not sources or (_kind(sources[0]) == "file" and not isinstance(source, Layer))):
        return [default, *sources]
    return sources


def asks_for(source: AssumptionsSource, kind: str) -> bool:
    """Whether an argument has a layer of that kind, which no later layer covers entirely."""
    return kind in map(_kind, _uncovered(layer_sources(source)))


def read_layers(source: AssumptionsSource, rates: Rates, findings: Findings) -> Layer:
    """The top layer, on the others. `rates` gives the regions and years that a file must fit."""
    layers = [_layer(each, rates, findings) for each in layer_sources(source, "constant")]
    used = _uncovered(layers)
    if covered := [layer.name for layer in layers[: -len(used)] if layer.kind != "constant"]:
        findings.note(
            "assumptions",
            f"{used[0].name} gives every rate, so what comes before it is not used: "
            f"{', '.join(covered)}. Give {used[0].name} first, to lay the rest on it.",
        )
    top, places = None, [layer.place for layer in used if layer.place]
    for number, layer in enumerate(used, start=1):
        if places.count(layer.place) > 1:  # two DataFrames, or files in different folders
            layer = replace(layer, place=f"{layer.place} (layer {number})")
        top = None if layer.kind == "constant" else replace(layer, under=top)
    return top or Layer()


def _kind(source: Any) -> str:
    if isinstance(source, Layer):
        return source.kind
    name = source.strip().casefold() if isinstance(source, str) else ""
    return name if name in NAMED else "file"


def _uncovered(sources: list[Any]) -> list[Any]:
    complete = (at for at, each in enumerate(sources) if _kind(each) in COMPLETE)
    return sources[max(complete, default=0) :]


def _layer(source: Any, rates: Rates, findings: Findings) -> Layer:
    if isinstance(source, Layer):
        return source
    if (kind := _kind(source)) in NAMED:
        return Layer(kind)  # type: ignore[arg-type]
    if isinstance(source, str | PathLike) and not is_file(source):
        hint = suggest(str(source), NAMED) if not Path(source).suffix else ""
        raise InputError(
            f"assumptions: {quoted(str(source))} is no file, and not constant, tables or "
            f"trend. {hint if hint.startswith('Did') else ''}".strip()
        )
    if not (isinstance(source, str | PathLike) or hasattr(source, "iloc")):
        raise InputError(
            "assumptions: should be constant, tables, trend, a file, a DataFrame or a list of "
            f"these, not {type(source).__name__}."
        )
    grid = plain_grid(source, "assumptions", findings)
    cells = _cells(grid, rates.axes.sexes)
    rows = _points(cells, rates, findings)
    points = tuple(sorted(rows))
    return Layer("file", points, grid.place, tuple(rows[point] for point in points))


def _cells(grid: Grid, sexes: tuple[str, ...]) -> Cells:
    expectancies = expectancy_columns(sexes)
    reason = (
        f"the data have {'one sex' if len(sexes) == 1 else 'two sexes'}. "
        f"Use {' and '.join(expectancies)}."
    )
    refused = dict.fromkeys((EXPECTANCY, f"{EXPECTANCY}_f", f"{EXPECTANCY}_m"), reason)
    return named_columns(grid, _KEYS, (FERTILITY, *expectancies, *BY_MIGRATION), ["year"], refused)


def _decimal_mark(cells: Cells) -> str:
    """Where no number settles it: 1,490 children has decimals, and 200.000 people has none."""
    for name in cells.values:
        mark = "." if name in BY_MIGRATION and cells.delimiter != "," else ""
        mark = "," if name == FERTILITY else mark
        if mark and has_thousands(cells, name, mark):
            return ","
    return "."


def _points(cells: Cells, rates: Rates, findings: Findings) -> dict[Point, int]:
    """Each figure of the file from the base year on, with its row."""
    numbers = read_numbers(cells, _decimal_mark(cells), findings)
    regions, people = rates.axes.regions, rates.population.sum()
    region_in = RegionFinder(regions)
    found: dict[tuple[str, int, int], tuple[float, int]] = {}
    problems, early = [], False
    for at, row in enumerate(cells.rows.tolist()):
        try:
            year, region = year_in(cells, at), region_in(cells, at)
        except ValueError as error:
            problems.append(f"{cells.at(at)}: {error}")
            continue
        for name, column in cells.values.items():
            code, text = column.codes[at], column.text(at)
            if text in EMPTY or numbers[name].nil[code]:
                continue
            value = float(numbers[name].values[code])
            if not np.isfinite(value):
                problems.append(f"{cells.at(at)}: {name} {quoted(text)} is not a number.")
            elif year < rates.base_year:
                early = True
            elif problem := implausible(name, value, people):
                problems.append(f"{cells.at(at)}: {problem}")
            elif (first := found.setdefault((name, region, year), (value, row)))[0] != value:
                problems.append(
                    f"{cells.at(at)}: gives a second {name} for {goal_place(regions, region)} "
                    f"in {year}, beside that of row {first[1]}. Keep one."
                )
    rows = {Point(*key, value): row for key, (value, row) in found.items()}
    refuse(cells.place, [*problems, *_clashes(rows, cells.place, regions)])
    if not rows:
        raise InputError(
            f"{cells.place}: sets nothing for the base year, {rates.base_year}, or later."
        )
    if early:
        findings.note(cells.place, f"rows before the base year, {rates.base_year}, are not used.")
    return rows


def _clashes(rows: dict[Point, int], place: str, regions: tuple[str, ...]) -> Iterator[str]:
    """All four kinds of target are met through migration, so a region can have one."""
    targets: dict[int, dict[str, int]] = {}
    for point, row in rows.items():
        if point.column in BY_MIGRATION:
            targets.setdefault(point.region, {}).setdefault(point.column, row)
    for region, columns in targets.items():
        if len(columns) > 1:
            (one, first), (other, second), *_ = columns.items()
            yield (
                f"{place}, row {second}: sets two targets for {goal_place(regions, region)}: "
                f"{other}, and {one} in row {first}. Migration can meet only one, so keep one."
            )
