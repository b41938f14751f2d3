"""Stack panels into one long table. Whatever differs between them becomes a dimension."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from microsim.findings import refuse_rows
from microsim.reading.grid import Column
from microsim.reading.layout.grid_panels import Panel
from microsim.reading.layout.long import Dimension, Long
from microsim.reading.layout.outline import fill_across, fill_down, headings, unmix
from microsim.reading.layout.row_kinds import MARK, NUMBER, packed_names
from microsim.reading.words import fold, mentions, pattern


def stack(panels: Sequence[Panel], place: str) -> Long:
    """The panels must have columns of labels that correspond."""
    parts = [_long(panel) for panel in panels]
    titles = list(dict.fromkeys(title for panel in panels for title in panel.titles))
    grids = [panel.lines.grid for panel in panels]
    titles += dict.fromkeys(text for grid in grids for text in (*grid.titles, grid.name) if text)
    notes = list(dict.fromkeys(note for panel in panels for note in panel.notes))
    if len(parts) == 1:
        return replace(parts[0], titles=titles, notes=notes)
    lengths = [len(part.rows) for part in parts]
    which = np.arange(len(parts), dtype=np.min_scalar_type(len(parts))).repeat(lengths)

    def by_panel(texts: Sequence[str]) -> Column:
        return Column.of_cells(texts).tidy().take(which)

    own = [(*panel.titles, *panel.lines.grid.titles) for panel in panels]
    common = set.intersection(*map(set, own))
    differing = [[x for x in texts if x not in common] for texts in own]
    if len(set(map(len, differing))) > 1 or len(differing[0]) < 2:
        by_line = {"title": [" | ".join(texts) for texts in differing]}
    else:  # one line may name the region, and another the sex
        by_line = {f"title {at}": [*x] for at, x in enumerate(zip(*differing, strict=True), 1)}
    by_line["sheet"] = [grid.name for grid in grids]
    dimensions = [
        *_joined(parts),
        *(Dimension(name, by_panel(x).tidy(), "titles") for name, x in by_line.items()),
    ]
    traces = {name: Column.joined([x.traces[name] for x in parts]) for name in parts[0].traces}
    if len({grid.place for grid in grids}) > 1:
        traces["place"] = by_panel([grid.place for grid in grids])
    columns = zip(*(part.values.values() for part in parts), strict=True)
    return replace(
        parts[0],
        place=place if "place" in traces else parts[0].place,
        rows=np.concatenate([part.rows for part in parts]),
        dimensions=[x for x in dimensions if x.labels != [""] or x.source == "named"],
        values=dict(zip(parts[0].values, map(Column.joined, columns), strict=True)),
        titles=titles,
        notes=notes,
        traces=traces,
    )


def _joined(parts: Sequence[Long]) -> Iterator[Dimension]:
    """Named columns correspond by name if all panels have the same names, or else by position."""
    names = [[fold(x.name) for x in part.dimensions if x.source == "named"] for part in parts]
    by_name = all(sorted(own) == sorted(set(names[0])) for own in names)
    found: dict[object, dict[int, Dimension]] = {}
    for at, part in enumerate(parts):
        for position, x in enumerate(part.dimensions):
            key = fold(x.name) if by_name or x.source in ("across", "titles") else position
            found.setdefault(key, {})[at] = x
    for own in found.values():
        columns = [
            own[at].column if at in own else Column.repeated("", len(part.rows))
            for at, part in enumerate(parts)
        ]
        yield replace(next(iter(own.values())), column=Column.joined(columns).tidy())


def _long(panel: Panel) -> Long:
    lines, grid = panel.lines, panel.lines.grid
    _refuse_merged(panel)
    dimensions, body = _down(panel)
    header_row = int(grid.rows[panel.header[-1]]) if panel.header else 0
    if panel.is_long:
        values = {}
        is_run = len(body) and body[-1] - body[0] + 1 == len(body)
        lying = slice(body[0], body[-1] + 1) if is_run else body  # a slice needs no copy
        for at in panel.values:
            header = grid.columns[at].text(panel.header[0])
            values[header + " " * (header in values)] = grid.columns[at].take(lying)
        rows, traces = grid.rows[lying], {}
    else:
        # An empty cell of a printed table is a row that a long one leaves out.
        columns, levels = _across(panel, body)
        kept = [np.flatnonzero(lines.kinds[at, body]).astype(np.int32) for at in columns]
        cells = [grid.columns[at].take(body[own]) for at, own in zip(columns, kept, strict=True)]
        values = {"": Column.joined(cells or [Column.repeated("", 0)])}
        down = np.concatenate([np.zeros(0, np.int32), *kept])
        across = np.arange(len(kept), dtype=np.int16).repeat([len(own) for own in kept])
        dimensions = [replace(x, column=x.column.take(down).tidy()) for x in dimensions]
        for depth, (row, labels) in enumerate(levels[::-1], start=1):
            name = f"row {row}" if lines.request.mentions(f"row {row}") else f"header {depth}"
            column = Column.of_cells(labels).tidy().take(across).tidy()
            dimensions.append(Dimension(name, column, "across"))
        heads = zip(*(labels for _, labels in levels), strict=True)
        paths = [" / ".join(dict.fromkeys(filter(None, x))) for x in heads]
        rows, traces = grid.rows[body][down], {"column": Column.of_cells(paths).tidy().take(across)}
    return Long(grid.place, rows, dimensions, values, grid.delimiter, header_row, traces)


def _down(panel: Panel) -> tuple[list[Dimension], NDArray]:
    """The dimensions that run down the rows, and the rows that are not headings."""
    lines, body, dimensions = panel.lines, panel.body, list[Dimension]()
    grid, is_told = lines.grid, lines.request.recipe.has_layout
    for at, name in panel.labels.items():
        filled, position = lines.kinds[at, body] > 0, f"column {at - panel.span.start + 1}"
        name = position if lines.request.mentions(position) else name
        if lines.request.told(name) == "ignore" or not (filled.any() or (name and panel.is_long)):
            continue
        if not (name or is_told) and panel.values and at > panel.values[0]:
            _refuse_stray(panel, body[lines.kinds[at, body] >= (1 if panel.is_long else NUMBER)])
            continue
        column = lines.grid.columns[at].take(body).tidy()
        if len(names := packed_names(name)) > 1:
            dimensions += _unpacked(names, column)
        else:
            declared = grid.roles.get(name, ""), grid.wholes.get(name, ())
            dimensions.append(
                Dimension(name or position, column, "named" if name else "unnamed", *declared)
            )
    if not panel.values or not len(body):
        return dimensions, body
    has_figures = lines.count(MARK, panel.values)[body] > 0
    alone = not panel.is_long or len(dimensions) == 1
    if alone and dimensions and (parts := unmix(dimensions[-1].column, has_figures)):
        dimensions[-1:] = [Dimension(f"{x} rows", parts[x], "titles") for x in parts]
        is_heading = ~has_figures & (lines.count(1, panel.values)[body] == 0)
    else:
        is_heading = lines.count(1, panel.span)[body] == 1
        is_heading &= (is_heading[0] or not panel.is_long) and len(panel.span) > 1
        dimensions += _headings(panel, is_heading) if is_heading.any() else []
    if is_heading.any():
        dimensions = [replace(x, column=x.column.take(~is_heading).tidy()) for x in dimensions]
        dimensions = [x for x in dimensions if x.labels != [""]]
    own = [
        x for x in dimensions if x.source != "titles" and not mentions(x.name, "headers", "remark")
    ]
    filled_in = dict(zip(own, fill_down([x.column for x in own]), strict=True))
    body = body[~is_heading] if is_heading.any() else body
    return [replace(x, column=filled_in.get(x, x.column)) for x in dimensions], body


def _headings(panel: Panel, is_heading: NDArray) -> list[Dimension]:
    lines, rows = panel.lines, panel.body[is_heading]
    texts = Column.of_cells(["", *(lines.texts(row, panel.span)[0] for row in rows)])
    places = np.zeros(len(is_heading), int)
    places[is_heading] = (lines.kinds[panel.span.start : panel.span.stop, rows] > 0).argmax(axis=0)
    places[~np.isin(places + panel.span.start, list(panel.labels))] = -1
    found = headings(texts.take(is_heading.cumsum() * is_heading), places + 1)
    return [Dimension(f"{name} heading", column, "titles") for name, column in found.items()]


def _unpacked(names: list[str], column: Column) -> Iterator[Dimension]:
    is_whole = pc.equal(pc.count_substring(column.texts, ","), len(names) - 1)
    parts = pc.split_pattern(pc.if_else(is_whole, column.texts, "," * (len(names) - 1)), ",")
    for at, name in enumerate(names):
        yield Dimension(
            name,
            Column.of_array(pc.list_element(parts, at)).tidy().take(column.codes).tidy(),
            "named",
        )


def _across(panel: Panel, body: NDArray) -> tuple[list[int], list[tuple[int, list[str]]]]:
    """The columns of figures. Also each row of the header: its number, and its labels for them."""
    lines, columns = panel.lines, []
    if not panel.header:
        return panel.values, [(0, [f"column {at + 1}" for at in panel.values])]
    for at in panel.values:
        if lines.kinds[at, panel.header].any():
            columns.append(at)
        else:
            _refuse_stray(panel, body[lines.kinds[at, body] == NUMBER])
    numbers, rows = [], []
    for row in panel.header:
        cells = [_without_continued(lines.grid.columns[at].text(row)) for at in columns]
        rows += (parts := _unjoined(cells))
        numbers += [int(lines.grid.rows[row])] * len(parts)
    return columns, list(zip(numbers, fill_across(rows), strict=True))


def _unjoined(row: list[str]) -> list[list[str]]:
    """Several rows of a header that were joined into one, as in `Ohio!!Male!!Estimate`."""
    parts = [[part.strip() for part in re.split(r"!!|;|\|", text)] for text in row]
    is_joined = len(row) > 1 and len(set(map(len, parts))) == 1
    return [list(level) for level in zip(*parts, strict=True)] if is_joined else [row]


def _without_continued(text: str) -> str:
    start, bracket, rest = text.rpartition("(")
    is_marked = bracket and pattern("labels", "continued").match(fold(rest))
    return start.strip() if is_marked else text


def _refuse_stray(panel: Panel, positions: NDArray) -> None:
    grid = panel.lines.grid
    cause = (
        "has a cell under no column name. Name or delete the column, and put quotes round any "
        "text or number that holds the separator."
    )
    refuse_rows(grid.place, grid.rows[positions], cause)


def _refuse_merged(panel: Panel) -> None:
    grid, body = panel.lines.grid, set(panel.body.tolist()) if panel.lines.grid.merged else ()
    rows = sorted(grid.rows[row] for row, at in grid.merged if at in panel.values and row in body)
    cause = (
        "a figure is merged over several cells, so it belongs to none of their labels. Give it one "
        "label that covers them, such as 0-4, or give each cell its own figure."
    )
    refuse_rows(grid.place, rows, cause)
