"""Unpack gzip and zip files, up to the limit on a table's size."""

import gzip
import io
import zipfile
import zlib
from pathlib import PurePosixPath

from microsim.errors import InputError
from microsim.limits import MAX_TABLE_BYTES

DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError, KeyError,
    OverflowError,
)  # fmt: skip
_GZIP, ZIP = b"\x1f\x8b", b"PK\x03\x04"
_WORKBOOK_PARTS = {"[Content_Types].xml", "content.xml"}
_DEEPEST = 3
_MOST_FILES = 1_000


def unpack(raw: bytes, name: str, depth: int = 0) -> dict[str, bytes]:
    """The files in an archive by name, or else the file itself."""
    if not raw.startswith((_GZIP, ZIP)):
        return {name: raw}
    if depth == _DEEPEST:
        raise InputError(f"{name}: is an archive within archives. Unpack it first.")
    try:
        if raw.startswith(_GZIP):
            return unpack(_gunzip(raw, name), name, depth + 1)
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if _WORKBOOK_PARTS & set(archive.namelist()):
            return {name: raw}
        members = [member for member in archive.infolist() if _is_content(member)]
        if len(members) > _MOST_FILES:
            raise InputError(f"{name}: holds {len(members):,} files. The limit is {_MOST_FILES:,}.")
        check_size(sum(member.file_size for member in members), name)
        files: dict[str, bytes] = {}
        for member in members:
            with archive.open(member) as file:  # no more than was declared, whatever it holds
                content = file.read(member.file_size)
            files |= unpack(content, f"{name}, {member.filename}", depth + 1)
            check_size(sum(map(len, files.values())), name)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{name}: cannot be unpacked ({error}). Download it again, or unpack it yourself."
        ) from None
    if not files:
        raise InputError(f"{name}: is an empty archive.")
    return files


def check_size(size: int, name: str) -> None:
    if size > MAX_TABLE_BYTES:
        raise InputError(
            f"{name}: unpacks to over the limit of 1 GB a table. Download fewer years or regions."
        )


def _gunzip(raw: bytes, name: str) -> bytes:
    """The size that the file declares can be too small, so it is counted before any is kept."""
    size = 0
    with gzip.open(io.BytesIO(raw)) as file:
        while piece := file.read(1 << 22):
            check_size(size := size + len(piece), name)
    return gzip.decompress(raw)


def _is_content(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    hidden = any(part.startswith((".", "__MACOSX")) for part in path.parts)
    about = path.suffix.lower() in (".pdf", ".md", ".html", ".doc", ".docx", ".xml", ".png")
    return not (member.is_dir() or hidden or about)
