"""Forecasts beside what later happened."""

import numpy as np

from calibration.arrays import ratio, without_diagonal
from calibration.census import census_table
from calibration.flows import flow_period, loss_rates
from calibration.forecast import Forecast
from calibration.transitions import transition_probabilities
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset


def region_error(forecast: Floats, observed: Floats) -> float:
    """The mean over inhabited regions of the absolute error in their total, as a percentage."""
    expected, seen = forecast.sum(axis=(1, 2)), observed.sum(axis=(1, 2))
    return float(100 * ratio(np.abs(expected - seen), seen).sum() / max(np.count_nonzero(seen), 1))


def population_errors(forecast: Floats, observed: Floats) -> dict[str, float]:
    """Percentage errors of a population (region, sex, age)."""
    expected, seen = forecast.sum(), observed.sum()
    return {
        "regions": region_error(forecast, observed),
        "shares": region_error(forecast * ratio(seen, expected), observed),
        "cells": _percent(np.abs(forecast - observed).sum(), seen),
        "total": _percent(expected - seen, seen),
    }


def flow_errors(forecast: Floats, observed: Floats) -> dict[str, float]:
    """Errors of flows (origin, destination), as percentages of all observed migrants."""
    error, seen = forecast - observed, observed.sum()
    return {
        "pairs": _percent(np.abs(error).sum(), seen),
        "net": _percent(np.abs(error.sum(axis=0) - error.sum(axis=1)).sum(), seen),
        "total": _percent(error.sum(), seen),
    }


def compare_flows(
    dataset: Dataset, start: int, forecasts: list[Forecast]
) -> tuple[Floats, list[Floats]]:
    """A later period's observed migrants (origin, destination), and each forecast of them.

    A census misses some people, so its transitions are forecast for its own row sums.
    """
    interval = dataset.migration_interval
    if dataset.migration_kind == "moves":
        first = start - dataset.base_year
        observed = flow_period(dataset, start).moves.sum(axis=(2, 3))
        return observed, [each.flows[first : first + interval].sum(axis=0) for each in forecasts]
    table, _ = census_table(dataset, start, loss_rates(dataset))

    def expected(forecast: Forecast) -> Floats:
        rates = forecast.schedule.parameters.rates
        moves = forecast.move_rates(range(start, start + interval))
        losses = rates.mortality + rates.emigration
        chances = transition_probabilities(dataset.axes, moves, losses, interval)
        return without_diagonal(np.einsum("osa,odsa->od", table.sum(axis=1), chances))

    return without_diagonal(table.sum(axis=(2, 3))), [expected(each) for each in forecasts]


def _percent(part: float, whole: float) -> float:
    return float(100 * part / whole) if whole > 0 else float("nan")
