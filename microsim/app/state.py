"""All that one visitor has: their study, what they are looking at, and their running tasks."""

import re
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import solara

from microsim.api.progress import Progress
from microsim.app.background import BackgroundTasks
from microsim.app.data_form import DataForm
from microsim.app.editor import StudyEditor, Versions
from microsim.app.messages import in_page_words
from microsim.app.paired_model import PairedModel
from microsim.app.shelf import StudyShelf
from microsim.errors import InputError
from microsim.report.excel import workbook_bytes
from microsim.report.html_page import Item
from microsim.studies.calibrated import Calibrated
from microsim.studies.indicators import MapView
from microsim.studies.levers import PolicyDraft
from microsim.studies.making import CommandCall, call_of
from microsim.studies.study_file import Study
from microsim.studies.study_folder import StudyFolder

_SIMULATING = "simulating"  # the name of its task
_DRAWING = 5  # seconds at most


@dataclass(frozen=True, eq=False)
class CommandOutput:
    call: CommandCall
    result: Any
    workbook: bytes = b""  # empty in a first, quick result
    report: bytes = b""


class VisitorState:
    """Only `editor` holds anything that decides a figure. The rest chooses what is looked at."""

    def __init__(self, shelf: StudyShelf, browser: str) -> None:
        self.shelf, self._browser, self.background = shelf, browser, BackgroundTasks()
        folder = shelf.last_open(browser)
        try:
            study = shelf.study_in(folder)
        except InputError as error:
            self.background.fail("opening", error.problems)
            study = shelf.study_in(folder := shelf.unnamed(browser))
        shelf.connect(browser, folder)
        self.editor = StudyEditor(folder, study, self.background, self._follow)
        self.form = DataForm(self.editor, self.background, shelf.scratch, self._open_copy)
        # The year of the expected values that is shown, or None to show the simulated run.
        self.year: solara.Reactive[int | None] = solara.reactive(None)
        self.region: solara.Reactive[str | None] = solara.reactive(None)
        self.view = solara.reactive(MapView())
        self.outputs: solara.Reactive[dict[str, CommandOutput]] = solara.reactive({})
        self.mounted = solara.reactive(True)  # Mesa's buttons
        self.steps = solara.reactive(0)  # counts what changes the simulated run, to redraw it
        self.drawn = threading.Event()  # since the last step
        self._reach = 0  # years that a replay has still to reach
        self._ended = False  # whether Mesa has been told that there are no more years

    @property
    def study(self) -> Study:
        """For the controls. It differs from the one in effect only while the page says so."""
        return self.editor.standing.value.wanted.study

    @property
    def model(self) -> PairedModel | None:
        return self.editor.standing.value.model

    @property
    def folder(self) -> StudyFolder:
        return self.editor.now.folder

    def plain(self, text: str) -> str:
        return in_page_words(
            text, self.editor.now.wanted.study, self.folder.root, self.shelf.scratch
        )

    def worded(self, items: Iterable[Item]) -> list[Item]:
        return [self.plain(item) if isinstance(item, str) else item for item in items]

    def open(self, folder: StudyFolder) -> None:
        self._change_folder(lambda: (folder, Versions(self.shelf.study_in(folder))))

    def name_study(self, name: str) -> None:
        """Go on in a copy of that name. An unnamed study is not left behind."""
        now = self.editor.now
        if name.strip() and self._change_folder(
            lambda: self.shelf.copy(now.versions, now.folder, name)
        ):
            self.background.note.set(f"It is saved as you work, in {self.folder.root}.")
            if now.waiting:
                self.editor.edit(lambda _: self.folder.gather(now.wanted.study, now.folder))
            if not self.shelf.is_named(now.folder):
                now.folder.save(self.shelf.opening.changed(from_browser=True))

    def switch_data(self, data: str, base_year: int | None = None) -> None:
        """`base_year` is given for new data on the same regions, which keep all else."""

        def change(study: Study) -> Study:
            if base_year is not None:
                draft = study.draft.rebased(study.base_year or base_year)
                return study.changed(data=data, sample=None, draft=draft)
            cleared = dict.fromkeys(("base_year", "history", "sample", "sensitivity"))
            return study.without_paths().changed(data=data, draft=PolicyDraft(), **cleared)

        study = self.editor.now.wanted.study
        lost = study.draft.changes() or study != study.without_paths()
        note = "The levers and your own assumptions were for the other data. Undo brings all back."
        self.editor.edit(change, note * bool(lost and base_year is None))

    def call(self, command: str, calibrated: Calibrated) -> CommandCall:
        """Of the study in effect. `calibrated` serves only while that has no model."""
        now = self.editor.standing.value
        own = now.model.calibrated if now.model else calibrated
        return call_of(command, now.versions.study, now.folder, own)

    def run_command(self, call: CommandCall, title: str, **quick: Any) -> None:
        """Run it in the background. With `quick` options, their result is shown until it ends."""

        def show(output: CommandOutput, progress: Progress) -> None:
            progress("")
            self.outputs.set(self.outputs.peek() | {call.command: output})

        def job(progress: Progress) -> None:
            if quick:
                show(CommandOutput(call, call.result(progress=progress, **quick)), progress)
            with TemporaryDirectory(dir=self.shelf.scratch, ignore_cleanup_errors=True) as out:
                result = call.result(out=out, progress=progress)
                progress("Writing the workbook")
                files = workbook_bytes(out), Path(out, "report.html").read_bytes()
            show(CommandOutput(call, result, *files), progress)

        self.background.start(call.command, title, job)

    def output_of(self, call: CommandCall) -> CommandOutput | None:
        found = self.outputs.value.get(call.command)
        return found if found and found.call == call else None

    def step(self) -> bool:
        """Simulate a year, and give whether there are more. Play waits here for the page."""
        if model := self.editor.now.model:
            model.advance(1)
            self.drawn.wait(_DRAWING)
            self.drawn.clear()
            self.year.set(None)
        self._ended = not (model and model.running)
        return not self._ended

    def rewind(self) -> None:
        self.background.cancel(_SIMULATING)
        self._reach = 0
        if model := self.editor.now.model:
            model.rewind()
            self.year.set(None)
            self.steps.set(self.steps.peek() + 1)
        self.editor.take()

    def finish(self) -> None:
        if model := self.editor.now.model:
            self.year.set(None)
            self._simulate(model, model.calibrated.baseline.years)

    def close(self) -> None:
        self.background.close()
        self.form.close()
        self.shelf.disconnect(self.folder)
        if model := self.editor.now.model:
            model.close()

    def _open_copy(self, source: StudyFolder) -> None:
        """Put a study from elsewhere among the named ones, and open it."""
        stem = re.sub(r"[^\w ()-]+|^\W+", "", source.root.name)[:50].strip() or "study"
        names = (f"{stem} {n}" if n > 1 else stem for n in count(1))
        name = next(filter(self.shelf.is_free, names))
        self._change_folder(lambda: self.shelf.copy(Versions(source.load()), source, name))

    def _change_folder(self, find: Callable[[], tuple[StudyFolder, Versions]]) -> bool:
        try:
            folder, versions = find()
        except InputError as error:
            self.editor.refused.set(error.problems)
            return False
        self.shelf.connect(self._browser, folder)
        self.shelf.disconnect(self.folder)
        self.editor.open(folder, versions)
        return True

    def _follow(self, old: PairedModel | None, new: PairedModel) -> None:
        """On the same data, the new model's simulated run catches up with the old one's."""
        alike = old is not None and old.key[0] == new.key[0]
        reach = max(self._reach, old.years_run) if old and alike else 0
        if not alike:
            self.year.set(new.calibrated.last_year)
        if self._ended:  # Play and Step stay disabled until they are mounted afresh
            self._ended = False
            self.mounted.set(False)
            self.mounted.set(True)
        if old:
            old.close()
        self._simulate(new, reach)

    def _simulate(self, model: PairedModel, years: int) -> None:
        def job(progress: Progress) -> None:
            try:
                while model.running and model.years_run < years:
                    progress("Simulating the people", model.years_run, years)
                    model.advance(1)
                progress("")
                self._reach = 0
            finally:
                self.steps.set(self.steps.peek() + 1)

        self.background.cancel(_SIMULATING)
        self._reach = years
        if years:
            self.background.start(
                _SIMULATING, "Simulating", job, lambda: setattr(self, "_reach", 0)
            )
