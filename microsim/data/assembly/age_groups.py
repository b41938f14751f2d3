"""The age groups of one year of a table, and which of its labels are subtotals of others."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from microsim.errors import InputError
from microsim.findings import refuse
from microsim.reading.age_parsing import END, Ages
from microsim.reading.table import Key, ParsedTable

_OLD = 60  # a migration table that stops before this age has left the older ages out
_SPARSE_FROM = 85  # a population may have nobody, and so no rows, at some ages past this
_NOT_SPARSE = 20  # events either side of a gap that no row covers


@dataclass(frozen=True)
class AgeGroups:
    groups: list[Ages]  # in order, with no gaps
    subtotals: list[Ages]


def age_groups(table: ParsedTable, open_age: int | None) -> tuple[ParsedTable, AgeGroups]:
    """The table with its last group opened where it should be, and its groups.

    `open_age` is the population's. Where that is not known, a last group that is closed stays so.
    """
    if not table.labels("age"):
        return table, AgeGroups([], [])
    table = _common_open_group(_with_open_group(table, open_age))
    labels = table.labels("age")
    groups = _finest(labels)
    _refuse_overlaps(table, labels, groups)
    whole_life = table.name in ("population", "deaths")
    starts = [Ages(-1, 0), *groups] if whole_life else groups
    gaps = [(young, old) for young, old in pairwise(starts) if young.upper < old.lower]
    refuse(table.place, [_gap_problem(table, *x) for x in gaps if _cannot_be_empty(table, *x)])
    fillers = [Ages(young.upper, old.lower) for young, old in gaps]
    return table, AgeGroups(sorted(groups + fillers), [x for x in labels if x not in groups])


def _finest(labels: list[Ages]) -> list[Ages]:
    """The labels that hold no other, in order."""
    finest: list[Ages] = []
    for ages in sorted(labels, key=lambda ages: (ages.upper, -ages.lower)):
        if not finest or ages.lower > finest[-1].lower:
            finest.append(ages)
    return finest


def _with_open_group(table: ParsedTable, open_age: int | None) -> ParsedTable:
    labels = table.labels("age")
    last = max(_finest(labels))
    if any(ages.upper == END for ages in labels):
        return table
    if table.name == "deaths" and not last.bare and open_age and last.upper <= open_age:
        raise InputError(
            f"{table.place}, row {_first_row(table, last)}: stops at ages {last}, but the "
            "population "
            f"goes on to {open_age}+. Add the older ages, or label the group {last.lower}+ if it "
            "holds them."
        )
    is_open = (
        (table.name in ("population", "deaths") and (last.bare or open_age is not None))
        or (open_age is not None and last.lower >= open_age)
        or (table.name != "births" and last.bare and last.lower >= _OLD)
    )
    if not is_open:
        return table
    key = table.keys["age"].renamed(lambda ages: Ages(last.lower, END) if ages == last else ages)
    return replace(table, keys={**table.keys, "age": key})


def _common_open_group(table: ParsedTable) -> ParsedTable:
    """Where some series stop at 85+ and others go on, add the others' older groups up to 85+."""
    labels, key = table.labels("age"), table.keys["age"]
    finest = _finest(labels)
    for wide in sorted(x for x in labels if x.upper == END and x not in finest):
        parts = [ages for ages in finest if wide.holds(ages)]
        series = table.cell_numbers(without="age")
        is_part, is_wide = key.positions(parts) >= 0, key.equals(wide)
        if table.is_rate or np.isin(series[is_wide], series[is_part]).all():
            continue
        is_within = key.positions([x for x in labels if wide.holds(x) and x != wide]) >= 0
        dropped = is_within & (~is_part | np.isin(series, series[is_wide]))
        codes = np.where(is_part, key.labels.index(wide), key.codes)
        return replace(table, keys={**table.keys, "age": Key(codes, key.labels)}).take(~dropped)
    return table


def _first_row(table: ParsedTable, ages: Ages) -> int:
    return int(table.rows[table.keys["age"].equals(ages).argmax()])


def _refuse_overlaps(table: ParsedTable, labels: list[Ages], groups: list[Ages]) -> None:
    if len(labels) == len(groups) and all(a.upper <= b.lower for a, b in pairwise(groups)):
        return
    for ages in sorted(labels):
        for group in groups:
            if ages.lower < group.upper and group.lower < ages.upper and not ages.holds(group):
                raise InputError(
                    f"{table.place}, row {_first_row(table, group)}: ages {group} overlap ages "
                    f"{ages} in row {_first_row(table, ages)}. Give groups that do not overlap, "
                    "such as 0-4 and 5-9."
                    + " Rename a wrong label with `labels`."
                    * table.is_download
                )


def _cannot_be_empty(table: ParsedTable, young: Ages, old: Ages) -> bool:
    """After a bare `15`, a bare `25` could mean that 20-24 is empty or that the group is 15-24."""
    if table.name == "population":
        return young.upper < _SPARSE_FROM
    if table.is_rate:
        return table.name == "deaths" or young.bare
    sides = (np.nansum(table.figures[table.keys["age"].equals(ages)]) for ages in (young, old))
    return young.bare and min(sides) >= _NOT_SPARSE


def _gap_problem(table: ParsedTable, young: Ages, old: Ages) -> str:
    wider = f" If the group before is wider, label it {Ages(young.lower, old.lower)}."
    return (
        f"{table.place}, row {_first_row(table, old)}: age {old.lower} has no rows for ages "
        f"{Ages(young.upper, old.lower)} before it. Add them, with 0 if there were none."
        + (wider if young.bare and table.name != "population" else "")
    )
