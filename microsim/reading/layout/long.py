"""A table with one row for each figure, and a column of labels for each dimension."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from microsim.numbers import Floats
from microsim.reading.grid import Column
from microsim.reading.number_parsing import rough_numbers
from microsim.reading.table import cell_numbers, count_distinct


@dataclass(frozen=True, eq=False)
class Dimension:
    name: str  # its header, or else where it stands, such as `column 2`
    column: Column  # tidy
    # A column with a header or with none; a row of the header; or titles, sheets and headings.
    source: Literal["named", "unnamed", "across", "titles"]
    role: str = ""  # the column that it has been recognised as

    @cached_property
    def labels(self) -> list[str]:
        return self.column.texts.to_pylist()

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
        return [x for x in self.dimensions if x.role not in ("", "unit", "power")]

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

    @cached_property
    def figures(self) -> Floats:
        """The first quantity, read well enough to compare sums. Whatever is not a number is 0."""
        column = next(iter(self.values.values()), Column.repeated("", len(self.rows)))
        return rough_numbers(column, self.delimiter)[column.codes]

    def sums(self, dimension: Dimension) -> Floats:
        return np.bincount(dimension.column.codes, self.figures, dimension.size).astype(float)
