"""`microsim app`."""

from contextlib import closing, suppress
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from microsim.api.options import OPTIONS
from microsim.app.server import DEFAULT_DATA, HOME, HORIZON, configure, listen, require_extra, serve
from microsim.cli.console import notify, say
from microsim.cli.flags import as_flag
from microsim.cli.progress_bar import show_progress
from microsim.errors import InputError


def command(
    data: Annotated[
        str,
        Argument(metavar="[DATA]", help="A study, a data folder, a workbook or a bundled name."),
    ] = DEFAULT_DATA,
    base_year: Annotated[int | None, as_flag(OPTIONS["base_year"])] = None,
    years: Annotated[int, as_flag(OPTIONS["years"])] = HORIZON,
    assumptions: Annotated[list[str] | None, as_flag(OPTIONS["assumptions"])] = None,
    families: Annotated[bool | None, as_flag(OPTIONS["families"])] = None,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8765,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
    studies: Annotated[Path, Option(metavar="FOLDER", help="Where named studies are kept.")] = HOME,
) -> None:
    """Bring your files, see a map and compare policies in a browser, on this machine only."""
    require_extra()
    with listen(port) as listener:
        configure()
        from microsim.app.paired_model import PairedModel
        from microsim.app.shelf import StudyShelf
        from microsim.assumptions.path_file import layer_sources
        from microsim.data.sources import example_names
        from microsim.studies.study_file import Study

        first = Path(data).expanduser().absolute()
        is_study = (first / "study.toml").exists()
        if data not in example_names() or any(first.glob("population*")):
            data = str(first)
        flags = {"base_year": base_year, "years": years, "families": families}
        opening = Study(data=DEFAULT_DATA if is_study else data)
        given = opening.changed(assumptions=layer_sources(assumptions), **flags)
        if is_study and given != opening:
            raise InputError(
                f"{data}: is a study, which has its own settings. Leave out the flags."
            )
        shelf = StudyShelf(studies.expanduser().absolute(), given, first if is_study else None)
        with closing(shelf), suppress(KeyboardInterrupt):
            study = shelf.study_in(folder := shelf.last_open(""))
            try:
                with show_progress() as progress:  # here, where there is a terminal to say so
                    PairedModel(study, folder, progress).close()
            except InputError as error:
                notify(error.problems, label="Error")
            serve(listener, shelf, browser, _announce)


def _announce(url: str) -> None:
    say(f"The app is at {url} (Ctrl-C stops it)")
