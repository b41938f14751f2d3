"""Read an `assumptions` argument: names, and files or DataFrames of summary paths."""

import re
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
)
from microsim.assumptions.layers import COMPLETE, NAMED, Layer, Point
from microsim.data.rates import Rates
from microsim.data.sources import Sources, read_file
from microsim.errors import InputError, suggest
from microsim.findings import Findings, quoted, refuse
from microsim.reading.files.frames import read_frame
from microsim.reading.grid import Cells, Grid
from microsim.reading.label_parsing import Name, Special, parse_name, parse_year
from microsim.reading.number_parsing import read_numbers
from microsim.reading.schema import HEADER_SEARCH_ROWS, heading

# One of `NAMED`, a file, a DataFrame laid out like one, or a list of these with the lowest first.
# None takes a saved calibration's own.
AssumptionsSource = Any

MOST_LAYERS = 20
MOST_ROWS = 400_000  # every year of the longest run, for the most regions
_KEYS = ("year", "region")
_WHOLE = ("all", "all regions", "national", "nation", "the nation")
_EMPTY = ("", "NA", "NaN", "nan")  # as R and pandas write an empty cell
_REMARKS = ("note", "comment", "remark", "source", "description")


def layer_sources(source: AssumptionsSource, default: str | None = None) -> list[Any]:
    """The argument as a list, lowest first, without reading any file.

    The `default` is put under a file that would lie on nothing, and stands in for an empty list.
    """
    sources: list[Any] = []
    for each in source if isinstance(source, list | tuple) else [source]:
        if isinstance(each, Layer):
            sources += each.stack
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
    top = None
    for layer in used:
        top = None if layer.kind == "constant" else replace(layer, under=top)
    return top or Layer()


read_outlook = read_layers  # the name that an earlier release gave it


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
    if isinstance(source, str | PathLike):
        path = Path(source).expanduser()
        try:
            found = path.is_file()
        except (OSError, ValueError):
            found = False
        if not found:
            hint = suggest(str(source), NAMED) if not path.suffix else ""
            raise InputError(
                f"assumptions: {quoted(str(source))} is no file, and not constant, tables or "
                f"trend. {hint if hint.startswith('Did') else ''}".strip()
            )
        grid = read_file(path, "assumptions", Sources("", "", ""), findings)
    elif hasattr(source, "iloc"):
        grid = read_frame(source, "the assumptions table")
    else:
        raise InputError(
            "assumptions: should be constant, tables, trend, a file, a DataFrame or a list of "
            f"these, not {type(source).__name__}."
        )
    cells = _cells(grid, rates.axes.sexes)
    rows = _points(cells, rates, findings)
    points = tuple(sorted(rows))
    return Layer("file", points, grid.place, tuple(rows[point] for point in points))


def _cells(grid: Grid, sexes: tuple[str, ...]) -> Cells:
    """Find the header, and take the known columns under it. Any other column is refused."""
    if len(grid.rows) > MOST_ROWS:
        raise InputError(f"{grid.place}: has over {MOST_ROWS:,} rows, which is the limit.")
    known = (*_KEYS, FERTILITY, *expectancy_columns(sexes), *BY_MIGRATION)
    by_folded = {name.casefold(): name for name in known}

    def named(text: str) -> str:
        key = heading(text).name
        return by_folded.get(_folded(text), key if key in _KEYS else "")

    searched = range(min(len(grid.rows), HEADER_SEARCH_ROWS))
    top = max(searched, key=lambda row: len(set(map(named, grid.line(row))) - {""}), default=None)
    if top is None or "year" not in map(named, grid.line(top)):
        raise InputError(
            f"{grid.place}: has no column 'year'. The columns are year, region if wanted, and any "
            f"of {', '.join(known[2:])}."
        )
    header, columns, problems = grid.line(top), {}, []
    body = np.array([row for row in range(top + 1, len(grid.rows)) if _is_data(grid, row, header)])
    if not len(body):
        raise InputError(f"{grid.place}: has a header and no rows. Add the figures.")
    for at, text in enumerate(header):
        column, place = grid.columns[at].take(body), f"{grid.place}, row {grid.rows[top]}"
        if (name := named(text)) in columns:
            problems.append(f"{place}: has the column {name} twice. Keep one.")
        elif name:
            columns[name] = column
        elif column.equals("").all() or _is_aside(text, first=not at):
            continue
        elif not text:
            row = grid.rows[body[np.argmin(column.equals(""))]]
            problems.append(f"{grid.place}, row {row}: has a cell in a column with no name.")
        elif _folded(text) in (EXPECTANCY, f"{EXPECTANCY}_f", f"{EXPECTANCY}_m"):
            problems.append(
                f"{place}: has {quoted(text)}, but the data have "
                f"{'one sex' if len(sexes) == 1 else 'two sexes'}. "
                f"Use {' and '.join(expectancy_columns(sexes))}."
            )
        else:
            problems.append(f"{place}: unknown column {quoted(text)}. {suggest(text, known)}")
    if problems:
        raise InputError(*problems)
    keys = {name: columns.pop(name) for name in _KEYS if name in columns}
    scales = dict.fromkeys(columns, 1.0)
    return Cells(grid.place, grid.rows[body], keys, columns, scales, grid.delimiter, (), False)


def _folded(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def _is_aside(header: str, first: bool) -> bool:
    """Remarks, or the row numbers of R and pandas. Any other column might change the meaning."""
    name = _folded(header)
    return name.removesuffix("s") in _REMARKS or (first and name in ("", "unnamed_0"))


def _is_data(grid: Grid, row: int, header: list[str]) -> bool:
    """Not an empty line, a repeated header or a note."""
    line = grid.line(row)
    is_note = not any(line[1:]) and (not line[0] or re.search(r"[^\W\d]{2}", line[0]))
    return not is_note and line != header and not line[0].startswith("#")


def _decimal_mark(cells: Cells) -> str:
    """Where no number settles it: 1,490 children has decimals, and 200.000 people has none."""
    for name, column in cells.values.items():
        mark = r"\." if name in BY_MIGRATION and cells.delimiter != "," else ""
        mark = "," if name == FERTILITY else mark
        written = column.texts.filter((column.uses() > 0) & ~column.typed).to_pylist()
        if mark and any(re.fullmatch(rf"[-+−]?\d{{1,3}}{mark}\d{{3}}", text) for text in written):
            return ","
    return "."


def _points(cells: Cells, rates: Rates, findings: Findings) -> dict[Point, int]:
    """Each figure of the file from the base year on, with its row."""
    numbers = read_numbers(cells, _decimal_mark(cells), findings)
    regions, people = rates.axes.regions, rates.population.sum()
    places = {Name.of(name).folded: index for index, name in enumerate(regions)}
    found: dict[tuple[str, int, int], tuple[float, int]] = {}
    problems, early = [], False
    for at, row in enumerate(cells.rows.tolist()):
        try:
            year, region = _year(cells, at), _region(cells, at, places, regions)
        except ValueError as error:
            problems.append(f"{cells.at(at)}: {error}")
            continue
        for name, column in cells.values.items():
            code, text = column.codes[at], column.text(at)
            if text in _EMPTY or numbers[name].nil[code]:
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
                    f"{cells.at(at)}: gives a second {name} for {_name(regions, region)} in "
                    f"{year}, beside that of row {first[1]}. Keep one."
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


def _year(cells: Cells, at: int) -> int:
    text = cells.keys["year"].text(at)
    try:
        if isinstance(year := parse_year(text), int):
            return year
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not a year. Write it like 2040.")


def _region(cells: Cells, at: int, places: dict[str, int], regions: tuple[str, ...]) -> int:
    text = cells.keys["region"].text(at) if "region" in cells.keys else ""
    if (folded := Name.of(text).folded) in places:
        return places[folded] if len(regions) > 1 else 1
    if folded in _WHOLE or text in _EMPTY or parse_name(text) in (Special.BLANK, Special.TOTAL):
        return len(regions)
    raise ValueError(f"unknown region {quoted(text)}. {suggest(text, regions)}")


def _name(regions: tuple[str, ...], region: int) -> str:
    return (*regions, "the whole" if len(regions) > 1 else regions[0])[region]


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
                f"{place}, row {second}: sets two targets for {_name(regions, region)}: {other}, "
                f"and {one} in row {first}. Migration can meet only one, so keep one."
            )
