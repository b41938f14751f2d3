"""Net migration by cohort between two censuses ten years apart.

The method is that of an unsigned Bulgarian fragment on cohort probabilities. Arrays end in the
five-year age group, and a leading axis of two runs over the five-year periods.
"""

from collections.abc import Callable

import numpy as np

from microsim.ageing.accounts import next_group
from microsim.ageing.counterfactuals import Flags
from microsim.ageing.hristov import proportion
from microsim.data.axes import Floats
from microsim.numbers import ratio

# From a period's opening and closing populations to its births, and its deaths by cohort.
Vital = Callable[[Floats, Floats], tuple[Floats, Floats]]
_MOST_ROUNDS = 500


def cohort_net_migration(first: Floats, last: Floats, births: Floats, deaths: Floats) -> Floats:
    """MG = the cohort's change plus its deaths, by age group at the later census."""
    survivors = next_group(next_group(first, births[0]) - deaths[0], births[1]) - deaths[1]
    return last - survivors


def first_period_migration(net: Floats, totals: Floats | None) -> tuple[Floats, Flags]:
    """The part of each cohort's ten-year net migration that fell in the first five years.

    The fragment carries one cohort's split to the next by r = MG(next) / MG(previous), which gives
    every cohort the same share. So we take the share directly from the periods' known `totals`.
    Those born in the second period belong to it alone.

    Ours: without totals the share is a half. What the totals miss of the censuses' balance is
    spread evenly over the two periods. Where the periods cancel, which is flagged, the share is
    bounded and the rest of the first total is spread over the cohorts by size.
    """
    older = net.copy()
    older[..., 0] = 0
    if totals is None:
        return older / 2, np.zeros(net.shape[:-1], dtype=bool)
    first_total = totals[0] + (net.sum(axis=-1) - totals.sum(axis=0)) / 2
    share, cancel = proportion(first_total, older.sum(axis=-1) - first_total, otherwise=0.5)
    first = older * share[..., None]
    by_size = ratio(np.abs(older), np.abs(older).sum(axis=-1, keepdims=True))
    return first + (first_total - first.sum(axis=-1))[..., None] * by_size, cancel


def middle_population(
    first: Floats, last: Floats, vital: tuple[Vital, Vital], totals: Floats | None
) -> tuple[Floats, Flags]:
    """The population halfway between the censuses, and where the two periods' migration cancels.

    Births and deaths depend on that population, so it is found by damped iteration.
    """
    middle = (first + last) / 2
    # Where death rates are extreme, more people would mean more deaths and more migrants to match.
    cohorts = next_group(first, last[..., 1])
    ceiling = 2 * (cohorts + _five_years_younger(last, cohorts))
    for _ in range(_MOST_ROUNDS):
        births, deaths = map(
            np.array, zip(vital[0](first, middle), vital[1](middle, last), strict=True)
        )
        early, cancel = first_period_migration(
            cohort_net_migration(first, last, births, deaths), totals
        )
        opening = next_group(first, births[0])
        better = np.clip(opening - deaths[0] + _five_years_younger(early, opening), 0, ceiling)
        if np.allclose(better, middle, rtol=1e-10, atol=1e-8):
            break
        middle = (middle + better) / 2
    return better, cancel


def _five_years_younger(values: Floats, cohorts: Floats) -> Floats:
    """The open group came from the last two, which share its value by the size of `cohorts`."""
    younger = np.roll(values, -1, axis=-1)
    oldest = cohorts[..., -2:]
    younger[..., -2:] = values[..., -1:] * ratio(oldest, oldest.sum(axis=-1, keepdims=True), 0.5)
    return younger
