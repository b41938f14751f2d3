"""The compiled year of the array population, with families.

A household is a person with their dependants and the year's newborns. If something may happen to
any of them, all live their year in one go, so that the order of the rows changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.processes import BORN
from microsim.assumptions.year import Year
from microsim.engine.compiling import compiled, shared
from microsim.engine.draws import Screen, is_eventful, year_luck
from microsim.engine.families.rule import Home, leads, live_in_family
from microsim.engine.families.sieve import Sieve, fetch_ahead, new_sieve, sift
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
    AHEAD,
    DONE,
    LATE,
    MINORS,
    NOBODY,
    PARITY_SHIFT,
    STEP_SHIFT,
    Ties,
    add,
    adopt,
    minor_ticks,
    read_row,
    start_of,
    step_of,
    untie,
)
from microsim.engine.kernels import Columns, Layout, cell_of, vacate
from microsim.engine.records import MOST_EVENTS, RECORD
from microsim.engine.rule import CLOCKS
from microsim.engine.screening import BLOCK


class Scratch(NamedTuple):
    """What one thread scribbles on."""

    person: np.ndarray
    clocks: np.ndarray
    dependants: np.ndarray
    shares: np.ndarray
    rates: np.ndarray
    members: np.ndarray  # each one's row, and where their mother's events start and end in the log
    sieve: Sieve


def new_scratch(regions: int, processes: int) -> Scratch:
    members = 3 * (1 + 4 * MOST_CHILDREN)  # each can give birth twice in a year
    return Scratch(
        *(np.zeros(1, RECORD), np.zeros(1, CLOCKS), np.zeros(COUNTED, RECORD)),
        *(np.zeros(regions + 1), np.zeros(processes), np.zeros((members, 3), "i8")),
        new_sieve(),
    )


@compiled
def live(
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
    """Take a group through the year.

    Returns 0, or pauses and returns the number of people for whom it needs rows and room in `log`.
    """
    members, person, sieve = scratch.members, scratch.person[0], scratch.sieve
    adult = factors.working_age
    while state.lived < state.rows:  # after a pause the block starts again, less those who are DONE
        block = slice(state.lived, min(state.lived + BLOCK, state.rows))
        found = sift(block, columns, ties, cells, year, adult, screen.thresholds, sieve)
        flagged = sieve.flagged[:found]
        for index in range(-3 * AHEAD if found else 0, found):
            fetch_ahead(index, flagged, columns, ties, cells, adult)
            struck: Any = np.int64(flagged[max(index, 0)])
            if index < 0 or ties.status[struck] & DONE:
                continue
            head = _head(struck, columns, ties, cells, adult)
            if head != struck and _quiet_dependant(struck, columns, year, screen):
                continue
            size = _gather(head, columns, ties, cells, adult, scratch)
            room = min(len(columns.key) - state.rows, (len(log) - state.logged) // MOST_EVENTS)
            if room < 3 * size:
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
                        child = add(log[at], columns, ties, state, layout)
                        adopt(ties.links, child, row, NOBODY)
                        _note_birth(row, person, year.number, ties)
                        members[size, 0], members[size, 1] = child, at + 1
                        members[size, 2] = state.logged
                        size += 1
                if present:
                    columns.cell[row] = cell_of(person, layout)
                else:
                    untie(ties.links, row)
                    ties.status[row] = DONE
                    vacate(row, columns, state)
        state.lived = block.stop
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
def _note_birth(row: int, mother: Any, year: int, ties: Ties) -> None:
    status: Any = np.int64(ties.status[row])
    step = step_of(mother.rested - (year + 1) * TICKS)
    minors = min(((status & MINORS) >> 1) + 1, MANY)
    bearing = (np.int64(mother.parity) << PARITY_SHIFT) + (step << STEP_SHIFT)
    ties.status[row] = (status & LATE) + (minors << 1) + DONE + bearing
    ties.links[row].rested = mother.rested
