"""What a year's rates amount to, and the rates that amount to given figures.

Figures are by region, with the nation last. `lived` is the year's person-years (region, sex, age),
which weigh the regions' rates in the nation's.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microsim.assumptions.goals import (
    FERTILITY,
    NET_MIGRATION,
    Goal,
    Patterns,
    expectancy_columns,
)
from microsim.data.axes import Floats
from microsim.data.rates import Rates, life_expectancy
from microsim.limits import MAX_RATE
from microsim.numbers import ratio

_SOMEBODY = 1e-9  # an age with nobody in any region weighs the regions equally
_WIDEST_SHIFT, _NUDGE, _MOST_ROUNDS = 12.0, 1e-6, 60


def vital_figures(rates: Rates, lived: Floats) -> dict[str, Floats]:
    """The columns of vital.csv."""
    expectancies = _expectancies(rates.mortality, lived, rates.axes.width).T
    net = net_migrants(rates, lived).sum(axis=(1, 2))
    return {
        FERTILITY: _total_fertility(rates.fertility, lived, rates.axes.width),
        **dict(zip(expectancy_columns(rates.axes.sexes), expectancies, strict=True)),
        NET_MIGRATION: np.append(net, (rates.immigrants - rates.emigration * lived).sum()),
    }


def net_migrants(rates: Rates, lived: Floats) -> Floats:
    """Internal and external, as (region, sex, age)."""
    arriving = rates.flows.arrivals(lived) + rates.immigrants
    return arriving - (rates.flows.leaving() + rates.emigration) * lived


def with_vital_goals(
    rates: Rates, goals: Sequence[Goal], lived: Floats, patterns: Patterns
) -> Rates:
    """Meet total fertility and life expectancy. Regions with no figure make up the nation's."""
    columns = [FERTILITY, *expectancy_columns(rates.axes.sexes)]
    wanted = np.full((len(lived) + 1, len(columns)), np.nan)
    for goal in goals:
        if goal.column in columns:
            wanted[goal.region, columns.index(goal.column)] = goal.value
    if np.isfinite(wanted[:, 0]).any():
        rates = replace(rates, fertility=_scaled_fertility(rates, wanted[:, 0], lived))
    if np.isfinite(wanted[:, 1:]).any():
        rates = replace(rates, mortality=_shifted_mortality(rates, wanted[:, 1:], lived, patterns))
    return rates


def with_net_migration(rates: Rates, net: float, lived: Floats, patterns: Patterns) -> Rates:
    """Keep the emigration rates and scale the immigrants. If that fails, raise emigration."""
    usual = np.broadcast_to(patterns.migrants, lived.shape)
    arrivals = rates.immigrants if rates.immigrants.any() else usual * lived
    needed = net + (rates.emigration * lived).sum()
    if needed >= 0:
        return replace(rates, immigrants=arrivals * ratio(needed, arrivals.sum()))
    leaving = rates.emigration if rates.emigration.any() else usual
    raised = np.minimum(leaving * ratio(-net, (leaving * lived).sum()), MAX_RATE)
    return replace(rates, immigrants=np.zeros_like(lived), emigration=raised)


def _with_nation(rates: Floats, lived: Floats) -> Floats:
    """The regions' rates, followed by their mean over the person-years."""
    return np.concatenate([rates, np.average(rates, 0, lived + _SOMEBODY, keepdims=True)])


def _total_fertility(fertility: Floats, lived: Floats, width: int) -> Floats:
    return width * _with_nation(fertility, lived[:, 0]).sum(axis=-1)


def _expectancies(mortality: Floats, lived: Floats, width: int) -> Floats:
    return life_expectancy(_with_nation(mortality, lived), width)


def _scaled_fertility(rates: Rates, wanted: Floats, lived: Floats) -> Floats:
    """`wanted` is NaN where there is no goal. A region with no births takes the nation's ages."""
    width, own = rates.axes.width, np.isfinite(wanted[:-1, None])
    both = _with_nation(rates.fertility, lived[:, 0])
    pattern = np.where(rates.fertility.any(axis=1, keepdims=True), both[:-1], both[-1])
    pattern = ratio(pattern, width * pattern.sum(axis=1, keepdims=True))
    fixed, free = pattern * np.nan_to_num(wanted[:-1, None]), rates.fertility * ~own
    if np.isnan(wanted[-1]):
        return fixed + free
    given, rest = (_total_fertility(part, lived, width)[-1] for part in (fixed, free))
    return fixed + free * ratio(max(wanted[-1] - given, 0), rest)


def _shifted_mortality(rates: Rates, wanted: Floats, lived: Floats, patterns: Patterns) -> Floats:
    """Newton's method on one shift of the log rates for each figure (region or nation, sex).

    The regions' own figures are met first. The nation's shift then moves all the other regions.
    """
    own, shifts = np.isfinite(wanted[:-1]), np.zeros_like(wanted)

    def shifted(shifts: Floats) -> Floats:
        by_region = np.where(own, shifts[:-1], shifts[-1])[..., None]
        return np.minimum(rates.mortality * np.exp(-by_region * patterns.decline), MAX_RATE)

    def reached(shifts: Floats) -> Floats:
        return _expectancies(shifted(shifts), lived, rates.axes.width)

    regional = np.arange(len(wanted))[:, None] < len(own)
    for sought in (np.isfinite(wanted) & regional, np.isfinite(wanted) & ~regional):
        for _ in range(_MOST_ROUNDS * sought.any()):
            now = reached(shifts)
            gap = np.where(sought, wanted - now, 0)
            if np.abs(gap).max() < 1e-7:
                break
            slope = (reached(shifts + _NUDGE * sought) - now) / _NUDGE
            shifts = (shifts + ratio(gap, slope).clip(-1, 1)).clip(-_WIDEST_SHIFT, _WIDEST_SHIFT)
    return shifted(shifts)
