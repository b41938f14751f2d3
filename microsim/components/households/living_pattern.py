"""How the people of the base year live, by single age.

Ages run past the open age. Arrays are (region, sex, single age) unless they say otherwise.
"""

from typing import NamedTuple

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.components.families.mothers import MotherChances
from microsim.data.assembly.traits import ARRANGEMENTS
from microsim.data.axes import Axes, Floats
from microsim.data.people_sample import PeopleSample
from microsim.engine.in_use import OLDEST
from microsim.numbers import ratio

PARTNER, CHILD, LONE_PARENT, ALONE, OTHER, INSTITUTION = range(len(ARRANGEMENTS))
# Assumed: the years by which a man is older than his partner, as in a sample of Seattle in 2016.
MEAN_GAP, GAP_SPREAD = 2.1, 5.1
WIDEST_GAP = 18  # years either way
_AGES = np.arange(OLDEST)
# Assumed, where there is no table: round percentages like those of a rich country, for women and
# for men at each of these ages. The rest live with others.
_ASSUMED_AGES = 14, 17, 20, 25, 30, 40, 50, 60, 70, 80, 90, 100
_ASSUMED = {
    PARTNER: (
        [0, 1, 10, 42, 64, 73, 71, 68, 60, 38, 12, 2],
        [0, 0, 4, 30, 56, 72, 73, 75, 76, 69, 48, 20],
    ),
    CHILD: ([100, 90, 58, 22, 8, 3, 2, 1, 0, 0, 0, 0], [100, 91, 68, 33, 15, 6, 3, 1, 0, 0, 0, 0]),
    LONE_PARENT: ([0, 0, 2, 6, 8, 13, 13, 7, 5, 6, 8, 8], [0, 0, 0, 0, 1, 2, 4, 3, 2, 2, 3, 4]),
    ALONE: (
        [0, 1, 8, 14, 11, 8, 11, 20, 30, 45, 50, 35],
        [0, 1, 8, 17, 16, 14, 15, 16, 17, 21, 29, 33],
    ),
    INSTITUTION: ([0] * 8 + [1, 5, 23, 47], [0] * 8 + [1, 4, 15, 36]),
}
_REFERENCE_AGES, _CARE_FROM = slice(55, 65), 75
_POOLED = 20  # a region's sample of one sex and age counts for half when it has this many people
_ROUNDS, _RAREST = 60, 0.002


class LivingPattern(NamedTuple):
    """`shares` (arrangement, region, sex, single age) have as many women as men in couples."""

    shares: Floats
    people: Floats
    youngest: int  # the age from which a woman may have a partner. A man's is two years more.
    table: Floats  # the given or assumed shares, by age group


def pattern_of(assumptions: Assumptions, founders: MotherChances) -> LivingPattern:
    """`founders` say how the open group is spread over its ages."""
    axes, working_age = assumptions.rates.axes, founders.working_age
    people = axes.to_single_ages(assumptions.rates.population.sum(axis=-1))
    beyond = people[..., -1:] * np.diff(founders.open_ages, prepend=0).clip(0)
    people = np.concatenate([people[..., :-1], beyond], axis=-1)[..., :OLDEST] + 1e-9
    youngest, table = max(working_age, 15), assumptions.living
    if table is None and assumptions.people:
        table = _sampled(assumptions.people, axes)
    shares = (_assumed()[:, None] + _RAREST * (table is not None) + 1e-9) * np.ones(people.shape)
    shares[[PARTNER, LONE_PARENT]] *= youngest + np.array([[0], [2]]) <= _AGES
    shares[LONE_PARENT:, ..., :working_age] = 0
    if table is None:
        groups = np.eye(len(axes.ages))[axes.group_of_age[_AGES.clip(max=axes.open_age)]]
        table = ratio(_assumed()[:, None] * people @ groups, people @ groups)
    else:
        shares = _fitted(shares, table, people, assumptions)
    shares /= shares.sum(axis=0)
    # Both sexes' shares move by the same number of points, at the cost of the other adults.
    others = shares[LONE_PARENT:INSTITUTION].sum(axis=0)
    movable = np.minimum(shares[PARTNER], others).clip(max=0.1) * (1 - shares[INSTITUTION])
    women, men = (shares[PARTNER] * people).sum(axis=2).T
    points = ratio(men - women, (movable * people).sum(axis=(1, 2))).clip(-1, 1)
    added = movable * points[:, None, None] * [[1], [-1]]
    shares[LONE_PARENT:INSTITUTION] *= 1 - ratio(added, others)
    shares[PARTNER] += added
    return LivingPattern(shares, people, youngest, table)


def _sampled(sample: PeopleSample, axes: Axes) -> Floats:
    """The living table that a sample of people gives."""
    links, places = sample.links, np.arange(len(sample.links))
    is_parent = np.zeros(len(links), bool)
    for parent in links["mother"], links["father"]:
        is_parent[(places + parent)[parent != 0]] = True
    tests = {  # the first that holds decides
        PARTNER: links["partner"] != 0,
        LONE_PARENT: is_parent,
        CHILD: (links["mother"] != 0) | (links["father"] != 0),
        ALONE: links["size"] == 1,
        INSTITUTION: links["size"] == 0,
    }
    arrangements = np.select(list(tests.values()), list(tests), OTHER)
    return np.moveaxis(sample.shares(arrangements, len(ARRANGEMENTS), axes, _POOLED), -1, 0)


def _assumed() -> Floats:
    """(arrangement, sex, single age)"""
    shares = np.zeros((len(ARRANGEMENTS), 2, OLDEST))
    for arrangement, by_sex in _ASSUMED.items():
        shares[arrangement] = [np.interp(_AGES, _ASSUMED_AGES, own) / 100 for own in by_sex]
    shares[OTHER] = (1 - shares.sum(axis=0)).clip(0)
    return shares


def _with_institutions(shares: Floats, assumptions: Assumptions, people: Floats) -> Floats:
    """A table of private homes misses more of the old than of the middle-aged, by those in care."""
    axes = assumptions.rates.axes
    if shares[INSTITUTION].any() or assumptions.living_coverage is None:
        return shares
    covered = assumptions.living_coverage[..., axes.group_of_age[_AGES.clip(max=axes.open_age)]]
    usual = np.average(covered[..., _REFERENCE_AGES], 2, people[..., _REFERENCE_AGES])[..., None]
    missing = (1 - ratio(assumptions.living_coverage, usual, 1)).clip(0, 0.6)
    missing *= np.array(axes.ages) >= _CARE_FROM
    return np.concatenate([shares[:INSTITUTION] * (1 - missing), missing[None]])


def _fitted(shape: Floats, table: Floats, people: Floats, assumptions: Assumptions) -> Floats:
    """A `shape` by single age, scaled until each of the `table`'s own groups has its shares.

    The scale first runs smoothly between the groups' middles, and then steps to meet what is left.
    """
    axes, shares = assumptions.rates.axes, _with_institutions(table, assumptions, people)
    steps = np.abs(np.diff(table)).max(axis=(0, 1, 2)) > 1e-6
    starts = np.array(axes.ages)[np.append(True, steps)]
    starts = starts[starts < OLDEST]

    def means(values: Floats) -> Floats:
        totals = np.add.reduceat(values * people, starts, axis=-1)
        return totals / np.add.reduceat(people, starts, axis=-1)

    everyone, groups = people.sum(axis=(0, 1)), np.eye(len(starts))
    middles = np.add.reduceat(everyone * _AGES, starts) / np.add.reduceat(everyone, starts)
    lines = np.array([np.interp(_AGES, middles, one) for one in groups])
    wanted = means(shares[..., axes.group_of_age[_AGES.clip(max=axes.open_age)]])
    flat = groups[:, np.searchsorted(starts, _AGES, "right") - 1]
    for spread, least in [(lines, _RAREST)] * 4 + [(flat, 1e-12)] * _ROUNDS:
        shape = shape / shape.sum(axis=0)
        shape *= np.exp(np.log((wanted + least) / (means(shape) + least)) @ spread)
    return shape
