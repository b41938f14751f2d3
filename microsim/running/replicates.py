"""Run one replicate, so that it can be interrupted and taken up again."""

from collections.abc import Callable
from contextlib import closing, nullcontext
from pathlib import Path
from time import monotonic

import pandas as pd

from microsim.assumptions.calibration import Calibration
from microsim.engine.model import RegionalModel
from microsim.engine.settings import RunSettings
from microsim.macro.trajectory import Trajectory
from microsim.running.checkpoint import read_checkpoint, write_checkpoint

# However long a checkpoint takes to write, it takes no more than this share of the run.
_CHECKPOINT_SHARE = 0.1


def simulate(
    calibration: Calibration,
    settings: RunSettings,
    replicate: int = 0,
    checkpoint: Path | None = None,
    on_year: Callable[[int], None] | None = None,
    on_events: Callable[[int, pd.DataFrame], None] | None = None,
) -> Trajectory:
    """Start from `checkpoint` if that file exists, and keep it up to date; the caller removes it.

    `on_year` is told how many years are done.
    """
    options = settings.chosen("seed sample engine threads person_class")
    checkpoint_seconds, resumed = settings.checkpoint_seconds, checkpoint and checkpoint.exists()
    with read_checkpoint(checkpoint) if checkpoint and resumed else nullcontext() as saved:
        options |= {"replicate": replicate, "on_events": on_events, "snapshot": saved}
        model = RegionalModel(calibration, **options)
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
