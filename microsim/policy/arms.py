"""Run each arm of an experiment, which is a baseline or a scenario, and read back its measures."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain, product
from pathlib import Path
from typing import Any
from zlib import crc32

import numpy as np
import pandas as pd

from microsim.ageing.accounts import Accounts, ReplicatePool
from microsim.ageing.dimensions import region_labels
from microsim.ageing.runs import run_accounts
from microsim.assumptions.apply import under_scenario, with_behaviour
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment
from microsim.assumptions.scenario import Scenario
from microsim.data.areas import NO_AREAS, Areas
from microsim.data.axes import Floats
from microsim.errors import InputError, note
from microsim.macro.expected import expected_values
from microsim.macro.statistics import check_years
from microsim.macro.trajectory import Trajectory
from microsim.parallel import thread_limit
from microsim.policy.design import Design, Pair
from microsim.policy.effects import (
    AGEING,
    EXPECTED_WITHOUT,
    MEASURES,
    Effects,
    Paired,
    Replicates,
    measure,
    measure_ageing,
    read_measures,
    with_indicators,
    write_measures,
)
from microsim.running.checkpoint import EARLIER_RELEASE, has_earlier_draws
from microsim.running.cluster import Cluster
from microsim.running.executor import Job, execute, job_settings
from microsim.running.one_replicate import simulate
from microsim.running.run_settings import RunSettings
from microsim.running.sharding import Sharded
from microsim.running.sizing import check_size
from microsim.storage.archive import whole_header
from microsim.storage.history_files import HistoryWriter
from microsim.storage.trajectories import read_trajectory, write_trajectory
from microsim.tabulation.long_tables import stacked

_MOST_PEOPLE = 1e13  # of one age in one region


@dataclass(frozen=True)
class Setting:
    """The assumptions and settings that all arms share, and the ways to run one arm under them."""

    parameters: Assumptions
    alignment: Alignment | None
    settings: RunSettings
    preserved: Accounts  # of the plain baseline's expected values, for the ageing terms
    areas: Areas = NO_AREAS

    def expected(self, scenario: Scenario, **_: Any) -> Floats:
        """The measures of the expected values. They are too quick to need a checkpoint."""
        with thread_limit(self.settings.threads), np.errstate(over="ignore", invalid="ignore"):
            calibration = under_scenario(self.parameters, scenario, self.alignment)
            trajectory = expected_values(calibration, self.settings.years)
        if not trajectory.population.max() < _MOST_PEOPLE:
            raise InputError(
                f"{scenario.name}: the population grows beyond any meaning. "
                "Rates are per person and year, not per 1,000."
            )
        values = measure(trajectory, calibration.parameters.behaviour, self.areas)
        values[..., AGEING] = measure_ageing(run_accounts(trajectory), self.preserved, self.areas)
        return values

    def simulated(self, scenario: Scenario, replicate: int, **options: Any) -> Trajectory:
        calibration = under_scenario(self.parameters, scenario, self.alignment)
        return simulate(calibration, self.settings, replicate, **options)

    def sharded(self, scenario: Scenario, replicate: int) -> Sharded:
        calibration = under_scenario(self.parameters, scenario, self.alignment)
        return Sharded(calibration, self.settings, replicate)


@dataclass(frozen=True)
class Arms:
    """The arms of a design, and their files under `folder`."""

    design: Design
    setting: Setting
    replicates: int
    folder: Path

    def run(self, cluster: Cluster | None, progress: Callable[..., None]) -> None:
        """Solve every arm's expected values, and then simulate the replicates."""
        years = self.setting.settings.years

        def finish(stage: str, jobs: Iterable[Job], count: int, save: Callable[..., None]) -> None:
            tell = partial(progress, stage, total=count * years)
            deque(execute(jobs, save, years, tell, cluster), maxlen=0)

        models, runs = len(self.design.arms), len(self.design.simulated) * self.replicates
        finish("Solving the expected values", self.expected_jobs(), models, write_measures)
        finish("Simulating", self.simulation_jobs() if runs else (), runs, write_trajectory)

    def effects(self) -> tuple[pd.DataFrame, pd.DataFrame | None]:
        """effects.csv, and any uncertainty.csv."""
        pooled = lru_cache(maxsize=2)(self.pooled_ageing)  # the next may share the baseline
        simulated, uncertain = {}, {}
        for comparison in self.design.comparisons:
            name, pair, replicates = comparison.scenario.name, comparison.pair, None
            if self.replicates:
                ageing = pooled(pair.baseline), pooled(pair.policy)
                replicates = Replicates(self.replicates, partial(self.replicate, pair), ageing)
            effects = self._effects(pair)
            simulated[name] = self._with_components(effects.simulated(replicates), pair)
            if comparison.drawn:
                uncertain[name] = effects.uncertain(map(self.expected, comparison.drawn_pairs))
        return stacked(simulated, "scenario"), stacked(uncertain, "scenario") if uncertain else None

    def expected_jobs(self) -> Iterator[Job]:
        for arm, scenario in enumerate(self.design.arms):
            file = self._file(arm, "expected")
            if file.exists() and (whole_header(file) or {}).get("format") == 1:
                file.unlink()  # it lacks a measure, so solve it again
            yield Job(partial(self.setting.expected, scenario), file)

    def simulation_jobs(self) -> Iterator[Job]:
        """Any arm that is too large is refused before the first job."""
        sized = {arm: self._sized(arm) for arm in self.design.simulated}
        histories = self.setting.settings.histories
        for replicate in range(self.replicates):  # its arms must share their luck
            files = [self._file(arm, replicate) for arm in self.design.simulated]
            for file in () if all(map(Path.exists, files)) else filter(has_earlier_draws, files):
                note(f"{file}: {EARLIER_RELEASE}, so all of that replicate is done again.")
                file.unlink()
        for replicate, arm in product(range(self.replicates), self.design.simulated):
            setting, run = sized[arm], (self.design.arms[arm], replicate)
            writer = HistoryWriter(self.folder / f"arm-{arm}", replicate) if histories else None
            work, sharded = partial(setting.simulated, *run), partial(setting.sharded, *run)
            yield Job(work, self._file(arm, replicate), writer, sharded)

    def expected(self, pair: Pair) -> Paired:
        baseline, policy = (read_measures(self._file(arm, "expected")) for arm in pair)
        return baseline, policy

    def replicate(self, pair: Pair, replicate: int) -> Paired:
        behaviour = with_behaviour(self.setting.parameters, self.design.arms[pair.policy]).behaviour
        runs = (read_trajectory(self._file(arm, replicate)) for arm in pair)
        baseline, policy = (measure(run, behaviour, self.setting.areas) for run in runs)
        return baseline, policy

    def indicators(self, pair: Pair, replicate: int) -> list[dict[str, Floats]]:
        """Those of the components in use, in the baseline and under the policy."""
        assumptions = with_behaviour(self.setting.parameters, self.design.arms[pair.policy])
        runs = (read_trajectory(self._file(arm, replicate)) for arm in pair)
        return [
            {
                name: values
                for component in assumptions.components
                for name, values in component.indicators(trajectory, assumptions).items()
            }
            for trajectory in runs
        ]

    def by_sensitivity(self) -> pd.DataFrame | None:
        """The expected effects at a low sensitivity, the scenario's own and a high one."""
        tables = {}
        for each in (each for each in self.design.comparisons if each.at_sensitivity):
            own = with_behaviour(self.setting.parameters, each.scenario).behaviour.sensitivity
            for value, pair in sorted({**each.at_sensitivity, own: each.pair}.items()):
                table = self._effects(pair).simulated(None)[
                    ["year", "region", "indicator", "expected"]
                ]
                tables[each.scenario.name, value] = table[table["year"] == table["year"].max()]
        return stacked(tables, "scenario", "sensitivity") if tables else None

    def pooled_ageing(self, arm: int) -> Floats:
        """The ageing measures of the pooled replicates, then of each neighbour of the pool."""
        pool = ReplicatePool()
        for replicate in range(self.replicates):
            pool.add(run_accounts(read_trajectory(self._file(arm, replicate))))
        pooled, setting = chain([pool.mean()], pool.neighbours()), self.setting
        return np.array([measure_ageing(x, setting.preserved, setting.areas) for x in pooled])

    def _effects(self, pair: Pair) -> Effects:
        rates, areas = self.setting.parameters.rates, self.setting.areas
        places = region_labels((*rates.axes.regions, *areas.names))
        return Effects(self.expected(pair), rates.base_year, places, areas)

    def _with_components(self, effects: pd.DataFrame, pair: Pair) -> pd.DataFrame:
        """With their indicators, and with the expected effects set aside if those are not exact."""
        rates, components = self.setting.parameters.rates, self.setting.parameters.components
        if self.replicates and any(component.is_simulated for component in components):
            years = [rates.base_year + n for n in (0, *check_years(self.setting.settings.years))]
            pairs = [self.indicators(pair, replicate) for replicate in range(self.replicates)]
            if pairs[0][0]:
                effects = with_indicators(effects, pairs, years, region_labels(rates.axes.regions))
        if inexact := [component.name for component in components if component.changes_rates]:
            aside = {EXPECTED_WITHOUT + inexact[0]: effects["expected"]}
            return effects.assign(**aside, expected=float("nan"))
        return effects

    def _sized(self, arm: int) -> Setting:
        """A scenario may grow far larger than the baseline, as its expected values show."""
        setting, scenario = self.setting, self.design.arms[arm]
        peak = read_measures(self._file(arm, "expected"))[..., MEASURES.index("population")].max()
        assumptions = with_behaviour(setting.parameters, scenario)
        check_size(assumptions, setting.settings, peak, bool(scenario.change))
        return replace(setting, settings=job_settings(setting.settings, peak))

    def _file(self, arm: int, run: int | str) -> Path:
        # A result folder drops the files whose names start with a dot once it is complete.
        if run == "expected" and self.setting.areas:  # which may be edited before a resume
            run = f"{run}-{crc32(repr(self.setting.areas).encode())}"
        return self.folder / f".arm-{arm}-{run}.npz"
