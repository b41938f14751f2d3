"""microsim forecast"""

from typing import Annotated

from typer import Option

from microsim.cli import options
from microsim.cli.console import notify, say, show_table
from microsim.cli.progress import show_progress

Draws = Annotated[int, Option(help="Futures to draw for the intervals.")]
Seed = Annotated[int, Option(help="The same seed gives the same futures.")]
_THRESHOLD = "[REGION[:INDICATOR]=]COUNT"


def command(
    data: options.Data,
    years: options.Years = 30,
    draws: Draws = 1000,
    seed: Seed = 1,
    assumptions: Annotated[
        str, Option(help="The central path: trend, constant, tables or a file of summary paths.")
    ] = "trend",
    scenario: options.ScenarioFile = None,
    base_year: options.BaseYear = None,
    smooth: options.Smooth = False,
    bands: options.Bands = None,
    below: Annotated[
        list[str] | None,
        Option(metavar=_THRESHOLD, help="Give the chance of falling below this. Repeatable."),
    ] = None,
    above: Annotated[
        list[str] | None,
        Option(metavar=_THRESHOLD, help="Give the chance of rising above this. Repeatable."),
    ] = None,
    out: options.Out = None,
    report: options.Report = True,
    excel: options.Excel = False,
) -> None:
    """Forecast with 80% and 95% prediction intervals."""
    flags = options.flags(locals(), "forecast", data, [scenario] if scenario else [])
    from microsim.api.forecasts import forecast

    with show_progress() as progress:
        result = forecast(**flags, progress=progress)
    notify(result.notices)
    say(options.title(result.name, result.illustrative) + "\n")
    table = result.last_year
    shown = table if len(table) <= 40 else table.iloc[[-1, *range(len(table) - 1)]]
    show_table(shown, f"Population in {result.intervals.years[-1]}", decimals=0)
    for line in (*result.summary(), "", *result.coverage()):
        say(line)
    say(f"\nResults are in {flags['out']}")
