"""Where the app keeps studies: named ones for good, and each browser's unnamed one for a while."""

import hashlib
import json
import re
import shutil
import threading
import time
import tomllib
from collections import Counter
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

from microsim.app.editor import Versions
from microsim.assumptions.scenario import load_scenario
from microsim.errors import InputError
from microsim.findings import quoted
from microsim.storage.disk import make_folder, whole_file
from microsim.studies.levers import STUDY_FILE
from microsim.studies.study_file import Study
from microsim.studies.study_folder import StudyFolder

KEPT_SECONDS = 3600  # after the last connection to an unnamed study
_LAST_OPEN = ".last-open.json"
_NAME = re.compile(r"(?!(con|prn|aux|nul|com\d|lpt\d)(\.|$))\w[\w .,()+&'’–-]{0,59}(?<![. ])", re.I)


class StudyShelf:
    """`opening` is what a new study starts as, and `first` a study that every visitor opens."""

    serving: ClassVar["StudyShelf | None"] = None  # Solara imports the page, and passes it nothing

    def __init__(self, home: Path, opening: Study, first: Path | None = None) -> None:
        self.home, self.opening, self.first = home, opening, first
        self._scratch = TemporaryDirectory(prefix="microsim-app-", ignore_cleanup_errors=True)
        self.scratch = Path(self._scratch.name)
        self._lock = threading.Lock()
        self._connections: Counter[Path] = Counter()
        self._left: dict[Path, float] = {}  # when each folder lost its last connection
        self._last_open: dict[str, str] = {}  # by browser and opening
        with suppress(OSError, ValueError, TypeError):
            self._last_open |= {} if first else json.loads((home / _LAST_OPEN).read_bytes())

    def unnamed(self, browser: str) -> StudyFolder:
        return StudyFolder(self.scratch / self._key(browser) / "my-study", self.opening.paths())

    def is_named(self, folder: StudyFolder) -> bool:
        return not folder.root.is_relative_to(self.scratch)

    def named(self) -> list[StudyFolder]:
        roots = [self.first, *sorted(file.parent for file in self.home.glob(f"*/{STUDY_FILE}"))]
        return [StudyFolder(root) for root in dict.fromkeys(roots) if root]

    def last_open(self, browser: str) -> StudyFolder:
        root = self._last_open.get(self._key(browser), str(self.first))
        return next((x for x in self.named() if str(x.root) == root), self.unnamed(browser))

    def study_in(self, folder: StudyFolder) -> Study:
        return folder.load() if self.is_named(folder) or folder.file.exists() else self.opening

    def copy(
        self, versions: Versions, source: StudyFolder, name: str
    ) -> tuple[StudyFolder, Versions]:
        """Keep a study under a new name, with all that Undo and Redo need."""
        if not _NAME.fullmatch(name := " ".join(name.split())):
            raise InputError(
                f"{quoted(name)} cannot name a folder. Use up to 60 letters, digits, spaces and "
                "hyphens, and start with a letter or a digit."
            )
        if not self.is_free(name):
            raise InputError(
                f"There is already a study called {quoted(name)}. Choose another name."
            )
        folder = StudyFolder(self.home / name)
        try:
            make_folder(self.home)
            folder.root.mkdir()
        except OSError as error:
            raise InputError(f"{self.home}: cannot be written: {error.strerror}.") from None
        try:
            study, earlier, later = versions
            own = [tuple(folder.gather(x, source) for x in xs) for xs in ([study], earlier, later)]
            folder.save(own[0][0])
        except BaseException:
            shutil.rmtree(folder.root, ignore_errors=True)
            raise
        return folder, Versions(own[0][0], *own[1:])

    def is_free(self, name: str) -> bool:
        return name.casefold() not in (path.name.casefold() for path in self.home.glob("*"))

    def connect(self, browser: str, folder: StudyFolder) -> None:
        """The browser returns to this study after a reload and, if it is named, after a restart."""
        with self._lock:
            self._connections[folder.root] += 1
            self._left.pop(folder.root, None)
            self._last_open[self._key(browser)] = str(folder.root)
            if self.home.is_dir() and not self.first:
                with suppress(OSError), whole_file(self.home / _LAST_OPEN) as file:
                    file.write(json.dumps(dict(list(self._last_open.items())[-100:])).encode())

    def disconnect(self, folder: StudyFolder) -> None:
        with self._lock:
            self._connections[folder.root] -= 1
            if not self._connections[folder.root]:
                self._left[folder.root] = time.monotonic()

    def sweep(self, now: float) -> None:
        """Of studies that were left long ago, remove the unnamed, and the others' unused files."""
        with self._lock:
            for root in [root for root, left in self._left.items() if now - left >= KEPT_SECONDS]:
                del self._left[root]
                if self.is_named(folder := StudyFolder(root)):
                    with suppress(InputError):
                        folder.prune()
                else:
                    shutil.rmtree(root.parent, ignore_errors=True)

    def close(self) -> None:
        self._left |= dict.fromkeys(self._connections, 0)
        self.sweep(float("inf"))
        self._scratch.cleanup()

    def _key(self, browser: str) -> str:
        return hashlib.sha256(f"{browser} {self.opening.to_toml()}".encode()).hexdigest()[:32]


# The policies that earlier releases kept in the visitor's browser, which are only read.
STORE = "microsim-policies-1"


def with_stored_policies(study: Study, text: str) -> Study:
    """Each study takes them in once. A text that is damaged, or is not ours, is passed over."""
    try:
        stored = [
            (load_scenario(tomllib.loads(toml) | {"cost": max(float(cost), 0.0)}), compared)
            for toml, compared, cost in json.loads(text)
        ]
    except (ValueError, TypeError, AttributeError):
        return study
    if study.from_browser or not stored:
        return study
    new = [(policy, compared) for policy, compared in stored if not study.policy(policy.name)]
    return study.changed(
        policies=[*study.policies, *(policy for policy, _ in new)],
        not_compared=[*study.not_compared, *(x.name for x, compared in new if not compared)],
        from_browser=True,
    )
