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
    MOST_CHILDREN,
    MOST_PULL,
    TICKS,
    Factors,
    Stakes,
    middle_age,
    rested_after,
)
from microsim.engine.records import MOST_EVENTS, write_event
from microsim.engine.rule import NOTHING, befall, decide, next_event, wind
from microsim.migration.choice import Choice, Prospects

_LEAVING = 1 << REVIEW | 1 << EMIGRATION  # the clocks whose rates depend on the family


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
    """As `live_year`. `mothers_log` holds her events from `now` on, for one who is `dependent`."""
    open_age = year.rates.shape[3] - 2
    cohort = min(year.number - person.birth_year, open_age + 1)
    luck, ceilings = year_luck(person.key, year.number), screen.ceilings[person.sex, cohort]
    waits, struck, rates, turn = clocks["waits"], clocks["struck"], home.rates, 0
    wind(clocks, person, year, screen)
    running = int(clocks["running"])
    middle = middle_age(cohort, int(person.birthday > 0.5), open_age)
    group, baby = year.choice.group_of_age[middle], -1  # the sex of her newborn, once she has one
    weighed, inside, abroad = -1, 1.0, 1.0
    for _ in range(MOST_EVENTS):
        if not running and turn == len(mothers_log):
            break
        side = 1 if now >= person.birthday else 0
        age, until = min(cohort - 1 + side, open_age), 1.0 if side else person.birthday
        plain = year.rates[person.region, person.sex, person.qualification, cohort, side]
        for process in range(len(year.events)):
            rates[process] = plain[process]
        dependent = dependent and age < factors.working_age
        own_group = year.choice.group_of_age[age]
        situation = ((person.region * 256 + own_group) * 3 + baby + 1) * 2 + dependent
        if running & _LEAVING and situation != weighed:
            weighed, inside, abroad = situation, 1.0, 1.0
            if dependent:
                left = factors.alone[person.region, person.sex, own_group if cohort else -1]
                inside, abroad = _shared_out(person, age, left, year.choice, home), left[-1]
            elif person.sex == 0:
                inside, abroad = _weigh(person, age, middle, baby, year.choice, factors, home)
        rates[REVIEW] *= inside
        rates[EMIGRATION] *= abroad
        rested = person.rested / TICKS - year.number
        if now < rested or cohort == 0:
            rates[BIRTH], until = 0.0, min(until, rested) if cohort else until
        else:
            parity = min(person.parity, factors.births.shape[2] - 1)
            rates[BIRTH] *= factors.births[person.region, group, parity]
        while turn < len(mothers_log) and not leads(mothers_log[turn : turn + 1]):
            turn += 1
        hers = float(mothers_log[turn]["time"]) if dependent and turn < len(mothers_log) else 2.0

        process, now = next_event(running, waits, rates, now, max(min(until, hers), now))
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
                event["parity"], event["rested"], baby = 0, 0, int(event["sex"])
                person.parity = min(person.parity + 1, MOST_CHILDREN)
                person.rested = rested_after(year.number, now)
        waits[process] = wait(later_draw(luck, process, count), ceilings[process])
        running &= ~(int(waits[process] == np.inf) << process)
    return True, logged


@shared
def leads(log: np.ndarray) -> bool:
    """Whether any of a mother's events changes the year of her dependants."""
    found = False
    for index in range(len(log)):
        found |= MOVED <= log[index]["kind"] <= EMIGRATED
    return found


@shared
def _weigh(
    person: Any, age: int, middle: int, baby: int, choice: Choice, factors: Factors, home: Home
) -> tuple[float, float]:
    """A family's rate to each place is the woman's plain one, times w, times c for each child.

    Sets `home.shares`, and returns the factors on the rates of reviews and of emigration.
    """
    origin, pulls, tilts = person.region, home.shares, factors.tilts
    for place in range(len(pulls)):
        pulls[place] = 1.0
    inside, abroad = tilts.women[middle, 0], tilts.women[middle, 1]
    for index in range(len(home.dependants)):
        child = home.dependants[index]
        own = factors.children[origin, child.sex, choice.group_of_age[child.age]]
        for place in range(len(pulls)):
            pulls[place] *= own[place]
        inside *= tilts.children[origin, child.sex, child.age, 0]
        abroad *= tilts.children[origin, child.sex, child.age, 1]
    own = factors.women[origin, choice.group_of_age[middle]]
    for place in range(len(pulls)):
        pulls[place] = min(pulls[place], MOST_PULL) * own[place]
    for place in range(len(pulls) if baby >= 0 else 0):
        pulls[place] *= factors.children[origin, baby, -1, place]
    return inside * _shared_out(person, age, pulls, choice, home), abroad * pulls[-1]


@shared
def _shared_out(person: Any, age: int, factors: Floats, choice: Choice, home: Home) -> float:
    """Set `home.shares` to the plain ones times `factors`, and return their mean factor."""
    plain, total = choice.shares[person.sex, choice.group_of_age[age], person.region], 0.0
    for place in range(len(plain)):
        home.shares[place] = plain[place] * factors[place]
        total += home.shares[place]
    return total / choice.move_share


@shared
def family_gain(
    hers: Prospects, theirs: Prospects, person: Any, age: int, home: Home, place: int
) -> float:
    """Her own G, and that of each dependant."""
    gain = expected_gain(hers, person, age, place)
    for index in range(len(home.dependants)):
        child = home.dependants[index]
        child.region = person.region
        gain += expected_gain(theirs, child, child.age, place)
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
    time, least = exponential(tastes, TASTE, 1), -math.inf
    best, highest = first, -math.inf
    for turn in range(regions):
        option = (first + turn) % regions
        share = 1 - choice.move_share if option == person.region else scale * home.shares[option]
        if share > 0:
            now = family_gain(choice.now, home.stakes.now, person, age, home, option)
            base = family_gain(choice.base, home.stakes.base, person, age, home, option)
            rise = choice.sensitivity * (now - base)
            if not turn:
                least, highest = rise, rise - math.log(time)
            elif rise > least:
                worth = rise - math.log(time + exponential(tastes, TASTE, 2 + option) / share)
                if worth > highest:
                    best, highest = option, worth
    return best


def decide_at_home(choice: Choice, person: Any, age: int, tastes: int, home: Home) -> int:
    """A Mesa person decides through a method, which a subclass may override."""
    return person.model._people.review(person, choice, age, tastes, home)


@overload(decide_at_home, jit_options={"forceinline": True, **OPTIONS}, strict=False)
def _compiled(choice: Any, person: Any, age: Any, tastes: Any, home: Any) -> Callable[..., int]:
    return best_for_family
