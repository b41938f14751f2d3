"""Each command's result as a page. Matplotlib loads only when a report is written."""

import gc
import os
from collections.abc import Sequence
from contextvars import ContextVar
from dataclasses import replace
from importlib import import_module
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import pandas as pd

from microsim.data.dataset import Dataset
from microsim.data.sources import example_names
from microsim.display import shell_word
from microsim.results.folder import ResultFolder
from microsim.results.kept_inputs import CONTROL_FILE

_PYTHON_ONLY = ("person_class", "own")
_PATH_FLAGS = ("data", "requirements", "calibration")  # beside the first argument
# Set while a command runs as a part of a study, whose own command line then repeats it.
STUDY_COMMAND: ContextVar[str] = ContextVar("STUDY_COMMAND", default="")


def write_report(
    folder: ResultFolder,
    command: str,
    result: object,
    arguments: Sequence[Any],
    dataset: Dataset | None = None,
    /,
    **flags: Any,
) -> None:
    """Write report.html, which ends with the command line made of `arguments` and `flags`.

    Leave out what changes no result, such as the threads, so that equal results have equal bytes.
    `dataset` brings the map, to a page whose result does not hold it.
    """
    collecting = gc.isenabled()
    gc.disable()  # matplotlib's many small objects set off collections that take half a second
    try:
        page = import_module(f"{__name__}.{command}_page").page
        line, where = _repeating(folder, command, arguments, flags)
        made = page(result, line) if dataset is None else page(result, line, dataset)
        html = replace(made, repeating=f"{where} {made.repeating}").html(flags.get("region") or ())
    finally:
        if collecting:
            gc.enable()
    folder.write_text("report.html", html)


def _repeating(
    folder: ResultFolder, command: str, arguments: Sequence[Any], flags: dict[str, Any]
) -> tuple[str, str]:
    """The command line, and a sentence that says where to run it.

    It reads the folder's own copies of any scenarios and assumptions, which cannot have been edited
    since. It is then run in that folder, and its other paths start from there.
    """
    if line := STUDY_COMMAND.get():
        return line, "This is a part of a study. Run this beside the study's folder."
    copies = {"scenario": "scenario.toml", "assumptions": folder.layers}
    flags = flags | {name: x for name, x in copies.items() if x and flags.get(name) is not None}
    flags |= {"control": CONTROL_FILE} if CONTROL_FILE in folder.kept else {}
    reads_layers = folder.kept and (flags.get("assumptions") or flags.get("control"))
    if not (command == "experiment" or flags.get("scenario") or reads_layers):
        return command_line(command, arguments, flags), "Run this where it was first run."
    flags |= {name: _from(folder.path, flags[name]) for name in _PATH_FLAGS if name in flags}
    flags["out"] = f"../repeated-{command}"
    return (
        command_line(command, [_from(folder.path, arguments[0]), *arguments[1:]], flags),
        "Run this in the folder of this report, which keeps the scenarios and assumptions.",
    )


def _from(folder: Path, source: Any) -> Any:
    """A relative path as it is reached from the folder. Anything else stays as it was given."""
    if not isinstance(source, str | PathLike) or Path(source).expanduser().is_absolute():
        return source
    if source in example_names() and not any(Path(source).glob("population*")):
        return source
    try:
        return Path(os.path.relpath(Path(source).resolve(), folder.resolve())).as_posix()
    except ValueError:  # they are on different drives
        return Path(source).resolve()


def command_line(command: str, arguments: Sequence[Any], flags: dict[str, Any]) -> str:
    """True gives `--flag`, False `--no-flag`, None nothing, and a list the flag for each."""
    words = ["microsim", command, *(_word(argument) for argument in arguments)]
    for name, value in flags.items():
        flag = name.replace("_", "-")
        if pd.api.types.is_bool(value):
            words.append(f"--{flag}" if value else f"--no-{flag}")
        elif value is not None and name not in _PYTHON_ONLY:
            for each in value if isinstance(value, list | tuple) else [value]:
                words += [f"--{flag}", _word(each)]
    if person := flags.get("person_class"):
        words.append(f" # only from Python, with person_class={person.__qualname__}")
    if own := flags.get("own"):
        words.append(f" # only from Python, with your own {', '.join(x.name for x in own)}")
    return " ".join(words)


def _word(value: Any) -> str:
    if isinstance(value, str | PathLike):
        return shell_word(fspath(value))
    return str(value) if pd.api.types.is_number(value) else "<given in Python>"
