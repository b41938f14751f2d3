"""microsim forecast"""

from typing import Annotated

from typer import Option

from microsim.cli import options
from microsim.cli.console import conclude, say_all, show_regions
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
    from microsim.report.wording.answer import HOW_SURE
    from microsim.report.wording.forecast import WHAT_TO_QUOTE, headed

    with show_progress() as progress:
        result = forecast(**flags, progress=progress)
    years_ahead = result.intervals.years
    name = options.title(result.name, result.illustrative)
    say_all(result.summary(), f"{name}: {years_ahead[0]} to {years_ahead[-1]}")
    show_regions(headed(result.last_year, years_ahead), "Population", decimals=0)
    say_all([WHAT_TO_QUOTE, *result.coverage()], HOW_SURE)
    conclude(result.notices, flags["out"])
