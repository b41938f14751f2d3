"""Run jobs here or on a cluster, and save each result as it comes."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

from microsim.engine.settings import RunSettings
from microsim.running.checkpoint import drop_if_damaged
from microsim.running.cluster import Cluster
from microsim.running.jobs import Job, checkpoint_of
from microsim.running.remote import on_cluster
from microsim.running.shards import shard_files

Result = TypeVar("Result")


def job_settings(settings: RunSettings, peak: float | None = None) -> RunSettings:
    """A worker runs a job on each of its threads already, so by default a job starts no more."""
    threads = settings.threads or (1 if settings.scheduler else None)
    changes = {"threads": threads, "calibration": None, "peak_population": peak}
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
