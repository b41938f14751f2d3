"""The most by which memory multiplies a person's rates, for the screen."""

import numpy as np

from microsim.assumptions.component import Bounds
from microsim.assumptions.home_cohorts import review_shares
from microsim.components.homes.home_rule import ABROAD, AWAY, FOREIGN, HomeRule
from microsim.data.axes import Floats
from microsim.macro.processes import EMIGRATION, REVIEW
from microsim.macro.year import Year, cohort_ages

_UNBOUNDED = 1e30  # the factor on a seldom made move home. Infinity times zero would be no number.
_AT_ONCE = 1_000_000  # pairs of regions times cohorts


def review_bounds(year: Year, rule: HomeRule) -> Floats:
    """The mean of `plain` over destinations, and the most that a hazard of 1 adds to that.

    Each is (sex, cohort, origin).
    """
    found, ages = np.zeros((2, *rule.plain.shape[:3])), cohort_ages(rule.plain.shape[1] - 2)
    step = max(_AT_ONCE // rule.plain[0, 0].size, 1)
    for first in range(0, len(ages), step):
        cohorts = slice(first, first + step)
        plain, homeward = (x[:, cohorts, None, :, :-1] for x in (rule.plain, rule.homeward))
        for side in ages[cohorts].T:
            shares = review_shares(year, side) / year.choice.move_share
            own = (shares * plain).sum(axis=-1).max(axis=2), (shares * homeward).max(axis=(2, 4))
            found[:, :, cohorts] = np.maximum(found[:, :, cohorts], own)
    return found


def home_bounds(year: Year, rule: HomeRule, reviews: Floats) -> Bounds:
    """By `homeward_class`, from the year's `review_bounds`."""
    bounds = np.ones((FOREIGN + 2, *reviews.shape[1:], len(year.events)))
    bounds[..., REVIEW], bounds[..., EMIGRATION] = reviews[0], rule.plain[..., ABROAD]
    hazards = rule.hazards.clip(min=rule.hazards[0])[:, None, None, None]
    bounds[AWAY:FOREIGN, ..., REVIEW] += hazards * reviews[1]
    bounds[FOREIGN:, ..., EMIGRATION] += hazards * rule.homeward[..., ABROAD]
    bounds[..., [REVIEW, EMIGRATION]] *= 1 + 1e-6  # for rounding
    highest = np.ones((FOREIGN + 2, 1))  # which `plain` never passes
    highest[AWAY:FOREIGN] = _UNBOUNDED
    return Bounds(bounds.transpose(3, 1, 0, 2, 4), "homeward_class", highest)
