"""Many possible futures about one central path, each a yearly cohort projection (ours).

All draws advance together, in single years of age, as (single age, sex, region, draw). Their step
is plainer than that of the expected values, so each cell is scaled by what puts the undisturbed
draw 0 on the central path. The step then only has to say how a departure is carried on.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from calibration.rogers_castro import RogersCastro
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.forecasting.spreads import Normal, Spreads
from microsim.macro.trajectory import Trajectory, next_ages
from microsim.numbers import ratio

LEAST_WIDTH = 0.007  # a region's 80% interval holds central x exp(+-0.007 k), k years ahead
_MOST_DRIFT, _HALVINGS = 0.25, 14  # the lasting error is sought up to this rate a year


def draw_populations(
    central: Trajectory,
    rates_in: Callable[[int], Rates],
    spreads: Spreads,
    normal: Normal,
    least_width: float = LEAST_WIDTH,
) -> Iterator[NDArray]:
    """After each year, the people (single age, sex, region, draw). The array is reused.

    A small cell may dip below zero, since cutting it off would raise the mean.
    """
    path = central.population.sum(axis=-1).transpose(0, 3, 2, 1)
    regions = path.shape[-1]
    people = np.repeat(path[0, ..., None].astype(np.float32), normal.draws + 1, axis=-1)
    lasting, departures = normal(regions), spreads.paths(regions, normal)
    for elapsed, target in enumerate(path[1:]):
        rates = rates_in(central.base_year + elapsed)
        fertility, mortality, external, own = next(departures)
        _advance(people, rates, np.exp(fertility), np.exp(mortality))
        # Counts of events are nearly Poisson, so a cohort's variance is the sum of its events.
        events = next_ages(central.events[elapsed].sum(axis=0), axis=2).T
        noise = np.sqrt(np.maximum(events, 0)).astype(np.float32)
        for age, cohort in enumerate(people):
            reached = cohort[..., 0].copy()
            cohort *= ratio(target[age], reached, 1.0).astype(np.float32)[..., None]
            cohort += (target[age] * (reached == 0)).astype(np.float32)[..., None]
            cohort += noise[age, ..., None] * normal(*reached.shape)
        before = np.maximum(people.sum(axis=(0, 1), dtype=float), 0)
        totals = before * np.exp(_openness(rates)[:, None] * external + own)
        _add_migrants(people, totals - before, _restlessness(rates))
        # The band says nothing of ages, so the error that fills it falls on all of them alike.
        people *= np.exp(_least_drift(totals, lasting, least_width * (elapsed + 1)) * lasting)
        yield people


def _advance(people: NDArray, rates: Rates, fertility: Floats, mortality: Floats) -> None:
    """One year, in place, with each draw's factors on the rates of birth and death."""
    groups, last = rates.axes.group_of_age, len(people) - 1
    arrivals = rates.axes.to_single_ages(rates.immigrants).T.astype(np.float32)
    by_age = rates.fertility[:, groups].T.astype(np.float32)
    births = np.einsum("ar,ard->rd", by_age, people[:, 0]) * fertility
    for age in range(last, -1, -1):
        group, next_group = groups[age], groups[min(age + 1, last)]
        if age == last or group != next_group:
            moves = _moves(rates, group)
        dying = (rates.mortality[..., group] + rates.mortality[..., next_group]).T / 2
        survival = np.exp(-dying.astype(np.float32)[..., None] * mortality.astype(np.float32))
        survivors = moves @ (people[age] * survival) + arrivals[age, ..., None]
        people[min(age + 1, last)] = survivors + people[last] if age == last - 1 else survivors
    people[0] = rates.sex_shares[:, None, None] * births


def _moves(rates: Rates, group: int) -> NDArray:
    """(sex, destination, origin): where a year leaves people, if they move at most once."""
    moving = rates.migration[..., group].T
    leaving = moving.sum(axis=1) + rates.emigration[..., group].T
    chances = moving * ratio(-np.expm1(-leaving), leaving)[:, None]
    return (chances + np.exp(-leaving)[:, None] * np.eye(moving.shape[1])).astype(np.float32)


def _openness(rates: Rates) -> Floats:
    """(region,): external migration per person, over that of the nation."""
    people = rates.population.sum(axis=-1)
    gross = (rates.immigrants + rates.emigration * people).sum(axis=(1, 2))
    sizes = people.sum(axis=(1, 2))
    return ratio(gross * sizes.sum(), sizes * gross.sum(), 1.0)


def _restlessness(rates: Rates) -> Floats:
    """(single age, sex): the nation's rate of all moves, or a model schedule if it has none."""
    people = rates.population.sum(axis=-1)
    movers = (rates.migration.sum(axis=1) + rates.emigration) * people + rates.immigrants
    found = ratio(movers.sum(axis=0), people.sum(axis=0))
    if not found.any():
        found = found + RogersCastro().by_group(rates.axes)
    return np.maximum(found, found.max() / 100)[:, rates.axes.group_of_age].T


def _least_drift(totals: Floats, lasting: Floats, width: float) -> Floats:
    """(region, 1): the least size of `lasting` with which each 80% interval holds the band."""
    band = totals[:, :1] * np.exp(np.array([-width, width]) * 1.001)  # with room for rounding

    def holds(drift: Floats) -> NDArray:
        ends = np.quantile((totals * np.exp(drift * lasting))[:, 1:], [0.1, 0.9], axis=1).T
        return (ends[:, :1] <= band[:, :1]) & (ends[:, 1:] >= band[:, 1:])

    low = np.zeros((len(totals), 1))
    high = np.where(holds(low) | (width == 0), 0, _MOST_DRIFT)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        enough = holds(middle)
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high


def _add_migrants(people: NDArray, migrants: Floats, restlessness: Floats) -> None:
    """Share net migrants (region, draw) among the ages and sexes, as movers are shared."""
    movers = np.maximum(people, 0)
    movers *= restlessness.astype(np.float32)[..., None, None]
    movers *= ratio(migrants, movers.sum(axis=(0, 1))).astype(np.float32)
    people += movers
