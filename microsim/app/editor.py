"""The one place where a visitor's study changes.

An edit is a function from a study to a study. It waits in a queue until the model has been built
from its result. Only then is that result saved and put into effect, with its model. An edit that is
refused or cancelled leaves no trace, and those around it do not depend on it.
"""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import solara

from microsim.api.progress import Progress, silent
from microsim.app.background import BackgroundTasks, problems_of
from microsim.app.paired_model import PairedModel, model_key
from microsim.errors import InputError
from microsim.studies.study_file import Study
from microsim.studies.study_folder import ChangedElsewhereError, StudyFolder

MODEL = "model"  # the name of the task that puts edits into effect
_SETTLING = 0.2  # seconds, so that a slider on its way starts no work
_MOST_UNDONE = 200
_OVERTAKEN = (
    "This study was changed in another tab or program, and that version is now shown. Your last "
    "change was not made. Undo goes back to the study as it was here."
)


class Versions(NamedTuple):
    """A study, with those that Undo and Redo lead to. The nearest is last in each."""

    study: Study
    earlier: tuple[Study, ...] = ()
    later: tuple[Study, ...] = ()

    def then(self, study: Study) -> "Versions":
        earlier = (*self.earlier, self.study)[-_MOST_UNDONE:]
        return self if study == self.study else Versions(study, earlier)

    def undone(self) -> "Versions":
        if not self.earlier:
            return self
        return Versions(self.earlier[-1], self.earlier[:-1], (*self.later, self.study))

    def redone(self) -> "Versions":
        if not self.later:
            return self
        return Versions(self.later[-1], (*self.earlier, self.study), self.later[:-1])

    def all(self) -> tuple[Study, ...]:
        return *self.earlier, self.study, *self.later


Step = Callable[[Versions], Versions]


@dataclass(frozen=True, eq=False)
class Standing:
    """What is in effect, and the steps that wait. `model` is always that of `versions.study`."""

    folder: StudyFolder
    versions: Versions
    model: PairedModel | None = None  # None until it is built, or if the study cannot run
    waiting: tuple[Step, ...] = ()

    @cached_property
    def wanted(self) -> Versions:
        """As it will be if no step is refused. The controls show this while the page says so."""
        versions = self.versions
        for step in self.waiting:
            with suppress(InputError):
                versions = step(versions)
        return versions


class StudyEditor:
    def __init__(
        self,
        folder: StudyFolder,
        study: Study,
        background: BackgroundTasks,
        on_model: Callable[[PairedModel | None, PairedModel], None] = lambda old, new: None,
    ) -> None:
        self._background, self._on_model = background, on_model
        self._lock = threading.RLock()
        self.now = Standing(folder, Versions(study))
        self.standing = solara.reactive(self.now)  # the same, for the page to follow
        self.refused: solara.Reactive[tuple[str, ...]] = solara.reactive(())

    def edit(self, change: Callable[[Study], Study], note: str = "") -> None:
        """`note` tells of anything that the change does beyond what was asked."""
        self.take(lambda versions: versions.then(change(versions.study)), note)

    def set(self, **changes: Any) -> None:
        self.edit(lambda study: study.changed(**changes))

    def setter(self, name: str) -> Callable[[Any], None]:
        return lambda value: self.set(**{name: value})

    def take(self, step: Step = lambda versions: versions, note: str = "") -> None:
        """With no step, the model is only brought up to date with the study's files."""
        self.refused.set(())
        self._background.note.set(note)
        self._enqueue(step)

    def open(self, folder: StudyFolder, versions: Versions) -> None:
        """Change to another study, or to a copy of this one."""
        self._background.cancel(MODEL)
        with self._lock:
            alike = self._is_built(versions.study, folder)
            self.now = Standing(folder, versions, self.now.model if alike else None)
        self.take()

    def _enqueue(self, step: Step) -> None:
        try:
            with self._lock:
                before = self.now
                wanted = step(before.wanted).study
                key = model_key(wanted, before.folder)
                self.now = replace(before, waiting=(*before.waiting, step))
                at_once = not before.waiting and self._is_built(wanted, before.folder)
                overtaken = at_once and self._settle(self.now, 1, before.model, silent)
                # Work that is under way goes on to the new step, unless that step outdates it.
                covered = before.waiting and key == model_key(before.wanted.study, before.folder)
        except InputError as error:
            return self._refuse(error.problems)
        if not (at_once or covered):
            alike = before.model and before.model.key[0] == key[0]
            title = "Working out the policy" if alike else "Preparing the data"
            self._background.start(MODEL, title, self._work, self._drop_waiting)
        self._publish()
        if overtaken:
            self._follow_file()

    def _work(self, progress: Progress) -> None:
        time.sleep(_SETTLING)
        most = None  # all the steps together, or one at a time once they have been refused
        while True:
            with self._lock:
                progress("")
                start = self.now
            if not (steps := start.waiting[:most]):
                return
            model = start.model
            try:
                study = reduce(lambda versions, step: step(versions), steps, start.versions).study
                if not self._is_built(study, start.folder):
                    model = PairedModel(study, start.folder, progress)
            except Exception as error:
                progress("")
                if len(steps) > 1:
                    most = 1
                    continue
                if start.model:
                    with self._lock:
                        progress("")
                        self.now = replace(self.now, waiting=self.now.waiting[1:])
                    self._refuse(problems_of(error))
                    continue
                # A study that cannot run takes any edit, or two faults could never be mended.
                self._refuse(problems_of(error))
            try:
                overtaken = self._settle(start, len(steps), model, progress)
            except InputError as error:
                self._refuse(error.problems)
                continue
            if not overtaken and model and model is not start.model:
                self._on_model(start.model, model)
            self._publish()
            if overtaken:
                self._follow_file()

    def _settle(
        self, start: Standing, count: int, model: PairedModel | None, progress: Progress
    ) -> bool:
        """Save the first steps and put them into effect. Gives whether another tab came first."""
        with self._lock:
            progress("")
            self.now = replace(self.now, waiting=self.now.waiting[count:])
            new = replace(start, waiting=start.waiting[:count]).wanted
            if new.study != start.versions.study:
                try:
                    start.folder.save(new.study, start.versions.study)
                except ChangedElsewhereError:
                    self.now = replace(self.now, waiting=())
                    return True
            # What a slider passed on its way was never found valid, so Undo must not lead there.
            known, key = {*map(id, start.versions.all())}, model_key(new.study, start.folder)
            earlier, later = (
                tuple(x for x in own if id(x) in known or model_key(x, start.folder) == key)
                for own in (new.earlier, new.later)
            )
            self.now = replace(self.now, versions=Versions(new.study, earlier, later), model=model)
        return False

    def _follow_file(self) -> None:
        self._refuse([_OVERTAKEN])
        folder = self.now.folder
        self._enqueue(lambda versions: versions.then(folder.load()))

    def _is_built(self, study: Study, folder: StudyFolder) -> bool:
        return self.now.model is not None and self.now.model.key == model_key(study, folder)

    def _drop_waiting(self) -> None:
        with self._lock:
            self.now = replace(self.now, waiting=())
        self._publish()

    def _refuse(self, problems: Sequence[str]) -> None:
        self._background.note.set("")
        self.refused.set(tuple(dict.fromkeys((*self.refused.peek(), *problems))))
        self._publish()

    def _publish(self) -> None:
        while self.standing.peek() is not self.now:  # setting it draws, so no lock may be held
            self.standing.set(self.now)
