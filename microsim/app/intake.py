"""A visitor's uploads as they come in, and the choices that they make about them."""

from collections.abc import Callable
from typing import Any

import solara

from microsim.api.progress import Progress
from microsim.app.reading import Choices, Reader, Reading, table_named_for
from microsim.app.uploads import PATHS, POLICY, SETTINGS, Upload, Uploads
from microsim.app.work import Work
from microsim.assumptions.scenario import Scenario, load_scenario
from microsim.errors import InputError
from microsim.findings import Findings
from microsim.reading.files.encoding import as_utf8

READING = "reading"  # the name of its work
_MOST_SETTINGS = 1_000_000  # bytes


class Intake:
    def __init__(
        self, work: Work, on_policy: Callable[[Scenario], None], in_use: Callable[[], str]
    ) -> None:
        self.uploads, self._work, self._on_policy, self._in_use = Uploads(), work, on_policy, in_use
        self._reader = Reader(self.uploads)
        self.files: solara.Reactive[tuple[Upload, ...]] = solara.reactive(())
        self.settings = solara.reactive("")  # the text of dataset.toml
        self.choices: solara.Reactive[dict[str, Choices]] = solara.reactive({})  # by table
        self.reading: solara.Reactive[Reading | None] = solara.reactive(None)
        self.refused: solara.Reactive[tuple[str, ...]] = solara.reactive(())
        self._refusing: list[str] = []
        self._read: Any = [], "", {}  # what `reading` was made from

    def receive(self, piece: dict[str, Any], content: bytes, holds: str = "") -> bool:
        """Whether the rest of the file is wanted."""
        try:
            self.uploads.receive(piece["name"], piece["size"], piece["offset"], content, holds)
        except InputError as error:
            self._refusing += error.problems
        except OSError as error:
            self._refusing.append(f"{piece['name']}: cannot be kept: {error.strerror}.")
        else:
            return True
        return False

    def arrived(self) -> None:
        """Settings and policies are taken in at once, and their files dropped."""
        self.uploads.abandon()
        for file in (*self.uploads.holding(SETTINGS), *self.uploads.holding(POLICY)):
            try:
                if file.size > _MOST_SETTINGS:
                    raise InputError(f"{file.name}: is too large to be a policy or settings.")
                if file.holds == POLICY:
                    self._on_policy(load_scenario(file.path))
                else:
                    text = as_utf8(file.path.read_bytes(), file.name, None, Findings())
                    self.settings.set(text.decode())
            except InputError as error:
                self._refusing += error.problems
            self.uploads.remove(file.name)
        for file in self.uploads.holding(""):
            self.uploads.assign(file.name, table_named_for(file, self.settings.peek()))
        self.refused.set(tuple(map(self.uploads.plain, self._refusing)))
        self._refusing = []
        self.read()

    def assign(self, file: Upload, holds: str | None) -> None:
        """None removes the file. Choices made for the table that it held go with it."""
        if holds is None:
            self.uploads.remove(file.name)
        else:
            self.uploads.assign(file.name, holds)
        self.choose(file.holds, ())

    def clear(self) -> None:
        for file in self.files.peek():
            self.uploads.remove(file.name)
        self.choices.set({})
        self.set_settings("")

    def choose(self, table: str, choices: Choices) -> None:
        self.choices.set({k: x for k, x in (self.choices.peek() | {table: choices}).items() if x})
        self.read()

    def set_settings(self, text: str) -> None:
        self.settings.set(text)
        self.read()

    def read(self, again: bool = False) -> None:
        self.files.set(tuple(self.uploads.files.values()))
        files = [file for file in self.files.peek() if file.holds not in ("", PATHS)]
        source = files, self.settings.peek(), self.choices.peek()
        if source == self._read and not again:
            return
        self._read = source
        self.reading.set(None)

        def job(progress: Progress) -> None:
            found = self._reader.read(*source[1:], progress)
            progress("")
            self.reading.set(found)
            self._reader.tidy(self._in_use())

        if files:
            self._work.start(READING, "Reading your files", job)
        else:
            self._work.cancel(READING)
