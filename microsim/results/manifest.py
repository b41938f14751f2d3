"""run.json: what a result folder holds, and whether it is complete."""

import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from microsim.errors import DamagedError, InputError
from microsim.storage.disk import whole_file
from microsim.version import __version__

RESULT_FORMAT = 1
MANIFEST = "run.json"
_PRODUCT = "regional-microsim"
_PACKAGES = ("mesa", "networkx", "numba", "numpy", "pandas", "scipy")
_OPENING = f'{{\n  "product": "{_PRODUCT}"'.encode()


def write_manifest(path: Path, status: str, entries: Mapping[str, Any], files: list[str]) -> None:
    versions = {name: metadata.version(name) for name in _PACKAGES}
    manifest = {
        "product": _PRODUCT,
        "format": RESULT_FORMAT,
        "status": status,
        **entries,
        "versions": {_PRODUCT: __version__, "python": platform.python_version(), **versions},
        "files": files,
    }
    save_json(path, manifest)


def load_manifest(folder: str | Path) -> dict[str, Any]:
    """Empty if the folder has no run.json, or somebody else's."""
    path = Path(folder, MANIFEST)
    manifest = load_json(path)
    if manifest.get("product") == _PRODUCT:
        if isinstance(manifest.get("format"), int) and manifest["format"] > RESULT_FORMAT:
            raise InputError(f"{folder}: was written by a newer release. Upgrade to read it.")
        match manifest:
            case {"format": int(), "status": str(), "command": str(), "files": list(files)}:
                if all(isinstance(name, str) for name in files):
                    return manifest
    elif not (
        path.is_file() and _OPENING.startswith(path.read_bytes()[: len(_OPENING)].rstrip(b"\0"))
    ):
        return {}
    raise DamagedError(
        f"{path}: is damaged. Restore it, or make the results again in a new folder."
    )


def read_manifest(path: str | Path) -> dict[str, Any]:
    """run.json of a complete result folder."""
    manifest = load_manifest(path)
    if not manifest:
        raise InputError(f"{path}: is not a result folder: it has no readable {MANIFEST}.")
    if manifest["status"] != "complete":
        raise InputError(f"{path}: is unfinished. Repeat its command, with --resume if it has it.")
    return manifest


def load_json(path: Path) -> dict[str, Any]:
    """Empty if missing or damaged. A file that merely cannot be read now is an error."""
    try:
        content = json.loads(path.read_bytes()) if path.is_file() else None
    except ValueError:
        return {}
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    return content if isinstance(content, dict) else {}


def save_json(path: Path, content: Mapping[str, Any]) -> None:
    text = json.dumps(plain(content), indent=2, ensure_ascii=False)
    with whole_file(path) as file:
        file.write(text.encode(errors="backslashreplace") + b"\n")


def plain(content: Any) -> Any:
    """As JSON would give it back: NumPy numbers as numbers, and paths as text."""
    return json.loads(
        json.dumps(content, default=lambda v: v.tolist() if hasattr(v, "tolist") else str(v))
    )
