"""Error cells and formulas with no result, which the workbook library gives as empty or as 0."""

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

Fault = tuple[int, int, str]  # row and column from 0, and the text that stands for the cell

UNCALCULATED = "#UNCALCULATED"
_CELL = re.compile(rb"<(?:\w+:)?c ([^>]*[^/>])>(.*?)</(?:\w+:)?c>", re.DOTALL)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]+)")


def cell_faults(raw: bytes, sheet: str) -> list[Fault]:
    if not zipfile.is_zipfile(io.BytesIO(raw)):
        return list(_in_xls(raw, sheet))
    archive = zipfile.ZipFile(io.BytesIO(raw))
    if "content.xml" in archive.namelist():
        return list(_in_ods(archive.read("content.xml"), sheet))
    return list(_in_xlsx(archive, sheet)) if "xl/workbook.xml" in archive.namelist() else []


def column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters)))


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {name.rpartition("}")[2]: value for name, value in element.attrib.items()}


def _in_xlsx(archive: zipfile.ZipFile, sheet: str) -> Iterator[Fault]:
    book = archive.read("xl/workbook.xml")
    sheets = map(_attributes, ElementTree.fromstring(book).iterfind(".//{*}sheet"))
    link = {entry["name"]: entry["id"] for entry in sheets}[sheet]
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {entry.attrib["Id"]: entry.attrib["Target"] for entry in links}[link]
    content = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if b't="e"' not in content and not _FORMULA.search(content):
        return
    results = []
    for cell in _CELL.finditer(content):
        is_error = b't="e"' in cell[1]
        at = (is_error or _FORMULA.search(cell[2])) and re.search(rb'r="([A-Z]+)(\d+)"', cell[1])
        if at:
            row, column, value = int(at[2]) - 1, column_number(at[1]) - 1, _VALUE.search(cell[2])
            if is_error or not (value or b't="str"' in cell[1]):
                yield row, column, value[1].decode() if value else UNCALCULATED
            else:
                results.append((row, column, value and value[1]))
    # Some programs store 0 for every formula, and leave the sums to whoever opens the file.
    if b'fullCalcOnLoad="1"' in book and all(value == b"0" for *_, value in results):
        yield from ((row, column, UNCALCULATED) for row, column, _ in results)


def _in_ods(content: bytes, sheet: str) -> Iterator[Fault]:
    if b":formula=" not in content:
        return
    tables = ElementTree.fromstring(content).iterfind(".//{*}table")
    row = 0
    for line in {_attributes(x)["name"]: x for x in tables}[sheet].iterfind(".//{*}table-row"):
        column = 0
        for cell in line:
            about, shown = _attributes(cell), "".join(cell.itertext())
            if "formula" in about and shown.startswith(("#", "Err:")):
                yield row, column, shown
            elif "formula" in about and not (shown or {"value", "string-value"} & set(about)):
                yield row, column, UNCALCULATED
            column += int(about.get("number-columns-repeated", 1))
        row += int(_attributes(line).get("number-rows-repeated", 1))


def _in_xls(raw: bytes, name: str) -> Iterator[Fault]:
    import xlrd

    try:
        book = xlrd.open_workbook(file_contents=raw, on_demand=True, logfile=io.StringIO())
        sheet = book.sheet_by_name(name)
    except Exception as error:  # xlrd meets damage with errors of any type
        raise ValueError(error) from None
    for row in range(sheet.nrows):
        for column, kind in enumerate(sheet.row_types(row)):
            if kind == xlrd.XL_CELL_ERROR:
                code = sheet.cell_value(row, column)
                yield row, column, xlrd.error_text_from_code.get(code, "#ERROR")
