"""What happens to one person in one year. Both populations run these same functions.

Death, birth, a review of where to live and emigration compete in continuous time. Each process
has a wait, measured in cumulative hazard, which its rate uses up; the first wait to run out is
the next event. Rates change at the birthday and on a move, and the waits simply carry on, so a
change to one process leaves the timing of the others alone.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.extending import overload

from microsim.engine.compiling import OPTIONS, shared
from microsim.engine.decision import best_region
from microsim.engine.draws import (
    CHILD,
    QUALIFICATION,
    SEX,
    TASTE,
    derive,
    first_draw,
    uniform,
    wait,
    year_luck,
)
from microsim.engine.records import (
    BORN,
    DIED,
    EMIGRATED,
    MOST_EVENTS,
    MOVED,
    as_birthday,
    write_event,
)
from microsim.engine.year import Year
from microsim.macro.schedule import BIRTH, DEATH, REVIEW
from microsim.migration.choice import Choice

_NOTHING = -1


@shared
def live_year(
    person: Any, now: float, year: Year, waits: np.ndarray, log: np.ndarray, logged: int
) -> tuple[bool, int]:
    """Live from `now` to the year's end, adding events to `log` from position `logged`.

    Returns whether the person is still here, and the log's new length. `waits` is scratch space.
    """
    open_age = year.rates.shape[3] - 2
    cohort = min(year.number - person.birth_year, open_age + 1)
    luck = year_luck(person.key, year.number)
    ceilings = year.ceilings[person.sex, cohort]
    for process in range(4):
        waits[process] = wait(first_draw(luck, process), ceilings[process])
    births = reviews = 0
    while now < 1 and births + reviews < MOST_EVENTS:
        side = 1 if now >= person.birthday else 0
        rates = year.rates[person.region, person.sex, person.qualification, cohort, side]
        event, now = _next_event(waits, rates, now, 1.0 if side else person.birthday)
        age = min(cohort - 1 + side, open_age)
        if event == BIRTH:
            births += 1
            waits[BIRTH] = wait(1 - uniform(luck, BIRTH, births), ceilings[BIRTH])
            _bear_child(log[logged], person, derive(luck, CHILD, births), year, now, age)
            logged += 1
        elif event == REVIEW:
            reviews += 1
            waits[REVIEW] = wait(1 - uniform(luck, REVIEW, reviews), ceilings[REVIEW])
            destination = decide(year.choice, person, age, derive(luck, TASTE, reviews))
            if destination != person.region:
                write_event(log[logged], person, MOVED, now, age)
                log[logged]["destination"] = person.region = destination
                logged += 1
        elif event != _NOTHING:
            write_event(log[logged], person, DIED if event == DEATH else EMIGRATED, now, age)
            return False, logged + 1
    return True, logged


@shared
def _next_event(
    waits: np.ndarray, rates: np.ndarray, now: float, until: float
) -> tuple[int, float]:
    """The first process to strike before `until`, and when. Uses up the waits to that time."""
    event, span = _NOTHING, until - now
    for process in range(4):
        due = waits[process] / rates[process] if rates[process] > 0 else np.inf
        if due < span:
            event, span = process, due
    for process in range(4):
        waits[process] = max(waits[process] - rates[process] * span, 0.0)
    return event, until if event == _NOTHING else now + span


@shared
def _bear_child(child: Any, parent: Any, key: int, year: Year, now: float, age: int) -> None:
    write_event(child, parent, BORN, now, age)
    child["key"], child["parent"] = key, parent.key
    child["birth_year"], child["birthday"] = year.number, as_birthday(now)
    child["time"] = child["birthday"]  # rounded alike, so that life starts at age 0
    child["birth_region"] = parent.region
    child["sex"] = _pick(year.sex_shares[parent.region], uniform(key, SEX, 0))
    child["qualification"] = _pick(
        year.qualification_shares[parent.region], uniform(key, QUALIFICATION, 0)
    )


@shared
def _pick(shares: np.ndarray, draw: float) -> int:
    for index in range(len(shares) - 1):
        draw -= shares[index]
        if draw < 0:
            return index
    return len(shares) - 1


def decide(choice: Choice, person: Any, age: int, tastes: int) -> int:
    """A Mesa person decides through a method, which a subclass may override."""
    return person.review(choice, age, tastes)


@overload(decide, jit_options={"forceinline": True, **OPTIONS}, strict=False)
def _decide_compiled(choice: Any, person: Any, age: Any, tastes: Any) -> Callable[..., int]:
    return best_region
