"""Find the table in a grid, and turn a wide one into one row for each number."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from microsim.data.files.grid import Column, Grid
from microsim.data.findings import Findings, first_few, listed, quoted
from microsim.data.parsing.ages import parse_age
from microsim.data.parsing.labels import Special, parse_name, parse_sex, parse_year
from microsim.data.schema import HEADER_SEARCH_ROWS, VALUE, Schema, fold, heading, stated_scale
from microsim.errors import InputError

PARSERS: dict[str, Callable[[str], object]] = {
    "destination": parse_name,
    "age": parse_age,
    "year": parse_year,
    "sex": parse_sex,
    **dict.fromkeys(("region", "origin", "qualification", "from", "to"), parse_name),
}
_NOTE = re.compile(
    r"(sources?|notes?|footnotes?|symbols?|legend|last updated?|източник|забележка)\b"
    r"|[*#©†`¹²³]|[(\[]\w[)\]]|\w\) |\.\.|:"
)
_NUMERIC = re.compile(r"[-+]?\d[\d.,\s]*\+?")
_LONGEST_FOOTER = 200


@dataclass(frozen=True)
class Cells:
    """A long table whose columns have their proper names, with nothing yet interpreted."""

    place: str
    rows: NDArray
    keys: Mapping[str, Column]
    values: Mapping[str, Column]
    scales: Mapping[str, float]
    delimiter: str
    ignored: Sequence[str]
    unnamed: bool  # no header says whether the values are counts or rates
    spread: str = ""  # the key that ran across the columns
    header_row: int = 0

    def at(self, position: int, key: str = "") -> str:
        if key and key == self.spread:
            return f"{self.place}, " + (f"row {self.header_row}" if self.header_row else "header")
        across = ""
        if self.spread:
            across = f", column {quoted(self.keys[self.spread].text(position))}"
        return f"{self.place}, row {self.rows[position]}{across}"


def find_cells(grid: Grid, schema: Schema, findings: Findings) -> Cells:
    filled = np.flatnonzero(np.any([~column.equals("") for column in grid.columns], axis=0))
    if not len(filled):
        raise InputError(f"{grid.place}: is empty. It needs the columns {_needs(schema)}.")
    top = _header_position(grid, filled, schema)
    body = filled[filled > top]
    body = body[: len(body) - _footer_length(grid, body)]
    _note_skipped(grid, filled[(filled < top) | (filled > body.max(initial=top))], findings)
    if schema.counts_people:
        _refuse_units_above(grid, filled[filled < top], top)
    rows = grid.rows[body]
    headed = _headed_columns(grid, top, body, findings)
    named, others = _name_columns(headed, schema, f"{grid.place}, header")
    keys = {name: named.pop(name)[1] for name in list(named) if name in PARSERS}
    spread = "" if named else _spread_key(others, keys, schema)
    if spread:
        wide = [pair for pair in others if _is_spread(*pair, spread)]
        others = [pair for pair in others if not _is_spread(*pair, spread)]
        rows, keys, stacked = _stack(rows, keys, wide, spread)
        named = {VALUE: ("", stacked)}
    unnamed = VALUE in named
    if unnamed:
        named[schema.values[0]] = named.pop(VALUE)
    ignored = [header for header, _ in others]
    _check_columns([*keys, *named], ignored, schema, grid.place)
    if ignored:
        findings.note(grid.place, f"these columns are not used: {listed(ignored)}.")
    values = {name: column for name, (_, column) in named.items()}
    scales = {name: heading(header).scale for name, (header, _) in named.items()}
    return Cells(
        grid.place, rows, keys, values, scales, grid.delimiter, ignored, unnamed, spread,
        int(grid.rows[top]),
    )  # fmt: skip


def _needs(schema: Schema) -> str:
    return ", ".join(schema.keys + schema.values) + (" (or rate)" if schema.may_be_rate else "")


def _header_position(grid: Grid, filled: NDArray, schema: Schema) -> int:
    """The first row with the most column names."""
    best, top = (0, 0), int(filled[0])
    for position in filled[:HEADER_SEARCH_ROWS]:
        cells = [part for cell in grid.line(position) if cell for part in _parts(cell)]
        names = {schema.column_for(cell) for cell in cells} & {*schema.columns, VALUE}
        if names and len(cells) > 1 and (len(names), len(cells)) > best:
            best, top = (len(names), len(cells)), int(position)
        if names >= {*schema.keys, *schema.values}:
            break
    return top


def _parts(header: str) -> list[str]:
    """Eurostat packs several columns into one, headed like `sex,age,geo\\TIME_PERIOD`."""
    return header.split("\\")[0].split(",") if "\\" in header and "," in header else [header]


def _footer_length(grid: Grid, body: NDArray) -> int:
    """Rows at the end that are notes. A damaged last row of data is not one."""
    last = body[::-1][:_LONGEST_FOOTER]
    return next((at for at, row in enumerate(last) if not _is_note(grid, row, body)), 0)


def _is_note(grid: Grid, position: int, body: NDArray) -> bool:
    cells = [pair for pair in zip(grid.line(position), grid.columns, strict=True) if pair[0]]
    is_full = len(cells) >= sum(map(bool, grid.line(body[0])))
    has_number = any(_NUMERIC.fullmatch(text) for text, _ in cells)
    first, column = cells[0]
    repeated = column.equals(first)[body].sum() > 1
    if _NOTE.match(first.casefold()):  # or else a suppressed value in the first column
        return not (is_full and has_number and (repeated or len(first) <= 3))
    ends_in_figure = is_full and re.fullmatch(r".{0,6}\d.{0,6}", cells[-1][0])
    return not (has_number or ends_in_figure or repeated)


def _note_skipped(grid: Grid, skipped: NDArray, findings: Findings) -> None:
    if len(skipped):
        texts = [" ".join(filter(None, grid.line(position))) for position in skipped]
        findings.note(grid.place, f"skipped as titles or notes: {listed(texts)}.")


def _refuse_units_above(grid: Grid, titles: NDArray, top: int) -> None:
    if any(heading(cell).scale != 1 for cell in grid.line(top)):
        return
    for position in titles:
        title = ",".join(filter(None, grid.line(position)))
        if stated_scale(title) not in (1, 0.01):
            raise InputError(
                f"{grid.place}, row {grid.rows[position]}: the title {quoted(title)} gives a unit. "
                "Put it in the header, like 'population (thousands)' or 'rate per 1000', or "
                "convert the numbers and delete the title."
            )


def _headed_columns(
    grid: Grid, top: int, body: NDArray, findings: Findings
) -> list[tuple[str, Column]]:
    headed: list[tuple[str, Column]] = []
    for header, whole in zip(grid.line(top), grid.columns, strict=True):
        column = whole.take(body)
        if len(parts := _parts(header)) > 1:
            packed = [text.split(",") for text in column.texts.to_pylist()]
            for at, part in enumerate(parts):
                cells = Column.of_cells([x[at] if len(x) == len(parts) else "" for x in packed])
                headed.append((part, cells.take(column.codes)))
        elif header:
            headed.append((header, column))
        elif len(stray := grid.rows[body][~column.equals("")]) and headed:
            raise _stray_cells(grid.place, stray)
        elif len(stray):
            findings.note(grid.place, "a first column with no name is not used.")
    return headed


def _stray_cells(place: str, rows: NDArray) -> InputError:
    cause = (
        "has a cell under no column name. Name or delete the column, and put quotes round any "
        "text or number that holds the separator."
    )
    return InputError(*first_few(place, rows, lambda row: f"{place}, row {row}: {cause}"))


def _name_columns(
    headed: list[tuple[str, Column]], schema: Schema, place: str
) -> tuple[dict[str, tuple[str, Column]], list[tuple[str, Column]]]:
    names = [schema.column_for(header) for header, _ in headed]
    allowed = set(schema.columns)
    if len(schema.values) == 1 and not {*schema.values, "rate"} & allowed & set(names):
        allowed.add(VALUE)
    named: dict[str, tuple[str, Column]] = {}
    others = []
    exact = {fold(header) for header, _ in headed}
    for name, (header, column) in zip(names, headed, strict=True):
        unfilled = name in schema.optional_values and column.equals("").all()
        if name not in allowed or unfilled or (name in exact and fold(header) != name):
            others.append((header, column))
        elif name in named:
            raise InputError(
                f"{place}: both {quoted(named[name][0])} and {quoted(header)} give the {name}. "
                "Keep one."
            )
        else:
            named[name] = header, column
    if schema.may_be_rate and "rate" in named and schema.values[0] in named:
        others.append(named.pop("rate"))
    return named, others


def _is_label(text: str, key: str) -> bool:
    try:
        label = PARSERS[key](text)
    except ValueError:
        return False
    return not isinstance(label, Special) and (not isinstance(label, int) or label >= 1000)


def _spread_key(others: list[tuple[str, Column]], keys: Mapping, schema: Schema) -> str:
    """The missing key whose labels head the columns, if any does."""
    for key in ("destination", "age", "year", "sex"):
        if len(schema.values) == 1 and key in schema.columns and key not in keys:
            labels = sum(_is_label(header, key) for header, _ in others)
            if labels >= (2 if key in ("destination", "age") else 1):
                return key
    return ""


def _is_spread(header: str, column: Column, key: str) -> bool:
    """A column of numbers is never ignored: its header may be a damaged label."""
    numeric = pc.match_substring_regex(column.texts, r"^[\d.,\s]*\d$").to_numpy(False)
    is_index = header.startswith("Unnamed: ")
    return not is_index and (_is_label(header, key) or bool(numeric[column.codes].any()))


def _stack(
    rows: NDArray, keys: Mapping[str, Column], wide: list[tuple[str, Column]], spread: str
) -> tuple[NDArray, dict[str, Column], Column]:
    """An empty cell of a wide table is a row that the long one leaves out."""
    values = Column.joined([column for _, column in wide])
    kept = np.flatnonzero(~values.equals(""))
    across, down = np.divmod(kept, max(len(rows), 1))
    stacked = {name: column.take(down) for name, column in keys.items()}
    stacked[spread] = Column.of_cells([header for header, _ in wide]).take(across)
    return rows[down], stacked, values.take(kept)


def _check_columns(found: list[str], ignored: list[str], schema: Schema, place: str) -> None:
    given = {*found, *(schema.values if "rate" in found else ())}
    spelled = {fold(header).replace(" ", "_"): header for header in ignored}
    problems = []
    for name in schema.columns:
        near = [spelled[text] for text in get_close_matches(name, spelled, 1, cutoff=0.75)]
        near = [header for header in near if not heading(header).name]
        if name in given or (name == "rate" and schema.values[0] in given):
            continue
        if near:
            problems.append(
                f"{place}: has no column '{name}', but has {quoted(near[0])}. Correct that name, "
                "or give the column an unrelated one."
            )
        elif name in schema.keys + schema.values:
            problems.append(
                f"{place}: has no column '{name}'. It needs {_needs(schema)}; its header has "
                f"{listed([*found, *ignored])}."
            )
    if problems:
        raise InputError(*problems)
