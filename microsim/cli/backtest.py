"""microsim backtest"""

from typing import Annotated

from typer import Option

from microsim.cli import options
from microsim.cli.console import notify, say, show_table
from microsim.cli.forecast import Draws, Seed
from microsim.cli.options import Data, Out, Report
from microsim.cli.progress import show_progress


def command(
    data: Data,
    base_year: Annotated[
        str | None,
        Option(metavar="YEARS", help="A year, a span such as 1997-2006, or all that are feasible."),
    ] = None,
    years: Annotated[
        int | None, Option(help="Years to look ahead. By default, as far as the data go.")
    ] = None,
    conditional: Annotated[
        bool, Option("--conditional", help="Tell the model the economy of later years.")
    ] = False,
    tune: Annotated[bool, Option(help="Follow the trend, or hold the latest known rates.")] = True,
    draws: Draws = 1000,
    seed: Seed = 1,
    out: Out = None,
    report: Report = True,
    excel: options.Excel = False,
) -> None:
    """Forecast from earlier base years, and score against the later data."""
    flags = options.flags(locals(), "backtest", data)
    from microsim.api.backtests import backtest

    with show_progress() as progress:
        result = backtest(**flags, progress=progress)
    notify(result.notices)
    if len(result.base_years) > 1:
        show_table(result.horizon_scores, "Mean errors of the population, %", rows=60)
    else:
        scores = result.population_scores.drop(columns="base_year")
        show_table(scores, "Errors of the population, %", rows=60)
        if len(flows := result.flow_scores.drop(columns="base_year")):
            show_table(flows, "Errors of the flows, % of all migrants")
    intervals = result.interval_scores.query("indicator == 'population'").drop(columns="indicator")
    show_table(intervals, "Intervals of a region's population, %", decimals=1)
    for line in result.summary():
        say(line)
    say(f"Results are in {flags['out']}")
