"""`microsim experiment`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from microsim.cli import options
from microsim.cli.console import ROWS, conclude, say_all, show_table
from microsim.cli.progress import show_progress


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
    families: options.Families = None,
    shards: options.Shards = None,
) -> None:
    """Measure the effects of scenarios against the baseline."""
    flags = options.flags(locals(), "experiment", data, [*(files or ()), *filter(None, [scenario])])
    from microsim.api.experiments import experiment
    from microsim.report.wording.answer import HOW_SURE
    from microsim.report.wording.experiment import effects_table, sureness

    scenarios = [*(flags.pop("files") or ()), *filter(None, [flags.pop("scenario")])]
    with show_progress(resumable=True) as progress:
        result = experiment(scenarios=scenarios, **flags, progress=progress)
    span = f"{result.parameters.rates.base_year} to {result.last_year}"
    say_all(["\n\n".join(result.summary())], f"{result.parameters.title}: {span}")
    table = effects_table(result)
    if len(table) > ROWS:  # so that the rows that are cut off matter least
        table = table.sort_values("Effect", key=abs, ascending=False, kind="stable")
    show_table(table, f"Effect on the population in {result.last_year}", decimals=0)
    say_all(sureness(result), HOW_SURE)
    conclude(result.notices, flags["out"])
