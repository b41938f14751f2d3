"""How a family changes a person's year, and bounds on those changes for the screen.

A dependant is a child under the working age who lives in their mother's region, and has no child.
They follow her. A woman's rates of moving depend on her dependants, and her gain counts them. Her
rate of giving birth depends on her earlier births.

Axes called `place` run over the regions and then abroad. A person's age group here is the one that
they are in at mid-year, so that it holds all year.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.component import Bounds
from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import shared
from microsim.engine.decision import gain_between
from microsim.engine.hooks import Moment
from microsim.engine.links import FOLLOWING, LINK_CLASSES, MANY
from microsim.macro.processes import BIRTH, BORN, EMIGRATION, REVIEW
from microsim.macro.year import Year, cohort_ages
from microsim.migration.choice import Prospects

TICKS = 4096  # in a year. Whole numbers add up alike in any order, and on any number of threads.
SPACING = 0.75  # the least time between two births to one mother, in years
MOST_CHILDREN = 63  # a parity is counted no further
COUNTED = 8  # a family's youngest dependants, who count in its rates and gain. All move with it.
MOST_PULL = 10.0  # the children's factors together raise a family's rate by no more than this


class Factors(NamedTuple):
    """Relative to the plain hazards. Fitted on the baseline, and reused by scenarios.

    Within an age group the younger children have the younger mothers, and the older women have more
    children. The factors by single age undo that, so that each age keeps its group's rate. Their
    last axis is for moves inside the country and for going abroad.
    """

    women: Floats  # w: (origin, age group, place)
    children: Floats  # c: (origin, sex, age group and then the year's newborn, place)
    alone: Floats  # the share of dependants' flows that no mother carries; shaped like c
    women_by_age: Floats  # (single age, 2)
    children_by_age: Floats  # (origin, sex, single age, 2)
    births: Floats  # (region, age group, parity), with the last parity open


class FamilyRule(NamedTuple):
    """One year's rule. `microsim.engine.hooks` says when each method is called."""

    year: int
    working_age: int
    group_of_age: Integers
    factors: Factors
    # The terms of a dependant's gain, which has no earnings or cost of moving, as in `MoveChoice`.
    now: Prospects
    base: Prospects
    headroom: Floats

    def pulls_on(self, person: Any) -> bool:
        return person.sex == 0 or self.year - person.birth_year <= self.working_age

    def rate_factor(self, person: Any, process: int, time: float, age: int) -> float:
        if process != BIRTH:
            return 1.0
        if time < person.next_birth / TICKS - self.year or person.birth_year == self.year:
            return 0.0
        births, age = self.factors.births, _age(person, self.year, len(self.group_of_age) - 1)
        parity = min(person.parity, births.shape[2] - 1)
        return births[person.region, self.group_of_age[age], parity]

    def next_change(self, person: Any, time: float) -> float:
        fertile_again = person.next_birth / TICKS - self.year
        return fertile_again if time < fertile_again else 1.0

    def pull(self, person: Any, moment: Moment, pulls: Floats) -> None:
        """A family's rate to each place is the woman's plain one, times w, times each child's c."""
        origin, factors, group_of_age = person.region, self.factors, self.group_of_age
        if moment.follows and moment.age < self.working_age:
            group = group_of_age[moment.age] if person.birth_year < self.year else -1
            _multiply(pulls, factors.alone[origin, person.sex, group])
        elif person.sex == 0:
            hers = _age(person, self.year, len(group_of_age) - 1)
            inside, abroad = factors.women_by_age[hers, 0], factors.women_by_age[hers, 1]
            for child in moment.followers[:COUNTED]:
                if child.parent != person.key:  # a follower along another link
                    continue
                age = _age(child, self.year, self.working_age - 1)
                _multiply(pulls, factors.children[origin, child.sex, group_of_age[age]])
                inside *= factors.children_by_age[origin, child.sex, age, 0]
                abroad *= factors.children_by_age[origin, child.sex, age, 1]
            women, last = factors.women[origin, group_of_age[hers]], len(pulls) - 1
            for place in range(last):
                pulls[place] = min(pulls[place], MOST_PULL) * women[place] * inside
            pulls[last] = min(pulls[last], MOST_PULL) * women[last] * abroad
            for index in range(len(moment.events) - 1, -1, -1):  # her latest newborn counts too
                if moment.events[index].kind == BORN:
                    _multiply(pulls, factors.children[origin, moment.events[index].sex, -1])
                    break

    def gain(self, person: Any, moment: Moment, region: int, base: bool) -> float:
        prospects, total = self.base if base else self.now, 0.0
        for child in moment.followers[:COUNTED]:
            if child.parent != person.key:  # a follower along another link
                continue
            age = _age(child, self.year, self.working_age - 1)
            total += gain_between(prospects, child, age, person.region, region)
        return total

    def gain_bound(self, person: Any, moment: Moment) -> float:
        total = 0.0
        for child in moment.followers[:COUNTED]:
            if child.parent != person.key:  # a follower along another link
                continue
            age = _age(child, self.year, self.working_age - 1)
            total += self.headroom[person.region, child.sex, age, child.qualification]
        return total

    def after(self, person: Any, event: Any) -> None:
        if event.kind == BORN:
            person.parity = min(person.parity + 1, MOST_CHILDREN)
            person.next_birth = next_birth_after(self.year, event.time)
            event.late_birthday = event.birthday > 0.5


def family_bounds(year: Year, factors: Factors, working_age: int) -> Bounds:
    """By the number of a woman's children under the working age, and for dependants."""
    choice, (regions, sexes, _, cohorts, *_) = year.choice, year.rates.shape
    ages = cohort_ages(cohorts - 2)
    groups, shares = choice.group_of_age[ages], choice.shares[0].swapaxes(0, 1) / choice.move_share
    strongest = factors.children[:, :, :-1].max(axis=(1, 2))
    by_age = factors.children_by_age[:, :, : max(working_age, 1)].max(axis=(1, 2))
    by_age, counts = by_age[:, [0] * regions + [1]], np.arange(COUNTED + 1)[:, None, None]
    pulls = np.maximum.accumulate(np.minimum(strongest**counts, MOST_PULL) * by_age**counts)

    fertile = year.rates[:, 0, ..., BIRTH].any(axis=(0, 1, 3))  # by cohort
    at_risk = np.isin(range(factors.women.shape[1]), groups[fertile])[:, None]
    newborn = factors.children[:, :, -1].max(axis=1).clip(min=1)[:, None]
    women = factors.women * np.where(at_risk, newborn, 1)  # she may give birth before she moves

    bounds = np.ones((regions, sexes, LINK_CLASSES, cohorts, len(year.events) + 1))
    highest = len(year.events)  # a further column, for reviews
    her_age = factors.women_by_age[ages].max(axis=1)
    for children, pull in enumerate([*pulls[:MANY], pulls[-1]]):
        most, own = women * pull[:, None], bounds[:, 0, children]
        # Her age group at mid-year gives the factor, and that at the time gives the shares.
        reviews = most[..., :-1] @ shares.swapaxes(1, 2)
        any_one = (most[..., :-1] * shares.any(axis=1)[:, None]).max(axis=-1)
        own[..., highest] = any_one[:, groups].max(axis=2)
        own[..., REVIEW] = reviews[:, groups[:, :, None], groups[:, None]].max(axis=(2, 3))
        own[..., EMIGRATION] = most[:, groups, -1].max(axis=2)
        own[..., [REVIEW, highest, EMIGRATION]] *= her_age[:, [0, 0, 1]]
    # A child who lives apart may become a dependant, so the young have the higher of both bounds.
    bounds[:, :, :, : working_age + 1] = bounds[:, :, :, : working_age + 1].clip(min=1)
    bounds[:, :, FOLLOWING] = bounds[:, :, 0]
    by_class = [*range(factors.alone.shape[2] - 1), 0]
    classes = np.where(np.arange(working_age)[:, None], groups[:working_age], -1)
    left = factors.alone[..., :-1] * choice.shares.transpose(2, 0, 1, 3)[:, :, by_class]
    young = bounds[:, :, FOLLOWING, :working_age]
    young[..., REVIEW] = left.sum(axis=-1)[:, :, classes].max(axis=-1) / choice.move_share
    young[..., highest] = factors.alone[..., :-1].max(axis=-1)[:, :, classes].max(axis=-1)
    young[..., EMIGRATION] = factors.alone[..., -1][:, :, classes].max(axis=-1)
    bounds[:, 0, ..., BIRTH] = factors.births.max(axis=-1)[:, None, groups].max(axis=-1)
    return Bounds(bounds[..., :highest], "followers", bounds[..., highest])


@shared
def middle_age(cohort: int, late: int, oldest: int) -> int:
    """Completed years at mid-year. `late` is 1 if the birthday comes after that."""
    return max(min(cohort - late, oldest), 0)


@shared
def next_birth_after(year: int, time: float) -> int:
    """When someone who gives birth at `time` of `year` can do so again; rounded up, in ticks."""
    return year * TICKS + int((time + SPACING) * TICKS) + 2


@shared
def _age(person: Any, year: int, oldest: int) -> int:
    return middle_age(year - person.birth_year, int(person.late_birthday), oldest)


@shared
def _multiply(pulls: Floats, factors: Floats) -> None:
    for place in range(len(pulls)):
        pulls[place] *= factors[place]
