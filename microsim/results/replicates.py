"""The files that keep a run's tallies for later analysis, and the layout of stored rates."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from microsim.data.axes import Axes
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.macro.trajectory import Trajectory, YearTally
from microsim.results.archive import Archive, write_archive
from microsim.results.folder import read_manifest

# The baseline's expected values, whose intensities the ageing decomposition preserves.
BASELINE_FILE = "tallies/baseline.npz"
_FORMAT = 1
_RATE_ARRAYS = (
    "population",
    "fertility",
    "mortality",
    "migration",
    "emigration",
    "immigrants",
    "sex_shares",
)


def replicate_file(replicate: int) -> str:
    return f"tallies/replicate-{replicate}.npz"


def write_trajectory(path: Path, trajectory: Trajectory) -> None:
    header = {"axes": asdict(trajectory.axes), "base_year": trajectory.base_year}
    arrays = {name: getattr(trajectory, name) for name in YearTally._fields}
    arrays |= {f"variances/{name}": values for name, values in trajectory.variances.items()}
    # A replicate's whole numbers compress well. Expected values hardly do, and trying is slow.
    write_archive(path, "tallies", _FORMAT, header, arrays.items(), bool(trajectory.variances))


def read_trajectory(path: Path) -> Trajectory:
    with Archive(path, "tallies", _FORMAT) as archive:
        return Trajectory(
            _axes(archive.header),
            archive.header["base_year"],
            **{name: archive[name] for name in YearTally._fields},
            variances=archive.under("variances/"),
        )


class StoredReplicates(Sequence[Trajectory]):
    """Replicates on disk. Only the last one read stays in memory."""

    def __init__(self, paths: Sequence[Path], last: Trajectory | None = None) -> None:
        self._paths = paths
        self._held = {paths[-1]: last} if last else {}

    def __len__(self) -> int:
        return len(self._paths)

    def __iter__(self) -> Iterator[Trajectory]:
        return (self[index] for index in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return StoredReplicates(self._paths[index])
        path = self._paths[index]
        if path not in self._held:
            self._held = {path: read_trajectory(path)}
        return self._held[path]


def read_replicates(folder: str | Path) -> Sequence[Trajectory]:
    manifest = read_manifest(folder)
    if replicate_file(0) not in manifest["files"]:
        raise InputError(f"{folder}: holds the results of `{manifest['command']}`, not of `run`.")
    count = manifest["settings"]["replicates"]
    return StoredReplicates([Path(folder, replicate_file(index)) for index in range(count)])


def pack_rates(rates: Rates) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    header = {
        "axes": asdict(rates.axes),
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


def _axes(header: dict[str, Any]) -> Axes:
    return Axes(**{name: tuple(labels) for name, labels in header["axes"].items()})
