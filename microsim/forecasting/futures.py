"""Many possible futures about one central path, each a yearly cohort projection (ours).

All draws advance together, in single years of age, as (single age, sex, region, draw). Their step
is plainer than that of the expected values, so each cell is shifted by what puts the undisturbed
draw 0 on the central path. The step then only has to say how a departure is carried on, and for
that all moves go through one pool.

What is a region's own doing cancels over the regions, so the nation's intervals do not depend on
how it is divided.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from microsim.data.age_schedule import RogersCastro
from microsim.data.axes import Floats
from microsim.data.flow_tables import flows_of
from microsim.data.rates import Rates
from microsim.forecasting.shrinkage import PRIOR_EVENTS, REGIONAL_YEARS
from microsim.forecasting.spreads import Normal, Spreads
from microsim.macro.trajectory import Trajectory
from microsim.numbers import ratio

# k years ahead, an 80% interval reaches at least this far either side, in logs: NATIONAL_WIDTH k
# for the nation, and sqrt((LEAST_WIDTH k)² + SMALL_AREA_WIDTH² k / N) for a region of N people.
LEAST_WIDTH, NATIONAL_WIDTH, SMALL_AREA_WIDTH = 0.007, 0.005, 0.7
OWN_FERTILITY = 0.02  # assumed: the standard deviation of a region's own yearly change, in logs
OWN_YOUNG = 0.01  # assumed: that of a lasting error in its yearly gain of those who leave school
AS_MOVERS = 0.35  # the share of a lasting error that falls on the ages that move, and not on all
_YOUNG, _SETTLING = slice(16, 21), slice(25, 30)  # the young who came leave again at these ages
_SPREADS_IN_80 = 1.2816
_SPARE_NORMALS = 4096


def draw_populations(
    central: Trajectory,
    rates_in: Callable[[int], Rates],
    spreads: Spreads,
    normal: Normal,
    least_width: float = LEAST_WIDTH,
) -> Iterator[NDArray]:
    """After each year, the people (single age, sex, region, draw). The array is reused.

    A `least_width` of zero leaves out all the assumed errors. A small cell may dip below zero,
    since cutting it off would raise the mean.
    """
    assumed = least_width / LEAST_WIDTH
    people = np.repeat(_cells(central, 0)[..., None], normal.draws + 1, axis=-1)
    regions, chance = people.shape[2], _Chance(normal, people[0, ..., 0].size)
    national, lasting, young = normal(1), normal(regions), OWN_YOUNG * assumed * normal(regions)
    departures, own_fertility = spreads.paths(regions, normal), None
    for elapsed in range(central.years):
        rates, target = rates_in(central.base_year + elapsed), _cells(central, elapsed + 1)
        fertility, mortality, external, own = next(departures)
        births = np.einsum("ar,ard->rd", _single(rates, rates.fertility).astype("f4"), people[:, 0])
        if own_fertility is None:  # what shrinkage leaves unknown of each region's level
            known = REGIONAL_YEARS * births[:, :1] + PRIOR_EVENTS
            own_fertility = assumed * normal(regions) / np.sqrt(known)
        own_fertility = own_fertility + OWN_FERTILITY * assumed * normal(regions)
        births *= np.exp(fertility + _cancelling(own_fertility, births[:, 0]))
        _advance(people, target, rates, births, np.exp(mortality), spreads.turnover, chance)

        _pass_through(people, _cancelling(young, target[_YOUNG].sum(axis=(0, 1))))
        before = np.maximum(people.sum(axis=(0, 1), dtype=float), 0)
        sizes, ahead = before[:, 0], elapsed + 1
        swings = _openness(rates)[:, None] * external + _cancelling(own, sizes)
        whole = (before * np.exp(swings)).sum(axis=0, keepdims=True)
        errors = _top_up(whole, national, assumed * NATIONAL_WIDTH * ahead) + 0 * before
        totals = before * np.exp(swings + errors)
        others = 1 - ratio(sizes, sizes.sum())[:, None]
        lacking = _top_up(totals, lasting, assumed * _band(sizes[:, None], others, ahead))
        errors += _cancelling(lacking / np.maximum(others, 0.5), sizes)  # which takes some back
        arriving = before * np.expm1(swings + AS_MOVERS * errors)
        _add_migrants(people, arriving, _restlessness(rates), np.exp((1 - AS_MOVERS) * errors))
        yield people


class _Chance:
    """Normal numbers for the cells of a cohort, as (cell, draw), at the cost of a copy.

    Drawing new ones would take most of a forecast's time. So each call takes rows from a random
    place in one long table, and gives each a random sign, which leaves the calls uncorrelated.
    """

    def __init__(self, normal: Normal, cells: int) -> None:
        self._table, self._random = normal(cells + _SPARE_NORMALS), normal.random

    def __call__(self, variances: NDArray) -> NDArray:
        start = self._random.integers(_SPARE_NORMALS)
        scale = np.sqrt(variances) * self._random.choice([-1, 1], variances.shape)
        rows = self._table[start : start + variances.size].reshape(*variances.shape, -1)
        return rows * scale.astype(np.float32)[..., None]


def _advance(
    people: NDArray,
    target: NDArray,
    rates: Rates,
    births: NDArray,
    mortality: Floats,
    turnover: float,
    chance: _Chance,
) -> None:
    """One year, in place, from each draw's `births` and its factor on the death rates."""
    path, last = people[..., 0].astype(float), len(people) - 1
    later = np.minimum(np.arange(last + 1) + 1, last)
    dying = (_single(rates, rates.mortality) + _single(rates, rates.mortality)[later]) / 2
    moves, emigrating = flows_of(rates.migration), _single(rates, rates.emigration)
    out = _single(rates, moves.leaving())
    leaving = ratio(-np.expm1(-out - emigrating), out + emigrating, 1.0) * out
    staying = np.exp(-dying - out - emigrating)
    leavers = (leaving * path).sum(axis=-1, keepdims=True)
    into = _single(rates, moves.arrivals(rates.axes.to_groups(path.T)))
    into = ratio(into, into.sum(axis=-1, keepdims=True)) * leavers
    # Each region takes its usual share of those who leave the others.
    intake = ratio(into, (leavers - leaving * path) * (into > 1e-9)) * np.exp(-dying)
    staying, leaving = (staying - intake * leaving).astype(np.float32), leaving.astype(np.float32)
    # Counts of events are nearly Poisson, so a cohort's variance is the sum of its events.
    external = emigrating * path + rates.axes.to_single_ages(rates.immigrants).T
    alone = -np.expm1(-dying) * np.exp(-dying) * path + external
    movers = path * _restlessness(rates)[..., None]
    between = np.maximum(out * path + into, turnover * movers * ratio(path.sum(), movers.sum()))
    events = np.maximum(alone + between, 0)
    cancelled = 1 - np.sqrt(ratio(alone.sum(axis=-1), events.sum(axis=-1), 1.0).clip(0, 1))
    offsets = cancelled[..., None] * ratio(events, events.sum(axis=-1, keepdims=True))
    usual = ratio((dying * path).sum(axis=-1), path.sum(axis=-1), dying.mean(axis=-1))[..., None]
    at_risk = path * ratio(dying - usual, usual) * np.exp(-dying)
    shared = np.stack([intake, -offsets, at_risk], axis=-1).astype(np.float32)

    for age in range(last, -1, -1):
        spared = np.exp(-usual[age] * (mortality - 1)).astype(np.float32)[:, None]
        noise, cohort = chance(events[age]), people[age] * spared
        common = leaving[age, :, None] @ cohort, noise.sum(axis=1, keepdims=True), spared - 1
        cohort *= staying[age, ..., None]
        cohort += noise
        cohort += shared[age] @ np.concatenate(common, axis=1)
        people[later[age]] = cohort + people[last] if age == last - 1 else cohort
    newborn = rates.sex_shares[:, None, None] * births
    people[0] = newborn * ratio(target[0], newborn[..., 0])[..., None] + chance(target[0])
    people += (target - people[..., 0])[..., None]


def _cells(central: Trajectory, elapsed: int) -> NDArray:
    """The central path's people (single age, sex, region)."""
    return np.ascontiguousarray(central.population[elapsed].sum(axis=-1).T, dtype=np.float32)


def _single(rates: Rates, by_group: Floats) -> Floats:
    """Rates (region, ..., age) as (single age, ..., region)."""
    return by_group.T[rates.axes.group_of_age]


def _cancelling(errors: Floats, sizes: Floats) -> Floats:
    """Relative errors (region, draw), less their mean by size, so that the nation feels none."""
    return errors - ratio(sizes, sizes.sum()) @ errors


def _pass_through(people: NDArray, errors: Floats) -> None:
    """More or fewer of the young come for study and work, and as many leave when they settle."""
    if len(people) > _SETTLING.stop:
        people[_YOUNG] *= np.exp(errors).astype(np.float32)
        people[_SETTLING] *= np.exp(-errors).astype(np.float32)


def _band(sizes: Floats, others: Floats, ahead: int) -> Floats:
    """The least half-widths. The fewer `others` a region leaves, the nearer it is to the nation."""
    national = (NATIONAL_WIDTH * ahead) ** 2
    own = (LEAST_WIDTH * ahead) ** 2 - national + SMALL_AREA_WIDTH**2 * ahead / (sizes + 1)
    return np.sqrt(national + np.minimum(2 * others, 1) ** 2 * own)


def _top_up(totals: Floats, direction: Floats, width: Floats | float) -> Floats:
    """The least multiple of `direction` that gives the log totals (region, draw) such width."""
    logs = np.log(np.maximum(ratio(totals, totals[:, :1], 1.0), 0.05))[:, 1:]
    logs, squares = logs - logs.mean(axis=1, keepdims=True), direction[:, 1:] ** 2
    along, size = (logs * direction[:, 1:]).mean(axis=1), squares.mean(axis=1)
    lacking = np.maximum((np.ravel(width) / _SPREADS_IN_80) ** 2 - logs.var(axis=1), 0)
    multiple = (np.sqrt(along**2 + size * lacking) - along) / size * (lacking > 0)
    return multiple[:, None] * direction


def _openness(rates: Rates) -> Floats:
    """(region,): external migration per person, over that of the nation."""
    people = rates.population.sum(axis=-1)
    gross = (rates.immigrants + rates.emigration * people).sum(axis=(1, 2))
    sizes = people.sum(axis=(1, 2))
    return ratio(gross * sizes.sum(), sizes * gross.sum(), 1.0)


def _restlessness(rates: Rates) -> Floats:
    """(single age, sex): the nation's rate of all moves, or a model schedule if it has none."""
    people = rates.population.sum(axis=-1)
    movers = (flows_of(rates.migration).leaving() + rates.emigration) * people + rates.immigrants
    found = ratio(movers.sum(axis=0), people.sum(axis=0))
    if not found.any():
        found = found + RogersCastro().by_group(rates.axes)
    return _single(rates, np.maximum(found, found.max() / 100))


def _add_migrants(people: NDArray, migrants: Floats, restlessness: Floats, factor: Floats) -> None:
    """Share net migrants (region, draw) as movers are shared, and scale all ages by `factor`."""
    movers = np.maximum(people[..., 0], 0) * restlessness[..., None]
    shares = ratio(movers, movers.sum(axis=(0, 1))).astype(np.float32)
    migrants, factor = migrants.astype(np.float32), factor.astype(np.float32)
    for cohort, share in zip(people, shares, strict=True):
        cohort += share[..., None] * migrants
        cohort *= factor
