"""`microsim experiment`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from microsim.cli import options
from microsim.cli.console import notify, say, show_table
from microsim.cli.progress import show_progress

if TYPE_CHECKING:
    from microsim.api.experiment_result import Experiment


def command(
    data: options.Data,
    files: Annotated[
        list[Path] | None, Argument(metavar="FILE...", help="Scenarios in TOML.")
    ] = None,
    out: options.Out = None,
    years: options.Years = 50,
    seed: options.Seed = 1,
    sample: options.Sample = 1.0,
    replicates: Annotated[
        int, Option(min=0, help="Paired repeats. 1 gives no interval; 0, expected effects only.")
    ] = 5,
    draws: Annotated[int, Option(help="Draws of a scenario's uncertain parameters.")] = 100,
    engine: options.Engine = "arrays",
    threads: options.Threads = None,
    align: options.Align = True,
    scenario: options.ScenarioFile = None,
    assumptions: options.Assumptions = None,
    base_year: options.BaseYear = None,
    smooth: options.Smooth = False,
    calibration: options.CalibrationFile = None,
    scheduler: options.Scheduler = None,
    report: options.Report = True,
    histories: options.Histories = False,
    resume: options.Resume = False,
    checkpoint_seconds: options.CheckpointSeconds = 30.0,
    excel: options.Excel = False,
) -> None:
    """Measure the effects of scenarios against the baseline."""
    flags = options.flags(locals(), "experiment", data, [*(files or ()), *filter(None, [scenario])])
    from microsim.api.experiments import experiment

    scenarios = [*(flags.pop("files") or ()), *filter(None, [flags.pop("scenario")])]
    with show_progress(resumable=True) as progress:
        result = experiment(scenarios=scenarios, **flags, progress=progress)
    notify(result.notices)
    _show(result)
    say(f"Results are in {flags['out']}")


def _show(result: "Experiment") -> None:
    say(options.title(result.parameters.name, result.parameters.illustrative) + "\n")
    columns = ["scenario", "region", "baseline", "difference", "low", "high", "expected"]
    table = result.effect("population", year=result.last_year)[columns].dropna(axis=1, how="all")
    if len(result.scenarios) == 1:
        table = table.drop(columns="scenario")
    show_table(table, f"Effect on the population in {result.last_year}", decimals=0)
    for line in result.summary():
        say(line + "\n")
