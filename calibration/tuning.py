"""Choose a forecast's method by backtests within the data known in its base year (ours)."""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from calibration.forecast import Forecaster, Method
from calibration.known import unknown_in
from calibration.scoring import region_error
from microsim.data.dataset import Dataset

_LOOK_BACK, _HORIZON = 20, 10  # years
_MOST_ORIGINS = 4
_WORTHWHILE = 0.02  # the share of the error that a change must remove to be adopted


@dataclass(frozen=True)
class Trial:
    setting: str
    value: Any
    error: float  # the mean of `region_error` over the earlier forecasts
    chosen: bool


@dataclass(frozen=True)
class Tuning:
    method: Method
    origins: tuple[int, ...] = ()  # the earlier base years
    trials: tuple[Trial, ...] = ()


def untuned(conditional: bool = False) -> Tuning:
    """The latest known rates, which follow the economy at once if the forecast is told it."""
    return Tuning(Method(lag=0 if conditional else None))


def choose_method(known: Dataset, conditional: bool = False) -> Tuning:
    """Try one setting at a time, keeping the best value of each, from constant rates onwards.

    `known` must hold nothing from after its base year: see `calibration.known`.
    """
    method = untuned(conditional).method
    origins = _origins(known)
    if not origins:
        return Tuning(method)
    forecasters = [Forecaster(known, origin, conditional) for origin in origins]

    @cache
    def error(candidate: Method) -> float:
        return float(np.mean([e for each in forecasters for e in _errors(each, candidate, known)]))

    trials = []
    for setting, values in _candidates(known, conditional).items():
        options = [replace(method, **{setting: value}) for value in values]
        for option in options:
            if error(option) < (1 - _WORTHWHILE) * error(method):
                method = option
        trials += [Trial(setting, getattr(o, setting), error(o), o == method) for o in options]
    return Tuning(method, origins, tuple(trials))


def _origins(known: Dataset) -> tuple[int, ...]:
    years = [
        year
        for year in sorted(known.population)
        if known.base_year - _LOOK_BACK <= year < known.base_year and not unknown_in(known, year)
    ]
    picks = np.linspace(0, len(years) - 1, min(len(years), _MOST_ORIGINS)).round()
    return tuple(years[int(pick)] for pick in picks)


def _candidates(known: Dataset, conditional: bool) -> dict[str, tuple[Any, ...]]:
    """Each setting's values, the plainest first."""
    candidates: dict[str, tuple[Any, ...]] = {}
    if known.migration or known.immigrants or known.emigrants:
        candidates["migration_years"] = (1, 3, 5, 10)
    candidates["vital_years"] = (1, 3, 10)
    if known.migration:
        candidates |= {"shrinkage": (0.0, 0.25, 0.5, 0.75), "smooth": (False, True)}
    if known.migration and known.economy:
        candidates["lag"] = (0, 1, 3) if conditional else (None, 0, 1, 3)
    return candidates


def _errors(forecaster: Forecaster, method: Method, known: Dataset) -> list[float]:
    origin = forecaster.known.base_year
    later = sorted(year for year in known.population if year > origin)
    targets = [year for year in later if year <= origin + _HORIZON] or later[:1]
    population = forecaster.model(method, targets[-1] - origin).population
    return [
        region_error(population[year - origin], known.population[year].sum(axis=-1))
        for year in targets
    ]
