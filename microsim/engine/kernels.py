"""The compiled year of the array population, made for the components in use.

Each block of rows is screened, and the few who may have an event live it while their rows are still
in the cache. Most can be struck by one process only, and `_strike` follows that wait alone, to the
same bits as the whole rule. That is the only short cut.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.engine import hooks
from microsim.engine.compiling import compiled, shared
from microsim.engine.draws import LANES, TASTE, derive, first_draw, later_draw, wait, year_luck
from microsim.engine.hooks import Moment
from microsim.engine.links import (
    LIVED,
    SETTLED,
    Links,
    attach,
    classify,
    fetch_link,
    fetch_linked,
    gather,
    has_lived,
    in_company,
    is_linked,
    is_settled,
    mark,
    start_of,
    unlink,
)
from microsim.engine.queues import QUEUES, WHOLE_RULE, drop_stayers, join, put, sort
from microsim.engine.records import MOST_EVENTS, copy_person
from microsim.engine.references import by_reference
from microsim.engine.row_storage import VACANT, Columns, fetch, insert, read, update, vacate
from microsim.engine.rule import (
    Clocks,
    Company,
    befall,
    cohort_of,
    could_strike,
    decide,
    live_year,
    lone_event,
    move,
    new_clocks,
    next_journey,
)
from microsim.engine.screening import BLOCK, FLAGGED, Screen, eventful, is_eventful, may_recur
from microsim.macro.processes import BORN, DIED, EMIGRATED, IMMIGRATED, MOVED
from microsim.macro.year import Year

_BATCH = 32  # people
_AT_ONCE = BLOCK // 2  # rows screened, and as many newcomers, so that the queues hold them
# One of those who live their year together, and where in the log their leader's events lie.
_MEMBER = np.dtype([(name, "i8") for name in ("row", "follows_until", "start", "end")])


class Workspace(NamedTuple):
    """One thread's working memory."""

    people: np.ndarray
    members: np.ndarray
    fetched: np.ndarray
    flagged: Any
    queues: Any
    clocks: Clocks


def new_workspace(record_type: np.dtype, regions: int) -> Workspace:
    lists = np.zeros(BLOCK, record_type), np.zeros(BLOCK, _MEMBER), np.zeros(BLOCK, np.int64)
    return Workspace(*lists, np.zeros(1, FLAGGED)[0], np.zeros(1, QUEUES)[0], new_clocks(regions))


@compiled
def live(
    columns: Columns,
    links: Links | None,
    year: Year,
    rules: tuple,
    screen: Screen,
    log: np.ndarray,
    work: Workspace,
) -> bool:
    """Take a group through the year: its rows, and the immigrants and newborns in `log`.

    People go in batches, a stage at a time, so that the processor works on several at once.
    Returns False if it had to pause for a longer log or more rows. Call it again to go on.
    """
    columns, links, year, screen, work = by_reference((columns, links, year, screen, work))
    rules, queues, state = by_reference(rules), work.queues, columns.state
    while True:
        while queues.lengths[WHOLE_RULE]:
            last = queues.lengths[WHOLE_RULE]
            rows = queues.rows[WHOLE_RULE][max(last - _BATCH, 0) : last]
            for row in rows:
                fetch(row, columns)
            fetch_linked(links, rows, columns, work.fetched, True)
            for place in range(last - 1, last - 1 - len(rows), -1):
                row, now = queues.rows[WHOLE_RULE, place], queues.now[WHOLE_RULE, place]
                if not _has_room(links, columns, log, MOST_EVENTS):
                    return False
                if not has_lived(links, row):
                    _live_together(row, now, columns, links, year, rules, screen, log, work)
                queues.lengths[WHOLE_RULE] = place
        process: Any = np.int64(0)
        while process < LANES and not queues.lengths[process]:
            process += 1
        if process < LANES:
            if not _has_room(links, columns, log, queues.lengths[process]):
                return False
            _strike(process, columns, links, year, rules, screen, log, work)
            continue
        queues.lengths[:], queues.struck[:] = 0, 0
        if is_linked(links):  # linked newcomers are given their rows at once
            state.searched = state.logged
        # While rows remain to be screened, newcomers take only those that this year has emptied.
        # In any other they might be screened again.
        room = state.vacancies - state.stale
        if state.lived == state.opening:
            room = state.vacancies + len(columns.key) - state.rows
            if state.searched == state.logged or not room:
                return state.searched == state.logged
        _admit(min(room, _AT_ONCE), columns, year.number, screen, log, queues)
        first = state.lived
        state.lived = min(first + _AT_ONCE, state.opening)
        keys, cells = columns.key[first : state.lived], columns.cell[first : state.lived]
        for row in work.flagged.rows[: eventful(keys, cells, year.number, screen, work.flagged)]:
            luck, now = year_luck(keys[row], year.number), start_of(links, first + row, 0.0)
            sort(queues, first + row, now, luck, cells[row], screen)
        if not year.choice.changed:
            drop_stayers(queues, columns.cell, year.choice.move_share, screen)


@shared
def _strike(
    process: int,
    columns: Columns,
    links: Links | None,
    year: Year,
    rules: tuple,
    screen: Screen,
    log: np.ndarray,
    work: Workspace,
) -> None:
    """The next event of each in one process's queue. Those who may have another stay in it."""
    queues, people, process, state = work.queues, work.people, process & (LANES - 1), columns.state
    rows, lucks, times = queues.rows[process], queues.luck[process], queues.now[process]
    length, kind, count = queues.lengths[process], year.events[process], queues.struck[process]
    for index in range(length):  # draw the waits, while the rows are fetched
        fetch(rows[index], columns)
        fetch_link(links, rows[index])
        luck = lucks[index]
        draw = later_draw(luck, process, count) if count else first_draw(luck, process)
        people[index].time = wait(draw, 1.0)
    due = 0
    for index in range(length):  # keep those whose wait runs out this year
        person, luck, left = people[np.uint64(due)], lucks[index], people[index].time
        row, now = rows[index], times[index]
        read(person, columns, row)
        if not count and not _is_alone(
            person, row, luck, process, columns, links, year, rules, screen
        ):
            join(queues, WHOLE_RULE, row, luck, now)
            continue
        person.time, person.age = lone_event(person, process, now, left, year, rules)
        put(queues, process, due, row, luck, person.time)
        due += person.time < np.inf
    if DIED <= kind <= EMIGRATED:
        fetch_linked(links, rows[:due], columns, work.fetched, False)
    logged, kept, count = state.logged, 0, count + 1
    for index in range(due):  # give it effect
        person, event, luck, row = people[index], log[np.uint64(logged)], lucks[index], rows[index]
        age: Any = np.int64(person.age)
        now, happened = person.time, True
        if kind == MOVED:
            moment = Moment(now, age, False, people[:0], log[:0], work.clocks.chances[:0])
            region = decide(year.choice, person, age, derive(luck, TASTE, count), rules, moment)
            happened = move(event, person, region, now, age)
        else:
            befall(event, person, process, now, age, year, luck, count)
        if happened:
            logged = hooks.after(rules, logged + 1, person, event)
        if DIED <= kind <= EMIGRATED:
            unlink(links, row)
            vacate(row, columns)
            continue
        update(person, columns, row)
        if kind == BORN and is_linked(links):
            child = insert(event, columns)
            busy = is_eventful(year_luck(event.key, year.number), screen, columns.cell[child])
            attach(links, child, row, event.time * busy, columns)
            mark(links, child, LIVED * (not busy))
            if busy:
                join(queues, WHOLE_RULE, child, 0, event.time)
            mark(links, row, SETTLED)
        put(queues, process, kept, row, luck, now)
        kept += may_recur(luck, process, count, screen, columns.cell[row])
    state.logged, queues.lengths[process], queues.struck[process] = logged, kept, count


@shared
def _is_alone(
    person: Any,
    row: int,
    luck: int,
    process: int,
    columns: Columns,
    links: Links | None,
    year: Year,
    rules: tuple,
    screen: Screen,
) -> bool:
    """Whether a process that alone passed the screen is all that this person's year depends on."""
    kind, packing = year.events[process], columns.packing
    if kind in (MOVED, EMIGRATED) and hooks.pulls_on(rules, False, person):
        return False
    if kind == MOVED or (len(rules) and packing.classes > packing.class_sizes[-1]):
        # A new region or class may bring on other processes.
        cohort = cohort_of(person, year.number, year.rates)
        if could_strike(person, luck, screen, cohort) != 1 << process:
            return False
    return not in_company(links, row, columns, year.number, kind != BORN)


@shared
def _live_together(
    row: int,
    now: float,
    columns: Columns,
    links: Links | None,
    year: Year,
    rules: tuple,
    screen: Screen,
    log: np.ndarray,
    work: Workspace,
) -> None:
    """The whole rule for one person and, with links, for all who move with them."""
    people, members, state = work.people, work.members, columns.state
    gathered = size = gather(links, row, columns, year.number, people, members)
    members[0].start = members[0].end = opening = state.logged
    turn = int(is_settled(links, members[0].row))
    while turn < size:  # with links, the newborn join as it runs
        person, member, start = people[turn], members[turn], state.logged
        if 0 < turn < gathered:
            member.start, member.end = opening, members[0].end
        theirs, followers = log[member.start : member.end], people[1 : 1 if turn else gathered]
        luck, turn = year_luck(person.key, year.number), turn + 1
        left_alone = turn > 1 and next_journey(theirs, 0) == len(theirs)
        if left_alone and not is_eventful(luck, screen, columns.cell[member.row]):
            continue
        company, now = (
            Company(followers, member.follows_until, theirs),
            start_of(links, member.row, now),
        )
        present, events = live_year(
            person, now, company, year, rules, screen, work.clocks, log[start:]
        )
        member.end = state.logged = start + events
        if present and (events or len(rules)):  # a rule may have lowered their class
            update(person, columns, member.row)
        for at in range(start, state.logged if is_linked(links) else start):
            if log[at].kind == BORN:
                child = members[size]
                copy_person(people[size], log[at])
                child.row, child.start, child.end = insert(log[at], columns), at + 1, state.logged
                child.follows_until = attach(links, child.row, member.row, log[at].time, columns)
                mark(links, child.row, LIVED)
                size += 1
        if not present:
            unlink(links, member.row)
            vacate(member.row, columns)
    if state.logged > opening or gathered == 1:  # else its class is as good as it was
        for turn in range(size):
            classify(links, members[turn].row, columns, year.number + 1)


@shared
def _has_room(links: Links | None, columns: Columns, log: np.ndarray, events: int) -> bool:
    """Whether the log and the rows can take so many events, and those of any followers."""
    room, rows = len(log) - columns.state.logged, len(columns.key) - columns.state.rows
    return room >= events if links is None else room >= BLOCK and rows >= events


@shared
def _admit(
    room: int, columns: Columns, year: int, screen: Screen, log: np.ndarray, queues: Any
) -> None:
    """Give rows to the next newcomers in the log, and put them in their queues."""
    state = columns.state
    while state.searched < state.logged and room:
        event = log[np.uint64(state.searched)]
        if event.kind == BORN or event.kind == IMMIGRATED:
            row = insert(event, columns)
            sort(queues, row, event.time, year_luck(event.key, year), columns.cell[row], screen)
            room -= 1
        state.searched += 1


@compiled
def store(people: np.ndarray, columns: Columns, rows: np.ndarray) -> None:
    """Add people, and put their rows in `rows`."""
    (columns,) = by_reference((columns,))
    for index in range(len(people)):
        rows[index] = insert(people[index], columns)


@compiled
def load(people: np.ndarray, columns: Columns) -> int:
    """Read the living among the first `len(people)` rows, and return how many they are."""
    (columns,), found = by_reference((columns,)), 0
    for row in range(len(people)):
        if columns.cell[row] != VACANT:
            read(people[found], columns, row)
            found += 1
    return found
