"""How far fertility, mortality and migration stray from a forecast, judged by the known years.

A few years say little about a variance. So each national one is the mean of what the data show and
of an assumed value, which counts as `PRIOR_YEARS` years of data (ours).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.observed import exposure
from microsim.forecasting.known import history
from microsim.forecasting.trend import LEAST_YEARS, PERSISTENCE, SLOPE_YEARS, measured_years, yearly
from microsim.numbers import ratio

PRIOR_YEARS = 5
ASSUMED_FERTILITY, ASSUMED_MORTALITY, ASSUMED_EXTERNAL = 0.03, 0.02, 0.002


@dataclass(frozen=True)
class Spread:
    size: float  # a standard deviation
    years: int = 0  # the known years behind it; with fewer than two it is wholly assumed


@dataclass(frozen=True)
class Spreads:
    fertility: Spread = Spread(ASSUMED_FERTILITY)  # of a year's change in the log rates
    mortality: Spread = Spread(ASSUMED_MORTALITY)  # the same, about their trend
    external: Spread = Spread(ASSUMED_EXTERNAL)  # of net migration per person, about its mean
    mean_error: float = 1.0  # that of the mean itself, as a share of `external`
    regional: Floats | float = 0.0  # of each region's growth rate less the nation's

    def paths(self, regions: int, normal: "Normal") -> Iterator[tuple[Floats, ...]]:
        """Year by year, each draw's departures from the central path.

        They are in log fertility (draw,), log mortality (draw,), external migration per person
        (draw,) and each region's own net migration per person (region, draw).
        """
        slope = normal() * self.mortality.size / np.sqrt(self.mortality.years + PRIOR_YEARS)
        mean = normal() * self.external.size * self.mean_error
        fertility = mortality = external = own = 0 * mean
        fresh = np.sqrt(1 - PERSISTENCE**2)  # keeps a reverting path's long-run spread at 1
        while True:
            fertility = fertility + self.fertility.size * normal()
            mortality = mortality + slope + self.mortality.size * normal()
            external = mean + PERSISTENCE * (external - mean)
            external = external + fresh * self.external.size * normal()
            own = PERSISTENCE * own + fresh * np.reshape(self.regional, (-1, 1)) * normal(regions)
            yield fertility, mortality, external, own


class Normal:
    """Standard normal numbers along a last axis of draws.

    Draw 0 is always zero, and so follows the central path. The others come in opposite pairs, which
    keeps even a few draws centred on it.
    """

    def __init__(self, draws: int, seed: int) -> None:
        self.draws, self._random = draws, np.random.default_rng(seed)

    def __call__(self, *shape: int) -> Floats:
        half = self._random.standard_normal((*shape, (self.draws + 1) // 2), dtype=np.float32)
        both = [np.zeros_like(half[..., :1]), half, -half[..., : self.draws // 2]]
        return np.concatenate(both, axis=-1)


def fit_spreads(dataset: Dataset | None) -> Spreads:
    if dataset is None:
        return Spreads()
    known = history(dataset)
    return Spreads(
        _walk(known, "births", ASSUMED_FERTILITY),
        _walk(known, "deaths", ASSUMED_MORTALITY),
        *_external(known),
        regional=_regional(known),
    )


def _walk(known: Dataset, table: str, assumed: float) -> Spread:
    """From the events that each year's rates would give in the base year's population."""
    series, people = yearly(known, table, SLOPE_YEARS), exposure(known, known.base_year)
    people = people[:, 0] if table == "births" else people
    years = measured_years(known, getattr(known, table), series)
    totals = {year: total for year in years if (total := (series[year] * people).sum()) > 0}
    if len(totals) < 2:
        return Spread(assumed)
    events, gaps = np.array(list(totals.values())), np.diff(list(totals))
    changes, count = np.diff(np.log(events)), len(gaps)
    if table == "deaths":  # the trend follows their fall, but no change in fertility
        changes, count = changes - gaps * changes.sum() / gaps.sum(), count - 1
    # The chance of small numbers is added to the draws apart, and must not count twice.
    chance = (1 / events[1:] + 1 / events[:-1]) / gaps
    squares = max((changes**2 / gaps).sum() - count * chance.mean(), 0)
    return Spread(_blended(squares, count, assumed), len(totals))


def _external(known: Dataset) -> tuple[Spread, float]:
    arrivals = yearly(known, "immigrants", SLOPE_YEARS)
    leaving = yearly(known, "emigrants", SLOPE_YEARS)
    years = sorted(set(arrivals or leaving) & set(leaving or arrivals))
    if len(years) < 2:
        return Spread(ASSUMED_EXTERNAL), 1.0
    net = []
    for year in years:
        people = exposure(known, year)
        gained = np.sum(arrivals.get(year, 0)) - (leaving.get(year, 0) * people).sum()
        net.append(ratio(gained, people.sum()))
    # Neighbouring years are alike, so they stray less from their own mean than from the true one.
    alike = float((PERSISTENCE ** np.abs(np.subtract.outer(years, years))).mean())
    size = _blended(len(years) * np.var(net), len(years) * (1 - alike), ASSUMED_EXTERNAL)
    return Spread(size, len(years)), alike**0.5


def _regional(known: Dataset) -> Floats | float:
    """Births and deaths change slowly, so swings in relative growth are taken for migration."""
    years = [year for year in sorted(known.population) if year >= known.base_year - SLOPE_YEARS]
    if len(years) < LEAST_YEARS:
        return 0.0
    totals = np.array([known.population[year].sum(axis=(1, 2, 3)) for year in years])
    shares = ratio(totals, totals.sum(axis=1, keepdims=True))
    gaps = np.diff(years)[:, None]
    growth = ratio(np.diff(shares, axis=0), gaps * (shares[1:] + shares[:-1]) / 2)
    # The median passes over a single jump, such as a change of boundary. 1.4826 makes it an SD.
    return 1.4826 * np.median(np.abs(growth - np.median(growth, axis=0)), axis=0)


def _blended(squares: float, count: float, assumed: float) -> float:
    return float(np.sqrt((squares + PRIOR_YEARS * assumed**2) / (count + PRIOR_YEARS)))
