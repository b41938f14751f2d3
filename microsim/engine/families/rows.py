"""The compiled loops of the array population, with families.

A row gains 20 bytes. A mother points to her youngest child, and each child to the next older one.
A household, a person with their dependants and the year's newborns, lives its year in one go.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.processes import BORN, EMIGRATED, MOVED
from microsim.assumptions.year import Year
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import Screen, is_eventful, year_luck
from microsim.engine.families.rule import Home, live_in_family
from microsim.engine.families.screen import DEPENDENT, STANDINGS
from microsim.engine.families.terms import COUNTED, TICKS, Factors, Stakes, middle_age
from microsim.engine.kernels import VACANT, Columns, Layout, cell_of, insert, read, unpack, vacate
from microsim.engine.records import MOST_EVENTS, RECORD
from microsim.engine.rule import CLOCKS
from microsim.engine.traits import NO_PARENT

NOBODY = -1
DONE = STANDINGS  # the standing of a row that has lived this year
SCREENED = DONE + 1
_BLOCK, _AHEAD = 2048, 8
_MOST_MEMBERS = 3 * 256  # a parity's worth of dependants, and two births to each in a year


class Ties(NamedTuple):
    links: np.ndarray  # rows: the mother, the youngest child and the next older sibling
    rested: np.ndarray
    parity: np.ndarray
    since: np.ndarray  # the tick of the year at which an immigrant arrives, and else 0
    status: np.ndarray  # twice the standing, plus 1 if the birthday is after mid-year


LINKS = np.dtype([("mother", "i4"), ("youngest", "i4"), ("sibling", "i4")])
TIE_TYPES = (LINKS, "i4", "u1", "u2", "u1")
# What a cell says of a person this year.
CELL = np.dtype([("cohort", "i2"), ("region", "i2"), ("sex", "u1"), ("qualification", "u1")], True)


class Scratch(NamedTuple):
    """What one thread scribbles on."""

    person: np.ndarray
    clocks: np.ndarray
    dependants: np.ndarray
    shares: np.ndarray
    rates: np.ndarray
    members: np.ndarray  # each one's row, and where their mother's events start and end in the log
    luck: np.ndarray
    flagged: np.ndarray


def new_scratch(regions: int, processes: int) -> Scratch:
    return Scratch(
        *(np.zeros(1, RECORD), np.zeros(1, CLOCKS), np.zeros(COUNTED, RECORD)),
        *(np.zeros(regions + 1), np.zeros(processes), np.zeros((_MOST_MEMBERS, 3), "i8")),
        *(np.zeros(_BLOCK, "i8"), np.zeros(_BLOCK + _AHEAD, "i4")),
    )


@compiled
def live(
    columns: Columns,
    ties: Ties,
    state: Any,
    layout: Layout,
    year: Year,
    factors: Factors,
    stakes: Stakes,
    screen: Screen,
    log: np.ndarray,
    scratch: Scratch,
) -> int:
    """Take a group through the year, after the census has set each row's standing.

    Returns 0, or pauses and returns the number of people for whom it needs rows and room in `log`.
    """
    flagged, members, person = scratch.flagged, scratch.members, scratch.person[0]
    while state.lived < state.rows:
        first = state.lived
        last = min(first + _BLOCK, state.rows)
        found = _screen(columns, ties, first, last, year, screen.thresholds, scratch)
        for index in range(found):
            head = first + flagged[index]
            prefetch(columns.others, first + flagged[index + _AHEAD])
            prefetch(ties.links, first + flagged[index + _AHEAD])
            if ties.status[head] >> 1 == DEPENDENT:
                head = ties.links[head].mother
            if ties.status[head] >> 1 == DONE:
                continue
            size = _gather(head, columns, ties, layout, year.number, factors.working_age, scratch)
            room = min(len(columns.key) - state.rows, (len(log) - state.logged) // MOST_EVENTS)
            if room < 3 * size:
                state.lived = first + flagged[index]
                return 3 * size

            turn, counted = 0, min(size - 1, COUNTED)
            while turn < size:  # the newborn join as it runs
                row, start = members[turn, 0], state.logged
                hers = log[members[turn, 1] : members[turn, 2]]
                cell = columns.cell[row] * SCREENED + (ties.status[row] >> 1)
                luck = year_luck(columns.key[row], year.number)
                ties.status[row] = (ties.status[row] & 1) + 2 * DONE
                turn += 1
                if not (is_eventful(luck, screen.thresholds, cell, year) or leads(hers)):
                    continue
                _read(person, row, columns, ties, layout)
                born = person.birth_year == year.number and ties.since[row] == 0
                now = np.float64(person.birthday) if born else ties.since[row] / TICKS
                dependants = scratch.dependants[: counted if turn == 1 else 0]
                home = Home(dependants, stakes, scratch.shares, scratch.rates)
                present, state.logged = live_in_family(
                    *(person, now, year, factors, screen, home, turn > 1, hers),
                    *(scratch.clocks[0], log, start),
                )
                if state.logged == start:
                    continue
                for other in range(1, size if turn == 1 else 0):
                    members[other, 1], members[other, 2] = start, state.logged
                for at in range(start, state.logged):
                    if log[at].kind == BORN:
                        child = _add(log[at], columns, ties, state, layout)
                        ties.status[child] += 2 * (DEPENDENT if factors.working_age else 0)
                        _adopt(ties.links, child, row, NOBODY)
                        members[size, 0], members[size, 1] = child, at + 1
                        members[size, 2] = state.logged
                        size += 1
                if present:
                    columns.cell[row] = cell_of(person, layout)
                    ties.parity[row], ties.rested[row] = person.parity, person.rested
                else:
                    _untie(ties.links, row)
                    vacate(row, columns, state)
        state.lived = last
    return 0


@shared
def leads(log: np.ndarray) -> bool:
    """Whether a mother's events change the year of her dependants."""
    found = False
    for index in range(len(log)):
        found |= MOVED <= log[index]["kind"] <= EMIGRATED
    return found


@compiled
def store(
    people: np.ndarray,
    columns: Columns,
    ties: Ties,
    state: Any,
    layout: Layout,
    rows: np.ndarray,
    table: np.ndarray,
) -> None:
    """Add people, and tie each to their mother if she is among them.

    `rows` is as long as `people`, and `table` comes from `new_table`.
    """
    for index in range(len(people)):
        person = people[index]
        rows[index] = row = _add(person, columns, ties, state, layout)
        ties.since[row] = round(person.time * TICKS)
        if person.parity:
            table[place_of(person.key, table, people)] = index
    for index in range(len(people)):
        person = people[index]
        if person.parent != NO_PARENT:
            mother = table[place_of(person.parent, table, people)]
            if mother != NOBODY:
                younger, other = NOBODY, ties.links[rows[mother]].youngest
                while other != NOBODY and _born_after(other, person, columns, layout):
                    younger, other = other, ties.links[other].sibling
                _adopt(ties.links, rows[index], rows[mother], younger)


@compiled
def load(people: np.ndarray, columns: Columns, ties: Ties, layout: Layout) -> int:
    """Read the living among the first `len(people)` rows, and return how many they are."""
    found = 0
    for row in range(len(people)):
        if columns.cell[row] != VACANT:
            _read(people[found], row, columns, ties, layout)
            found += 1
    return found


@compiled
def describe(cells: np.ndarray, layout: Layout, year: int, oldest: int, person: Any) -> None:
    """Fill a table of `CELL`, which saves the divisions of unpacking."""
    for index in range(len(cells)):
        unpack(person, index, layout)
        cell = cells[index]
        cell.cohort, cell.region = min(year - person.birth_year, oldest), person.region
        cell.sex, cell.qualification = person.sex, person.qualification


def new_table(entries: int) -> np.ndarray:
    """An empty hash table, for `place_of`."""
    return np.full(1 << int(1.5 * entries + 1).bit_length(), NOBODY, np.int32)


@shared
def place_of(key: int, table: np.ndarray, records: np.ndarray) -> int:
    """Where in `table` the index of the record with this key is, or else belongs."""
    place = key & (len(table) - 1)  # keys are hashes already
    while table[place] != NOBODY and records[table[place]].key != key:
        place = (place + 1) & (len(table) - 1)
    return place


@shared
def _screen(
    columns: Columns, ties: Ties, first: int, last: int, year: Year, thresholds: Any, scratch: Any
) -> int:
    luck, flagged, count = scratch.luck, scratch.flagged, 0
    keys, cells, status = columns.key[first:last], columns.cell[first:last], ties.status[first:last]
    for index in range(len(keys)):
        luck[index] = year_luck(keys[index], year.number)
    for index in range(len(keys)):
        flagged[np.uint64(count)] = index
        cell = cells[index] * SCREENED + (status[index] >> 1)
        count += is_eventful(luck[index], thresholds, cell, year)
    return count


@shared
def _gather(
    head: int, columns: Columns, ties: Ties, layout: Layout, year: int, adult: int, scratch: Any
) -> int:
    """List a household's members, and return their number."""
    members, size, child = scratch.members, 1, NOBODY
    members[0, 0], members[0, 1], members[0, 2] = head, 0, 0
    standing = ties.status[head] >> 1
    if standing:
        child = ties.links[head].youngest
    while child != NOBODY and (size <= standing or standing == DEPENDENT - 1):
        if ties.status[child] >> 1 == DEPENDENT:
            if size <= COUNTED:
                own = scratch.dependants[size - 1]
                unpack(own, columns.cell[child], layout)
                own.age = middle_age(year - own.birth_year, ties.status[child] & 1, adult - 1)
            members[size, 0], members[size, 1], members[size, 2] = child, 0, 0
            size += 1
        child = ties.links[child].sibling
    return size


@shared
def _read(person: Any, row: int, columns: Columns, ties: Ties, layout: Layout) -> None:
    read(person, columns, row, layout)
    person.parity, person.rested = ties.parity[row], ties.rested[row]


@shared
def _add(person: Any, columns: Columns, ties: Ties, state: Any, layout: Layout) -> int:
    row = insert(person, columns, state, layout)
    links = ties.links[row]
    links.mother = links.youngest = links.sibling = NOBODY
    ties.parity[row], ties.rested[row] = person.parity, person.rested
    ties.since[row], ties.status[row] = 0, person.birthday > 0.5
    return row


@shared
def _born_after(row: int, person: Any, columns: Columns, layout: Layout) -> bool:
    cells_a_year = layout.regions * layout.sexes * layout.qualifications
    year = layout.year_zero + columns.cell[row] // cells_a_year
    return year + np.float64(columns.others[row].birthday) > person.birth_year + person.birthday


@shared
def _adopt(links: np.ndarray, child: int, mother: int, younger: int) -> None:
    """Put a child in the mother's list, after the sibling `younger` or else first."""
    links[child].mother = mother
    if younger == NOBODY:
        links[child].sibling, links[mother].youngest = links[mother].youngest, child
    else:
        links[child].sibling, links[younger].sibling = links[younger].sibling, child


@shared
def _untie(links: np.ndarray, row: int) -> None:
    child, mother = links[row].youngest, links[row].mother
    while child != NOBODY:
        links[child].mother, child = NOBODY, links[child].sibling
    if mother == NOBODY:
        return
    other = links[mother].youngest
    if other == row:
        links[mother].youngest = links[row].sibling
        return
    while links[other].sibling != row:
        other = links[other].sibling
    links[other].sibling = links[row].sibling
