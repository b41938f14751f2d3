"""`run` and `validate`: calibrate, simulate, check against Rogers and decompose the ageing."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.audit import audit
from calibration.table_rates import table_rates_along
from calibration.validation import Validation, compare
from microsim.ageing import ageing_of_run
from microsim.api.options import explained, gathered
from microsim.api.output import DECISIVE, behaviour_sources, finish_folder, result_folder
from microsim.api.preparation import (
    CalibrationSource,
    Data,
    aligned,
    for_axes,
    own_identity,
    prepare,
    preserved_values,
    require_memory,
)
from microsim.api.progress import Progress, silent
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.control_file import ControlSource
from microsim.assumptions.own import Own, with_own
from microsim.assumptions.path_file import AssumptionsSource
from microsim.assumptions.scenario import ScenarioSource
from microsim.data.flow_tables import require_full_table
from microsim.defaults import ALPHA, CHECKPOINT_SECONDS, MARGIN
from microsim.engine.agents import Person
from microsim.engine.in_use import groups_in_use
from microsim.engine.lines import GROUPS
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import Trajectory
from microsim.memory import release_memory
from microsim.notices import as_notices
from microsim.parallel import thread_limit
from microsim.report.quoted import Quoted, quoted_ageing
from microsim.report.wording.changes import people_per_job, scenario_notices
from microsim.report.wording.checks import run_summary
from microsim.results.folder import ResultFolder
from microsim.results.projection_tables import leaves_out_pairs
from microsim.results.replicates import BASELINE_FILE, StoredReplicates, replicate_file
from microsim.results.run_tables import RunTables
from microsim.results.vital_tables import vital_of_run
from microsim.running.cluster import Cluster, connect
from microsim.running.executor import Job, execute, job_settings
from microsim.running.one_replicate import simulate
from microsim.running.run_settings import RunSettings, check_settings
from microsim.running.sharding import Sharded
from microsim.running.sizing import check_size
from microsim.storage.history_files import HistoryWriter
from microsim.storage.people_file import SYNTHETIC, people_writer
from microsim.storage.trajectories import write_trajectory
from microsim.tabulation.derived import BandSource, derived_notices

_NO_ZEROS = "flows.csv leaves out the pairs that nobody moved between. --pairs gives them too."
_NO_OLD_AGES = "The open age group starts below 65, so indicators of those aged 65+ are left empty."


class Run(RunTables):
    """The tables have the columns of the CSV files of the same names."""

    @cached_property
    def quoted(self) -> pd.DataFrame:
        """The figures to quote: the population and the counts of `derived`, by year and region."""
        return Quoted.of_run(self).table()

    def summary(self) -> list[str]:
        """How the agents compare with their expected values, and those with Rogers."""
        return run_summary(self)

    def write(self, folder: ResultFolder) -> None:
        folder.write_table("quoted.csv", self.quoted)
        super().write(folder)


@explained
@gathered(check_settings)
def run(
    settings: RunSettings,
    /,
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
    assumptions: AssumptionsSource = None,
    bands: BandSource = (),
    base_year: int | None = None,
    smooth: bool = False,
    calibration: CalibrationSource | None = None,
    alpha: float = ALPHA,
    margin: float = MARGIN,
    person_class: type[Person] | None = None,
    own: Own = (),
    scheduler: str | None = None,
    out: str | Path | None = None,
    report: bool = True,
    histories: bool = False,
    resume: bool = False,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Progress = silent,
    excel: bool = False,
    families: bool | None = None,
    shards: int | None = None,
    region: str | Sequence[str] = (),
    pairs: bool = False,
    control: ControlSource = None,
    memory: bool | None = None,
    people: bool = False,
    people_in: int | Sequence[int] = (),
    households: bool | None = None,
) -> Run:
    """Simulate a data set person by person, check the result, and explain its ageing.

    With `out`, replicates are kept on disk instead of in memory, and the run can be resumed.

    Args:
        alpha: The chance of rejecting a correct model.
        margin: The relative gap that counts as agreement.
        person_class: A subclass of `Person`. It selects the agents engine.
    """
    progress("Reading the data")
    baseline = prepare(data, settings)
    policy, with_components = settings.scenario, with_own(baseline.parameters, settings.own)
    model = under_scenario(with_components, policy)
    require_memory(baseline, settings, [model.parameters])
    notices = scenario_notices(with_components, policy, years) if policy else []
    first = baseline.parameters.rates.base_year
    wanted = _people_years(people_in, first, first + years) if people or people_in else ()
    settings = for_axes(settings, model.axes).changed(people_in=wanted)
    notices += [SYNTHETIC] * bool(wanted)
    if out is not None and leaves_out_pairs(model.parameters.rates, baseline.dataset, pairs):
        notices.append(_NO_ZEROS)
    elif out is not None:
        require_full_table((2 * years, *[len(model.axes.regions)] * 2), "flows.csv with its zeros")
    notices += derived_notices(model.axes, first, baseline.dataset, settings.bands)
    inputs = {
        "settings": settings.chosen(f"{DECISIVE} histories"),
        "scenario": policy and policy.model_dump(by_alias=True, exclude_defaults=True),
        "person_class": person_class and person_class.__qualname__,
    } | own_identity(model.parameters)
    destination = result_folder("run", baseline, settings, **inputs)
    with thread_limit(threads), connect(scheduler, progress) as cluster, destination as folder:
        progress("Calibrating")
        baseline = aligned(baseline, settings, progress)
        model.alignment = baseline.alignment
        progress("Finding the expected values")
        expected = expected_values(model, years)
        peak = expected.population.sum(axis=(1, 2, 3, 4)).max()
        # Again, since a scenario may grow far larger than the baseline.
        check_size(model.parameters, settings, peak, bool(model.policy))
        release_memory()
        done = _simulated(model, job_settings(settings, peak), folder, cluster, progress)

        progress("Checking against Rogers, and decomposing the ageing")
        release_memory()
        feedback = model.parameters.behaviour.feedback
        changed = feedback or model.policy or settings.own
        plain = replace(baseline, parameters=baseline.parameters.with_groups())
        unchanged = expected_values(plain, years) if changed else expected
        if policy:
            effect = expected.by_age_group()[-1] - unchanged.by_age_group()[-1]
            notices += people_per_job(with_components, policy, years, effect.sum(axis=(1, 2)))
        preserved = preserved_values(baseline, years, unchanged)
        ageing = ageing_of_run(done, preserved)
        release_memory()
        checked = audit(table_rates_along(baseline, unchanged), unchanged, baseline)
        notices += [*ageing.notices, *[_NO_OLD_AGES] * (model.axes.open_age < 65)]
        dependent = feedback or groups_in_use(model.parameters, sample) < GROUPS
        validation = compare(
            done, expected, sample, baseline.rogers, dependent, alpha, margin, checked
        )
        for component in model.parameters.components:
            notices += component.notices(model.parameters, done)
        inexact = {own.name: own.why_inexact(model) for own in model.parameters.components}
        if inexact := {name: why for name, why in inexact.items() if why}:
            validation = validation.untested(inexact)
            notices += list(inexact.values())
        result = Run(
            model.parameters,
            settings,
            policy,
            model.alignment,
            done,
            expected,
            baseline.rogers,
            validation,
            ageing,
            as_notices(baseline.notices, notices),
            vital=vital_of_run(model, baseline.rogers, expected),
            dataset=baseline.dataset,
        )
        if folder is None:
            return result
        progress("Writing the results")
        release_memory()
        if report:
            quoted_ageing(result)  # before the tables and the figures take their memory
            release_memory()

        def tables() -> None:
            result.write(folder)
            write_trajectory(folder.work / BASELINE_FILE, preserved)

        folder.describe(
            seed=seed,
            behaviour=behaviour_sources(model.parameters),
            validation={"verdict": result.validation.verdict, "alpha": alpha, "margin": margin},
        )
        finish_folder(
            folder, "run", result, settings, [data], None, tables, len(model.axes.regions)
        )
    paths = [folder.path / replicate_file(index) for index in range(replicates)]
    return replace(result, replicates=StoredReplicates(paths), folder=folder.path)


@explained
def validate(data: Data, **options: Any) -> Validation:
    """Run the model, with any arguments of `run`, and test it against its expected values.

    In a test suite: `microsim.validate("my-data").assert_agrees()`.

    Args:
        **options: Any argument of `run`.
    """
    return run(data, **options).validation


def _people_years(asked: int | Sequence[int], first: int, last: int) -> list[int]:
    years = list(asked) if isinstance(asked, Iterable) else [asked]
    if outside := [year for year in years if year not in range(first, last + 1)]:
        raise InputError(f"--people-in: {outside[0]!r} is not a year from {first} to {last}.")
    return sorted(set(years)) or [first, last]


def _simulated(
    model: Calibration,
    settings: RunSettings,
    folder: ResultFolder | None,
    cluster: Cluster | None,
    progress: Progress,
) -> Sequence[Trajectory]:
    """In a folder, replicates wait on disk instead of in memory."""
    jobs = [
        Job(
            partial(simulate, model, settings, replicate),
            folder.work / replicate_file(replicate) if folder else None,
            HistoryWriter(folder.work, replicate) if folder and settings.histories else None,
            partial(Sharded, model, settings, replicate),
        )
        for replicate in range(settings.replicates)
    ]
    tell = partial(progress, "Simulating", total=settings.replicates * settings.years)
    if folder and settings.people_in:  # they are in no checkpoint, and no worker sends them back
        with people_writer(folder.work, settings.people_in, 1 / settings.sample) as on_people:
            whole = jobs[0].work(on_year=tell, on_events=jobs[0].on_events, on_people=on_people)
        write_trajectory(folder.work / replicate_file(0), whole)
    finished, last = execute(jobs, write_trajectory, settings.years, tell, cluster), None
    if folder is None:
        return [trajectory for _, trajectory in sorted(finished, key=itemgetter(0))]
    for number, trajectory in finished:
        last = trajectory if number == len(jobs) - 1 else None
    return StoredReplicates([job.file for job in jobs if job.file], last)
