"""Run one replicate, so that it can be interrupted and taken up again."""

from collections.abc import Callable
from contextlib import closing, nullcontext
from pathlib import Path
from time import monotonic

import pandas as pd

from microsim.engine.agents import Person
from microsim.engine.model import RegionalModel
from microsim.engine.settings import RunSettings
from microsim.macro.schedule import Schedule
from microsim.macro.trajectory import Trajectory
from microsim.results.checkpoint import read_checkpoint, write_checkpoint

CHECKPOINT_SECONDS = 30.0
# However long a checkpoint takes to write, it takes no more than this share of the run.
_CHECKPOINT_SHARE = 0.1


def simulate(
    schedule: Schedule,
    settings: RunSettings,
    replicate: int = 0,
    checkpoint: Path | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    on_year: Callable[[int], None] | None = None,
    on_events: Callable[[int, pd.DataFrame], None] | None = None,
    person_class: type[Person] | None = None,
) -> Trajectory:
    """Start from `checkpoint` if that file exists, and keep it up to date; the caller removes it.

    `on_year` is told how many years are done.
    """
    with (
        read_checkpoint(checkpoint)
        if checkpoint and checkpoint.exists()
        else nullcontext() as saved
    ):
        model = RegionalModel(
            schedule,
            seed=settings.seed,
            replicate=replicate,
            sample=settings.sample,
            engine=settings.engine,
            threads=settings.threads,
            on_events=on_events,
            person_class=person_class,
            snapshot=saved,
        )
    with closing(model):
        due = monotonic() + checkpoint_seconds
        for done in range(model.year - model.base_year + 1, settings.years + 1):
            model.step()
            if checkpoint and done < settings.years and (start := monotonic()) >= due:
                write_checkpoint(checkpoint, model.snapshot())
                pause = (monotonic() - start) / _CHECKPOINT_SHARE if checkpoint_seconds else 0
                due = monotonic() + max(checkpoint_seconds, pause)
            if on_year:
                on_year(done)
        return model.trajectory()
