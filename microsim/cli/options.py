"""Arguments and options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from microsim.display import title as title

_ENCLOSING = ("name", "show")  # among the locals of a command that is made by a function

Data = Annotated[
    str,
    Argument(
        metavar="DATA",
        help="A folder, a workbook, or a bundled name: silistra, silistra-subregions.",
    ),
]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Result folder. By default, one under results/.")
]
BaseYear = Annotated[int | None, Option(help="Start from this year, not the data set's own.")]
Years = Annotated[int, Option(help="Years to look ahead.")]
Seed = Annotated[int, Option(help="The same seed gives the same people and the same luck.")]
Sample = Annotated[float, Option(help="Share of the population to simulate, above 0 and up to 1.")]
Replicates = Annotated[int, Option(help="Independent repeats of the simulation.")]
Threads = Annotated[int | None, Option(help="Threads to use. By default, one for each core.")]
Engine = Annotated[str, Option(help="arrays (compiled) or agents (Mesa agents; slow).")]
Align = Annotated[bool, Option(help="Align the agents to the Rogers projection.")]
Smooth = Annotated[bool, Option(help="Smooth sparse migration flows.")]
CalibrationFile = Annotated[
    Path | None, Option(metavar="FILE", help="Reuse a calibration saved by `microsim calibrate`.")
]
ScenarioFile = Annotated[Path | None, Option(metavar="FILE", help="A scenario in TOML.")]
Assumptions = Annotated[
    str | None,
    Option(
        metavar="NAME|FILE",
        help="Rates ahead: constant (the default), tables, trend, or a file of summary paths.",
    ),
]
Bands = Annotated[
    list[str] | None,
    Option("--band", help="Your own ages for derived.csv, as 6-11 or oldest=85+. Repeatable."),
]
Histories = Annotated[bool, Option("--histories", help="Write each person's events in Parquet.")]
Resume = Annotated[bool, Option("--resume", help="Carry on with an interrupted run.")]
CheckpointSeconds = Annotated[float, Option(min=0, help="Least time between checkpoints.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Excel = Annotated[bool, Option("--excel", help="Write the tables to results.xlsx too.")]
Families = Annotated[
    bool | None,
    Option(
        "--families/--no-families",
        help="Link people to their mothers, with whom children move. By default as the data say.",
    ),
]
Shards = Annotated[
    int | None, Option(help="Parts to split the people into. By default, as memory calls for.")
]
Report = Annotated[bool, Option(help="Write report.html.")]


def flags(given: dict[str, Any], command: str, data: str, scenarios: Sequence[Path] = ()) -> Any:
    """A command's arguments, which are those of its function, with the default `out` filled in."""
    from microsim.results.naming import default_out

    if (assumed := given.get("assumptions")) not in (None, "constant"):
        scenarios = [Path(assumed), *scenarios]  # so that variants do not replace each other
    out = given["out"] or default_out(command, data, scenarios, given.get("resume", False))
    return {name: value for name, value in given.items() if name not in _ENCLOSING} | {"out": out}
