"""Forecasts beside what later happened."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calibration.census import census_table
from calibration.flow_arrays import without_diagonal
from calibration.flows import flow_period, loss_rates
from calibration.transitions import transition_probabilities
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.flow_tables import flows_of
from microsim.forecasting.forecaster import ForecastPath
from microsim.numbers import ratio


def region_error(forecast: Floats, observed: Floats) -> float:
    """The mean over inhabited regions of the absolute error in their total, as a percentage."""
    expected, seen = forecast.sum(axis=(1, 2)), observed.sum(axis=(1, 2))
    return float(100 * ratio(np.abs(expected - seen), seen).sum() / (np.count_nonzero(seen) or 1))


def population_errors(forecast: Floats, observed: Floats) -> dict[str, float]:
    """Percentage errors of a population (region, sex, age)."""
    expected, seen = forecast.sum(), observed.sum()
    return {
        "regions": region_error(forecast, observed),
        "shares": region_error(forecast * ratio(seen, expected), observed),
        "cells": _percent(np.abs(forecast - observed).sum(), seen),
        "total": _percent(expected - seen, seen),
    }


def total_errors(forecast: Floats, observed: Floats) -> dict[str, float]:
    """The same for totals (region,), which have no cells to score."""
    return population_errors(forecast[:, None, None], observed[:, None, None]) | {"cells": np.nan}


def flow_errors(forecast: Floats, observed: Floats) -> dict[str, float]:
    """Errors of flows (origin, destination), as percentages of all observed migrants."""
    error, seen = forecast - observed, observed.sum()
    return {
        "pairs": _percent(np.abs(error).sum(), seen),
        "net": _percent(np.abs(error.sum(axis=0) - error.sum(axis=1)).sum(), seen),
        "total": _percent(error.sum(), seen),
    }


def interval_scores(intervals: pd.DataFrame) -> pd.DataFrame:
    """By indicator and years ahead: how often the intervals held what happened, and their width.

    All are percentages, over inhabited regions and base years. `total_80` and `total_95` are the
    coverage for the whole system, which is the table's last region.
    """
    rows = intervals[intervals["central"] > 0]
    scores = rows[["indicator"]].assign(horizon=rows["year"] - rows["base_year"])
    whole = rows["region"] == intervals["region"].iloc[-1]
    for level in (80, 95):
        low, high = rows[f"low_{level}"], rows[f"high_{level}"]
        inside = 100.0 * rows["observed"].between(low, high)
        scores[f"covered_{level}"] = inside.mask(whole)
        scores[f"half_width_{level}"] = (50 * (high - low) / rows["central"]).mask(whole)
        scores[f"total_{level}"] = inside.where(whole)
    groups = scores.groupby(["horizon", "indicator"], sort=False)
    means = groups.mean().assign(cases=groups["covered_80"].count()).reset_index()
    return means.sort_values("horizon", kind="stable", ignore_index=True)


def compare_flows(
    dataset: Dataset, start: int, forecasts: list[ForecastPath]
) -> tuple[Floats, list[Floats]]:
    """A later period's observed migrants (origin, destination), and each forecast of them.

    A census misses some people, so its transitions are forecast for its own row sums.
    """
    interval, base_year = dataset.migration_interval, forecasts[0].base_year
    if dataset.migration_kind == "moves":
        first = start - base_year
        observed = np.asarray(flows_of(flow_period(dataset, start).moves).between())
        return observed, [each.flows[first : first + interval].sum(axis=0) for each in forecasts]
    table, _ = census_table(dataset, start, loss_rates(replace(dataset, base_year=base_year)))

    def expected(forecast: ForecastPath) -> Floats:
        rates = forecast.schedule.assumed(start + interval // 2).rates
        moves = forecast.move_rates(range(start, start + interval))
        losses = rates.mortality + rates.emigration
        chances = transition_probabilities(dataset.axes, moves, losses, interval)
        return without_diagonal(np.einsum("osa,odsa->od", table.sum(axis=1), chances))

    return without_diagonal(table.sum(axis=(2, 3))), [expected(each) for each in forecasts]


def _percent(part: float, whole: float) -> float:
    return float(ratio(100 * part, whole, np.nan))
