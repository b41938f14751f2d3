"""`microsim experiment`."""

from pathlib import Path

from microsim.api.options import OPTIONS, Option
from microsim.cli.console import ROWS, conclude, say_all, show_table
from microsim.cli.flags import PYTHON_ONLY, Flags, flags_of, with_folder
from microsim.cli.progress_bar import show_progress


@flags_of(
    "api.experiments",
    "experiment",
    files=Option("Scenarios in TOML.", typed_as=list[Path], metavar="FILE...", positional=True),
    scenario=OPTIONS["scenario"],
    scenarios=PYTHON_ONLY,
    sweep=PYTHON_ONLY,
    uncertain=PYTHON_ONLY,
    replicates=Option(least=0),
)
def command(flags: Flags) -> None:
    """Measure the effects of scenarios against the baseline."""
    scenarios = [*(flags.pop("files") or ()), *filter(None, [flags.pop("scenario")])]
    flags = with_folder(flags, "experiment", flags["data"], scenarios)
    from microsim.api.experiments import experiment
    from microsim.report.wording.answer import HOW_SURE
    from microsim.report.wording.experiment_findings import effects_table, sureness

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
