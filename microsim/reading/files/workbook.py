"""Sheets of xlsx, xls and ods workbooks."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook

from microsim.errors import InputError
from microsim.reading.files.archives import DAMAGE, check_size
from microsim.reading.files.cell_faults import cell_faults, column_number
from microsim.reading.grid import Column, Grid

_MAX_CELLS = 50_000_000  # in the rectangle round a sheet's cells, which is held in memory whole


class Workbook:
    def __init__(self, raw: bytes, name: str) -> None:
        self._name, self._raw = name, raw
        with self._reading():
            if zipfile.is_zipfile(io.BytesIO(raw)):
                _check_size(zipfile.ZipFile(io.BytesIO(raw)), name)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        self.sheets: list[str] = self._book.sheet_names

    def place(self, sheet: str) -> str:
        return f"{self._name}, sheet {sheet}"

    def cells(self, name: str) -> list[list[Any]]:
        return self._read(name)[0]

    def grid(self, sheet: str) -> Grid:
        rows, merged = self._read(sheet)
        columns = [Column.of_cells(cells) for cells in zip(*rows, strict=True)]
        numbers = np.arange(1, len(rows) + 1, dtype=np.int32)
        return Grid(self.place(sheet), columns, numbers, name=sheet, merged=merged)

    def _read(self, name: str) -> tuple[list[list[Any]], list[tuple[int, int]]]:
        """Rows from the first, and where numbers are merged over several cells.

        A cell merged down several rows stands in each of them.
        """
        with self._reading():
            sheet = self._book.get_sheet_by_name(name)
            rows = sheet.to_python(skip_empty_area=False)
            faults = cell_faults(self._raw, name) if rows else []
        height = max([len(rows), *(row + 1 for row, _, _ in faults)])
        width = max([0, *map(len, rows[:1]), *(column + 1 for _, column, _ in faults)])
        _check_cells(height * width, f"row {height}", self._name)
        rows += [[] for _ in range(height - len(rows))]
        for cells in rows:
            cells += [""] * (width - len(cells))
        for row, column, text in faults:
            rows[row][column] = text
        merged = []
        for (top, left), (bottom, _) in getattr(sheet, "merged_cell_ranges", None) or ():
            if top < height and left < width:
                for cells in rows[top + 1 : bottom + 1]:
                    cells[left] = rows[top][left]
                if re.fullmatch(r"[\d.,\s]*\d", str(rows[top][left])):
                    merged.append((top, left))
        return rows, merged

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            # The library is compiled from Rust, whose panics are not Exceptions.
            damaged = isinstance(error, (CalamineError, ParseError, LookupError, *DAMAGE))
            if isinstance(error, InputError) or not (damaged or "Panic" in type(error).__name__):
                raise
            raise InputError(
                f"{self._name}: cannot be read as a workbook ({error}). Save it again as xlsx or "
                "ods, without a password."
            ) from None


def _check_size(archive: zipfile.ZipFile, name: str) -> None:
    for member in archive.infolist():
        check_size(member.file_size, name)
        if member.filename.startswith("xl/worksheets/") and not member.is_dir():
            with archive.open(member) as sheet:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', sheet.read(4096))
            if corner:
                cell = f"cell {(corner[1] + corner[2]).decode()}"
                _check_cells(column_number(corner[1]) * int(corner[2]), cell, name)


def _check_cells(count: int, corner: str, name: str) -> None:
    if count > _MAX_CELLS:
        raise InputError(
            f"{name}: a sheet reaches to {corner}, which is too large. Delete stray cells, or save "
            "the table as CSV."
        )
