"""`microsim app`."""

from contextlib import suppress
from typing import Annotated

from typer import Argument, Option

from microsim.api.options import OPTIONS
from microsim.app.server import DEFAULT_DATA, HORIZON, listen, require_extra, serve
from microsim.cli.console import notify, say
from microsim.cli.flags import as_flag
from microsim.cli.progress import show_progress


def command(
    data: Annotated[
        str, Argument(metavar="[DATA]", help="A folder, a workbook, or a bundled name.")
    ] = DEFAULT_DATA,
    base_year: Annotated[int | None, as_flag(OPTIONS["base_year"])] = None,
    years: Annotated[int, as_flag(OPTIONS["years"])] = HORIZON,
    assumptions: Annotated[list[str] | None, as_flag(OPTIONS["assumptions"])] = None,
    families: Annotated[bool | None, as_flag(OPTIONS["families"])] = None,
    port: Annotated[int, Option(min=0, max=65535, help="0 takes any free port.")] = 8765,
    browser: Annotated[bool, Option(help="Open the page in a browser.")] = True,
) -> None:
    """Bring your files, see a map and compare policies in a browser, on this machine only."""
    require_extra()
    with listen(port) as listener:
        from microsim.app.controls import Controls, layer_fields
        from microsim.app.paired_model import warm_up

        opening = {"years": years, "families": families, **layer_fields(assumptions or ())}
        with show_progress() as progress:  # here, where there is a terminal to say so
            problems = warm_up(Controls(data, base_year, **opening), progress)
        notify(problems, label="Error")
        with suppress(KeyboardInterrupt):
            serve(listener, data, base_year, browser, _announce, **opening)


def _announce(url: str) -> None:
    say(f"The app is at {url} (Ctrl-C stops it)")
