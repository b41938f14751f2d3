"""Files as they arrive from a browser, in pieces, and a guess at what each holds."""

import re
import shutil
import zipfile
from collections.abc import Callable, Sequence
from pathlib import Path, PurePosixPath
from tempfile import mkdtemp
from typing import NamedTuple

from microsim.data.sources import find_sources
from microsim.errors import InputError
from microsim.findings import Findings, quoted
from microsim.reading.files.formats import WORKBOOKS
from microsim.reading.schema import SCHEMAS
from microsim.reading.words import mentions, parted
from microsim.studies.levers import STUDY_FILE

MOST_BYTES, MOST_FILES = 250_000_000, 100  # of all of a visitor's files together
WORKBOOK = "workbook"
OUTLINES = "boundaries"
PATHS = "paths"
SETTINGS = "settings"
POLICY = "policy"
CONTROL, LISTS = "control", ("areas", "names")  # the lists are read as they are
_HINTS = {  # in a file's name; the first that fits is taken
    PATHS: r"assumption|paths",
    "external": r"external|immigra|emigra|international",
    "migration": r"migr",
    "births": r"bi?r?ths?\b|fertil",
    "deaths": r"de?a?ths?\b|mortal",
    "population": r"\bpop",
}
_PICTURES = re.compile(
    rb"\x89PNG|\xff\xd8\xff|GIF8|II\*\0|MM\0\*|RIFF....WEBP|....ftyp(hei|avif)", re.S
)


class Arrival(NamedTuple):
    name: str  # as the visitor's browser gave it
    path: Path  # of a file, or of a whole study's folder
    size: int


class Inbox:
    """Every file gets a folder of its own under `root`. `held` gives the sizes of earlier files."""

    def __init__(self, root: Path, held: Callable[[], Sequence[int]] = tuple) -> None:
        self.root, self._held = root, held
        self.whole: list[Arrival] = []
        self._coming: Arrival | None = None

    def receive(self, name: str, size: int, offset: int, piece: bytes) -> None:
        """Take the next piece of a file."""
        if offset == 0:
            self.abandon()
            self._coming = self._place(name, size)
        file = self._coming
        if file is None or (file.name, file.path.stat().st_size) != (name, offset):
            raise InputError(f"{quoted(name)}: did not arrive whole. Drop it again.")
        if not piece or offset + len(piece) > file.size:
            self.abandon()
            raise InputError(f"{quoted(name)}: is empty, or cannot be read.")
        if offset == 0 and _PICTURES.match(piece):
            self.abandon()
            raise InputError(
                f"{quoted(name)}: is a picture, and figures cannot be read from one. Download the "
                "table itself, as CSV or Excel."
            )
        with file.path.open("ab") as target:
            target.write(piece)
        if offset + len(piece) == file.size:
            try:
                unpacked = self._unpack(file)
            except Exception as error:  # each method of packing has errors of its own
                self.abandon()
                if isinstance(error, InputError):
                    raise
                raise InputError(f"{quoted(name)}: is damaged, or needs a password.") from None
            self.whole += unpacked or [file]
            self._coming = None

    def abandon(self) -> None:
        if self._coming:
            shutil.rmtree(self._coming.path.parent)
            self._coming = None

    def _place(self, name: str, size: int) -> Arrival:
        _check_limit(name, [*self._held(), *(file.size for file in self.whole)], [size])
        path = Path(mkdtemp(dir=self.root), _file_name(name))
        path.touch()
        return Arrival(name, path, size)

    def _unpack(self, file: Arrival) -> list[Arrival]:
        """An archive of a study or a data folder stands for that. Others are the importer's."""
        if file.path.suffix.lower() != ".zip" or not zipfile.is_zipfile(file.path):
            return []
        with zipfile.ZipFile(file.path) as archive:
            members = [x for x in archive.infolist() if x.file_size]
            named = {PurePosixPath(x.filename).name: x for x in members}
            named = {name: x for name, x in named.items() if not name.startswith(".")}
            if STUDY_FILE in named:
                if sum(x.file_size for x in members) > 4 * MOST_BYTES or members[10 * MOST_FILES :]:
                    raise InputError(
                        f"{quoted(file.name)}: passes the limit of 1 GB and 1,000 files."
                    )
                # This keeps every name inside the folder, makes no links, and ends at stated sizes.
                archive.extractall(folder := Path(mkdtemp(dir=file.path.parent), file.path.stem))
                found = min(folder.rglob(STUDY_FILE), key=lambda path: len(path.parts))
                return [Arrival(file.name, found.parent, 0)]
            if not {"population", "deaths"} <= {Path(name).stem.lower() for name in named}:
                return []
            _check_limit(file.name, self._held(), [x.file_size for x in named.values()])
            files = [self._place(name, x.file_size) for name, x in named.items()]
            for inner in files:
                with archive.open(named[inner.name]) as source, inner.path.open("wb") as target:
                    shutil.copyfileobj(source, target)
            return files


def _check_limit(name: str, held: Sequence[float], sizes: Sequence[float]) -> None:
    if sum(held) + sum(sizes) > MOST_BYTES or len(held) + len(sizes) > MOST_FILES:
        raise InputError(
            f"{quoted(name)}: is {sum(sizes) / 1e6:,.0f} MB, which would pass the limit of "
            f"{MOST_BYTES / 1e6:,.0f} MB and {MOST_FILES} files in all. Remove a file, or "
            "download fewer years or regions."
        )


def _file_name(name: str) -> str:
    last = re.sub(r"[^\w .()+,=-]", "_", re.split(r"[/\\]", name)[-1]).strip(". ")
    return last.encode()[-150:].decode(errors="ignore") or "file"


def guess_kind(path: Path) -> str:
    stem, suffix = path.name.lower().partition(".")[0], path.suffix.lower()
    if suffix == ".toml":
        return SETTINGS if stem.startswith("dataset") else POLICY
    if suffix in (".geojson", ".gpkg") or (suffix == ".json" and b'"Feature' in _opening(path)):
        return OUTLINES
    if stem in (*SCHEMAS, *LISTS):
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
