"""What kind of line each row of a grid is: a title, a header, figures or a note."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from microsim.reading.age_parsing import Ages, parse_age
from microsim.reading.grid import Grid
from microsim.reading.label_parsing import YEAR, attempt
from microsim.reading.number_parsing import is_figure, rough_numbers
from microsim.reading.request import Request
from microsim.reading.schema import DIMENSIONS, HEADER_SEARCH_ROWS, VALUE
from microsim.reading.table import cell_numbers, count_distinct
from microsim.reading.words import fold, mentions, pattern, spoken

EMPTY, TEXT, MARK, NUMBER = range(4)  # a mark stands for a figure: a dash, dots or an error

_NOTE = re.compile(r"[*#©†`¹²³]|[(\[]\w[)\]]|\w\) |\.\.+[a-zA-Z]?( |$)|:|___")
_NUMERIC = re.compile(r"[-+]?\d[\d.,\s]*\+?")
_LONGEST_FOOTER = 200


class Lines:
    def __init__(self, grid: Grid, request: Request) -> None:
        self.grid, self.request = grid, request
        self.kinds = _kinds(grid)  # (column, row)
        if not request.recipe.has_layout:
            self.kinds[:, self._column_numbers()] = EMPTY
        self.cells = self.count(TEXT)
        self.filled = np.flatnonzero(self.cells).astype(np.int32)
        with_numbers = self.cells[self.count(NUMBER) > 0]
        self.wide = max(2, np.median(with_numbers) / 2) if len(with_numbers) else 2

    def _column_numbers(self) -> list[int]:
        """Yearbooks number their columns in a row under the header, which says nothing of them."""
        top = self.kinds[:, :HEADER_SEARCH_ROWS]
        rows = np.flatnonzero((top == NUMBER).sum(axis=0) > 3).tolist()
        for row in rows[:2] if len(rows) > 2 else ():
            numbered = np.flatnonzero(top[:, row] == NUMBER).tolist()
            texts = [self.grid.columns[at].text(row).lstrip("-") for at in numbered]
            if texts != [str(at + 1) for at in range(len(texts))]:
                continue
            below = [x for x in self.texts(rows[2], numbered) if not x.isdecimal() or len(x) > 2]
            above = {tuple(self.grid.columns[at].text(x) for x in range(row)) for at in numbered}
            is_headed = top[numbered, :row].any(axis=1).all() and len(above) == len(numbered)
            if below and (is_headed or (top[numbered, rows[2]] == TEXT).any()):
                return [row]
        return []

    def repeats_evenly(self, at: int, rows: NDArray) -> bool:
        """Whether a column's values each come about as often, as labels do and counts do not."""
        column = self.grid.columns[at].take(rows).tidy()
        usual = np.median(uses := column.uses()) if len(rows) else 0
        even = uses[np.abs(uses - usual) <= usual / 4 * (len(rows) > 100)]
        numbers = [*filter(str.isdecimal, column.texts[:200].to_pylist())]
        is_often = usual > 5 or len(uses) < 4 or _are_ages(numbers)
        return bool(is_often and usual > 1 and len(uses) > 1 and even.sum() >= 0.8 * len(rows))

    def holds_codes(self, at: int, rows: NDArray, labels: Sequence[int]) -> bool:
        """Whether a column of many rows numbers them, or only repeats what one of `labels` says."""
        own = self.grid.columns[at].take(rows).tidy()
        if len(rows) < 50 or 8 * len(own.texts) > len(rows) > len(own.texts):
            return False
        if len(own.texts) == len(rows):
            numbers = rough_numbers(own, "")[own.codes]
            return np.ptp(np.diff(numbers)) == 0 or np.ptp(numbers) < 0.05 * numbers.min()
        others = (self.grid.columns[other].take(rows).tidy() for other in labels)
        pairs = (
            (x, cell_numbers([(y.codes, len(y.texts)) for y in (own, x)], len(rows)))
            for x in others
        )
        return any(count_distinct(both) == len(x.texts) < len(rows) / 8 for x, both in pairs)

    def count(self, least: int, columns: Sequence[int] | None = None) -> NDArray:
        """For each row, its cells of at least this kind."""
        counts = np.zeros(self.kinds.shape[1], np.int16)
        for column in range(len(self.kinds)) if columns is None else columns:
            counts += self.kinds[column] >= least
        return counts

    def texts(self, row: int, columns: Sequence[int] | None = None) -> list[str]:
        among = np.flatnonzero(self.kinds[:, row]).tolist() if columns is None else columns
        return [self.grid.columns[at].text(row) for at in among if self.kinds[at, row]]

    def words(self, row: int) -> list[str]:
        return self.texts(row, np.flatnonzero(self.kinds[:, row] == TEXT).tolist())

    def named_header(self) -> int:
        """The first row with the most column names."""
        schema, best, top = self.request.schema, (0, 0), int(self.filled[0])
        for row in self.filled[:HEADER_SEARCH_ROWS]:
            worded = self.texts(row) if self.request.recipe.columns else self.words(row)
            cells = [part for cell in worded for part in packed_names(cell)]
            names = set(map(self.request.name_of, cells)) & {*schema.columns, VALUE}
            width = len(cells) + int(self.cells[row]) - len(worded)
            if names and width > 1 and (len(names), width) > best:
                best, top = (len(names), width), int(row)
            if names >= {*schema.keys, *schema.values}:
                break
        return top

    def first_figures(self) -> int | None:
        """The first row of figures, past any header that is written in numbers."""
        start = self.filled[: 2 * HEADER_SEARCH_ROWS].tolist()
        headed = np.zeros(len(self.kinds), bool)  # the columns that have something above them
        for at, row in enumerate(start):
            following = start[at + 1 : at + 4]
            if headed.any() and self._holds_figures(row, headed, start[at - 1], following):
                return row
            if self.cells[row] >= self.wide or not self.kinds[0, row]:
                headed |= self.kinds[:, row] > EMPTY
        return None

    def _holds_figures(self, row: int, headed: NDArray, before: int, following: list[int]) -> bool:
        kinds, texts = self.kinds[:, row], self.texts(row)
        figures = np.flatnonzero(kinds >= MARK)
        if not len(figures) or len(texts) < 2 or self.is_note(row) or self._is_setting(row):
            return False
        words, numbers = self.words(row)[:9], self.texts(row, figures.tolist())
        if len(words) == 1 and mentions(words[0], "headers", "code") and not kinds[0]:
            return False  # the codes of the columns' labels
        ages = {x for x in words if isinstance(attempt(parse_age, x), Ages)}
        if len(ages) > 3 and (kinds[figures[0] :] == TEXT).any():
            return False  # as in 0, 1-4, 5-9
        are_labels = _are_years(numbers) or _are_ages(numbers)
        run = [int(x) for x in dict.fromkeys(numbers) if x.isdecimal()]
        is_even = len({b - a for a, b in pairwise(run)}) == 1
        if are_labels and len(run) > 2 and (is_even if _are_years(numbers) else len(run) > 6):
            return False  # so even a run is no row of counts, whatever words stand beside it
        if headed[figures].all():
            goes_on = not words or texts[0] == self.texts(before)[0] or self.names_dimension(row)
            return not (are_labels and goes_on)
        for later in following:  # words below these numbers show that the header goes on
            is_text = self.kinds[figures, later] == TEXT
            if is_text[-1] and is_text.mean() > 0.5 and self.cells[later] >= len(texts):
                return False
        return not (are_labels or self.names_dimension(row))

    def _is_setting(self, row: int) -> bool:
        """Such as `Year, 2020` above or between tables."""
        return bool(self.cells[row] == 2) and self.request.name_of(self.texts(row)[0]) in DIMENSIONS

    def names_dimension(self, row: int) -> bool:
        cells = (part for cell in self.texts(row)[:20] for part in packed_names(cell))
        return any(self.request.name_of(cell) in DIMENSIONS for cell in cells)

    def is_note(self, row: int) -> bool:
        """By how it begins."""
        first = self.texts(row)[0]
        return bool(opens_note(first)) and (self.cells[row] < 2 * self.wide or len(first) > 3)

    def end_of_figures(self, rows: NDArray, values: Sequence[int]) -> int:
        """How many of a printed table's rows come before its notes."""
        has_figures = self.count(MARK, values)[rows] > 0

        def is_data(at: int) -> bool:
            row = rows[at]
            return bool(has_figures[at]) and not (self.is_note(row) or self._is_setting(row))

        wide = np.flatnonzero(has_figures & (self.cells[rows] >= self.wide))
        last = next((at for at in wide[::-1] if is_data(at)), -1)
        return next((at for at in range(last + 1, len(rows)) if not is_data(at)), len(rows))

    def end_of_rows(self, rows: NDArray) -> int:
        """The same for a long table. A damaged last row of data is not a note."""
        last = rows[::-1][:_LONGEST_FOOTER]
        notes = next((at for at, row in enumerate(last) if not self._is_foot(row, rows)), 0)
        return len(rows) - notes

    def _is_foot(self, row: int, body: NDArray) -> bool:
        texts = self.texts(row)
        is_full = len(texts) >= self.cells[body[0]]
        has_number = any(map(_NUMERIC.fullmatch, texts))
        first = self.grid.columns[np.flatnonzero(self.kinds[:, row])[0]]
        repeated = (first.equals(texts[0]) & (self.cells > 1))[body].sum() > 1
        if opens_note(texts[0]):  # or else a suppressed value in the first column
            return not (is_full and has_number and (repeated or len(texts[0]) <= 3))
        if len(texts) == 2 and texts[0].isdecimal() and texts[1].count(" ") > 3:
            return True
        ends_in_figure = is_full and re.fullmatch(r".{0,6}\d.{0,6}", texts[-1])
        return not (has_number or ends_in_figure or repeated)


def opens_note(text: str) -> bool:
    """`Source: ...` and `(1) ...` do, but a place such as Champ-sur-Drac does not."""
    word = pattern("notes", "opening").match(spoken(text))
    return bool(_NOTE.match(text) or (word and not re.match(r"\w+-\w", fold(text))))


def packed_names(header: str) -> list[str]:
    """Eurostat packs several columns into one, headed like `sex,age,geo\\TIME_PERIOD`."""
    return header.split("\\")[0].split(",") if "\\" in header and "," in header else [header]


def _kinds(grid: Grid) -> NDArray:
    """All the columns' texts are tested together, since each call compiles its patterns anew."""
    texts = pa.concat_arrays([x.texts for x in grid.columns] or [pa.array([], pa.string())])
    number, mark = is_figure(texts)
    by_text = np.select(
        [pc.binary_length(texts).to_numpy() == 0, number, mark], [EMPTY, NUMBER, MARK], TEXT
    )
    kinds, start = np.zeros((len(grid.columns), len(grid.rows)), np.int8), 0
    for own, column in zip(kinds, grid.columns, strict=True):
        found = by_text[start : (start := start + len(column.texts))].astype(np.int8)
        own[:] = np.where(column.typed & (found > EMPTY), np.int8(NUMBER), found)[column.codes]
    return kinds


def _are_years(numbers: list[str]) -> bool:
    return all(YEAR.fullmatch(text.split()[0].rstrip("*")) for text in numbers)


def _are_ages(numbers: list[str]) -> bool:
    """Whether whole numbers rise by one, five or ten, as labels do and counts do not."""
    if len(numbers) < 3 or not all(text.isdecimal() and len(text) < 4 for text in numbers):
        return False
    steps = [int(b) - int(a) for a, b in pairwise(dict.fromkeys(numbers))]
    return any(steps.count(step) >= max(0.8 * len(steps), 2) for step in (1, 5, 10))
