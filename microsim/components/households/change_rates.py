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
# A partner's age, by (one's own sex, one's own age, gap from -WIDEST_GAP up).
_PARTNERS = _AGES[:, None] + np.array([[[1]], [[-1]]]) * np.arange(-WIDEST_GAP, WIDEST_GAP + 1)
# Assumed: the yearly chance that a couple separates, by her age, and a single woman's risk of a
# birth over that of one with a partner.
SEPARATION = np.interp(_AGES, [20, 25, 30, 40, 50, 60, 70], [12, 7, 4, 2.5, 1.8, 0.8, 0.3]) / 100
SINGLE_BIRTHS = 0.2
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
    joining: Floats  # that the father comes to live with a single woman who gave birth; as that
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

    mortality = rates.mortality[..., groups]
    surviving = np.exp(-(mortality + mortality[..., (_AGES - 1).clip(0)]) / 2)  # the year past
    couples = _raked(counts[PARTNER])
    # The gaps in new couples decide how many are widowed, and so the need. Whole steps overshoot.
    for step in (0.5, *[0.2] * 9):
        formed, single = _formations(shares, surviving, couples, pattern.youngest)
        needed = _raked((formed * people).sum(axis=0))
        couples = (1 - step) * couples * ratio(needed.sum(), couples.sum()) + step * needed
    lone = counts[LONE_PARENT, :, :_OLD_MOTHER].sum(axis=1)
    to_father = float(ratio(lone[1], lone.sum()))

    # Fathers join single mothers as often as is needed to keep the share of lone mothers down.
    mothers = -np.expm1(-rates.fertility[:, groups].cumsum(axis=1))
    births, joined, lone = single_births * (1 - partnered), 0 * partnered, np.zeros(len(people))
    for age in range(pattern.youngest, OLDEST):
        parting = SEPARATION[age] * (1 - to_father) * (mothers[:, age] - lone).clip(0)
        first_births = (births[:, age] - single_births[:, age] * lone).clip(0)
        lone = lone * (1 - formed[:, 0, age] / single[:, 0, age]) + parting + first_births
        most = np.minimum(births[:, age], formed[:, 0, age])
        joined[:, age] = (lone - shares[LONE_PARENT, :, 0, age]).clip(0, most)
        lone = lone - joined[:, age]

    weights = _by_gap(ratio(couples, (single * people).sum(axis=0)[1]), 0)
    weights = (weights * (_PARTNERS[0] >= pattern.youngest + 2)).cumsum(axis=1)
    return ChangeRates(
        leaving,
        _GOING_BACK * whole[LONE_PARENT, 0] * (_AGES >= _OLD_MOTHER),
        (formed[:, 0] - joined) / single[:, 0].clip(0.01),
        ratio(joined, births),
        SEPARATION,
        to_father,
        weights / weights[:, -1:].clip(1e-300),
    )


def _formations(
    shares: Floats, surviving: Floats, couples: Floats, youngest: int
) -> tuple[Floats, Floats]:
    """The shares who must form a couple at each age, and who are single and have left home.

    New couples have the gaps of `couples`, which is (her age, his age).
    """
    gaps = np.array([_by_gap(couples, sex) for sex in range(2)])
    gaps, partners = ratio(gaps, gaps.sum(axis=-1, keepdims=True)), _PARTNERS.clip(0, OLDEST - 1)
    hers = surviving[:, 1, partners[0]] * (1 - SEPARATION[:, None])
    lasting = np.stack([hers, (surviving[:, 0] * (1 - SEPARATION))[:, partners[1]]], axis=1)
    coupled, (formed, single) = np.zeros(lasting[:, :, 0].shape), np.zeros((2, *surviving.shape))
    for age in range(youngest, OLDEST):
        single[..., age] = (1 - coupled.sum(axis=-1) - shares[CHILD, ..., age]).clip(0.01)
        coupled *= lasting[:, :, age]
        short = shares[PARTNER, ..., age] - coupled.sum(axis=-1)
        formed[..., age] = short.clip(0, single[..., age])
        coupled += formed[..., age, None] * gaps[:, age]
    return formed, single


def _by_gap(couples: Floats, sex: int) -> Floats:
    """From (her age, his age) to (the age of one sex, gap)."""
    ages = _PARTNERS[sex].clip(0, OLDEST - 1)
    return np.take_along_axis(couples.T if sex else couples, ages, 1) * (ages == _PARTNERS[sex])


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
