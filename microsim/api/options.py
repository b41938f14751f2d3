"""The options that several commands share, each explained once, and how they reach a command.

A function of the API names its arguments and their defaults in an ordinary signature, which editors
read. `explained` completes its docstring from `OPTIONS`, `gathered` hands it its arguments as one
checked object, and `microsim.cli.flags` makes the command's flags from the same signature. So a new
option needs an entry here, a field of `RunSettings`, and a line in each signature that takes it.

This module imports nothing heavy, since `microsim --help` reads it.
"""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Gathered = TypeVar("Gathered")
Result = TypeVar("Result")

_ARGS = "\n\nArgs:\n"


@dataclass(frozen=True)
class Option:
    """What an argument means, and its form in the terminal where that differs from Python's."""

    meaning: str = ""
    terminal: str = ""  # its help in the terminal, if `meaning` does not serve there
    typed_as: Any = None  # needed unless the argument is a plain number, string or bool
    metavar: str | None = None
    flag: str = ""  # by default, its name with dashes
    least: int | None = None
    positional: bool = False
    python_only: bool = False


OPTIONS = {
    "data": Option(
        "A folder, a workbook or a bundled name; DataFrames by table name; or a loaded data set.",
        "A folder, a workbook, or a bundled name: country, silistra, silistra-subregions.",
        str,
        "DATA",
        positional=True,
    ),
    # What to look ahead from, and on which assumptions.
    "years": Option("How many years to look ahead."),
    "base_year": Option("The year to start from, in place of the data set's own."),
    "assumptions": Option(
        'The rates ahead: "constant" (the default), "tables", "trend", or a file or DataFrame of '
        "summary paths. In a list, each lies on those before it. A saved calibration brings its "
        "own.",
        "Rates ahead: constant (the default), trend, tables, or a file of summary paths. Repeat it "
        "to lay one on another.",
        list[str],
        "NAME|FILE",
    ),
    "control": Option(
        "A national projection for the regions to add up to: a file or DataFrame with the columns "
        "year, population, and optionally sex and age.",
        "A national projection for the regions to add up to: year, [sex], [age], population.",
        Path,
        "FILE",
    ),
    "scenario": Option(
        "A TOML file, a dictionary laid out like one, or a `Scenario`.",
        "A scenario in TOML.",
        Path,
        "FILE",
    ),
    "smooth": Option(
        "Whether to give sparse flows small rates in place of zeros.", flag="--smooth/--no-smooth"
    ),
    "align": Option("Whether to put the expected values on the Rogers projection."),
    "calibration": Option(
        "The result of `calibrate`, or its file or folder, to use again.",
        "Reuse a calibration saved by `microsim calibrate`.",
        Path,
        "FILE",
    ),
    "families": Option(
        "Whether to link people to their mothers, with whom children then move. By default as the "
        "data set says."
    ),
    "memory": Option(
        "Whether people have a home and are drawn back to it. It raises the rates of moves that a "
        "census gives. By default as the data set says, or else on with families."
    ),
    "households": Option(
        "Whether people also have partners and fathers, and live in households. It turns families "
        "on. By default as the data set says."
    ),
    "own": Option(
        "Your own components: a list of `Component`, `OwnTrait` and `OwnProcess`.", python_only=True
    ),
    # How to simulate.
    "seed": Option("The same seed gives the same people and the same luck."),
    "sample": Option("The share of the people to simulate, up to 1. Counts are scaled back up."),
    "replicates": Option("Independent repeats of the simulation."),
    "engine": Option('"arrays" (compiled) or "agents" (Mesa agents; slow). It changes no result.'),
    "threads": Option("Threads to use. By default, one for each core. They change no result."),
    "scheduler": Option(
        "The address of a Dask scheduler, whose cluster then runs the replicates, or their shards.",
        metavar="ADDRESS",
    ),
    "shards": Option(
        "Into how many parts to split the people, to run in turn or on the cluster. By default as "
        "many as the memory or the workers call for. They change no result."
    ),
    "resume": Option("Whether to carry on with interrupted work in the result folder."),
    "checkpoint_seconds": Option("The least time between checkpoints.", least=0),
    "progress": Option(
        "Called with the name of a stage, how much of it is done, and its total.", python_only=True
    ),
    # What to write.
    "out": Option(
        "A folder for the results. Without it nothing is written.",
        "The result folder. By default, one under results/.",
        Path,
        "DIR",
    ),
    "bands": Option(
        'Your own bands of age, such as ["6-11", "oldest=85+"].',
        "Your own band of age, such as 6-11 or oldest=85+. May be repeated.",
        list[str],
        "AGES",
        flag="--band",
    ),
    "region": Option(
        "Regions to show in the terminal and the report, where there are too many for all.",
        "A region to show here and in the report, if there are too many for all. May be repeated.",
        list[str],
        "NAME",
    ),
    "pairs": Option(
        "Whether the files have a row for every pair of regions, however many there are."
    ),
    "report": Option("Whether to write report.html in the result folder."),
    "excel": Option("Whether to write the tables to results.xlsx in the result folder too."),
    "histories": Option("Whether to write every person's dated events in the result folder."),
    "people": Option(
        "Whether to write the first replicate's synthetic people to people.parquet in the result "
        "folder, as they are in the first and last years."
    ),
    "people_in": Option(
        "The years for people.parquet, in place of the first and last.",
        "A year for people.parquet, in place of the first and last. May be repeated.",
        list[int],
        "YEAR",
    ),
}


def own_meanings(docstring: str) -> dict[str, str]:
    """What a function's docstring, as `inspect.cleandoc` leaves it, says of its arguments."""
    listed = docstring.partition(_ARGS)[2]
    entries = re.findall(r"^ {4}\**(\w+): (.*(?:\n {8}.*)*)", listed, re.MULTILINE)
    return {name: " ".join(text.split()) for name, text in entries}


def explained(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """List every argument in the docstring, which need explain only those that are its own."""
    if docstring := inspect.getdoc(function):  # Python can be told to drop docstrings
        own, lines = own_meanings(docstring), []
        for name, argument in inspect.signature(function).parameters.items():
            stars = "**" * (argument.kind is argument.VAR_KEYWORD)
            entry = f"{stars}{name}: {own.get(name) or OPTIONS[name].meaning}"
            lines += textwrap.wrap(entry, 96, initial_indent=" " * 4, subsequent_indent=" " * 8)
        function.__doc__ = docstring.partition(_ARGS)[0] + _ARGS + "\n".join(lines)
    return function


def gathered(
    gather: Callable[..., Gathered], but: Collection[str] = ()
) -> Callable[[Callable[Concatenate[Gathered, Arguments], Result]], Callable[Arguments, Result]]:
    """Fill a function's first parameter with what `gather` makes of all its other arguments.

    Callers, editors and `help()` see the function without that parameter. The arguments named in
    `but` are kept from `gather`, for a function that gives them a meaning of its own.
    """

    def decorate(
        function: Callable[Concatenate[Gathered, Arguments], Result],
    ) -> Callable[Arguments, Result]:
        whole = inspect.signature(function)
        signature = whole.replace(parameters=list(whole.parameters.values())[1:])

        @wraps(function)
        def called(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
            try:
                bound = signature.bind(*args, **kwargs)
            except TypeError as error:
                raise TypeError(f"{function.__name__}() {error}") from None
            bound.apply_defaults()
            given = {name: value for name, value in bound.arguments.items() if name not in but}
            return function(gather(**given), *args, **kwargs)

        called.__signature__ = signature  # type: ignore[attr-defined]
        return called

    return decorate
