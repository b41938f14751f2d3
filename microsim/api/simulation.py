"""`run` and `validate`: calibrate, simulate, check against Rogers and decompose the ageing."""

from collections.abc import Iterable, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any

from calibration.validation import ALPHA, MARGIN, Validation, check_levels, compare
from microsim.ageing import ageing_of_run
from microsim.api.preparation import (
    Baseline,
    CalibrationSource,
    Data,
    behaviour_sources,
    optional_scenario,
)
from microsim.api.progress import Progress, silent
from microsim.api.reports import write_report
from microsim.api.run_result import Run
from microsim.engine.agents import Person
from microsim.engine.memory import check_fit
from microsim.engine.settings import RunSettings, check_settings
from microsim.macro.expected import expected_values
from microsim.macro.schedule import Schedule
from microsim.macro.trajectory import Trajectory
from microsim.parallel import thread_limit
from microsim.policy.amounts import people_per_job
from microsim.policy.apply import schedule_for
from microsim.policy.cluster import connect
from microsim.policy.executor import Job, check_place, execute, job_settings
from microsim.policy.notices import scenario_notices
from microsim.policy.replicates import CHECKPOINT_SECONDS, simulate
from microsim.policy.scenario import ScenarioSource
from microsim.results.folder import ResultFolder
from microsim.results.histories import HistoryWriter
from microsim.results.replicates import (
    BASELINE_FILE,
    StoredReplicates,
    replicate_file,
    write_trajectory,
)

_NO_OLD_AGES = "The open age group starts below 65, so indicators of those aged 65+ are left empty."


def run(
    data: Data,
    *,
    years: int = 50,
    seed: int = 1,
    sample: float = 1.0,
    replicates: int = 1,
    engine: str = "arrays",
    threads: int | None = None,
    align: bool = True,
    scenario: ScenarioSource | None = None,
    base_year: int | None = None,
    smooth: bool = False,
    calibration: CalibrationSource | None = None,
    alpha: float = ALPHA,
    margin: float = MARGIN,
    person_class: type[Person] | None = None,
    scheduler: str | None = None,
    out: str | Path | None = None,
    report: bool = True,
    histories: bool = False,
    resume: bool = False,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Progress = silent,
) -> Run:
    """Simulate a data set person by person. The arguments are the flags of `microsim run`.

    With `out`, replicates are kept on disk instead of in memory, and the run can be resumed.
    `person_class` is a subclass of `Person`, and selects the agents engine.
    """
    settings = check_settings(
        years=years,
        seed=seed,
        sample=sample,
        replicates=replicates,
        engine="agents" if person_class else engine,
        threads=threads,
    )
    check_levels(alpha, margin)
    check_place(out, histories, resume, scheduler)
    policy = optional_scenario(scenario)

    progress("Reading the data")
    with thread_limit(threads):
        baseline = Baseline(data, settings, base_year, smooth, calibration)
    if scheduler is None:
        baseline.require_memory(settings)
    schedule = schedule_for(baseline.parameters, policy)
    inputs = {
        **baseline.identity(),
        # The engine and the threads are left out: they change no result.
        "settings": settings.model_dump(exclude={"engine", "threads"})
        | {"align": align, "smooth": smooth, "histories": histories},
        "scenario": policy and policy.model_dump(by_alias=True, exclude_defaults=True),
        "person_class": person_class and person_class.__qualname__,
    }
    destination = nullcontext() if out is None else ResultFolder(out, "run", inputs, resume)
    with thread_limit(threads), connect(scheduler, progress) as cluster, destination as folder:
        progress("Calibrating")
        schedule.alignment = baseline.aligned(align).alignment
        expected = expected_values(schedule, years)
        if scheduler is None:  # again, since a scenario may grow far larger than the baseline
            peak = expected.population.sum(axis=(1, 2, 3, 4)).max()
            check_fit(schedule.axes, years, peak, sample, settings.engine)
        jobs = _jobs(schedule, job_settings(settings, cluster), person_class, folder, histories)
        tell = partial(progress, "Simulating", total=replicates * years)
        finished = execute(jobs, write_trajectory, years, tell, cluster, checkpoint_seconds)
        done = _replicates(jobs, finished)

        progress("Checking against Rogers, and decomposing the ageing")
        parameters = schedule.parameters
        feedback = parameters.behaviour.feedback
        unchanged = expected
        if feedback or schedule.policy:
            unchanged = expected_values(Schedule(baseline.parameters, schedule.alignment), years)
        audit = baseline.audit(unchanged, schedule.alignment)
        validation = compare(
            done, expected, sample, baseline.rogers, feedback, alpha, margin, audit
        )
        effect = (expected.population[-1] - unchanged.population[-1]).sum(axis=(1, 2, 3))
        ageing = ageing_of_run(done, unchanged)
        notices = (
            *baseline.notices,
            *(schedule.alignment.notices if schedule.alignment else ()),
            *(scenario_notices(baseline.parameters, policy, years) if policy else ()),
            *(people_per_job(baseline.parameters, policy, years, effect) if policy else ()),
            *ageing.notices,
            *([_NO_OLD_AGES] if schedule.axes.open_age < 65 else ()),
        )
        result = Run(
            parameters,
            settings,
            policy,
            schedule.alignment,
            done,
            expected,
            baseline.rogers,
            validation,
            ageing,
            notices,
        )
        if folder is None:
            return result
        progress("Writing the results")
        result.write(folder)
        write_trajectory(folder.work / BASELINE_FILE, unchanged)
        if report:
            flags = settings.model_dump(exclude={"engine", "threads"})
            flags |= {"align": align, "smooth": smooth, "alpha": alpha, "margin": margin}
            flags |= {"base_year": base_year, "scenario": policy and "scenario.toml"}
            flags |= {"calibration": calibration, "person_class": person_class}
            write_report(folder, "run", result, [data], **flags)
        folder.describe(
            **baseline.description(),
            seed=seed,
            behaviour=behaviour_sources(parameters),
            validation={"verdict": validation.verdict, "alpha": alpha, "margin": margin},
            notices=notices,
        )
    paths = [folder.path / replicate_file(index) for index in range(replicates)]
    return replace(result, replicates=StoredReplicates(paths), folder=folder.path)


def validate(data: Data, **options: Any) -> Validation:
    """Run the model, with any arguments of `run`, and test it against its expected values.

    In a test suite: `microsim.validate("my-data").assert_agrees()`.
    """
    return run(data, **options).validation


def _jobs(
    schedule: Schedule,
    settings: RunSettings,
    person_class: type[Person] | None,
    folder: ResultFolder | None,
    histories: bool,
) -> list[Job]:
    return [
        Job(
            partial(simulate, schedule, settings, replicate, person_class=person_class),
            folder.work / replicate_file(replicate) if folder else None,
            HistoryWriter(folder.work, replicate) if folder and histories else None,
        )
        for replicate in range(settings.replicates)
    ]


def _replicates(
    jobs: Sequence[Job], finished: Iterable[tuple[int, Trajectory]]
) -> Sequence[Trajectory]:
    paths, last = [job.file for job in jobs if job.file], None
    if not paths:
        return [trajectory for _, trajectory in sorted(finished, key=itemgetter(0))]
    for number, trajectory in finished:
        last = trajectory if number == len(jobs) - 1 else None
    return StoredReplicates(paths, last)
