"""A hash of what a data set says, whatever the format and order of its files."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields

import numpy as np

from microsim.data.dataset import Dataset, Events, GroupTables
from microsim.data.flow_tables import Flows

_VERSION = b"microsim data set 1"
# No rate depends on these, so a calibration still fits when they change.
_DESCRIPTIVE = (
    *("notices", "hashes", "folder", "other_names", "migration_inferred"),
    *("areas", "household_types", "living", "living_coverage", "memory", "hidden_moves"),
    "households",
    "people",
)
# These count only where given, so that stored calibrations still fit.
_ADDED = (
    "schooling",
    "headship",
    "participation",
    "parity",
    "families",
    "history",
    "groups",
    "home_figures",
)


def fingerprint(dataset: Dataset) -> str:
    """SHA-256 of the numbers, labels and settings. Notices and file bytes do not count."""
    digest = hashlib.sha256(_VERSION)
    for field in fields(dataset):
        absent = field.name in _ADDED and not getattr(dataset, field.name)
        if field.name not in _DESCRIPTIVE and not absent:
            for piece in _pieces({field.name: getattr(dataset, field.name)}):
                digest.update(piece)
    return digest.hexdigest()


def _pieces(value: object) -> Iterator[bytes]:
    if isinstance(value, Events):
        yield from _pieces({"by_year": value.by_year, "is_rate": value.is_rate})
        yield b"assumed pairs" * value.assumed_pairs
    elif isinstance(value, GroupTables):
        tables = {name: dict(enumerate(each)) for name, each in value.tables.items()}
        yield from _pieces(
            vars(value) | {"population": dict(enumerate(value.population)), "tables": tables}
        )
    elif isinstance(value, Flows):
        yield from _pieces(value.arrays())
    elif isinstance(value, Mapping):
        for key in sorted(value):
            yield f"{key}=".encode()
            yield from _pieces(value[key])
    elif isinstance(value, np.ndarray):
        yield repr(value.shape).encode()
        yield (value + 0.0).astype("<f8", copy=False).tobytes()  # adding 0 turns -0 into 0
    else:
        yield f"{value!r};".encode()
