"""`microsim run` and `microsim validate`, which take the same flags."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

from microsim.cli import options
from microsim.cli.console import conclude, say_all, show_regions
from microsim.cli.progress import show_progress

if TYPE_CHECKING:
    from microsim.api.run_result import Run


def simulating(
    name: str, description: str, show: Callable[["Run"], int | None]
) -> Callable[..., None]:
    """A command that runs the model and calls `show`, which may give an exit status."""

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
        families: options.Families = None,
        shards: options.Shards = None,
    ) -> None:
        flags = options.flags(locals(), name, data, [scenario] if scenario else [])
        from microsim.api.simulation import run

        with show_progress(resumable=True) as progress:
            result = run(**flags, progress=progress)
        status = show(result)
        conclude(result.notices, flags["out"])
        if status:
            raise Exit(status)

    command.__doc__ = description
    return command


def heading(result: "Run") -> str:
    parameters, first = result.parameters, result.expected.base_year
    scenario = f", under '{result.scenario.name}'" if result.scenario else ""
    return f"{parameters.title}: {first} to {first + result.settings.years}{scenario}"


def _show(result: "Run") -> None:
    from microsim.report.quoted import Quoted, quoted_ageing
    from microsim.report.wording import answer

    quoted = Quoted.of_run(result)
    say_all(answer.run_findings(result, quoted, quoted_ageing(result)), heading(result))
    show_regions(answer.totals_table(quoted), "Population", decimals=0)
    grounds = result.validation.summary() if result.validation.verdict == "rejected" else []
    sureness = answer.run_sureness(result, quoted)
    say_all(
        [*(x for x in sureness if not grounds or x != answer.REJECTED), *grounds], answer.HOW_SURE
    )


command = simulating(
    "run", "Simulate person by person: who will live where, and why it ages.", _show
)
