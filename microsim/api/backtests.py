"""Forecast from earlier base years, and score the forecasts against the later data."""

import re
from collections.abc import Iterable
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from microsim.api.options import explained
from microsim.api.output import band_flag, open_folder
from microsim.api.progress import Progress, silent
from microsim.data.dataset import Dataset
from microsim.data.load import Source, load_dataset
from microsim.defaults import DRAWS
from microsim.errors import InputError
from microsim.forecasting.backtesting import Backtest, among, run_backtest
from microsim.forecasting.intervals import check_draws
from microsim.forecasting.known import feasible_years, has_economy
from microsim.forecasting.published import Published, read_published
from microsim.limits import MAX_YEARS
from microsim.notices import as_notices
from microsim.report.pages import write_report
from microsim.report.wording.known_years import trend_notices
from microsim.results.folder import check_destination
from microsim.results.known_tables import UNUSUAL_FILE, unusual_table
from microsim.running.run_settings import check_settings
from microsim.tabulation.derived import BandSource, parse_bands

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
    bands: BandSource = (),
    against: Any = None,
) -> Backtest:
    """Forecast from earlier years, and score the trend, its intervals and four baselines.

    Args:
        base_year: The year to forecast from, a list of them, a span such as "1997-2006", or "all"
            that are feasible. By default the data set's own, or all if that is its last year.
        years: How far to look ahead. By default, as far as the data go.
        conditional: Whether the model is told the economy of later years.
        tune: Whether the model follows the trend. If not, it holds the latest known rates.
        draws: How many futures give the intervals, for each base year.
        seed: The same seed gives the same futures.
        against: A published projection to score too: a file or DataFrame with the columns region,
            base_year, year and population. Its base years are then the default.
    """
    check_draws(draws)
    seed = check_settings(seed=seed).seed
    if out is not None:
        check_destination(out)
    listed = base_year if isinstance(base_year, Iterable) else [base_year]
    asked = (listed if isinstance(listed, str) else ",".join(map(str, listed))).strip().casefold()
    asked = "" if base_year is None else asked
    dataset = load_dataset(data, int(asked) if re.fullmatch("[0-9]{1,4}", asked) else None)
    own_bands, read = parse_bands(bands, dataset.axes), partial(load_dataset, data)
    published = None if against is None else read_published(against, dataset.axes.regions)
    if published and not asked:
        asked = ",".join(map(str, _scorable(dataset, published, years)))
    origins = _base_years(dataset, asked, years, conditional) or [dataset.base_year]
    if published and set(origins).isdisjoint(usable := _scorable(dataset, published, years)):
        raise InputError(
            f"{published.place}: has no projection from that base year. Choose a --base-year "
            f"{among(usable)}."
        )
    steps = partial(progress, "Forecasting from each base year")
    result = run_backtest(
        dataset, years, conditional, tune, origins, read, draws, seed, steps, own_bands, published
    )
    said = trend_notices(result.trend) if result.trend else ()
    result = replace(
        result, notices=as_notices(result.notices, said, published.notices if published else ())
    )
    if out is not None:
        with open_folder(out, "backtest", excel) as folder:
            folder.write_tables({name: getattr(result, name) for name in _SCORES})
            folder.write_tables({f"forecast_{name}": getattr(result, name) for name in _FORECASTS})
            if result.trend:
                folder.write_table(UNUSUAL_FILE, unusual_table(result.notices))
            chosen = (asked or "all") if len(origins) > 1 else result.base_year
            flags = {"base_year": chosen, "years": years, "tune": tune, "draws": draws}
            flags |= {"seed": seed, "conditional": conditional or None}
            if report:
                more = {"band": band_flag(own_bands), "against": against}
                write_report(folder, "backtest", result, [data], dataset, **flags, **more)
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


def _scorable(dataset: Dataset, published: Published, years: int | None) -> list[int]:
    """Its base years from which we can forecast too, and that it has a year to score for."""
    feasible, reach = feasible_years(dataset, years), years or MAX_YEARS
    usable = [
        base
        for base, ahead in sorted(published.totals.items())
        if base in feasible
        and any(0 < x - base <= reach for x in ahead.keys() & dataset.population)
    ]
    if not usable:
        ours = f"a base year {among(feasible)}" if feasible else "no base year"
        raise InputError(
            f"{published.place}: has no projection that these data can score. They allow {ours}, "
            f"and their last population is of {max(dataset.population)}."
        )
    return usable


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
            usable = f"Choose {among(feasible)}." if feasible else "None is."
            raise InputError(f"--base-year: no year of {found[0]} is feasible. {usable}")
        chosen.update(within)
    return sorted(chosen)
