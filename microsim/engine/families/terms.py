"""What a year's family factors are, and the units that all the family code shares.

A dependant is a child under the working age who lives in their mother's region, and has no child.
Axes called `place` run over the regions and then abroad. A person's age group here is the one that
they are in at mid-year, so that it holds all year.
"""

from typing import NamedTuple

from microsim.data.axes import Floats
from microsim.engine.compiling import shared
from microsim.migration.choice import Prospects

TICKS = 4096  # in a year. Whole numbers add up alike in any order, and on any number of threads.
SPACING = 0.75  # the least time between two births to one mother, in years
STEPS = 8  # of the year, in which the fit tells when a woman can first give birth
MOST_CHILDREN = 63  # a parity is counted no further
MANY = 4  # the screen treats mothers with this many dependants and more alike
AS_DEPENDANT = MANY + 1  # the screen's place for dependants, after those for 0 to MANY
COUNTED = 8  # a family's youngest dependants, who count in its rates and gain. All move with it.
MOST_PULL = 10.0  # the children's factors together raise a family's rate by no more than this


class Tilts(NamedTuple):
    """Further factors for single ages, whose last axis is for moves inside and for going abroad.

    Within an age group the younger children have the younger mothers, and the older women have more
    children. Without these they would not have the group's rate, as their expected values do.
    """

    women: Floats  # (single age, 2)
    children: Floats  # (origin, sex, single age, 2)


class Factors(NamedTuple):
    """Relative to the plain hazards. Fitted on the baseline, and reused by scenarios."""

    working_age: int
    women: Floats  # w: (origin, age group, place)
    children: Floats  # c: (origin, sex, age group and then the year's newborn, place)
    alone: Floats  # the share of dependants' flows that no mother carries; shaped like c
    tilts: Tilts
    births: Floats  # (region, age group, parity), with the last parity open


class Stakes(NamedTuple):
    """The terms of a dependant's part in their mother's gain: no earnings, no cost of moving."""

    now: Prospects
    base: Prospects


@shared
def middle_age(cohort: int, late: int, oldest: int) -> int:
    """Completed years at mid-year. `late` is 1 if the birthday comes after that."""
    return max(min(cohort - late, oldest), 0)


@shared
def rested_after(year: int, time: float) -> int:
    """When someone who gives birth at `time` of `year` can do so again; rounded up, in ticks."""
    return year * TICKS + int((time + SPACING) * TICKS) + 2
