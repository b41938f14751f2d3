"""How a partner changes a person's year, and bounds on those changes for the screen.

A man follows his partner, so a couple moves at her reviews, and on their summed gain. Each man has
a factor h on the rate at which he moves, be that his own or hers. Each woman has a factor u, which
gives women their flows back. `couple_fit` finds them. Axes called `place` run over the regions and
then abroad, and ages are those at mid-year.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.component import Bounds, Field
from microsim.components.families.family_rule import middle_age
from microsim.data.axes import Floats
from microsim.engine.compiling import shared
from microsim.engine.decision import gain_between
from microsim.engine.hooks import Moment
from microsim.engine.links import FOLLOWING, LINK_CLASSES
from microsim.macro.processes import BIRTH, BORN, EMIGRATION, REVIEW
from microsim.macro.year import Year, cohort_ages
from microsim.migration.choice import Prospects

FIELDS = (
    Field("partner_key", "i8"),  # both have it
    Field("followed_key", "i8"),  # the same, in the one who follows
    Field("father_key", "i8"),
    Field("host_key", "i8"),  # the parent, or other person, in whose home they live
    Field("standing", "u1"),
)
# The bits of `standing`. She is to form a couple as soon as she finds a man; the partner is of the
# same sex; a sample found them living alone, or outside any private household.
SEEKING, SAME_SEX, FOUND_ALONE, FOUND_OUTSIDE = 1, 2, 4, 8
# The purposes of a person's draws.
AT_HOME, COUPLED, GAP, FORMER, CUSTODY, CHANGE, SEARCH, UNATTACHED, LODGING, JOINS = range(
    2900, 2910
)
BAND = 5  # years of age that share their factors


class CoupleFactors(NamedTuple):
    """Fitted on the baseline, and reused by scenarios."""

    women: Floats  # u: (origin, band, whether she has dependants, place)
    men: Floats  # h: (origin, band, place)
    most: Floats  # u h is held to this: (origin, her band, place)
    single_men: Floats  # keeps each age at its own rate: (single age, inside or abroad)
    births: Floats  # (region, single age, whether she has a partner)


class CoupleRule(NamedTuple):
    """One year's rule. `microsim.engine.hooks` says when each method is called."""

    year: int
    working_age: int
    factors: CoupleFactors
    now: Prospects  # these three as in `MoveChoice`
    base: Prospects
    headroom: Floats

    def pulls_on(self, person: Any) -> bool:
        return self.year - person.birth_year > self.working_age

    def rate_factor(self, person: Any, process: int, time: float, age: int) -> float:
        if process != BIRTH:
            return 1.0
        return self.factors.births[person.region, _age(person, self), int(person.partner_key != 0)]

    def pull(self, person: Any, moment: Moment, pulls: Floats) -> None:
        if self.year - person.birth_year <= self.working_age:
            return
        factors, origin, age = self.factors, person.region, _age(person, self)
        followers, last = moment.followers, len(pulls) - 1
        if moment.follows:
            for place in range(len(pulls)):
                pulls[place] = 0.0
        elif person.sex:
            his = factors.men[origin, age // BAND]
            for place in range(len(pulls)):
                pulls[place] = his[place] * factors.single_men[age, int(place == last)]
        else:
            coupled = is_followed(person, followers)
            hers = factors.women[origin, age // BAND, int(len(followers) > coupled)]
            his = factors.men[origin, _age(followers[-1], self) // BAND if coupled else 0]
            most = factors.most[origin, age // BAND]
            for place in range(len(pulls)):
                pulls[place] = min(hers[place] * (his[place] if coupled else 1.0), most[place])

    def gain(self, person: Any, moment: Moment, region: int, base: bool) -> float:
        if not is_followed(person, moment.followers):
            return 0.0
        partner, prospects = moment.followers[-1], self.base if base else self.now
        return gain_between(prospects, partner, _age(partner, self), person.region, region)

    def gain_bound(self, person: Any, moment: Moment) -> float:
        if not is_followed(person, moment.followers):
            return 0.0
        partner = moment.followers[-1]
        return self.headroom[person.region, partner.sex, _age(partner, self), partner.qualification]

    def after(self, person: Any, event: Any) -> None:
        if event.kind == BORN:
            event.father_key = 0 if person.standing & SAME_SEX else person.partner_key
            event.host_key = person.key


def couple_bounds(year: Year, factors: CoupleFactors, working_age: int) -> Bounds:
    """The yearly changes see to it that the only adults in the class FOLLOWING are partners."""
    choice, (regions, sexes, _, cohorts, *_) = year.choice, year.rates.shape
    ages = cohort_ages(cohorts - 2)  # either may be the age at mid-year
    most = np.stack([factors.most, factors.men], axis=1) * (1 + 1e-9)  # for rounding
    shares = choice.shares.transpose(2, 0, 3, 1) / choice.move_share
    rows = choice.group_of_age[ages][:, None, :, None] + choice.first_row
    means = (most[..., :-1] @ shares)[:, :, ages[..., None, None] // BAND, rows].max(axis=(3, 4, 5))
    highest, abroad = (
        own[:, :, ages // BAND].max(axis=-1) for own in (most[..., :-1].max(axis=-1), most[..., -1])
    )
    moving, by_age = np.stack([means, highest, abroad]), factors.single_men[ages].max(axis=1)
    moving[:, :, 1] *= by_age.T[[0, 0, 1], None]
    moving = moving[:, :, :, None].repeat(LINK_CLASSES, axis=3)
    moving[:, :, :, FOLLOWING], moving[..., : working_age + 1] = 0, 1
    bounds = np.ones((regions, sexes, LINK_CLASSES, cohorts, len(year.events)))
    bounds[..., REVIEW], bounds[..., EMIGRATION] = moving[0], moving[2]
    bounds[:, 0, ..., BIRTH] = factors.births[:, ages].max(axis=(2, 3))[:, None]
    return Bounds(bounds, "followers", moving[1])


@shared
def is_followed(person: Any, followers: Any) -> bool:
    """Whether a partner is among those who follow someone. Children come before them."""
    return len(followers) > 0 and followers[-1].followed_key == person.key


@shared
def _age(person: Any, rule: CoupleRule) -> int:
    oldest = len(rule.factors.single_men) - 1
    return middle_age(rule.year - person.birth_year, int(person.late_birthday), oldest)
