"""`run` and `validate`: calibrate, simulate, check against Rogers and decompose the ageing."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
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
from microsim.api.run_result import Run
from microsim.engine.agents import Person
from microsim.engine.settings import RunSettings, check_settings
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.macro.parameters import Parameters
from microsim.macro.schedule import Schedule
from microsim.macro.trajectory import Trajectory
from microsim.policy.apply import schedule_for
from microsim.policy.replicates import CHECKPOINT_SECONDS, simulate
from microsim.policy.scenario import Scenario, ScenarioSource
from microsim.results.folder import ResultFolder, check_destination
from microsim.results.histories import HistoryWriter
from microsim.results.replicates import StoredReplicates, replicate_file, write_trajectory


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
    out: str | Path | None = None,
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
    if out is not None:
        check_destination(out)
    elif histories or resume:
        raise InputError("Histories and resuming need a result folder: pass out=...")
    policy = optional_scenario(scenario)

    progress("Reading the data")
    baseline = Baseline(data, settings, base_year, smooth, calibration)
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
    with nullcontext() if out is None else ResultFolder(out, "run", inputs, resume) as folder:
        progress("Calibrating")
        schedule.alignment = baseline.aligned(align).alignment
        expected = expected_values(schedule, years)
        options = {"person_class": person_class, "checkpoint_seconds": checkpoint_seconds}
        done = _replicates(schedule, settings, folder, histories, progress, options)

        progress("Checking against Rogers, and decomposing the ageing")
        parameters = schedule.parameters
        feedback = parameters.behaviour.feedback
        validation = compare(done, expected, sample, baseline.rogers, feedback, alpha, margin)
        changed = feedback or schedule.policy is not None
        preserved = Schedule(baseline.parameters, schedule.alignment) if changed else None
        ageing = ageing_of_run(done, expected_values(preserved, years) if preserved else expected)
        notices = (
            *baseline.notices,
            *(schedule.alignment.notices if schedule.alignment else ()),
            *_scenario_notices(parameters, policy, years),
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


def _replicates(
    schedule: Schedule,
    settings: RunSettings,
    folder: ResultFolder | None,
    histories: bool,
    progress: Progress,
    options: dict[str, Any],
) -> Sequence[Trajectory]:
    def one(replicate: int, **more: Any) -> Trajectory:
        def on_year(done: int) -> None:
            total = settings.replicates * settings.years
            progress("Simulating", replicate * settings.years + done, total)

        on_year(0)
        return simulate(schedule, settings, replicate, on_year=on_year, **options, **more)

    if folder is None:
        return [one(replicate) for replicate in range(settings.replicates)]
    paths, last = [folder.work / replicate_file(i) for i in range(settings.replicates)], None
    for replicate, path in enumerate(paths):
        checkpoint, last = folder.work / f".checkpoint-{replicate}.npz", None
        if not path.exists():
            writer = HistoryWriter(folder.work, replicate) if histories else None
            last = one(replicate, checkpoint=checkpoint, on_events=writer)
            write_trajectory(path, last)
        checkpoint.unlink(missing_ok=True)
    return StoredReplicates(paths, last)


def _scenario_notices(parameters: Parameters, scenario: Scenario | None, years: int) -> list[str]:
    if scenario is None:
        return []
    first, notices = parameters.rates.base_year, []
    for number, change in enumerate(scenario.change, start=1):
        if not any(change.weight(year, first) for year in range(first, first + years)):
            notices.append(
                f"{scenario.name}, change {number}: lies outside the run's years, "
                f"{first} to {first + years - 1}, and so does nothing."
            )
    source = behaviour_sources(parameters)["sensitivity"]
    notices.append(
        f"The response of migration rests on a sensitivity of {source['value']:.3g}, "
        f"which is {source['source']}."
    )
    return notices
