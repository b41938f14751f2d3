"""A replicate in shards, each of which leaves a file of its counts when it is finished."""

import glob
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from microsim.assumptions.calibration import Calibration
from microsim.engine.histories import OnPeople
from microsim.engine.lines import Shard, remaining
from microsim.engine.shards import live_shard, merge_shards
from microsim.errors import InputError
from microsim.macro.trajectory import Trajectory
from microsim.running.checkpoint import drop_if_damaged
from microsim.running.run_settings import RunSettings
from microsim.storage.archive import Archive, write_archive
from microsim.storage.history_files import HistoryWriter

# Shards of one replicate must share their draws: see tests/stored. Format 2 lists the moves, and
# is written only where the rates are a pool or a list of pairs.
_KIND, _FORMAT = "shard", 2

OnEvents = Callable[[int, pd.DataFrame], None] | None


@dataclass(frozen=True)
class Sharded:
    """The shards' files lie beside the replicate's `checkpoint`, and are named after it."""

    schedule: Calibration
    settings: RunSettings
    replicate: int

    def to_do(self, count: int, checkpoint: Path, on_events: OnEvents) -> list[Shard]:
        """Clear away all but the finished shards, and cut up the rest of the population."""
        histories = on_events if isinstance(on_events, HistoryWriter) else None
        for shard, file in shard_files(checkpoint).items():
            drop_if_damaged(file, histories and histories.of(shard), self.settings.years, "shard")
        checkpoint.unlink(missing_ok=True)
        done = shard_files(checkpoint)
        if histories:
            histories.keep_only(done)
        return list(remaining(done, count))

    def run(
        self,
        shard: Shard,
        checkpoint: Path,
        on_events: OnEvents = None,
        on_year: Callable[[int], None] | None = None,
        on_people: OnPeople | None = None,
    ) -> None:
        if isinstance(on_events, HistoryWriter):
            on_events = on_events.of(shard)

        def arrays() -> Iterator[tuple[str, np.ndarray]]:
            years = live_shard(
                self.schedule, self.settings, self.replicate, shard, on_events, on_people
            )
            for done, counts in enumerate(years):
                yield f"counts/{done}", counts
                if on_year:
                    on_year(done)

        file = checkpoint.with_name(f"{checkpoint.stem}-shard-{shard.start}-{shard.end}.npz")
        try:
            write_archive(file, _KIND, 1 + self.schedule.has_sparse_moves, {}, arrays())
        except MemoryError:
            raise InputError(
                "A shard outgrew the memory. Use more --shards: with --resume, those that are "
                "finished are kept."
            ) from None

    def merged(self, checkpoint: Path) -> Trajectory:
        files = shard_files(checkpoint)
        if any(remaining(files, 1)):
            raise InputError(f"{checkpoint.parent}: a shard's file has gone. Repeat with --resume.")

        def counted(number: int) -> Iterator[tuple[Shard, np.ndarray]]:
            for shard, file in files.items():  # one at a time: they may be more than can be open
                with Archive(file, _KIND, _FORMAT) as archive:
                    yield shard, archive[f"counts/{number}"]

        return merge_shards(self.schedule, self.settings, self.replicate, counted)


def shard_files(checkpoint: Path) -> dict[Shard, Path]:
    files = checkpoint.parent.glob(f"{glob.escape(checkpoint.stem)}-shard-*-*.npz")
    named = ((file.stem.split("-")[-2:], file) for file in files)
    return {Shard(*map(int, ends)): file for ends, file in named if "".join(ends).isdecimal()}
