"""Progress on standard error: a bar on a terminal, and a few plain lines in a log."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from microsim.cli.console import notify
from microsim.cli.failures import INTERRUPTED, on_interrupt

if TYPE_CHECKING:
    from microsim.api.progress import Progress

_LOG_LINES = 5  # for each stage of known length


@contextmanager
def show_progress(resumable: bool = False, compiles: bool = True) -> Iterator["Progress"]:
    """Work that never `compiles` the engine need not wait for the compiler to load."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    display = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    task, logged = display.add_task("Starting", total=None), set()

    def report(stage: str, done: int = 0, total: int = 0) -> None:
        display.update(task, description=stage, completed=done if total else 0, total=total or None)
        mark = stage, _LOG_LINES * done // max(total, 1)
        if not console.is_terminal and mark not in logged:
            logged.add(mark)
            console.print(f"{stage}: {done / total:.0%}" if total else stage)

    def announce() -> None:
        console.print(
            "Compiling the engine. This happens once for each kind of run, in a minute or so."
        )

    def advise() -> None:
        if resumable:
            notify(["Repeat the command with --resume to carry on."], label="Interrupted")

    def leave_the_compiler() -> None:
        """It would swallow a KeyboardInterrupt, or crash on it. Result folders survive a kill."""
        if compiling():
            try:
                display.stop()
                advise()
            finally:
                os._exit(INTERRUPTED)

    try:
        with display, ExitStack() as watching:
            if compiles:
                from microsim.engine.compiling import on_compiling, watch_compiler

                watching.enter_context(on_compiling(announce))
                compiling = watching.enter_context(watch_compiler())
                watching.enter_context(on_interrupt(leave_the_compiler))
            yield report
    except KeyboardInterrupt:
        advise()
        raise
