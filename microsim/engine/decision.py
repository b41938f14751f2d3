"""One person's review of where to live: the option with the highest utility wins.

    utility = a_ps + sensitivity * G_ps + taste,   with a = G = 0 for staying

Scanning hundreds of regions at every review would take most of a run. So the tastes are drawn as
a race (Maddison, Tarlow and Minka 2014): each option comes to mind at the first tick of its own
Poisson clock, whose rate is the option's base-year share. The taste -log(share * time) is then a
standard Gumbel, independent between options. Options arrive in falling order of base-year utility,
and the person stops once no later one could win. The choice is exactly that of a full scan, and
the clocks do not depend on the scenario.

A component may give a person shares of their own, and add terms to their gain.
"""

import math
from typing import Any

import numpy as np

from microsim.engine import hooks
from microsim.engine.compiling import shared
from microsim.engine.destinations import Row, draw_destination, move_chance, of_pair, row_of
from microsim.engine.draws import TASTE, exponential, uniform
from microsim.engine.hooks import Moment
from microsim.migration.choice import MoveChoice, Prospects

_SHORTLIST = 8  # ticks to follow one by one, before looking at every option
ALONE = Moment(0.0, 0, False, (), np.zeros(0), np.zeros(0))  # that of a person with no components


@shared
def expected_gain(prospects: Prospects, person: Any, age: int, destination: int) -> float:
    """G_ps = V_s - V_p - v_ps + c_ps - c_pp, at the person's own age and qualification."""
    return gain_between(prospects, person, age, person.region, destination)


@shared
def gain_between(
    prospects: Prospects, person: Any, age: int, origin: int, destination: int
) -> float:
    sex, qualification = person.sex, person.qualification
    if destination == origin:
        return 0.0
    segment = prospects.segment[sex, age, qualification]
    return (
        prospects.value[destination, sex, age, qualification]
        - prospects.value[origin, sex, age, qualification]
        - of_pair(prospects.move_cost, segment, origin, destination)
        + of_pair(prospects.incentive, segment, origin, destination)
        - prospects.retention[origin, sex, age, qualification]
    )


@shared
def whole_gain(
    choice: MoveChoice, person: Any, age: int, region: int, rules: tuple, moment: Moment, base: bool
) -> float:
    """The person's own G and the components' terms, now or in the `base` year."""
    own = gain_between(choice.base if base else choice.now, person, age, person.region, region)
    return hooks.gain(rules, own, person, moment, region, base) if len(moment.chances) else own


@shared
def best_region(
    choice: MoveChoice,
    person: Any,
    age: int,
    tastes: int,
    rules: tuple = (),
    moment: Moment = ALONE,
) -> int:
    """`tastes` is the key of this review's draws."""
    row, staying = row_of(choice, person, age), 1 - choice.move_share
    weighed = len(rules) > 0 and len(moment.chances) > 0
    if not choice.changed:  # the first option to come to mind is the best
        return _whose_tick(choice, row, moment, weighed, uniform(tastes, TASTE, 1))
    best, highest, time = int(person.region), -math.inf, 0.0
    headroom = choice.headroom[person.region, person.sex, age, person.qualification]
    if weighed:
        headroom = hooks.gain_bound(rules, headroom, person, moment)
    if headroom == 0 and not thinks_of_moving(choice.move_share, tastes):
        return best
    # The first few ticks in turn, and then the next tick of every option.
    for tick in range(_SHORTLIST + len(choice.headroom)):
        option, share = tick - _SHORTLIST, staying
        if option < 0:
            time += exponential(tastes, TASTE, 2 * tick)
            if tick and headroom - math.log(staying * time) < highest:
                break
            option = _whose_tick(choice, row, moment, weighed, uniform(tastes, TASTE, 2 * tick + 1))
        if option != person.region:
            share = moment.chances[option] if weighed else move_chance(choice, row, option)
        if share > 0:
            later = 0.0
            if tick >= _SHORTLIST:
                later = exponential(tastes, TASTE, _SHORTLIST + tick) / share
            worth = -math.log(share * (time + later))  # the taste
            if option != person.region:
                then = whole_gain(choice, person, age, option, rules, moment, True)
                now = whole_gain(choice, person, age, option, rules, moment, False)
                constant = math.log(share / staying) - choice.sensitivity * then
                worth = constant + choice.sensitivity * now + worth
            if worth > highest:
                best, highest = option, worth
    return best


@shared
def thinks_of_moving(move_share: float, tastes: int) -> bool:
    """Whether the first option to come to mind is other than staying."""
    return uniform(tastes, TASTE, 1) < move_share


@shared
def _whose_tick(choice: MoveChoice, row: Row, moment: Moment, weighed: bool, draw: float) -> int:
    if draw < choice.move_share:
        if not weighed:
            return draw_destination(choice, row, draw)
        for region, chance in enumerate(moment.chances):
            draw -= chance
            if draw < 0:
                return region
    return int(row[2])
