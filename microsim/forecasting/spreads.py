"""How far fertility, mortality and migration stray from a forecast, judged by the known years.

A few years say little about a variance. So each national one is the mean of what the data show and
of an assumed value, which counts as `PRIOR_YEARS` years of data (ours). Years that the trend leaves
out are left out here too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.forecasting.migration_trend import PERSISTENCE
from microsim.forecasting.outliers import robust_spread
from microsim.forecasting.past import YEARS, Past, Series, by_region
from microsim.forecasting.shrinkage import LEAST_YEARS, national_rates
from microsim.forecasting.unusual import UnusualYears, find_unusual, turnover
from microsim.numbers import ratio

PRIOR_YEARS = 5
ASSUMED_FERTILITY, ASSUMED_MORTALITY, ASSUMED_EXTERNAL = 0.03, 0.02, 0.002
MOMENTUM = 0.6  # assumed: the share of a year's change in log fertility that the next year repeats


@dataclass(frozen=True)
class RateSpread:
    size: float  # a standard deviation
    years: int = 0  # the known years behind it; with fewer than two it is wholly assumed


@dataclass(frozen=True)
class Spreads:
    fertility: RateSpread = RateSpread(ASSUMED_FERTILITY)  # of a year's change in the log rates
    mortality: RateSpread = RateSpread(ASSUMED_MORTALITY)  # the same, about their trend
    external: RateSpread = RateSpread(
        ASSUMED_EXTERNAL
    )  # of net migration per person, about its mean
    mean_error: float = 1.0  # that of the mean itself, as a share of `external`
    regional: Floats | float = 0.0  # of each region's growth rate less the nation's, beyond chance
    turnover: float = 0.0  # moves in and out per person-year, as the regions' swings show them

    def paths(self, regions: int, normal: "Normal") -> Iterator[tuple[Floats, ...]]:
        """Year by year, each draw's departures from the central path.

        They are in log fertility (draw,), log mortality (draw,), external migration per person
        (draw,) and each region's own net migration per person (region, draw).
        """
        slope = normal() * self.mortality.size / np.sqrt(self.mortality.years + PRIOR_YEARS)
        mean = normal() * self.external.size * self.mean_error
        change = normal() * self.fertility.size
        fertility = mortality = external = own = 0 * mean
        fresh = np.sqrt(1 - PERSISTENCE**2)  # keeps a reverting path's long-run spread at 1
        while True:
            change = MOMENTUM * change + np.sqrt(1 - MOMENTUM**2) * self.fertility.size * normal()
            fertility = fertility + change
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
        self.draws, self.random = draws, np.random.default_rng(seed)

    def __call__(self, *shape: int) -> Floats:
        half = self.random.standard_normal((*shape, (self.draws + 1) // 2), dtype=np.float32)
        both = [np.zeros_like(half[..., :1]), half, -half[..., : self.draws // 2]]
        return np.concatenate(both, axis=-1)


def fit_spreads(dataset: Dataset | None, past: Past | None = None) -> Spreads:
    if dataset is None:
        return Spreads()
    past = past or Past(dataset)
    unusual = find_unusual(past)
    return Spreads(
        _walk(past, unusual, "births", ASSUMED_FERTILITY),
        _walk(past, unusual, "deaths", ASSUMED_MORTALITY),
        *_external(past, unusual),
        *_regional(past.known, unusual),
    )


def _walk(past: Past, unusual: UnusualYears, table: str, assumed: float) -> RateSpread:
    """From each year's events over those that the mean rates of all the years would give."""
    counts: Series = getattr(past, table)
    measured = past.measured(getattr(past.known, table), counts)
    years = [x for x in measured if x not in unusual.left_out(table) and counts[x].any()]
    if len(years) < 2:
        return RateSpread(assumed)
    rates, gaps = national_rates(past, counts, years), np.diff(years)
    events = np.array([counts[year].sum() for year in years])
    expected = [(rates * past.exposure(year)[:, : len(rates)]).sum() for year in years]
    changes, count = np.diff(np.log(ratio(events, expected, 1.0))), len(gaps)
    if table == "deaths":  # the trend follows their fall, but no change in fertility
        changes, count = changes - gaps * changes.sum() / gaps.sum(), count - 1
    # The chance of small numbers is added to the draws apart, and must not count twice.
    chance = (1 / events[1:] + 1 / events[:-1]) / gaps
    squares = max((changes**2 / gaps).sum() - count * chance.mean(), 0)
    return RateSpread(_blended(squares, count, assumed), len(years))


def _external(past: Past, unusual: UnusualYears) -> tuple[RateSpread, float]:
    gone = unusual.left_out("external", *("population", "migration") * past.infers_external)
    years = [year for year in past.net_external if year not in gone]
    if len(years) < 2:
        return RateSpread(ASSUMED_EXTERNAL), 1.0
    net = [ratio(past.net_external[year].sum(), past.exposure(year).sum()) for year in years]
    # Neighbouring years are alike, so they stray less from their own mean than from the true one.
    alike = float((PERSISTENCE ** np.abs(np.subtract.outer(years, years))).mean())
    size = _blended(len(years) * np.var(net), len(years) * (1 - alike), ASSUMED_EXTERNAL)
    return RateSpread(size, len(years)), alike**0.5


def _regional(known: Dataset, unusual: UnusualYears) -> tuple[Floats | float, float]:
    """Births and deaths change slowly, so swings in relative growth are taken for migration."""
    years = np.array([year for year in sorted(known.population) if year >= known.base_year - YEARS])
    sound = ~np.isin(years[:-1], list(unusual.left_out("population")))
    if sound.sum() + 1 < LEAST_YEARS or len(known.axes.regions) == 1:
        return 0.0, 0.0
    totals = np.array([by_region(known.population[year].sum(axis=-1)) for year in years])
    shares, gaps = ratio(totals, totals.sum(axis=1, keepdims=True)), np.diff(years)[:, None]
    growth = ratio(np.diff(shares, axis=0), gaps * (shares[1:] + shares[:-1]) / 2)[sound]
    people, length = totals[1:][sound], int(np.median(gaps))
    moves = turnover(growth * people, people, length)
    # The median passes over a single jump, such as a change of boundary.
    swings = robust_spread(growth - np.median(growth, axis=0))
    chance = ratio(moves / length, people.mean(axis=0))
    # From so few years, a spread that is all chance often comes out at twice its variance.
    return np.sqrt(np.maximum(swings**2 - 2 * chance, 0)), moves


def _blended(squares: float, count: float, assumed: float) -> float:
    return float(np.sqrt((squares + PRIOR_YEARS * assumed**2) / (count + PRIOR_YEARS)))
