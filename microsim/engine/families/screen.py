"""Bounds on the rates of people in families, which save the work for those with a quiet year."""

import numpy as np

from microsim.assumptions.processes import BIRTH, EMIGRATION, REVIEW
from microsim.assumptions.year import Year, cohort_ages
from microsim.engine.draws import Screen, screen_of
from microsim.engine.families.terms import AS_DEPENDANT, COUNTED, MANY, MOST_PULL, Factors


def family_screen(year: Year, factors: Factors) -> Screen:
    """Thresholds are (region, sex, qualification, most dependants, cohort, key of luck)."""
    choice, (regions, sexes, qualifications, cohorts, *rest) = year.choice, year.rates.shape
    ages, adult = cohort_ages(cohorts - 2), factors.working_age
    groups, shares = choice.group_of_age[ages], choice.shares[0].swapaxes(0, 1) / choice.move_share
    strongest = factors.children[:, :, :-1].max(axis=(1, 2))
    tilt = factors.tilts.children[:, :, : max(adult, 1)].max(axis=(1, 2))[:, [0] * regions + [1]]
    pulls = [np.minimum(strongest**count, MOST_PULL) * tilt**count for count in range(COUNTED + 1)]
    pulls = list(np.maximum.accumulate(pulls))

    bounds = np.ones((regions, sexes, AS_DEPENDANT + 1, cohorts, len(year.events)))
    for minors, pull in enumerate([*pulls[:MANY], pulls[-1]]):
        most, own = factors.women * pull[:, None], bounds[:, 0, minors]
        # Her age group at mid-year gives the factor, and that at the time gives the shares.
        reviews = most[..., :-1] @ shares.swapaxes(1, 2)
        own[..., REVIEW] = reviews[:, groups[:, :, None], groups[:, None]].max(axis=(2, 3))
        own[..., EMIGRATION] = most[:, groups, -1].max(axis=2)
        own[..., [REVIEW, EMIGRATION]] *= factors.tilts.women[ages].max(axis=1)
    # A row does not say who is a dependant, so the young have the higher of the two bounds.
    bounds[:, :, :, : adult + 1] = bounds[:, :, :, : adult + 1].clip(min=1)
    bounds[:, :, AS_DEPENDANT] = bounds[:, :, 0]
    by_class = [*range(factors.alone.shape[2] - 1), 0]
    classes = np.where(np.arange(adult)[:, None], groups[:adult], -1)
    left = factors.alone[..., :-1] * choice.shares.transpose(2, 0, 1, 3)[:, :, by_class]
    young = bounds[:, :, AS_DEPENDANT, :adult]
    young[..., REVIEW] = left.sum(axis=-1)[:, :, classes].max(axis=-1) / choice.move_share
    young[..., EMIGRATION] = factors.alone[..., -1][:, :, classes].max(axis=-1)
    bounds[:, 0, ..., BIRTH] = factors.births.max(axis=-1)[:, None, groups].max(axis=-1)

    rates = year.rates.max(axis=4, keepdims=True)[:, :, :, None] * bounds[:, :, None, :, :, None]
    sides = np.broadcast_to(rates, (*rates.shape[:-2], *rest))
    screen = screen_of(year._replace(rates=sides.reshape(regions, sexes, -1, cohorts, *rest)))
    # A birth has passed the thresholds before its factor acts, but the ceilings hold all year.
    screen.ceilings[0, :, [REVIEW, EMIGRATION]] *= max(factors.children[:, :, -1].max(), 1)
    by_minors = regions, sexes, qualifications, AS_DEPENDANT + 1, cohorts, -1
    return screen._replace(thresholds=screen.thresholds.reshape(by_minors))
