"""Who the mothers of founders and immigrants are likely to be: their age, survival and region."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.home_cohorts import HomeCohorts, homes_of
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.engine.in_use import OLDEST
from microsim.limits import MOST_REGIONS_WITH_MEMORY
from microsim.macro.year import AFTER_BIRTHDAY, BEFORE_BIRTHDAY, Year
from microsim.migration.returning import NO_RETURNS
from microsim.numbers import ratio

_MOST_FOLLOWED = 40  # regions; the time to follow women from each grows with its cube
_TREND_YEARS, _MOST_GROWTH = 30, 0.04


class MotherChances(NamedTuple):
    """Ages are single years, and run past the open age. Chances are summed along the last axis."""

    working_age: int
    fertile: np.ndarray  # (age,): whether anybody gives birth at it
    alive: Floats  # (age,): the chance that one's mother is
    young: Floats  # (region, age under the working age, her age)
    grown: Floats  # (age, her age)
    # A grown child's mother lived in their home region when they left her.
    raised_in: Floats  # (her age, her region, that region or abroad); empty where it is her own
    abroad: Floats  # (age, home): the chance that a living mother has since emigrated
    emigrated: Floats  # (her age,): her mean number of grown children abroad
    open_ages: Floats  # (region, sex, years into the open group); empty to keep the ages drawn


def founders_cohorts(assumptions: Assumptions) -> HomeCohorts | None:
    """Those that give founders a past, with or without memory. Too many regions have none."""
    if len(assumptions.rates.axes.regions) > MOST_REGIONS_WITH_MEMORY:
        return None
    return homes_of(assumptions, assumptions.returning if assumptions.memory else NO_RETURNS)


def founders_chances(assumptions: Assumptions, working_age: int) -> MotherChances:
    """A mother bore one at age a in proportion to f(a), times her cohort's size at the time."""
    rates, cohorts = assumptions.rates, founders_cohorts(assumptions)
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
    hers = ratio(living, living.sum(axis=1, keepdims=True))  # (age, her age)
    mean_age = ratio(fertility[:limit] @ np.arange(limit), fertility[:limit].sum())
    start = min(working_age + int(mean_age), limit - 1)
    raised_in, abroad = _separations(assumptions, cohorts, start, limit)
    emigrants, ages = np.zeros(limit), np.arange(working_age, axes.open_age)
    if cohorts:
        everyone = axes.to_single_ages(people)[:, :, ages]
        emigrants[ages] = np.einsum("sakr,rsa->a", cohorts.past.abroad[:, ages + 1], everyone)
    abroad, mothers = hers @ abroad, (women.T * raised_in[:, :, -2]).sum(axis=1)
    return MotherChances(
        working_age,
        fertility[:limit] > 0,
        alive,
        _summed(own * women[:, None]),
        _summed(living),
        raised_in,
        abroad,
        ratio((emigrants * alive * (1 - abroad.mean(axis=1))) @ hers, mothers),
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
        raised_in=founders.raised_in[:0],
        open_ages=np.zeros((0, 0, 0)),
    )


def _bore(fertility: Floats, ages: int, working_age: int) -> Floats:
    """The rate at which a woman of each age bore those now of each: (..., their age, hers)."""
    hers = np.arange(fertility.shape[-1])
    gap = hers - np.arange(ages)[:, None]
    rate = (fertility[..., gap.clip(0)] + fertility[..., (gap - 1).clip(0)]) / 2
    return rate * (gap > 0) * (hers >= working_age)


def _separations(
    assumptions: Assumptions, cohorts: HomeCohorts | None, start: int, limit: int
) -> tuple[Floats, Floats]:
    """How women move on from the age `start`, at which their children leave them.

    Returns `MotherChances.raised_in`, and by (her age, region) the chance that one who was there is
    now abroad.
    """
    rates, axes = assumptions.rates, assumptions.rates.axes
    women = axes.to_single_ages(rates.population.sum(axis=-1))[:, 0] + 1e-9
    regions, ages = len(women), np.arange(limit).clip(max=axes.open_age)
    newcomers = axes.to_single_ages(rates.immigrants)[:, 0]
    if cohorts:
        returns = cohorts.past.factors.returns[0]
        newcomers = newcomers - (returns[1:, BEFORE_BIRTHDAY] + returns[:-1, AFTER_BIRTHDAY]).T
    if cohorts and regions <= _MOST_FOLLOWED:
        years = cohorts.followed(np.arange(regions), ages[[start]] + 1)
        found: Iterator[Floats] = (each[:, 0, 0] for each in years)
    else:  # as if nobody returned, which overstates how far apart they come to live
        found = accumulate((_year_on(rates, age) for age in ages[start:]), np.matmul)
    raised_in, abroad = np.zeros((limit, regions, regions + 1)), np.zeros((limit, regions))
    raised_in[: start + 1, :, :-1], here_then = np.eye(regions), np.ones(regions)
    for age, chances in zip(range(start + 1, limit), found, strict=False):
        joint = (women[:, [ages[start]]] * chances).T + 1e-12 * np.eye(regions)
        if age <= axes.open_age:
            here_then = here_then * np.exp(-newcomers[:, age - 1].clip(0) / women[:, age - 1])
        raised_in[age, :, :-1] = joint * (here_then / joint.sum(axis=1))[:, None]
        raised_in[age, :, -1], abroad[age] = 1 - here_then, 1 - chances.sum(axis=1)
    return _summed(raised_in).astype(np.float32), abroad.clip(0, 1)


def _year_on(rates: Rates, age: int) -> Floats:
    """The chances (origin, destination) of where a woman is a year later, short of 1 by abroad."""
    group = rates.axes.group_of_age[age]
    moves = rates.migration[:, :, 0, group]
    leaving = moves.sum(axis=1, keepdims=True) + rates.emigration[:, 0, [group]]
    return np.diag(np.exp(-leaving[:, 0])) + moves * ratio(-np.expm1(-leaving), leaving)


def _national(rates: Floats, people: Floats) -> Floats:
    return np.average(rates, axis=0, weights=people + 1e-9)


def _summed(weights: Floats) -> Floats:
    return np.ascontiguousarray(ratio(weights.cumsum(axis=-1), weights.sum(axis=-1, keepdims=True)))
