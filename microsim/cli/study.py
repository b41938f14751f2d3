"""`microsim study`."""

from pathlib import Path

from microsim.api.options import Option
from microsim.cli.console import conclude, say_all
from microsim.cli.flags import Flags, flags_of
from microsim.cli.progress_bar import show_progress


@flags_of(
    "studies.making",
    "study",
    folder=Option(typed_as=Path, metavar="FOLDER", positional=True),
    out=Option(terminal="The result folder. By default, results in the study's.", typed_as=Path),
)
def command(flags: Flags) -> None:
    """Make every figure that the app shows of a study."""
    from microsim.studies.making import study

    flags["out"] = flags["out"] or flags["folder"] / "results"
    with show_progress() as progress:
        results = study(**flags, progress=progress)
    say_all(results.forecast.summary(), "The forecast")
    for title, part in ("The variants", results.compare), ("The policies", results.experiment):
        if part:
            say_all(["\n\n".join(part.summary())], title)
    conclude(results.forecast.notices, flags["out"])
