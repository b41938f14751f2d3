"""One person's year in a family. Both populations run these same functions.

It is the year of `microsim.engine.rule`, with three differences. A woman's rates of moving depend
on her dependants, and her gain counts them. Her rate of giving birth depends on her earlier births.
A dependant lives the year after their mother has, and follows her moves from her log.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from microsim.assumptions.processes import BIRTH, BORN, DIED, EMIGRATED, EMIGRATION, MOVED, REVIEW
from microsim.assumptions.year import Year
from microsim.data.axes import Floats
from microsim.engine.compiling import OPTIONS, shared
from microsim.engine.decision import expected_gain
from microsim.engine.draws import (
    TASTE,
    Screen,
    derive,
    exponential,
    later_draw,
    uniform,
    wait,
    year_luck,
)
from microsim.engine.families.terms import (
    MOST_PULL,
    TICKS,
    Factors,
    Stakes,
    middle_age,
    rested_after,
)
from microsim.engine.records import MOST_EVENTS, write_event
from microsim.engine.rule import NOTHING, befall, decide, next_event, wind
from microsim.migration.choice import Choice


class Home(NamedTuple):
    """A person's dependants at the start of the year, and room to work out their rates."""

    dependants: Any  # each with `sex`, `qualification`, `age` at mid-year and a `region` to set
    stakes: Stakes
    shares: Floats  # (place,): the plain chances at a review, times the family's factors
    rates: Floats  # (process,)


@shared
def live_in_family(
    person: Any,
    now: float,
    year: Year,
    factors: Factors,
    screen: Screen,
    home: Home,
    dependent: bool,
    mothers_log: np.ndarray,
    clocks: Any,
    log: np.ndarray,
    logged: int,
) -> tuple[bool, int]:
    """As `live_year`. `mothers_log` holds her events from `now` on, if the person is `dependent`."""
    open_age = year.rates.shape[3] - 2
    cohort = min(year.number - person.birth_year, open_age + 1)
    luck, ceilings = year_luck(person.key, year.number), screen.ceilings[person.sex, cohort]
    waits, struck, rates, turn = clocks["waits"], clocks["struck"], home.rates, 0
    wind(waits, struck, year, luck, ceilings)
    middle = middle_age(cohort, int(person.birthday > 0.5), open_age)
    group = year.choice.group_of_age[middle]
    for _ in range(MOST_EVENTS):
        side = 1 if now >= person.birthday else 0
        age, until = min(cohort - 1 + side, open_age), 1.0 if side else person.birthday
        plain = year.rates[person.region, person.sex, person.qualification, cohort, side]
        for process in range(len(year.events)):
            rates[process] = plain[process]
        dependent = dependent and age < factors.working_age
        if dependent or person.sex == 0:
            _weigh_moves(person, age, middle, dependent, year.choice, factors, home)
        rested = person.rested / TICKS - year.number
        if now < rested or cohort == 0:
            rates[BIRTH], until = 0.0, min(until, rested) if cohort else until
        else:
            parity = min(person.parity, factors.births.shape[2] - 1)
            rates[BIRTH] *= factors.births[person.region, group, parity]
        while turn < len(mothers_log) and not MOVED <= mothers_log[turn]["kind"] <= EMIGRATED:
            turn += 1
        hers = float(mothers_log[turn]["time"]) if dependent and turn < len(mothers_log) else 2.0

        process, now = next_event(year, waits, rates, now, max(min(until, hers), now))
        if process == NOTHING:
            if now >= hers:
                kind = int(mothers_log[turn]["kind"])
                dependent = kind != DIED
                if dependent:
                    write_event(log[logged], person, kind, now, age)
                    if kind == EMIGRATED:
                        return False, logged + 1
                    person.region = int(mothers_log[turn]["destination"])
                    log[logged]["destination"] = person.region
                    logged += 1
                turn += 1
            elif now >= 1:
                break
            continue
        kind, event = year.events[process], log[logged]
        count = struck[process] = struck[process] + 1
        if kind == MOVED:
            tastes = derive(luck, TASTE, count)
            if dependent or person.sex == 0:
                destination = decide_at_home(year.choice, person, age, tastes, home)
            else:
                destination = decide(year.choice, person, age, tastes)
            if destination != person.region:
                write_event(event, person, kind, now, age)
                event["destination"] = person.region = destination
                logged, dependent = logged + 1, False
        else:
            logged += 1
            if not befall(event, person, process, now, age, year, luck, count):
                return False, logged
            if kind == BORN:
                event["parity"], event["rested"] = 0, 0
                person.parity = min(person.parity + 1, 255)
                person.rested = rested_after(year.number, now)
        waits[process] = wait(later_draw(luck, process, count), ceilings[process])
    return True, logged


@shared
def _weigh_moves(
    person: Any, age: int, middle: int, dependent: bool, choice: Choice, factors: Factors, home: Home
) -> None:
    """A family's rate to each place is the woman's plain one, times w, times c for each child."""
    origin, group_of_age, shares = person.region, choice.group_of_age, home.shares
    for place in range(len(shares)):
        shares[place] = 1.0
    inside, abroad = factors.tilts[0, middle, 0], factors.tilts[0, middle, 1]
    own = factors.women[origin, group_of_age[middle]]
    if dependent:
        own, inside, abroad = factors.alone[origin, person.sex, group_of_age[age]], 1.0, 1.0
    for index in range(len(home.dependants)):
        child = home.dependants[index]
        pulls = factors.children[origin, child.sex, group_of_age[child.age]]
        for place in range(len(shares)):
            shares[place] *= pulls[place]
        inside *= factors.tilts[1, child.age, 0]
        abroad *= factors.tilts[1, child.age, 1]
    plain, total = choice.shares[person.sex, group_of_age[age], origin], 0.0
    for place in range(len(plain)):
        shares[place] = plain[place] * own[place] * min(shares[place], MOST_PULL)
        total += shares[place]
    home.rates[REVIEW] *= inside * total / choice.move_share
    home.rates[EMIGRATION] *= abroad * own[-1] * min(shares[-1], MOST_PULL)


@shared
def family_gain(choice: Choice, person: Any, age: int, home: Home, place: int, now: bool) -> float:
    """Her own G and that of each dependant, this year or in the base year."""
    gain = expected_gain(choice.now if now else choice.base, person, age, place)
    for index in range(len(home.dependants)):
        child = home.dependants[index]
        child.region = person.region
        gain += expected_gain(home.stakes.now if now else home.stakes.base, child, child.age, place)
    return gain


@shared
def best_for_family(choice: Choice, person: Any, age: int, tastes: int, home: Home) -> int:
    """The logit of `microsim.engine.decision`, on the family's shares and the family's gain.

    The first option to come to mind is the base year's choice. Only one whose gain has risen by
    more can overtake it, so a policy moves nobody but those on the margin.
    """
    regions, total = len(home.shares) - 1, 0.0
    for option in range(regions):
        total += home.shares[option]
    scale, first = choice.move_share / total, int(person.region)
    draw = uniform(tastes, TASTE, 0)
    for option in range(regions if draw < choice.move_share else 0):
        draw -= scale * home.shares[option]
        if draw < 0:
            first = option
            break
    if not choice.changed:
        return first
    time, rise = exponential(tastes, TASTE, 1), _rise(choice, person, age, home, first)
    best, highest = first, rise - math.log(time)
    for option in range(regions):
        share = 1 - choice.move_share if option == person.region else scale * home.shares[option]
        more = _rise(choice, person, age, home, option)
        if share > 0 and more > rise:
            worth = more - math.log(time + exponential(tastes, TASTE, 2 + option) / share)
            if worth > highest:
                best, highest = option, worth
    return best


@shared
def _rise(choice: Choice, person: Any, age: int, home: Home, place: int) -> float:
    now = family_gain(choice, person, age, home, place, True)
    return choice.sensitivity * (now - family_gain(choice, person, age, home, place, False))


def decide_at_home(choice: Choice, person: Any, age: int, tastes: int, home: Home) -> int:
    """A Mesa person decides through a method, which a subclass may override."""
    return person.model._people.review(person, choice, age, tastes, home)


@overload(decide_at_home, jit_options=OPTIONS, strict=False)
def _compiled(choice: Any, person: Any, age: Any, tastes: Any, home: Any) -> Callable[..., int]:
    return best_for_family
