"""`experiment`: scenarios against their baselines, with common random numbers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from microsim.ageing import region_labels
from microsim.ageing.runs import run_accounts
from microsim.api.options import explained, gathered
from microsim.api.output import behaviour_sources, result_folder
from microsim.api.preparation import (
    CalibrationSource,
    Data,
    aligned,
    own_identity,
    prepare,
    preserved_values,
    require_memory,
    saved_own,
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
from microsim.engine.settings import RunSettings, check_settings
from microsim.errors import InputError
from microsim.macro.statistics import check_years
from microsim.notices import as_notices
from microsim.parallel import thread_limit
from microsim.policy.arms import Arms, Setting
from microsim.policy.design import Design
from microsim.policy.effects import (
    EXPECTED_WITHOUT,
    MEASURES,
    Effects,
    Replicates,
    with_indicators,
    write_measures,
)
from microsim.report.pages import write_report
from microsim.report.policy_costs import COSTS, compared
from microsim.report.wording.changes import people_per_job
from microsim.report.wording.checks import expected_set_aside, nobody_simulated
from microsim.report.wording.experiment_findings import design_notices, experiment_summary
from microsim.results.experiment_tables import ExperimentTables
from microsim.running.cluster import Cluster, connect
from microsim.running.executor import Job, execute, job_settings
from microsim.storage.trajectories import write_trajectory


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
    parameters = with_own(baseline.parameters, own or saved_own(settings))
    notices: list[str] = []
    if not replicates:
        notices += [nobody_simulated(x.name) for x in parameters.components if x.is_simulated]
        parameters = parameters.expected_only()
        baseline = replace(baseline, parameters=baseline.parameters.expected_only())
    design = Design(policies, parameters, draws, settings.seed)
    if replicates:
        under = (with_behaviour(parameters, design.arms[arm]) for arm in design.simulated)
        require_memory(baseline, settings, under)
    # This applies each scenario to every year, so its faults are found before any long work.
    notices += design_notices(design, parameters, years, replicates)
    for component in parameters.components:
        notices += component.notices(parameters)
        notices += [expected_set_aside(component.name)] * component.changes_rates
    flags = settings.chosen("years seed sample") | {"replicates": replicates, "draws": draws}
    flags |= settings.chosen("align smooth")
    destination = result_folder(
        "experiment",
        baseline,
        settings,
        settings=flags | {"histories": histories},
        scenarios=[s.model_dump(by_alias=True, exclude_defaults=True) for s in policies],
        **own_identity(parameters),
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
        setting = Setting(parameters, baseline.alignment, job_settings(settings), preserved, areas)
        arms = Arms(design, setting, replicates, Path(work))
        _run_arms(arms, cluster, progress)

        progress("Comparing")
        effects, uncertainty = _tables(arms)
        swept, drawn = _varied(design)
        notices += _people_per_job(arms)
        result = Experiment(
            parameters=parameters,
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
        if report:
            saved = [f"scenarios/{n}.toml" for n in range(1, len(result.scenarios) + 1)]
            flags |= settings.chosen("base_year calibration assumptions families memory households")
            write_report(
                folder, "experiment", result, [data, *saved], baseline.dataset, **flags, own=own
            )
        folder.describe(
            seed=settings.seed,
            comparisons=list(_described(design, parameters)),
            notices=result.notices,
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


def _run_arms(arms: Arms, cluster: Cluster | None, progress: Progress) -> None:
    years = arms.setting.settings.years

    def finish(stage: str, jobs: Iterable[Job], count: int, save: Callable[..., None]) -> None:
        tell = partial(progress, stage, total=count * years)
        deque(execute(jobs, save, years, tell, cluster), maxlen=0)

    models, runs = len(arms.design.arms), len(arms.design.simulated) * arms.replicates
    finish("Solving the expected values", arms.expected_jobs(), models, write_measures)
    finish("Simulating", arms.simulation_jobs() if runs else (), runs, write_trajectory)


def _tables(arms: Arms) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    rates, components = arms.setting.parameters.rates, arms.setting.parameters.components
    pooled = lru_cache(maxsize=2)(arms.pooled_ageing)  # the next scenario may share the baseline
    simulated, uncertain, areas = {}, {}, arms.setting.areas
    regions, places = (region_labels((*rates.axes.regions, *x)) for x in ((), areas.names))
    for comparison in arms.design.comparisons:
        name, pair, replicates = comparison.scenario.name, comparison.pair, None
        if arms.replicates:
            ageing = pooled(pair.baseline), pooled(pair.policy)
            replicates = Replicates(arms.replicates, partial(arms.replicate, pair), ageing)
        effects = Effects(arms.expected(pair), rates.base_year, places, areas)
        simulated[name] = effects.simulated(replicates)
        if arms.replicates and any(component.is_simulated for component in components):
            years = [rates.base_year + n for n in (0, *check_years(arms.setting.settings.years))]
            pairs = [arms.indicators(pair, replicate) for replicate in range(arms.replicates)]
            if pairs[0][0]:
                simulated[name] = with_indicators(simulated[name], pairs, years, regions)
        if inexact := [component.name for component in components if component.changes_rates]:
            aside = {EXPECTED_WITHOUT + inexact[0]: simulated[name]["expected"]}
            simulated[name] = simulated[name].assign(**aside, expected=float("nan"))
        if comparison.drawn:
            uncertain[name] = effects.uncertain(map(arms.expected, comparison.drawn_pairs))
    return _stacked(simulated), _stacked(uncertain) if uncertain else None


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["scenario"]).reset_index(level=0).reset_index(drop=True)


def _varied(design: Design) -> tuple[pd.DataFrame | None, pd.DataFrame | None]:
    """The swept values, and the drawn ones."""
    sweeps, draws = [], []
    for each in design.comparisons:
        name = {"scenario": each.scenario.name}
        sweeps += [{**name, "source": each.source, **each.swept}] if each.swept else []
        draws += [{**name, "draw": draw, **values} for draw, values in enumerate(each.drawn)]
    return pd.DataFrame(sweeps) if sweeps else None, pd.DataFrame(draws) if draws else None


def _described(design: Design, parameters: Assumptions) -> Iterator[dict[str, Any]]:
    for comparison in design.comparisons:
        yield {
            "scenario": comparison.scenario.name,
            "baseline_arm": comparison.pair.baseline,
            "policy_arm": comparison.pair.policy,
            "behaviour": behaviour_sources(with_behaviour(parameters, comparison.scenario)),
        }
