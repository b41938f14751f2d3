"""From a visitor's uploads to a data folder: what was understood, and what to ask."""

import shutil
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatch
from functools import partial, reduce
from itertools import count
from pathlib import Path
from tempfile import mkdtemp
from typing import Any, NamedTuple

import solara
import tomli_w

from microsim.api.importing import import_table
from microsim.api.progress import Progress
from microsim.app.background import BackgroundTasks
from microsim.app.editor import StudyEditor
from microsim.app.uploads import (
    CONTROL,
    LISTS,
    OUTLINES,
    PATHS,
    POLICY,
    SETTINGS,
    WORKBOOK,
    Arrival,
    Inbox,
    guess_kind,
)
from microsim.assumptions.scenario import Scenario, load_scenario
from microsim.data.boundaries import BOUNDARIES
from microsim.data.dataset_settings import DatasetSettings
from microsim.data.description import describe
from microsim.data.load import load_dataset
from microsim.data.sources import files_named
from microsim.errors import InputError
from microsim.findings import Choice, Findings, Question
from microsim.reading.files.encoding import as_utf8
from microsim.reading.schema import SCHEMAS
from microsim.report.geography import map_of
from microsim.studies.study_file import Answer, Study, Upload, with_entry, without
from microsim.studies.study_folder import StudyFolder
from microsim.toml import load_toml, parse_settings

FOLDER = "my-data"
NEEDED = ("population", "births", "deaths")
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
    base_year: int | None = None  # of the data set
    regions: tuple[str, ...] = ()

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


class DataFiles(NamedTuple):
    """All of a study that decides a `Reading`."""

    folder: StudyFolder
    uploads: tuple[Upload, ...]
    settings: str
    answers: Mapping[str, Sequence[Answer]]

    @classmethod
    def of(cls, study: Study, folder: StudyFolder) -> "DataFiles":
        used = tuple(file for file in study.uploads if file.holds not in ("", PATHS))
        return cls(folder, used, study.settings, study.answers)

    def holding(self, kind: str) -> list[Path]:
        return [self.folder.path(file.path) for file in self.uploads if file.holds == kind]


class Reader:
    """A file that has its table's own name goes in as it is, as in any data folder.

    Any other is imported, as is one for which the visitor has made a choice.
    """

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._imported: dict[str, tuple[str, Understood]] = {}  # by table, with what it came from
        self._folders: list[Path] = []

    def read(self, source: DataFiles, progress: Progress) -> Reading:
        settings, choices = source.settings, source.answers
        folder = Path(mkdtemp(dir=self._scratch), FOLDER)
        folder.mkdir()
        self._folders.append(folder)
        try:
            stored = _settings(settings, folder)
        except InputError as error:
            return Reading(Understood.refused(error))
        for file in source.holding(OUTLINES)[-1:]:
            suffix = ".gpkg" if file.suffix.lower() == ".gpkg" else ".geojson"
            shutil.copyfile(file, (folder / BOUNDARIES).with_suffix(suffix))
        for name in LISTS:
            for file in source.holding(name)[-1:]:
                shutil.copyfile(file, folder / f"{name}{file.suffix}")
        if books := source.holding(WORKBOOK):
            return Reading(_whole(shutil.copyfile(books[-1], folder / books[-1].name)))
        given = {name: files for name in SCHEMAS if (files := source.holding(name))}
        tables, merged = {}, dict(stored)
        for name, files in given.items():
            progress(f"Reading {name}")
            if not choices.get(name) and _goes_as_it_is(name, files, stored):
                for file in files:
                    shutil.copyfile(file, folder / file.name)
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

    def tidy(self) -> None:
        """Remove the folders of earlier readings."""
        while self._folders[1:]:
            shutil.rmtree(self._folders.pop(0).parent, ignore_errors=True)

    def _import(
        self, name: str, files: list[Path], settings: str, choices: Sequence[Answer]
    ) -> Understood:
        source = repr((files, settings, choices))
        earlier, found = self._imported.get(name, ("", Understood()))
        if earlier == source:
            return found
        out = Path(mkdtemp(dir=self._scratch))
        _settings(settings, out)
        made = (Choice(*item) for answer in choices for item in answer.items())
        arguments: dict[str, Any] = reduce(_with_choice, made, {})
        try:
            done = import_table(files, name, out, force=True, **arguments)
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


def table_named_for(name: str, settings: str) -> str:
    """The table whose recipe in dataset.toml reads this file, if any does."""
    try:
        recipes = parse_settings(tomllib.loads(settings), DatasetSettings, "").tables
    except ValueError:
        return ""
    reading = (table for table, x in recipes.items() if any(fnmatch(name, n) for n in x.file))
    return next(reading, "")


def _goes_as_it_is(table: str, files: list[Path], stored: dict[str, Any]) -> bool:
    recipe = stored.get("tables", {}).get(table, {})
    if recipe.get("file") and not recipe.get("imported"):
        return False
    return len(files) == 1 and bool(files_named(files[0].parent, table))


def _whole(path: Path) -> Understood:
    try:
        dataset = load_dataset(path)
    except InputError as error:
        return Understood.refused(error)
    return Understood(
        tuple(describe(dataset)),
        (*map_of(dataset)[1], *dataset.notices),
        path=path,
        base_year=dataset.base_year,
        regions=dataset.axes.regions,
    )


class DataForm:
    """Puts arriving files into the study, and reads them whenever they or the answers change."""

    def __init__(
        self,
        editor: StudyEditor,
        background: BackgroundTasks,
        scratch: Path,
        on_study: Callable[[StudyFolder], None],
    ) -> None:
        self._editor, self._background, self._on_study = editor, background, on_study
        self._work = Path(mkdtemp(dir=scratch))
        self._inbox, self._reader = Inbox(self._work, self._sizes), Reader(self._work)
        self._refusing: list[str] = []
        self.reading: solara.Reactive[tuple[DataFiles, Reading] | None] = solara.reactive(None)
        # Files that would replace something of their name, and wait for the visitor's word.
        self.clashes: solara.Reactive[tuple[Upload, ...]] = solara.reactive(())

    def receive(self, piece: dict[str, Any], content: bytes) -> bool:
        """Take a piece of a file. Returns whether the rest of the file is wanted."""
        try:
            self._inbox.receive(piece["name"], piece["size"], piece["offset"], content)
        except InputError as error:
            self._refusing += error.problems
        except OSError as error:
            self._refusing.append(f"{piece['name']}: cannot be kept: {error.strerror}.")
        else:
            return True
        return False

    def arrived(self, holds: str = "") -> None:
        """Take in the whole files, as one edit. They are guessed at, unless `holds` says."""
        self._inbox.abandon()
        files, self._inbox.whole, changes = self._inbox.whole, [], []
        findings = Findings()
        for file in files:
            if file.path.is_dir():
                self._on_study(StudyFolder(file.path))
            elif change := findings.attempt(self._taking, file, holds):
                changes.append(change)
        if changes:
            self._editor.edit(lambda s: _assigned(reduce(lambda x, f: f(x), changes, s)))
        self._background.fail("arriving", [*self._refusing, *findings.problems])
        self._refusing = []
        for file in files:
            shutil.rmtree(self._work / file.path.relative_to(self._work).parts[0])

    def settle(self, file: Upload, replace: bool | None) -> None:
        """Let a clashing file replace its namesake, or stand beside it. None discards it."""

        def change(study: Study) -> Study:
            if not replace:
                names = (f"{file.name} ({n})" for n in count(2))
                free = next(x for x in names if all(x != own.name for own in study.uploads))
                return study.changed(uploads=[*study.uploads, file.changed(name=free)])
            old = next((x for x in study.uploads if x.name == file.name), file)
            layers = [file.path if x == old.path else x for x in study.assumptions]
            uploads = with_entry(study.uploads, file.changed(holds=old.holds))
            return study.changed(uploads=uploads, assumptions=layers)

        self.clashes.set(tuple(without(self.clashes.peek(), file)))
        if replace is not None:
            self._editor.edit(change)

    def assign(self, name: str, holds: str | None) -> None:
        """None removes the file. A table's answers stay for as long as it has any file."""

        def change(study: Study) -> Study:
            own = (x.changed(holds=holds or "") if x.name == name else x for x in study.uploads)
            uploads = [x for x in own if x.name != name or holds is not None]
            answers = {k: x for k, x in study.answers.items() if any(k == y.holds for y in uploads)}
            return study.changed(uploads=uploads, answers=answers)

        self._editor.edit(change)

    def answer(self, table: str, change: Callable[[Sequence[Answer]], Sequence[Answer]]) -> None:
        self._editor.edit(
            lambda s: s.changed(answers=s.answers | {table: change(s.answers.get(table, ()))})
        )

    def read(self, source: DataFiles) -> None:
        def job(progress: Progress) -> None:
            found = self._reader.read(source, progress)
            progress("")
            self.reading.set((source, found))
            self._reader.tidy()

        if source.uploads and self.reading_of(source) is None:
            self._background.start(READING, "Reading your files", job)
        else:
            self._background.cancel(READING)

    def reading_of(self, source: DataFiles) -> Reading | None:
        made = self.reading.value
        return made[1] if made and made[0] == source else None

    def close(self) -> None:
        shutil.rmtree(self._work, ignore_errors=True)

    def _sizes(self) -> list[int]:
        now = self._editor.now
        paths = (now.folder.path(file.path) for file in now.wanted.study.uploads)
        return [path.stat().st_size for path in paths if path.exists()]

    def _taking(self, file: Arrival, holds: str) -> Callable[[Study], Study] | None:
        """The edit that takes a file in. Settings and policies become parts of the study."""
        kind, now = holds or guess_kind(file.path), self._editor.now
        if kind in (POLICY, SETTINGS) and file.size > _MOST_SETTINGS:
            raise InputError(f"{file.name}: is too large to be a policy or settings.")
        if kind == POLICY:
            return partial(_with_policy, load_scenario(file.path))
        if kind == SETTINGS:
            text = as_utf8(file.path.read_bytes(), file.name, None, Findings()).decode()
            return lambda study: study.changed(settings=text)
        if kind == CONTROL:
            return partial(Study.changed, control=now.folder.add(file.path))
        new = Upload(name=file.name, path=now.folder.add(file.path), holds=kind)
        old = next((x for x in now.wanted.study.uploads if x.name == new.name), None)
        if old and old.path != new.path:
            return self.clashes.set((*self.clashes.peek(), new))
        laid = [new.path] * (holds == PATHS)
        return lambda study: study.changed(
            uploads=with_entry(study.uploads, new if laid else old or new),
            assumptions=[*(x for x in study.assumptions if x not in laid), *laid],
        )


def _with_policy(policy: Scenario, study: Study) -> Study:
    """It stands beside any other policy of its name."""
    names = (f"{policy.name} ({n})" if n > 1 else policy.name for n in count(1))
    free = next(name for name in names if study.policy(name) in (None, policy))
    return study.changed(
        policies=with_entry(study.policies, policy.model_copy(update={"name": free}))
    )


def _assigned(study: Study) -> Study:
    """A file that a recipe of the settings names holds that recipe's table."""
    files = (
        x.changed(holds=x.holds or table_named_for(x.name, study.settings)) for x in study.uploads
    )
    return study.changed(uploads=list(files))
