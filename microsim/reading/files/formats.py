"""Any file as grids of cells. The content decides the format, as downloads are often misnamed."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

import numpy as np

from microsim.errors import InputError
from microsim.findings import Findings
from microsim.reading.files.archives import ZIP, unpack
from microsim.reading.files.cubes import is_pc_axis, read_json_stat, read_pc_axis
from microsim.reading.files.delimited import read_delimited
from microsim.reading.files.encoding import as_utf8
from microsim.reading.files.frames import read_parquet
from microsim.reading.files.workbook import Workbook
from microsim.reading.grid import Grid
from microsim.reading.table import cell_numbers

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
PACKED = (".px", ".json", ".gz", ".zip")  # as offices give them
FORMATS = (".csv", ".tsv", ".txt", ".parquet", *PACKED, *WORKBOOKS)


def read_grids(
    raw: bytes, name: str, encoding: str | None, findings: Findings, delimiter: str | None = None
) -> list[Grid]:
    """One grid for each sheet of a workbook, and for each file of an archive."""
    grids = []
    for place, content in unpack(raw, name).items():
        member = PurePosixPath(place.removeprefix(name).rpartition(", ")[2]).stem
        for grid in map(_by_sdmx_rules, _grids(content, place, encoding, findings, delimiter)):
            grids.append(replace(grid, name=" ".join(filter(None, (member, grid.name)))))
    return grids


def _grids(
    raw: bytes, place: str, encoding: str | None, findings: Findings, delimiter: str | None
) -> list[Grid]:
    if raw.startswith(b"PAR1") or place.lower().endswith(".parquet"):
        return [read_parquet(raw, place)]
    if raw.startswith((ZIP, b"\xd0\xcf\x11\xe0")):
        book = Workbook(raw, place)
        return [book.grid(sheet) for sheet in book.sheets]
    if re.match(rb"(?i)\W{0,9}(<(!doctype|html|\?xml|table)\b|%PDF)", raw[:100]):
        raise InputError(
            f"{place}: is a web page, XML or PDF, whatever its name. Download the table as CSV or "
            "xlsx, or open it in a spreadsheet and save it so."
        )
    if is_pc_axis(raw):
        stated = re.search(rb'CODEPAGE\s*=\s*"([\w-]+)"', raw[:5000])
        encoding = encoding or (stated[1].decode() if stated else None)
    text = as_utf8(raw, place, encoding, findings)
    if is_pc_axis(text) or place.lower().endswith(".px"):
        return [read_pc_axis(text, place)]
    if re.match(rb'\s*\[?\s*[{[]\s*"', text[:1000]) or place.lower().endswith(".json"):
        return read_json_stat(text, place)
    return [read_delimited(text, place, delimiter)]


def _by_sdmx_rules(grid: Grid) -> Grid:
    """In SDMX-CSV, an empty value with a status is not published, and a row may delete others."""
    names = [text.partition(":")[0] for text in grid.line(0)] if len(grid.rows) else []
    if "OBS_VALUE" not in names:
        return grid
    columns, value = list(grid.columns), names.index("OBS_VALUE")
    flags = [x for x, name in zip(columns, names, strict=True) if re.search("STATUS|FLAG", name)]
    is_flagged = np.any([~x.equals("") for x in flags], axis=0)
    columns[value] = columns[value].with_text(columns[value].equals("") & is_flagged, "..")
    if "ACTION" not in names:
        return replace(grid, columns=columns)
    action = names.index("ACTION")
    keys = [x.tidy() for x in columns[action + 1 : value]]
    kept, turns = np.ones(len(grid.rows), bool), np.arange(len(grid.rows))
    deletes = columns[action].holds(lambda text: text.partition(":")[0] == "D")
    # A row that deletes may leave keys empty, and then deletes the earlier rows with any label.
    blanks = np.array([x.equals("") for x in keys]).reshape(len(keys), len(turns))
    for blank in np.unique(blanks[:, deletes], axis=1).T:
        given = [(x.codes, len(x.texts)) for x, own in zip(keys, blank, strict=True) if not own]
        cells = np.unique(cell_numbers(given, len(turns)), return_inverse=True)[1]
        last, alike = np.full(len(turns), -1), deletes & (blank == blanks.T).all(axis=1)
        last[cells[alike]] = turns[alike]
        kept &= (turns > last[cells]) | (turns == 0)
    return replace(grid, columns=[x.take(kept) for x in columns], rows=grid.rows[kept])
