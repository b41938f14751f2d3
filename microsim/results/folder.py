"""Result folders: complete, or plainly marked unfinished.

Work goes into the subfolder `unfinished/` and moves up only when all of it is there. So a kill or
a full disk leaves earlier results whole, and leaves what `--resume` needs.
"""

import errno
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, suppress
from itertools import filterfalse
from pathlib import Path
from typing import Any, Self

import pandas as pd

from microsim.errors import NO_ROOM, DamagedError, InputError, note
from microsim.notices import stored_kinds
from microsim.results.csv import read_table, write_csv
from microsim.results.manifest import MANIFEST, load_manifest, plain, read_manifest, write_manifest
from microsim.results.naming import SOURCE, mark_source
from microsim.results.work import COMPLETE, INPUTS, Work, files_in, remove
from microsim.storage.disk import UNFINISHED, is_litter, make_folder, whole_file

__all__ = ["MANIFEST", "ResultFolder", "read_manifest", "read_table"]
NOTES = "notes.txt"
_LONGEST_WINDOWS_PATH = 247  # by default. It reports a longer one as missing or invalid.
_LOCK = ".lock"  # there only while a command writes, or after one was killed


class ResultFolder:
    """Write inside a `with` block. Files go under `work` until the block ends without an error.

    Only files written through `whole_file`, as the methods here and archives are, count as results.
    `inputs` is all that decides them. Interrupted work is reused if it matches, and finished
    replicates that do not match are never deleted. `last` may add a file that is made from all the
    others: it is given `work`, and what run.json is about to say.
    """

    def __init__(
        self,
        path: str | Path,
        command: str,
        inputs: Mapping[str, Any] | None = None,
        resume: bool = False,
        last: Callable[[Path, dict[str, Any]], None] | None = None,
    ) -> None:
        self.path = Path(path).absolute()
        self._work = Work(self.path)
        self.work = self._work.path
        self._shown, self._resume, self._last = path, resume, last
        self._inputs = plain({"command": command, **(inputs or {})})
        self._entries: dict[str, Any] = {}
        self._lock = ExitStack()
        self.kept: dict[str, bytes] = {}  # inputs to write beside the results, by their names
        self.layers: list[str] = []  # the `--assumptions` that repeat it from this folder

    def __enter__(self) -> Self:
        try:
            self._open()
        except BaseException as error:
            self._lock.close()
            raise _explained(self._shown, error) from None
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
            self._lock.close()
        if isinstance(error, OSError):
            raise _explained(self._shown, error) from None

    def write_table(self, name: str, table: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
        with whole_file(self.work / name) as file:
            write_csv(file, [table] if isinstance(table, pd.DataFrame) else table)

    def write_tables(self, named: Mapping[str, Any]) -> None:
        """Each DataFrame among these, as NAME.csv."""
        for name, table in named.items():
            if isinstance(table, pd.DataFrame):
                self.write_table(f"{name}.csv", table)

    def write_text(self, name: str, text: str) -> None:
        with whole_file(self.work / name) as file:
            file.write(text.encode(errors="backslashreplace"))

    def describe(self, **entries: Any) -> None:
        """Add entries to run.json."""
        self._entries.update(entries)
        if "notices" in entries:
            self._entries["notice_kinds"] = stored_kinds(entries["notices"])

    def _open(self) -> None:
        check_destination(self._shown)
        make_folder(self.path)
        self._take_lock()
        earlier = _earlier(self.path)
        if earlier.get("files") and earlier["command"] != self._inputs["command"]:
            raise InputError(
                f"{self._shown}: holds the results of `{earlier['command']}`, which would be lost. "
                "Choose another --out."
            )
        self._require_closed(earlier.get("files", []))
        keep = self._keeps_work(earlier)
        mark_source(self.path)
        if not earlier:
            self._write_manifest(UNFINISHED, [])
        self._work.start(self._inputs, keep)

    def _keeps_work(self, earlier: Mapping[str, Any]) -> bool:
        """Whether to carry on with interrupted work. Refuses if going on would lose it."""
        started, finished = self._work.inputs(), self._work.finished_replicates()
        before = started or (earlier if earlier.get("status") == "complete" else {})
        changed = [key for key, value in self._inputs.items() if before.get(key) != value]
        discard = f"choose another --out, or delete {Path(self._shown, UNFINISHED)} to discard it."
        if finished and not started:
            raise InputError(
                f"{self._shown}: cannot be resumed, because {UNFINISHED}/{INPUTS}, which says what "
                f"the work was started with, is damaged. Restore that file, {discard}"
            )
        if self._resume and before and changed:
            raise InputError(
                f"{self._shown}: cannot be resumed, because these have changed since it was "
                f"started: {', '.join(changed)}. Restore them, "
                + (discard if finished else "or leave out --resume.")
            )
        # Unless asked, reuse nothing that other code may have made: the user's, or release 0.1.0.
        same_code = self._work.journalled and not self._inputs.get("person_class")
        if started and not changed and (self._resume or same_code):
            if finished and not self._resume:
                note(f"{self._shown}: carrying on with the interrupted work there.")
            if not self._work.journalled and (started.get("scenario") or started.get("scenarios")):
                note(
                    f"{self._shown}: release 0.1.0 began this work, and valued jobs, growth and "
                    "changes that end wrongly. If the scenario has those, run it afresh."
                )
            return True
        if finished or (started and "command" in changed and self._work.pieces()):
            differs = f" It differs in: {', '.join(changed)}." if changed else ""
            raise InputError(
                f"{self._shown}: holds an interrupted `{started.get('command')}`, which would be "
                f"lost (replicates finished in whole or in part: {finished})."
                f"{differs * ('command' not in changed)} "
                f"Repeat its command with --resume, {discard}"
            )
        return False

    def _finish(self) -> None:
        check_destination(self._shown)
        for name, content in self.kept.items():
            with whole_file(self.work / name) as file:
                file.write(content)
        if self._entries.get("illustrative"):  # a table has no place for the warning
            self.write_text(
                "ILLUSTRATIVE.txt",
                "These results rest on invented data. They are no finding about a real place.\n",
            )
        if "notices" in self._entries:
            self.write_text(NOTES, "\n\n".join(self._entries["notices"] or ["No notes."]) + "\n")
        if self._last:
            self._last(self.work, plain(self._entries | self._inputs | {"files": self._written()}))
        new = self._written()
        old = _earlier(self.path).get("files", [])
        self._require_closed(old)
        # Written first: if the disk is full, it must fail before anything is replaced.
        self._write_manifest("complete", new, self.work / COMPLETE)
        self._write_manifest(UNFINISHED, sorted({*old, *new}))
        try:
            remove(self.path, set(old).intersection(files_in(self.path)).difference(new))
            self._work.publish(new)
        except PermissionError as error:  # somebody opened a file in the last moment
            raise InputError(
                f"{_held(error.filename2 or error.filename, error)} Until then, {self._shown} has "
                "both old and new results, and is marked unfinished."
            ) from None

    def _require_closed(self, names: list[str]) -> None:
        """Windows cannot replace a file that is open in Excel. Find that before replacing any."""
        for name in sorted({MANIFEST, *names}.intersection(files_in(self.path))):
            try:
                os.replace(self.path / name, self.path / name)
            except PermissionError as error:
                held = _held(Path(self._shown, name), error)
                raise InputError(f"{held} Earlier results are untouched.") from None

    def _written(self) -> list[str]:
        return [name for name in self._work.files() if not Path(name).name.startswith(".")]

    def _drop_if_empty(self) -> None:
        """Input that is refused before anything is written leaves no trace."""
        if self._work.files() == [INPUTS]:
            self._work.clear()
            bare = set(files_in(self.path)) <= {MANIFEST, SOURCE, _LOCK}
            if bare and not _earlier(self.path).get("files"):
                remove(self.path, [MANIFEST, SOURCE])
                self._lock.close()
                with suppress(OSError):
                    self.path.rmdir()

    def _write_manifest(self, status: str, files: list[str], path: Path | None = None) -> None:
        write_manifest(path or self.path / MANIFEST, status, self._entries | self._inputs, files)

    def _take_lock(self) -> None:
        from filelock import FileLock, Timeout

        def release() -> None:
            with suppress(OSError):  # Windows refuses, and there the release removes it
                (self.path / _LOCK).unlink()
            lock.release()

        lock = FileLock(self.path / _LOCK, timeout=0)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"{self._shown}: another run is writing there.") from None
        except (OSError, NotImplementedError):  # some network file systems have no locks
            pass
        self._lock.callback(release)


def check_destination(path: str | Path) -> None:
    """Refuse anything but a new or empty folder, or one that holds only our own results."""
    folder, damaged = Path(path), False
    try:
        if not os.path.isdir(drive := folder.absolute().anchor):
            raise InputError(f"{path}: cannot be written: there is no drive {drive}")
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{path}: is a file, not a folder. Choose another --out.")
        manifest = load_manifest(folder)
    except DamagedError:
        manifest, damaged = {"files": []}, True
    except OSError as error:
        raise _explained(path, error) from None
    known = {MANIFEST, *manifest["files"]} if manifest else set()
    known |= {f".{MANIFEST}.part", SOURCE, f".{SOURCE}.part", _LOCK}
    for root, folders, names in os.walk(folder):
        if Path(root) == folder and UNFINISHED in folders and (manifest or Work(folder).started):
            folders.remove(UNFINISHED)
        for name in sorted(filterfalse(is_litter, names)):
            if (relative := Path(root, name).relative_to(folder).as_posix()) in known:
                continue
            if damaged:
                raise InputError(
                    f"{folder / MANIFEST}: is damaged, so earlier results cannot be told from your "
                    f"own files. Choose another --out, or move out everything but {UNFINISHED}/."
                )
            raise InputError(
                f"{path}: holds other files, such as {relative}, so it was left alone. "
                "Choose another --out."
            )


def _earlier(folder: Path) -> dict[str, Any]:
    """A damaged run.json gets past `check_destination` only if it has no results to describe."""
    try:
        return load_manifest(folder)
    except DamagedError:
        return {}


def _held(path: str | Path, error: OSError) -> str:
    return (
        f"{path}: cannot be replaced ({error.strerror}). If it is open in Excel or another "
        "program, close it. Then repeat the command."
    )


def _explained(path: str | Path, error: BaseException) -> BaseException:
    if not isinstance(error, OSError):
        return error
    remedy = ""
    if error.errno in NO_ROOM:
        remedy = " Earlier results are untouched. Make room and run again."
    elif error.errno == errno.EMFILE:
        remedy = " Raise the limit, as with `ulimit -n 256`, and run again."
    elif error.errno == errno.ENAMETOOLONG or len(str(error.filename)) > _LONGEST_WINDOWS_PATH:
        remedy = " Its path may be too long: choose a shorter --out."
    return InputError(f"{path}: cannot be written: {error.strerror or error}.{remedy}")
