"""`study`: all of a study's results. The app's workbooks and reports come from the same calls."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import pandas as pd

from microsim.ageing import ageing_of_run
from microsim.api.comparing import ResultComparison, compare
from microsim.api.experiments import Experiment, experiment
from microsim.api.forecasts import Forecast, forecast
from microsim.api.options import explained
from microsim.api.output import result_folder
from microsim.api.progress import Progress, silent
from microsim.api.projection import project
from microsim.api.simulation import Run, run
from microsim.assumptions.scenario import Scenario
from microsim.data.dataset import Dataset
from microsim.errors import note
from microsim.macro.trajectory import Trajectory
from microsim.report.pages import STUDY_COMMAND, command_line
from microsim.running.run_settings import check_settings
from microsim.studies.calibrated import Calibrated, assumed, calibrate_study
from microsim.studies.indicators import expected_table, measure
from microsim.studies.study_file import Study
from microsim.studies.study_folder import StudyFolder
from microsim.tabulation import long_tables

# The tables of expected values or of a simulated run, from a policy's counts and its baseline's.
TABLES: dict[str, Callable[[Trajectory, Trajectory, Calibrated], pd.DataFrame]] = {
    "population.csv": lambda policy, *_: long_tables.population_table(policy),
    "baseline.csv": lambda _, baseline, __: long_tables.population_table(baseline),
    "components.csv": lambda policy, *_: long_tables.components_table(policy),
    "flows.csv": lambda policy, *_: long_tables.flows_table(policy),
    "ageing.csv": lambda policy, _, data: ageing_of_run([policy], data.preserved).table,
    "projection.csv": lambda _, __, data: data.projection,
}


def _variants(
    dataset: Dataset, variants: Mapping[str, Any], years: int, progress: Progress, **writing: Any
) -> ResultComparison:
    """Project each variant, given by its name and its `assumed` arguments, and compare them."""
    results = {k: project(dataset, years, progress=progress, **x) for k, x in variants.items()}
    return compare(results, **writing)


_COMMANDS: dict[str, Any] = {
    "forecast": forecast,
    "run": run,
    "experiment": experiment,
    "compare": _variants,
}


@dataclass(frozen=True)
class CommandCall:
    """A command and all that decides its results. Equal calls give equal results."""

    command: str
    calibrated: Calibrated
    flags: dict[str, Any]
    folder: StudyFolder
    data: str = field(compare=False)

    def result(self, **options: Any) -> Any:
        # The calibration may have been made from an equal copy of the data, which is now gone.
        dataset, source = self.calibrated.dataset, Path(self.folder.data(self.data))
        if source.is_absolute():
            dataset = replace(dataset, folder=source if source.is_dir() else source.parent)
        simulates = self.command in ("run", "experiment")
        reused = {"calibration": self.calibrated.calibration} if simulates else {}
        repeating = STUDY_COMMAND.set(self.line())
        try:
            return _COMMANDS[self.command](dataset, **self.flags | reused | options)
        finally:
            STUDY_COMMAND.reset(repeating)

    def line(self) -> str:
        return command_line("study", [self.folder.root.resolve().name], {})


def compared_policies(study: Study, calibrated: Calibrated) -> list[Scenario]:
    chosen = [each for each in study.policies if each.name not in study.not_compared]
    return [study.in_effect(each) for each in chosen if not calibrated.misfit(each)]


def call_of(command: str, study: Study, folder: StudyFolder, calibrated: Calibrated) -> CommandCall:
    """`experiment` is of the saved policies, and `compare` of the variants."""
    memory = {"memory": calibrated.assumptions.memory}
    if command == "compare":
        own = {
            x.name: assumed(study.under(x), folder, calibrated.dataset) | memory
            for x in study.variants
        }
        keys = {"variants": own, "years": study.years}
        return CommandCall(command, calibrated, keys, folder, study.data)
    flags: dict[str, Any] = {"years": study.years, "seed": study.seed}
    if command == "forecast":
        flags |= assumed(study, folder, calibrated.dataset) | memory
    else:
        flags |= {"sample": calibrated.sample(study), "families": study.families} | memory
        flags |= {"households": study.households}
    scenario = study.in_effect(study.draft.scenario())
    if command == "experiment":
        flags |= {"scenarios": compared_policies(study, calibrated), "replicates": study.replicates}
    elif scenario.change or scenario.behaviour:
        flags |= {"scenario": scenario}
    return CommandCall(command, calibrated, flags, folder, study.data)


@dataclass(frozen=True, repr=False)
class StudyResults:
    """Each is also written to the subfolder of its name.

    Attributes:
        expected: Every indicator of the map, by year and region, with and without the policy.
        forecast: The forecast, with the policy on the levers.
        run: The simulated run, with that policy.
        experiment: The saved policies side by side, if any are to be compared.
        compare: The variants side by side, if there are two or more.
    """

    expected: pd.DataFrame
    forecast: Forecast
    run: Run
    experiment: Experiment | None = None
    compare: ResultComparison | None = None


@explained
def study(
    folder: str | Path,
    out: str | Path | None = None,
    report: bool = True,
    excel: bool = False,
    progress: Progress = silent,
) -> StudyResults:
    """Make every figure that the app shows of a study.

    Args:
        folder: A study's folder, which holds study.toml.
    """
    kept = StudyFolder(Path(folder).expanduser().absolute())
    decided = kept.load()
    calibrated = calibrate_study(decided, kept, progress)
    decided.draft.check_jobs(calibrated.assumptions)
    for problem in filter(None, map(calibrated.misfit, decided.policies)):
        note(f"{problem} This policy is not compared.")

    def options(part: str) -> dict[str, Any]:
        return {"out": Path(out, part), "excel": excel} if out else {}

    results = {"expected": _expected(decided, calibrated, options("expected"), progress)}
    needed = {"experiment": compared_policies(decided, calibrated), "compare": decided.variants[1:]}
    for command in _COMMANDS:
        if needed.get(command, True):
            call = call_of(command, decided, kept, calibrated)
            results[command] = call.result(report=report, progress=progress, **options(command))
    return StudyResults(**results)


def _expected(
    decided: Study, calibrated: Calibrated, options: Mapping[str, Any], progress: Progress
) -> pd.DataFrame:
    runs = calibrated.expected(decided.in_effect(decided.draft.scenario()), progress)
    table = expected_table(calibrated, *(measure(runs[at], calibrated) for at in (0, -1)))
    with result_folder("study", calibrated.calibration, check_settings(**options)) as folder:
        if folder:
            past, unusual = calibrated.past
            folder.write_tables({"expected": table, "vital": calibrated.vital})
            folder.write_tables({"past_vital": past, "unusual": unusual})
            for name, make in TABLES.items():
                folder.write_table(name, make(runs[0], runs[-1], calibrated))
            folder.describe(notices=calibrated.calibration.notices)
    return table
