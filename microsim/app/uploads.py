"""One visitor's files: kept in a private folder, and put together as a data set."""

import re
import shutil
import zipfile
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory, mkdtemp

from microsim.app.study import forget
from microsim.data.sources import find_sources
from microsim.errors import InputError
from microsim.findings import Findings, quoted
from microsim.reading.files.formats import WORKBOOKS
from microsim.reading.schema import SCHEMAS
from microsim.reading.words import mentions, parted

MOST_BYTES, MOST_FILES = 250_000_000, 100  # of all of a visitor's files together
WORKBOOK, OUTLINES, PATHS, SETTINGS, POLICY = (
    "workbook",
    "boundaries",
    "paths",
    "settings",
    "policy",
)
_HINTS = {  # in a file's name; the first that fits is taken
    PATHS: r"assumption|paths",
    "external": r"external|immigra|emigra|international",
    "migration": r"migr",
    "births": r"bi?r?ths?\b|fertil",
    "deaths": r"de?a?ths?\b|mortal",
    "population": r"\bpop",
}


@dataclass(frozen=True)
class Upload:
    name: str  # as the visitor's browser gave it
    path: Path
    size: int
    holds: str = ""  # a table's name, another of the kinds above, or nothing yet


class Uploads:
    """Every file gets a folder of its own, and none is changed once whole."""

    def __init__(self) -> None:
        self.files: dict[str, Upload] = {}
        self._coming: Upload | None = None

    @cached_property
    def _root(self) -> TemporaryDirectory:
        return TemporaryDirectory(prefix="microsim-app-", ignore_cleanup_errors=True)

    @property
    def root(self) -> Path:
        return Path(self._root.name)

    def new_folder(self) -> Path:
        return Path(mkdtemp(dir=self.root))

    def owns(self, path: str | None) -> bool:
        return bool(path) and "_root" in vars(self) and Path(path or "").is_relative_to(self.root)

    def plain(self, text: str) -> str:
        """A text without the paths of our private folders, which mean nothing to the visitor."""
        if "_root" not in vars(self):
            return text
        return re.sub(rf"{re.escape(str(self.root))}[/\\]\w+[/\\]", "", text)

    def receive(self, name: str, size: int, offset: int, piece: bytes, holds: str = "") -> None:
        """Take the next piece of a file. A whole file replaces any of its name."""
        if offset == 0:
            self.abandon()
            self._coming = self._place(name, size)
        file = self._coming
        if file is None or (file.name, file.path.stat().st_size) != (name, offset):
            raise InputError(f"{quoted(name)}: did not arrive whole. Drop it again.")
        if not piece or offset + len(piece) > file.size:
            self.abandon()
            raise InputError(f"{quoted(name)}: is empty, or cannot be read.")
        with file.path.open("ab") as target:
            target.write(piece)
        if offset + len(piece) == file.size:
            self._coming = None
            if not self._unpacked(file):
                self._keep(file, holds)

    def abandon(self) -> None:
        if self._coming:
            shutil.rmtree(self._coming.path.parent)
            self._coming = None

    def assign(self, name: str, holds: str) -> None:
        self.files[name] = replace(self.files[name], holds=holds)

    def remove(self, name: str) -> None:
        if file := self.files.pop(name, None):
            shutil.rmtree(file.path.parent, ignore_errors=True)

    def holding(self, kind: str) -> list[Upload]:
        return [file for file in list(self.files.values()) if file.holds == kind]

    def close(self) -> None:
        if "_root" in vars(self):
            forget(self.root)
            self._root.cleanup()

    def _place(self, name: str, size: int) -> Upload:
        others = [file.size for file in self.files.values() if file.name != name]
        if size + sum(others) > MOST_BYTES or len(others) >= MOST_FILES:
            raise InputError(
                f"{quoted(name)}: is {size / 1e6:,.0f} MB, which would pass the limit of "
                f"{MOST_BYTES / 1e6:,.0f} MB and {MOST_FILES} files in all. Remove a file, or "
                "download fewer years or regions."
            )
        last = re.sub(r"[^\w .()+,=-]", "_", re.split(r"[/\\]", name)[-1]).strip(". ")
        path = self.new_folder() / (last.encode()[-150:].decode(errors="ignore") or "file")
        path.touch()
        return Upload(name, path, size)

    def _keep(self, file: Upload, holds: str = "") -> None:
        earlier = self.files.get(file.name)
        self.remove(file.name)
        holds = holds or (earlier and earlier.holds) or _guess(file.path)
        self.files[file.name] = replace(file, holds=holds)

    def _unpacked(self, file: Upload) -> bool:
        """An archive of a whole data folder stands for its files. Others are the importer's."""
        if file.path.suffix.lower() != ".zip" or not zipfile.is_zipfile(file.path):
            return False
        try:
            with zipfile.ZipFile(file.path) as archive:
                members = {
                    PurePosixPath(x.filename).name: x for x in archive.infolist() if x.file_size
                }
                if not {"population", "deaths"} <= {Path(name).stem.lower() for name in members}:
                    return False
                for name in (name for name in members if not name.startswith(".")):
                    self._coming = inner = self._place(name, members[name].file_size)
                    with archive.open(members[name]) as source, inner.path.open("wb") as target:
                        shutil.copyfileobj(source, target)  # which ends at the stated size
                    self._coming = None
                    self._keep(inner)
        except Exception as error:  # each method of packing has errors of its own
            shutil.rmtree(file.path.parent)
            if isinstance(error, InputError):
                raise
            raise InputError(f"{quoted(file.name)}: is damaged, or needs a password.") from None
        shutil.rmtree(file.path.parent)
        return True


def _guess(path: Path) -> str:
    stem, suffix = path.name.lower().partition(".")[0], path.suffix.lower()
    if suffix == ".toml":
        return SETTINGS if stem.startswith("dataset") else POLICY
    if suffix in (".geojson", ".gpkg") or (suffix == ".json" and b'"Feature' in _opening(path)):
        return OUTLINES
    if stem in SCHEMAS:
        return stem
    if suffix in WORKBOOKS:
        sources = Findings().attempt(find_sources, path, Findings())
        if sources and {"population", "deaths"} <= set(sources.tables):
            return WORKBOOK
    words = re.sub(r"[\W\d_]+", " ", parted(path.stem)).lower()
    named = [kind for kind, hint in _HINTS.items() if re.search(hint, words)]
    named += [
        name for name in ("births", "deaths", "population") if mentions(words, "columns", name)
    ]
    named += [name for name in SCHEMAS if words.split()[:1] == [name]]
    return named[0] if named else ""


def _opening(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(10_000)
