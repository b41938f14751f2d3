"""The files that keep a run's tallies for later analysis."""

import os
import shutil
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from itertools import count, takewhile
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

from microsim.errors import InputError
from microsim.macro.trajectory import Trajectory
from microsim.results.manifest import read_manifest
from microsim.storage.disk import work_folder
from microsim.storage.trajectories import open_tallies, unpack_trajectory

# The baseline's expected values, whose intensities the ageing decomposition preserves.
BASELINE_FILE = "tallies/baseline.npz"


def replicate_file(replicate: int) -> str:
    return f"tallies/replicate-{replicate}.npz"


class StoredReplicates(Sequence[Trajectory]):
    """Replicates on disk, as they are now. Only the last one read stays in memory.

    A later run may replace the files, so spares are kept for as long as this object lives.
    """

    def __init__(self, paths: Sequence[Path], last: Trajectory | None = None) -> None:
        self._paths = [path.absolute() for path in paths]
        self._checksums = list(map(_checksums, self._paths))
        # Work in progress is under its folder's lock, and needs none.
        self._spares = _Spares([] if paths and work_folder(self._paths[0]) else self._paths)
        self._numbers = range(len(paths))
        self._held = {len(paths) - 1: last} if last else {}

    def __len__(self) -> int:
        return len(self._numbers)

    def __iter__(self) -> Iterator[Trajectory]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            part = copy(self)
            part._numbers = self._numbers[index]
            return part
        number = self._numbers[index]
        found = self._held.get(number) or self._read(number)
        self._held = {number: found}
        return found

    def _read(self, number: int) -> Trajectory:
        path = self._paths[number]
        problem = f"{path}: has been replaced or removed since. Read the folder or run it again."
        for place in filter(Path.exists, (path, self._spares.files.get(path, path))):
            try:
                with open_tallies(place) as archive:
                    if archive.checksums == self._checksums[number]:
                        return unpack_trajectory(archive)
            except InputError as error:
                problem = str(error)
        raise InputError(problem)


class _Spares:
    """Hard links in the temporary folder, or else copies. They hold no memory and no open file."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.files: dict[Path, Path] = {}
        if not paths:
            return
        with suppress(OSError):  # with no room for spares, a replaced file is an error on reading
            folder = Path(mkdtemp(prefix="microsim-"))
            weakref.finalize(self, _discard, folder, os.getpid())
            for number, path in enumerate(paths):
                spare = folder / f"{number}.npz"
                try:
                    os.link(path, spare)
                except OSError:
                    shutil.copyfile(path, spare)
                self.files[path] = spare


def _discard(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it
        shutil.rmtree(folder, ignore_errors=True)


def read_replicates(folder: str | Path) -> Sequence[Trajectory]:
    manifest = read_manifest(folder)
    files = set(manifest["files"])
    names = list(takewhile(files.__contains__, map(replicate_file, count())))
    if not names:
        raise InputError(f"{folder}: holds the results of `{manifest['command']}`, not of `run`.")
    replicates = StoredReplicates([Path(folder, name) for name in names])
    if read_manifest(folder) != manifest:
        raise InputError(f"{folder}: another run has just replaced it. Read it again.")
    return replicates


def _checksums(path: Path) -> tuple[int, ...]:
    with open_tallies(path) as archive:
        return archive.checksums
