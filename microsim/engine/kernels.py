"""The compiled loops of the array population.

A person is a row of 26 bytes. Most people have no event in a year, and finding that out reads only
two columns: `key`, and `cell`, which packs the year of birth, region, sex and qualification into an
index of the table of thresholds. The rest run the rule while their rows are still in the cache.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.processes import BORN, IMMIGRATED
from microsim.assumptions.year import Year
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import Screen, is_eventful, year_luck
from microsim.engine.records import MOST_EVENTS, RECORD
from microsim.engine.rule import CLOCKS, live_year, wind
from microsim.engine.screening import BLOCK, SIEVE, flag
from microsim.engine.traits import NAMES, row_type, setter

VACANT = 0  # the cell of an empty row
_BATCH = 32  # people
_AHEAD = 8  # empty rows, which are fetched while others are filled


class Columns(NamedTuple):
    key: np.ndarray
    cell: np.ndarray
    others: (
        np.ndarray
    )  # read only for the few with an event, and kept together for the cache's sake
    vacant: np.ndarray  # a stack of the empty rows, seldom deep


_SCREENED = ("key", "birth_year", "region", "sex", "qualification")
_OTHERS = tuple(name for name in NAMES if name not in _SCREENED)
COLUMN_TYPES = ("i8", "u4", row_type(_OTHERS), "i4")
_copy_others = setter("_copy_others", "source", "source.{}", _OTHERS)


class Layout(NamedTuple):
    """How a cell is packed. Nobody is born in `year_zero`, which is kept for empty rows."""

    year_zero: int
    regions: int
    sexes: int
    qualifications: int


# A group's rows in use, how many of them are empty, and how far its year has got: the rows
# screened, how many of the last block were flagged and have lived, the events logged, and the
# events already searched for newcomers.
PROGRESS = ("screened", "flagged", "lived", "logged", "searched")
STATE = np.dtype([(name, "i8") for name in ("rows", "vacancies", *PROGRESS)])


class Scratch(NamedTuple):
    """What one thread scribbles on."""

    people: np.ndarray
    clocks: np.ndarray
    flagged: np.ndarray
    sieve: np.ndarray


def new_scratch() -> Scratch:
    flagged = np.zeros(BLOCK + _BATCH + 1, np.uint32)
    return Scratch(np.zeros(_BATCH, RECORD), np.zeros(_BATCH, CLOCKS), flagged, np.zeros(1, SIEVE))


@compiled
def live(
    columns: Columns,
    state: Any,
    layout: Layout,
    year: Year,
    screen: Screen,
    log: np.ndarray,
    scratch: Scratch,
) -> bool:
    """Take a group through the year: first its rows, then the immigrants and newborns in `log`.

    People go in batches, a stage at a time, so that the processor works on several at once.
    Returns False if it had to pause for a longer log or more rows. Call it again to go on.
    """
    people, clocks, flagged, sieve = scratch
    while state.lived < state.flagged or state.screened < state.rows:
        if state.lived == state.flagged:
            block = slice(state.screened, min(state.screened + BLOCK, state.rows))
            keys, cells = columns.key[block], columns.cell[block]
            state.flagged = flag(keys, cells, year, screen.thresholds, sieve[0], flagged)
            state.screened, state.lived = block.stop, 0
            for index in range(state.flagged):
                flagged[index] += block.start
            for row in flagged[: min(_BATCH, state.flagged)]:
                prefetch(columns.others, row)
        rows = flagged[state.lived : min(state.lived + _BATCH, state.flagged)]
        for index in range(len(rows)):
            read(people[index], columns, rows[index], layout)
        for index in range(len(rows)):
            wind(clocks[index], people[index], year, screen)
        for index in range(len(rows)):
            if len(log) - state.logged <= MOST_EVENTS:
                return False
            prefetch(columns.others, flagged[state.lived + _BATCH])
            prefetch(columns.others, flagged[state.lived + _BATCH] + 1)  # the end of that row
            if _survives(people[index], year, screen, clocks[index], state, log):
                columns.cell[rows[index]] = cell_of(people[index], layout)
            else:
                vacate(rows[index], columns, state)
            state.lived += 1
    person = people[0]
    while state.searched < state.logged:
        event = log[state.searched]
        if event.kind == BORN or event.kind == IMMIGRATED:
            if len(log) - state.logged <= MOST_EVENTS or state.rows == len(columns.key):
                return False
            luck, present = year_luck(event.key, year.number), True
            if is_eventful(luck, screen.thresholds, cell_of(event, layout), year):
                people[0], event = event, person
                wind(clocks[0], person, year, screen)
                present = _survives(person, year, screen, clocks[0], state, log)
            if present:
                insert(event, columns, state, layout)
                state.screened = state.rows
        state.searched += 1
    return True


@compiled
def store(people: np.ndarray, columns: Columns, state: Any, layout: Layout) -> None:
    for index in range(len(people)):
        insert(people[index], columns, state, layout)


@compiled
def load(people: np.ndarray, columns: Columns, layout: Layout) -> int:
    """Read the living among the first `len(people)` rows, and return how many they are."""
    found = 0
    for row in range(len(people)):
        if columns.cell[row] != VACANT:
            read(people[found], columns, row, layout)
            found += 1
    return found


@shared
def _survives(
    person: Any, year: Year, screen: Screen, clocks: Any, state: Any, log: np.ndarray
) -> bool:
    present, state.logged = live_year(person, person.time, year, screen, clocks, log, state.logged)
    return present


@shared
def insert(person: Any, columns: Columns, state: Any, layout: Layout) -> int:
    """Returns the row."""
    if state.vacancies:
        state.vacancies -= 1
        row = columns.vacant[state.vacancies]
        later = columns.vacant[max(state.vacancies - _AHEAD, 0)]
        prefetch(columns.key, later)
        prefetch(columns.cell, later)
        prefetch(columns.others, later)
    else:
        row, state.rows = state.rows, state.rows + 1
    columns.key[row], columns.cell[row] = person.key, cell_of(person, layout)
    _copy_others(columns.others[row], person)
    return row


@shared
def vacate(row: int, columns: Columns, state: Any) -> None:
    columns.cell[row], columns.vacant[state.vacancies] = VACANT, row
    state.vacancies += 1


@shared
def cell_of(person: Any, layout: Layout) -> int:
    cell = (person.birth_year - layout.year_zero) * layout.regions + person.region
    return (cell * layout.sexes + person.sex) * layout.qualifications + person.qualification


@shared
def read(person: Any, columns: Columns, row: int, layout: Layout) -> None:
    unpack(person, columns.cell[row], layout)
    person.key, person.time = columns.key[row], 0.0
    _copy_others(person, columns.others[row])


@shared
def unpack(person: Any, cell: int, layout: Layout) -> None:
    rest, person.qualification = _split(cell, layout.qualifications)
    rest, person.sex = _split(rest, layout.sexes)
    rest, person.region = _split(rest, layout.regions)
    person.birth_year = layout.year_zero + rest


@shared
def _split(packed: Any, size: int) -> tuple[Any, Any]:
    """Unsigned division, which is much cheaper than Python's signed one."""
    rest = np.uint32(packed if size == 1 else np.uint32(packed) // np.uint32(size))
    return rest, packed - rest * size
