"""How the array population keeps families: 20 more bytes to a row.

A mother points to her youngest child, and each child to the next older one.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.families.terms import AS_DEPENDANT, MANY, STEPS, TICKS
from microsim.engine.rows import VACANT, Columns, Layout, insert, read, unpack, vacate
from microsim.engine.traits import NO_PARENT

NOBODY = -1
AHEAD = 8  # people, whose rows are fetched while another's are worked on
WORD, _FAR = 64, 1024  # rows: those that a scan takes together, and how far ahead it fetches


class Ties(NamedTuple):
    links: np.ndarray
    status: np.ndarray  # all that is read of everybody each year, as the bits below
    since: np.ndarray  # the tick at which someone who is ARRIVING does so


LINKS = np.dtype([(name, "i4") for name in ("mother", "youngest", "sibling", "rested")])
TIE_TYPES = (LINKS, "u2", "u2")

LATE = 1  # the birthday is after mid-year
MINORS = 7 << 1  # at least her children under the working age, or MANY
DONE, ARRIVING = 1 << 4, 1 << 5  # in this year. DONE stays until the next is sifted.
STEP_SHIFT, PARITY_SHIFT = 6, 10
STEP = 15 << STEP_SHIFT  # of the coming year, in which she can first give birth; 0 from its start
# What a cell says of a person this year.
CELL = np.dtype([("cohort", "i2"), ("region", "i2"), ("sex", "u1"), ("qualification", "u1")], True)


@compiled
def store(
    people: np.ndarray,
    columns: Columns,
    ties: Ties,
    state: Any,
    layout: Layout,
    year: int,
    adult: int,
    rows: np.ndarray,
) -> None:
    """Add people as `year` is about to start, and put their rows in `rows`."""
    for index in range(len(people)):
        person = people[index]
        rows[index] = row = add(person, columns, ties, state, layout)
        since = round(person.time * TICKS)
        if since:
            ties.since[row] = since
        minors = min(person.parity, MANY) * (person.rested > (year - adult) * TICKS)
        step = step_of(max(person.rested - year * TICKS, since))
        ties.status[row] |= (minors << 1) + ARRIVING * (since > 0) + (step << STEP_SHIFT)


@compiled
def find_mothers(
    people: np.ndarray, rows: np.ndarray, columns: Columns, table: np.ndarray, mothers: np.ndarray
) -> None:
    """Set the row of each one's mother, if she is among them. `table` is from `new_table`."""
    keys, last, mask = columns.key, len(people) - 1, len(table) - 1
    count = 0
    for index in range(len(people)):  # list those with children, without a branch
        mothers[count] = rows[index]
        count += people[index].parity > 0
    for index in range(count):
        prefetch(table, keys[mothers[min(index + 4 * AHEAD, count - 1)]] & mask)
        table[place_of(keys[mothers[index]], table, keys)] = mothers[index]
    for index in range(len(people)):
        prefetch(people, index + 16 * AHEAD)
        prefetch(table, people[min(index + 4 * AHEAD, last)].parent & mask)
        prefetch(keys, table[people[min(index + 2 * AHEAD, last)].parent & mask])
        parent = people[index].parent
        mothers[index] = NOBODY if parent == NO_PARENT else table[place_of(parent, table, keys)]


@compiled
def tie(
    rows: np.ndarray, mothers: np.ndarray, columns: Columns, ties: Ties, layout: Layout
) -> None:
    """Put each row in its mother's list, by age."""
    links = ties.links
    for index in range(len(rows) - 1, -1, -1):  # the older come later in a table, and so go first
        prefetch(links, mothers[max(index - 4 * AHEAD, 0)])
        prefetch(columns.cell, links[max(mothers[max(index - 2 * AHEAD, 0)], 0)].youngest)
        row, mother = rows[index], mothers[index]
        if mother != NOBODY:
            younger, other = NOBODY, links[mother].youngest
            while other != NOBODY and _born_after(other, row, columns, layout):
                younger, other = other, links[other].sibling
            adopt(links, row, mother, younger)


@compiled
def load(people: np.ndarray, columns: Columns, ties: Ties, layout: Layout) -> int:
    """Read the living among the first `len(people)` rows, and return how many they are."""
    found = 0
    for row in range(len(people)):
        if columns.cell[row] != VACANT:
            read_row(people[found], row, columns, ties, layout)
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
    return np.full(1 << (2 * int(entries) + 1).bit_length(), NOBODY, np.int32)


@shared
def place_of(key: int, table: np.ndarray, keys: np.ndarray) -> int:
    """Where in `table` the index of this key among `keys` is, or else belongs."""
    place = key & (len(table) - 1)  # keys are hashes already
    while table[place] != NOBODY and keys[table[place]] != key:
        place = (place + 1) & (len(table) - 1)
    return place


@shared
def step_of(tick: int) -> int:
    return min((max(tick, 0) + TICKS // STEPS - 1) // (TICKS // STEPS), STEPS)


@shared
def screened_at(cell: int, status: int) -> Any:
    """A row's place in the thresholds."""
    return cell * (AS_DEPENDANT + 1) + ((status & MINORS) >> 1)


@shared
def start_of(row: int, ties: Ties) -> Any:
    """The tick of the year from which someone is here."""
    return np.int64(ties.since[row]) if ties.status[row] & ARRIVING else 0


@shared
def minor_ticks(row: int, cohort: int, start: int, adult: int, columns: Columns) -> int:
    """For how much of the year, from the tick `start`, someone is under the working age."""
    if cohort != adult:
        return (TICKS - start) * (cohort < adult)
    return max(int(np.ceil(np.float64(columns.others[row].birthday) * TICKS)) - start, 0)


@shared
def fetch(row: int, columns: Columns, ties: Ties) -> None:
    prefetch(ties.links, row)
    prefetch(columns.cell, row)
    prefetch(ties.status, row)


@shared
def fetch_whole(row: int, columns: Columns, ties: Ties) -> None:
    fetch(row, columns, ties)
    prefetch(columns.key, row)
    prefetch(columns.others, row)
    prefetch(columns.others, row + 1)  # the end of that row


@shared
def fetch_word(row: int, cells: np.ndarray, statuses: np.ndarray) -> None:
    """For a scan that has reached `row`. The processor's own prefetching stops at every page."""
    for line in range(0, WORD, 16):
        prefetch(cells, row + _FAR + line)
    for line in range(0, WORD, 32):
        prefetch(statuses, row + _FAR + line)


@shared
def next_child(links: np.ndarray, row: int, step: int) -> int:
    """To walk many lists in step, from the mothers at step 0. It stays put at a list's end."""
    child = links[row].sibling if step else links[row].youngest
    return row if child == NOBODY else child


@shared
def read_row(person: Any, row: int, columns: Columns, ties: Ties, layout: Layout) -> None:
    read(person, columns, row, layout)
    person.parity, person.rested = ties.status[row] >> PARITY_SHIFT, ties.links[row].rested


@shared
def add(person: Any, columns: Columns, ties: Ties, state: Any, layout: Layout) -> int:
    row = insert(person, columns, state, layout)
    if state.vacancies > AHEAD:
        fetch(columns.vacant[state.vacancies - AHEAD], columns, ties)
    links = ties.links[row]
    links.mother = links.youngest = links.sibling = NOBODY
    links.rested = person.rested
    ties.status[row] = (np.int64(person.parity) << PARITY_SHIFT) + (person.birthday > 0.5)
    return row


@shared
def add_baby(
    baby: Any,
    row: int,
    mother: Any,
    year: int,
    columns: Columns,
    ties: Ties,
    state: Any,
    layout: Layout,
) -> int:
    """Returns its row. `mother`, who is in `row`, has her new `parity` and `rested`."""
    child = add(baby, columns, ties, state, layout)
    adopt(ties.links, child, row, NOBODY)
    status: Any = np.int64(ties.status[row])
    step = step_of(mother.rested - (year + 1) * TICKS)
    minors = min(((status & MINORS) >> 1) + 1, MANY)
    bearing = (np.int64(mother.parity) << PARITY_SHIFT) + (step << STEP_SHIFT)
    ties.status[row] = (status & LATE) + (minors << 1) + DONE + bearing
    ties.status[child] |= DONE
    ties.links[row].rested = mother.rested
    return child


@shared
def remove(row: int, columns: Columns, ties: Ties, state: Any) -> None:
    _untie(ties.links, row)
    ties.status[row] = DONE
    vacate(row, columns, state)


@shared
def adopt(links: np.ndarray, child: int, mother: int, younger: int) -> None:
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
    other, links[row].mother = links[mother].youngest, NOBODY
    if other == row:
        links[mother].youngest = links[row].sibling
        return
    while links[other].sibling != row:
        other = links[other].sibling
    links[other].sibling = links[row].sibling


@shared
def _born_after(row: int, other: int, columns: Columns, layout: Layout) -> bool:
    cells_a_year = np.uint32(layout.regions * layout.sexes * layout.qualifications)
    year, others = columns.cell[row] // cells_a_year, columns.cell[other] // cells_a_year
    if year == others:
        return columns.others[row].birthday > columns.others[other].birthday
    return year > others
