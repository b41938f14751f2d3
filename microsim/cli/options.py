"""Arguments and options that several commands share."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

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
Histories = Annotated[bool, Option("--histories", help="Write each person's events in Parquet.")]
Resume = Annotated[bool, Option("--resume", help="Carry on with an interrupted run.")]
CheckpointSeconds = Annotated[float, Option(min=0, help="Least time between checkpoints.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
Report = Annotated[bool, Option(help="Write report.html.")]


def default_out(
    command: str, name: str, scenarios: Sequence[Path] = (), resume: bool = False
) -> Path:
    from microsim.results import naming

    return naming.default_out(command, name, scenarios, resume)


def title(name: str, illustrative: bool) -> str:
    marked = not illustrative or "illustrative" in name.casefold()
    return name if marked else f"{name} (illustrative data)"
