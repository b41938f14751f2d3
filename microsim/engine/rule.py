"""What happens to one person in one year. Both populations run these same functions.

The processes of `microsim.macro.processes` compete in continuous time. Each process
has a wait, measured in cumulative hazard, which its rate uses up; the first wait to run out is
the next event. Rates change at the birthday and on a move, and the waits simply carry on, so a
change to one process leaves the timing of the others alone.

Components change the rates through `microsim.engine.hooks`. A follower lives the year after the
person whom they follow, and makes that person's journeys from their events.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from microsim.data.axes import Floats
from microsim.engine import hooks
from microsim.engine.compiling import generated, lowest_bit, shared
from microsim.engine.decision import best_region
from microsim.engine.destinations import copy_move_chances, row_of
from microsim.engine.draws import (
    CHILD,
    LEVELS,
    OUTCOME,
    TASTE,
    derive,
    first_draw,
    first_level,
    later_draw,
    pick,
    uniform,
    wait,
    year_luck,
)
from microsim.engine.hooks import Moment
from microsim.engine.records import MOST_EVENTS, make_newborn, write_event
from microsim.engine.screening import Screen
from microsim.macro.processes import (
    BORN,
    CHANGED,
    DIED,
    EMIGRATED,
    EMIGRATION,
    MOST_PROCESSES,
    MOVED,
    PROCESSES,
    REVIEW,
)
from microsim.macro.year import Year
from microsim.migration.choice import MoveChoice

NOTHING, _FIRST_CHANGE = -1, len(PROCESSES)
_LEAVING = 1 << REVIEW | 1 << EMIGRATION


class Company(NamedTuple):
    """Those with whom a person starts the year."""

    followers: Any
    follows_until: int  # the age at which they stop following, or 0 if they follow nobody
    leaders_events: np.ndarray  # this year's, of the person whom they follow


class Clocks(NamedTuple):
    """Room for the working of one person's year."""

    waits: Floats  # these three by process
    rates: Floats
    struck: np.ndarray  # how often it has
    chances: Floats  # by region
    factors: Floats  # by region, and then abroad
    pulled: Floats  # the situation in which pulls were last asked, and their two factors on rates


def new_clocks(regions: int) -> Clocks:
    by_process = (np.zeros(MOST_PROCESSES, kind) for kind in (float, float, np.int64))
    return Clocks._make([*by_process, np.zeros(regions), np.ones(regions + 1), np.zeros(3)])


@shared
def live_year(
    person: Any,
    now: float,
    company: Company,
    year: Year,
    rules: tuple,
    screen: Screen,
    clocks: Clocks,
    log: np.ndarray,
) -> tuple[bool, int]:
    """Live from `now` to the year's end, and write the events at the start of `log`.

    Returns whether the person is still here, and the number of events.
    """
    luck, cohort = year_luck(person.key, year.number), cohort_of(person, year.number, year.rates)
    ceilings = screen.ceilings[person.sex, cohort]
    running = could_strike(person, luck, screen, cohort)
    _start_clocks(clocks, luck, running, ceilings)
    pulled = hooks.pulls_on(rules, False, person)
    chances = clocks.chances[: len(clocks.chances) * pulled]
    follows_until, theirs = company.follows_until, company.leaders_events
    logged, turn = 0, next_journey(theirs, 0)
    for _ in range(min(MOST_EVENTS, len(log))):
        if now >= 1 or not (running or turn < len(theirs)):
            break
        side, age, until = _spell(person, cohort, now, year, rules)
        moment = Moment(now, age, age < follows_until, company.followers, log[:logged], chances)
        plain = year.rates[person.region, person.sex, person.qualification, cohort, side]
        for process in range(len(year.events)):
            clocks.rates[process] = hooks.rate_factor(
                rules, plain[process], person, process, now, age
            )
        if pulled and running & _LEAVING:
            _apply_pulls(person, moment, year.choice, rules, clocks)
        led = float(theirs[turn].time) if moment.follows and turn < len(theirs) else np.inf

        process, now = next_event(running, clocks, now, max(min(until, led), now))
        event, happened = log[logged], process != NOTHING
        if happened:
            count = clocks.struck[process] = clocks.struck[process] + 1
            if year.events[process] == MOVED:
                region = decide(year.choice, person, age, derive(luck, TASTE, count), rules, moment)
                happened = move(event, person, region, now, age)
                follows_until *= not happened
            else:
                befall(event, person, process, now, age, year, luck, count)
            clocks.waits[process] = wait(later_draw(luck, process, count), ceilings[process])
            running &= ~(int(clocks.waits[process] == np.inf) << process)
        elif now >= led:
            happened = _follow(event, person, theirs[turn], age)
            follows_until, turn = follows_until * happened, next_journey(theirs, turn + 1)
        if happened:
            logged = hooks.after(rules, logged + 1, person, event)
            if DIED <= event.kind <= EMIGRATED:
                return False, logged
    return True, logged


@shared
def could_strike(person: Any, luck: int, screen: Screen, cohort: int) -> int:
    """The processes that could strike this person this year, wherever they go, as a bit mask."""
    ceilings, found = screen.ceilings[person.sex, cohort], 0
    for process in range(len(screen.processes)):
        found |= int(first_level(luck, process) < ceilings[process] * LEVELS) << process
    return found


@shared
def next_journey(events: np.ndarray, turn: int) -> int:
    """The place, from `turn` on, of the next move, death or emigration. Followers heed no other."""
    while turn < len(events) and not MOVED <= events[turn].kind <= EMIGRATED:
        turn += 1
    return turn


@shared
def next_event(running: int, clocks: Clocks, now: float, until: float) -> tuple[int, float]:
    """The first process to strike before `until`, and when. Uses up the waits to that time."""
    waits, rates, first, span, rest = clocks.waits, clocks.rates, NOTHING, until - now, running
    while rest:
        process, rest = lowest_bit(rest), rest & (rest - 1)
        if waits[process] < rates[process] * span:
            first, span = process, min(waits[process] / rates[process], span)
    while running:
        process, running = lowest_bit(running), running & (running - 1)
        waits[process] = max(waits[process] - rates[process] * span, 0.0)
    return first, until if first == NOTHING else now + span


@shared
def move(event: Any, person: Any, region: int, now: float, age: int) -> bool:
    """Write a move and make it. Returns False if the person stays where they are."""
    write_event(event, person, MOVED, now, age)
    event.destination = person.region = region
    return event.destination != event.region


@shared
def befall(
    event: Any, person: Any, process: int, now: float, age: int, year: Year, luck: int, count: int
) -> None:
    """Write any event but a move, and give it effect. It is this process's `count`-th this year."""
    kind = year.events[process]
    write_event(event, person, kind, now, age)
    if kind == BORN:
        make_newborn(event, derive(luck, CHILD, count), year)
    elif kind >= CHANGED:
        shares = year.outcomes[process - _FIRST_CHANGE, person.region, person.sex, age]
        draw = uniform(luck, OUTCOME, count * MOST_PROCESSES + process)
        event.destination = person.qualification = pick(shares[person.qualification], draw)


@shared
def lone_event(
    person: Any, process: int, now: float, left: float, year: Year, rules: tuple
) -> tuple[float, int]:
    """The time and age at which `live_year` finds a wait to run out, if no other does.

    This is the arrays' short cut. The time is infinite if the wait outlasts the year.
    """
    cohort, age = cohort_of(person, year.number, year.rates), 0
    rates = year.rates[person.region, person.sex, person.qualification, cohort]
    while now < 1:
        side, age, until = _spell(person, cohort, now, year, rules)
        rate = hooks.rate_factor(rules, rates[side, process], person, process, now, age)
        if left < rate * (until - now):
            return now + min(left / rate, until - now), age
        now, left = until, max(left - rate * (until - now), 0.0)
    return np.inf, age


@shared
def cohort_of(person: Any, year: int, rates: Floats) -> int:
    """The person's place on the axis of cohorts in `Year.rates`."""
    return max(min(year - person.birth_year, rates.shape[3] - 1), 0)


def decide(
    choice: MoveChoice, person: Any, age: int, tastes: int, rules: tuple, moment: Moment
) -> int:
    """A Mesa person decides through a method, which a subclass may override."""
    return person.review(choice, age, tastes, *((rules, moment) if rules else ()))


@generated(decide)
def _decide(*types: Any) -> Callable[..., int]:
    return best_region


@shared
def _start_clocks(clocks: Clocks, luck: int, running: int, ceilings: Floats) -> None:
    clocks.pulled[0] = -1
    while running:
        process, running = lowest_bit(running), running & (running - 1)
        clocks.waits[process] = wait(first_draw(luck, process), ceilings[process])
        clocks.struck[process] = 0


@shared
def _follow(event: Any, person: Any, theirs: Any, age: int) -> bool:
    """Make the same journey as the person whom one follows. Returns False if they died instead."""
    if theirs.kind == MOVED:
        return move(event, person, int(theirs.destination), float(theirs.time), age)
    write_event(event, person, EMIGRATED, float(theirs.time), age)
    return theirs.kind == EMIGRATED


@shared
def _spell(
    person: Any, cohort: int, now: float, year: Year, rules: tuple
) -> tuple[int, int, float]:
    """The side of the birthday, the age, and the time until which the rates hold."""
    side = 1 if now >= person.birthday else 0
    until = 1.0 if side else float(person.birthday)
    sooner = hooks.next_change(rules, until, person, now)
    return side, min(cohort - 1 + side, year.rates.shape[3] - 2), sooner if sooner > now else until


@shared
def _apply_pulls(
    person: Any, moment: Moment, choice: MoveChoice, rules: tuple, clocks: Clocks
) -> None:
    """Apply the components' pulls to the table's rates of moving to each place.

    `moment.chances` then holds the chance that a review ends in each move.
    """
    rates, chances, pulled = clocks.rates, moment.chances, clocks.pulled
    row = row_of(choice, person, moment.age)
    situation = (len(moment.events) * 2**16 + row[1]) * 2 + moment.follows
    if situation != pulled[0]:
        copy_move_chances(choice, row, moment.chances)
        abroad, total = hooks.pull(rules, 1.0, person, moment, clocks.factors), _sum(chances)
        scale = choice.move_share / total if total > 0 else 0.0
        for region in range(len(moment.chances)):
            chances[region] *= scale
        pulled[0], pulled[1], pulled[2] = situation, total / choice.move_share, abroad
    rates[REVIEW] *= pulled[1]
    rates[EMIGRATION] *= pulled[2]


@shared
def _sum(values: Floats) -> float:
    """In four parts, so that each addition need not wait for the last."""
    first = second = third = fourth = 0.0
    whole = len(values) // 4
    for at in range(whole):
        first, second = first + values[4 * at], second + values[4 * at + 1]
        third, fourth = third + values[4 * at + 2], fourth + values[4 * at + 3]
    for at in range(4 * whole, len(values)):
        first += values[at]
    return first + second + third + fourth
