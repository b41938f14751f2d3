"""One year of one quantity as a dense array, with room for the table's totals and unknowns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.data.assembly.age_groups import AgeGroups
from microsim.data.axes import Floats
from microsim.reading.label_parsing import Special
from microsim.reading.table import ParsedTable

REGION, DESTINATION, SEX, AGE, QUALIFICATION = range(5)


@dataclass(frozen=True)
class Axis:
    """Its slots are the known labels, then `unknown` if any row has it, then the totals."""

    key: str
    labels: Sequence[Any]
    known: int
    parts: int  # the known labels and `unknown`
    totals: Mapping[int, Sequence[int]]  # each total's slot, and the slots that it adds up


@dataclass(frozen=True)
class Block:
    """Arrays are (region or origin, destination, sex, age, qualification); unused axes are 1."""

    table: ParsedTable
    column: str
    axes: Sequence[Axis]
    values: Floats  # NaN where suppressed, and 0 where there is no row
    rows: NDArray  # 0 where there is no row

    @property
    def known(self) -> tuple[slice, ...]:
        return tuple(slice(axis.known) for axis in self.axes)

    def describe(self, cell: Iterable[int]) -> str:
        """The labels of a cell, or of the first few axes."""
        labels = [f"year {year}" for year in self.table.labels("year")]
        labels += [
            f"{axis.key} {axis.labels[at]}"
            for axis, at in zip(self.axes, cell, strict=False)
            if axis.key in self.table.keys
        ]
        return ", ".join(labels)


def build_block(
    table: ParsedTable, column: str, known: Mapping[str, Sequence[Any]], ages: AgeGroups
) -> Block:
    """`known` has the labels of regions, sexes and qualifications."""
    place = "origin" if "origin" in table.keys else "region"
    axes = [
        _axis(table, place, known["region"]),
        _axis(table, "destination", known["region"]),
        _axis(table, "sex", known["sex"]),
        _axis(table, "age", ages.groups, ages.subtotals),
        _axis(table, "qualification", known["qualification"]),
    ]
    shape = [len(axis.labels) for axis in axes]
    cells = np.zeros(len(table.rows), np.int64)
    for axis in axes:
        if len(axis.labels) > 1:
            cells = cells * len(axis.labels) + table.keys[axis.key].positions(axis.labels)
    values = np.bincount(cells, table.values[column], math.prod(shape)).astype(float, copy=False)
    rows = np.zeros(len(values), np.int32)
    rows[cells] = table.rows
    return Block(table, column, axes, values.reshape(shape), rows.reshape(shape))


def _axis(
    table: ParsedTable, key: str, known: Sequence[Any], subtotals: Sequence[Any] = ()
) -> Axis:
    used = table.keys[key].used if key in table.keys else []
    unknown = [Special.UNKNOWN] if Special.UNKNOWN in used else []
    if key not in table.keys or not known:
        # A column of nothing but totals, or of nothing but unknowns, is as good as no column.
        if not unknown:
            return Axis(key, [Special.TOTAL], 1, 1, {})
        known, unknown = unknown, []
    parts = [*known, *unknown]
    sums = {wide: [at for at, x in enumerate(known) if wide.holds(x)] for wide in subtotals}
    if Special.TOTAL in used:
        sums[Special.TOTAL] = list(range(len(parts)))
    totals = dict(enumerate(sums.values(), start=len(parts)))
    return Axis(key, [*parts, *sums], len(known), len(parts), totals)
