"""The `microsim` command."""

import atexit
import gc
import sys
from importlib import import_module
from keyword import iskeyword
from typing import Annotated

import typer

from microsim import __version__
from microsim.cli import COMMANDS
from microsim.cli.console import notify
from microsim.errors import InputError

BAD_INPUT = 2

cli = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in COMMANDS:
    cli.command(_name)(import_module(f"microsim.cli.{_name}{'_' * iskeyword(_name)}").command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"regional-microsim {__version__}")
        raise typer.Exit


@cli.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Simulate regional populations person by person. Try: microsim run silistra"""


def main(arguments: list[str] | None = None) -> None:
    # The libraries make a million objects that live to the end. Searching those for garbage, on
    # import and again on exit, took over a second of every command.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    try:
        cli(arguments, prog_name="microsim")
    except InputError as error:
        notify(error.problems, label="Error")
        sys.exit(BAD_INPUT)
    except MemoryError:
        notify(
            ["Memory ran out. Use a smaller --sample, or fewer regions or years."], label="Error"
        )
        sys.exit(BAD_INPUT)
