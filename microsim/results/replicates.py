"""The files that keep a run's tallies for later analysis, and the layout of stored rates."""

import os
import shutil
import weakref
from collections.abc import Iterator, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import asdict
from itertools import count, takewhile
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import numpy as np

from microsim.data.axes import Axes
from microsim.data.rates import CHANGING, Rates
from microsim.engine.families.trajectory import FamilyTrajectory
from microsim.errors import InputError
from microsim.macro.trajectory import Trajectory, YearTally
from microsim.results.archive import Archive, write_archive
from microsim.results.disk import work_folder
from microsim.results.manifest import read_manifest

# The baseline's expected values, whose intensities the ageing decomposition preserves.
BASELINE_FILE = "tallies/baseline.npz"
# 2 adds a user's own traits to the axes, and 3 families. A run is written as the lowest it can be.
_FORMAT = 3
_RATE_ARRAYS = ("population", *CHANGING, "sex_shares")


def replicate_file(replicate: int) -> str:
    return f"tallies/replicate-{replicate}.npz"


def write_trajectory(path: Path, trajectory: Trajectory) -> None:
    header = {"axes": _labels(trajectory.axes), "base_year": trajectory.base_year}
    arrays = {name: getattr(trajectory, name) for name in YearTally._fields}
    arrays |= {f"variances/{name}": values for name, values in trajectory.variances.items()}
    version = 2 if trajectory.axes.traits else 1
    if isinstance(trajectory, FamilyTrajectory):
        arrays |= {"families/kin": trajectory.kin, "families/carriage": trajectory.carriage}
        version = 3
    # A replicate's whole numbers compress well. Expected values hardly do, and trying is slow.
    write_archive(path, "tallies", version, header, arrays.items(), bool(trajectory.variances))


def read_trajectory(path: Path) -> Trajectory:
    with Archive(path, "tallies", _FORMAT) as archive:
        return _trajectory(archive)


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
        if number not in self._held:
            self._held = {number: self._read(number)}
        return self._held[number]

    def _read(self, number: int) -> Trajectory:
        path = self._paths[number]
        problem = f"{path}: has been replaced or removed since. Read the folder or run it again."
        for place in filter(Path.exists, (path, self._spares.files.get(path, path))):
            try:
                with Archive(place, "tallies", _FORMAT) as archive:
                    if archive.checksums == self._checksums[number]:
                        return _trajectory(archive)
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


def pack_rates(rates: Rates) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    header = {
        "axes": _labels(rates.axes),
        "base_year": rates.base_year,
        "open_age": rates.open_age,
        "notices": rates.notices,
    }
    return header, {name: getattr(rates, name) for name in _RATE_ARRAYS}


def unpack_rates(archive: Archive) -> Rates:
    header = archive.header
    return Rates(
        _axes(header),
        header["base_year"],
        **{name: archive[name] for name in _RATE_ARRAYS},
        open_age=header["open_age"],
        notices=tuple(header["notices"]),
    )


def _trajectory(archive: Archive) -> Trajectory:
    families = archive.under("families/")
    return (FamilyTrajectory if families else Trajectory)(
        _axes(archive.header),
        archive.header["base_year"],
        **{name: archive[name] for name in YearTally._fields},
        variances=archive.under("variances/"),
        **families,
    )


def _checksums(path: Path) -> tuple[int, ...]:
    with Archive(path, "tallies", _FORMAT) as archive:
        return archive.checksums


def _labels(axes: Axes) -> dict[str, Any]:
    return {name: labels for name, labels in asdict(axes).items() if labels}


def _axes(header: dict[str, Any]) -> Axes:
    labels = {name: tuple(labels) for name, labels in header["axes"].items()}
    traits = tuple((name, tuple(states)) for name, states in labels.pop("traits", ()))
    return Axes(**labels, traits=traits)
