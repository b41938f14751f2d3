"""The rates at which a cohort would pass through the base year's pattern of living.

They are solved once, given the base year's births, deaths and moves and the assumed rates below,
and are never below zero. So when people later live longer, fewer of the old are widowed.
Arrays are (region, sex, single age) unless they say otherwise.
"""

from typing import NamedTuple

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.components.families.mothers import founders_cohorts
from microsim.components.households.living_pattern import (
    CHILD,
    GAP_SPREAD,
    LONE_PARENT,
    MEAN_GAP,
    PARTNER,
    WIDEST_GAP,
    LivingPattern,
)
from microsim.data.axes import Floats
from microsim.engine.in_use import OLDEST
from microsim.numbers import ratio

_AGES = np.arange(OLDEST)
# Assumed: the yearly chance that a couple separates, by her age; a single woman's risk of a birth,
# over that of one with a partner; and the chance that the father then comes to live with her.
SEPARATION = np.interp(_AGES, [20, 25, 30, 40, 50, 60, 70], [12, 7, 4, 2.5, 1.8, 0.8, 0.3]) / 100
SINGLE_BIRTHS, FATHER_JOINS = 0.2, 0.4
# Assumed: from this age of their mother, single people go back to live with her. The yearly chance
# is this part of the share of women of her age who are lone parents.
_OLD_MOTHER, _GOING_BACK = 70, 0.2
_GENERATION, _ROUNDS = 30, 60
_FEW = 5000  # people: a region of this size takes half its shares from the whole system's


class ChangeRates(NamedTuple):
    """Chances at each new year."""

    leaving_home: Floats
    going_back: Floats  # (the mother's single age,)
    forming: Floats  # of a single woman who has left home: (region, single age)
    separating: Floats  # (her single age,)
    to_father: float  # that the children stay with him
    # Summed weights of one single man at each gap from -WIDEST_GAP up: (her single age, gap).
    choosing: Floats


def steady_rates(pattern: LivingPattern, assumptions: Assumptions) -> ChangeRates:
    rates, people = assumptions.rates, pattern.people
    groups = rates.axes.group_of_age[_AGES.clip(max=rates.axes.open_age)]
    counts, size = (pattern.shares * people).sum(axis=1), people.sum(axis=(1, 2), keepdims=True)
    whole = counts / people.sum(axis=0)
    shares = whole[:, None] + (pattern.shares - whole[:, None]) * size / (size + _FEW)
    partnered = shares[PARTNER, :, 0]
    single_births = rates.fertility[:, groups] / (partnered / SINGLE_BIRTHS + 1 - partnered)

    lasting = np.exp(-_leaving_otherwise(assumptions)[..., groups])
    lasting[:, 0] *= np.exp(-single_births)  # a mother counts as a parent, wherever she lives
    at_home, leaving = np.ones(people.shape[:2]), np.zeros(people.shape)
    for age in range(assumptions.behaviour.working_age, OLDEST):
        staying = ratio(shares[CHILD, ..., age], at_home * lasting[..., age], 1).clip(max=1)
        at_home, leaving[..., age] = at_home * lasting[..., age] * staying, 1 - staying

    couples, surviving = _raked(counts[PARTNER]), np.exp(-rates.mortality[..., groups])
    hers, his = ratio(couples, couples.sum(axis=1, keepdims=True)), ratio(couples, couples.sum(0))
    lasting[:, 0] = (1 - SEPARATION) * (surviving[:, 1] @ hers.T)
    lasting[:, 1] = ((1 - SEPARATION) * surviving[:, 0]) @ his
    coupled, formed, single = np.zeros(people.shape[:2]), *np.zeros((2, *people.shape))
    for age in range(pattern.youngest, OLDEST):
        single[..., age] = (1 - coupled - shares[CHILD, ..., age]).clip(0.01)
        coupled = coupled * lasting[..., age]
        formed[..., age] = (shares[PARTNER, ..., age] - coupled).clip(0, single[..., age])
        coupled = coupled + formed[..., age]
    otherwise = formed[:, 0] - FATHER_JOINS * single_births * (1 - partnered)

    weights = ratio(_raked((formed * people).sum(axis=0)), (single * people).sum(axis=0)[1])
    ages = _AGES[:, None] + np.arange(-WIDEST_GAP, WIDEST_GAP + 1)
    weights = np.take_along_axis(weights, ages.clip(0, OLDEST - 1), axis=1)
    weights = (weights * (ages >= pattern.youngest + 2) * (ages < OLDEST)).cumsum(axis=1)
    lone = counts[LONE_PARENT, :, :_OLD_MOTHER].sum(axis=1)
    return ChangeRates(
        leaving,
        _GOING_BACK * whole[LONE_PARENT, 0] * (_AGES >= _OLD_MOTHER),
        ratio(otherwise.clip(0), single[:, 0]),
        SEPARATION,
        float(ratio(lone[1], lone.sum())),
        weights / weights[:, -1:].clip(1e-300),
    )


def _leaving_otherwise(assumptions: Assumptions) -> Floats:
    """(region, sex, age group): the rate at which moves and deaths lower the share with a parent.

    Someone who arrives has no parent here, and a parent may die or move away. Against that, memory
    makes those who live at home move less than others do.
    """
    rates, axes = assumptions.rates, assumptions.rates.axes
    moves, residents = np.asarray(rates.migration), rates.population.sum(axis=-1) + 1e-9
    arrivals = np.einsum("odsa,osa->dsa", moves, residents) + rates.immigrants.clip(0)
    by_place = np.concatenate([moves, rates.emigration[:, None]], axis=1)
    departing = theirs = by_place.sum(axis=1)
    if cohorts := assumptions.memory and founders_cohorts(assumptions):
        middles = (np.array(axes.ages) + axes.width // 2 + 1).clip(max=axes.open_age)
        theirs = np.einsum("opsa,saop->osa", by_place, cohorts.past.factors.plain[:, middles])
    older = (np.arange(len(axes.ages)) + _GENERATION // axes.width).clip(max=len(axes.ages) - 1)
    parents = (departing + rates.mortality / 2)[:, :1, older]
    return arrivals / residents + theirs - departing + parents


def _raked(margins: Floats) -> Floats:
    """(her age, his age): a normal gap, scaled to `margins` (sex, single age). Hers hold."""
    gaps = _AGES - _AGES[:, None]
    couples = np.exp(-(((gaps - MEAN_GAP) / GAP_SPREAD) ** 2) / 2) * (np.abs(gaps) <= WIDEST_GAP)
    margins = margins + 1e-6 * margins.max() + 1e-12
    for _ in range(_ROUNDS):
        couples *= margins[1] / couples.sum(axis=0)
        couples *= margins[0, :, None] / couples.sum(axis=1, keepdims=True)
    return couples
