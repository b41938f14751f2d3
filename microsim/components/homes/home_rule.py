"""How a home and a recent move change a person's year.

`microsim.assumptions.home_cohorts` has the rates. A place is a region, or ABROAD as the last one.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.component import Field
from microsim.data.axes import Floats
from microsim.engine.compiling import shared
from microsim.engine.draws import own_draw
from microsim.engine.hooks import Moment
from microsim.macro.processes import MOVED

ABROAD = -1
HOME_CODE = 2  # added to a place in `settled_home`, so that 0 is none
# The purposes of a person's draws.
PAST, BIRTHPLACE, FADING, ALREADY_ABROAD, FATE, RETURN_TIME, STATE = range(2800, 2807)
# The classes for the screen. One more than each of the last two is for a recent mover.
AT_HOME, AWAY, FOREIGN = 0, 1, 3
FIELDS = (
    Field("settled_home", "i2"),  # set when an adult first moves. `home_of` gives anyone's
    Field("recent_until", "i2"),  # the last year in which their latest move is recent
    Field("last_arrival"),  # the date of that move, if it was simulated
    Field("homeward_class", "u1", classes=FOREIGN + 2),
)


class HomeGrants(NamedTuple):
    """A year's incentives for the people of some homes. The first axis is the scenario's change."""

    amounts: Floats
    people: np.ndarray  # (sex, single age, qualification)
    pairs: np.ndarray  # (origin, destination)
    homes: np.ndarray  # (place,)


class HomeRule(NamedTuple):
    """One year's rule. `microsim.engine.hooks` says when each method is called."""

    year: int
    adult: int  # the first cohort whose home is settled
    lasting: float  # the chance that a move is still recent after a new year
    hazards: Floats  # of the settled, and of the recent
    plain: Floats  # these two as in `HomeFactors`
    homeward: Floats
    grants: HomeGrants
    sensitivity: float

    def pull(self, person: Any, moment: Moment, pulls: Floats) -> None:
        sex, cohort, origin = person.sex, table_cohort(person, self), person.region
        plain = self.plain[sex, cohort, origin]
        for place in range(len(pulls)):
            pulls[place] = plain[place]
        home = home_of(person, self)
        if home != origin:
            hazard = self.hazards[int(self.year <= person.recent_until)]
            pulls[home] += hazard * self.homeward[sex, cohort, origin, home]
        classify(person, self)  # a move may have faded since their last event

    def gain(self, person: Any, moment: Moment, region: int, base: bool) -> float:
        total = 0.0
        for grant in range(0 if base else len(self.grants.amounts)):
            if self.grants.pairs[grant, person.region, region]:
                total += self.grants.amounts[grant] * _eligible(grant, person, moment, self)
        return total

    def gain_bound(self, person: Any, moment: Moment) -> float:
        total = 0.0
        for grant in range(len(self.grants.amounts)):
            total += max(self.grants.amounts[grant], 0.0) * _eligible(grant, person, moment, self)
        return self.sensitivity * total

    def after(self, person: Any, event: Any) -> None:
        if event.kind == MOVED:
            settle(person, home_of(event, self), self)
            arrive(person, event.time, self)


class MeanPulls(NamedTuple):
    """What `mean_pull` needs for one year."""

    rule: HomeRule
    hazards: Floats  # `HomeCohorts.mid_year_hazards`
    usual: np.ndarray  # as in `HomeFactors`


@shared
def mean_pull(person: Any, means: MeanPulls, pulls: Floats) -> None:
    """Set the factors that memory puts on the year's moves of people who start it as this one does.

    Their mean over a region, sex and cohort is 1, if its homes are those of the expected values.
    That is with each immigrant weighed by the part of the year that is left.
    """
    rule = means.rule
    sex, cohort, origin = person.sex, table_cohort(person, rule), person.region
    usual, home = means.usual[sex, cohort, origin], home_of(person, rule)
    for place in range(len(pulls)):
        pulls[place] = 1 - usual[place]
    hazard = means.hazards[int(rule.year <= person.recent_until), home]
    pulls[home] += hazard * rule.homeward[sex, cohort, origin, home]


@shared
def home_of(person: Any, rule: HomeRule) -> int:
    """A child's is the place of birth. An adult who has not moved since lives in theirs."""
    if person.settled_home:
        return person.settled_home - HOME_CODE
    return person.birth_region if rule.year - person.birth_year < rule.adult else person.region


@shared
def table_cohort(person: Any, rule: HomeRule) -> int:
    return max(min(rule.year - person.birth_year, rule.plain.shape[1] - 1), 0)


@shared
def settle(person: Any, home: int, rule: HomeRule) -> None:
    """Fix an adult's home. A child's is still to change."""
    if rule.year - person.birth_year >= rule.adult:
        person.settled_home = home + HOME_CODE


@shared
def make_recent(person: Any, rule: HomeRule) -> None:
    """For the rest of this year, and then with the chance `lasting` at each new year."""
    draw, person.recent_until = own_draw(person.key, FADING, rule.year), rule.year
    lasting = rule.lasting  # a product, since the engines' logarithms could differ in a last bit
    while draw < lasting:
        person.recent_until, lasting = person.recent_until + 1, lasting * rule.lasting


@shared
def arrive(person: Any, time: float, rule: HomeRule) -> None:
    person.last_arrival = rule.year + float(time)
    make_recent(person, rule)
    classify(person, rule)


@shared
def classify(person: Any, rule: HomeRule) -> None:
    home, recent = home_of(person, rule), int(rule.year <= person.recent_until)
    away = (FOREIGN if home == ABROAD else AWAY) + recent
    person.homeward_class = AT_HOME if home == person.region else away


@shared
def is_eligible(grant: int, person: Any, age: int, rule: HomeRule) -> bool:
    grants = rule.grants
    aimed_at = grants.people[grant, person.sex, age, person.qualification]
    return aimed_at and grants.homes[grant, home_of(person, rule)]


@shared
def _eligible(grant: int, person: Any, moment: Moment, rule: HomeRule) -> int:
    """How many would be paid, of a person and those who move with them."""
    count = int(is_eligible(grant, person, moment.age, rule))
    for other in moment.followers:
        age = rule.year - other.birth_year - int(moment.time < other.birthday)
        count += int(is_eligible(grant, other, min(max(age, 0), moment.age), rule))
    return count
