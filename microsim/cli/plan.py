"""`microsim plan`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from microsim.cli import options
from microsim.cli.console import conclude, say, show_table
from microsim.cli.progress import show_progress


def command(
    file: Annotated[Path, Argument(metavar="FILE", help="A plan in TOML.")],
    out: options.Out = None,
    requirements: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Begin at stage 4, from a table of the workers needed."),
    ] = None,
    base_year: options.BaseYear = None,
    align: options.Align = True,
    smooth: options.Smooth = False,
    calibration: options.CalibrationFile = None,
    assumptions: options.Assumptions = None,
    confirm: Annotated[bool, Option(help="Run the agents under the incentives.")] = True,
    replicates: options.Replicates = 10,
    sample: Annotated[
        float | None,
        Option(help="Share of the population to simulate. By default, about a million people."),
    ] = None,
    seed: options.Seed = 1,
    threads: options.Threads = None,
    report: options.Report = True,
    families: Annotated[
        bool | None,
        Option(help="Simulate the final plan with families too. By default as dataset.toml says."),
    ] = None,
    excel: options.Excel = False,
) -> None:
    """Mihailov's cycle: from a regional plan to one that can be staffed, and its grants."""
    flags = options.flags(locals(), "plan", str(file))
    from microsim.api.planning import plan

    with show_progress() as progress:
        result = plan(flags.pop("file"), **flags, progress=progress)
    for line in result.summary():
        say(f"{line}\n")
    shown = ["region", "required", "expected", "regulated", "incentive", "cost", "status"]
    show_table(result.regulation[shown], "The first round: net migrants, and the grants")
    conclude(result.notices, flags["out"])
