"""Census transitions and rates of moves, each from the other (ours).

A census asks survivors where they lived n years ago. It misses return and onward moves, and files
people under their age at the end, although they made their moves when younger. With M(x) the
origin-by-destination matrix of move rates, and minus all rates of leaving on its diagonal, someone
who has spent t_x years in each age group x is found in each region with probabilities

    P = exp(t_1 M(1)) exp(t_2 M(2)) ...,   each row divided by its sum

A *cohort* here is everyone who ends the interval in one age group.
"""

from collections.abc import Iterator
from functools import lru_cache, reduce
from itertools import pairwise

import numpy as np

from calibration.flow_arrays import without_diagonal
from calibration.rogers_castro import fit_schedule, group_spans
from microsim.data.axes import Axes, Floats
from microsim.numbers import ratio

_GAUSS_NODES = (0.5 - 0.5 / 3**0.5, 0.5 + 0.5 / 3**0.5)
# Stopping the age deconvolution early keeps it from turning noise into a saw-tooth over age.
_STEPS_A_ROUND = 6
_LEAST_ROUNDS, _MOST_ROUNDS = 4, 30
_SETTLED = 1e-3  # relative change in all moves over a round
_LEAST_STAYING = 0.25  # bounds the step where nearly everyone left
MOST_MOVES = 2.0  # a year; no finite rate fits a row in which nobody stayed


def years_by_age(axes: Axes, interval: int) -> Floats:
    """(cohort, age): the mean years that a cohort spent in each age group during the interval."""
    years = np.zeros((len(axes.ages),) * 2)
    for cohort, weight, path in _paths(axes, interval):
        years[cohort] += weight * path
    return years


def transition_probabilities(axes: Axes, moves: Floats, losses: Floats, interval: int) -> Floats:
    """(origin, destination, sex, cohort): where the survivors from each origin are at the end.

    `moves` is (origin, destination, sex, age). `losses` is (region, sex, age), the rate of death
    and emigration: a region that loses people faster holds fewer of those left to be counted.
    """
    from scipy.linalg import expm  # slow to import, and only transitions need it

    regions = np.arange(len(axes.regions))
    generators = moves.transpose(3, 2, 0, 1).copy()
    # Losses that all regions share cancel in the division, and could underflow before it.
    generators[..., regions, regions] = -(moves.sum(axis=1) + losses - losses.min(axis=0)).T

    @lru_cache(maxsize=4 * (interval // axes.width + 2))  # neighbouring cohorts share their steps
    def step(age: int, years: float) -> Floats:
        return expm(years * generators[age])

    found = np.zeros_like(generators)
    for cohort, weight, path in _paths(axes, interval):
        steps = (step(age, round(path[age], 10)) for age in np.flatnonzero(path))
        found[cohort] += weight * np.maximum(reduce(np.matmul, steps), 0)
    return ratio(found, found.sum(axis=-1, keepdims=True)).transpose(2, 3, 1, 0)


def move_rates(axes: Axes, table: Floats, losses: Floats, interval: int) -> Floats:
    """The rates (origin, destination, sex, age) whose transitions match a census table.

    `table` is (origin, destination, sex, cohort) with the stayers on its diagonal; its row sums
    are the people at risk. Each round corrects every cohort's moves by what the present rates
    miss of its movers, and deals them back to the ages at which they were made, by Richardson-Lucy
    steps. Those multiply, so no rate turns negative. They start from a Rogers-Castro schedule,
    which therefore settles what the table cannot: above all the rate of the youngest children.
    """
    counted = table.sum(axis=1, keepdims=True)
    years = years_by_age(axes, interval)
    exposure = counted @ years
    rates = _starting_rates(axes, without_diagonal(table), counted, years)
    # One more move adds a transition only if no other move undoes it, at either end.
    staying = np.maximum(ratio(np.einsum("oosa->osa", table), counted[:, 0]), _LEAST_STAYING)
    staying[counted[:, 0] == 0] = 1
    lasting = np.sqrt(staying[:, None] * staying[None])
    for done in range(1, _MOST_ROUNDS + 1):
        missed = table - counted * transition_probabilities(axes, rates, losses, interval)
        before = counted * (rates @ years.T)
        wanted = without_diagonal(np.maximum(before + missed / lasting, 0))
        for _ in range(_STEPS_A_ROUND):
            dealt = ratio(wanted, rates @ years.T) @ years
            rates *= ratio(dealt, exposure, otherwise=1.0)
        rates /= np.maximum(rates.sum(axis=1, keepdims=True) / MOST_MOVES, 1)
        change = abs(wanted.sum() - before.sum())
        if done >= _LEAST_ROUNDS and change <= _SETTLED * before.sum():
            break
    return rates


def _starting_rates(axes: Axes, movers: Floats, counted: Floats, years: Floats) -> Floats:
    """Each pair's own level, on the schedule that fits all movers of each sex."""
    sexes = zip(movers.sum(axis=(0, 1)), counted.sum(axis=(0, 1)), strict=True)
    fits = [fit_schedule(axes, of_sex, people[:, None] * years) for of_sex, people in sexes]
    shapes = np.array([fit.by_group(axes) for fit in fits])
    at_unit_level = (counted * (shapes @ years.T)).sum(axis=-1, keepdims=True)
    return ratio(movers.sum(axis=-1, keepdims=True), at_unit_level) * shapes


def _paths(axes: Axes, interval: int) -> Iterator[tuple[int, float, Floats]]:
    """Gauss quadrature over the exact end ages of each cohort: its weight, and years by age.

    A group that was wholly born within the interval is followed from birth. In a group that was
    partly born within it, only those alive at the start count.
    """
    lower = np.array(axes.ages, dtype=float)
    upper = np.append(lower[1:], np.inf)
    for cohort, (youngest, oldest) in enumerate(zip(lower, lower + group_spans(axes), strict=True)):
        if youngest < interval < oldest:
            youngest = interval
        kinks = [age for age in lower + interval if youngest < age < oldest]
        for low, high in pairwise([youngest, *kinks, oldest]):
            for node in _GAUSS_NODES:
                end = low + node * (high - low)
                path = np.minimum(end, upper) - np.maximum(end - interval, lower)
                yield cohort, (high - low) / (oldest - youngest) / 2, np.maximum(path, 0)
