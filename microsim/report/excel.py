"""results.xlsx: a result folder's notes and tables in one workbook, for any command."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from functools import cache, partial
from io import BytesIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import numpy as np
import pandas as pd
import xlsxwriter

from microsim.notices import restored
from microsim.report.wording.notes import fold
from microsim.report.workbook_layouts import LAYOUTS, PEOPLE
from microsim.results.csv import read_table
from microsim.results.manifest import plain, read_manifest
from microsim.version import __version__

WORKBOOK = "results.xlsx"
MOST_ROWS = 1_048_575  # Excel's, less the header
_MOST_LAID_OUT = 20_000_000  # rows of a table that is too long for a sheet, but can be summed
_LABELS = {"replicate", "year", "start", "end", "age", "birth_year", "base_year", "draw", "round"}
_KINDS = ["indicator", "figure", "term", "statistic", "check"]  # rows that differ in their units
_LEADING = ("horizon_scores.csv", "rounds.csv", "quoted.csv")  # of the tidy sheets
_WIDTHS = 30, 110  # of the notes' two columns, in letters


def workbook_bytes(folder: str | Path) -> bytes:
    """The workbook of a finished result folder."""
    file = BytesIO()
    write_workbook(file, Path(folder), read_manifest(folder))
    return file.getvalue()


def write_workbook(file: IO[bytes], folder: Path, manifest: Mapping[str, Any]) -> None:
    """Write the notes, the planners' layouts, and a sheet for each CSV file that fits.

    Args:
        file: Open for writing bytes.
        folder: Holds the CSV files.
        manifest: What run.json says, or is about to say. Its `files` name the tables.
    """
    paths = {
        name.removesuffix(".csv"): folder / name
        for name in sorted(manifest["files"], key=lambda name: name not in _LEADING)
        if name.endswith(".csv") and "/" not in name
    }
    lengths = {name: _count_rows(path) for name, path in paths.items()}
    with (
        TemporaryDirectory() as scratch,
        xlsxwriter.Workbook(file, {"constant_memory": True, "tmpdir": scratch}) as book,
    ):
        book.use_zip64()
        book.set_properties({"created": datetime(2000, 1, 1)})  # equal results, equal bytes
        writer, contents = _Writer(book), []
        notes = book.add_worksheet("Notes")
        for name, layouts in LAYOUTS.items():
            if 0 < lengths.get(name, 0) <= _MOST_LAID_OUT:
                for sheet, meaning, table in layouts(read_table(paths[name]), manifest):
                    if len(table) <= MOST_ROWS:
                        contents.append((writer.table(sheet, table), f"{meaning}."))
        for name, path in paths.items():
            if lengths[name] <= MOST_ROWS:
                table = read_table(path) if path.stat().st_size > 1 else pd.DataFrame()
                contents.append((writer.table(name, table), f"{path.name}, row for row."))
            else:
                reason = f"its {lengths[name]:,} rows are more than a sheet holds"
                contents.append((path.name, f"Not in this workbook: {reason}. Use the CSV file."))
        writer.notes(notes, [*_notes(plain(manifest)), ("Sheets", None), *contents])


class _Writer:
    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self.book = book
        self.style = cache(lambda **properties: book.add_format(properties))

    def table(self, name: str, table: pd.DataFrame) -> str:
        """Write a table to a new sheet, and return the name that the sheet got."""
        taken = {sheet.name.casefold() for sheet in self.book.worksheets()}
        name = name[:31] if name[:31].casefold() not in taken else f"{name[:27]} {len(taken)}"
        sheet = self.book.add_worksheet(name)
        labels = [c.dtype.kind not in "iufb" or n in _LABELS for n, c in table.items()]
        sheet.freeze_panes(1, min([*labels, False].index(False), 4))
        if len(table):
            sheet.autofilter(0, 0, len(table), len(labels) - 1)
        heading = partial(self.style, bold=True, bg_color="#E8F2F9", bottom=1)
        formats, columns = _number_formats(table), []
        for at, (title, column) in enumerate(table.items()):
            longest = 10
            if column.dtype.kind not in "iufb":
                longest = max((len(str(text)) for text in column.unique()), default=0)
            sheet.set_column(at, at, min(max(longest, len(str(title)) + 3) + 2, 45))
            if isinstance(title, str):
                self.text(sheet, 0, at, title, heading())
            else:
                sheet.write_number(0, at, title, heading(align="left"))
            columns.append(column.tolist())
        styles = {code: self.style(num_format=code) for code in np.unique(formats).tolist()}
        for row, cells in enumerate(zip(*columns, strict=True), start=1):
            for at, (value, code) in enumerate(zip(cells, formats[row - 1], strict=True)):
                if isinstance(value, str):
                    self.text(sheet, row, at, value)
                elif isinstance(value, bool):
                    sheet.write_boolean(row, at, value)
                elif value - value == 0:
                    sheet.write_number(row, at, value, styles[code])
                elif value == value:  # a sheet has no number for infinity
                    sheet.write_string(row, at, str(value))
        sheet.repeat_rows(0)
        sheet.set_landscape()
        return name

    def notes(self, sheet: Any, lines: list[tuple[str, Any]]) -> None:
        """Write the sheet of notes. A line whose value is None is a heading."""
        sheet.hide_gridlines(2)
        sheet.freeze_panes(1, 0)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        for at, width in enumerate(_WIDTHS):
            sheet.set_column(at, at, width)
        cell, row = self.style(text_wrap=True, valign="top", align="left"), 0
        for label, value in lines:
            if value is None:
                row += row > 0
                self.text(sheet, row, 0, label, self.style(bold=True, font_size=13))
            else:
                texts = zip((label, str(value)), _WIDTHS, strict=True)
                sheet.set_row(row, min(15 * max(len(t) // w + 1 for t, w in texts), 400))
                self.text(sheet, row, 0, label, cell)
                self.text(sheet, row, 1, str(value), cell)
            row += 1

    def text(self, sheet: Any, row: int, column: int, text: str, style: Any = None) -> None:
        """Never a formula, a link or markup, even after the cell is edited."""
        if text.startswith("<r>") and text.endswith("</r>"):  # XlsxWriter would take it for XML
            sheet.write_rich_string(row, column, "<", "r", text[2:], style or self.style())
        elif style is None and text.startswith(("=", "+", "-", "@")):
            sheet.write_string(row, column, text, self.style(quote_prefix=True))
        else:
            sheet.write_string(row, column, text, style)


def _number_formats(table: pd.DataFrame) -> np.ndarray:
    """Each cell's format. Cells of one kind get the decimals that suit the largest of them."""
    formats = np.full(table.shape, "0", dtype="U10")
    kinds = [table[name] for name in _KINDS if name in table] or [np.zeros(len(table))]
    figures = [n for n, c in table.items() if c.dtype.kind in "iuf" and n not in _LABELS]
    years = [name for name in figures if not isinstance(name, str)]
    for names in [years] * bool(years) + [[name] for name in figures if name not in years]:
        sizes = table[names].abs().replace(np.inf, np.nan)
        top, broken = (
            each.max(axis=1).groupby(kinds, dropna=False).transform("max").to_numpy(float)
            for each in (sizes, sizes % 1)
        )
        cases = [
            (top >= 1000) | (broken == 0) | str(names[0]).endswith(PEOPLE),
            top >= 100,
            top >= 2,
            top >= 0.01,
        ]
        codes = np.select(cases, ["#,##0", "0.0", "0.00", "0.0000"], "0.000000")
        formats[:, table.columns.get_indexer(names)] = codes[:, None]
    return formats


def _count_rows(path: Path) -> int:
    with path.open("rb") as file:
        return sum(block.count(b"\n") for block in iter(partial(file.read, 1 << 20), b"")) - 1


def _notes(manifest: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    yield "Notes and assumptions", None
    yield "Data", manifest.get("name", "")
    if manifest.get("illustrative"):
        yield "Illustrative", "These results rest on invented data, and describe no real place."
    yield "Made by", f"microsim {manifest['command']}, regional-microsim {__version__}"
    settings = {"base_year": manifest.get("base_year")} | manifest.get("settings", {})
    notes, on_method = fold(restored(manifest.get("notices", ()), manifest.get("notice_kinds")))
    notes = [*manifest.get("intervals_cover", ()), *notes]
    sections = {
        "Findings": {f"Finding {n}": text for n, text in enumerate(manifest.get("summary", ()), 1)},
        "Notes": {f"Note {n}": text for n, text in enumerate(notes, 1)},
        "Notes on method": {f"Method {n}": text for n, text in enumerate(on_method, 1)},
        "Settings": settings | {key: manifest.get(key) for key in ("assumptions", "validation")},
    }
    for title, entries in sections.items():
        yield from _section(title, entries)
    for scenario in filter(None, [manifest.get("scenario"), *manifest.get("scenarios", ())]):
        changes = {f"Change {n}": each for n, each in enumerate(scenario.get("change", ()), 1)}
        rest = {key: value for key, value in scenario.items() if key != "change"}
        yield from _section("Policy", rest | changes)
    compared = manifest.get("comparisons") or [{}]
    behaviours = [each.get("behaviour") or manifest.get("behaviour") or {} for each in compared]
    parameters = {
        name: "; ".join(dict.fromkeys("{value} ({source})".format(**b[name]) for b in behaviours))
        for name in behaviours[0]
    }
    yield from _section("Parameters of the decision to move", parameters)
    yield from _section("Input files, with their SHA-256", manifest.get("input_hashes", {}))


def _section(title: str, entries: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    lines = [(key, _in_words(value)) for key, value in entries.items() if value is not None]
    yield from [(title, None), *lines] if lines else ()


def _in_words(value: Any) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_in_words(each)}" for key, each in value.items())
    if isinstance(value, list):
        return ", ".join(map(_in_words, value))
    return ("yes" if value else "no") if isinstance(value, bool) else str(value)
