"""Single years of age within five-year groups, for bands such as a school's first class (ours).

The base year's groups are split along a smooth curve. Each cohort then keeps its size, relative to
its neighbours, as it grows older. Every group keeps its total, so only a band that divides a group
depends on this. The simulated people do not: their founders are spread evenly over each group.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from microsim.data.axes import Axes, Floats
from microsim.numbers import ratio

_LEAST = 0.2  # of an even share: a curve may dip below zero beside a sharp peak


def age_shares(population: Floats, axes: Axes) -> Iterator[Floats]:
    """At each date, each single age's share of its group, as (region, sex, single age).

    `population` is (date, region, sex, age) from the base year: by single age in every year, as the
    agents have it, or by age group in every step of the Rogers projection.
    """
    if population.shape[-1] > len(axes.ages):
        return _yearly(population, axes)
    return _by_steps(population, axes)


def smooth_shares(groups: Floats, axes: Axes) -> Floats:
    """From a cubic spline through the people below each group's bound."""
    from scipy.interpolate import CubicSpline  # slow to import, and most results need none

    below = np.zeros_like(groups)
    below[..., 1:] = groups[..., :-1].cumsum(axis=-1)
    curve = CubicSpline(axes.ages, below, axis=-1)(np.arange(axes.open_age + 1))
    people = np.concatenate([np.diff(curve), groups[..., -1:]], axis=-1)
    return _shares(np.maximum(people, _LEAST * axes.to_single_ages(groups)), axes)


def _shares(people: Floats, axes: Axes) -> Floats:
    even = axes.to_single_ages(np.ones((1, 1, len(axes.ages))))
    return ratio(people, axes.to_groups(people)[..., axes.group_of_age], even)


def _yearly(population: Floats, axes: Axes) -> Iterator[Floats]:
    """Those born later are as many as each year's births make them."""
    weights = axes.width * smooth_shares(axes.to_groups(population[0]), axes)
    for people in population:
        yield _shares(people * weights, axes)
        weights = np.concatenate([np.ones_like(weights[..., :1]), weights[..., :-1]], axis=-1)


def _by_steps(population: Floats, axes: Axes) -> Iterator[Floats]:
    """A cohort's shares tilt as its neighbours' survival and migration differ from its own."""
    width, shares = axes.width, smooth_shares(population[0], axes)
    yield shares
    for before, after in pairwise(population):
        carried = smooth_shares(after, axes)  # which serves for the newborn
        if len(axes.ages) > 3:
            change = np.log((after[..., 1:-1] + 1) / (before[..., :-2] + 1))
            slopes = np.gradient(change, axis=-1).repeat(width, axis=-1) / width
            offsets = np.tile(np.arange(width) - width // 2, change.shape[-1])
            carried[..., width:-1] = shares[..., : -width - 1] * np.exp(slopes * offsets)
        yield (shares := _shares(carried, axes))
