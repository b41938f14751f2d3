"""Text with delimiters, or with columns that are aligned by spaces.

Arrow reads the regular rows. Titles, notes and ragged rows are read one by one.
"""

import csv
import re
from collections import Counter

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from microsim.errors import InputError
from microsim.findings import refuse_rows
from microsim.reading.grid import Column, Grid
from microsim.reading.schema import HEADER_SEARCH_ROWS, MAX_COLUMNS, heading

_DELIMITERS = "\t;|,"  # commas come last, since they also stand in numbers and names
_WORD, _PHRASE = re.compile(r'"[^"]*"|\S+'), re.compile(r"\S+(?: \S+)*")
_ENDS_IN_FIGURE = re.compile(r"\S +[-+]?\d[\d.,]* *$")
_SAMPLE_ROWS = 200
_BLOCK_BYTES = 1 << 22


def read_delimited(text: bytes, place: str, stated: str | None = None) -> Grid:
    """`text` is UTF-8. `stated` is the recipe's delimiter."""
    start = text[:1_000_000].decode(errors="ignore").replace("\0", "")
    lines = re.split(r"\r\n?|\n", start, maxsplit=_SAMPLE_ROWS)[:_SAMPLE_ROWS]
    if stated in ("space", " ") or (not stated and _is_spaced(lines)):
        return _read_spaced(text.decode(), place)
    delimiter, header = _find_header(lines, stated.replace("tab", "\t") if stated else _DELIMITERS)
    if len(header) > MAX_COLUMNS:
        raise InputError(f"{place}: has {len(header):,} columns. The limit is {MAX_COLUMNS:,}.")
    regular, ragged_text = _split(text, delimiter, len(header), place)
    length = len(regular)
    ragged = {row: _cells(line, delimiter, f"{place}, row {row}") for row, line in ragged_text}
    _refuse_shifted(ragged, header, delimiter, place)
    columns = []
    while regular.num_columns:  # each column's text is freed once it is encoded
        columns.append(Column.of_array(regular.column(0)))
        regular = regular.remove_column(0)
    rows = np.arange(1, length + len(ragged) + 1, dtype=np.int32)
    if ragged:
        is_ragged = np.isin(rows, list(ragged))
        order = np.argsort(np.concatenate([rows[~is_ragged], rows[is_ragged]]), kind="stable")
        blank = Column.repeated("", length)
        # One column past the header's is enough to show that a row is too long.
        lines = [[*line[: len(header)], "".join(line[len(header) :])] for line in ragged.values()]
        columns = [
            Column.joined([column, Column.of_cells(["".join(x[at : at + 1]) for x in lines])])
            for at, column in enumerate([*columns, blank])
        ]
        columns = [column.take(order) for column in columns]
    return Grid(place, columns, rows, delimiter)


def _find_header(lines: list[str], delimiters: str) -> tuple[str, list[str]]:
    """The delimiter and the line that together show the most column names.

    Where names are few, the shape of the lines decides. The line is padded to their usual width.
    """
    best, found = (False, 0, 0), (delimiters[-1], [""])
    for line in filter(re.compile(r"[^\W\d_]{2}").search, lines[:HEADER_SEARCH_ROWS]):
        for delimiter in filter(line.__contains__, delimiters):
            cells = _sampled(line, delimiter)
            if delimiter == "\t" and "\\" in cells[0] and "," in cells[0]:  # Eurostat's TSV
                return delimiter, cells
            names = {heading(cell).name for cell in cells} - {""}
            if (score := (len(cells) > 1, len(names), 0 if names else len(cells))) > best or (
                names and score == best and len(cells) > len(found[1])
            ):
                best, found = score, (delimiter, cells)
    shapes = {mark: _usual_width(lines, mark) for mark in delimiters}
    most = max(count for count, _ in shapes.values())
    delimiter, header = found
    if best[1] < 2 or 2 * shapes[delimiter][0] < most:
        usual = next(mark for mark in delimiters if shapes[mark][0] >= 0.8 * most)
        if most > 1 and usual != delimiter:
            delimiter, header = usual, [""]
    return delimiter, header + [""] * (shapes[delimiter][1] - len(header))


def _sampled(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))


def _usual_width(lines: list[str], delimiter: str) -> tuple[int, int]:
    """How many lines have the width that holds the most cells, and that width."""
    widths = Counter(len(_sampled(line, delimiter)) for line in lines if delimiter in line)
    shapes = [(count, width) for width, count in widths.items() if width > 1]
    return max(shapes, key=lambda shape: shape[0] * shape[1], default=(0, 1))


def _split(
    text: bytes, delimiter: str, width: int, place: str
) -> tuple[pa.Table, list[tuple[int, str]]]:
    ragged = []

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged.append((row.number, row.text))
        return "skip"

    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(text or b"\n"),
            # Rows are numbered only when one thread reads them.
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=_BLOCK_BYTES),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        raise InputError(
            f"{place}: cannot be split into rows. Look for a quotation mark that is never closed."
        ) from None
    return table, ragged


def _cells(line: str, delimiter: str, place: str) -> list[str]:
    try:
        if line.count('"') % 2 and re.search(r"[\r\n].", line):
            raise csv.Error
        return next(
            csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True)
        )
    except csv.Error:
        raise InputError(
            f"{place}: a quotation mark is never closed. Close or remove it."
        ) from None


def _refuse_shifted(
    ragged: dict[int, list[str]], header: list[str], delimiter: str, place: str
) -> None:
    """In `1,234,` under `population,note` the end of the number would pass for the note."""
    if delimiter != "," or heading(header[-1]).name or not header[-1][:1].isalpha():
        return
    long = [
        row
        for row, cells in ragged.items()
        if len(cells) > len(header) and cells[len(header) - 1].isdigit() and not cells[-1]
    ]
    cause = "has more cells than the header. Put quotes round any number that holds a comma."
    refuse_rows(place, long, cause)


def _is_spaced(lines: list[str]) -> bool:
    """Most lines end in a number after a space, and no delimiter parts them."""
    filled = [line for line in lines if line.strip()]
    parted = re.compile(r"[\t;|]|,(?! ?[^\W\d]|\d)|(?<!\d),(?! [^\W\d])")
    spaced = [x for x in filled if _ENDS_IN_FIGURE.search(x[-99:]) and not parted.search(x)]
    is_headed = any(re.search(r"[^\W\d],[^\W\d].*,", x) for x in filled[:HEADER_SEARCH_ROWS])
    has_commas = all("," in x for x in filled)
    return len(spaced) > max(1, len(filled) / 2) and not (is_headed or has_commas)


def _read_spaced(text: str, place: str) -> Grid:
    """Where most rows of figures have one number of words, and a header too, those are the cells.

    Otherwise two spaces part the cells, and each goes to the column that it stands over.
    """
    lines = re.split(r"\r\n?|\n", text.expandtabs())
    body = [x for x in lines[: 25 * _SAMPLE_ROWS] if _ENDS_IN_FIGURE.search(x[-99:])] or lines
    is_aligned = 2 * sum("  " in x.strip() for x in body) > len(body)
    cell = _PHRASE if is_aligned else _WORD
    counts = [Counter(len(x.findall(line)) for line in body) for x in (cell, _WORD)]
    (width, usual), (words, even) = (x.most_common(1)[0] for x in counts)
    if even > max(usual, 0.9 * len(body)):  # a long number has narrowed some gaps to one space
        cell, width = _WORD, words
    elif is_aligned:  # a label may be written only where it changes
        width = max(x for x, count in counts[0].items() if count >= min(usual, 2))
    if width > MAX_COLUMNS:
        raise InputError(f"{place}: has {width:,} columns. The limit is {MAX_COLUMNS:,}.")
    full = [own for x in body if len(own := [y.span() for y in cell.finditer(x)]) == width]
    spans = np.array(full).reshape(len(full), width, 2)
    starts, ends = spans[..., 0].min(axis=0), spans[..., 1].max(axis=0)
    rows = []
    for line in lines:
        line = line if line.strip(" -=_+|") else ""  # a rule under the header
        cells = next(
            (x for x in (cell.findall(line), _PHRASE.findall(line)) if len(x) == width), None
        )
        if cells is None or (is_aligned and "  " not in line.strip()):
            cells = [""] * width
            for found in _PHRASE.finditer(line) if width else ():
                overlaps = np.minimum(ends, found.end()) - np.maximum(starts, found.start())
                is_title = len(cells[0]) > starts[-1] / 3 and not _ENDS_IN_FIGURE.search(line)
                at = int(overlaps.argmax()) if found.start() > starts[0] and not is_title else 0
                cells[at] = f"{cells[at]} {found[0]}"
        rows.append([x.strip('"') for x in cells])
    columns = [Column.of_array(pa.array(x, pa.string())) for x in zip(*rows, strict=True)]
    return Grid(place, columns, np.arange(1, len(rows) + 1, dtype=np.int32), " ")
