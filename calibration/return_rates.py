"""Fit memory to a data set: the moves that returns hide from a census, and the rates of return.

A census asks where people lived some years ago, so it misses those who left and came back. The
rates that `calibration.transitions` finds without memory are raised, until they give the same
transitions with it. Each of three optional tables identifies one or two `ReturnRates` (ours).
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.home_cohorts import homes_of
from microsim.data.axes import Floats, Integers
from microsim.data.dataset import Dataset
from microsim.data.home_tables import AWAY, FOREIGN_EMIGRANTS, NATIONAL_IMMIGRANTS, REPEATS
from microsim.migration.returning import NO_RETURNS, ReturnRates
from microsim.notices import Notice
from microsim.numbers import ratio

_BAND = 5  # years of age that share a factor
_MOST_ORIGINS = 24  # that are followed, since each takes as long as the whole population
_DAMPING, _SETTLED, _MOST_ROUNDS, _MOST_FACTOR = 0.65, 0.025, 12, 5.0
_FIRST_GUESS = 1.6
# What each figure of the tables identifies, and the bounds of the search.
_IDENTIFIES = {
    AWAY: ("settled", 0.001, 0.2),
    REPEATS: ("recent", 0.05, 2.0),
    FOREIGN_EMIGRANTS: ("to_abroad", 0.001, 2.0),
    NATIONAL_IMMIGRANTS: ("from_abroad", 0.005, 3.0),
}
_CLOSE = 0.03  # the relative miss within which a figure counts as met


def fit_memory(
    assumptions: Assumptions, dataset: Dataset
) -> tuple[ReturnRates, Floats | None, list[str]]:
    """The rates of return, any factors on a census's rates of moves, and notices."""
    is_census = dataset.migration_kind == "transitions" and dataset.migration is not None
    returning, factors, notices = assumptions.returning, None, list[str]()
    for _ in range(3 if is_census and dataset.home_figures else 1):  # each depends on the other
        if is_census:
            factors = hidden_moves(assumptions, returning, dataset.migration_interval, factors)
        if dataset.home_figures:
            fitted = _with_factors(assumptions, factors)
            returning, notices = _estimated(fitted, returning, dataset.home_figures)
    if is_census and dataset.home_figures:
        factors = hidden_moves(assumptions, returning, dataset.migration_interval, factors)
    if factors is not None:
        moves = np.asarray(assumptions.rates.migration) * _people(assumptions)[:, None]
        text = (
            "Returns hide moves from a census, so with memory its transitions need "
            f"{ratio((moves * factors).sum(), moves.sum(), 1):.2f} times as many yearly moves. "
            "The projection therefore differs from one without memory."
        )
        notices.append(Notice(text, raises_moves=True))
    return returning, factors, notices


def hidden_moves(
    assumptions: Assumptions, returning: ReturnRates, interval: int, start: Floats | None = None
) -> Floats:
    """Factors (origin, destination, sex, age) that keep the rates' transitions, given returns."""
    axes, people = assumptions.rates.axes, _people(assumptions)
    wanted, origins, bands = _transitions(assumptions, NO_RETURNS, interval)
    weights = people[origins][:, None][..., bands // axes.width]
    band_of_group = np.minimum(np.array(axes.ages) // _BAND, len(bands) - 1)
    first = 1 + (_FIRST_GUESS - 1) * min((interval - 1) / 4, 1)
    factors = np.full((len(people), *people.shape), first) if start is None else start
    for _ in range(_MOST_ROUNDS):
        found = _transitions(_with_factors(assumptions, factors), returning, interval)[0]
        totals = [(x * weights).sum(axis=(0, 1)) for x in (wanted, found)]
        step = np.tile(ratio(totals[0], totals[1], 1), (len(people), len(people), 1, 1))
        step[origins] *= ratio(wanted, found * step[origins], 1) ** _DAMPING
        factors = (factors * step[..., band_of_group]).clip(1 / _MOST_FACTOR, _MOST_FACTOR)
        if (np.abs(found - wanted) * weights).sum() <= _SETTLED * totals[0].sum():
            break
    return factors


def model_figures(
    assumptions: Assumptions, returning: ReturnRates, interval: int = 0
) -> dict[str, float]:
    """Those of `Dataset.home_figures` in the base year. REPEATS needs the longer `interval`."""
    rates, cohorts = assumptions.rates, homes_of(assumptions, returning)
    past, adult = cohorts.past, cohorts.adult - 1
    people = rates.axes.to_single_ages(_people(assumptions)).transpose(1, 2, 0)
    here = past.shares()[:, 1:] * people[:, :, None, None]  # (sex, age, recent, home, region)
    born = np.diff(past.birthplaces, prepend=0)
    by_birth = here[:, :adult].sum(axis=(0, 1, 2))
    by_birth += np.einsum("shr,shb->br", here[:, adult:, :, :-1].sum(axis=(1, 2)), born)
    nationals, emigrants = past.factors.emigrants.sum(axis=(0, 1))
    figures = {
        AWAY: 1 - ratio(np.trace(by_birth), by_birth[:-1].sum()),
        FOREIGN_EMIGRANTS: 1 - ratio(nationals, emigrants, 1),
        NATIONAL_IMMIGRANTS: ratio(past.factors.returns.sum(), rates.immigrants.sum()),
    }
    if interval:
        movers = []
        for years in (interval, 1):
            moved, origins, bands = _transitions(assumptions, returning, years)
            weights = _people(assumptions)[origins][..., bands // rates.axes.width]
            movers.append(np.average(moved.sum(axis=1), weights=weights))
        figures[REPEATS] = ratio(*movers)
    return {name: float(value) for name, value in figures.items()}


def _estimated(
    assumptions: Assumptions, start: ReturnRates, observed: Mapping[str, float]
) -> tuple[ReturnRates, list[str]]:
    """A figure that no rate within the bounds can meet identifies nothing, and is set aside."""
    from scipy.optimize import least_squares  # slow to import

    names = [name for name in _IDENTIFIES if name in observed]
    notices: list[str] = []
    interval = int(observed.get("interval", 0))

    def rates_at(logs: Floats) -> ReturnRates:
        values = {
            _IDENTIFIES[name][0]: float(x) for name, x in zip(names, np.exp(logs), strict=True)
        }
        return replace(assumptions.returning, **values, estimated=tuple(values))

    def misses(logs: Floats) -> Floats:
        found = model_figures(assumptions, rates_at(logs), interval)
        return np.array([found[name] / observed[name] - 1 for name in names])

    while names:
        first = np.log([getattr(start, _IDENTIFIES[name][0]) for name in names])
        bounds = np.log([_IDENTIFIES[name][1:] for name in names]).T
        fit = least_squares(
            misses, first, bounds=bounds, diff_step=0.02, ftol=1e-2, gtol=1e-4, max_nfev=12
        )
        if abs(miss := fit.fun[worst := int(np.abs(fit.fun).argmax())]) <= _CLOSE:
            return rates_at(fit.x), notices
        name = names.pop(worst)
        notices.append(
            f"The {name} is {observed[name]:.3g} in the data, and with these flows memory comes no "
            f"nearer than {observed[name] * (1 + miss):.3g}. So that figure is not used."
        )
    return assumptions.returning, notices


def _transitions(
    assumptions: Assumptions, returning: ReturnRates, years: int
) -> tuple[Floats, Integers, Integers]:
    """The share of each origin's survivors found in each other region, (origin, region, sex, band).

    With it come the origins, of which there may be a sample, and the first age of each band.
    """
    axes = assumptions.rates.axes
    regions, bands = len(axes.regions), np.arange(0, axes.open_age + 1, _BAND)
    origins = np.unique(np.linspace(0, regions - 1, min(regions, _MOST_ORIGINS)).astype(int))
    # Two cohorts stand for a band. One alone might never meet the age at which homes are settled.
    cohorts = (bands[:, None] + 1 + (_BAND - years) // 2 + [-2, 2]).clip(1, axes.open_age + 1)
    followed = homes_of(assumptions, returning).followed(origins, cohorts.ravel())
    found = next(islice(followed, years - 1, None))
    found = ratio(found, found.sum(axis=-1, keepdims=True)).transpose(0, 3, 1, 2)
    found = (found[..., ::2] + found[..., 1::2]) / 2
    found[np.arange(len(origins)), origins] = 0
    return found, origins, bands


def _with_factors(assumptions: Assumptions, factors: Floats | None) -> Assumptions:
    if factors is None:
        return assumptions
    rates = assumptions.rates
    return replace(
        assumptions, rates=replace(rates, migration=np.asarray(rates.migration) * factors)
    )


def _people(assumptions: Assumptions) -> Floats:
    return assumptions.rates.population.sum(axis=-1)
