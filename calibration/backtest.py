"""Forecast from a data set's base year, and score the forecast against its later data."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd

from calibration.forecast import Forecast, Forecaster, Method
from calibration.known import unknown_in
from calibration.scoring import compare_flows, flow_errors, population_errors
from calibration.tuning import Trial, Tuning, choose_method, untuned
from microsim.data.dataset import Dataset
from microsim.display import Shown, title
from microsim.errors import InputError
from microsim.limits import MAX_YEARS
from microsim.results.tables import Labels, cell_labels, long_table

MODEL, CONDITIONAL = "model", "model (conditional)"
ROGERS, NO_MIGRATION = "constant-rate Rogers", "no internal migration"


@dataclass(frozen=True, repr=False)
class Backtest(Shown):
    """Errors are percentages, as defined in `calibration.scoring`."""

    name: str
    base_year: int
    conditional: bool
    illustrative: bool
    method: Method
    population_scores: pd.DataFrame  # year, forecast, regions, shares, cells, total
    flow_scores: pd.DataFrame  # start, end, forecast, pairs, net, total
    populations: pd.DataFrame  # year, forecast, region, sex, age, population, observed
    flows: pd.DataFrame  # start, end, forecast, origin, destination, migrants, observed
    trials: pd.DataFrame  # setting, value, error, chosen
    notices: tuple[str, ...]

    def summary(self) -> list[str]:
        from microsim.report.wording.backtest import summary

        return summary(self)

    def _view(self) -> tuple[str, pd.DataFrame]:
        return (
            f"{title(self.name, self.illustrative)}, from {self.base_year}",
            self.population_scores,
        )


def run_backtest(
    dataset: Dataset, years: int | None = None, conditional: bool = False, tune: bool = True
) -> Backtest:
    base_year = dataset.base_year
    targets, starts = _later_data(dataset, years)
    forecaster = Forecaster(dataset, base_year, conditional)
    known = forecaster.known
    if conditional and not (
        known.migration and known.economy and base_year <= max(dataset.economy)
    ):
        raise InputError(
            "economy: a conditional forecast needs two regions or more, and their economy both "
            f"before {base_year} and from then on. Add those years, or leave out --conditional."
        )
    tuning = choose_method(known, conditional) if tune else untuned(conditional)
    horizon = max(targets + [start + dataset.migration_interval for start in starts]) - base_year
    model = forecaster.model(tuning.method, horizon)
    forecasts = {CONDITIONAL if conditional else MODEL: model, ROGERS: forecaster.rogers(horizon)}
    if known.migration:
        forecasts[NO_MIGRATION] = forecaster.rogers(horizon, internal_migration=False)
    population_scores, populations = _population_tables(dataset, targets, forecasts)
    flow_scores, flows = _flow_tables(dataset, starts, forecasts)
    trials = pd.DataFrame(map(asdict, tuning.trials), columns=[f.name for f in fields(Trial)])
    notices = [*_notices(known, targets), *([_tuning_notice(tuning)] if tune else [])]
    return Backtest(
        name=dataset.name,
        base_year=base_year,
        conditional=conditional,
        illustrative=dataset.illustrative,
        method=tuning.method,
        population_scores=population_scores,
        flow_scores=flow_scores,
        populations=populations,
        flows=flows,
        trials=trials.assign(value=[str(trial.value).lower() for trial in tuning.trials]),
        notices=(*model.schedule.parameters.notices, *notices),
    )


def _later_data(dataset: Dataset, years: int | None) -> tuple[list[int], list[int]]:
    """The years whose populations are scored, and the first years of the flows that are."""
    if years is not None and not 1 <= years <= MAX_YEARS:
        raise InputError(f"--years must be from 1 to {MAX_YEARS}, not {years}.")
    base_year = dataset.base_year
    last = base_year + (years or MAX_YEARS)
    later = sorted(year for year in dataset.population if base_year < year <= last)
    listed = sorted(dataset.migration.by_year) if dataset.migration else []
    starts = [start for start in listed if base_year <= start <= last - dataset.migration_interval]
    if not later:
        usable = [y for y in sorted(dataset.population)[:-1] if not unknown_in(dataset, y)]
        remedy = (
            f"Choose a --base-year from {usable[0]} to {usable[-1]}"
            if usable
            else "A backtest needs populations for two years, and events from before the first"
        )
        within, more = (f" within {years} years", ", or more --years") if years else ("", "")
        raise InputError(
            f"population: has no year after {base_year}{within} to score a forecast against. "
            f"{remedy}{more}."
        )
    steps = [year for year in later if (year - base_year) % dataset.axes.width == 0]
    return steps or later, starts


def _population_tables(
    dataset: Dataset, years: list[int], forecasts: dict[str, Forecast]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    scores, expected, observed = [], [], []
    for year in years:
        for name, forecast in forecasts.items():
            expected.append(forecast.population[year - dataset.base_year])
            observed.append(dataset.population[year].sum(axis=-1))
            errors = population_errors(expected[-1], observed[-1])
            scores.append({"year": year, "forecast": name, **errors})
    labels: Labels = {"year": years, "forecast": list(forecasts), **cell_labels(dataset.axes)}
    cells = long_table(labels, {"population": np.array(expected), "observed": np.array(observed)})
    return pd.DataFrame(scores), cells


def _flow_tables(
    dataset: Dataset, starts: list[int], forecasts: dict[str, Forecast]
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


def _notices(known: Dataset, targets: list[int]) -> Iterator[str]:
    year = known.base_year
    if (targets[0] - year) % known.axes.width:
        yield "No later population falls on a step of the Rogers projection, so it is interpolated."
    if known.migration is None:
        yield "The data have no internal migration, so Rogers is the only baseline."
    if not (known.immigrants or known.emigrants):
        yield f"No external migration was known in {year}, so the forecasts have none."


def _tuning_notice(tuning: Tuning) -> str:
    if not tuning.origins:
        return "The data reach back too little to try other methods, so rates are held constant."
    origins = ", ".join(map(str, tuning.origins))
    return f"The method was chosen by forecasts from {origins}, scored no later than the base year."
