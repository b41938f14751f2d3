"""Who the mothers of founders and immigrants are likely to be: their age, survival and region."""

from typing import NamedTuple

import numpy as np

from microsim.assumptions.year import Year
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.engine.in_use import OLDEST
from microsim.numbers import ratio

_BAND = 5  # years of age that share a table of mothers' regions
_TREND_YEARS, _MOST_GROWTH = 30, 0.04


class MotherChances(NamedTuple):
    """Ages are single years, and run past the open age. Chances are summed along the last axis."""

    working_age: int
    fertile: np.ndarray  # (age,): whether anybody gives birth at it
    alive: Floats  # (age,): the chance that one's mother is, and is here
    young: Floats  # (region, age under the working age, her age)
    grown: Floats  # (age, her age)
    regions: Floats  # (band of ages, region, her region)
    band: int
    open_ages: Floats  # (region, sex, years into the open group); empty to keep the ages drawn


def founders_chances(rates: Rates, working_age: int) -> MotherChances:
    """A mother bore one at age a in proportion to f(a), times her cohort's size at the time."""
    axes, limit = rates.axes, max(OLDEST, rates.axes.open_age + rates.axes.width)
    people = rates.population.sum(axis=-1)
    group = np.minimum(np.arange(2 * limit) // axes.width, len(axes.ages) - 1)
    fertility = _national(rates.fertility, people[:, 0])[group]
    mortality = _national(rates.mortality[:, 0], people[:, 0])[group]
    survivors = np.maximum(np.exp(mortality / 2 - mortality.cumsum()), 1e-100)  # at mid-age

    # The cohorts in the open group and before it follow the trend of the last that can be seen.
    women = axes.to_single_ages(people)[:, 0]
    born = np.append(women.sum(axis=0)[:-1] / survivors[: axes.open_age], np.zeros(2 * limit))
    seen = np.flatnonzero(born)[-_TREND_YEARS:]
    growth = -np.polyfit(seen, np.log(born[seen]), 1)[0] if len(seen) > 1 else 0.0
    growth = float(np.clip(growth, -_MOST_GROWTH, _MOST_GROWTH))
    past = np.arange(2 * limit - axes.open_age)
    open_ages = np.exp(
        -(rates.mortality[..., -1:] + growth).clip(0) * past[: limit - axes.open_age]
    )
    open_ages /= open_ages.sum(axis=-1, keepdims=True)
    women = np.concatenate([women[:, :-1], women[:, -1:] * open_ages[:, 0]], axis=1)
    first = women[:, axes.open_age :].sum() / (
        survivors[axes.open_age : limit] @ np.exp(-growth * past[: limit - axes.open_age])
    )
    born = np.append(born[: axes.open_age], first * np.exp(-growth * past))

    bore = _bore(fertility, limit, working_age)  # (age, her age if she lived)
    gap = (np.arange(2 * limit) - np.arange(limit)[:, None]).clip(0)
    living = bore[:, :limit] * women.sum(axis=0)
    alive = ratio(living.sum(axis=1), (bore * born * survivors[gap]).sum(axis=1)).clip(max=1)
    own = _bore(rates.fertility[:, group], working_age, working_age)[..., :limit]
    expected = (rates.fertility.sum(axis=1, keepdims=True) * women) @ bore[:, :limit].T
    return MotherChances(
        working_age,
        fertility[:limit] > 0,
        alive,
        _summed(own * women[:, None]),
        _summed(living),
        _summed(_regions(rates, working_age, fertility, expected)),
        _BAND,
        _summed(open_ages),
    )


def immigrants_chances(founders: MotherChances, rates: Rates, year: Year) -> MotherChances:
    """Children come with a woman who arrives in the same region. Adults' mothers are abroad."""
    axes, adult, limit = rates.axes, founders.working_age, len(founders.alive)
    fertility = _national(rates.fertility, rates.population[:, 0].sum(axis=-1))[axes.group_of_age]
    fertility = np.pad(fertility, (0, 2 * limit - len(fertility)), mode="edge")
    women = year.immigrants[:, 0].sum(axis=-1)
    women = np.pad(women, [(0, 0), (0, limit - women.shape[1])])
    return founders._replace(
        alive=(np.arange(limit) < adult).astype(float),
        young=_summed(_bore(fertility, adult, adult)[:, :limit] * women[:, None]),
        open_ages=np.zeros((0, 0, 0)),
    )


def _bore(fertility: Floats, ages: int, working_age: int) -> Floats:
    """The rate at which a woman of each age bore those now of each: (..., their age, hers)."""
    hers = np.arange(fertility.shape[-1])
    gap = hers - np.arange(ages)[:, None]
    rate = (fertility[..., gap.clip(0)] + fertility[..., (gap - 1).clip(0)]) / 2
    return rate * (gap > 0) * (hers >= working_age)


def _regions(rates: Rates, working_age: int, fertility: Floats, expected: Floats) -> Floats:
    """As if the two had parted at the working age, and had moved independently since.

    The result is then raked, so that each region's women have their share, `expected` (region,
    child's age), of the children.
    """
    axes, people = rates.axes, rates.population.sum(axis=-1)
    regions, limit = expected.shape
    gap = int(ratio(fertility[:limit] @ np.arange(limit), fertility[:limit].sum()))

    def year_on(age: int, sexes: slice) -> Floats:
        moves = rates.migration[:, :, sexes, axes.group_of_age[min(age, axes.open_age)]].mean(-1)
        leaving = moves.sum(axis=1, keepdims=True)
        return np.diag(np.exp(-leaving[:, 0])) + moves * ratio(-np.expm1(-leaving), leaving)

    joint, reached = np.diag(people.sum(axis=(1, 2)) + 1e-9), working_age
    tables = []
    for first in range(0, limit, _BAND):
        for age in range(reached, first + _BAND // 2 + 1):
            joint = year_on(age, slice(None)).T @ joint @ year_on(age + gap, slice(1))
            reached = age + 1
        children = people[:, :, axes.group_of_age[min(first, axes.open_age)]].sum(axis=1) + 1e-9
        mothers = expected[:, first : first + _BAND].sum(axis=1) + 1e-9
        table = joint.copy()
        for _ in range(30):
            table *= (children / table.sum(axis=1))[:, None]
            table *= mothers / mothers.sum() * children.sum() / table.sum(axis=0)
        tables.append(table)
    return np.array(tables).reshape(-1, regions, regions)


def _national(rates: Floats, people: Floats) -> Floats:
    return np.average(rates, axis=0, weights=people + 1e-9)


def _summed(weights: Floats) -> Floats:
    return np.ascontiguousarray(ratio(weights.cumsum(axis=-1), weights.sum(axis=-1, keepdims=True)))
