"""Run one replicate, so that it can be interrupted and taken up again."""

import gc
from collections.abc import Callable
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic

from microsim.assumptions.calibration import Calibration
from microsim.engine.histories import OnPeople
from microsim.engine.lines import ALL_SLICES, GROUPS
from microsim.engine.model import RegionalModel
from microsim.errors import note
from microsim.limits import FEW_REGIONS
from microsim.macro.trajectory import Trajectory
from microsim.running.checkpoint import read_checkpoint, write_checkpoint
from microsim.running.run_settings import RunSettings
from microsim.running.sharding import OnEvents, Sharded, shard_files
from microsim.running.sizing import can_split, fits_whole, shard_count
from microsim.storage.history_files import HistoryWriter

# However long a checkpoint takes to write, it takes no more than this share of the run.
_CHECKPOINT_SHARE = 0.1


def simulate(
    calibration: Calibration,
    settings: RunSettings,
    replicate: int = 0,
    checkpoint: Path | None = None,
    on_year: Callable[[int], None] | None = None,
    on_events: OnEvents = None,
    on_people: OnPeople | None = None,
) -> Trajectory:
    """Start from `checkpoint` if that file exists, and keep it up to date; the caller removes it.

    A large population goes in shards, whose files then take the checkpoint's place. `on_year` is
    told how many years are done, or with shards that share of them.
    """
    count = shard_count(calibration, settings)
    whole = partial(_whole, calibration, settings, replicate, checkpoint, on_year, on_events)
    if checkpoint and checkpoint.exists():
        if not can_split(calibration, settings) or fits_whole(calibration, settings):
            return whole(on_people)
        note(f"{checkpoint}: no longer fits in memory, so that replicate starts again, in shards.")
    elif count == 1 and not (checkpoint and shard_files(checkpoint)):
        if isinstance(on_events, HistoryWriter):
            on_events.keep_only()
        return whole(on_people)
    with nullcontext("") if checkpoint else TemporaryDirectory() as folder:
        place = checkpoint or Path(folder, "replicate")
        sharded = Sharded(calibration, settings, replicate)
        shards = sharded.to_do(count, place, on_events)
        done = ALL_SLICES - sum(shard.size for shard in shards)

        def tell(years: int) -> None:
            if on_year:
                on_year((done * settings.years + shard.size * years) // ALL_SLICES)

        for shard in shards:
            sharded.run(shard, place, on_events, tell, on_people)
            done += shard.size
        return sharded.merged(place)


def _whole(
    calibration: Calibration,
    settings: RunSettings,
    replicate: int,
    checkpoint: Path | None,
    on_year: Callable[[int], None] | None,
    on_events: OnEvents,
    on_people: OnPeople | None,
) -> Trajectory:
    options = settings.chosen("seed sample engine threads person_class")
    checkpoint_seconds, resumed = settings.checkpoint_seconds, checkpoint and checkpoint.exists()
    with read_checkpoint(checkpoint) if checkpoint and resumed else nullcontext() as saved:
        options |= {"replicate": replicate, "on_events": on_events, "snapshot": saved}
        model = RegionalModel(calibration, **options)

    def tell_people(model: RegionalModel) -> None:
        if on_people:
            on_people.tell(model.year, map(model.people, range(GROUPS)))

    with closing(model):
        due = monotonic() + checkpoint_seconds
        tell_people(model)
        for done in range(model.year - model.base_year + 1, settings.years + 1):
            model.step()
            tell_people(model)
            if checkpoint and done < settings.years and (start := monotonic()) >= due:
                write_checkpoint(checkpoint, model.snapshot())
                pause = (monotonic() - start) / _CHECKPOINT_SHARE if checkpoint_seconds else 0
                due = monotonic() + max(checkpoint_seconds, pause)
            if on_year:
                on_year(done)
        trajectory = model.trajectory()
    if len(calibration.axes.regions) > FEW_REGIONS:
        del model  # whose large tallies are in a cycle of references, and would otherwise stay
        gc.collect()
    return trajectory
