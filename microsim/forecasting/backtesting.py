"""Forecast from earlier base years, and score each forecast against the later data."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from microsim.aliases import from_above
from microsim.data.areas import NO_AREAS
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.incomplete.residual import inferred_span
from microsim.display import Shown, title
from microsim.errors import InputError
from microsim.forecasting.baselines import hamilton_perry, straight_line
from microsim.forecasting.forecaster import Forecaster, ForecastPath, Method
from microsim.forecasting.intervals import DRAWS, indicator_values, prediction_intervals
from microsim.forecasting.known import feasible_years, has_economy, has_observed_pairs
from microsim.forecasting.past import by_region
from microsim.forecasting.published import Published
from microsim.forecasting.scoring import (
    compare_flows,
    flow_errors,
    interval_scores,
    population_errors,
    total_errors,
)
from microsim.forecasting.trend import Trend
from microsim.limits import MAX_YEARS
from microsim.notices import Notice, NoticeKind, as_notices, without_kind
from microsim.numbers import ratio
from microsim.tabulation.derived import BandSource, band_shares, indicator_weights
from microsim.tabulation.long_tables import Labels, cell_labels, long_table

MODEL, CONDITIONAL = "model", "model (conditional)"
ROGERS, NO_MIGRATION = "constant-rate Rogers", "no internal migration"
LINE, HAMILTON_PERRY = "straight line", "Hamilton-Perry"
PUBLISHED, SAME_REGIONS = "published projection", "model, same regions"
_MOST_CELLS = 1_000_000  # rows of `populations`, beyond which only some years ahead are kept
HEADLINE_YEARS = 10


@dataclass(frozen=True, repr=False)
class Backtest(Shown):
    """Errors are percentages, as `scoring` defines them. Tables end with base_year."""

    name: str
    base_years: tuple[int, ...]
    conditional: bool
    illustrative: bool
    method: Method
    population_scores: pd.DataFrame  # year, forecast, regions, shares, cells, total
    flow_scores: pd.DataFrame  # start, end, forecast, pairs, net, total
    populations: pd.DataFrame  # year, forecast, region, sex, age, population, observed
    flows: pd.DataFrame  # start, end, forecast, origin, destination, migrants, observed
    intervals: pd.DataFrame  # the columns of forecast.csv, and observed
    notices: tuple[str, ...]
    trend: Trend | None = None  # that of the last base year

    @property
    def base_year(self) -> int:
        """The first, of several."""
        return self.base_years[0]

    @property
    def origin(self) -> str:
        first, last = self.base_years[0], self.base_years[-1]
        several = f"{len(self.base_years)} base years, {first} to {last}"
        return several if last > first else str(first)

    @property
    def horizon_scores(self) -> pd.DataFrame:
        """Mean absolute errors over the base years, by the years ahead."""
        scores = self.population_scores
        ahead = (scores["year"] - scores["base_year"]).rename("horizon")
        errors = scores[["regions", "shares", "cells", "total"]].abs()
        groups = errors.groupby([ahead, scores["forecast"]], sort=False)
        means = groups.mean().assign(base_years=groups.size()).reset_index()
        constant = means[means["forecast"] == ROGERS].set_index("horizon")["regions"]
        means["against_constant"] = ratio(means["regions"], means["horizon"].map(constant), np.nan)
        return means.sort_values("horizon", kind="stable", ignore_index=True)

    @property
    def interval_scores(self) -> pd.DataFrame:
        return interval_scores(self.intervals)

    @property
    def trials(self) -> pd.DataFrame:
        """Empty, since the method is fixed. Release 0.1.0 listed the settings that it tried."""
        return pd.DataFrame(columns=["setting", "value", "error", "chosen"])

    def summary(self) -> list[str]:
        return from_above("microsim.report.wording.backtest_findings").summary(self)

    def _view(self) -> tuple[str, pd.DataFrame]:
        scores = self.horizon_scores if len(self.base_years) > 1 else self.population_scores
        return f"{title(self.name, self.illustrative)}, from {self.origin}", scores


def run_backtest(
    dataset: Dataset,
    years: int | None = None,
    conditional: bool = False,
    tune: bool = True,
    base_years: Sequence[int] = (),
    read: Callable[[int], Dataset] | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    progress: Callable[[int, int], None] = lambda done, total: None,
    bands: BandSource = (),
    published: Published | None = None,
) -> Backtest:
    """`read` gives the data anew for another base year, since what a reader fills in depends on it.

    `microsim.backtest` explains the other arguments.
    """
    if years is not None and not 1 <= years <= MAX_YEARS:
        raise InputError(f"--years must be from 1 to {MAX_YEARS}, not {years}.")
    base_years = tuple(base_years) or (dataset.base_year,)
    method = Method(trend=tune, lag=0 if conditional else None)
    later = [_later_data(dataset, year, years) for year in base_years]
    if conditional and (lacking := [y for y in base_years if not has_economy(dataset, y)]):
        raise InputError(
            "economy: a conditional forecast needs two regions or more, and their economy both "
            f"before {min(lacking)} and from then on. Add those years, or leave out --conditional."
        )
    tables = []
    thinned = 5 * np.prod(dataset.axes.shape) * sum(len(years) for years, _ in later) > _MOST_CELLS
    notices: list[str] = []
    for done, (year, (targets, starts)) in enumerate(zip(base_years, later, strict=True)):
        progress(done, len(base_years))
        then = read(year) if read and year != dataset.base_year else dataset
        forecaster = Forecaster(then, year, conditional)
        known = forecaster.known
        ends = targets + [start + dataset.migration_interval for start in starts]
        horizon = max(ends) - known.base_year
        model = forecaster.model(method, horizon)
        forecasts = {CONDITIONAL if conditional else MODEL: model}
        forecasts[ROGERS] = forecaster.rogers(horizon)
        if known.migration:
            forecasts[NO_MIGRATION] = forecaster.rogers(horizon, internal_migration=False)
        paths = {name: each.population for name, each in forecasts.items()}
        simple = {
            LINE: straight_line(known, horizon),
            HAMILTON_PERRY: hamilton_perry(known, horizon),
        }
        paths |= {name: path for name, path in simple.items() if path is not None}
        theirs = published.totals.get(year, {}) if published else {}
        population_scores = _population_scores(dataset, year, targets, paths, theirs)
        populations = _populations(
            dataset, year, _kept(year, targets) if thinned else targets, paths
        )
        flow_scores, flows = _flow_tables(dataset, starts, forecasts)
        intervals = _interval_table(dataset, known, targets, model, draws, seed, bands)
        found = population_scores, flow_scores, populations, flows, intervals
        tables.append([table.assign(base_year=known.base_year) for table in found])
        notices += _notices(known, targets, theirs)
    progress(len(base_years), len(base_years))
    if thinned:
        notices.append(
            "To keep it small, forecast_populations.csv has only every fifth year ahead, and the "
            "last. The scores cover every year."
        )
    if len(base_years) > 1:
        notices.append(f"The notes that follow are those of the forecast from {base_years[-1]}.")
    if known.migration and known.migration_inferred:
        start, end = inferred_span(known, known.base_year - 1)
        notices.append(
            f"At constant rates, migration is inferred from the populations of {start} and {end}."
        )
    of_data = without_kind(model.schedule.parameters.notices, NoticeKind.INFERRED)
    return Backtest(
        dataset.name,
        base_years,
        conditional,
        dataset.illustrative,
        method,
        *(_joined(parts) for parts in zip(*tables, strict=True)),
        notices=as_notices(notices, of_data),  # type: ignore[misc]
        trend=model.trend,
    )


def _later_data(dataset: Dataset, base_year: int, years: int | None) -> tuple[list[int], list[int]]:
    """The years whose populations are scored, and the first years of the flows that are."""
    last = base_year + (years or MAX_YEARS)
    later = sorted(year for year in dataset.population if base_year < year <= last)
    listed = (
        sorted(dataset.migration.by_year)
        if dataset.migration and has_observed_pairs(dataset)
        else []
    )
    starts = [start for start in listed if base_year <= start <= last - dataset.migration_interval]
    if not later:
        remedy = "A backtest needs populations for two years, and events from before the first"
        if usable := feasible_years(dataset, years):
            remedy = f"Choose a --base-year {among(usable)}"
        within, more = (f" within {years} years", ", or more --years") if years else ("", "")
        raise InputError(
            f"population: has no year after {base_year}{within} to score a forecast against. "
            f"{remedy}{more}."
        )
    return later, starts


def among(years: Sequence[int]) -> str:
    """Years to choose from, in words that suggest none that is not among them."""
    if len(years) > 2 and years[-1] - years[0] + 1 == len(years):
        return f"from {years[0]} to {years[-1]}"
    return f"from {', '.join(map(str, years[-12:]))}"


def _kept(base_year: int, years: Sequence[int]) -> list[int]:
    """Every fifth year ahead, the last, and the one that a report leads with."""
    led = max((year for year in years if year <= base_year + HEADLINE_YEARS), default=years[0])
    return [year for year in years if (year - base_year) % 5 == 0 or year in (led, years[-1])]


def _joined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)


def _interval_table(
    dataset: Dataset,
    known: Dataset,
    years: list[int],
    model: ForecastPath,
    draws: int,
    seed: int,
    own: BandSource,
) -> pd.DataFrame:
    """Households and workers are left out: what was observed of them is only their rates."""
    assert model.trajectory is not None
    known = replace(known, areas=NO_AREAS)  # they would count some regions twice in the scores
    table = prediction_intervals(model.schedule, model.trajectory, known, draws, seed, own).table()
    axes, seen = dataset.axes, []
    for year in years:
        people = dataset.population[year].sum(axis=-1)
        bands = indicator_weights(axes, year, None, own, next(band_shares(people[None], axes, own)))
        seen.append(indicator_values(people, np.array([np.ones(axes.shape), *bands.values()])))
    scored = table["year"].isin(years) & table["indicator"].isin(["population", *bands])
    return table[scored].assign(observed=np.ravel(seen))


def _population_scores(
    dataset: Dataset,
    base_year: int,
    years: Sequence[int],
    paths: Mapping[str, Floats],
    published: Mapping[int, Floats],
) -> pd.DataFrame:
    """`paths` are (year, region, sex, age) from the base year. `published` has totals by year."""
    scores = []
    for year in years:
        seen = dataset.population[year].sum(axis=-1)
        errors = {name: population_errors(x[year - base_year], seen) for name, x in paths.items()}
        if year in published:
            listed = np.isfinite(published[year])
            errors[PUBLISHED] = total_errors(published[year][listed], by_region(seen)[listed])
            if not listed.all():
                model = by_region(next(iter(paths.values()))[year - base_year])
                errors[SAME_REGIONS] = total_errors(model[listed], by_region(seen)[listed])
        scores += [{"year": year, "forecast": name, **each} for name, each in errors.items()]
    return pd.DataFrame(scores)


def _populations(
    dataset: Dataset, base_year: int, years: Sequence[int], paths: Mapping[str, Floats]
) -> pd.DataFrame:
    expected = [path[year - base_year] for year in years for path in paths.values()]
    observed = [dataset.population[year].sum(axis=-1) for year in years for _ in paths]
    labels: Labels = {"year": years, "forecast": list(paths), **cell_labels(dataset.axes)}
    return long_table(labels, {"population": np.array(expected), "observed": np.array(observed)})


def _flow_tables(
    dataset: Dataset, starts: list[int], forecasts: dict[str, ForecastPath]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    length, regions = dataset.migration_interval, dataset.axes.regions
    scores, expected, observed = [], [], []
    for start in starts:
        seen, foreseen = compare_flows(dataset, start, list(forecasts.values()))
        for name, flows in zip(forecasts, foreseen, strict=True):
            errors = flow_errors(flows, seen)
            scores.append({"start": start, "end": start + length, "forecast": name, **errors})
            expected.append(flows)
            observed.append(seen)
    pairs = long_table(
        {"start": starts, "forecast": list(forecasts), "origin": regions, "destination": regions},
        {"migrants": np.array(expected), "observed": np.array(observed)},
    )
    pairs.insert(1, "end", pairs["start"] + length)
    columns = ["start", "end", "forecast", "pairs", "net", "total"]
    between = pairs[pairs["origin"] != pairs["destination"]].reset_index(drop=True)
    return pd.DataFrame(scores, columns=columns), between


def _notices(known: Dataset, targets: list[int], published: Mapping[int, Floats]) -> Iterator[str]:
    if any((year - known.base_year) % known.axes.width for year in targets):
        text = "Between the steps of the Rogers projection, the baselines are interpolated."
        yield Notice(text, NoticeKind.METHOD)
    if known.migration and not has_observed_pairs(known):
        yield "The flows between pairs of regions are only assumed, so they are not scored."
    if not (known.immigrants or known.emigrants):
        yield "Where no external migration was known in the base year, the forecasts have none."
    if any(np.isnan(totals).any() for year, totals in published.items() if year in targets):
        yield f"The {PUBLISHED} lacks some regions. Compare it with '{SAME_REGIONS}'."
