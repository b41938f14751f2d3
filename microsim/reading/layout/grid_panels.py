"""Split a grid into panels: rectangles of figures, each with its header, labels and titles.

A long table has a header of one row, which names its columns of figures. In a printed table the
header holds labels, in any number of rows, and panels may stand side by side or one below another.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from microsim.errors import InputError
from microsim.reading.age_parsing import parse_age
from microsim.reading.label_parsing import YEAR, attempt, plain_year, special
from microsim.reading.layout.outline import kind_of
from microsim.reading.layout.row_kinds import MARK, NUMBER, TEXT, Lines, packed_names
from microsim.reading.recipe import positions
from microsim.reading.schema import DIMENSIONS, QUANTITIES, VALUE, mentioned
from microsim.reading.words import fold, mentions, parted

_SAMPLE_ROWS, _MOST_COMPARED = 400, 2_000_000


@dataclass(frozen=True)
class Panel:
    """Rows and columns are positions in the grid."""

    lines: Lines
    is_long: bool
    header: list[int]  # rows, from the top
    body: NDArray
    labels: dict[int, str]  # each column of labels, and its name
    values: list[int]  # the columns of figures
    titles: list[str]
    notes: list[str]
    span: range  # all its columns


def find_panels(lines: Lines) -> list[Panel]:
    if lines.request.recipe.has_layout:
        return [_as_told(lines)]
    top, first = lines.named_header(), lines.first_figures()
    if first is not None and not _is_long(lines, top, first) and (panels := _printed(lines, first)):
        return panels
    return _long(lines, top)


def _as_told(lines: Lines) -> Panel:
    """The panel that the recipe describes. What it leaves out follows from the rest."""
    recipe, grid, span = lines.request.recipe, lines.grid, range(len(lines.kinds))
    header, body = (
        lines.filled[np.isin(grid.rows[lines.filled], positions(x, int(grid.rows[-1])))]
        for x in (recipe.header_rows, recipe.figure_rows)
    )
    labels, values = (
        [at - 1 for at in positions(x, len(span))]
        for x in (recipe.label_columns, recipe.figure_columns)
    )
    if labels and not recipe.figure_columns:
        values = [at for at in span[labels[-1] + 1 :] if lines.kinds[at].any()]
    if values and not recipe.label_columns:
        labels = list(range(values[0]))
    if len(header) and not recipe.figure_rows:
        body = lines.filled[lines.filled > header[-1]]
        body = body[: lines.end_of_figures(body, values)]
    if not (values and len(body)) or {*labels} & {*values} or {*header} & {*body}:
        raise InputError(
            f"{grid.place}: has {grid.rows[-1]:,} rows and {len(span):,} columns, and the recipe "
            "leaves no figures in them, or names one twice. Give the header rows or the figure "
            "rows, and the label columns or the figure columns."
        )
    heads = [[grid.columns[at].text(row) for row in header] for at in span]
    names = {at: next(filter(None, heads[at][::-1]), "") for at in labels}
    quantities = [lines.request.name_of(heads[at][0]) for at in values if len(header) == 1]
    is_long = len(set(quantities) & set(lines.request.schema.quantities)) == len(values)
    above = lines.filled[lines.filled < min([*header, body[0]])]
    below = lines.filled[lines.filled > body[-1]]
    titles = [text for row in above[lines.cells[above] < 3] for text in _title(lines, row)]
    panel = Panel(lines, is_long, header.tolist(), body, names, values, titles, [], span)
    return _with_notes([panel], below[lines.cells[below] == 1])[0]


def _is_long(lines: Lines, top: int, first: int) -> bool:
    request = lines.request
    schema, cells = request.schema, lines.grid.line(top)
    if not schema.values or (len(schema.values) > 1 and not schema.counts_people):
        return True
    names = [request.name_of(cell) for cell in cells]
    exact = Counter(map(fold, cells))
    counts = Counter(
        [x for x in names if x in schema.quantities] or [x for x in names if x == VALUE]
    )
    if not counts or any(n > 1 and exact[name] != 1 for name, n in counts.items()):
        return False
    is_ours = any(exact[name] for name in counts)  # headed as the product's own tables are
    by_sex = all(any(mentions(parted(x), "labels", y) for x in cells) for y in ("female", "male"))
    numbered = {re.sub(r"\D", "", x) for x in cells if not (is_ours or YEAR.search(x))}
    by_age = len(numbered) > 12 or sum(kind_of(x) == "age" for x in cells) > 4
    if (by_sex and not is_ours) or (by_age and "age" not in names):
        return False  # sexes or ages across, beside their total
    column = next(at for at, name in enumerate(names) if name in counts)
    if lines.kinds[column, first] == TEXT and not (lines.kinds[column, first:] >= MARK).any():
        return False  # a column of labels, such as kinds of population
    between = [row for row in lines.filled[lines.filled > top][:5] if row < first]
    keys = [at for at, name in enumerate(names) if name in DIMENSIONS]
    for row in between:  # a second row of the header leaves the keys' cells empty, or merged
        is_merged = all(lines.grid.columns[at].text(row) in ("", cells[at]) for at in keys)
        if is_merged and lines.kinds[column, row] and lines.cells[row] > 1:
            return False
    return top < first or len(keys) > 1


def _long(lines: Lines, top: int) -> list[Panel]:
    request, cells = lines.request, lines.grid.line(top)
    names = [request.name_of(cell) for cell in cells]
    quantities = set(request.schema.quantities) & set(names)
    takes_one = len(request.schema.values) == 1 or request.name == "external"
    if takes_one and not quantities - set(request.schema.optional_values):
        quantities.add(VALUE)
    values = [at for at, name in enumerate(names) if name in quantities]
    labels = {at: cell for at, cell in enumerate(cells) if at not in values}
    rows = lines.filled[np.searchsorted(lines.filled, np.int32(top + 1)) :]
    repeats = lines.cells > 0
    for column, cell in zip(lines.grid.columns, cells, strict=True):
        repeats &= column.equals(cell)
    tops, panels = [x for x in np.flatnonzero(repeats).tolist() if x >= top], []
    above = lines.filled[lines.filled < top]
    for start, end in pairwise([*tops, len(lines.cells)]):
        block = rows[slice(*np.searchsorted(rows, np.array([start + 1, end], np.int32)))]
        body, below = np.split(block, [lines.end_of_rows(block)])
        titles = [text for row in above for text in _title(lines, row)]
        span = range(len(cells))
        panels.append(Panel(lines, True, [start], body, labels, values, titles, [], span))
        above = below
    return _with_notes(panels, above)


def _title(lines: Lines, row: int, columns: range | None = None) -> list[str]:
    """A title's cells. Where commas split the columns, they may have split a number in it too."""
    texts = lines.texts(row, columns)
    is_split = lines.grid.delimiter == "," and any(text.startswith("000") for text in texts[1:])
    return [",".join(texts)] if is_split else texts


def _with_notes(panels: list[Panel], rows: NDArray) -> list[Panel]:
    lines = panels[0].lines
    notes = [" ".join(dict.fromkeys(lines.texts(row))) for row in rows]
    first = panels[0].titles  # a later panel repeats at most the last lines of these
    return [
        replace(x, notes=notes, titles=[*first[: max(len(first) - len(x.titles), 0)], *x.titles])
        for x in panels
    ]


def _printed(lines: Lines, first: int) -> list[Panel]:
    above, rows = np.split(lines.filled, [np.searchsorted(lines.filled, first)])
    segments = _segments(lines, above, rows)
    values = [column for _, columns, _ in segments for column in columns]
    if not values:
        return []
    is_header = _repeated_headers(lines, rows, segments, above)
    starts = np.flatnonzero(is_header[1:] & ~is_header[:-1]) + 1
    panels: list[Panel] = []
    for block, heads in zip(np.split(rows, starts), np.split(is_header, starts), strict=True):
        above = np.concatenate([above, block[heads]])
        block = block[~heads]
        end = lines.end_of_figures(block, values)
        stubs = [at for _, own, span in segments for at in range(span.start, own[0] + 1)]
        if end and not lines.kinds[stubs, block[end - 1]].any():
            end -= 1  # someone's working, under a few of the columns and with no label
        header = _header_rows(lines, above, segments)
        if not end or not header:
            above = np.concatenate([above, block])
            continue
        # A row of names between the header and the figures belongs to the header.
        lead = [x for x in above.tolist() if x > header[-1] and not lines.names_dimension(x)]
        body = np.concatenate([np.array(lead, block.dtype), block[:end]])
        rest = [row for row in above.tolist() if row < header[-1] and row not in header]
        for labels, columns, span in segments:
            titles = [x for row in rest for x in _title(lines, row, span)]
            panels.append(Panel(lines, False, header, body, labels, columns, titles, [], span))
        above = block[end:]
    return _with_notes(panels, above) if panels else []


Segment = tuple[dict[int, str], list[int], range]


def _segments(lines: Lines, above: NDArray, rows: NDArray) -> list[Segment]:
    """The columns of labels and of figures in each of the tables that stand side by side."""
    wide = rows[(lines.cells[rows] >= lines.wide) & (lines.count(MARK)[rows] > 0)]
    sample = (wide if len(wide) else rows)[:_SAMPLE_ROWS]
    over = np.flatnonzero(lines.kinds[:, rows[0]] >= MARK)[-1]  # the last column of figures
    heads = [
        row
        for row in above[-8:]
        if lines.cells[row] > 1
        or lines.kinds[over, row]
        or (lines.names_dimension(row) and ": " not in lines.texts(row)[0])
    ]
    names = {}
    for at, column in enumerate(lines.grid.columns):
        texts = [column.text(row) for row in heads if lines.kinds[at, row]]
        if texts or lines.kinds[at, rows].any():
            names[at] = texts[-1] if texts else ""
    is_label = {at: _holds_labels(lines, at, name, sample) for at, name in names.items()}
    unsure = [at for at in names if is_label[at] is None and lines.kinds[at, sample].any()]
    is_label |= dict.fromkeys(_numeric_labels(lines, names, is_label, unsure, wide), True)
    if unsure[:1] == [*names][:1] and len(names) > 1 and not any(is_label.values()):
        is_label[unsure[0]] = True  # a table has some labels, so these numbers are codes
    figures = [at for at in names if is_label[at] is False]
    if not figures:
        figures = [at for at in unsure if is_label[at] is None and names[at]]
        keys = [at for at in names if is_label[at] and [*names.values()].count(names[at]) == 1]
        figures = [at for at in figures if at > max(keys, default=-1)] or figures
    # A column of numbers before the last of the labels holds codes, unless its header is a label.
    edge = max((at for at in names if is_label[at] and at < min(figures, default=0)), default=-1)
    first = [at for at in names if at <= edge or (not names[at] and at < min(figures, default=0))]
    stub = [_content(lines, at, names[at], sample) for at in first if is_label[at]]
    starts = [0]
    for before, at in pairwise(names):
        again = is_label[at] and _is_alike(_content(lines, at, names[at], sample), stub)
        if again and at > max(first, default=0) and not is_label[before] and before not in first:
            starts.append(at)
    segments = []
    for span in map(range, starts, [*starts[1:], len(lines.kinds)]):
        own = [at for at in names if at in span]
        labels = {at: names[at] for at in own if is_label[at] or at in first}
        segments.append((labels, [at for at in own if at not in labels], span))
    return [segment for segment in segments if segment[1]]


def _numeric_labels(
    lines: Lines,
    names: dict[int, str],
    is_label: dict[int, bool | None],
    unsure: list[int],
    rows: NDArray,
) -> list[int]:
    """Of the `unsure` columns of numbers, those whose values show them to be labels."""
    numbered = [at for at in unsure if re.search(r"\d", names[at])]
    own = [at for at in unsure if at not in numbered or len(numbered) < 5]  # else ages across
    rows, worded = rows[:_MOST_COMPARED], [at for at in names if is_label[at]]
    found, varied = [], 0
    for at in own[:40]:
        # In a few rows, small counts may repeat evenly by chance. Labels then come before them.
        is_even = (varied < 2 or len(rows) > 200) and lines.repeats_evenly(at, rows)
        if is_even or lines.holds_codes(at, rows, worded):
            found.append(at)
        else:
            varied += len(set(_content(lines, at, "", rows)[1])) > 1
    return found if len(found) < len(unsure) or False in is_label.values() else found[:-1]


def _content(lines: Lines, at: int, name: str, sample: NDArray) -> tuple[str, list[str]]:
    return name, [lines.grid.columns[at].text(row) for row in sample[:3]]


def _is_alike(column: tuple[str, list[str]], stub: list[tuple[str, list[str]]]) -> bool:
    return any((name and name == column[0]) or texts == column[1] for name, texts in stub)


def _holds_labels(lines: Lines, at: int, header: str, sample: NDArray) -> bool | None:
    """None for a column of numbers whose header does not tell."""
    name, kinds = lines.request.name_of(header), lines.kinds[at, sample]
    texts = {lines.grid.columns[at].text(row) for row in sample[kinds > 0]}
    if lines.request.told(header) in (*DIMENSIONS, "ignore") or len(packed_names(header)) > 1:
        return True
    # Under a header such as `Sex: men`, the numbers show that these are no labels.
    large = sum(x.isdecimal() and len(x) > 2 and not YEAR.match(x) for x in texts)
    are_counts = name in ("", "sex", "age", "year") and large > max(3, len(texts) / 2)
    if name in DIMENSIONS and not are_counts:
        return True
    is_figure, words = kinds >= MARK, parted(header)
    is_label = YEAR.search(header) or special(header) or kind_of(header) in ("age", "sex")
    if header and (name in QUANTITIES or is_label) and (is_figure.any() or not kinds.any()):
        return False
    if (kinds == TEXT).sum() > is_figure.sum() or header.startswith("Unnamed: "):
        return True
    is_other = are_counts or re.search(r"\d", header) or mentions(words, "labels", "derived")
    is_key = mentioned(words, ("age", "sex", "year")) and not is_other
    if is_key or mentions(words, "headers", "code") or mentions(words, "headers", "remark"):
        return True
    rest = [lines.grid.columns[at].text(row) for row in sample[kinds == TEXT]]
    are_years = 0 < len(texts) < len(sample) / 2 and all(
        YEAR.fullmatch(plain_year(x)) for x in texts
    )
    are_ages = rest and all(attempt(parse_age, x) for x in rest)
    return True if are_years or are_ages else None


def _header_rows(lines: Lines, above: NDArray, segments: list[Segment]) -> list[int]:
    """The last rows that have several cells over a panel's figures. A lone cell is a title."""

    def most(row: int) -> int:
        return max(int(np.count_nonzero(lines.kinds[values, row])) for _, values, _ in segments)

    def tells_apart(rows: list[int]) -> bool:
        columns = [lines.grid.columns[at] for at in segments[0][1]]
        return len({tuple(x.text(row) for row in rows) for x in columns}) == len(columns)

    over = [row for row in above.tolist() if most(row)]
    several = [row for row in over if most(row) > 1] or over[-1:]
    header = several[-1:]
    for row in above[above < header[0]][::-1].tolist() if header else ():
        if row not in over and lines.cells[row] > 1 and not tells_apart(header):
            continue  # the names of the columns of labels may run over several rows
        is_apart = not lines.cells[row + 1] and tells_apart(header)  # by an empty row
        if row not in over or lines.is_note(row) or is_apart:
            break
        if row in several:
            header.insert(0, row)
    return header


def _repeated_headers(
    lines: Lines, rows: NDArray, segments: list[Segment], above: NDArray
) -> NDArray:
    """Which of the rows head a further panel."""
    labels, values, _ = segments[0]
    filled, figures = lines.count(TEXT, values)[rows], lines.count(MARK, values)[rows]
    is_header = (filled - figures > 1) & (filled > 2 * figures)
    for at, name in labels.items():
        if name and (again := lines.grid.columns[at].equals(name)[rows]).mean() < 0.5:
            is_header |= again & (filled > 0)
    unlabelled = (lines.count(TEXT, list(labels))[rows] == 0) & (lines.count(NUMBER)[rows] > 1)
    first = [lines.texts(row, values) for row in _header_rows(lines, above, segments)]
    for at in np.flatnonzero(unlabelled)[:_SAMPLE_ROWS]:
        texts = lines.texts(rows[at], values)
        is_header[at] |= bool(texts) and (texts in first or all(map(YEAR.fullmatch, texts)))
    return is_header
