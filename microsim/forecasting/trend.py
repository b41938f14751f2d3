"""Rates for the years ahead, extrapolated from the known years by one fixed recipe (ours).

Unusual years are treated first. Then fertility keeps its latest level, death rates fall as the
nation's have, and migration is the mean of up to ten years. Each region's rates are shrunk by its
size. The constants are the same for every data set: choosing them by backtests did worse.
"""

from dataclasses import dataclass, replace

import numpy as np

from calibration.flows import Period
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.observed import rates_without_moves
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.forecasting import shrinkage
from microsim.forecasting.known import unknown_in
from microsim.forecasting.migration_trend import MigrationTrend, fit_migration
from microsim.forecasting.past import Past
from microsim.forecasting.unusual import Treatment, UnusualYears, find_unusual
from microsim.limits import MAX_RATE
from microsim.notices import NoticeKind, as_notices, without_kind

LEVEL_YEARS = 3  # of death rates


@dataclass(frozen=True)
class Trend:
    latest: Rates  # the base year's people, with the trend's fertility and its mean moves
    mortality: Floats  # (region, sex, age), as it stood in `mortality_year`
    slope: Floats  # (sex, age): the yearly change in the log death rates
    migration: MigrationTrend
    past: Past
    unusual: UnusualYears
    # The years behind the nation's levels and the slope. An assumed slope has none.
    birth_years: tuple[int, ...]
    death_years: tuple[int, ...]
    slope_years: tuple[int, ...]

    @property
    def mortality_year(self) -> float:
        return float(np.mean(self.death_years))

    @property
    def periods(self) -> tuple[Period, ...]:
        return self.migration.periods

    def rates_in(self, year: int) -> Rates:
        return replace(
            self.latest,
            mortality=self.mortality * np.exp(self.slope * (year - self.mortality_year)),
            migration=self.migration.moves_in(year),
            immigrants=self.migration.immigrants.in_year(year),
            emigration=self.migration.emigration.in_year(year),
        )

    def ahead(self, years: int, population: Floats | None = None) -> list[Rates]:
        """Entry k holds during the base year + k. They may all share a given `population`."""
        people = self.latest.population if population is None else population
        first = self.latest.base_year
        return [replace(self.rates_in(first + k), population=people) for k in range(years)]


def trend_rates(dataset: Dataset, rates: Rates, years: int, smooth: bool = False) -> list[Rates]:
    """The trend's rates, of which entry k holds during the year `rates.base_year + k`.

    Args:
        dataset: The tables. Only what was known in the base year is read.
        rates: The base year's, for their population. Their rates may rest on later tables, so
            every one of them is estimated anew, those of moves included.
        years: How many years to give.
        smooth: Whether to give sparse flows small rates in place of zeros.
    """
    trend = fit_trend(replace(dataset, base_year=rates.base_year), smooth)
    return trend.ahead(years, rates.population)


def fit_trend(dataset: Dataset, smooth: bool = False, past: Past | None = None) -> Trend:
    """`past` is that of the same data set and smoothing, if the caller needs it too."""
    if dataset.migration_inferred and dataset.base_year == min(dataset.population):
        raise InputError(*unknown_in(dataset, dataset.base_year))
    past = past or Past(dataset, smooth)
    unusual, latest = find_unusual(past), rates_without_moves(past.known)
    fertility, birth_years = _fertility(past, unusual)
    usual = usual_years(past, unusual, "deaths")
    death_years = shrinkage.level_years(past.deaths, usual, LEVEL_YEARS)
    mortality = shrinkage.regional_rates(
        past,
        past.deaths,
        shrinkage.national_mortality(past, death_years),
        usual,
        lambda year: unusual.kept("deaths", year),
    )
    slope, slope_years = fit_slope(past, unusual)
    migration = fit_migration(past, unusual)
    # Asked for the base year, each table would say that it ends the year before.
    notices = without_kind(latest.notices, NoticeKind.EARLIER_ROWS)
    notices = as_notices(notices, *(period.notices for period in migration.periods[-1:]))
    return Trend(
        replace(latest, fertility=fertility, migration=migration.moves[0], notices=notices),
        np.minimum(mortality, MAX_RATE),
        slope,
        migration,
        past,
        unusual,
        tuple(birth_years),
        tuple(death_years),
        tuple(slope_years),
    )


def fit_slope(past: Past, unusual: UnusualYears) -> tuple[Floats, list[int]]:
    """The yearly change in the log death rates (sex, age), and the years behind it, if any."""
    measured = past.measured(past.known.deaths, past.deaths)
    years = [year for year in usual_years(past, unusual, "deaths") if year in measured]
    if (slope := shrinkage.mortality_slope(past, years)) is None:
        return np.full(past.known.axes.shape[1:], shrinkage.ASSUMED_SLOPE), []
    return slope, years


def usual_years(past: Past, unusual: UnusualYears, table: str) -> list[int]:
    """The years of births or deaths that are not left out."""
    if years := sorted(getattr(past, table).keys() - unusual.left_out(table)):
        return years
    raise InputError(
        f"dataset.toml, history.leave_out.{table}: leaves out every year that was known in "
        f"{past.known.base_year}. Keep at least one."
    )


def _fertility(past: Past, unusual: UnusualYears) -> tuple[Floats, list[int]]:
    usual = usual_years(past, unusual, "births")
    halved = any(each.treatment == Treatment.HALF_WEIGHT for each in unusual.found)
    years = shrinkage.level_years(past.births, usual, 1 + halved)
    national = shrinkage.national_rates(past, past.births, years)
    rates = shrinkage.regional_rates(
        past, past.births, national, usual, lambda year: unusual.kept("births", year)
    )
    return np.minimum(rates[:, 0], MAX_RATE), years
