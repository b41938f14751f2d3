"""The `microsim` command."""

import atexit
import gc
from importlib import import_module
from keyword import iskeyword
from typing import Annotated

import typer

from microsim import __version__
from microsim.cli import COMMANDS
from microsim.cli.console import prepare_console
from microsim.cli.failures import plain_failures, require_room_to_load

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
    require_room_to_load()


def main(arguments: list[str] | None = None) -> None:
    # The libraries make a million objects that live to the end. Searching those for garbage, on
    # import and again on exit, took over a second of every command.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    prepare_console()
    with plain_failures():
        # On Windows, Typer would turn a pattern such as `--sheet pop*` into the names of files.
        cli(arguments, prog_name="microsim", windows_expand_args=False)
