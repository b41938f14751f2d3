"""PC-Axis and JSON-stat. Both list each dimension's labels, then the cells in row-major order.

pyaxis and pyjstat are not used, since both import an HTTP client.
"""

import json
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from microsim.errors import InputError
from microsim.findings import quoted
from microsim.reading.files.frames import headed_grid
from microsim.reading.grid import Column, Grid
from microsim.reading.label_parsing import YEAR, is_year_end

_MOST_CELLS = 200_000_000
_KEYWORD = re.compile(
    r'\s*([A-Za-z][\w-]*)\s*+(\[[^\]]*\])?\s*+(?:\(((?:"[^"]*"|[^")])*)\))?'
    r'\s*=((?:"[^"]*"|[^";])*);'
)
_QUOTED = re.compile(r'"([^"]*)"')
_PIECE = re.compile(rb"(?s).{1,4000000}[^\s,;]*")
_JSON_VALUES = re.compile(rb'"value"\s*:\s*\[([^\][{}"]*+)\]')
PC_AXIS_DATA = re.compile(rb"(?:^|[;\r\n])[ \t]*DATA\s*=")


@dataclass(frozen=True)
class _Variable:
    name: str
    labels: Sequence[str]
    codes: Sequence[str] = ()
    units: Sequence[str] = ()
    powers: Sequence[str] = ()  # of ten
    wholes: Sequence[str] = ()  # the labels that hold others
    role: str = ""


def is_pc_axis(raw: bytes) -> bool:
    return bool(re.match(rb'\W*[A-Z][A-Z_-]+(\[\w+\])?\s*=\s*["\d][^\n]*;\s', raw[:1000]))


def read_pc_axis(text: bytes, place: str) -> Grid:
    """`text` is UTF-8. Of several languages, the file's first is read."""
    if not (start := PC_AXIS_DATA.search(text)):
        raise InputError(f"{place}: is a PC-Axis file with no DATA. Download it again.")
    # Only the closing semicolon shows that the last number, or the last row under KEYS, is whole.
    if (end := text.rfind(b";", start.end())) < 0 or re.search(rb"\d", text[end:]):
        raise InputError(
            f"{place}: its DATA has no closing semicolon, so it is cut short. Download it again."
        )
    keywords = _keywords(text[: start.start() + 1].decode(), place)
    variables = []
    for name in (*keywords.get(("STUB", ""), ()), *keywords.get(("HEADING", ""), ())):
        if not (labels := keywords.get(("VALUES", name)) or keywords.get(("TIMEVAL", name))):
            raise InputError(f"{place}: has no VALUES for '{name}'. Download it again.")
        units = ["".join(keywords.get(("UNITS", label), ())) for label in labels]
        codes, wholes = (keywords.get((key, name), ()) for key in ("CODES", "ELIMINATION"))
        wholes = [dict(zip(codes, labels, strict=False)).get(x, x) for x in wholes]
        role = "region" if ("MAP", name) in keywords else ""
        variables.append(_Variable(name, labels, codes, units, wholes=wholes, role=role))
    if variables and not any(any(x.units) for x in variables):
        unit = " ".join(keywords.get(("UNITS", ""), ()))
        variables[0] = replace(variables[0], units=[unit] * len(variables[0].labels))

    def said(*keys: str, of: Collection[str] | None = None) -> list[str]:
        own = (x for (key, on), x in keywords.items() if key in keys and (of is None or on in of))
        return list(dict.fromkeys(chain(*own)))

    # REFPERIOD dates the figures. A footnote may only if there is none, and it is on them all.
    dates = said("REFPERIOD") or said("CONTENTS", "DESCRIPTION", "NOTE", "NOTEX", of=[""])
    titles = [" ".join(said(key, of=[""])) for key in ("TITLE", "REFPERIOD")]
    if keyed := [x for x in variables if ("KEYS", x.name) in keywords]:
        cells = _keyed_figures(text[start.end() :], variables, len(keyed), keywords, place)
    else:
        cells = _figures(text, start.end(), len(text))
    return _grid(place, variables, cells, [*titles, *_year_end(dates)])


def _year_end(texts: Iterable[str]) -> list[str]:
    """Of a cube's remarks, only one that dates all its figures is read."""
    return [x for x in texts if len(x) < 200 and is_year_end(x) and not YEAR.search(x)][:1]


def _keyed_figures(
    text: bytes,
    variables: list[_Variable],
    stubs: int,
    keywords: dict[tuple[str, str], list[str]],
    place: str,
) -> Column:
    """Each row opens with the labels or codes of its stub. A row that is left out holds zeros."""
    positions = [
        {key: at for at, key in enumerate(keys)}
        for x in variables[:stubs]
        for keys in [x.codes if keywords["KEYS", x.name] == ["CODES"] else x.labels]
    ]
    shape, width = [len(x.labels) for x in variables[:stubs]], _size(variables[stubs:], place)
    _, *pieces = re.split(rb'((?:"(?!\.+"|-")[^"\n]*"\s*,\s*){%d})' % stubs, text)
    cells = _figures(joined := b" ".join([b"0", *pieces[1::2]]), 0, len(joined))
    codes = np.full((_size(variables, place) // width, width), cells.codes[0])
    try:
        keys = [_QUOTED.findall(piece.decode()) for piece in pieces[::2]]
        rows = [[own[key[at]] for key in keys] for at, own in enumerate(positions)]
        codes[np.ravel_multi_index(rows, shape)] = cells.codes[1:].reshape(len(keys), width)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            f"{place}: its rows do not fit its KEYS. It is damaged or cut short: download it again."
        ) from None
    return replace(cells, codes=codes.ravel())


def _figures(text: bytes, start: int, end: int) -> Column:
    """A list of cells, a piece at a time, since as texts they would take ten times the memory."""
    pieces = [Column.repeated("", 0)]
    for piece in _PIECE.finditer(text, start, end):
        spaced = pa.array([piece[0].translate(bytes.maketrans(b',;"\x1a', b"    "))], pa.binary())
        cells = pc.ascii_split_whitespace(spaced.cast(pa.string())).flatten()
        pieces.append(Column.of_array(cells.filter(pc.not_equal(cells, ""))))
    values = Column.joined(pieces).tidy()
    is_number = pc.match_substring_regex(values.texts, r"^-?\d+(\.\d+)?([eE][-+]?\d+)?$")
    texts = pc.if_else(pc.equal(values.texts, "null"), "..", values.texts)
    return Column(values.codes, texts, is_number.to_numpy(False))


def _keywords(head: str, place: str) -> dict[tuple[str, str], list[str]]:
    found, at = {}, 0
    while match := _KEYWORD.match(head, at):
        keyword, language, subject, value = match.groups()
        if not language:
            whole = re.sub(r'"\s*[\r\n]\s*"', "", value)  # a long text goes on in the next line
            texts = _QUOTED.findall(whole) or [whole.strip()] * (keyword == "KEYS")
            if keyword == "TIMEVAL" and (
                span := re.search(r'A1, *"(\d{4})"? *- *"?(\d{4})', whole)
            ):
                texts = [str(year) for year in range(int(span[1]), int(span[2]) + 1)]
            found[keyword.upper(), "".join(_QUOTED.findall(subject or ""))] = texts
        at = match.end()
    if rest := head[at:].strip("; \t\r\n"):
        raise InputError(
            f"{place}: {quoted(rest.splitlines()[0])} is not a PC-Axis keyword with its value. "
            "Correct it, or download the file again."
        )
    return found


def read_json_stat(text: bytes, place: str) -> list[Grid]:
    """Version 2.0, or a bundle of version 1. Also a plain list of rows, as web services give."""
    try:
        if text.lstrip().startswith(b"["):
            rows = json.loads(text)
            if isinstance(header := rows[0], dict):
                rows = [[*header], *([*map(row.get, header)] for row in rows)]
            columns = [Column.of_cells(x) for x in zip(*rows, strict=True)]
            return [Grid(place, columns, np.arange(len(rows), dtype=np.int32))]
        # The cells of a lone data set do not go through Python's objects, which are large.
        spans = [match.span(1) for match in _JSON_VALUES.finditer(text)]
        start, end = spans[0] if len(spans) == 1 else (0, 0)
        content = json.loads(text[:start] + text[end:])
        cells = _figures(text, start, end)
        bundle = {"": content} if "dimension" in content else content
        if content.get("class") == "collection":
            bundle = {str(x.get("label", at)): x for at, x in enumerate(content["link"]["item"])}
        sets = {name: x for name, x in bundle.items() if isinstance(x, dict) and "dimension" in x}
        grids = [replace(_json_grid(x, cells, place), name=name) for name, x in sets.items()]
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(
            f"{place}, row {error.lineno}: is not valid JSON ({error.msg}). Download it again."
        ) from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError, OverflowError):
        grids = []
    if not grids:
        raise InputError(
            f"{place}: is not a JSON-stat data set, with id, size, dimension and value. Download "
            "it as JSON-stat or CSV."
        )
    return grids


def _json_grid(cube: dict[str, Any], apart: Column, place: str) -> Grid:
    dimensions = cube["dimension"]
    order = cube.get("id") or dimensions["id"]
    variables = list(_json_variables(dimensions, order, cube.get("role") or dimensions.get("role")))
    size = _size(variables, place)
    values = _json_cells(cube["value"], size) if cube["value"] else apart
    if len(values.codes) == size:  # a null is not published, unless its status says nil
        statuses = _json_cells(cube.get("status") or [None], size)
        is_null = values.equals("") | values.equals("..")
        is_null |= values.equals("0") & statuses.holds(lambda x: re.fullmatch(r"\.\.+|:", x))
        values = values.with_text(is_null, "..").with_text(is_null & statuses.equals("-"), "-")
    periods = [(dimensions[key].get("extension") or {}).get("refperiod") for key in order]
    dates = [x for own in periods if isinstance(own, dict) for x in own.values()]
    titles = [str(cube.get("label") or ""), *_year_end(map(str, dates or cube.get("note") or ()))]
    return _grid(place, variables, values, titles)


def _json_cells(cells: Any, size: int) -> Column:
    """JSON-stat gives cells as a list, by their positions, or as one for all."""
    if isinstance(cells, dict):
        listed = Column.of_cells([None, *cells.values()])
        codes = np.zeros(size, np.int32)
        codes[np.array(list(cells), np.uint32)] = listed.codes[1:]
        return replace(listed, codes=codes)
    column = Column.of_cells(cells if isinstance(cells, list) else [cells])
    return column.take(np.zeros(size, np.int8)) if len(column.codes) == 1 else column


def _json_variables(
    dimensions: dict[str, Any], order: list[str], roles: dict[str, list[str]] | None
) -> Iterator[_Variable]:
    for key in order:
        category = dimensions[key]["category"]
        names, units = category.get("label") or {}, category.get("unit") or {}
        index = category.get("index") or list(names)
        codes = sorted(index, key=index.__getitem__) if isinstance(index, dict) else index
        stated = [units.get(code) or {} for code in codes]
        present, children = set(codes), category.get("child") or {}
        yield _Variable(
            f"{dimensions[key].get('label') or key}",
            [str(names.get(code, code)) for code in codes],
            [str(code) for code in codes],
            [str(unit.get("label") or unit.get("base") or "") for unit in stated],
            [str(unit.get("multiplier") or "") for unit in stated],
            [str(names.get(x, x)) for x, own in children.items() if present.intersection(own)],
            "region" if (roles or {}).get("geo") == [key] else "",
        )


def _size(variables: Sequence[_Variable], place: str) -> int:
    if (size := math.prod(len(variable.labels) for variable in variables)) > _MOST_CELLS:
        raise InputError(f"{place}: has {size:,} cells. The limit is {_MOST_CELLS:,}.")
    return size


def _grid(place: str, variables: list[_Variable], values: Column, titles: list[str]) -> Grid:
    size = _size(variables, place)
    if size != len(values.codes) or not variables or not size:
        raise InputError(
            f"{place}: has {len(values.codes):,} cells, but its labels call for {size:,}. It is "
            "damaged or cut short: download it again."
        )
    names, columns, run = [], [], size
    for variable in variables:
        count = len(variable.labels)
        run //= count
        one_round = np.arange(count, dtype=np.min_scalar_type(count)).repeat(run)
        positions = np.tile(one_round, size // len(one_round))
        sides = {variable.name: variable.labels, "unit": variable.units, "power": variable.powers}
        if variable.codes != variable.labels:
            sides[f"{variable.name} code"] = variable.codes
        for name, labels in sides.items():
            if len(labels) == count and any(labels):
                names.append(name)
                columns.append(Column.of_cells(labels).tidy().take(positions))
    grid = headed_grid(place, [[name] for name in (*names, "value")], [*columns, values], size)
    return replace(
        grid,
        titles=tuple(filter(None, titles)),
        wholes={x.name: x.wholes for x in variables if len(x.labels) > 1},
        roles={x.name: x.role for x in variables if x.role},
    )
