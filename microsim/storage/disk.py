"""Files that are whole and on the disk before they get their names."""

import errno
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path
from typing import IO

UNFINISHED = "unfinished"  # the subfolder for work in progress
JOURNAL = ".written"  # in it: the files that are ours, one to a line, as against the user's
_LITTER = ("~$", ".~lock.", "._")  # how the names begin, from Excel, LibreOffice and macOS
_appending = threading.Lock()  # on Windows, two threads' lines could overwrite each other


@contextmanager
def whole_file(path: Path) -> Iterator[IO[bytes]]:
    """Write under another name and rename, so that a kill or a full disk leaves no half file."""
    make_folder(path.parent)
    partial = path.with_name(f".{path.name}.part")
    if work := work_folder(path):
        with _appending, (work / JOURNAL).open("a", encoding="utf-8") as journal:
            journal.writelines(f"\n{p.relative_to(work).as_posix()}" for p in (partial, path))
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
        sync_folder(path.parent)
    finally:
        partial.unlink(missing_ok=True)


def work_folder(path: Path) -> Path | None:
    """The folder of work in progress that holds `path`, if any does."""
    return next((p for p in path.parents if p.name == UNFINISHED and (p / JOURNAL).exists()), None)


def make_folder(folder: Path) -> None:
    missing = takewhile(lambda each: not each.is_dir(), (folder, *folder.parents))
    for each in reversed(list(missing)):
        each.mkdir(exist_ok=True)
        sync_folder(each.parent)


def is_litter(name: str) -> bool:
    """Whether a file manager or an office program left this file beside the real ones."""
    return name in (".DS_Store", "Thumbs.db", "desktop.ini") or name.startswith(_LITTER)


def sync_folder(folder: Path) -> None:
    """Make the names in a folder outlast a power cut, where the system has a way to."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:  # Windows opens no folders
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)
