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
# screened, how many are now flagged and how many of those have lived, the events logged, and the
# events already searched for newcomers.
PROGRESS = ("screened", "flagged", "lived", "logged", "searched")
STATE = np.dtype([(name, "i8") for name in ("rows", "vacancies", *PROGRESS)])


class Scratch(NamedTuple):
    """What one thread scribbles on."""

    people: np.ndarray
    clocks: np.ndarray
    flagged: np.ndarray  # rows
    starts: np.ndarray  # the time of year from which each of those lives
    sieve: np.ndarray


def new_scratch() -> Scratch:
    people, clocks = np.zeros(_BATCH, RECORD), np.zeros(_BATCH, CLOCKS)
    flagged = np.zeros(BLOCK + _BATCH, np.uint32)
    return Scratch(people, clocks, flagged, np.zeros(BLOCK), np.zeros(1, SIEVE))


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
    people, clocks, flagged, starts, sieve = scratch
    while True:
        if state.lived < state.flagged:
            first = state.lived
            rows = flagged[first : min(first + _BATCH, state.flagged)]
            for index in range(len(rows)):
                read(people[index], columns, rows[index], layout)
            for index in range(len(rows)):
                wind(clocks[index], people[index], year, screen)
            for index in range(len(rows)):
                if len(log) - state.logged <= MOST_EVENTS:
                    return False
                person, start, later = people[index], starts[first + index], first + index + _BATCH
                prefetch(columns.others, flagged[later])
                prefetch(columns.others, flagged[later] + 1)  # the end of that row
                present, state.logged = live_year(
                    person, start, year, screen, clocks[index], log, state.logged
                )
                if present:
                    columns.cell[rows[index]] = cell_of(person, layout)
                else:
                    vacate(rows[index], columns, state)
                state.lived += 1
        elif state.screened < state.rows:
            block = slice(state.screened, min(state.screened + BLOCK, state.rows))
            keys, cells = columns.key[block], columns.cell[block]
            state.flagged = flag(keys, cells, year, screen.thresholds, sieve[0], flagged)
            state.screened, state.lived = block.stop, 0
            for index in range(state.flagged):
                flagged[index], starts[index] = flagged[index] + block.start, 0.0
            for row in flagged[: min(_BATCH, state.flagged)]:
                prefetch(columns.others, row)
        elif state.searched < state.logged and state.rows < len(columns.key):
            _admit(columns, state, layout, year, screen, log, scratch)
        else:
            return state.searched == state.logged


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
def _admit(
    columns: Columns,
    state: Any,
    layout: Layout,
    year: Year,
    screen: Screen,
    log: np.ndarray,
    scratch: Scratch,
) -> None:
    """Give rows to the next newcomers in the log, and flag those to whom something may happen."""
    count = 0
    while state.searched < state.logged and count < BLOCK and state.rows < len(columns.key):
        event = log[state.searched]
        if event.kind == BORN or event.kind == IMMIGRATED:
            row, luck = insert(event, columns, state, layout), year_luck(event.key, year.number)
            if is_eventful(luck, screen.thresholds, cell_of(event, layout), year):
                scratch.flagged[count], scratch.starts[count] = row, event.time
                count += 1
        state.searched += 1
    state.screened, state.flagged, state.lived = state.rows, count, 0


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
