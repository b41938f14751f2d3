"""From a visitor's uploads to a data folder: what was understood, and what to ask."""

import shutil
import tomllib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from functools import reduce
from pathlib import Path
from typing import Any

import solara
import tomli_w

from microsim.api.importing import import_table
from microsim.api.progress import Progress
from microsim.app.background import BackgroundTasks
from microsim.app.uploads import OUTLINES, PATHS, POLICY, SETTINGS, WORKBOOK, Upload, Uploads
from microsim.assumptions.scenario import Scenario, load_scenario
from microsim.data.boundaries import BOUNDARIES
from microsim.data.description import describe
from microsim.data.load import load_dataset
from microsim.data.settings import DatasetSettings
from microsim.data.sources import files_named
from microsim.errors import InputError
from microsim.findings import Choice, Findings, Question
from microsim.reading.files.encoding import as_utf8
from microsim.reading.schema import SCHEMAS
from microsim.report.geography import map_of
from microsim.toml import load_toml, parse_settings

FOLDER = "my-data"
NEEDED = ("population", "births", "deaths")
Choices = tuple[Choice, ...]
READING = "reading"  # the name of its task
_MOST_SETTINGS = 1_000_000  # bytes


@dataclass(frozen=True)
class Understood:
    """What came of reading one table, or all the tables together."""

    summary: tuple[str, ...] = ()
    notices: tuple[str, ...] = ()
    problems: tuple[str, ...] = ()
    questions: tuple[Question, ...] = ()
    path: Path | None = None  # of the clean table, or of the data set

    @classmethod
    def refused(cls, error: InputError) -> "Understood":
        questions = getattr(error, "questions", ())
        rest = (p for p in error.problems if not any(p.startswith(q.text) for q in questions))
        return cls(problems=tuple(rest), questions=questions)


@dataclass(frozen=True)
class Reading:
    whole: Understood = Understood()
    tables: Mapping[str, Understood] = field(default_factory=dict)
    needed: tuple[str, ...] = ()


class Reader:
    """A file that has its table's own name goes in as it is, as in any data folder.

    Any other is imported, as is one for which the visitor has made a choice.
    """

    def __init__(self, uploads: Uploads) -> None:
        self._uploads = uploads
        self._imported: dict[str, tuple[str, Understood]] = {}  # by table, with what it came from
        self._folders: list[Path] = []

    def read(self, settings: str, choices: Mapping[str, Choices], progress: Progress) -> Reading:
        folder = self._uploads.new_folder() / FOLDER
        folder.mkdir()
        self._folders.append(folder)
        try:
            stored = _settings(settings, folder)
        except InputError as error:
            return Reading(Understood.refused(error))
        for file in self._uploads.holding(OUTLINES)[-1:]:
            suffix = ".gpkg" if file.path.suffix.lower() == ".gpkg" else ".geojson"
            shutil.copyfile(file.path, (folder / BOUNDARIES).with_suffix(suffix))
        if books := self._uploads.holding(WORKBOOK):
            return Reading(_whole(shutil.copyfile(books[-1].path, folder / books[-1].path.name)))
        given = {name: files for name in SCHEMAS if (files := self._uploads.holding(name))}
        tables, merged = {}, dict(stored)
        for name, files in given.items():
            progress(f"Reading {name}")
            if not choices.get(name) and _goes_as_it_is(name, files, stored):
                for file in files:
                    shutil.copyfile(file.path, folder / file.path.name)
                continue
            tables[name] = found = self._import(name, files, settings, choices.get(name, ()))
            if found.path:
                shutil.copyfile(found.path, folder / found.path.name)
                written = load_toml(found.path.with_name("dataset.toml"))
                merged["tables"] = merged.get("tables", {}) | {name: written["tables"][name]}
                merged |= {name: written[name]} if name in written else {}
        if merged != stored:
            (folder / "dataset.toml").write_text(tomli_w.dumps(merged), "utf-8")
        needed = tuple(name for name in NEEDED if name not in given)
        if needed or not all(found.path for found in tables.values()):
            return Reading(tables=tables, needed=needed)
        progress("Checking the tables together")
        whole = _whole(folder)
        for name in given:  # a question goes where its answer can be given
            if own := tuple(q for q in whole.questions if q.text.lower().startswith(f"{name}.")):
                tables[name] = replace(tables.get(name, Understood()), questions=own)
                whole = replace(whole, questions=tuple(q for q in whole.questions if q not in own))
        return Reading(whole, tables)

    def tidy(self, *in_use: str) -> None:
        """Remove the folders of earlier readings."""
        for folder in self._folders[:-1]:
            if not any(Path(path).is_relative_to(folder) for path in in_use):
                self._folders.remove(folder)
                shutil.rmtree(folder.parent, ignore_errors=True)

    def _import(
        self, name: str, files: list[Upload], settings: str, choices: Choices
    ) -> Understood:
        source = repr((files, settings, choices))
        earlier, found = self._imported.get(name, ("", Understood()))
        if earlier == source:
            return found
        out = self._uploads.new_folder()
        _settings(settings, out)
        arguments: dict[str, Any] = reduce(_with_choice, choices, {})
        try:
            done = import_table([file.path for file in files], name, out, force=True, **arguments)
            found = Understood(done.summary, done.notices, path=done.path)
        except InputError as error:
            found = Understood.refused(error)
        self._imported[name] = source, found
        return found


def _with_choice(arguments: dict[str, Any], choice: Choice) -> dict[str, Any]:
    """Filters on one column add up, as they do when their flag is repeated."""
    if choice.key != "where":
        return choice.added_to(arguments)
    where = dict(arguments.get("where", {}))
    for column, labels in choice.value.items():
        where[column] = [*where.get(column, ()), *([labels] if isinstance(labels, str) else labels)]
    return arguments | {"where": where}


def _settings(text: str, folder: Path) -> dict[str, Any]:
    """Write dataset.toml, whose recipes may name no file outside the folder."""
    if not text.strip():
        return {}
    (folder / "dataset.toml").write_text(text, "utf-8")
    stored = load_toml(folder / "dataset.toml")
    for table, recipe in parse_settings(stored, DatasetSettings, "dataset.toml").tables.items():
        if any(set(name) & set("/\\:") or name.startswith((".", "~")) for name in recipe.file):
            raise InputError(
                f"dataset.toml, tables.{table}: here, `file` must be the plain name of an upload."
            )
    return stored


def table_named_for(file: Upload, settings: str) -> str:
    """The table whose recipe in dataset.toml reads this file, if any does."""
    try:
        recipes = parse_settings(tomllib.loads(settings), DatasetSettings, "").tables
    except ValueError:
        return ""
    reading = (table for table, x in recipes.items() if any(fnmatch(file.name, n) for n in x.file))
    return next(reading, "")


def _goes_as_it_is(table: str, files: list[Upload], stored: dict[str, Any]) -> bool:
    recipe = stored.get("tables", {}).get(table, {})
    if recipe.get("file") and not recipe.get("imported"):
        return False
    return len(files) == 1 and bool(files_named(files[0].path.parent, table))


def _whole(path: Path) -> Understood:
    try:
        dataset = load_dataset(path)
    except InputError as error:
        return Understood.refused(error)
    return Understood(tuple(describe(dataset)), (*map_of(dataset)[1], *dataset.notices), path=path)


class DataForm:
    """The state of the Data tab: the files as they come in, and the choices made about them."""

    def __init__(
        self,
        background: BackgroundTasks,
        on_policy: Callable[[Scenario], None],
        in_use: Callable[[], str],
    ) -> None:
        self.uploads, self._background = Uploads(), background
        self._on_policy, self._in_use = on_policy, in_use
        self._reader = Reader(self.uploads)
        self.files: solara.Reactive[tuple[Upload, ...]] = solara.reactive(())
        self.settings = solara.reactive("")  # the text of dataset.toml
        self.choices: solara.Reactive[dict[str, Choices]] = solara.reactive({})  # by table
        self.reading: solara.Reactive[Reading | None] = solara.reactive(None)
        self.refused: solara.Reactive[tuple[str, ...]] = solara.reactive(())
        self._refusing: list[str] = []
        self._read: Any = [], "", {}  # what `reading` was made from

    def receive(self, piece: dict[str, Any], content: bytes, holds: str = "") -> bool:
        """Take a piece of a file. Returns whether the rest of the file is wanted."""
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
            self._background.start(READING, "Reading your files", job)
        else:
            self._background.cancel(READING)
