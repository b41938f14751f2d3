"""Run jobs here or on a cluster, and save each result as it comes.

A worker shares no disk with us, so its task writes in a temporary folder and sends the files back.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeVar

from microsim.engine.lines import ALL_SLICES, Shard
from microsim.running.checkpoint import drop_if_damaged
from microsim.running.cluster import Cluster
from microsim.running.run_settings import RunSettings
from microsim.running.sharding import Sharded, shard_files
from microsim.running.sizing import shard_count
from microsim.storage.disk import whole_file
from microsim.storage.history_files import HISTORIES, HistoryWriter

Result = TypeVar("Result")


@dataclass(frozen=True)
class Job:
    """A piece of work whose result is kept: a replicate, or a model's expected values.

    `work` gets the keywords of `simulate` that keep a run resumable and observed. On a cluster it
    gets only `on_events`.
    """

    work: Callable[..., Any]
    file: Path | None = None  # where the result is kept; a job whose file is whole is done
    on_events: HistoryWriter | None = None
    sharded: Callable[[], Sharded] | None = None  # the same work, for a cluster to split


def checkpoint_of(file: Path) -> Path:
    return file.with_name(f".checkpoint-{file.name}")


def job_settings(settings: RunSettings, peak: float | None = None) -> RunSettings:
    """A worker runs a job on each of its threads already, so by default a job starts no more."""
    threads = settings.threads or (1 if settings.scheduler else None)
    changes = {"threads": threads, "calibration": None, "own": (), "peak_population": peak}
    return settings.model_copy(update=changes)


def execute(
    jobs: Iterable[Job],
    save: Callable[[Path, Result], None],
    years: int,
    report: Callable[[int], None],
    cluster: Cluster | None = None,
) -> Iterator[tuple[int, Result]]:
    """Yield the number and the result of each job not yet done, in the order that they finish.

    `report` is told the years done so far, at `years` a job.
    """
    done = partly = 0  # years of finished jobs, and of those that a cluster has in shards

    def pending() -> Iterator[tuple[int, Job]]:
        nonlocal done
        for number, job in enumerate(jobs):
            if job.file:
                for file in (job.file, checkpoint_of(job.file)):
                    drop_if_damaged(file, job.on_events, years, "piece of work")
            if job.file and job.file.exists():
                done += years
            else:
                report(done + partly)
                yield number, job

    def here() -> Iterator[tuple[int, Job, Result]]:
        for number, job in pending():
            result = job.work(
                checkpoint=job.file and checkpoint_of(job.file),
                on_year=lambda year: report(done + year),
                on_events=job.on_events,
            )
            yield number, job, result

    def under_way(replicates: float) -> None:
        nonlocal partly
        partly = int(replicates * years)
        report(done + partly)

    for number, job, result in on_cluster(cluster, pending(), under_way) if cluster else here():
        if job.file:
            save(job.file, result)
            for file in (checkpoint := checkpoint_of(job.file), *shard_files(checkpoint).values()):
                file.unlink(missing_ok=True)
        done += years
        partly = max(partly - years, 0)
        report(done + partly)
        yield number, result


class _Parcel(NamedTuple):
    """What a task sends back."""

    result: Any
    histories: dict[str, bytes]  # by file name
    counts: dict[str, bytes]  # the file of a shard, by its name


@dataclass
class _Sent:
    """A job that is on the cluster."""

    number: int
    job: Job
    checkpoint: Path
    sharded: Sharded | None = None
    slices: int = ALL_SLICES  # how much of the population is still to come back


def on_cluster(
    cluster: Cluster, jobs: Iterable[tuple[int, Job]], under_way: Callable[[float], None]
) -> Iterator[tuple[int, Job, Any]]:
    """Each job's number, the job and its result, in the order that they finish.

    A large job is sent as shards. `under_way` is told how much has come back of the jobs that are
    not yet yielded, as 1.5 for one whole job and half of another.
    """
    split: dict[int, _Sent] = {}

    def tasks(spare: Path) -> Iterator[tuple[tuple[_Sent, int], Callable[[], _Parcel]]]:
        for number, job in jobs:
            sent = _Sent(number, job, checkpoint_of(job.file or spare / f"{number}.npz"))
            replicate = job.on_events.replicate if job.on_events else None
            sharded = job.sharded() if job.sharded else None
            count = (
                shard_count(sharded.schedule, sharded.settings, cluster.workers()) if sharded else 1
            )
            if not sharded or (count == 1 and not shard_files(sent.checkpoint)):
                yield (sent, ALL_SLICES), partial(_whole, job.work, replicate)
                continue
            shards = sharded.to_do(count, sent.checkpoint, job.on_events)
            sent.sharded, sent.slices = sharded, sum(shard.size for shard in shards)
            split[number] = sent
            for shard in shards:
                task = partial(_shard, sharded, shard, sent.checkpoint.name, replicate)
                yield (sent, shard.size), task
            if not shards:  # they have only to be put together
                yield (sent, 0), partial(_Parcel, None, {}, {})

    with TemporaryDirectory() as spare:
        for (sent, slices), parcel in cluster.results(tasks(Path(spare))):
            _unpack(parcel, sent)
            sent.slices -= slices
            whole = not sent.sharded
            under_way(whole + sum(1 - other.slices / ALL_SLICES for other in split.values()))
            if not sent.slices:
                split.pop(sent.number, None)
                result = sent.sharded.merged(sent.checkpoint) if sent.sharded else parcel.result
                yield sent.number, sent.job, result


def _unpack(parcel: _Parcel, sent: _Sent) -> None:
    """Write a task's files here, and the counts last: they mark a shard as finished."""
    files = {}
    if histories := sent.job.on_events:
        if not sent.sharded:
            sent.checkpoint.unlink(missing_ok=True)
            histories.keep_only()
        files = {histories.folder / name: content for name, content in parcel.histories.items()}
    files |= {sent.checkpoint.with_name(name): content for name, content in parcel.counts.items()}
    for path, content in files.items():
        with whole_file(path) as file:
            file.write(content)


def _whole(work: Callable[..., Any], replicate: int | None) -> _Parcel:
    return _packed(lambda _, histories: work(on_events=histories), replicate)


def _shard(sharded: Sharded, shard: Shard, name: str, replicate: int | None) -> _Parcel:
    return _packed(lambda home, histories: sharded.run(shard, home / name, histories), replicate)


def _packed(work: Callable[[Path, HistoryWriter | None], Any], replicate: int | None) -> _Parcel:
    """Runs on a worker. `replicate` is given if its histories are wanted."""
    with TemporaryDirectory() as folder:
        home = Path(folder)
        result = work(home, None if replicate is None else HistoryWriter(home, replicate))
        found = home.glob(f"{HISTORIES}/*"), home.glob("*.npz")
        return _Parcel(result, *({p.name: p.read_bytes() for p in paths} for paths in found))
