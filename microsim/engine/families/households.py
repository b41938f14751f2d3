"""The compiled year of the array population, with families.

A household is a person with their dependants and the year's newborns. If something may happen to
any of them, all live their year in one go, so that the order of the rows changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.processes import BORN
from microsim.assumptions.year import Year
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import Screen, is_eventful, year_luck
from microsim.engine.families.rule import Home, leads, live_in_family
from microsim.engine.families.terms import (
    AS_DEPENDANT,
    COUNTED,
    MANY,
    MOST_CHILDREN,
    TICKS,
    Factors,
    Stakes,
    middle_age,
)
from microsim.engine.families.ties import (
    DONE,
    LATE,
    MINORS,
    NOBODY,
    PARITY_SHIFT,
    Ties,
    add_baby,
    fetch_whole,
    minor_ticks,
    next_child,
    read_row,
    remove,
    start_of,
)
from microsim.engine.records import MOST_EVENTS, RECORD
from microsim.engine.rows import Columns, Layout, cell_of
from microsim.engine.rule import CLOCKS

BATCH, _FETCHED = 32, 3  # households that are fetched together, and the children of each


class Scratch(NamedTuple):
    """What one thread scribbles on."""

    people: np.ndarray
    waits: np.ndarray
    clocks: np.ndarray
    dependants: np.ndarray
    shares: np.ndarray
    rates: np.ndarray
    members: np.ndarray  # each one's row, and where their mother's events start and end in the log
    kin: np.ndarray  # rows that are being fetched


def new_scratch(regions: int, processes: int) -> Scratch:
    members = 3 * (1 + 4 * MOST_CHILDREN)  # each can give birth twice in a year
    return Scratch(
        *(np.zeros(BATCH, RECORD), np.zeros(BATCH), np.zeros(1, CLOCKS), np.zeros(COUNTED, RECORD)),
        *(np.zeros(regions + 1), np.zeros(processes), np.zeros((members, 3), "i8")),
        np.zeros(BATCH, "i8"),
    )


@compiled
def live(
    rows: np.ndarray,
    columns: Columns,
    ties: Ties,
    state: Any,
    layout: Layout,
    cells: np.ndarray,
    year: Year,
    factors: Factors,
    stakes: Stakes,
    screen: Screen,
    log: np.ndarray,
    scratch: Scratch,
) -> int:
    """Take the households of `rows` through the year, from the one at `state.lived`.

    Returns 0, or pauses and returns the number of people for whom it needs rows and room in `log`.
    """
    members, person, adult = scratch.members, scratch.people[0], factors.working_age
    for index in range(state.lived, len(rows)):
        if index % BATCH == 0:
            _fetch_households(rows[index : index + BATCH], columns, ties, cells, adult, scratch.kin)
        struck: Any = np.int64(rows[index])
        if ties.status[struck] & DONE:
            continue
        head = _head(struck, columns, ties, cells, adult)
        if head != struck and _quiet_dependant(struck, columns, year, screen):
            continue
        size = _gather(head, columns, ties, cells, adult, scratch)
        room = min(len(columns.key) - state.rows, (len(log) - state.logged) // MOST_EVENTS)
        if room < 3 * size:
            state.lived = index
            return 3 * size

        turn, counted, founded = 0, min(size - 1, COUNTED), size
        while turn < size:  # the newborn join as it runs
            row, start = members[turn, 0], state.logged
            hers = log[members[turn, 1] : members[turn, 2]]
            ties.status[row] |= DONE
            turn += 1
            if turn > 1 and not leads(hers) and _quiet_dependant(row, columns, year, screen):
                continue
            read_row(person, row, columns, ties, layout)
            now = np.float64(person.birthday) if turn > founded else start_of(row, ties) / TICKS
            dependants = scratch.dependants[: counted if turn == 1 else 0]
            home = Home(dependants, stakes, scratch.shares, scratch.rates)
            clocks = scratch.clocks[0]
            present, state.logged = live_in_family(
                person, now, year, factors, screen, home, turn > 1, hers, clocks, log, start
            )
            if state.logged == start:
                continue
            for other in range(1, size if turn == 1 else 0):
                members[other, 1], members[other, 2] = start, state.logged
            for at in range(start, state.logged):
                if log[at].kind == BORN:
                    child = add_baby(
                        log[at], row, person, year.number, columns, ties, state, layout
                    )
                    members[size, 0], members[size, 1] = child, at + 1
                    members[size, 2] = state.logged
                    size += 1
            if present:
                columns.cell[row] = cell_of(person, layout)
            else:
                remove(row, columns, ties, state)
    return 0


@shared
def _quiet_dependant(row: int, columns: Columns, year: Year, screen: Screen) -> bool:
    at = columns.cell[row] * (AS_DEPENDANT + 1) + AS_DEPENDANT
    return not is_eventful(year_luck(columns.key[row], year.number), screen.thresholds, at, year)


@shared
def _head(row: int, columns: Columns, ties: Ties, cells: np.ndarray, adult: int) -> int:
    """A dependant's mother, or else the row. Whoever is not DONE is as they started the year."""
    mother = ties.links[row].mother
    if cells[columns.cell[row]].cohort > adult or mother == NOBODY or ties.status[mother] & DONE:
        return row
    region, start = cells[columns.cell[mother]].region, start_of(row, ties)
    return mother if _depends(row, region, start, columns, ties, cells, adult) else row


@shared
def _gather(
    row: int, columns: Columns, ties: Ties, cells: np.ndarray, adult: int, scratch: Any
) -> int:
    """List a head and her dependants, and return their number."""
    members, size, minors, start = scratch.members, 1, 0, start_of(row, ties)
    members[0, 0], members[0, 1], members[0, 2] = row, 0, 0
    if not ties.status[row] & MINORS:
        return size
    child, region = ties.links[row].youngest, cells[columns.cell[row]].region
    while child != NOBODY and cells[columns.cell[child]].cohort <= adult:
        minors += 1
        if _depends(child, region, start, columns, ties, cells, adult):
            if size <= COUNTED:
                cell, counted = cells[columns.cell[child]], scratch.dependants[size - 1]
                counted.sex, counted.qualification = cell.sex, cell.qualification
                counted.age = middle_age(cell.cohort, ties.status[child] & LATE, adult - 1)
            members[size, 0], members[size, 1], members[size, 2] = child, 0, 0
            size += 1
        child = ties.links[child].sibling
    ties.status[row] = (ties.status[row] & ~MINORS) + (min(minors, MANY) << 1)
    return size


@shared
def _depends(
    row: int, region: int, start: int, columns: Columns, ties: Ties, cells: np.ndarray, adult: int
) -> bool:
    own, status = cells[columns.cell[row]], ties.status[row]
    free = status & DONE or status >> PARITY_SHIFT or own.region != region
    return not free and minor_ticks(row, own.cohort, start, adult, columns) > 0


@shared
def _fetch_households(
    rows: np.ndarray, columns: Columns, ties: Ties, cells: np.ndarray, adult: int, kin: np.ndarray
) -> None:
    """A step at a time for all of them: the rows, their mothers, and the children of the heads."""
    links = ties.links
    for row in rows:
        fetch_whole(row, columns, ties)
    for index, row in enumerate(rows):
        young = cells[columns.cell[row]].cohort <= adult
        kin[index] = max(links[row].mother, 0) if young else np.int64(row)
        fetch_whole(kin[index], columns, ties)
        prefetch(links, links[row].mother)
    for step in range(_FETCHED):
        for index in range(len(rows)):
            kin[index] = next_child(links, kin[index], step)
            fetch_whole(kin[index], columns, ties)
