"""A table whose labels and numbers are understood."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Floats
from microsim.data.parsing.labels import Special

PLACES = ("region", "origin", "destination")


@dataclass(frozen=True)
class Key:
    codes: NDArray  # for each row, an index into `labels`
    labels: Sequence[Any]  # None stands for a label that was refused

    @cached_property
    def used(self) -> list[Any]:
        uses = np.bincount(self.codes, minlength=len(self.labels))
        return [label for label, count in zip(self.labels, uses, strict=True) if count]

    def ordinary(self) -> list[Any]:
        return [x for x in self.used if x is not None and not isinstance(x, Special)]

    def equals(self, label: object) -> NDArray:
        matches = np.array([own == label for own in self.labels], bool)
        return matches[self.codes] if matches.any() else np.zeros(len(self.codes), bool)

    def positions(self, labels: Sequence[Any]) -> NDArray:
        """For each row, where its label stands in `labels`, or -1."""
        index = {label: at for at, label in enumerate(labels)}
        return np.array([index.get(label, -1) for label in self.labels], np.int64)[self.codes]

    def renamed(self, new: Callable[[Any], Hashable]) -> "Key":
        index: dict[Hashable, int] = {}
        codes = [index.setdefault(new(label), len(index)) for label in self.labels]
        return Key(np.array(codes, np.int32)[self.codes], list(index))


@dataclass(frozen=True)
class Table:
    name: str
    place: str
    rows: NDArray
    keys: Mapping[str, Key]
    values: Mapping[str, Floats]  # NaN where suppressed or refused
    is_rate: bool
    sound: bool = True  # every row has its own, valid labels
    complete: bool = True  # no number was refused, so each NaN is a suppressed cell

    def take(self, chosen: NDArray) -> "Table":
        return replace(
            self,
            rows=self.rows[chosen],
            keys={name: Key(key.codes[chosen], key.labels) for name, key in self.keys.items()},
            values={name: values[chosen] for name, values in self.values.items()},
        )

    def labels(self, key: str) -> list[Any]:
        return self.keys[key].ordinary() if key in self.keys else []

    def by_year(self, undated: int) -> dict[int, "Table"]:
        years = sorted(self.labels("year"))
        if len(years) < 2:
            return {years[0] if years else undated: self}
        return {year: self.take(np.flatnonzero(self.keys["year"].equals(year))) for year in years}

    def cell_numbers(self, without: str = "") -> NDArray:
        """A number for each row, shared by the rows with the same labels."""
        numbers = np.zeros(len(self.rows), np.int64)
        for name, key in self.keys.items():
            if name != without:
                numbers = numbers * len(key.labels) + key.codes
        return numbers
