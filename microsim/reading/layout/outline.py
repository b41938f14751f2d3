"""Labels that a printed table writes only once: down a column, across a header, or as a heading."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from microsim.reading.age_parsing import Ages, ages_by_numbers, parse_age
from microsim.reading.grid import Column
from microsim.reading.label_parsing import YEAR, Special, attempt, parse_sex, special
from microsim.reading.words import mentions

_MOST_LABELS = 20_000


def kind_of(text: str) -> str:
    if (sex := attempt(parse_sex, text)) is not None and special(text) is None:
        return "sex" if sex else ""
    if label := special(text):
        return "total" if label is Special.TOTAL else ""
    if isinstance(attempt(parse_age, text), Ages):
        return "age"
    return "year" if len(text) < 25 and YEAR.search(text) else "other"


def _carried(column: Column, written: NDArray, until: NDArray | bool = False) -> Column:
    """Each written label stands for the rows below it, but not from a row marked in `until`."""
    latest = np.maximum.accumulate(np.where(written | until, np.arange(len(written)), 0))
    blank = Column.joined([Column.of_cells([""]), column])
    return blank.take(np.where(written[latest], latest + 1, 0)).tidy()


def fill_down(columns: Sequence[Column]) -> list[Column]:
    """Fill the columns in which a label is written only where it changes.

    A few empty cells among repeated labels are left empty, since they are faults or unknowns.
    """
    filled, changed = [], np.zeros(len(columns[0].codes) if columns else 0, bool)
    for column in columns:
        written = ~column.equals("")
        if len(written) and (written[0] or changed[0]) and written.mean() <= 0.7:
            at = np.flatnonzero(written)
            again = (np.diff(at) == 1) & (np.diff(column.codes[at]) == 0) & ~changed[at[1:]]
            if not again.any():
                column = _carried(column, written, changed)
                changed = changed | written
        filled.append(column)
    return filled


def fill_across(header: Sequence[Sequence[str]]) -> list[list[str]]:
    """(row, column): an upper label covers the columns up to the next one at or above its level."""
    rows: list[list[str]] = [[] for _ in header]
    for cells in zip(*header, strict=True):
        lowest = max((level for level, text in enumerate(cells) if text), default=len(cells))
        for level, (row, text) in enumerate(zip(rows, cells, strict=True)):
            if level > lowest:  # as under `Total`, which takes up the header's whole height
                text = cells[lowest]
            elif not text and row and not any(cells[:level]):
                text = row[-1]
            row.append(text)
    return rows


def headings(cells: Column, places: NDArray) -> dict[str, Column]:
    """A dimension for each kind of heading between the rows.

    `cells` has each row's heading or nothing, and `places` the column in which it stands.
    """
    kinds = np.array([kind_of(text) for text in cells.texts.to_pylist()])[cells.codes]
    written = ~cells.equals("")
    for beside in (True, False):  # a total is of the kind in its own column, if there is one
        for kind in ("sex", "age", "other"):
            own = places[written & (kinds == kind)]
            kinds[(kinds == "total") & (np.isin(places, own) if beside else len(own) > 0)] = kind
    groups = sorted(set(zip(places[written].tolist(), kinds[written].tolist(), strict=True)))
    return {
        f"{kind} {at}": _carried(cells, written & (places == at) & (kinds == kind))
        for at, kind in groups
    }


def unmix(column: Column, has_figures: NDArray) -> dict[str, Column]:
    """Split a column that lists each region, say, with its ages below. Empty if it is not such."""
    texts = column.texts.to_pylist() if len(column.texts) < _MOST_LABELS else []
    ages = ages_by_numbers(texts) if len(texts) < 2_000 else {}
    by_code = ["" if mentions(x, "labels", "derived") else kind_of(ages.get(x, x)) for x in texts]
    # Words that are not understood may still come once under each label that comes only once.
    uses, others = column.uses(), [at for at, kind in enumerate(by_code) if kind == "other"]
    once = sum(uses[at] == 1 for at in others)
    if once > 2 and all(uses[at] in (1, once) for at in others) and 1 < len(others) - once < 7:
        by_code = [
            "repeated" if at in others and uses[at] > 1 else x for at, x in enumerate(by_code)
        ]
    distinct = Counter(kind for kind in by_code if kind not in ("", "total"))
    if len(distinct) < 2 or distinct["other"] == 1 == len(distinct) - 1:  # which is then a total
        return {}
    kinds = np.array(by_code)[column.codes]
    *outer, inner = sorted(distinct, key=lambda kind: (kinds == kind).sum())
    is_outer, is_inner = np.isin(kinds, outer), kinds == inner
    # A total that opens a run of its own is the country's; any other is its region's.
    opens = (kinds == "total") & np.append(is_inner[1:], False) & ~np.append(False, is_outer[:-1])
    kinds[opens], is_outer = outer[0], is_outer | opens
    openers = column.codes[:-1][is_outer[:-1] & ~is_outer[1:]]
    runs = len(openers if len(outer) > 1 else set(openers))  # one label alone heads nothing
    if not is_outer[0] or runs < 2 or is_inner.sum() < 1.5 * distinct[inner]:
        return {}
    labels = [texts[code] for code in column.codes]
    for at in np.flatnonzero((kinds[:-1] == "other") & (kinds[1:] == "other") & ~has_figures[:-1]):
        if has_figures[at + 1] and labels[at] != labels[at].upper():  # a name on two lines
            labels[at + 1] = f"{labels[at]} {labels[at + 1]}"
    column, higher, parts = Column.of_cells(labels), np.zeros(len(kinds), bool), {}
    for kind in outer:
        parts[kind] = _carried(column, kinds == kind, higher)
        higher = higher | (kinds == kind)
    return parts | {inner: _carried(column, ~higher, higher)}
