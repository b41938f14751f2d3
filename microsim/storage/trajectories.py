"""How a trajectory of tallies, and a year's rates, are laid out in an archive."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from microsim.data.axes import Axes
from microsim.data.flow_tables import LazyArray
from microsim.data.rates import CHANGING, Rates
from microsim.macro.trajectory import Trajectory, YearTally
from microsim.storage.archive import Archive, write_archive

# 2 adds a user's own traits to the axes, 3 families, 4 flows that are a pool or a list, and 5 the
# tallies of any component. A run is written as the lowest it can be.
_FORMAT = 5
_RATE_ARRAYS = ("population", *CHANGING, "sex_shares")


def write_trajectory(path: Path, trajectory: Trajectory) -> None:
    header = {"axes": _labels(trajectory.axes), "base_year": trajectory.base_year}
    arrays = {name: getattr(trajectory, name) for name in YearTally._fields}
    arrays |= {f"variances/{name}": values for name, values in trajectory.variances.items()}
    version = 2 if trajectory.axes.traits else 1
    if isinstance(trajectory.flows, LazyArray):
        version = 4
    for component, own in trajectory.tallies.items():
        arrays |= {f"components/{component}/{name}": values for name, values in own.items()}
        version = 5
    # A replicate's whole numbers compress well. Expected values hardly do, and trying is slow.
    write_archive(path, "tallies", version, header, arrays.items(), bool(trajectory.variances))


def open_tallies(path: Path) -> Archive:
    return Archive(path, "tallies", _FORMAT)


def read_trajectory(path: Path) -> Trajectory:
    with open_tallies(path) as archive:
        return unpack_trajectory(archive)


def unpack_trajectory(archive: Archive) -> Trajectory:
    families = archive.under("families/")  # as formats 3 and 4 hold them
    return Trajectory(
        _axes(archive.header),
        archive.header["base_year"],
        **{name: archive[name] for name in YearTally._fields},
        variances=archive.under("variances/"),
        tallies={"families": families} if families else by_component(archive),
    )


def by_component(archive: Archive) -> dict[str, dict[str, np.ndarray]]:
    """The arrays that are stored as components/COMPONENT/NAME."""
    found: dict[str, dict[str, np.ndarray]] = {}
    for path, values in archive.under("components/").items():
        component, _, name = path.partition("/")
        found.setdefault(component, {})[name] = values
    return found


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


def _labels(axes: Axes) -> dict[str, Any]:
    return {name: labels for name, labels in asdict(axes).items() if labels}


def _axes(header: dict[str, Any]) -> Axes:
    labels = {name: tuple(labels) for name, labels in header["axes"].items()}
    traits = tuple((name, tuple(states)) for name, states in labels.pop("traits", ()))
    return Axes(**labels, traits=traits)
