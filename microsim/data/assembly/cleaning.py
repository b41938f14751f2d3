"""The steps that every table of people or events goes through, one year at a time."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microsim.data.assembly.age_groups import age_groups
from microsim.data.assembly.block import build_block
from microsim.data.assembly.gaps import (
    check_absent_rows,
    expected_counts,
    fill_oldest,
    fill_suppressed,
    share_unknown,
    small_count,
)
from microsim.data.assembly.totals import reconcile_totals
from microsim.data.axes import Floats
from microsim.data.dataset_settings import DatasetSettings
from microsim.data.observed import person_years
from microsim.errors import InputError
from microsim.findings import Findings
from microsim.memory import available_bytes
from microsim.notices import NoticeKind
from microsim.reading.age_parsing import Ages
from microsim.reading.table import ParsedTable

_WORKING_COPIES = 6  # of one year's array, while it is cleaned


@dataclass(frozen=True)
class YearTables:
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
        self,
        table: ParsedTable,
        column: str,
        known: Mapping[str, Sequence[Any]],
        open_age: int = 0,
        people: Mapping[int, Floats] | None = None,
    ) -> Iterator[YearTables]:
        """Each year's values, complete and without totals, in the table's own age groups.

        `people` are those at risk of the table's events, by year, as (region, sex, single age).
        """
        chosen = self.settings.suppressed_count
        parts = self._published_years(table, column)
        # Only periods that had ended by the base year, so that later rows change no forecast.
        spans = {"population": 0, "migration": self.settings.migration.interval}
        last = max(self.base_year - spans.get(table.name, 1), min(parts))
        shown = np.concatenate([x.values[column] for year, x in parts.items() if year <= last])
        small = small_count(shown) if chosen is None else chosen
        stays = "destination" not in table.keys or self.settings.migration.kind == "transitions"
        for year, part in parts.items():
            self._note_closed_end(part)
            part, ages = age_groups(part, open_age)
            block = build_block(part, column, known, ages)
            rows = block.rows[block.known] * (block.values[block.known] > 0)
            at_risk = person_years(people, year) if people else None
            expected = partial(expected_counts, block, at_risk)
            reconcile_totals(block, self.findings, expected)
            if table.name == "deaths" and not table.is_rate and chosen is None:
                fill_oldest(block, expected, self.findings)
            given = (block.rows[block.known] > 0) & ~np.isnan(block.values[block.known])
            check_absent_rows(block, expected, self.findings)
            fill_suppressed(block, small, chosen is not None, self.findings)
            values = share_unknown(block, stays, self.findings)
            yield YearTables(year, ages.groups, values, rows, np.asarray(given.any(axis=(1, 3, 4))))

    def _note_closed_end(self, table: ParsedTable) -> None:
        last = max(table.labels("age"), key=lambda ages: (ages.upper, ages.lower), default=None)
        if (
            table.name in ("population", "deaths")
            and last
            and not last.bare
            and 60 < last.upper < 100
        ):
            text = (
                f"its last ages, {last}, are taken to be open. If older people are left out, add "
                "them."
            )
            self.findings.note(table.place, text, NoticeKind.GUESS)

    def _published_years(self, table: ParsedTable, column: str) -> dict[int, ParsedTable]:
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


def check_memory(table: ParsedTable, shape: Sequence[int]) -> None:
    """Refuse a table whose dense arrays, each of about `shape`, would not fit."""
    years = max(len(table.labels("year")), 1) * len(table.values)
    needed = 8 * math.prod(shape) * (years + _WORKING_COPIES)
    if needed > (free := available_bytes()):
        raise InputError(
            f"{table.place}: needs about {needed / 1e9:,.1f} GB of memory and {free / 1e9:.1f} GB "
            "is free. Keep fewer years or regions, or use five-year age groups."
        )
