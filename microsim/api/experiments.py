"""`experiment`: scenarios against their baselines, with common random numbers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from microsim.ageing.runs import run_accounts
from microsim.api.options import explained, gathered
from microsim.api.output import behaviour_sources, finish_folder, result_folder
from microsim.api.preparation import (
    CalibrationSource,
    Data,
    aligned,
    own_identity,
    prepare,
    preserved_values,
    require_memory,
)
from microsim.api.progress import Progress, silent
from microsim.assumptions.apply import with_behaviour
from microsim.assumptions.base import Assumptions
from microsim.assumptions.control_file import ControlSource
from microsim.assumptions.own import Own, with_own
from microsim.assumptions.path_file import AssumptionsSource
from microsim.assumptions.scenario import Scenario, ScenarioSource, load_scenario
from microsim.data.areas import NO_AREAS
from microsim.defaults import CHECKPOINT_SECONDS
from microsim.errors import InputError
from microsim.notices import as_notices
from microsim.parallel import thread_limit
from microsim.policy.arms import Arms, Setting
from microsim.policy.design import Design
from microsim.policy.effects import (
    MEASURES,
)
from microsim.report.policy_costs import COSTS, compared
from microsim.report.wording.changes import people_per_job
from microsim.report.wording.checks import expected_set_aside, nobody_simulated
from microsim.report.wording.experiment_findings import design_notices, experiment_summary
from microsim.results.experiment_tables import ExperimentTables
from microsim.running.cluster import connect
from microsim.running.executor import job_settings
from microsim.running.run_settings import RunSettings, check_settings


class Experiment(ExperimentTables):
    """The tables have the columns of the CSV files of the same names."""

    def summary(self) -> list[str]:
        """Each scenario's effect on its main region at the end, in plain words."""
        return experiment_summary(self)


@explained
@gathered(check_settings, but=["replicates"])
def experiment(
    settings: RunSettings,
    /,
    data: Data,
    scenarios: ScenarioSource | Sequence[ScenarioSource],
    *,
    years: int = 50,
    seed: int = 1,
    sample: float = 1.0,
    replicates: int = 5,
    sweep: Mapping[str, Iterable[float]] | None = None,
    uncertain: Mapping[str, Mapping[str, Any]] | None = None,
    draws: int = 100,
    engine: str = "arrays",
    threads: int | None = None,
    align: bool = True,
    assumptions: AssumptionsSource = None,
    base_year: int | None = None,
    smooth: bool = False,
    calibration: CalibrationSource | None = None,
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
    own: Own = (),
    control: ControlSource = None,
    memory: bool | None = None,
    households: bool | None = None,
) -> Experiment:
    """The effect of each scenario against its baseline, with which it shares its luck.

    Args:
        scenarios: One or a list: each a TOML file, a dictionary laid out like one, or a `Scenario`.
        replicates: Paired repeats. 1 gives no interval. 0 simulates nobody, and solves only the
            expected effects.
        sweep: Values to try in every combination, by parameter. They add to each scenario's own.
        uncertain: Distributions to draw from, by parameter. They add to each scenario's own.
        draws: How many times to draw a scenario's uncertain parameters.
    """
    settings = settings.changed(replicates=1 if replicates == 0 else replicates)
    years, replicates = settings.years, 0 if replicates == 0 else settings.replicates
    policies = _load(scenarios, sweep or {}, uncertain or {})
    progress("Reading the data")
    baseline = prepare(data, settings)
    assumed = with_own(baseline.parameters, settings.own)
    notices: list[str] = []
    if not replicates:
        notices += [nobody_simulated(x.name) for x in assumed.components if x.is_simulated]
        assumed = assumed.expected_only()
        baseline = replace(baseline, parameters=baseline.parameters.expected_only())
    design = Design(policies, assumed, draws, settings.seed)
    if replicates:
        under = (with_behaviour(assumed, design.arms[arm]) for arm in design.simulated)
        require_memory(baseline, settings, under)
    # This applies each scenario to every year, so its faults are found before any long work.
    notices += design_notices(design, assumed, years, replicates)
    for component in assumed.components:
        notices += component.notices(assumed)
    if inexact := [own.name for own in assumed.components if own.changes_rates]:
        notices.append(expected_set_aside(*inexact))
    flags = settings.chosen("years seed sample") | {"replicates": replicates}
    flags |= settings.chosen("draws align smooth")
    destination = result_folder(
        "experiment",
        baseline,
        settings,
        settings=flags | {"histories": histories},
        scenarios=[s.model_dump(by_alias=True, exclude_defaults=True) for s in policies],
        **own_identity(assumed),
    )
    with (
        thread_limit(threads),
        connect(scheduler, progress) as cluster,
        destination as folder,
        nullcontext(folder.work) if folder else TemporaryDirectory() as work,
    ):
        progress("Calibrating")
        baseline = aligned(baseline, settings)
        preserved = run_accounts(preserved_values(baseline, years))
        areas = baseline.dataset.areas if baseline.dataset else NO_AREAS
        setting = Setting(assumed, baseline.alignment, job_settings(settings), preserved, areas)
        arms = Arms(design, setting, replicates, Path(work))
        arms.run(cluster, progress)

        progress("Comparing")
        effects, uncertainty = arms.effects()
        swept, drawn = design.varied()
        notices += _people_per_job(arms)
        result = Experiment(
            parameters=assumed,
            settings=settings,
            replicates=replicates,
            scenarios=tuple(comparison.scenario for comparison in design.comparisons),
            effects=effects,
            uncertainty=uncertainty,
            sweeps=swept,
            draws=drawn,
            sensitivity=arms.by_sensitivity(),
            areas=areas.names,
            notices=as_notices(baseline.notices, notices),
        )
        if folder is None:
            return result
        result.write(folder)
        folder.write_table("costs.csv", compared(result)[["scenario", *COSTS]])
        folder.describe(seed=settings.seed, comparisons=list(_described(design, assumed)))
        words = [data, *(f"scenarios/{n}.toml" for n in range(1, len(result.scenarios) + 1))]
        finish_folder(
            folder, "experiment", result, settings, words, baseline.dataset, replicates=replicates
        )
    return replace(result, folder=folder.path)


def _load(sources: Any, sweep: Mapping[str, Any], uncertain: Mapping[str, Any]) -> list[Scenario]:
    single = isinstance(sources, str | Mapping | Scenario) or not isinstance(sources, Iterable)
    scenarios = [load_scenario(source) for source in ([sources] if single else sources)]
    if not scenarios:
        raise InputError("An experiment needs at least one scenario.")
    return [scenario.varied(sweep, uncertain) for scenario in scenarios]


def _people_per_job(arms: Arms) -> Iterator[str]:
    for comparison in arms.design.comparisons:
        before, after = arms.expected(comparison.pair)
        effect = (after - before)[-1, : -1 - len(arms.setting.areas), MEASURES.index("population")]
        years = arms.setting.settings.years
        yield from people_per_job(arms.setting.parameters, comparison.scenario, years, effect)


def _described(design: Design, assumptions: Assumptions) -> Iterator[dict[str, Any]]:
    for comparison in design.comparisons:
        yield {
            "scenario": comparison.scenario.name,
            "baseline_arm": comparison.pair.baseline,
            "policy_arm": comparison.pair.policy,
            "behaviour": behaviour_sources(with_behaviour(assumptions, comparison.scenario)),
        }
