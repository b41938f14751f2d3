"""`microsim run` and `microsim validate`, which take the same flags."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from microsim.cli.console import conclude, say_all, show_populations
from microsim.cli.flags import PYTHON_ONLY, Flags, flags_of, with_folder
from microsim.cli.progress_bar import show_progress

if TYPE_CHECKING:
    from microsim.api.simulation import Run


flags_of_run = flags_of("api.simulation", "run", person_class=PYTHON_ONLY)


def simulated(command: str, flags: Flags, show: Callable[["Run"], None]) -> "Run":
    """Run the model, and print what `show` says of it and then its notes."""
    flags = with_folder(flags, command, flags["data"])
    from microsim.api.simulation import run

    with show_progress(resumable=True) as progress:
        result = run(**flags, progress=progress)
    show(result)
    conclude(result.notices, flags["out"])
    return result


def heading(result: "Run") -> str:
    assumptions, first = result.parameters, result.expected.base_year
    scenario = f", under '{result.scenario.name}'" if result.scenario else ""
    return f"{assumptions.title}: {first} to {first + result.settings.years}{scenario}"


def _show(result: "Run") -> None:
    from microsim.report.quoted import Quoted, quoted_ageing
    from microsim.report.wording import answer

    quoted = Quoted.of_run(result)
    say_all(answer.run_findings(result, quoted, quoted_ageing(result)), heading(result))
    show_populations(quoted, result.settings.region)
    grounds = result.validation.summary() if result.validation.verdict == "rejected" else []
    sureness = answer.run_sureness(result, quoted)
    say_all(
        [*(x for x in sureness if not grounds or x != answer.REJECTED), *grounds], answer.HOW_SURE
    )


@flags_of_run
def command(flags: Flags) -> None:
    """Simulate person by person: who will live where, and why it ages."""
    simulated("run", flags, _show)
