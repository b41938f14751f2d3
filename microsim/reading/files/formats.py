"""Any file as grids of cells. The content decides the format, as downloads are often misnamed."""

import re
from dataclasses import replace
from pathlib import PurePosixPath

from microsim.errors import InputError
from microsim.findings import Findings
from microsim.reading.files.archives import ZIP, unpack
from microsim.reading.files.cubes import is_pc_axis, read_json_stat, read_pc_axis
from microsim.reading.files.delimited import read_delimited
from microsim.reading.files.encoding import as_utf8
from microsim.reading.files.frames import read_parquet
from microsim.reading.files.workbook import Workbook
from microsim.reading.grid import Grid

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
PACKED = (".px", ".json", ".gz", ".zip")  # as offices give them
FORMATS = (".csv", ".tsv", ".txt", ".parquet", *PACKED, *WORKBOOKS)


def read_grids(raw: bytes, name: str, encoding: str | None, findings: Findings) -> list[Grid]:
    """One grid for each sheet of a workbook, and for each file of an archive."""
    grids = []
    for place, content in unpack(raw, name).items():
        member = PurePosixPath(place.removeprefix(name).rpartition(", ")[2]).stem
        for grid in _grids(content, place, encoding, findings):
            grids.append(replace(grid, name=" ".join(filter(None, (member, grid.name)))))
    return grids


def _grids(raw: bytes, place: str, encoding: str | None, findings: Findings) -> list[Grid]:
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
    if re.match(rb'\s*\[?\s*\{\s*"', text[:1000]) or place.lower().endswith(".json"):
        return read_json_stat(text, place)
    return [read_delimited(text, place)]
