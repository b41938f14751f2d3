"""Prediction intervals about a central path, and the chance of passing a threshold."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from microsim.ageing.dimensions import region_labels
from microsim.assumptions.calibration import Calibration
from microsim.data.areas import NO_AREAS, Areas
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.errors import InputError
from microsim.forecasting.futures import LEAST_WIDTH, draw_populations
from microsim.forecasting.spreads import Normal, Spreads, fit_spreads
from microsim.macro.trajectory import Trajectory
from microsim.memory import available_bytes, release_memory
from microsim.tabulation.derived import BandSource, band_shares, indicator_weights
from microsim.tabulation.long_tables import long_table

POPULATION = "population"
DRAWS, LEAST_DRAWS, MOST_DRAWS = 1000, 2, 100_000
QUANTILES = {"low_80": 0.1, "high_80": 0.9, "low_95": 0.025, "high_95": 0.975}


@dataclass(frozen=True)
class Intervals:
    """Each indicator in each draw. The `regions` end with any `areas`, and the whole system."""

    years: range
    regions: tuple[str, ...]
    indicators: tuple[str, ...]
    central: Floats  # (year, region, indicator)
    draws: NDArray  # (year, region, indicator, draw), as ratios to `central` where that is positive
    spreads: Spreads
    areas: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """forecast.csv. With few draws an end could fall on the wrong side of the central path."""
        ends = np.stack([_quantiles(year) for year in self.draws])
        columns = {"central": self.central}
        for index, (name, level) in enumerate(QUANTILES.items()):
            outer = np.minimum if level < 0.5 else np.maximum
            columns[name] = outer(ends[:, index] * self.central, self.central)
        labels = {"year": self.years, "region": self.regions, "indicator": self.indicators}
        return long_table(labels, {name: values.round(8) for name, values in columns.items()})

    @property
    def proper(self) -> slice:
        """The places of the data's own regions."""
        return slice(-1 - len(self.areas))

    def paths(self, region: str, indicator: str = POPULATION) -> Floats:
        """(year, draw)"""
        at = slice(None), self.regions.index(region), self.indicators.index(indicator)
        return self.draws[at] * self.central[at][:, None]


def _quantiles(draws: NDArray) -> Floats:
    """(level, ...): as `np.quantile` gives them along the last axis, but a full sort is faster."""
    places = np.array([*QUANTILES.values()]) * (draws.shape[-1] - 1)
    below, ordered = places.astype(int), np.sort(draws, axis=-1)
    low, high = ordered[..., below].astype(float), ordered[..., below + 1]
    return np.moveaxis(low + (places - below) * (high - low), -1, 0)


def indicator_values(people: NDArray, weights: Floats, areas: Areas = NO_AREAS) -> Floats:
    """(region, indicator, ...) with the areas and the whole, of people (region, sex, age, ...)."""
    by_cell = weights.astype(people.dtype).swapaxes(0, 1).reshape(len(people), len(weights), -1)
    regions = by_cell @ people.reshape(len(people), by_cell.shape[-1], -1)
    regions = regions.reshape(*regions.shape[:2], *people.shape[3:])
    return areas.with_totals(np.maximum(regions, 0), axis=0)


def all_weights(
    schedule: Calibration,
    year: int,
    dataset: Dataset | None,
    bands: BandSource = (),
    shares: Floats | None = None,
) -> dict[str, Floats]:
    axes = schedule.axes
    return {
        POPULATION: np.ones(axes.shape),
        **indicator_weights(axes, year, dataset, bands, shares),
    }


def check_draws(draws: int, shape: tuple[int, ...] = (0, 0, 0), kept: int = 0) -> None:
    """`shape` is that of one draw's people, and `kept` the values of it that are kept."""
    if isinstance(draws, bool) or not isinstance(draws, int | np.integer):
        raise InputError(f"draws: must be a whole number, not {draws!r}.")
    if not LEAST_DRAWS <= draws <= MOST_DRAWS:
        raise InputError(f"draws: must be from {LEAST_DRAWS} to {MOST_DRAWS:,}, not {draws:,}.")
    each = 4 * (2 * int(np.prod(shape)) + kept)
    if each * draws > (free := available_bytes()):
        raise InputError(
            f"draws: {draws:,} need about {each * draws / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB is free. --draws {int(0.8 * free / each)} would fit."
        )


def prediction_intervals(
    schedule: Calibration,
    central: Trajectory,
    dataset: Dataset | None,
    draws: int = DRAWS,
    seed: int = 1,
    bands: BandSource = (),
    progress: Callable[[int, int], None] = lambda done, total: None,
    least_width: float = LEAST_WIDTH,
    spreads: Spreads | None = None,
) -> Intervals:
    """Draw futures about a central path. Nothing is written.

    Args:
        schedule: The rates of each year ahead.
        central: Its expected values.
        dataset: The past that gives the spreads, the areas, and the rates of headship and the
            like, of which each year takes the latest. Without it all spreads are assumed.
        draws: How many futures.
        seed: The same seed gives the same futures.
        bands: A user's own bands of age.
        progress: Told the years done, and their total.
        least_width: Of a region's 80% interval, in logs and for each year ahead.
        spreads: Those of `dataset`, if they have been fitted already.
    """
    axes, first = central.axes, central.base_year
    years = range(first, first + central.years + 1)
    names = tuple(all_weights(schedule, first, dataset, bands))
    areas = dataset.areas if dataset else NO_AREAS
    labels = region_labels((*axes.regions, *areas.names))
    shape = len(years), len(labels), len(names)
    check_draws(draws, central.population.shape[1:4], int(np.prod(shape)))
    spreads = spreads or fit_spreads(dataset)
    release_memory()
    futures = draw_populations(
        central,
        lambda year: schedule.assumed(year).rates,
        spreads,
        Normal(draws, seed),
        least_width,
    )
    values, drawn = np.empty(shape), np.ones((*shape, draws), dtype=np.float32)
    shares = band_shares(central.population.sum(axis=-1), axes, bands)
    for elapsed, expected in enumerate(central.by_age_group()):
        progress(elapsed, central.years)
        named = all_weights(schedule, first + elapsed, dataset, bands, next(shares))
        weights = np.array([*named.values()])
        values[elapsed] = indicator_values(expected, weights, areas)
        if elapsed:
            people = next(futures).transpose(2, 0, 1, 3)  # a view, with its cells by age and sex
            found = indicator_values(people, weights[..., axes.group_of_age].swapaxes(2, 3), areas)
            np.divide(found[..., 1:], found[..., :1], out=drawn[elapsed], where=found[..., :1] > 0)
    return Intervals(years, labels, names, values, drawn, spreads, areas.names)
