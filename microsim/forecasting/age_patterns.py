"""The age patterns along which life expectancy, net migration and dwellings are met."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from calibration.flows import rates_without_moves
from calibration.rogers_castro import RogersCastro
from microsim.assumptions.goals import Patterns
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.forecasting.past import Past
from microsim.forecasting.trend import fit_slope
from microsim.forecasting.unusual import unusual_deaths
from microsim.macro.rogers import leslie_projection
from microsim.numbers import ratio
from microsim.tabulation.derived import indicator_weights

_LEAST_DECLINE = 0.1  # of the mean: with none at some ages, a long life could be out of reach
_SMOOTHED_OVER = 15  # years of age on either side
_LONGEST_GAP = 10  # years between the two populations of a residual
_RESIDUAL_UP_TO = 75  # beyond this age, a residual is mostly error in the deaths
_LEAST_RESIDUAL = 1e-4  # of the population; a smaller one shows no migrants


def find_patterns(rates: Rates, dataset: Dataset | None) -> Patterns:
    people = rates.population.sum(axis=(0, 3))
    external = rates.immigrants.sum(axis=0) + (rates.emigration * rates.population.sum(-1)).sum(0)
    patterns = Patterns(migrants=RogersCastro().by_group(rates.axes))
    # Earlier years' rows may have faults that no run from the base year needs to mind.
    if external.any():
        patterns = Patterns(migrants=ratio(external, people), migrants_from="table")
    elif dataset is not None:
        with suppress(InputError):
            if (residual := _residual(dataset)) is not None:
                patterns = Patterns(migrants=ratio(residual, people), migrants_from="residual")
    if dataset is not None and len(dataset.deaths.by_year) > 1:
        with suppress(InputError):
            past = Past(dataset)
            fall = -fit_slope(past, unusual_deaths(past))[0]
            if np.ptp(fall):
                fall = _smoothed(fall, rates.axes.ages)
                shape = ratio(fall, fall.mean(axis=1, keepdims=True), 1)
                patterns = replace(patterns, decline=np.maximum(shape, _LEAST_DECLINE))
    return replace(
        patterns, headship=indicator_weights(rates.axes, rates.base_year, dataset).get("households")
    )


def _residual(dataset: Dataset) -> Floats | None:
    """The nation's net migrants (sex, age), at the ages where they have the sign of their sum."""
    axes = dataset.axes
    *earlier, last = sorted(year for year in dataset.population if year <= dataset.base_year)
    gaps = [last - year for year in earlier if (last - year) % axes.width == 0]
    if not gaps or (gap := min(gaps)) > _LONGEST_GAP:
        return None
    closed = leslie_projection(rates_without_moves(replace(dataset, base_year=last - gap)), gap)
    residual = (dataset.population[last].sum(axis=-1) - closed[-1]).sum(axis=0)
    ages = np.array(axes.ages)
    residual[:, ages >= min(_RESIDUAL_UP_TO, axes.open_age)] = 0
    # That of the children born since is mostly error in the births, so the next age's stands in.
    residual[:, ages < gap] = residual[:, [min(gap // axes.width, len(ages) - 1)]]
    if abs(residual.sum()) < _LEAST_RESIDUAL * closed[-1].sum():
        return None
    # Migrants moved half the gap ago, on average, and were that much younger.
    moved = np.array([np.interp(ages + gap / 2, ages, by_age) for by_age in residual])
    moved = np.maximum(moved * np.sign(residual.sum()), 0)
    return moved if moved.any() else None


def _smoothed(by_age: Floats, ages: tuple[int, ...]) -> Floats:
    """One age's slope is mostly noise, which a large shift would turn into a jagged life table."""
    weights = np.maximum(1 - np.abs(np.subtract.outer(ages, ages)) / _SMOOTHED_OVER, 0)
    return by_age @ weights / weights.sum(axis=0)
