"""Forecast from earlier base years, and score the forecasts against the later data."""

import re
from collections.abc import Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path

from microsim.api.options import explained
from microsim.api.output import open_folder
from microsim.api.progress import Progress, silent
from microsim.data.dataset import Dataset
from microsim.data.load import Source, load_dataset
from microsim.defaults import DRAWS
from microsim.engine.settings import check_settings
from microsim.errors import InputError
from microsim.forecasting.backtesting import Backtest, run_backtest
from microsim.forecasting.intervals import check_draws
from microsim.forecasting.known import feasible_years, has_economy
from microsim.report.pages import write_report
from microsim.results.folder import check_destination

_YEARS = re.compile(r"([0-9]{1,4})(?:\s*[-–:]\s*([0-9]{1,4}))?")
_SCORES = ("population_scores", "horizon_scores", "interval_scores", "flow_scores", "trials")
_FORECASTS = ("intervals", "populations", "flows")


@explained
def backtest(
    data: Source,
    base_year: int | str | Iterable[int] | None = None,
    years: int | None = None,
    conditional: bool = False,
    tune: bool = True,
    out: str | Path | None = None,
    report: bool = True,
    draws: int = DRAWS,
    seed: int = 1,
    progress: Progress = silent,
    excel: bool = False,
) -> Backtest:
    """Forecast from earlier years, and score the trend, its intervals and two baselines.

    Args:
        base_year: The year to forecast from, a list of them, a span such as "1997-2006", or "all"
            that are feasible. By default the data set's own, or all if that is its last year.
        years: How far to look ahead. By default, as far as the data go.
        conditional: Whether the model is told the economy of later years.
        tune: Whether the model follows the trend. If not, it holds the latest known rates.
        draws: How many futures give the intervals, for each base year.
        seed: The same seed gives the same futures.
    """
    check_draws(draws)
    seed = check_settings(seed=seed).seed
    if out is not None:
        check_destination(out)
    listed = base_year if isinstance(base_year, Iterable) else [base_year]
    asked = (listed if isinstance(listed, str) else ",".join(map(str, listed))).strip().casefold()
    asked = "" if base_year is None else asked
    dataset = load_dataset(data, int(asked) if re.fullmatch("[0-9]{1,4}", asked) else None)
    origins, read = _base_years(dataset, asked, years, conditional), partial(load_dataset, data)
    steps = partial(progress, "Forecasting from each base year")
    result = run_backtest(dataset, years, conditional, tune, origins, read, draws, seed, steps)
    if out is not None:
        with open_folder(out, "backtest", excel) as folder:
            folder.write_tables({name: getattr(result, name) for name in _SCORES})
            folder.write_tables({f"forecast_{name}": getattr(result, name) for name in _FORECASTS})
            chosen = (asked or "all") if len(origins) > 1 else result.base_year
            flags = {"base_year": chosen, "years": years, "tune": tune, "draws": draws}
            flags |= {"seed": seed, "conditional": conditional or None}
            if report:
                write_report(folder, "backtest", result, [data], dataset, **flags)
            folder.describe(
                name=result.name,
                illustrative=result.illustrative,
                method=asdict(result.method),
                summary=result.summary(),
                notices=result.notices,
                settings=flags | {"conditional": conditional},
                base_year=result.base_year,
                base_years=result.base_years,
                input_hashes=dict(dataset.hashes),
                hashes=dict(dataset.hashes),  # the name that the first release gave them
            )
    return result


def _base_years(dataset: Dataset, asked: str, years: int | None, conditional: bool) -> list[int]:
    """A span gives those of its years that are feasible. An empty list means the data set's own."""
    feasible = [
        y for y in feasible_years(dataset, years) if not conditional or has_economy(dataset, y)
    ]
    if asked == "all" or (not asked and dataset.base_year == max(dataset.population)):
        return feasible or feasible_years(dataset)
    chosen: set[int] = set()
    for part in asked.split(",") if asked else ():
        if not (found := _YEARS.fullmatch(part.strip())):
            raise InputError(
                f"--base-year: '{part[:40]}' is not a year, a span such as 1997-2006, or all."
            )
        first, last = int(found[1]), int(found[2] or found[1])
        within = [year for year in feasible if first <= year <= last] if found[2] else [first]
        if not within:
            usable = f"Choose from {feasible[0]} to {feasible[-1]}." if feasible else "None is."
            raise InputError(f"--base-year: no year of {found[0]} is feasible. {usable}")
        chosen.update(within)
    return sorted(chosen)
