"""A study's folder: study.toml, and the files that it names, none of which lies outside it.

A file that is added goes into files/, under a digest of its content, and never changes. So an
earlier `Study` is still whole after any edit, which is all that undoing needs.
"""

import hashlib
import re
import shutil
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from io import BytesIO
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, ZipFile

from filelock import FileLock, Timeout

from microsim.data.sources import EXAMPLES, boundary_file, example_names, find_sources
from microsim.errors import InputError
from microsim.findings import Findings, quoted
from microsim.reading.files.formats import WORKBOOKS
from microsim.storage.disk import make_folder, whole_file
from microsim.studies.levers import STUDY_FILE
from microsim.studies.study_file import Study
from microsim.toml import load_toml, parse_settings

_FILES, _LOCK = "files", ".lock"
_DIGITS = 16


class ChangedElsewhereError(InputError):
    """study.toml is no longer what an edit started from."""


@dataclass(frozen=True)
class StudyFolder:
    root: Path
    allowed: Collection[str] = ()  # paths outside it that the user gave on the command line

    @property
    def file(self) -> Path:
        return self.root / STUDY_FILE

    def load(self) -> Study:
        if not self.file.is_file():
            raise InputError(f"{self.root}: is no study, since it has no {STUDY_FILE}.")
        keys = load_toml(self._inside(self.file, STUDY_FILE))
        newer = {"format": keys.get("format", 1), "data": ""}  # whose other keys may be unknown
        parse_settings(newer, Study, str(self.file))
        study = parse_settings(keys, Study, str(self.file))
        if study.data in example_names() and (self.root / study.data).is_dir():
            study = study.changed(data=f"./{study.data}")  # its own folder, of a bundled name
        for name in study.paths():
            self.path(name)
        return study

    def save(self, study: Study, earlier: Study | None = None) -> None:
        """Write it whole, unless the file has since become something else than `earlier`."""
        try:
            make_folder(self.root)
            with FileLock(self.root / _LOCK, timeout=10):
                stored = self.load().to_toml() if earlier and self.file.exists() else None
                if stored == study.to_toml():
                    return
                if earlier and stored not in (None, earlier.to_toml()):
                    raise ChangedElsewhereError("This study was changed in another tab or program.")
                with whole_file(self.file) as file:
                    file.write(study.to_toml().encode(errors="replace"))
        except (OSError, Timeout) as error:
            raise InputError(f"The study cannot be saved: {error.strerror or error}.") from None

    def path(self, name: str) -> Path:
        return Path(name) if name in self.allowed else self._inside(self.root / name, name)

    def data(self, name: str) -> str | Path:
        """What `load_dataset` takes. Neither a link nor a recipe may lead out of the study."""
        if name in example_names() or name in self.allowed:
            return name if name in self.allowed else EXAMPLES / name
        for file in _members(path := self.path(name)):
            self._inside(file, f"{name}/{file.name}")
        for table, recipe in find_sources(path, Findings()).settings.tables.items():
            for pattern in recipe.file:
                for file in (path / pattern, *(path / pattern).parent.glob("*")):
                    self._inside(file, f"{name}, the recipe for {table}: {pattern}")
        return path

    def digest(self, name: str) -> str:
        """It differs if the file, or any in the data folder, is edited."""
        return name if name in example_names() else _digest(self.path(name))

    def name_for(self, source: Path) -> str:
        return f"{_FILES}/{_digest(source)}/{source.name}"

    def add(self, source: Path) -> str:
        """Copy in a file or a data set, and give the path by which a study names it."""
        target = self.path(name := self.name_for(source))
        if not target.exists():
            make_folder(self.root / _FILES)
            with TemporaryDirectory(dir=self.root / _FILES, ignore_cleanup_errors=True) as work:
                for file in _members(source):
                    copy = Path(work, "new", file.relative_to(source.parent))
                    make_folder(copy.parent)
                    shutil.copyfile(file, copy)
                shutil.rmtree(target.parent, ignore_errors=True)
                Path(work, "new").rename(target.parent)
        return name

    def gather(self, study: Study, source: "StudyFolder") -> Study:
        """The study of another folder, with all that it names copied into this one."""
        source.data(study.data)
        gathered = study.with_paths(lambda name: self.add(source.path(name)))
        self.data(gathered.data)
        return gathered

    def prune(self) -> None:
        """Remove the copies that the study no longer names. Files put here by hand stay."""
        used = {part for name in self.load().paths() for part in PurePosixPath(name).parts}
        for folder in self.path(_FILES).glob("*"):
            if re.fullmatch("[0-9a-f]" * _DIGITS, folder.name) and folder.name not in used:
                shutil.rmtree(folder, ignore_errors=True)

    def zipped(self, study: Study, name: str) -> bytes:
        """An archive of a folder of that name, which holds the study and nothing else."""
        with TemporaryDirectory() as work:
            copy = StudyFolder(Path(work, name))
            copy.save(copy.gather(study, self))
            return zipped(Path(work))

    def _inside(self, path: Path, name: str) -> Path:
        try:
            if path.resolve().is_relative_to(self.root.resolve()):
                return path
        except (OSError, ValueError, RuntimeError):  # a loop of links, or a null in the name
            pass
        raise InputError(
            f"{quoted(name)}: is outside the study's folder. Copy it into {self.root.name}, and "
            "give its path from there."
        )


def zipped(folder: Path) -> bytes:
    with ZipFile(content := BytesIO(), "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in sorted(folder.rglob("[!.]*")):
            archive.write(path, path.relative_to(folder))
    return content.getvalue()


def _members(path: Path) -> list[Path]:
    """A file itself; or a data set's files, with any that its recipes name in its subfolders."""
    if not path.is_dir():
        if path.suffix.lower() not in WORKBOOKS or not path.exists():
            return [path]
        beside = "dataset.toml", boundary_file(file.name for file in path.parent.iterdir())
        stems = [path.parent.glob(name.replace(".shp", ".*")) for name in filter(None, beside)]
        return [path, *sorted(file for files in stems for file in files)]
    sources = Findings().attempt(find_sources, path, Findings())
    recipes = sources.settings.tables.values() if sources else ()
    below = [x for recipe in recipes for x in recipe.file if not re.search(r"^[/\\~]|:|\.\.", x)]
    files = {file for name in ["[!.]*", *filter(None, below)] for file in path.glob(name)}
    return sorted(file for file in files if file.is_file() and file.name != STUDY_FILE)


def _digest(path: Path) -> str:
    files = [(x.name, _hash(x, x.stat().st_mtime_ns)) for x in _members(path) if x.is_file()]
    return hashlib.sha256(repr((path.name, files)).encode()).hexdigest()[:_DIGITS]


@lru_cache(maxsize=1000)
def _hash(path: Path, edited: int) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:  # its reader says what is wrong
        return ""
