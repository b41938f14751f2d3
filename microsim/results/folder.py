"""Result folders: complete, or plainly marked unfinished.

Work goes into the subfolder `unfinished/` and moves up only when all of it is there. So a kill or
a full disk leaves earlier results whole, and leaves what `--resume` needs.
"""

import errno
import json
import os
import platform
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, Self

import pandas as pd

from microsim import __version__
from microsim.errors import InputError
from microsim.results.archive import whole_file
from microsim.results.csv import read_table, write_csv

__all__ = ["ResultFolder", "read_manifest", "read_table"]

RESULT_FORMAT = 1
MANIFEST, UNFINISHED = "run.json", "unfinished"
_PRODUCT = "regional-microsim"
_PACKAGES = ("mesa", "networkx", "numba", "numpy", "pandas", "scipy")
_INPUTS = ".inputs.json"
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # left by file managers


class ResultFolder:
    """Write inside a `with` block. Files go under `work` until the block ends without an error.

    `inputs` is all that decides the results. With `resume`, earlier work is kept if it matches.
    """

    def __init__(
        self,
        path: str | Path,
        command: str,
        inputs: Mapping[str, Any] | None = None,
        resume: bool = False,
    ) -> None:
        self.path = Path(path).absolute()
        self.work = self.path / UNFINISHED
        self._shown, self._resume = path, resume
        self._inputs = _plain({"command": command, **(inputs or {})})
        self._entries: dict[str, Any] = {}
        self._lock: int | None = None

    def __enter__(self) -> Self:
        try:
            self._open()
        except BaseException as error:
            self._unlock()
            raise self._explained(error) from None
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        try:
            if error is None:
                self._finish()
            elif isinstance(error, InputError):
                self._drop_if_empty()
        except OSError as late:
            error = late
        finally:
            self._unlock()
        if isinstance(error, OSError):
            raise self._explained(error) from None

    def write_table(self, name: str, table: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
        with whole_file(self.work / name) as file:
            write_csv(file, [table] if isinstance(table, pd.DataFrame) else table)

    def write_text(self, name: str, text: str) -> None:
        with whole_file(self.work / name) as file:
            file.write(text.encode())

    def describe(self, **entries: Any) -> None:
        """Add entries to run.json."""
        self._entries.update(entries)

    def _open(self) -> None:
        check_destination(self._shown)
        self.path.mkdir(parents=True, exist_ok=True)
        self._take_lock()
        earlier = _load(self.path / MANIFEST)
        if earlier.get("files") and earlier["command"] != self._inputs["command"]:
            raise InputError(
                f"{self._shown}: holds the results of `{earlier['command']}`, which would be lost. "
                "Choose another --out."
            )
        started = _load(self.work / _INPUTS)
        before = started or (earlier if earlier.get("status") == "complete" else {})
        changed = [key for key, value in self._inputs.items() if before.get(key) != value]
        if self._resume and before and changed:
            raise InputError(
                f"{self._shown}: cannot be resumed, because these have changed since it was "
                f"started: {', '.join(changed)}. Restore them, or leave out --resume."
            )
        if not earlier:
            self._write_manifest(UNFINISHED, [])
        if not (self._resume and started):
            shutil.rmtree(self.work, ignore_errors=True)
            _save(self.work / _INPUTS, self._inputs)

    def _finish(self) -> None:
        check_destination(self._shown)
        if self._entries.get("illustrative"):  # a table has no place for the warning
            self.write_text(
                "ILLUSTRATIVE.txt",
                "These results rest on invented data. They are no finding about a real place.\n",
            )
        new = [name for name in _files(self.work) if not Path(name).name.startswith(".")]
        old = _load(self.path / MANIFEST).get("files", [])
        # Written first: if the disk is full, it must fail before anything is replaced.
        self._write_manifest("complete", new, self.work / ".complete")
        self._write_manifest(UNFINISHED, sorted({*old, *new}))
        for name in set(old).intersection(_files(self.path)).difference(new):
            (self.path / name).unlink()
            with suppress(OSError):
                (self.path / name).parent.rmdir()
        for name in new:
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            os.replace(self.work / name, self.path / name)
        os.replace(self.work / ".complete", self.path / MANIFEST)
        shutil.rmtree(self.work)

    def _drop_if_empty(self) -> None:
        """Input that is refused before anything is written leaves no trace."""
        if _files(self.work) == [_INPUTS]:
            shutil.rmtree(self.work)
            if _files(self.path) == [MANIFEST] and not _load(self.path / MANIFEST).get("files"):
                (self.path / MANIFEST).unlink()
                with suppress(OSError):
                    self.path.rmdir()

    def _write_manifest(self, status: str, files: list[str], path: Path | None = None) -> None:
        versions = {name: metadata.version(name) for name in _PACKAGES}
        manifest = {
            "product": _PRODUCT,
            "format": RESULT_FORMAT,
            "status": status,
            **self._entries,
            **self._inputs,
            "versions": {_PRODUCT: __version__, "python": platform.python_version(), **versions},
            "files": files,
        }
        _save(path or self.path / MANIFEST, manifest)

    def _take_lock(self) -> None:
        if os.name == "posix":
            import fcntl

            self._lock = os.open(self.path, os.O_RDONLY)
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"{self._shown}: another run is writing there.") from None
            except OSError:  # some network file systems have no locks
                pass

    def _unlock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def _explained(self, error: BaseException) -> BaseException:
        if not isinstance(error, OSError):
            return error
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        remedy = " Earlier results are untouched. Make room and run again." if full else ""
        return InputError(f"{self._shown}: cannot be written: {error.strerror or error}.{remedy}")


def check_destination(path: str | Path) -> None:
    """Refuse anything but a new or empty folder, or one that holds only our own results."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{path}: is a file, not a folder. Choose another --out.")
    manifest = _load(folder / MANIFEST)
    ours = manifest.get("product") == _PRODUCT
    known = {MANIFEST, *manifest.get("files", [])} if ours else set()
    known.add(f".{MANIFEST}.part")
    for root, folders, names in os.walk(folder):
        if ours and Path(root) == folder and UNFINISHED in folders:
            folders.remove(UNFINISHED)
        for name in sorted(set(names) - _LITTER):
            if (relative := Path(root, name).relative_to(folder).as_posix()) not in known:
                raise InputError(
                    f"{path}: holds other files, such as {relative}, so it was left alone. "
                    "Choose another --out."
                )


def read_manifest(path: str | Path) -> dict[str, Any]:
    """run.json of a complete result folder."""
    manifest = _load(Path(path, MANIFEST))
    if manifest.get("product") != _PRODUCT:
        raise InputError(f"{path}: is not a result folder: it has no readable {MANIFEST}.")
    if manifest["format"] > RESULT_FORMAT:
        raise InputError(f"{path}: was written by a newer release. Upgrade to read it.")
    if manifest["status"] != "complete":
        raise InputError(f"{path}: is unfinished. Repeat its command, with --resume if it has it.")
    return manifest


def _files(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def _load(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def _plain(content: Any) -> Any:
    """As JSON would give it back: NumPy numbers as numbers, and paths as text."""
    return json.loads(
        json.dumps(content, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    )


def _save(path: Path, content: Mapping[str, Any]) -> None:
    with whole_file(path) as file:
        file.write(json.dumps(_plain(content), indent=2, ensure_ascii=False).encode() + b"\n")
