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
COUNTED = 8  # a family's youngest dependants, who count in its rates and gain. All move with it.
MOST_PULL = 10.0  # the children's factors together raise a family's rate by no more than this


class Factors(NamedTuple):
    """Relative to the plain hazards. Fitted on the baseline, and reused by scenarios."""

    working_age: int
    women: Floats  # w: (origin, age group, place)
    children: Floats  # c: (origin, sex, age group, place)
    alone: Floats  # the share of dependants' flows that no mother carries; shaped like c
    # What levels the rates of the single ages in a group, since younger children have younger
    # mothers, and older women more children: (woman or child, single age, inside or abroad).
    tilts: Floats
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
