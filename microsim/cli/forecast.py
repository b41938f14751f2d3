"""microsim forecast"""

from dataclasses import replace

from microsim.api.options import OPTIONS, Option
from microsim.cli.console import conclude, say_all, show_areas, show_regions
from microsim.cli.flags import Flags, flags_of, with_folder
from microsim.cli.progress_bar import show_progress
from microsim.display import title


def _threshold(passing: str) -> Option:
    terminal = f"Give the chance of {passing} this. May be repeated."
    return Option(terminal=terminal, typed_as=list[str], metavar="[REGION[:INDICATOR]=]COUNT")


@flags_of(
    "api.forecasts",
    "forecast",
    assumptions=replace(
        OPTIONS["assumptions"],
        terminal="The central path's rates: trend (the default), constant, tables, or a file of "
        "summary paths. Repeat it to lay one on another.",
    ),
    below=_threshold("falling below"),
    above=_threshold("rising above"),
)
def command(flags: Flags) -> None:
    """Forecast with 80% and 95% prediction intervals."""
    flags = with_folder(flags, "forecast", flags["data"])
    from microsim.api.forecasts import forecast
    from microsim.report.leading import pick_regions
    from microsim.report.wording.answer import HOW_SURE
    from microsim.report.wording.forecast_findings import WHAT_TO_QUOTE, headed

    with show_progress(compiles=False) as progress:
        result = forecast(**flags, progress=progress)
    years_ahead = result.intervals.years
    name = title(result.name, result.illustrative)
    say_all(result.summary(), f"{name}: {years_ahead[0]} to {years_ahead[-1]}")
    ends = result.last_year
    change = 100 * (ends["central"] / ends["at_start"].where(ends["at_start"] > 0) - 1)
    table = headed(ends, years_ahead).assign(**{"Change, %": change})
    is_area = table["Region"].isin(result.intervals.areas)
    show_areas(table[is_area])
    show_regions(
        table[~is_area], "Population", 0, pick_regions(flags["region"], result.intervals.regions)
    )
    say_all([WHAT_TO_QUOTE, *result.coverage()], HOW_SURE)
    conclude(result.notices, flags["out"])
