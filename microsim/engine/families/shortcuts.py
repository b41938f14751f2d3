"""The two commonest years, which touch no dependant: an adult's death, and a single birth.

These give the same bits as `live_in_family`, with few branches. They come after the households in
which anything else may happen. Each moves the rows whose year proves less simple to the front of
its queue, untouched, and returns their number.
"""

from typing import Any

import numpy as np

from microsim.assumptions.processes import BIRTH, DEATH, DIED, EMIGRATION, REVIEW
from microsim.assumptions.year import Year
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import (
    LANES,
    Screen,
    first_draw,
    first_level,
    is_eventful,
    later_draw,
    level_of,
    wait,
    year_luck,
)
from microsim.engine.families.terms import (
    AS_DEPENDANT,
    MOST_CHILDREN,
    SPACING,
    TICKS,
    Factors,
    middle_age,
    rested_after,
)
from microsim.engine.families.ties import (
    DONE,
    Ties,
    add_baby,
    fetch_whole,
    read_row,
    remove,
    screened_at,
)
from microsim.engine.kernels import Columns, Layout, cell_of
from microsim.engine.records import write_event
from microsim.engine.rule import befall

_BATCH = 32


@compiled
def die(
    rows: np.ndarray,
    columns: Columns,
    ties: Ties,
    state: Any,
    layout: Layout,
    year: Year,
    factors: Factors,
    log: np.ndarray,
    person: Any,
    waits: np.ndarray,
) -> int:
    left, links, oldest = 0, ties.links, year.rates.shape[3] - 1
    for first in range(0, len(rows), _BATCH):
        batch = rows[first : first + _BATCH]
        _draw(rows[first:], DEATH, columns, ties, year, waits)
        for row in batch:
            prefetch(links, links[row].youngest)
            prefetch(links, links[row].mother)
        for row in batch:
            prefetch(links, links[max(links[row].youngest, 0)].sibling)
            prefetch(links, links[max(links[row].mother, 0)].youngest)
        for index, row in enumerate(batch):
            if ties.status[row] & DONE:
                continue
            read_row(person, row, columns, ties, layout)
            if person.rested > (year.number - factors.working_age) * TICKS:  # she may have minors
                rows[left], left = row, left + 1
                continue
            cohort = min(year.number - person.birth_year, oldest)
            now, age = _strike(person, cohort, DEATH, waits[index], 0.0, 1.0, year)
            if now < np.inf:
                write_event(log[state.logged], person, DIED, now, age)
                state.logged += 1
                remove(row, columns, ties, state)
    return left


@compiled
def bear(
    rows: np.ndarray,
    columns: Columns,
    ties: Ties,
    state: Any,
    layout: Layout,
    year: Year,
    factors: Factors,
    screen: Screen,
    pulls: np.ndarray,
    log: np.ndarray,
    person: Any,
    waits: np.ndarray,
) -> int:
    """`pulls` is, by region, the most by which a newborn raises the family's rates of leaving."""
    left, oldest, thresholds = 0, year.rates.shape[3] - 1, screen.thresholds
    for first in range(0, len(rows), _BATCH):
        batch = rows[first : first + _BATCH]
        _draw(rows[first:], BIRTH, columns, ties, year, waits)
        for index, row in enumerate(batch):
            if ties.status[row] & DONE:
                continue
            read_row(person, row, columns, ties, layout)
            cohort = min(year.number - person.birth_year, oldest)
            middle = middle_age(cohort, int(person.birthday > 0.5), oldest - 1)
            risks = factors.births[person.region, year.choice.group_of_age[middle]]
            risk = risks[min(person.parity, len(risks) - 1)]
            rested = max(person.rested / TICKS - year.number, 0.0)
            now, age = _strike(person, cohort, BIRTH, waits[index], rested, risk, year)
            if now == np.inf:
                continue
            luck, baby = year_luck(person.key, year.number), log[state.logged]
            befall(baby, person, BIRTH, now, age, year, luck, 1)
            baby.parity, baby.rested = 0, 0

            hers = screened_at(columns.cell[row], ties.status[row])
            levels = thresholds[hers * ((len(year.events) + LANES - 1) // LANES)]
            busy = later_draw(luck, BIRTH, 1) < screen.ceilings[0, cohort, BIRTH] * (
                1 - SPACING - now
            )
            for process in (REVIEW, EMIGRATION):
                busy |= (
                    first_level(luck, process) < level_of(levels, process) * pulls[person.region]
                )
            its = cell_of(baby, layout) * (AS_DEPENDANT + 1) + AS_DEPENDANT
            if busy | is_eventful(year_luck(baby.key, year.number), thresholds, its, year):
                rows[left], left = row, left + 1
                continue
            state.logged += 1
            person.parity = min(person.parity + 1, MOST_CHILDREN)
            person.rested = rested_after(year.number, now)
            add_baby(baby, row, person, year.number, columns, ties, state, layout)
    return left


@shared
def _draw(
    rows: np.ndarray, process: int, columns: Columns, ties: Ties, year: Year, waits: np.ndarray
) -> None:
    """The first waits of a batch at the front of `rows`, while the next batch is fetched."""
    for index, row in enumerate(rows[:_BATCH]):
        fetch_whole(rows[min(index + _BATCH, len(rows) - 1)], columns, ties)
        waits[index] = wait(first_draw(year_luck(columns.key[row], year.number), process), 1.0)


@shared
def _strike(
    person: Any, cohort: int, process: int, hazard: float, start: float, factor: float, year: Year
) -> tuple[float, int]:
    """The time and age at which `hazard` is used up, from `start`. Infinite if not this year."""
    rates = year.rates[
        np.uint16(person.region), person.sex, person.qualification, np.uint64(cohort)
    ]
    birthday: Any = max(np.float64(person.birthday), start)
    used = rates[0, process] * factor * (birthday - start)
    side: Any = np.uint8(hazard >= used)
    start, end = max(start, side * birthday), max(birthday, side)
    left, rate = hazard - side * used, rates[side, process] * factor
    time = start + min(left / rate, end - start) if left < rate * (end - start) else np.inf
    return time, min(cohort - 1 + side, year.rates.shape[3] - 2)
