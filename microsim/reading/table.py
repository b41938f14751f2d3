"""A table whose labels and numbers are understood."""

import math
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.numbers import Floats
from microsim.reading.label_parsing import Special

PLACES = ("region", "origin", "destination")


@dataclass(frozen=True)
class Key:
    codes: NDArray  # for each row, an index into `labels`
    labels: Sequence[Any]  # None stands for a label that was refused

    @staticmethod
    def of(codes: NDArray, labels: Sequence[Any]) -> "Key":
        """From labels that may be repeated."""
        index: dict[Hashable, int] = {}
        new = [index.setdefault(label, len(index)) for label in labels]
        return Key(np.array(new, np.min_scalar_type(-len(index) - 2))[codes], list(index))

    @cached_property
    def used(self) -> list[Any]:
        uses = np.zeros(len(self.labels), bool)
        uses[self.codes] = True
        return [label for label, count in zip(self.labels, uses, strict=True) if count]

    def ordinary(self) -> list[Any]:
        return [x for x in self.used if x is not None and not isinstance(x, Special)]

    def equals(self, label: object) -> NDArray:
        found = np.zeros(len(self.codes), bool)
        for code in (at for at, own in enumerate(self.labels) if own == label):
            found |= self.codes == code
        return found

    def positions(self, labels: Sequence[Any]) -> NDArray:
        """For each row, where its label stands in `labels`, or -1."""
        index = {label: at for at, label in enumerate(labels)}
        return np.array([index.get(label, -1) for label in self.labels], np.int64)[self.codes]

    def renamed(self, new: Callable[[Any], Hashable]) -> "Key":
        return Key.of(self.codes, list(map(new, self.labels)))

    def with_label(self, rows: NDArray, label: Hashable) -> "Key":
        """With this label in the rows that are marked."""
        return Key.of(np.where(rows, np.intp(len(self.labels)), self.codes), [*self.labels, label])


@dataclass(frozen=True)
class ParsedTable:
    name: str
    place: str
    rows: NDArray
    keys: Mapping[str, Key]
    values: Mapping[str, Floats]  # NaN where suppressed or refused
    is_rate: bool
    sound: bool = True  # every row has its own, valid labels
    complete: bool = True  # no number was refused, so each NaN is a suppressed cell
    is_download: bool = False  # as in Request
    left_out: frozenset[Any] = frozenset()  # regions that are sums or parts of those it keeps
    as_read: "ParsedTable | None" = None  # before its regions were renamed or merged, if any were
    # For each key and quantity, the column, row of the header or title that it was read from.
    sources: Mapping[str, str] = field(default_factory=dict)

    @property
    def figures(self) -> Floats:
        """Of the first quantity."""
        return next(iter(self.values.values()))

    @property
    def holds_counts(self) -> bool:
        """Of one quantity throughout, so that its rows can be added."""
        return not self.is_rate and "measure" not in self.keys

    @cached_property
    def regions(self) -> set[Any]:
        return {name for key in PLACES for name in self.labels(key)}

    def take(self, chosen: NDArray) -> "ParsedTable":
        return replace(
            self,
            rows=self.rows[chosen],
            keys={name: Key(key.codes[chosen], key.labels) for name, key in self.keys.items()},
            values={name: values[chosen] for name, values in self.values.items()},
        )

    def finest(self) -> "ParsedTable":
        """Without the rows that are totals of others."""
        is_total = [x.equals(Special.TOTAL) for x in self.keys.values() if x.ordinary()]
        return self.take(~np.any(is_total, axis=0)) if is_total else self

    def labels(self, key: str) -> list[Any]:
        return self.keys[key].ordinary() if key in self.keys else []

    def each_year(self, undated: int) -> Iterator[tuple[int, "ParsedTable"]]:
        years = sorted(self.labels("year"))
        if len(years) < 2:
            yield years[0] if years else undated, self
        for year in years if len(years) > 1 else ():
            yield year, self.take(np.flatnonzero(self.keys["year"].equals(year)))

    @property
    def stays(self) -> NDArray:
        """The rows of moves from a region to itself."""
        origins, destinations = (self.positions(end, self.labels("origin")) for end in PLACES[1:])
        return (origins == destinations) & (origins >= 0)

    def by_year(self, undated: int) -> dict[int, "ParsedTable"]:
        return dict(self.each_year(undated))

    def cell_numbers(self, without: str = "") -> NDArray:
        """A number for each row, shared by the rows with the same labels."""
        keys = [(key.codes, len(key.labels)) for name, key in self.keys.items() if name != without]
        return cell_numbers(keys, len(self.rows))

    def summed(self, over: str) -> "ParsedTable":
        """Without a key, and with the rows that differ only in it added together."""
        _, firsts, groups = np.unique(self.cell_numbers(over), True, True)
        values = {name: np.bincount(groups, x).astype(float) for name, x in self.values.items()}
        return replace(self.take(firsts).without_key(over), values=values)

    def series(self, over: str) -> NDArray:
        """Numbers from 0 up, each shared by the rows that differ only in this key."""
        return np.unique(self.cell_numbers(over), return_inverse=True)[1]

    def with_key(self, name: str, key: Key) -> "ParsedTable":
        return replace(self, keys={**self.keys, name: key})

    def without_key(self, unwanted: str) -> "ParsedTable":
        return replace(self, keys={name: x for name, x in self.keys.items() if name != unwanted})

    def positions(self, key: str, known: Sequence[Any]) -> NDArray:
        """As a key's own, and -1 in every row of a table that lacks the key."""
        return self.keys[key].positions(known) if key in self.keys else np.full(len(self.rows), -1)

    def relabelled(self, key: str, new: Mapping[Any, Any]) -> "ParsedTable":
        """Rows whose new label is None are left out."""
        if not new:
            return self
        renamed = self.keys[key].renamed(lambda label: new.get(label, label))
        table = self.with_key(key, renamed)
        return table.take(~renamed.equals(None)) if None in renamed.labels else table

    def with_regions(self, new: Mapping[Any, Any]) -> "ParsedTable":
        """The same for its regions, at both ends of a move."""
        table = self
        for key in self.keys.keys() & PLACES:
            table = table.relabelled(key, new)
        return table


def cell_numbers(keys: Sequence[tuple[NDArray, int]], length: int) -> NDArray:
    """A number for each row, shared by those with the same codes. A key is its codes and size."""
    keys = [(codes, size) for codes, size in keys if size > 1]
    fits = math.prod(size for _, size in keys) < 2**31
    numbers: NDArray[np.integer] = np.zeros(length, np.int32 if fits else np.int64)
    largest = 1
    for codes, size in keys:
        if largest * size > 2**62:
            numbers, largest = np.unique(numbers, return_inverse=True)[1], length
        numbers *= size
        numbers += codes
        largest *= size
    return numbers


def count_distinct(numbers: NDArray) -> int:
    if (largest := int(numbers.max(initial=0))) > 8 * len(numbers):
        ordered = np.sort(numbers)
        return 1 + int(np.count_nonzero(ordered[1:] != ordered[:-1]))
    seen = np.zeros(largest + 1, bool)
    seen[numbers] = True
    return int(np.count_nonzero(seen))
