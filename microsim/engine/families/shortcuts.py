"""The two commonest years, which touch no dependant: an adult's death, and a single birth.

These give the same bits as `live_in_family`, with few branches. They come after the households in
which anything else may happen. People go in batches, a stage at a time.
"""

from typing import Any

import numpy as np

from microsim.assumptions.processes import BIRTH, DEATH, DIED, EMIGRATION, REVIEW
from microsim.assumptions.year import Year
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import (
    Screen,
    first_draw,
    first_level,
    is_eventful,
    later_draw,
    level_of,
    levels_of,
    wait,
    year_luck,
)
from microsim.engine.families.households import BATCH, Scratch
from microsim.engine.families.sieve import BEARING, DYING, OTHERS, Sieve, join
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
    next_child,
    read_row,
    remove,
    screened_at,
)
from microsim.engine.records import write_event
from microsim.engine.rows import Columns, Layout, cell_of
from microsim.engine.rule import befall, lone_event

_FETCHED = 4  # children of each of the dying


@compiled
def live(
    sieve: Sieve,
    columns: Columns,
    ties: Ties,
    state: Any,
    layout: Layout,
    year: Year,
    factors: Factors,
    screen: Screen,
    pulls: np.ndarray,
    log: np.ndarray,
    scratch: Scratch,
) -> None:
    """Those whose year proves less simple are left as they were, as the sieve's new OTHERS.

    `pulls` is, by region, the most by which a newborn raises the family's rates of leaving.
    """
    sieve.lengths[OTHERS], people = 0, scratch.people
    dying = sieve.queues[DYING][: sieve.lengths[DYING]]
    for first in range(0, len(dying), BATCH):
        rows = dying[first : first + BATCH]
        _start(dying[first:], DEATH, columns, ties, layout, year, scratch)
        _fetch_kin(rows, ties.links, scratch.kin)
        for index, row in enumerate(rows):
            person = people[index]
            now, age = lone_event(person, DEATH, 0.0, scratch.waits[index], year)
            if ties.status[row] & DONE:
                continue
            if person.rested > (year.number - factors.working_age) * TICKS:  # she may have minors
                join(sieve, OTHERS, row)
            elif now < np.inf:
                write_event(log[state.logged], person, DIED, now, age)
                state.logged += 1
                remove(row, columns, ties, state)

    bearing = sieve.queues[BEARING][: sieve.lengths[BEARING]]
    for first in range(0, len(bearing), BATCH):
        rows = bearing[first : first + BATCH]
        _start(bearing[first:], BIRTH, columns, ties, layout, year, scratch)
        for index in range(len(rows)):
            person = people[index]
            person.time, person.age = _birth(person, scratch.waits[index], year, factors)
        for index, row in enumerate(rows):
            person, baby, status = people[index], log[state.logged], ties.status[row]
            if status & DONE or person.time == np.inf:
                continue
            luck = year_luck(person.key, year.number)
            befall(baby, person, BIRTH, person.time, person.age, year, luck, 1)
            baby.parity, baby.rested = 0, 0
            hers = levels_of(screen.thresholds, screened_at(columns.cell[row], status), year)
            its = cell_of(baby, layout) * (AS_DEPENDANT + 1) + AS_DEPENDANT
            busy = _may_do_more(person, luck, hers, pulls[person.region], year, screen)
            if busy | is_eventful(year_luck(baby.key, year.number), screen.thresholds, its, year):
                join(sieve, OTHERS, row)
                continue
            state.logged += 1
            person.parity = min(person.parity + 1, MOST_CHILDREN)
            person.rested = rested_after(year.number, person.time)
            add_baby(baby, row, person, year.number, columns, ties, state, layout)


@shared
def _start(
    rows: np.ndarray,
    process: int,
    columns: Columns,
    ties: Ties,
    layout: Layout,
    year: Year,
    scratch: Scratch,
) -> None:
    """Read the first batch of `rows` and draw its waits, while the next is fetched."""
    for index, row in enumerate(rows[:BATCH]):
        fetch_whole(rows[min(index + BATCH, len(rows) - 1)], columns, ties)
        read_row(scratch.people[index], row, columns, ties, layout)
        scratch.waits[index] = first_draw(year_luck(columns.key[row], year.number), process)
    for index in range(len(rows[:BATCH])):
        scratch.waits[index] = wait(scratch.waits[index], 1.0)


@shared
def _fetch_kin(rows: np.ndarray, links: np.ndarray, kin: np.ndarray) -> None:
    """The links that `remove` will follow."""
    for index, row in enumerate(rows):
        kin[index] = row
        prefetch(links, links[row].mother)
    for step in range(_FETCHED):
        for index in range(len(rows)):
            kin[index] = next_child(links, kin[index], step)
            prefetch(links, kin[index])
    for row in rows:
        prefetch(links, links[max(links[row].mother, 0)].youngest)


@shared
def _birth(person: Any, left: float, year: Year, factors: Factors) -> tuple[float, int]:
    """As `lone_event`, from when she has rested and at her own risk."""
    open_age = year.rates.shape[3] - 2
    cohort = min(year.number - person.birth_year, open_age + 1)
    group = year.choice.group_of_age[middle_age(cohort, int(person.birthday > 0.5), open_age)]
    risk = factors.births[person.region, group, min(person.parity, factors.births.shape[2] - 1)]
    now = max(person.rested / TICKS - year.number, 0.0)
    return lone_event(person, BIRTH, now, left, year, risk)


@shared
def _may_do_more(
    mother: Any, luck: int, levels: Any, pull: float, year: Year, screen: Screen
) -> bool:
    """Whether one who gives birth at her `time` could do so again, or leave with the baby."""
    cohort = min(year.number - mother.birth_year, screen.ceilings.shape[1] - 1)
    most = screen.ceilings[0, cohort, BIRTH] * (1 - SPACING - mother.time)
    return (
        (later_draw(luck, BIRTH, 1) < most)
        | (first_level(luck, REVIEW) < level_of(levels, REVIEW) * pull)
        | (first_level(luck, EMIGRATION) < level_of(levels, EMIGRATION) * pull)
    )
