"""The subfolder `unfinished/`: which files in it are ours, and how they move up."""

import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from microsim.results.manifest import MANIFEST, load_json, save_json
from microsim.storage.disk import JOURNAL, UNFINISHED, is_litter, make_folder, sync_folder

INPUTS = ".inputs.json"
COMPLETE = ".complete"  # the final run.json, which is there for as long as files are moving up

_REPLICATE = re.compile(r"tallies/replicate-\d+\.npz|\.arm-\d+-\d+\.npz")
_SHARD = re.compile(r"\.checkpoint-(.+)-shard-\d+-\d+\.npz")
# What a resumed command reuses. These are known by name, as release 0.1.0 kept no journal.
_PIECE = re.compile(
    rf"{_REPLICATE.pattern}|\.arm-\d+-expected\.npz|(tallies/)?\.checkpoint-.+\.npz"
    r"|(arm-\d+/)?histories\.parquet/\d+-\d+-(\d+-\d+-)?\d+\.parquet"
)


class Work:
    """Files of the user's own in this folder are never moved or deleted."""

    def __init__(self, results: Path) -> None:
        self._results, self.path = results, results / UNFINISHED

    @property
    def started(self) -> bool:
        return (self.path / INPUTS).exists()

    @property
    def journalled(self) -> bool:
        return (self.path / JOURNAL).exists()

    def inputs(self) -> dict[str, Any]:
        return load_json(self.path / INPUTS)

    def pieces(self) -> list[str]:
        """What `--resume` could use, wherever an interrupted move has left it."""
        names = [*files_in(self.path), *self._moved()] if self.started else []
        return list(filter(_PIECE.fullmatch, names))

    def finished_replicates(self) -> int:
        """Those with any finished shard count too, as that may be hours of work."""
        names = {_SHARD.sub(r"\1.npz", name) for name in self.pieces()}
        return len(list(filter(_REPLICATE.fullmatch, names)))

    def files(self) -> list[str]:
        written = {INPUTS, COMPLETE, *load_json(self.path / COMPLETE).get("files", [])}
        if self.journalled:
            written.update((self.path / JOURNAL).read_text("utf-8", "replace").split("\n"))
        return [
            name
            for name in files_in(self.path)
            if name in written
            or _PIECE.fullmatch(name)
            or re.fullmatch(r"\..+\.part", Path(name).name)
        ]

    def start(self, inputs: Mapping[str, Any], keep: bool) -> None:
        """Begin afresh, or `keep` the pieces. The rest is written again, and perhaps otherwise."""
        if keep:
            self._move(list(filter(_PIECE.fullmatch, self._moved())), self._results, self.path)
            remove(self.path, set(self.files()) - {INPUTS, *self.pieces()})
            sync_folder(self.path)
        else:
            self.clear()
            save_json(self.path / INPUTS, inputs)
        (self.path / JOURNAL).touch()

    def publish(self, names: list[str]) -> None:
        self._move(names, self.path, self._results)
        os.replace(self.path / COMPLETE, self._results / MANIFEST)
        sync_folder(self._results)
        self.clear()

    def clear(self) -> None:
        # The inputs go first, so that half-deleted work is never resumed.
        litter = [name for name in files_in(self.path) if is_litter(Path(name).name)]
        remove(self.path, [INPUTS, *self.files(), *litter, JOURNAL])
        for folder, _, _ in os.walk(self.path, topdown=False):
            with suppress(OSError):
                os.rmdir(folder)

    def _moved(self) -> list[str]:
        listed = set(load_json(self.path / COMPLETE).get("files", []))
        return sorted(listed.intersection(files_in(self._results)) - set(files_in(self.path)))

    @staticmethod
    def _move(names: list[str], source: Path, target: Path) -> None:
        for name in names:
            make_folder((target / name).parent)
            os.replace(source / name, target / name)
        for folder in {(target / name).parent for name in names}:
            sync_folder(folder)


def files_in(folder: Path) -> list[str]:
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def remove(folder: Path, names: Iterable[str]) -> None:
    """Delete files, and the subfolders that this empties."""
    for name in names:
        (folder / name).unlink(missing_ok=True)
        with suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (folder / parent).rmdir()
