"""The compiled loops of the array population.

Each block of rows is screened, and the few who may have an event live it while their rows are still
in the cache. Most can be struck by one process only, and `_strike` follows that wait alone, to the
same bits as the whole rule.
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
    levels_of,
    may_recur,
    wait,
)
from microsim.engine.queues import QUEUES, SEVERAL, drop_stayers, join, put, sort
from microsim.engine.records import MOST_EVENTS, RECORD, write_event
from microsim.engine.rows import VACANT, Columns, Layout, cell_of, insert, read, vacate
from microsim.engine.rule import CLOCKS, befall, could_strike, decide, live_year, lone_event, wind
from microsim.engine.screening import BLOCK, SIEVE, eventful

_BATCH = 32  # people
_AT_ONCE = BLOCK // 2  # rows screened, and as many newcomers, so that the queues hold them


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
        # In any other they might be screened again.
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
    for index in range(length):  # draw the waits, while the rows are fetched
        prefetch(columns.others, rows[index])
        prefetch(columns.others, rows[index] + 1)  # the end of that row
        luck = lucks[index]
        draw = later_draw(luck, process, count) if count else first_draw(luck, process)
        people[index].time = wait(draw, 1.0)
    due = 0
    for index in range(length):  # keep those whose wait runs out this year
        person, luck, left = people[np.uint64(due)], lucks[index], people[index].time
        read(person, columns, rows[index], layout)
        if kind == MOVED and not count and could_strike(person, luck, year, screen) != 1 << process:
            join(queues, SEVERAL, rows[index], luck, times[index])  # a move may bring those on
            continue
        person.time, person.age = lone_event(person, process, times[index], left, year)
        put(queues, process, due, rows[index], luck, person.time)
        due += person.time < np.inf
    logged, kept, count = state.logged, 0, count + 1
    for index in range(due):  # give it effect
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
