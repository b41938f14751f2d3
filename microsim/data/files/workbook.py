"""Sheets of xlsx, xls and ods workbooks."""

import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from microsim.data.files.grid import Column, Grid
from microsim.errors import InputError
from microsim.limits import MAX_TABLE_BYTES

_MAX_CELLS = 50_000_000  # in the rectangle round a sheet's cells, which is held in memory whole
_DAMAGED_ARCHIVE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError)


class Workbook:
    def __init__(self, raw: bytes, name: str) -> None:
        self._name = name
        try:
            if zipfile.is_zipfile(io.BytesIO(raw)):
                _check_size(zipfile.ZipFile(io.BytesIO(raw)), name)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        except (CalamineError, *_DAMAGED_ARCHIVE) as error:
            raise self._unreadable(error) from None
        self.sheets: list[str] = self._book.sheet_names

    def place(self, sheet: str) -> str:
        return f"{self._name}, sheet {sheet}"

    def cells(self, name: str) -> list[list[Any]]:
        """Rows from the first. A cell merged down several rows stands in each of them."""
        try:
            sheet = self._book.get_sheet_by_name(name)
            rows = sheet.to_python(skip_empty_area=False)
        except CalamineError as error:
            raise self._unreadable(error) from None
        for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or ():
            for row in rows[top + 1 : bottom + 1]:
                row[left : left + 1] = rows[top][left : left + 1]
        return rows

    def grid(self, sheet: str) -> Grid:
        rows = self.cells(sheet)
        columns = [Column.of_cells(cells) for cells in zip(*rows, strict=True)]
        return Grid(self.place(sheet), columns, np.arange(1, len(rows) + 1, dtype=np.int32))

    def _unreadable(self, error: Exception) -> InputError:
        return InputError(
            f"{self._name}: cannot be read as a workbook ({error}). Save it again as xlsx or ods, "
            "without a password."
        )


def _check_size(archive: zipfile.ZipFile, name: str) -> None:
    for member in archive.infolist():
        if member.file_size > MAX_TABLE_BYTES:
            raise InputError(f"{name}: unpacks to over the limit of 1 GB a table.")
        if member.filename.startswith("xl/worksheets/") and not member.is_dir():
            with archive.open(member) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner and _column_number(corner[1]) * int(corner[2]) > _MAX_CELLS:
                raise InputError(
                    f"{name}: a sheet reaches to cell {(corner[1] + corner[2]).decode()}, which is "
                    "too large. Delete stray cells, or save the table as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))
