"""The compiled loops of the array population.

A person is a row of 26 bytes. Most people have no event in a year, and finding that out reads only
two columns: `key`, and `cell`, which packs the year of birth, region, sex and qualification into an
index of the table of thresholds. The rest run the rule while their rows are still in the cache.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.processes import BORN, IMMIGRATED, MOVED
from microsim.assumptions.year import Year
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import (
    LANES,
    TASTE,
    Screen,
    derive,
    first_draw,
    later_draw,
    may_recur,
    wait,
)
from microsim.engine.queues import QUEUES, SEVERAL, drop_stayers, join, put, sort
from microsim.engine.records import MOST_EVENTS, RECORD, write_event
from microsim.engine.rule import CLOCKS, befall, could_strike, decide, live_year, lone_event, wind
from microsim.engine.screening import BLOCK, SIEVE, eventful, levels_of
from microsim.engine.traits import NAMES, row_type, setter

VACANT = 0  # the cell of an empty row
_BATCH = 32  # people
_AT_ONCE = BLOCK // 2  # rows screened, and as many newcomers, so that the queues hold them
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


# A group's rows in use and how many of them are empty, now and when the year opened. Then how far
# its year has got: the rows done, the events logged, and those already searched for newcomers.
STATE = np.dtype(
    [
        (name, "i8")
        for name in ("rows", "vacancies", "opening", "stale", "lived", "logged", "searched")
    ]
)


class Scratch(NamedTuple):
    """What one thread scribbles on."""

    people: np.ndarray
    clocks: np.ndarray
    sieve: np.ndarray
    queues: np.ndarray


def new_scratch() -> Scratch:
    people, clocks = np.zeros(BLOCK, RECORD), np.zeros(_BATCH, CLOCKS)
    return Scratch(people, clocks, np.zeros(1, SIEVE), np.zeros(1, QUEUES))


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
    """Take a group through the year: its rows, and the immigrants and newborns in `log`.

    People go in batches, a stage at a time, so that the processor works on several at once.
    Returns False if it had to pause for a longer log or more rows. Call it again to go on.
    """
    queues, sieve = scratch.queues[0], scratch.sieve[0]
    while True:
        for process in range(LANES):
            while queues.lengths[process]:
                if len(log) - state.logged < queues.lengths[process]:
                    return False
                _strike(process, columns, state, layout, year, screen, log, scratch)
        while queues.lengths[SEVERAL]:
            if not _live_batch(columns, state, layout, year, screen, log, scratch):
                return False
        queues.lengths[:], queues.struck[:] = 0, 0
        # While rows remain to be screened, newcomers take only those that this year has emptied.
        room = state.vacancies - state.stale
        if state.lived == state.opening:
            room = state.vacancies + len(columns.key) - state.rows
            if state.searched == state.logged or not room:
                return state.searched == state.logged
        _admit(min(room, _AT_ONCE), columns, state, layout, year, screen, log, queues)
        first = state.lived
        state.lived = min(first + _AT_ONCE, state.opening)
        keys, cells = columns.key[first : state.lived], columns.cell[first : state.lived]
        for row in sieve.rows[: eventful(keys, cells, year, screen.thresholds, sieve)]:
            sort(queues, first + row, 0.0, keys[row], cells[row], year, screen.thresholds)
        if not year.choice.changed:
            drop_stayers(queues, columns.cell, year, screen.thresholds)


@shared
def _strike(
    process: int,
    columns: Columns,
    state: Any,
    layout: Layout,
    year: Year,
    screen: Screen,
    log: np.ndarray,
    scratch: Scratch,
) -> None:
    """The next event of each in one process's queue. Those who may have another stay in it."""
    queues, people, process = scratch.queues[0], scratch.people, process & (LANES - 1)
    rows, lucks, times = queues.rows[process], queues.luck[process], queues.now[process]
    length, kind, count = queues.lengths[process], year.events[process], queues.struck[process]
    for index in range(length):
        prefetch(columns.others, rows[index])
        prefetch(columns.others, rows[index] + 1)  # the end of that row
        luck = lucks[index]
        draw = later_draw(luck, process, count) if count else first_draw(luck, process)
        people[index].time = wait(draw, 1.0)
    due = 0
    for index in range(length):
        person, luck, left = people[np.uint64(due)], lucks[index], people[index].time
        read(person, columns, rows[index], layout)
        if kind == MOVED and not count and could_strike(person, luck, year, screen) != 1 << process:
            join(queues, SEVERAL, rows[index], luck, times[index])  # the move may bring it on
            continue
        person.time, person.age = lone_event(person, process, times[index], left, year)
        put(queues, process, due, rows[index], luck, person.time)
        due += person.time < np.inf
    logged, kept, count = state.logged, 0, count + 1
    for index in range(due):
        person, event, luck, row = people[index], log[np.uint64(logged)], lucks[index], rows[index]
        if kind == MOVED:
            write_event(event, person, kind, person.time, person.age)
            person.region = decide(year.choice, person, person.age, derive(luck, TASTE, count))
            event.destination, columns.cell[row] = person.region, cell_of(person, layout)
            logged += event.destination != event.region
        else:
            logged += 1
            if not befall(event, person, process, person.time, person.age, year, luck, count):
                vacate(row, columns, state)
                continue
        put(queues, process, kept, row, luck, person.time)
        levels = levels_of(screen.thresholds, columns.cell[row], year)
        kept += may_recur(luck, process, count, levels)
    state.logged, queues.lengths[process], queues.struck[process] = logged, kept, count


@shared
def _live_batch(
    columns: Columns,
    state: Any,
    layout: Layout,
    year: Year,
    screen: Screen,
    log: np.ndarray,
    scratch: Scratch,
) -> bool:
    """The whole rule, for the last few in the queue of those whom several processes can strike."""
    queues, people, clocks = scratch.queues[0], scratch.people, scratch.clocks
    last = queues.lengths[SEVERAL] - 1
    rows, size = queues.rows[SEVERAL], min(last + 1, _BATCH)
    for index in range(size):
        read(people[index], columns, rows[last - index], layout)
    for index in range(size):
        wind(clocks[index], people[index], year, screen)
    for index in range(size):
        if len(log) - state.logged <= MOST_EVENTS:
            return False
        person, now = people[index], queues.now[SEVERAL, last - index]
        present, state.logged = live_year(
            person, now, year, screen, clocks[index], log, state.logged
        )
        if present:
            columns.cell[rows[last - index]] = cell_of(person, layout)
        else:
            vacate(rows[last - index], columns, state)
        queues.lengths[SEVERAL] = last - index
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
def _admit(
    room: int,
    columns: Columns,
    state: Any,
    layout: Layout,
    year: Year,
    screen: Screen,
    log: np.ndarray,
    queues: Any,
) -> None:
    """Give rows to the next newcomers in the log, and put them in their queues."""
    while state.searched < state.logged and room:
        event = log[np.uint64(state.searched)]
        if event.kind == BORN or event.kind == IMMIGRATED:
            row, cell = insert(event, columns, state, layout), cell_of(event, layout)
            sort(queues, row, event.time, event.key, cell, year, screen.thresholds)
            room -= 1
        state.searched += 1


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
