"""Long tasks on threads of their own, which show their progress and can be cancelled."""

import logging
import threading
from collections.abc import Callable, Sequence
from time import monotonic
from typing import NamedTuple

import solara

from microsim.api.progress import Progress
from microsim.errors import InputError

_PAUSE = 0.3  # seconds between reports to the page


class Cancelled(BaseException):
    """Raised from a task's `progress`. Like Ctrl-C, it passes handlers of errors."""


class Task(NamedTuple):
    title: str
    stage: str = ""
    share: float | None = None  # None where the stage's length is not known


def problems_of(error: Exception) -> Sequence[str]:
    if isinstance(error, InputError):
        return error.problems
    logging.getLogger("microsim").error("A task of the app failed", exc_info=error)
    return [f"This is a fault of the program: {error!r}. The terminal has more."]


class BackgroundTasks:
    """Runs one task at a time under each name.

    A task's `progress` raises `Cancelled` once it is cancelled or replaced, so a task calls
    `progress` just before it shows a result.
    """

    def __init__(self) -> None:
        self.running: solara.Reactive[dict[str, Task]] = solara.reactive({})
        self.problems: solara.Reactive[dict[str, tuple[str, ...]]] = solara.reactive({})
        self.note = solara.reactive("")  # for the status line, about what was last done
        self._current: dict[str, tuple[object, Callable[[], None] | None]] = {}
        self._tasks: dict[str, Task] = {}
        self._lock = threading.Lock()

    def start(
        self,
        name: str,
        title: str,
        job: Callable[[Progress], None],
        on_cancel: Callable[[], None] | None = None,
    ) -> None:
        own, reported = (object(), on_cancel), monotonic()
        self._current[name] = own

        def progress(stage: str, done: int = 0, total: int = 0) -> None:
            nonlocal reported
            if self._current.get(name) is not own:
                raise Cancelled
            if stage and (not total or monotonic() > reported + _PAUSE):
                reported = monotonic()
                self._report(name, Task(title, stage, done / total if total else None))

        def run() -> None:
            problems: Sequence[str] = ()
            try:
                job(progress)
            except Cancelled:
                pass
            except Exception as error:
                if self._current.get(name) is own:  # or its files may have been taken from it
                    problems = problems_of(error)
            if self._current.get(name) is own:
                self.fail(name, problems)
                self._end(name)

        self.fail(name, ())
        self._report(name, Task(title))
        threading.Thread(target=run, daemon=True).start()

    def fail(self, name: str, problems: Sequence[str]) -> None:
        self.problems.set(self.problems.peek() | {name: tuple(problems)})

    def cancel(self, name: str) -> None:
        """The page is free at once. The thread stops when it next reports."""
        _, on_cancel = self._current.get(name, (None, None))
        self._end(name)
        if on_cancel:
            on_cancel()

    def close(self) -> None:
        self._current.clear()

    def _end(self, name: str) -> None:
        self._current.pop(name, None)
        self._report(name, None)

    def _report(self, name: str, task: Task | None) -> None:
        with self._lock:
            tasks = self._tasks | {name: task}
            self._tasks = {
                key: each for key, each in tasks.items() if each and key in self._current
            }
        while self.running.peek() != self._tasks:  # setting it draws, so no lock may be held
            self.running.set(self._tasks)
