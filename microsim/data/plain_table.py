"""Small tables beside a data set, with named columns and a row for each figure.

Assumptions and published projections come this way. Nothing is guessed about their layout.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from microsim.data.sources import Sources, read_file
from microsim.errors import InputError, suggest
from microsim.findings import Findings, quoted
from microsim.reading.files.frames import read_frame
from microsim.reading.grid import Cells, Grid
from microsim.reading.label_parsing import Name, Special, parse_year, special
from microsim.reading.number_parsing import read_numbers
from microsim.reading.schema import HEADER_SEARCH_ROWS, heading
from microsim.reading.words import means

MOST_ROWS = 400_000
EMPTY = ("", "NA", "NaN", "nan")  # as R and pandas write an empty cell


def plain_grid(source: Any, argument: str, findings: Findings) -> Grid:
    """The cells of a file or a DataFrame, which was given as that `argument`."""
    if hasattr(source, "iloc"):
        return read_frame(source, f"the {argument} table")
    if not isinstance(source, str | PathLike):
        kind = type(source).__name__
        raise InputError(f"{argument}: should be a file or a DataFrame, not {kind}.")
    if not is_file(source):
        raise InputError(f"{argument}: there is no file {quoted(str(source))}.")
    return read_file(Path(source).expanduser(), argument, Sources("", "", ""), findings)


def is_file(name: str | PathLike) -> bool:
    try:
        return Path(name).expanduser().is_file()
    except (OSError, ValueError):
        return False


def named_columns(
    grid: Grid,
    keys: Sequence[str],
    values: Sequence[str],
    required: Sequence[str],
    refused: Mapping[str, str] | None = None,
) -> Cells:
    """Find the header, and take the known columns under it. Any other column is refused.

    `refused` gives, for some such columns, what to say in place of "unknown column".
    """
    if len(grid.rows) > MOST_ROWS:
        raise InputError(f"{grid.place}: has over {MOST_ROWS:,} rows, which is the limit.")
    known = (*keys, *values)
    by_folded = {name.casefold(): name for name in known}

    def named(text: str) -> str:
        key = heading(text).name
        return by_folded.get(_folded(text), key if key in keys else "")

    searched = range(min(len(grid.rows), HEADER_SEARCH_ROWS))
    top = max(searched, key=lambda row: len(set(map(named, grid.line(row))) - {""}), default=None)
    header = [] if top is None else grid.line(top)
    if lacking := [name for name in required if name not in map(named, header)]:
        raise InputError(
            f"{grid.place}: has no column '{lacking[0]}'. It needs {', '.join(required)}, and may "
            f"have {', '.join(name for name in known if name not in required)}."
        )
    assert top is not None
    columns, problems = {}, []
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
        elif reason := (refused or {}).get(_folded(text)):
            problems.append(f"{place}: has {quoted(text)}, but {reason}")
        else:
            problems.append(f"{place}: unknown column {quoted(text)}. {suggest(text, known)}")
    if problems:
        raise InputError(*problems)
    labels = {name: columns.pop(name) for name in keys if name in columns}
    scales = dict.fromkeys(columns, 1.0)
    return Cells(grid.place, grid.rows[body], labels, columns, scales, grid.delimiter, (), False)


def year_in(cells: Cells, at: int, column: str = "year") -> int:
    """A row's year. Raises ValueError with the cause, for the caller to place."""
    text = cells.keys[column].text(at)
    try:
        if isinstance(year := parse_year(text), int):
            return year
    except ValueError:
        pass
    raise ValueError(f"{quoted(text)} is not a year. Write it like 2040.")


class RegionFinder:
    """Gives the index of a row's region, and one past the last for the nation."""

    def __init__(self, regions: Sequence[str]) -> None:
        self._regions = regions
        self._places = {Name.of(name).folded: index for index, name in enumerate(regions)}

    def __call__(self, cells: Cells, at: int) -> int:
        """Raises ValueError with the cause, for the caller to place."""
        text, whole = (
            cells.keys["region"].text(at) if "region" in cells.keys else "",
            len(self._regions),
        )
        if (folded := Name.of(text).folded) in self._places:
            return self._places[folded] if whole > 1 else whole
        if _is_whole(text):
            return whole
        raise ValueError(f"unknown region {quoted(text)}. {suggest(text, self._regions)}")


def regions_in(cells: Cells) -> list[str]:
    """The regions that a table names, each once."""
    texts = cells.keys["region"].tidy().texts.to_pylist() if "region" in cells.keys else ()
    return [name.text for name in dict.fromkeys(Name.of(x) for x in texts if not _is_whole(x))]


def _is_whole(text: str) -> bool:
    is_total = special(text) in (Special.BLANK, Special.TOTAL)
    return is_total or text in EMPTY or means(text, "labels", "nation")


def has_thousands(cells: Cells, column: str, mark: str) -> bool:
    """Whether some figure of a column is written with one such mark before three digits."""
    texts = cells.values[column]
    written = texts.texts.filter((texts.uses() > 0) & ~texts.typed).to_pylist()
    return any(re.fullmatch(rf"[-+−]?\d{{1,3}}{re.escape(mark)}\d{{3}}", text) for text in written)


def people_in(cells: Cells, findings: Findings) -> Callable[[int], float | None]:
    """Gives a row's population, or None if it is empty. It raises ValueError like `year_in`."""
    points = cells.delimiter != "," and has_thousands(cells, "population", ".")
    numbers = read_numbers(cells, "," if points else ".", findings)["population"]
    column = cells.values["population"]

    def people(at: int) -> float | None:
        if column.text(at) in EMPTY:
            return None
        if not 0 <= (count := float(numbers.values[column.codes[at]])) < np.inf:
            raise ValueError(f"{quoted(column.text(at))} is not a number of people.")
        return count

    return people


def _folded(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text.casefold()).strip("_")


def _is_aside(header: str, first: bool) -> bool:
    """Remarks, or the row numbers of R and pandas. Any other column might change the meaning."""
    return means(header, "headers", "aside") or (first and _folded(header) in ("", "unnamed_0"))


def _is_data(grid: Grid, row: int, header: list[str]) -> bool:
    """Not an empty line, a repeated header or a note."""
    line = grid.line(row)
    is_note = not any(line[1:]) and (not line[0] or re.search(r"[^\W\d]{2}", line[0]))
    return not is_note and line != header and not line[0].startswith("#")
