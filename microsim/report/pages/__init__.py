"""Each command's result as a page. Matplotlib loads only when a report is written."""

import gc
from collections.abc import Sequence
from importlib import import_module
from os import PathLike, fspath
from typing import Any

import pandas as pd

from microsim.data.dataset import Dataset
from microsim.display import shell_word
from microsim.results.folder import ResultFolder

_PYTHON_ONLY = ("person_class", "own")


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
        page = import_module(f"{__name__}.{command}").page
        line = command_line(command, arguments, flags)
        html = (page(result, line) if dataset is None else page(result, line, dataset)).html()
    finally:
        if collecting:
            gc.enable()
    folder.write_text("report.html", html)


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
    """A path stands as it was given, and is never made absolute."""
    if isinstance(value, str | PathLike):
        return shell_word(fspath(value))
    return str(value) if pd.api.types.is_number(value) else "<given in Python>"
