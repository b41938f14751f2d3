"""The steps that every table of people or events goes through, one year at a time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.data.assembly.age_groups import age_groups
from microsim.data.assembly.block import build_block
from microsim.data.assembly.gaps import (
    check_absent_rows,
    fill_suppressed,
    share_unknown,
    small_count,
)
from microsim.data.assembly.totals import reconcile_totals
from microsim.data.axes import Floats
from microsim.data.findings import Findings
from microsim.data.parsing.ages import Ages
from microsim.data.parsing.table import Table
from microsim.data.settings import DatasetSettings
from microsim.errors import InputError
from microsim.memory import available_bytes

_WORKING_COPIES = 6  # of one year's array, while it is cleaned


@dataclass(frozen=True)
class Year:
    """Arrays are (region or origin, destination, sex, age, qualification)."""

    year: int
    groups: list[Ages]
    values: Floats
    rows: NDArray  # of the cells stated to be positive, and 0 elsewhere
    published: NDArray  # (region, sex): whether any figure is given


@dataclass(frozen=True)
class Cleaner:
    settings: DatasetSettings
    base_year: int  # the year of a table that has none
    findings: Findings

    def years(
        self, table: Table, column: str, known: Mapping[str, Sequence[Any]], open_age: int = 0
    ) -> Iterator[Year]:
        """Each year's values, complete and without totals, in the table's own age groups."""
        chosen = self.settings.suppressed_count
        small = small_count(table.values[column]) if chosen is None else chosen
        stays = table.name != "migration" or self.settings.migration.kind == "transitions"
        for year, part in self._published_years(table, column).items():
            part, ages = age_groups(part, open_age)
            block = build_block(part, column, known, ages)
            rows = block.rows[block.known] * (block.values[block.known] > 0)
            reconcile_totals(block, self.findings)
            given = (block.rows[block.known] > 0) & ~np.isnan(block.values[block.known])
            check_absent_rows(block, self.findings)
            fill_suppressed(block, small, chosen is not None, self.findings)
            values = share_unknown(block, stays, self.findings)
            yield Year(year, ages.groups, values, rows, np.asarray(given.any(axis=(1, 3, 4))))

    def _published_years(self, table: Table, column: str) -> dict[int, Table]:
        years = table.by_year(self.base_year)
        empty = [year for year, part in years.items() if np.isnan(part.values[column]).all()]
        if len(empty) == len(years) and len(years) > 1:
            raise InputError(f"{table.place}: no value of {column} is published. Give estimates.")
        if empty and len(years) > 1:
            listed = ", ".join(map(str, empty))
            self.findings.note(
                table.place, f"nothing is published for {listed}, which is left out."
            )
            return {year: part for year, part in years.items() if year not in empty}
        return years


def check_memory(table: Table, shape: Sequence[int]) -> None:
    """Refuse a table whose dense arrays, each of about `shape`, would not fit."""
    years = max(len(table.labels("year")), 1) * len(table.values)
    needed = 8 * math.prod(shape) * (years + _WORKING_COPIES)
    if needed > (free := available_bytes()):
        raise InputError(
            f"{table.place}: needs about {needed / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB "
            "is free. Keep fewer years or regions, or use five-year age groups."
        )
