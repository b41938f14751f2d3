"""Run jobs here or on a cluster, and save each result as it comes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from microsim.engine.settings import RunSettings
from microsim.errors import note
from microsim.results.archive import whole_header
from microsim.results.histories import HistoryWriter
from microsim.running.cluster import Cluster

Result = TypeVar("Result")


@dataclass(frozen=True)
class Job:
    """Here, `work` gets the keywords of `simulate` that keep a run resumable and observed.

    On a cluster it gets none, since a worker shares no disk with us.
    """

    work: Callable[..., Any]
    file: Path | None = None  # where the result is kept; a job whose file is whole is done
    on_events: HistoryWriter | None = None


def job_settings(settings: RunSettings) -> RunSettings:
    """A worker runs a job on each of its threads already, so by default a job starts no more."""
    threads = settings.threads or (1 if settings.scheduler else None)
    return settings.model_copy(update={"threads": threads, "calibration": None})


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
    done = 0

    def pending() -> Iterator[tuple[tuple[int, Job], Callable[..., Result]]]:
        nonlocal done
        for number, job in enumerate(jobs):
            if job.file:
                for file in (job.file, _checkpoint(job.file)):
                    _drop_if_damaged(file, job.on_events, years)
            if job.file and job.file.exists():
                done += years
            else:
                report(done)
                yield (number, job), job.work

    def here() -> Iterator[tuple[tuple[int, Job], Result]]:
        for (number, job), work in pending():
            result = work(
                checkpoint=job.file and _checkpoint(job.file),
                on_year=lambda year: report(done + year),
                on_events=job.on_events,
            )
            yield (number, job), result

    for (number, job), result in cluster.results(pending()) if cluster else here():
        if job.file:
            save(job.file, result)
            _checkpoint(job.file).unlink(missing_ok=True)
        done += years
        report(done)
        yield number, result


def _drop_if_damaged(file: Path, histories: HistoryWriter | None, years: int) -> None:
    """A replicate or a checkpoint is of use only with the histories of all the years in it."""
    if not file.exists():
        return
    if (header := whole_header(file)) is None:
        note(f"{file}: is damaged, so that piece of work is done again.")
    elif histories and not histories.has_written(header.get("years", years)):
        note(f"{file}: its histories are damaged or missing, so that piece of work is done again.")
    else:
        return
    file.unlink()


def _checkpoint(file: Path) -> Path:
    return file.with_name(f".checkpoint-{file.name}")
