"""Fit the Rogers-Castro schedule of migration by age."""

from dataclasses import astuple
from functools import lru_cache

import numpy as np

from microsim.data.age_schedule import OPEN_SPAN, RogersCastro, group_spans
from microsim.data.axes import Axes, Floats

__all__ = ["OPEN_SPAN", "RogersCastro", "fit_schedule", "group_spans"]

# Bounds of the search, in the order of the fields, for a schedule scaled to the standard's level.
_LOWER = np.array([1e-5, 0.01, 1e-5, 0.02, 10.0, 0.05, 1e-6, 1e-6, 0.05, 52.0, 0.05])
_UPPER = np.array([1.0, 0.3, 2.0, 0.6, 40.0, 2.0, 0.1, 0.5, 1.0, 75.0, 1.0])
_RETIREMENT_START = (0.005, 0.2, 62.0, 0.3)
_LEVELS = [0, 2, 6, 7]
_BASIC = 7


def fit_schedule(axes: Axes, movers: Floats, exposure: Floats) -> RogersCastro:
    """Fit a schedule by Poisson maximum likelihood.

    `movers` is (row,). `exposure` is (row, age): the person-years that each row spent in each age
    group, so a row may be an age group or a census cohort. A retirement peak is kept where it
    lowers the deviance by more than twice the dispersion for each of its four parameters. With too
    few rows or movers to fit a shape, only the level of the standard schedule is fitted.
    """
    at_risk = exposure.sum(axis=1) > 0
    movers, exposure = movers[at_risk], exposure[at_risk]
    best = np.array(astuple(RogersCastro()))
    standard = (exposure @ RogersCastro().by_group(axes)).sum()
    scale = movers.sum() / standard if standard > 0 else 0.0
    if np.count_nonzero(movers) > _BASIC:
        best = np.array(
            _best_shape(axes, movers.astype(float).tobytes(), (exposure * scale).tobytes())
        )
    best[_LEVELS] *= scale
    return RogersCastro(*best.tolist())


@lru_cache(maxsize=16)
def _best_shape(axes: Axes, of_movers: bytes, of_exposure: bytes) -> Floats:
    """It is kept, since memory has a census's rates estimated twice."""
    movers, standard = np.frombuffer(of_movers), np.array(astuple(RogersCastro()))
    exposure = np.frombuffer(of_exposure).reshape(len(movers), -1)
    basic, basic_deviance = _search(axes, movers, exposure, standard[:_BASIC])
    spare_rows = len(movers) - len(standard)
    if spare_rows >= 4:
        full, deviance = _search(axes, movers, exposure, np.append(basic, _RETIREMENT_START))
        dispersion = max(deviance / spare_rows, 1.0)
        if basic_deviance - deviance > 2 * len(_RETIREMENT_START) * dispersion:
            return full
    return np.append(basic, standard[_BASIC:])


def _search(axes: Axes, movers: Floats, exposure: Floats, start: Floats) -> tuple[Floats, float]:
    """The parameters of least Poisson deviance, and that deviance."""
    from scipy.optimize import least_squares  # slow to import, and many runs fit nothing

    def deviance_residuals(logs: Floats) -> Floats:
        expected = exposure @ RogersCastro(*np.exp(logs)).by_group(axes)
        excess = movers - expected
        deviance = movers * np.log(np.maximum(movers, 1e-300) / expected) - excess
        return np.sign(excess) * np.sqrt(2 * np.maximum(deviance, 0))

    bounds = np.log(_LOWER[: len(start)]), np.log(_UPPER[: len(start)])
    first = np.clip(np.log(start), *bounds)
    found = least_squares(deviance_residuals, first, bounds=bounds, ftol=1e-6, max_nfev=80)
    return np.exp(found.x), 2 * found.cost
