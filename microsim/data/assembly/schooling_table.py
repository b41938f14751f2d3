"""Changes of qualification, or of group. An age or a pair with no row has none."""

import numpy as np

from microsim.data.assembly.cleaning import Cleaner, check_memory
from microsim.data.assembly.population import Population
from microsim.data.assembly.regrouping import describe_regrouping, regroup
from microsim.data.axes import Floats
from microsim.data.dataset import Events
from microsim.data.observed import person_years
from microsim.errors import InputError
from microsim.findings import refuse
from microsim.reading.age_parsing import END, Ages
from microsim.reading.label_parsing import Special
from microsim.reading.table import ParsedTable

_SINGLE_AGES = [Ages(age, age + 1) for age in range(END)]


def assemble_schooling(table: ParsedTable, population: Population, cleaner: Cleaner) -> Events:
    """Rates as (region, sex, age, from, to). A row for all gives way to a region's or sex's own."""
    levels = len(population.qualifications)
    check_memory(table, (*population.axes.shape[:2], END, levels, levels))
    _check_rows(table, population)
    by_year = {}
    for year, part in table.by_year(cleaner.base_year).items():
        rates = _by_single_age(part, population)
        people = person_years(population.by_single_age, year)[:, :, None, None]
        grouped = regroup(rates, _SINGLE_AGES, population.groups, people, is_rate=True)
        by_year[year] = np.moveaxis(grouped, -1, 2)
    for notice in describe_regrouping(sorted(table.labels("age")), population.groups, True):
        cleaner.findings.note(table.place, notice)
    if any(ages.width < population.axes.width for ages in table.labels("age")):
        text = "ages with no row count as zero in the mean rate of their five-year group."
        cleaner.findings.note(table.place, text)
    return Events(by_year, is_rate=True, source=table.place)


def _check_rows(table: ParsedTable, population: Population) -> None:
    if len(table.labels("sex")) == 2 and not population.sexes:
        raise InputError(
            f"{table.place}: has rates by sex, which the model cannot use or add up. Give one rate "
            "for every sex."
        )
    start, end = (table.keys[key].positions(population.qualifications) for key in ("from", "to"))
    vague = (start < 0) | (end < 0) | (table.keys["age"].positions(table.labels("age")) < 0)
    for key in table.keys.values():
        vague |= key.equals(Special.UNKNOWN)
    kind = "qualifications" if table.name == "schooling" else "groups"
    faults = {
        f"is a total or has an unknown label. Name an age and two {kind}.": vague,
        "from and to are the same. Delete the row: staying needs no rate.": (start == end) & ~vague,
        "rate is not published. Give an estimate.": np.isnan(table.values["rate"]) & table.complete,
    }
    rows = [(row, cause) for cause, faulty in faults.items() for row in table.rows[faulty]]
    refuse(table.place, [f"{table.place}, row {row}: {cause}" for row, cause in sorted(rows)])


def _by_single_age(table: ParsedTable, population: Population) -> Floats:
    """(region, sex, from, to, single age)."""

    levels = population.qualifications
    known = {"region": population.regions, "sex": population.sexes, "from": levels, "to": levels}
    cells = list(zip(*(table.positions(key, x).tolist() for key, x in known.items()), strict=True))
    rates = np.zeros((*population.axes.shape[:2], len(levels), len(levels), END))
    oldest = max(population.axes.open_age, max(table.labels("age")).lower)
    taken: dict[tuple[int, ...], np.ndarray] = {}
    for at in sorted(range(len(cells)), key=lambda at: [x >= 0 for x in cells[at]]):
        ages = table.keys["age"].labels[table.keys["age"].codes[at]]
        span = slice(ages.lower, END if ages.lower == oldest else ages.upper)
        rows = taken.setdefault(cells[at], np.zeros(END, int))
        if rows[span].any():
            raise InputError(
                f"{table.place}, row {table.rows[at]}: ages {ages} overlap those of row "
                f"{rows[span].max()}. Give groups that do not overlap, such as 15-19 and 20-24."
            )
        rows[span] = table.rows[at]
        cell = (slice(None) if x < 0 else x for x in cells[at])
        rates[*cell, span] = table.values["rate"][at]
    return rates
