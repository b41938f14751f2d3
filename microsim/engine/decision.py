"""One person's review of where to live: the option with the highest utility wins.

    utility = a_ps + sensitivity * G_ps + taste,   with a = G = 0 for staying

Scanning hundreds of regions at every review would take most of a run. So the tastes are drawn as
a race (Maddison, Tarlow and Minka 2014): each option comes to mind at the first tick of its own
Poisson clock, whose rate is the option's base-year share. The taste -log(share * time) is then a
standard Gumbel, independent between options. Options arrive in falling order of base-year utility,
and the person stops once no later one could win. The choice is exactly that of a full scan, and
the clocks do not depend on the scenario.
"""

import math
from typing import Any

from microsim.engine.compiling import shared
from microsim.engine.destinations import draw_destination, move_chance, of_pair
from microsim.engine.draws import TASTE, exponential, uniform
from microsim.migration.choice import Choice, Prospects

_SHORTLIST = 8  # ticks to follow one by one, before looking at every option


@shared
def expected_gain(prospects: Prospects, person: Any, age: int, destination: int) -> float:
    """G_ps = V_s - V_p - v_ps + c_ps - c_pp, at the person's own age and qualification."""
    origin, sex, qualification = person.region, person.sex, person.qualification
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
def utility(choice: Choice, person: Any, age: int, option: int, time: float) -> float:
    """Of an option that came to mind at `time`."""
    share = _share(choice, person, age, option)
    taste = -math.log(share * time)
    if option == person.region:
        return taste
    observed_odds = math.log(share / (1 - choice.move_share))
    constant = observed_odds - choice.sensitivity * expected_gain(choice.base, person, age, option)
    return constant + choice.sensitivity * expected_gain(choice.now, person, age, option) + taste


@shared
def best_region(choice: Choice, person: Any, age: int, tastes: int) -> int:
    """`tastes` is the key of this review's draws."""
    if not choice.changed:  # the first option to come to mind is the best
        return _whose_tick(choice, person, age, uniform(tastes, TASTE, 1))
    headroom = choice.headroom[person.region, person.sex, age, person.qualification]
    if headroom == 0 and not thinks_of_moving(choice.move_share, tastes):
        return int(person.region)
    best, highest, time = int(person.region), -math.inf, 0.0
    for tick in range(_SHORTLIST):
        time += exponential(tastes, TASTE, 2 * tick)
        if tick and headroom - math.log((1 - choice.move_share) * time) < highest:
            return best
        option = _whose_tick(choice, person, age, uniform(tastes, TASTE, 2 * tick + 1))
        worth = utility(choice, person, age, option, time)
        if worth > highest:
            best, highest = option, worth
    for option in range(len(choice.headroom)):
        share = _share(choice, person, age, option)
        if share > 0:
            wait = exponential(tastes, TASTE, 2 * _SHORTLIST + option) / share
            worth = utility(choice, person, age, option, time + wait)
            if worth > highest:
                best, highest = option, worth
    return best


@shared
def thinks_of_moving(move_share: float, tastes: int) -> bool:
    """Whether the first option to come to mind is other than staying."""
    return uniform(tastes, TASTE, 1) < move_share


@shared
def _share(choice: Choice, person: Any, age: int, option: int) -> float:
    if option == person.region:
        return 1 - choice.move_share
    return move_chance(choice, (person.sex, choice.group_of_age[age], person.region), option)


@shared
def _whose_tick(choice: Choice, person: Any, age: int, draw: float) -> int:
    if draw >= choice.move_share:
        return int(person.region)
    return draw_destination(choice, (person.sex, choice.group_of_age[age], person.region), draw)
