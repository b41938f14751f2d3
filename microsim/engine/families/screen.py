"""Bounds on the rates of people in families, which save the work for those with a quiet year."""

import numpy as np

from microsim.assumptions.processes import BIRTH, EMIGRATION, REVIEW
from microsim.assumptions.year import Year, cohort_ages
from microsim.data.axes import Floats
from microsim.engine.draws import Screen, screen_of
from microsim.engine.families.terms import COUNTED, MOST_PULL, Factors

# A person's standing in a year: 0 to MANY dependants, or a dependant.
MANY, DEPENDENT = 4, 5
STANDINGS = DEPENDENT + 1


def family_screen(year: Year, factors: Factors) -> Screen:
    """Thresholds are (region, sex, qualification, standing, cohort, key of luck)."""
    choice, (regions, sexes, qualifications, cohorts, *rest) = year.choice, year.rates.shape
    groups = choice.group_of_age[cohort_ages(cohorts - 2)]  # (cohort, side)
    shares = choice.shares.transpose(2, 0, 1, 3) / choice.move_share
    strongest, ways = factors.children.max(axis=(1, 2)), [0] * regions + [1]
    tilt = factors.tilts[1, : max(factors.working_age, 1)].max(axis=0)[ways]
    pulls = [np.minimum(strongest**count, MOST_PULL) * tilt**count for count in range(COUNTED + 1)]
    pulls[MANY:] = [np.max(pulls[MANY:], axis=0)]
    hers = factors.tilts[0, cohort_ages(cohorts - 2)].max(axis=1)

    bounds = np.ones((regions, sexes, STANDINGS, cohorts, len(year.events)))
    for standing, pull in enumerate(pulls):
        most = factors.women * pull[:, None]
        # Her group at mid-year gives the factor, and her age at the time gives the shares.
        reviews = most[..., :-1] @ shares[:, 0].swapaxes(1, 2)
        own = bounds[:, 0, standing]
        own[..., REVIEW] = reviews[:, groups[:, :, None], groups[:, None]].max(axis=(2, 3))
        own[..., EMIGRATION] = most[:, groups, -1].max(axis=2)
        own[..., [REVIEW, EMIGRATION]] *= hers
    bounds[:, :, DEPENDENT] = np.maximum(bounds[:, :, 0], 1)  # for those who come of age
    young = groups[: factors.working_age]
    alone: Floats = (factors.alone[..., :-1] * shares[:, :, : factors.alone.shape[2]]).sum(axis=-1)
    staying = bounds[:, :, DEPENDENT, : factors.working_age]
    staying[..., REVIEW] = alone[:, :, young].max(axis=-1)
    staying[..., EMIGRATION] = factors.alone[:, :, young, -1].max(axis=-1)
    bounds[:, 0, ..., BIRTH] = factors.births.max(axis=-1)[:, None, groups].max(axis=-1)

    rates = year.rates.max(axis=4, keepdims=True)[:, :, :, None] * bounds[:, :, None, :, :, None]
    sides = np.broadcast_to(rates, (*rates.shape[:-2], *rest))
    thresholds = screen_of(year._replace(rates=sides.reshape(regions, sexes, -1, cohorts, *rest)))
    by_standing = regions, sexes, qualifications, STANDINGS, cohorts, -1
    # An orphan has the rates of one with no dependants, which are among these.
    return thresholds._replace(thresholds=thresholds.thresholds.reshape(by_standing))
