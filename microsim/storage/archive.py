"""Versioned files of arrays: NumPy's .npz with a JSON header, and never a pickle."""

import errno
import json
import zlib
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipFile, ZipInfo

import numpy as np
from numpy.lib.format import read_array, write_array

from microsim.data.flow_tables import LazyArray, stored_flows
from microsim.errors import DamagedError, InputError
from microsim.storage.disk import whole_file

_HEADER = "header.json"
_DAMAGE = (BadZipFile, EOFError, KeyError, NotImplementedError, ValueError, zlib.error)


def write_archive(
    path: Path,
    kind: str,
    version: int,
    header: Mapping[str, Any],
    arrays: Iterable[tuple[str, np.ndarray]],
    compress: bool = True,
) -> None:
    """The same content gives the same bytes."""
    method = ZIP_DEFLATED if compress else ZIP_STORED
    with whole_file(path) as file, ZipFile(file, "w", method, compresslevel=1) as bundle:
        bundle.writestr(ZipInfo(_HEADER), json.dumps({"kind": kind, "format": version, **header}))
        for name, array in plain_arrays(arrays):
            with bundle.open(f"{name}.npy", "w", force_zip64=True) as member:
                write_array(member, np.ascontiguousarray(array), allow_pickle=False)


def plain_arrays(arrays: Iterable[tuple[str, Any]]) -> Iterator[tuple[str, np.ndarray]]:
    """With each pool or list of pairs as its own arrays, named `NAME#PART`."""
    for name, array in arrays:
        if isinstance(array, LazyArray):
            yield from ((f"{name}#{part}", values) for part, values in array.arrays().items())
        else:
            yield name, array


def whole_header(path: Path) -> dict[str, Any] | None:
    """The header of an archive of any kind, or None if any of its content fails its checksum."""
    try:
        with ZipFile(path) as bundle:
            # We write no comments. One that a damaged length makes up hides the members after it.
            if bundle.testzip() is None and not any(member.comment for member in bundle.filelist):
                return json.loads(bundle.read(_HEADER))
    except (*_DAMAGE, RuntimeError):
        pass
    except OSError as error:
        if error.errno not in (None, errno.EINVAL, errno.EIO):  # no fault of the file's
            raise
    return None


class Archive:
    """Arrays are read when asked for. Damage found inside a `with` block becomes an InputError."""

    def __init__(self, path: Path, kind: str, version: int) -> None:
        self._damaged = DamagedError(f"{path}: is damaged, or is not a {kind} file.")
        try:
            self._bundle = ZipFile(path)
            self.header: dict[str, Any] = json.loads(self._bundle.read(_HEADER))
            found, newer = self.header["kind"], self.header["format"] > version
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
        except (*_DAMAGE, TypeError):
            raise self._damaged from None
        if found != kind:
            raise self._damaged
        if newer:
            raise InputError(f"{path}: was written by a newer release. Upgrade to read it.")

    @property
    def checksums(self) -> tuple[int, ...]:
        """These tell one content from another, without reading it."""
        return tuple(member.CRC for member in self._bundle.filelist)

    def __getitem__(self, name: str) -> Any:
        if f"{name}.npy" not in self._bundle.NameToInfo and (parts := self._parts(f"{name}#")):
            return stored_flows({part: self[f"{name}#{part}"] for part in parts})
        with self._bundle.open(f"{name}.npy") as member:
            return read_array(member, allow_pickle=False)

    def under(self, prefix: str) -> dict[str, np.ndarray]:
        """Every array whose name starts with `prefix`, by the rest of its name."""
        names = dict.fromkeys(name.partition("#")[0] for name in self._parts(prefix))
        return {name: self[prefix + name] for name in names}

    def _parts(self, prefix: str) -> list[str]:
        names = (name.removesuffix(".npy") for name in self._bundle.namelist())
        return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._bundle.close()
        if isinstance(error, _DAMAGE) and not isinstance(error, InputError):
            raise self._damaged from None
