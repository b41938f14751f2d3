"""Default result folders. Each remembers what it was named for, so that two never share one."""

import re
from collections.abc import Sequence
from itertools import chain, count
from pathlib import Path

from microsim.data.sources import example_names
from microsim.errors import InputError
from microsim.storage.disk import UNFINISHED, whole_file

SOURCE = ".source"
_RESULTS = Path("results")
_LONGEST = 50  # characters from one name, or from all the scenarios' names

# A folder is marked only when it is opened, so that refused input leaves nothing behind.
_named_for: dict[Path, bytes] = {}


def default_out(
    command: str, data: str, scenarios: Sequence[Path] = (), resume: bool = False
) -> Path:
    """The first of results/DATA[-COMMAND][-SCENARIO][-2...] that is free, or is theirs already."""
    source = "\n".join([command, _place(data), *map(_place, scenarios)]).encode(errors="replace")
    stem, ending = _label(data), "" if command == "run" else f"-{command}"
    full = "-".join(filter(None, [stem + ending, "-".join(map(_label, scenarios))[:_LONGEST]]))
    names = [stem + ending, full] if command == "experiment" else [full]
    if (
        command == "run"
        and stem in example_names()
        and Path(data).resolve() != Path(stem).resolve()
    ):
        names = []  # those are kept for the bundled data
    marked = {mark.read_bytes(): mark.parent for mark in _RESULTS.glob(f"*/{SOURCE}")}
    choices = (_RESULTS / name for name in chain(names, (f"{full}-{n}" for n in count(2))))
    # Release 0.1.0 cut a name at its last dot, ignored the scenario and left no mark.
    cut = re.sub(r"[^\w-]+", "-", Path(data).resolve().stem).strip("-") or "data"
    if resume and (_RESULTS / (cut + ending) / UNFINISHED).is_dir():
        choices = (folder for folder in chain([_RESULTS / (cut + ending)], choices))
    folder = marked.get(source) or next(f for f in choices if not (f / SOURCE).exists())
    _named_for[folder.absolute()] = source
    return folder


def mark_source(folder: Path) -> None:
    """Called with the folder's lock held. A folder that the user chose gets no mark."""
    if (source := _named_for.pop(folder, None)) is None:
        return
    if not (folder / SOURCE).exists():
        with whole_file(folder / SOURCE) as file:
            file.write(source)
    elif (folder / SOURCE).read_bytes() != source:
        raise InputError(f"{folder}: another command has just taken it. Repeat this one.")


def _label(name: str | Path) -> str:
    path = Path(name).resolve()
    text = path.stem if path.is_file() else path.name
    return re.sub(r"[^\w.-]+", "-", text)[:_LONGEST].strip("-.") or "data"


def _place(name: str | Path) -> str:
    """Relative where it can be, so that a project's folder may move."""
    path, here = Path(name).expanduser().resolve(), Path.cwd().resolve()
    return (path.relative_to(here) if path.is_relative_to(here) else path).as_posix()
