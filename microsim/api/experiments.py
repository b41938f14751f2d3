"""`experiment`: scenarios against their baselines, with common random numbers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from microsim.ageing import region_labels
from microsim.ageing.runs import run_accounts
from microsim.api.experiment_result import Experiment
from microsim.api.preparation import Baseline, CalibrationSource, Data, behaviour_sources
from microsim.api.progress import Progress, silent
from microsim.api.reports import write_report
from microsim.engine.settings import check_settings
from microsim.errors import InputError
from microsim.macro.expected import expected_values
from microsim.macro.parameters import Parameters
from microsim.macro.schedule import Schedule
from microsim.parallel import thread_limit
from microsim.policy.amounts import people_per_job
from microsim.policy.apply import with_behaviour
from microsim.policy.arms import Arms, Setting
from microsim.policy.cluster import Cluster, connect
from microsim.policy.design import FEWEST_FOR_RANGE, Design
from microsim.policy.effects import Effects, Replicates
from microsim.policy.executor import Job, check_place, execute, job_settings
from microsim.policy.measures import MEASURES, write_measures
from microsim.policy.notices import scenario_notices
from microsim.policy.replicates import CHECKPOINT_SECONDS
from microsim.policy.scenario import Scenario, ScenarioSource, load_scenario
from microsim.results.folder import ResultFolder
from microsim.results.replicates import write_trajectory


def experiment(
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
) -> Experiment:
    """The effect of each scenario. The arguments are the flags of `microsim experiment`.

    `sweep` and `uncertain` are added to every scenario's own. With `replicates=0` nobody is
    simulated, and only the expected effects are solved.
    """
    settings = check_settings(
        years=years,
        seed=seed,
        sample=sample,
        replicates=1 if replicates == 0 else replicates,
        engine=engine,
        threads=threads,
    )
    years, replicates = settings.years, 0 if replicates == 0 else settings.replicates
    check_place(out, histories, resume, scheduler)
    policies = _load(scenarios, sweep or {}, uncertain or {})

    progress("Reading the data")
    with thread_limit(threads):
        baseline = Baseline(data, settings, base_year, smooth, calibration)
    if replicates and not scheduler:
        baseline.require_memory(settings)
    parameters = baseline.parameters
    design = Design(policies, parameters, draws, settings.seed)
    # This applies each scenario to every year, so its faults are found before any long work.
    notices = list(_notices(design, parameters, years, replicates))
    inputs = {
        **baseline.identity(),
        # The engine, the threads and the scheduler are left out: they change no result.
        "settings": settings.model_dump(exclude={"engine", "threads"})
        | {"replicates": replicates, "draws": draws}
        | {"align": align, "smooth": smooth, "histories": histories},
        "scenarios": [s.model_dump(by_alias=True, exclude_defaults=True) for s in policies],
    }
    with ExitStack() as stack:
        stack.enter_context(thread_limit(threads))
        cluster = stack.enter_context(connect(scheduler, progress))
        folder = None
        if out is not None:
            folder = stack.enter_context(ResultFolder(out, "experiment", inputs, resume))
        work = folder.work if folder else Path(stack.enter_context(TemporaryDirectory()))

        progress("Calibrating")
        alignment = baseline.aligned(align).alignment
        preserved = run_accounts(expected_values(Schedule(parameters, alignment), years))
        setting = Setting(parameters, alignment, job_settings(settings, cluster), preserved)
        arms = Arms(design, setting, replicates, work)
        _run_arms(arms, histories, cluster, checkpoint_seconds, progress)

        progress("Comparing")
        effects, uncertainty = _tables(arms)
        notices += _people_per_job(arms)
        result = Experiment(
            parameters=parameters,
            settings=settings,
            replicates=replicates,
            scenarios=tuple(comparison.scenario for comparison in design.comparisons),
            effects=effects,
            uncertainty=uncertainty,
            sweeps=_sweeps(design),
            draws=_draws(design),
            notices=(*baseline.notices, *(alignment.notices if alignment else ()), *notices),
        )
        if folder is None:
            return result
        result.write(folder)
        if report:
            saved = [f"scenarios/{n}.toml" for n in range(1, len(result.scenarios) + 1)]
            flags = {key: value for key, value in inputs["settings"].items() if key != "histories"}
            flags |= {"base_year": base_year, "calibration": calibration}
            write_report(folder, "experiment", result, [data, *saved], **flags)
        folder.describe(
            **baseline.description(),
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


def _notices(design: Design, parameters: Parameters, years: int, replicates: int) -> Iterator[str]:
    found: list[str] = []
    for comparison in design.comparisons:
        scenario = comparison.scenario
        found += scenario_notices(parameters, scenario, years, drawn=True)
        if not scenario.change:
            found.append(
                f"{scenario.name}: has no [[change]], so its effect is zero. "
                "Its [behaviour] applies to its baseline too."
            )
    yield from dict.fromkeys(found)
    if any(0 < len(comparison.drawn) < FEWEST_FOR_RANGE for comparison in design.comparisons):
        yield f"Fewer than {FEWEST_FOR_RANGE} draws miss the tails, so their range is too narrow."
    if replicates == 1:
        yield "One replicate gives no interval. Use --replicates 5 or more for one."
    elif replicates:
        yield (
            f"Intervals are 95% intervals for the mean of {replicates} paired replicates. They "
            "cover the simulation's sampling noise, and not doubt about the assumptions."
        )


def _people_per_job(arms: Arms) -> Iterator[str]:
    for comparison in arms.design.comparisons:
        before, after = arms.expected(comparison.pair)
        effect = (after - before)[-1, :-1, MEASURES.index("population")]
        years = arms.setting.settings.years
        yield from people_per_job(arms.setting.parameters, comparison.scenario, years, effect)


def _run_arms(
    arms: Arms, histories: bool, cluster: Cluster | None, seconds: float, progress: Progress
) -> None:
    years = arms.setting.settings.years

    def finish(stage: str, jobs: Iterable[Job], count: int, save: Callable[..., None]) -> None:
        tell = partial(progress, stage, total=count * years)
        deque(execute(jobs, save, years, tell, cluster, seconds), maxlen=0)

    models, runs = len(arms.design.arms), len(arms.design.simulated) * arms.replicates
    finish("Solving the expected values", arms.expected_jobs(), models, write_measures)
    if runs and not cluster:
        arms.require_memory()
    finish("Simulating", arms.simulation_jobs(histories), runs, write_trajectory)


def _tables(arms: Arms) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    rates = arms.setting.parameters.rates
    pooled = lru_cache(maxsize=2)(arms.pooled_ageing)  # the next scenario may share the baseline
    simulated, uncertain = {}, {}
    for comparison in arms.design.comparisons:
        name, pair, replicates = comparison.scenario.name, comparison.pair, None
        if arms.replicates:
            ageing = pooled(pair.baseline), pooled(pair.policy)
            replicates = Replicates(arms.replicates, partial(arms.replicate, pair), ageing)
        effects = Effects(arms.expected(pair), rates.base_year, region_labels(rates.axes.regions))
        simulated[name] = effects.simulated(replicates)
        if comparison.drawn:
            uncertain[name] = effects.uncertain(map(arms.expected, comparison.drawn_pairs))
    return _stacked(simulated), _stacked(uncertain) if uncertain else None


def _stacked(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(tables, names=["scenario"]).reset_index(level=0).reset_index(drop=True)


def _sweeps(design: Design) -> pd.DataFrame | None:
    rows = [
        {"scenario": c.scenario.name, "source": c.source, **c.swept}
        for c in design.comparisons
        if c.swept
    ]
    return pd.DataFrame(rows) if rows else None


def _draws(design: Design) -> pd.DataFrame | None:
    rows = [
        {"scenario": c.scenario.name, "draw": draw, **values}
        for c in design.comparisons
        for draw, values in enumerate(c.drawn)
    ]
    return pd.DataFrame(rows) if rows else None


def _described(design: Design, parameters: Parameters) -> Iterator[dict[str, Any]]:
    for comparison in design.comparisons:
        yield {
            "scenario": comparison.scenario.name,
            "baseline_arm": comparison.pair.baseline,
            "policy_arm": comparison.pair.policy,
            "behaviour": behaviour_sources(with_behaviour(parameters, comparison.scenario)),
        }
