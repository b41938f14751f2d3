"""A table with one row for each figure, and a column of labels for each dimension."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from microsim.numbers import Floats
from microsim.reading.age_parsing import END, Ages, parse_age
from microsim.reading.grid import Column
from microsim.reading.label_parsing import Special, attempt, special
from microsim.reading.table import cell_numbers, count_distinct

_CODE = re.compile(r"[A-Z_]{0,5}[\dA-Z_.-]*\d[\dA-Z_.]*|[A-Z_]{1,4}")


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str  # its header, or else where it stands, such as `column 2`
    column: Column  # tidy
    # A column with a header or with none; a row of the header; titles, sheets and headings;
    # or the recipe.
    source: Literal["named", "unnamed", "across", "titles", "given"]
    role: str = ""  # the column that it has been recognised as
    wholes: Collection[str] = ()  # the labels that the file declares to hold others
    identity: object = field(default_factory=object)  # outlasts a change of its rows or its role

    @cached_property
    def labels(self) -> list[str]:
        return self.column.texts.to_pylist()

    @cached_property
    def ordinary(self) -> list[str]:
        """The labels that are not totals, unknown or empty. Of very many, the first."""
        return [text for text in self.labels[:500] if not special(text)]

    @cached_property
    def totals(self) -> list[str]:
        """The labels whose words say that they are totals."""
        return [text for text in self.labels if special(text) is Special.TOTAL]

    @property
    def size(self) -> int:
        return len(self.column.texts)

    def rows_of(self, labels: Iterable[str]) -> NDArray:
        return self.column.holds(set(labels).__contains__)

    def part(self, labels: Mapping[str, str], role: str = "") -> "Dimension":
        """A new dimension, whose labels are these pieces of this one's."""
        return Dimension(self.name, self.column.renamed(labels.__getitem__), self.source, role)


@dataclass(frozen=True)
class Long:
    """A method that changes a dimension takes any earlier version of it, from before a change."""

    place: str
    rows: NDArray
    dimensions: Sequence[Dimension]
    values: Mapping[str, Column]  # by header. A printed table has one column, with no header.
    delimiter: str
    header_row: int
    # For messages: each figure's sheet if there are several, and its header if it is printed.
    traces: Mapping[str, Column]
    titles: Sequence[str] = ()
    notes: Sequence[str] = ()
    # The first quantity, read well enough to compare sums. Whatever is not a number is 0.
    figures: Floats = field(default_factory=lambda: np.zeros(0))

    def having(self, *roles: str) -> list[Dimension]:
        return [dimension for dimension in self.dimensions if dimension.role in roles]

    @property
    def keys(self) -> list[Dimension]:
        return [x for x in self.dimensions if x.role not in ("", "unit", "power", "spare")]

    @property
    def captions(self) -> list[str]:
        """What is said of all the figures: titles, headers, and labels that are in every row."""
        constants = (x.labels[0] for x in self.having("", "unit", "measure") if x.size == 1)
        return [*self.titles, *self.values, *constants]

    @property
    def is_fractional(self) -> bool:
        return bool((self.figures != np.floor(self.figures)).any())

    def current(self, dimension: Dimension) -> Dimension:
        return next(x for x in self.dimensions if x.identity is dimension.identity)

    def take(self, kept: NDArray) -> "Long":
        if kept.all():
            return self
        return replace(
            self,
            rows=self.rows[kept],
            dimensions=[replace(x, column=x.column.take(kept).tidy()) for x in self.dimensions],
            values={name: column.take(kept) for name, column in self.values.items()},
            traces={name: column.take(kept) for name, column in self.traces.items()},
            figures=self.figures[kept],
        )

    def only(self, dimension: Dimension, labels: Iterable[str]) -> "Long":
        return self.take(self.current(dimension).rows_of(labels))

    def without(self, dimension: Dimension, labels: Collection[str]) -> "Long":
        return self.take(~self.current(dimension).rows_of(labels)) if labels else self

    def swap(self, old: Dimension, *new: Dimension) -> "Long":
        at = self.dimensions.index(self.current(old))
        return replace(self, dimensions=[*self.dimensions[:at], *new, *self.dimensions[at + 1 :]])

    def with_role(self, dimension: Dimension, role: str) -> "Long":
        return self.swap(dimension, replace(self.current(dimension), role=role))

    def with_column(self, dimension: Dimension, column: Column) -> "Long":
        return self.swap(dimension, replace(self.current(dimension), column=column))

    def renamed(self, dimension: Dimension, new: Mapping[str, str]) -> "Long":
        """With new labels in one dimension."""
        column = self.current(dimension).column
        return self.with_column(dimension, column.renamed(lambda x: new.get(x, x))) if new else self

    def with_constant(self, role: str, label: str, is_given: bool = False) -> "Long":
        """With one label for every row, which is from a title or else `is_given` by the user."""
        column = Column.repeated(label, len(self.rows))
        added = Dimension(role, column, "given" if is_given else "titles", role)
        return replace(self, dimensions=[*(x for x in self.dimensions if x.role != role), added])

    def cell_numbers(self, dimensions: Iterable[Dimension]) -> NDArray:
        return cell_numbers([(x.column.codes, x.size) for x in dimensions], len(self.rows))

    def distinct(self, dimensions: Iterable[Dimension]) -> int:
        """How many different rows these dimensions tell apart."""
        return count_distinct(self.cell_numbers(dimensions))

    @cached_property
    def cells(self) -> int:
        """How many different rows the keys tell apart."""
        return self.distinct(self.keys)

    def tells_apart(self, dimension: Dimension) -> bool:
        """Whether some rows differ in this, which is no key, and in none of the keys."""
        is_open = dimension.size > 1 and self.cells < len(self.rows)
        return is_open and self.distinct([*self.keys, dimension]) > self.cells

    def are_twins(self, one: Dimension, other: Dimension) -> bool:
        """Whether each label of one goes with just one of the other, as a code and a name do."""
        return one.size == other.size == self.distinct([one, other])

    def pairs(self, one: Dimension, other: Dimension) -> tuple[list[tuple[str, str]], NDArray]:
        """The pairs of labels that occur, and each row's."""
        numbers = one.column.codes.astype(np.int64) * other.size + other.column.codes
        used = (
            np.unique(numbers) if one.size * other.size > 1e7 else np.bincount(numbers).nonzero()[0]
        )
        labels = [(one.labels[x // other.size], other.labels[x % other.size]) for x in used]
        return labels, np.searchsorted(used, numbers)

    def aged(self, low: int, high: int = END) -> NDArray:
        """The rows whose age group starts from `low` and before `high`."""

        def is_wanted(text: str) -> bool:
            return isinstance(ages := attempt(parse_age, text), Ages) and low <= ages.lower < high

        rows = [x.column.holds(is_wanted) for x in self.having("age")]
        return rows[0] if rows else np.zeros(len(self.rows), bool)

    def sums(self, dimension: Dimension, rows: NDArray | None = None) -> dict[str, float]:
        """Of each label's figures, in all the rows or in those that are marked."""
        figures = self.figures if rows is None else self.figures * rows
        sums = np.bincount(dimension.column.codes, figures, dimension.size)
        return dict(zip(dimension.labels, map(float, sums), strict=True))

    def sum_of_others(self, dimension: Dimension, rows: NDArray | bool = True) -> str | None:
        """The label whose figures are those of all the other labels together, if there is one."""
        counted = rows & ~dimension.rows_of(dimension.totals)
        sums = {text: size for text, size in self.sums(dimension, counted).items() if size}
        whole = max(sums, key=sums.__getitem__, default="")
        if len(sums) < 3 or abs(2 * sums[whole] - sum(sums.values())) >= 0.002 * sums[whole]:
            return None
        # It must hold within the labels of the other dimensions too, which chance would not do.
        signed = self.figures * counted * np.where(dimension.column.equals(whole), -1, 1)
        for other in (x for x in self.keys if x is not dimension):
            misses = np.bincount(other.column.codes, signed)
            if np.abs(misses).sum() > 0.01 * sums[whole] + other.size * dimension.size / 2:
                return None
        return whole


def is_code(dimension: Dimension) -> bool:
    return all(map(_CODE.fullmatch, dimension.ordinary))
