"""Rates for the years ahead, extrapolated from the known years by one fixed recipe (ours).

With k the years since the last known one:

- Immigrants and emigration rates return to their ten-year mean, as mean + 0.8^k (last - mean).
- Death rates start from the mean of three years, and fall as their national logs have fallen.
- Moves between regions are the mean of two censuses, or the last year's. Fertility is the last.

The constants are the same for every data set: choosing them by backtests did worse.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from calibration.flows import Period, flow_period, rates_without_moves
from calibration.later_tables import TABLES
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.observed import exposure
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.forecasting.known import history, is_inferred, unknown_in
from microsim.numbers import ratio

PERSISTENCE = 0.8  # the share of external migration's gap to its mean that outlasts a year
EXTERNAL_YEARS, LEVEL_YEARS, SLOPE_YEARS, CENSUSES = 10, 3, 20, 2
LEAST_YEARS = 5  # fewer give no slope
ASSUMED_SLOPE, STEEPEST_SLOPE = -0.02, -0.05  # of log death rates, a year


Series = Mapping[int, Floats]  # by year, in order


@dataclass(frozen=True)
class Trend:
    latest: Rates  # the last known rates, but with the trend's moves and its notices
    mortality: Floats  # (region, sex, age), as it stood in `mortality_year`
    mortality_year: float
    slope: Floats  # (sex, age)
    immigrants: Series  # scaled to the base year's population
    emigration: Series
    periods: tuple[Period, ...]  # behind the moves between regions

    def rates_in(self, year: int) -> Rates:
        return replace(
            self.latest,
            mortality=self.mortality * np.exp(self.slope * (year - self.mortality_year)),
            immigrants=_reverting(self.immigrants, year, self.latest.immigrants),
            emigration=_reverting(self.emigration, year, self.latest.emigration),
        )

    def ahead(self, years: int) -> list[Rates]:
        return [self.rates_in(self.latest.base_year + k) for k in range(years)]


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
    return [replace(each, population=rates.population) for each in trend.ahead(years)]


def fit_trend(dataset: Dataset, smooth: bool = False) -> Trend:
    if is_inferred(dataset) and dataset.base_year == min(dataset.population):
        raise InputError(*unknown_in(dataset, dataset.base_year))
    known = history(dataset)
    # Asked for the base year, each table would say that it ends the year before.
    latest = rates_without_moves(known)
    notices = [notice for notice in latest.notices if "has no rows for" not in notice]
    periods = [flow_period(known, start, smooth) for start in _migration_starts(known)]
    if periods:
        latest = replace(latest, migration=np.mean([each.rates for each in periods], axis=0))
        notices += periods[-1].notices
    deaths = yearly(known, "deaths", SLOPE_YEARS)
    recent = [year for year in deaths if year > max(deaths) - LEVEL_YEARS]
    slope, measured = _slope(known, deaths)
    people = latest.population.sum()
    arrivals = yearly(known, "immigrants", EXTERNAL_YEARS)
    trend = Trend(
        latest,
        mortality=np.mean([deaths[year] for year in recent], axis=0),
        mortality_year=float(np.mean(recent)),
        slope=slope,
        immigrants={
            year: table * ratio(people, exposure(known, year).sum(), 1.0)
            for year, table in arrivals.items()
        },
        emigration=yearly(known, "emigrants", EXTERNAL_YEARS),
        periods=tuple(periods),
    )
    notices += _notices(trend, known, recent, measured)
    return replace(trend, latest=replace(latest, notices=tuple(notices)))


def yearly(known: Dataset, table: str, years: int) -> Series:
    """One table's rates in each listed year, among the `years` that end with its last."""
    events: Events | None = getattr(known, table)
    if events is None:
        return {}
    series = {}
    for year in sorted(year for year in events.by_year if year > max(events.by_year) - years):
        alone = {table: replace(events, by_year={year: events.by_year[year]})}
        rates = rates_without_moves(replace(known, migration=None, **alone))  # type: ignore[arg-type]
        series[year] = getattr(rates, TABLES[table])
    return series


def measured_years(known: Dataset, events: Events, series: Series) -> list[int]:
    """Counts from before the first population have no exposure, so they show no change in rates."""
    return [year for year in series if events.is_rate or year + 1 >= min(known.population)]


def _migration_starts(known: Dataset) -> list[int]:
    if known.migration is None or len(known.axes.regions) == 1:
        return []
    count = CENSUSES if known.migration_kind == "transitions" else 1
    return sorted(known.migration.by_year)[-count:]


def _reverting(series: Series, year: int, otherwise: Floats) -> Floats:
    if not series:
        return otherwise
    last, mean = max(series), np.mean(list(series.values()), axis=0)
    return mean + PERSISTENCE ** (year - last) * (series[last] - mean)


def _slope(known: Dataset, deaths: Series) -> tuple[Floats, list[int]]:
    """The least-squares slope of the national log rates (sex, age), and the years behind it."""
    slope = np.full(known.axes.shape[1:], ASSUMED_SLOPE)
    years = np.array(measured_years(known, known.deaths, deaths))
    if not len(years) or np.ptp(years) + 1 < LEAST_YEARS:
        return slope, []
    people = np.array([exposure(known, year) for year in years])
    national = ratio((people * [deaths[year] for year in years]).sum(axis=1), people.sum(axis=1))
    for cell in np.ndindex(slope.shape):
        rates = national[:, *cell]
        seen = years[rates > 0]  # a year without deaths has no log
        if len(seen) and np.ptp(seen) + 1 >= LEAST_YEARS:
            slope[cell] = np.polyfit(seen - seen[-1], np.log(rates[rates > 0]), 1)[0]
    return np.clip(slope, STEEPEST_SLOPE, 0), years.tolist()


def _notices(trend: Trend, known: Dataset, recent: list[int], measured: list[int]) -> Iterator[str]:
    yield f"Trend: fertility stays as in {max(known.births.by_year)}."
    start = f"Trend: death rates start from those of {_span(recent)}"
    if measured:
        yield (
            f"{start}, and fall by sex and age as the national rates did in {_span(measured)}: by "
            f"{-np.expm1(trend.slope).mean():.1%} a year, on average over the ages."
        )
    else:
        yield (
            f"{start}. Under {LEAST_YEARS} years of them are known, so a fall of "
            f"{-ASSUMED_SLOPE:.0%} a year at every age is assumed."
        )
    external = sorted({*trend.immigrants, *trend.emigration})
    if len(external) > 1:
        yield (
            f"Trend: external migration returns from its level in {external[-1]} to its mean of "
            f"{_span(external)}, closing {1 - PERSISTENCE:.0%} of the gap each year."
        )
    elif external:
        yield f"Trend: external migration stays as in {external[0]}, the only year that is known."
    else:
        yield f"Trend: no external migration was known in {known.base_year}, so none is assumed."
    if trend.periods:
        spans = " and ".join(f"{period.start} to {period.end}" for period in trend.periods)
        rates = "mean rates" if len(trend.periods) > 1 else "rates"
        yield f"Trend: moves between regions keep their {rates} of {spans}."


def _span(years: list[int]) -> str:
    return f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0])
