"""A projection that somebody else published: each region's population, by base year and year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from microsim.data.axes import Floats
from microsim.data.plain_table import (
    RegionFinder,
    named_columns,
    people_in,
    plain_grid,
    regions_in,
    year_in,
)
from microsim.errors import InputError
from microsim.findings import Findings, refuse

_COLUMNS = ("region", "base_year", "year")


@dataclass(frozen=True)
class Published:
    place: str  # the file, as messages name it
    # By base year and year: the people (region,), with NaN for a region that is not listed.
    totals: Mapping[int, Mapping[int, Floats]]
    notices: tuple[str, ...] = ()
    regions: Sequence[str] = ()


def read_published(
    source: Any, regions: Sequence[str] | None, argument: str = "against"
) -> Published:
    """From a file or a DataFrame. Without a base_year column, its first year is its base year.

    Without `regions`, they are the table's own. A table that names none is for all together.
    """
    findings = Findings()
    required = ("region",) * (len(regions or ()) > 1) + ("year", "population")
    grid = plain_grid(source, argument, findings)
    cells = named_columns(grid, _COLUMNS, ["population"], required)
    regions = regions or regions_in(cells) or ["All"]
    finder = RegionFinder(regions)
    people_at, problems = people_in(cells, findings), []
    rows: dict[tuple[int | None, int, int], tuple[float, int]] = {}
    for at, row in enumerate(cells.rows.tolist()):
        try:
            base = year_in(cells, at, "base_year") if "base_year" in cells.keys else None
            key = base, year_in(cells, at), finder(cells, at)
            people = people_at(at)
        except ValueError as error:
            problems.append(f"{cells.at(at)}: {error}")
            continue
        if people is None or (len(regions) > 1 and key[2] == len(regions)):
            continue
        if base is not None and key[1] < base:
            problems.append(f"{cells.at(at)}: its year {key[1]} is before its base year {base}.")
        elif (first := rows.setdefault(key, (people, row)))[0] != people:
            problems.append(
                f"{cells.at(at)}: gives a second population for the region and year of row "
                f"{first[1]}. Keep one variant, with the sexes and ages added up."
            )
    refuse(cells.place, [*findings.problems, *problems])
    if not rows:
        raise InputError(f"{cells.place}: has no population for any region.")
    totals: dict[int, dict[int, Floats]] = {}
    earliest = min(year for _, year, _ in rows)
    for (base, year, region), (people, _) in rows.items():
        years = totals.setdefault(earliest if base is None else base, {})
        years.setdefault(year, np.full(len(regions), np.nan))[region % len(regions)] = people
    return Published(cells.place, totals, findings.notices, regions)
