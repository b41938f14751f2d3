"""The population table, which sets the axes for all the others."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from microsim.data.assembly.cleaning import Cleaner, YearTables, check_memory
from microsim.data.assembly.regrouping import overlaps, single_ages
from microsim.data.axes import Axes, Floats
from microsim.errors import InputError
from microsim.findings import Findings
from microsim.reading.age_parsing import END, Ages
from microsim.reading.label_parsing import Name
from microsim.reading.table import ParsedTable

_WIDE = 5
_OLD_ENOUGH = 75  # uneven groups from this age on are merged into the open group


@dataclass(frozen=True)
class Population:
    axes: Axes
    regions: Sequence[Name]
    sexes: Sequence[str]  # as the table has them, which may be none or one
    qualifications: Sequence[Name]
    groups: Sequence[Ages]
    by_year: Mapping[int, Floats]  # (region, sex, age, qualification)
    by_single_age: Mapping[int, Floats]  # (region, sex, age to the limit), for use as weights
    end: int = END  # of the table's ages, where its last label is a closed group


def assemble_population(table: ParsedTable, cleaner: Cleaner) -> Population:
    regions, qualifications = (
        sorted(table.labels(key), key=Name.order) for key in ("region", "qualification")
    )
    sexes = sorted(table.labels("sex"))
    if not regions or not table.labels("age"):
        raise InputError(f"{table.place}: needs rows for named regions and for each age group.")
    check_memory(table, (len(regions), 2, len(table.labels("age")) * len(qualifications) + END))
    known = {"region": regions, "sex": sexes, "qualification": qualifications}
    years = list(cleaner.years(table, "population", known))
    groups = _common_groups(years, table.place, cleaner.findings)
    for year in years:
        if not year.values.any():
            problem = f"{table.place}: has nobody in {year.year}. Give some people."
            cleaner.findings.problems.append(problem)
        _check_coverage(table, year, regions, sexes, cleaner.findings)
    if len(sexes) == 1:
        cleaner.findings.note(
            table.place,
            f"has only sex {sexes[0]}, so the model has one sex. Births should count only the "
            "children of that sex.",
        )
    axes = Axes(
        regions=tuple(map(str, regions)),
        sexes=tuple(sexes) if len(sexes) == 2 else ("T",),
        ages=tuple(group.lower for group in groups),
        qualifications=tuple(map(str, qualifications)) or ("all",),
    )
    end = max(END if x.bare else x.upper for x in table.labels("age"))
    return Population(
        axes, regions, sexes, qualifications, groups, **_counts(years, groups), end=end
    )


def part_of(whole: Population, table: ParsedTable, cleaner: Cleaner) -> Population:
    """A population group's people on the whole's axes. It may have nobody in some regions."""
    known = {"region": whole.regions, "sex": whole.sexes, "qualification": whole.qualifications}
    years = list(cleaner.years(table, "population", known))
    if any({x.lower for x in whole.groups} - {x.lower for x in year.groups} for year in years):
        raise InputError(f"{table.place}: lacks some of the other groups' ages. Add their rows.")
    return replace(whole, **_counts(years, whole.groups))


def _counts(years: list[YearTables], groups: Sequence[Ages]) -> dict[str, Any]:
    by_year = {
        year.year: np.einsum("rsgq,ga->rsaq", year.values[:, 0], overlaps(year.groups, groups))
        for year in years
    }
    weights = {x.year: single_ages(x.values[:, 0].sum(axis=-1), x.groups) for x in years}
    return {"by_year": by_year, "by_single_age": weights}


def _common_groups(years: list[YearTables], place: str, findings: Findings) -> list[Ages]:
    """The finest groups of one or five years that every year's groups add up to."""
    lowers = set.intersection(*({group.lower for group in year.groups} for year in years))
    oldest = min(year.groups[-1].lower for year in years)
    width = 1 if lowers >= set(range(oldest)) or lowers >= set(range(_OLD_ENOUGH + 10)) else _WIDE
    bounds = [0]
    while bounds[-1] + width in lowers:
        bounds.append(bounds[-1] + width)
    if len(bounds) < 2 or (bounds[-1] + _WIDE <= oldest and bounds[-1] < _OLD_ENOUGH):
        raise InputError(
            f"{place}: no age group starts at {bounds[-1] + width}. The population needs single "
            "years or five-year groups from 0, and an open group at the end."
        )
    groups = [Ages(*pair) for pair in pairwise([*bounds, END])]
    if any(year.groups != groups for year in years):
        findings.note(
            place,
            f"ages are added up into {'single years' if width == 1 else 'five-year groups'} to "
            f"{groups[-1]}, the finest even groups that all its rows allow.",
        )
    return groups


def _check_coverage(
    table: ParsedTable,
    year: YearTables,
    regions: Sequence[Name],
    sexes: Sequence[str],
    findings: Findings,
) -> None:
    """A region or sex with no rows in one year has gone missing, rather than died out."""
    when = f" in {year.year}" if table.labels("year") else ""
    for region, sex in np.argwhere(~year.published):
        if not year.values[region, :, sex].any():
            findings.problems.append(
                f"{table.place}: has no rows for region {regions[region]}"
                f"{f', sex {sexes[sex]}' if sexes else ''}{when}. Add them, with 0 if nobody lives "
                "there, or correct the labels."
            )
