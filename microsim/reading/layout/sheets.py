"""Which of a file's sheets hold the table, and which are covers, notes or other tables."""

import re
from collections.abc import Sequence
from dataclasses import replace

from microsim.errors import InputError
from microsim.findings import Choice, listed
from microsim.reading.grid import Column, Grid
from microsim.reading.layout.grid_panels import Panel, find_panels
from microsim.reading.layout.long import Long
from microsim.reading.layout.outline import kind_of
from microsim.reading.layout.row_kinds import NUMBER, Lines
from microsim.reading.layout.stacking import stack
from microsim.reading.number_parsing import rough_numbers
from microsim.reading.request import Request, matches
from microsim.reading.schema import DIMENSIONS, mentioned
from microsim.reading.words import fold, mentions, parted

_SMALL = 0.02  # of the largest table's rows: a list of contents or of footnotes
_NOTE_ROWS = 100


def long_tables(files: Sequence[Sequence[Grid]], request: Request) -> list[Long]:
    """One table for each layout among the files, which are given as their grids."""
    groups: dict[tuple, list[Panel]] = {}
    notes: list[str] = []
    for grids in files:
        for panel in _chosen(grids, request, notes):
            groups.setdefault(_shape(panel), []).append(panel)
    tables = []
    for panels in groups.values():
        sources = list(dict.fromkeys(panel.lines.grid.place.split(", ")[0] for panel in panels))
        place = sources[0] + (f" and {len(sources) - 1} more" if len(sources) > 1 else "")
        long = stack(panels, place)
        if skipped := [*dict.fromkeys(x for panel in panels for x in panel.titles), *long.notes]:
            request.findings.note(long.place, f"skipped as titles or notes: {listed(skipped)}.")
        column = next(iter(long.values.values()), Column.repeated("", len(long.rows)))
        figures = rough_numbers(column, long.delimiter, request.decimal)[column.codes]
        tables.append(replace(long, notes=[*long.notes, *notes], figures=figures))
    return tables


def _shape(panel: Panel) -> tuple:
    lines = panel.lines
    used = sum(bool(lines.kinds[at, panel.body].any()) for at in panel.labels)
    if not panel.is_long:
        return (used,)
    headers = lines.texts(panel.header[0], panel.values)
    return len(panel.labels), *map(lines.request.name_of, headers)


def _chosen(grids: Sequence[Grid], request: Request, notes: list[str]) -> list[Panel]:
    """The texts of the sheets that hold no table are added to `notes`."""
    place, schema = grids[0].place.split(", ")[0] if grids else request.name, request.schema
    names = [grid.name for grid in grids]
    wanted = request.recipe.sheet or [name for name in names if fold(name) == request.name]
    for pattern in wanted:
        if not any(matches(name, pattern) for name in names):
            choices = (Choice("sheet", name) for name in names if name)
            raise request.ask(f"{place}: has no sheet '{pattern}'.", choices)
    grids = [x for x in grids if not wanted or any(matches(x.name, y) for y in wanted)]
    sheets = [lines for grid in grids if len((lines := Lines(grid, request)).filled)]
    if not sheets:
        raise InputError(f"{place}: is empty. It needs the columns {schema.needs}.")
    if len(sheets) == 1:
        return find_panels(sheets[0])
    if request.recipe.has_layout:
        if wanted:
            return [panel for lines in sheets for panel in find_panels(lines)]
        choices = (Choice("sheet", x) for x in (*(lines.grid.name for lines in sheets), "*"))
        raise request.ask(f"{place}: the recipe does not say which sheets it describes.", choices)
    groups: dict[tuple, list[Panel]] = {}
    for lines in sheets:
        panels = find_panels(lines)
        is_about = not wanted and mentions(parted(lines.grid.name), "notes", "sheets")
        if _is_table(panels[0]) and not is_about:
            groups.setdefault(_shape(panels[0]), []).extend(panels)
        else:
            notes += [" ".join(lines.texts(row)) for row in lines.filled[:_NOTE_ROWS]]
    tables = list(groups.values())
    if not wanted:
        tables = [x for x in tables if _is_about(x, request)] or tables
        sizes = [sum(len(panel.body) * len(panel.values) for panel in x) for x in tables]
        tables = [x for x, size in zip(tables, sizes, strict=True) if size > _SMALL * max(sizes)]
    if not tables or (len(tables) > 1 and not wanted):
        offered = [x.lines.grid.name for panels in tables for x in panels] or names
        alike = (list(dict.fromkeys(x.lines.grid.name for x in panels)) for panels in tables)
        together = [x for x in alike if 1 < len(x) < 40]
        choices = (Choice("sheet", x) for x in (*together, *dict.fromkeys(offered)))
        cause = "its sheets hold different tables" if tables else "no sheet looks like the table"
        raise request.ask(f"{place}: {cause}.", choices)
    chosen = [panel for panels in tables for panel in panels]
    used = {panel.lines.grid.name for panel in chosen}
    if unread := [lines.grid.name for lines in sheets if lines.grid.name not in used]:
        request.findings.note(place, f"no figures were taken from {listed(unread)}.")
    return chosen


def _is_table(panel: Panel) -> bool:
    """It has numbers, and a header or labels of the kinds that tables of people have."""
    lines = panel.lines
    if not panel.values or lines.count(NUMBER, panel.values)[panel.body].sum() < 2:
        return False
    if not panel.is_long and len(panel.values) == 1 and panel.values[0] < max(panel.labels or [0]):
        return False  # a numbered list
    header = [text for row in panel.header for text in lines.texts(row)]
    down = {x for row in panel.body[:50] for x in lines.texts(row, list(panel.labels))}
    kinds = [kind_of(text) for text in {*header, *down} if not text.isdecimal() or len(text) == 4]
    labelled = sum(kind in ("age", "sex", "year") for kind in kinds) > 1
    labelled |= {"0", "5", "10"} <= {x for text in down for x in re.findall(r"\d+", text)}  # ages
    named = any(lines.request.name_of(text) in DIMENSIONS for text in header)
    return labelled or named or len(down & set(header)) > 1 or len(panel.values) > 3


def _is_about(panels: list[Panel], request: Request) -> bool:
    first = panels[0]
    texts = [*first.titles[:2], *(x for row in first.header[:1] for x in first.lines.texts(row))]
    texts += [panel.lines.grid.name for panel in panels]
    return any(mentioned(text, (request.name, *request.schema.values)) for text in texts)
