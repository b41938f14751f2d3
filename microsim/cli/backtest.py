"""microsim backtest"""

from pathlib import Path

from microsim.api.options import Option
from microsim.cli.console import conclude, say_all, show_table
from microsim.cli.flags import Flags, flags_of, with_folder
from microsim.cli.progress_bar import show_progress

_HORIZONS = 4
_INTERVALS = ["horizon", "covered_80", "half_width_80", "covered_95", "half_width_95", "cases"]
_HEADINGS = {
    "horizon": "years ahead",
    "base_years": "base years",
    "against_constant": "ratio to constant",
    "covered_80": "held by 80%",
    "half_width_80": "its ±",
    "covered_95": "held by 95%",
    "half_width_95": "and its ±",
}


@flags_of(
    "api.backtests",
    "backtest",
    base_year=Option(
        terminal="A year, a span such as 1997-2006, or all that are feasible.",
        typed_as=str,
        metavar="YEARS",
    ),
    against=Option(
        terminal="A published projection to score too, with the columns region, base_year, year "
        "and population.",
        typed_as=Path,
        metavar="FILE",
    ),
)
def command(flags: Flags) -> None:
    """Forecast from earlier base years, and score against the later data."""
    flags = with_folder(flags, "backtest", flags["data"])
    from microsim.api.backtests import backtest
    from microsim.report.wording.answer import HOW_SURE
    from microsim.report.wording.backtest_findings import headline, some_horizons, sureness, verdict

    with show_progress() as progress:
        result = backtest(**flags, progress=progress)
    name, *lines = result.summary()
    say_all([verdict(result), *lines], name)
    say_all(sureness(result), HOW_SURE)
    horizon, _ = headline(result)
    errors = some_horizons(result.horizon_scores, horizon, _HORIZONS)
    show_table(errors.rename(columns=_HEADINGS), "Mean errors of the population, %")
    if len(result.base_years) == 1 and len(flows := result.flow_scores.drop(columns="base_year")):
        show_table(flows, "Errors of the flows, % of all migrants")
    intervals = result.interval_scores.query("indicator == 'population'")[_INTERVALS]
    intervals = some_horizons(intervals, horizon, _HORIZONS).rename(columns=_HEADINGS)
    show_table(intervals, "Intervals of a region's population, %", decimals=1)
    conclude(result.notices, flags["out"])
