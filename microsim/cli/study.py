"""`microsim study`."""

from pathlib import Path
from typing import Annotated

from microsim.api.options import OPTIONS, Option
from microsim.cli.console import conclude, say_all
from microsim.cli.flags import as_flag
from microsim.cli.progress_bar import show_progress

_FOLDER = Option("A study's folder, which holds study.toml.", metavar="FOLDER", positional=True)
_OUT = Option("A folder for the results. By default, results in the study's folder.")


def command(
    folder: Annotated[Path, as_flag(_FOLDER)],
    out: Annotated[Path | None, as_flag(_OUT)] = None,
    report: Annotated[bool, as_flag(OPTIONS["report"])] = True,
    excel: Annotated[bool, as_flag(OPTIONS["excel"])] = False,
) -> None:
    """Make every figure that the app shows of a study."""
    from microsim.studies.making import study

    out = (out or folder / "results").expanduser()
    with show_progress() as progress:
        results = study(folder, out, report, excel, progress)
    say_all(results.forecast.summary(), "The forecast")
    for title, part in {
        "The variants": results.compare,
        "The policies": results.experiment,
    }.items():
        if part:
            say_all(["\n\n".join(part.summary())], title)
    conclude(results.forecast.notices, out)
