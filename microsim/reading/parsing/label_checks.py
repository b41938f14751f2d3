"""Faults in a table's labels as a whole: repeats, strangers, codes for ages, and too many."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microsim.errors import InputError, suggest
from microsim.findings import first_few, listed, quoted
from microsim.limits import MAX_QUALIFICATIONS, MAX_REGIONS, MAX_YEARS
from microsim.reading.request import Request
from microsim.reading.schema import MARGINS, NET, SCHEMAS
from microsim.reading.table import PLACES, ParsedTable, count_distinct

LIMITS = {
    **dict.fromkeys(PLACES, MAX_REGIONS),
    "year": MAX_YEARS,
    "qualification": MAX_QUALIFICATIONS,
}
_MOST_AGE_CODES = 25


def too_many(name: str, count: int, place: str) -> InputError:
    limit = f"over the limit of {LIMITS[name]:,}" if name in LIMITS else "which cannot be right"
    return InputError(
        f"{place}: has {count:,} different values of {name}, {limit}. Merge some or leave some out."
    )


def repeats(table: ParsedTable, ignored: Sequence[str]) -> list[str]:
    numbers = table.cell_numbers()
    if count_distinct(numbers) == len(numbers):
        return []
    _, firsts, groups = np.unique(numbers, return_index=True, return_inverse=True)
    hint = f" If they differ in {listed(ignored)}, keep one value of that." if ignored else ""

    def describe(position: int) -> str:
        labels = (f"{name} {key.labels[key.codes[position]]}" for name, key in table.keys.items())
        return (
            f"{table.place}, row {table.rows[position]}: is a duplicate of row "
            f"{table.rows[firsts[groups[position]]]} ({', '.join(labels)}). Delete one, or add "
            f"them together.{hint}"
        )

    later = np.flatnonzero(firsts[groups] != np.arange(len(numbers)))
    return first_few(table.place, later, describe)


def check_labels(table: ParsedTable, request: Request) -> ParsedTable:
    """The limit on regions is a run's, so a larger table can be imported."""
    for key in PLACES:
        if len(table.labels(key)) > MAX_REGIONS and not request.importing:
            raise too_many(key, len(table.labels(key)), table.place)
    for pair in (MARGINS[:2], SCHEMAS["external"].values) if table.sound else ():
        if len(lacking := set(pair) - set(table.values)) == 1 and NET not in table.values:
            raise InputError(f"{table.place}: has no {lacking.pop()}. Give {' and '.join(pair)}.")
    _refuse_age_codes(table, request)
    problems = _strangers(table, request.population) if request.population else []
    request.findings.problems.extend(problems)
    return replace(table, sound=table.sound and not problems)


def _refuse_age_codes(table: ParsedTable, request: Request) -> None:
    """Ages that run 1, 2, 3 and stop far short of another table's."""
    population, ages = request.population, table.labels("age")
    if "to" in request.schema.keys or not ages:
        return
    if population and request.name == "deaths" and max(ages).lower >= 60:
        table, population = population, table  # the population's may be the codes
    ages, known = sorted(table.labels("age")), population.labels("age") if population else []
    if request.settings.insists(table.name) or not 5 < len(ages) <= _MOST_AGE_CODES:
        return
    first = ages[0].lower
    is_serial = all(x.bare and x.lower == first + at for at, x in enumerate(ages))
    if known:
        is_short = max(known).lower >= 2 * ages[-1].lower
    else:
        is_short = request.is_download if table.name == "population" else first == 1
    if is_serial and first < 6 and is_short and (table.name != "migration" or len(ages) > 9):
        raise InputError(
            f"{table.place}: its ages run from {first} to {ages[-1].lower}, so they seem to number "
            "the age groups. Write each group's ages, such as 0-4, or rename them with `labels`."
        )


def _strangers(table: ParsedTable, population: ParsedTable) -> list[str]:
    """The labels that the population does not have."""
    problems = []
    for name, key in table.keys.items():
        is_level = name in ("from", "to")
        level = "group" if table.name == "group_changes" else "qualification"
        kind = "region" if name in PLACES else level if is_level else name
        known = population.labels(kind)
        if is_level and not known:
            raise InputError(
                f"{table.place}: changes people's {level}s, but {population.place} has none. "
                f"Add a {level} column there, or remove this table."
            )
        is_summed = (
            table.name != "economy"
            if name == "qualification"
            else (table.name == "births" and name != "group") or not known
        )
        if kind not in ("region", "sex", "qualification", "group") or (
            name not in PLACES and is_summed
        ):
            continue

        def describe(label: object, name: str = name, known: list = known) -> str:
            rows = table.rows[table.keys[name].equals(label)]
            more = f" (and {len(rows) - 1:,} more)" if len(rows) > 1 else ""
            return (
                f"{table.place}, row {rows.min()}{more}: {name} {quoted(str(label))} is not in "
                f"{population.place}. {_nearest(str(label), sorted(map(str, known)))}"
                + " If it is another name for one, list both in names.csv."
                * (name in PLACES)
            )

        problems += first_few(
            table.place, sorted(set(key.ordinary()) - set(known), key=str), describe
        )
    return problems


def _nearest(name: str, known: list[str]) -> str:
    if not known:
        return "Add the column there, or remove it here."
    for other in known:
        if other.lstrip("0") == name.lstrip("0"):
            return f"Did you mean '{other}'? Format codes as text to keep their leading zeros."
    return suggest(name, known[:200] if len(name) > 40 else known)
