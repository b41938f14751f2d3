"""microsim backtest"""

from typing import Annotated

from typer import Option

from microsim.cli import options
from microsim.cli.console import notify, say, show_table
from microsim.cli.options import BaseYear, Data, Out, Report


def command(
    data: Data,
    base_year: BaseYear = None,
    years: Annotated[
        int | None, Option(help="Years to look ahead. By default, as far as the data go.")
    ] = None,
    conditional: Annotated[
        bool, Option("--conditional", help="Tell the model the economy of later years.")
    ] = False,
    tune: Annotated[
        bool, Option(help="Choose pooling, shrinkage, smoothing and lag on the earlier data.")
    ] = True,
    out: Out = None,
    report: Report = True,
) -> None:
    """Forecast from an earlier base year, and score against the later data."""
    flags = options.flags(locals(), "backtest", data)
    from microsim.api.backtests import backtest

    result, out = backtest(**flags), flags["out"]
    notify(result.notices)
    show_table(result.population_scores, "Errors of the population, %")
    if len(result.flow_scores):
        show_table(result.flow_scores, "Errors of the flows, % of all migrants")
    for line in result.summary():
        say(line)
    say(f"Results are in {out}")
