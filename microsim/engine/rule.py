"""What happens to one person in one year. Both populations run these same functions.

The processes of `microsim.assumptions.processes` compete in continuous time. Each process
has a wait, measured in cumulative hazard, which its rate uses up; the first wait to run out is
the next event. Rates change at the birthday and on a move, and the waits simply carry on, so a
change to one process leaves the timing of the others alone.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from microsim.assumptions.processes import BORN, CHANGED, MOST_PROCESSES, MOVED, PROCESSES
from microsim.assumptions.year import Year
from microsim.engine.compiling import OPTIONS, lowest_bit, prefetch, shared
from microsim.engine.decision import best_region
from microsim.engine.draws import (
    CHILD,
    LEVELS,
    OUTCOME,
    TASTE,
    Screen,
    derive,
    first_draw,
    first_level,
    later_draw,
    pick,
    uniform,
    wait,
    year_luck,
)
from microsim.engine.records import MOST_EVENTS, set_newborn, write_event
from microsim.engine.traits import Birth
from microsim.migration.choice import Choice

# One person's year: its luck, the processes that could strike in it (seldom more than one, as the
# bits of a number), each one's wait, and how often it has struck.
CLOCKS = np.dtype(
    [
        ("luck", "i8"),
        ("running", "i8"),
        ("waits", "f8", MOST_PROCESSES),
        ("struck", "i8", MOST_PROCESSES),
    ]
)
NOTHING, _FIRST_CHANGE = -1, len(PROCESSES)


@shared
def live_year(
    person: Any, now: float, year: Year, screen: Screen, clocks: Any, log: np.ndarray, logged: int
) -> tuple[bool, int]:
    """Live from `now` to the year's end, adding events to `log` from position `logged`.

    `wind` has set the clocks. Returns whether the person is still here, and the log's new length.
    """
    open_age = year.rates.shape[3] - 2
    cohort = _cohort(person, year.number, year.rates)
    luck, running = int(clocks["luck"]), int(clocks["running"])
    waits, struck, ceilings = clocks["waits"], clocks["struck"], screen.ceilings[person.sex, cohort]
    for _ in range(MOST_EVENTS):
        side = 1 if now >= person.birthday else 0
        rates = year.rates[person.region, person.sex, person.qualification, cohort, side]
        process, now = next_event(running, waits, rates, now, 1.0 if side else person.birthday)
        if process == NOTHING:
            if side:
                break
            continue
        kind, age, event = year.events[process], min(cohort - 1 + side, open_age), log[logged]
        count = struck[process] = struck[process] + 1
        if kind == MOVED:
            destination = decide(year.choice, person, age, derive(luck, TASTE, count))
            if destination != person.region:
                write_event(event, person, kind, now, age)
                event["destination"] = person.region = destination
                logged += 1
        else:
            logged += 1
            if not befall(event, person, process, now, age, year, luck, count):
                return False, logged
        waits[process] = wait(later_draw(luck, process, count), ceilings[process])
        if running == 1 << process and waits[process] == np.inf:
            break
    return True, logged


@shared
def wind(clocks: Any, person: Any, year: Year, screen: Screen) -> None:
    """Draw the first wait of each process that could strike this year, wherever the person goes."""
    cohort = _cohort(person, year.number, year.rates)
    luck, ceilings = year_luck(person.key, year.number), screen.ceilings[person.sex, cohort]
    rates = year.rates[person.region, person.sex, person.qualification, cohort]
    prefetch(rates, 0)
    prefetch(rates, 2 * len(year.events) - 1)
    running = could_strike(person, luck, year, screen)
    clocks["luck"], clocks["running"] = luck, running
    while running:
        process, running = lowest_bit(running), running & (running - 1)
        clocks["waits"][process] = wait(first_draw(luck, process), ceilings[process])
        clocks["struck"][process] = 0


@shared
def could_strike(person: Any, luck: int, year: Year, screen: Screen) -> int:
    """Those processes, as the bits of a number."""
    ceilings, found = screen.ceilings[person.sex, _cohort(person, year.number, year.rates)], 0
    for process in range(len(year.events)):
        found |= int(first_level(luck, process) < ceilings[process] * LEVELS) << process
    return found


@shared
def befall(
    event: Any, person: Any, process: int, now: float, age: int, year: Year, luck: int, count: int
) -> bool:
    """Write any event but a move, and give it effect. Returns whether the person is still here."""
    kind = year.events[process]
    write_event(event, person, kind, now, age)
    if kind == BORN:
        set_newborn(event, Birth(derive(luck, CHILD, count), now, year), person)
        event["time"] = event["birthday"]  # rounded alike, so that life starts at age 0
    elif kind >= CHANGED:
        shares = year.outcomes[process - _FIRST_CHANGE, person.region, person.sex, age]
        draw = uniform(luck, OUTCOME, count * MOST_PROCESSES + process)
        event["destination"] = person.qualification = pick(shares[person.qualification], draw)
    else:
        return False
    return True


@shared
def next_event(
    running: int, waits: np.ndarray, rates: np.ndarray, now: float, until: float
) -> tuple[int, float]:
    """The first process to strike before `until`, and when. Uses up the waits to that time."""
    first, span, rest = NOTHING, until - now, running
    while rest:
        process, rest = lowest_bit(rest), rest & (rest - 1)
        if waits[process] < rates[process] * span:
            first, span = process, min(waits[process] / rates[process], span)
    while running:
        process, running = lowest_bit(running), running & (running - 1)
        waits[process] = max(waits[process] - rates[process] * span, 0.0)
    return first, until if first == NOTHING else now + span


@shared
def lone_event(
    person: Any, process: int, now: float, left: float, year: Year, risk: float = 1.0
) -> tuple[float, int]:
    """The time and age at which `live_year` finds a wait to run out, if no other does.

    `risk` multiplies the rates. The time is infinite if the wait outlasts the year. No branch
    depends on the birthday, since the processor could not guess it.
    """
    cohort = _cohort(person, year.number, year.rates)
    birthday: Any = np.float64(person.birthday)
    rates = year.rates[person.region, person.sex, person.qualification, cohort]
    used = rates[0, process] * risk * max(birthday - now, 0.0)
    side: Any = np.uint8(left >= used)
    now, left, rate = max(now, side * birthday), left - side * used, rates[side, process] * risk
    span = max(birthday, side) - now
    time = now + min(left / rate, span) if left < rate * span else np.inf
    return time, min(cohort - 1 + side, year.rates.shape[3] - 2)


@shared
def _cohort(person: Any, year: int, rates: np.ndarray) -> int:
    return max(min(year - person.birth_year, rates.shape[3] - 1), 0)


def decide(choice: Choice, person: Any, age: int, tastes: int) -> int:
    """A Mesa person decides through a method, which a subclass may override."""
    return person.review(choice, age, tastes)


@overload(decide, jit_options={"forceinline": True, **OPTIONS}, strict=False)
def _decide_compiled(choice: Any, person: Any, age: Any, tastes: Any) -> Callable[..., int]:
    return best_region
