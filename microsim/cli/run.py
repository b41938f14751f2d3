"""`microsim run` and `microsim validate`, which take the same flags."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Option

from microsim.cli import options
from microsim.cli.console import notify, say, show_table
from microsim.cli.progress import show_progress

if TYPE_CHECKING:
    from microsim.api.run_result import Run


def simulating(name: str, description: str, finish: Callable[["Run"], None]) -> Callable[..., None]:
    """A command that runs the model, prints the comparison with Rogers, and calls `finish`."""

    def command(
        data: options.Data,
        out: options.Out = None,
        years: options.Years = 50,
        seed: options.Seed = 1,
        sample: options.Sample = 1.0,
        replicates: options.Replicates = 1,
        engine: options.Engine = "arrays",
        threads: options.Threads = None,
        align: options.Align = True,
        scenario: options.ScenarioFile = None,
        assumptions: options.Assumptions = None,
        bands: options.Bands = None,
        base_year: options.BaseYear = None,
        smooth: options.Smooth = False,
        calibration: options.CalibrationFile = None,
        alpha: Annotated[float, Option(help="Chance of rejecting a correct model.")] = 0.01,
        margin: Annotated[float, Option(help="Relative gap that counts as agreement.")] = 0.02,
        scheduler: options.Scheduler = None,
        report: options.Report = True,
        histories: options.Histories = False,
        resume: options.Resume = False,
        checkpoint_seconds: options.CheckpointSeconds = 30.0,
        excel: options.Excel = False,
    ) -> None:
        flags = options.flags(locals(), name, data, [scenario] if scenario else [])
        from microsim.api.simulation import run

        with show_progress(resumable=True) as progress:
            result = run(**flags, progress=progress)
        notify(result.notices)
        _show(result)
        say(f"\nResults are in {flags['out']}")
        finish(result)

    command.__doc__ = description
    return command


def _show(result: "Run") -> None:
    parameters, settings, table = result.parameters, result.settings, result.comparison
    people = parameters.rates.population.sum() * settings.sample
    say(options.title(parameters.name, parameters.illustrative))
    repeats = f", {settings.replicates} replicates" if settings.replicates > 1 else ""
    scenario = f", under '{result.scenario.name}'" if result.scenario else ""
    first = parameters.rates.base_year
    span = f"from {first} to {first + settings.years}"
    say(f"{people:,.0f} people simulated {span}{repeats}{scenario}\n")
    year = table["year"].iloc[0]
    names = {
        "base": str(first),
        "simulated": f"simulated {year}",
        "standard_error": "standard error",
        "rogers": "Rogers",
    }
    show_table(table.drop(columns="year").rename(columns=names), decimals=0)
    if year != first + settings.years:
        say(f"The table stops at {year}, the last step of the Rogers projection within the run.")
    for line in result.summary():
        say(line)
    say()
    for line in result.ageing.summary():
        say(line)


command = simulating(
    "run", "Calibrate, simulate, check against Rogers, and explain the ageing.", lambda _: None
)
