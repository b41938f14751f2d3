"""A table with one row for each figure, and a column of labels for each dimension."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from microsim.numbers import Floats
from microsim.reading.grid import Column
from microsim.reading.label_parsing import Special, special
from microsim.reading.number_parsing import rough_numbers
from microsim.reading.table import cell_numbers, count_distinct


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str  # its header, or else where it stands, such as `column 2`
    column: Column  # tidy
    # A column with a header or with none; a row of the header; titles, sheets and headings;
    # or the recipe.
    source: Literal["named", "unnamed", "across", "titles", "given"]
    role: str = ""  # the column that it has been recognised as
    wholes: Collection[str] = ()  # the labels that the file declares to hold others

    @cached_property
    def labels(self) -> list[str]:
        return self.column.texts.to_pylist()

    @cached_property
    def ordinary(self) -> list[str]:
        """The labels that are not totals, unknown or empty. Of very many, the first."""
        return [text for text in self.labels[:500] if not special(text)]

    @property
    def size(self) -> int:
        return len(self.column.texts)


@dataclass(frozen=True)
class Long:
    place: str
    rows: NDArray
    dimensions: Sequence[Dimension]
    values: Mapping[str, Column]  # by header. A printed table has one column, with no header.
    titles: Sequence[str]
    notes: Sequence[str]
    delimiter: str
    header_row: int
    # For messages: each figure's sheet if there are several, and its header if it is printed.
    traces: Mapping[str, Column]
    decimal: str | None = None  # if the user has set it

    def take(self, kept: NDArray) -> "Long":
        if kept.all():
            return self
        return replace(
            self,
            rows=self.rows[kept],
            dimensions=[replace(x, column=x.column.take(kept).tidy()) for x in self.dimensions],
            values={name: column.take(kept) for name, column in self.values.items()},
            traces={name: column.take(kept) for name, column in self.traces.items()},
        )

    def having(self, *roles: str) -> list[Dimension]:
        return [dimension for dimension in self.dimensions if dimension.role in roles]

    @property
    def keys(self) -> list[Dimension]:
        return [x for x in self.dimensions if x.role not in ("", "unit", "power", "spare")]

    def swap(self, old: Dimension | None, *new: Dimension) -> "Long":
        """With `new` in the place of `old`, or else added."""
        dimensions = list(self.dimensions)
        at = len(dimensions) if old is None else dimensions.index(old)
        dimensions[at : at + 1] = new
        return replace(self, dimensions=dimensions)

    def renamed(self, dimension: Dimension, new: Mapping[str, str]) -> "Long":
        """With new labels in one dimension."""
        column = dimension.column.renamed(lambda text: new.get(text, text))
        return self.swap(dimension, replace(dimension, column=column))

    def cell_numbers(self, dimensions: Iterable[Dimension]) -> NDArray:
        return cell_numbers([(x.column.codes, x.size) for x in dimensions], len(self.rows))

    def distinct(self, dimensions: Iterable[Dimension]) -> int:
        """How many different rows these dimensions tell apart."""
        return count_distinct(self.cell_numbers(dimensions))

    def tells_apart(self, dimension: Dimension) -> bool:
        """Whether some rows differ in this and in none of the keys."""
        keys = [key for key in self.keys if key is not dimension]
        return dimension.size > 1 and self.distinct([*keys, dimension]) > self.distinct(keys)

    def are_twins(self, one: Dimension, other: Dimension) -> bool:
        """Whether each label of one goes with just one of the other, as a code and a name do."""
        return one.size == other.size == self.distinct([one, other])

    def pairs(self, one: Dimension, other: Dimension) -> tuple[list[tuple[str, str]], NDArray]:
        """The pairs of labels that occur, and each row's."""
        numbers = one.column.codes.astype(np.int64) * other.size + other.column.codes
        used, positions = np.unique(numbers, return_inverse=True)
        labels = [(one.labels[x // other.size], other.labels[x % other.size]) for x in used]
        return labels, positions

    @cached_property
    def figures(self) -> Floats:
        """The first quantity, read well enough to compare sums. Whatever is not a number is 0."""
        column = next(iter(self.values.values()), Column.repeated("", len(self.rows)))
        return rough_numbers(column, self.delimiter, self.decimal)[column.codes]

    def sums(self, dimension: Dimension) -> Floats:
        return np.bincount(dimension.column.codes, self.figures, dimension.size).astype(float)

    def sum_of_others(self, dimension: Dimension, rows: NDArray | bool = True) -> str | None:
        """The label whose figures are those of all the other labels together, if there is one."""
        is_total = dimension.column.holds(lambda text: special(text) is Special.TOTAL)
        figures = self.figures * (rows & ~is_total)
        sums = np.bincount(dimension.column.codes, figures, dimension.size)
        whole = dimension.column.codes == (largest := int(sums.argmax()) if len(sums) else 0)
        if (
            np.count_nonzero(sums) < 3
            or abs(2 * sums[largest] - sums.sum()) >= 0.002 * sums[largest]
        ):
            return None
        # It must hold within the labels of the other dimensions too, which chance would not do.
        for other in (x for x in self.dimensions if x is not dimension and x.role):
            misses = np.bincount(other.column.codes, np.where(whole, -figures, figures))
            if np.abs(misses).sum() > 0.01 * sums[largest] + other.size * dimension.size / 2:
                return None
        return dimension.labels[largest]


def is_code(dimension: Dimension) -> bool:
    code = r"[A-Z_]{0,5}[\dA-Z_.-]*\d[\dA-Z_.]*|[A-Z_]{1,4}"
    return all(re.fullmatch(code, text) for text in dimension.ordinary)
