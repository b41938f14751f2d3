"""A piece of work whose result is kept: a replicate, or a model's expected values."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from microsim.running.shards import Sharded
from microsim.storage.history_files import HistoryWriter


@dataclass(frozen=True)
class Job:
    """`work` gets the keywords of `simulate` that keep a run resumable and observed.

    On a cluster it gets only `on_events`, since a worker shares no disk with us.
    """

    work: Callable[..., Any]
    file: Path | None = None  # where the result is kept; a job whose file is whole is done
    on_events: HistoryWriter | None = None
    sharded: Callable[[], Sharded] | None = None  # the same work, for a cluster to split


def checkpoint_of(file: Path) -> Path:
    return file.with_name(f".checkpoint-{file.name}")
