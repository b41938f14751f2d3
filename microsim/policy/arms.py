"""Run each model of an experiment, and keep its measures."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from microsim.data.axes import Floats
from microsim.engine.settings import RunSettings
from microsim.macro.expected import expected_values
from microsim.macro.parameters import Parameters
from microsim.macro.schedule import Alignment
from microsim.macro.trajectory import Trajectory
from microsim.parallel import thread_limit
from microsim.policy.apply import schedule_for
from microsim.policy.design import Design, Pair
from microsim.policy.effects import Paired
from microsim.policy.executor import Job
from microsim.policy.measures import measure, read_measures
from microsim.policy.replicates import simulate
from microsim.policy.scenario import Scenario
from microsim.results.histories import HistoryWriter


@dataclass(frozen=True)
class Setting:
    """What all arms share."""

    parameters: Parameters
    alignment: Alignment | None
    settings: RunSettings
    preserved: Trajectory  # the plain baseline's expected values, for the ageing terms

    def measures(self, scenario: Scenario, replicate: int | None, **options: Any) -> Floats:
        """Of one replicate, or else of the expected values."""
        with thread_limit(self.settings.threads):
            schedule = schedule_for(self.parameters, scenario, self.alignment)
            if replicate is None:
                trajectory = expected_values(schedule, self.settings.years)
            else:
                trajectory = simulate(schedule, self.settings, replicate, **options)
            return measure(trajectory, schedule.parameters.behaviour, self.preserved)


@dataclass(frozen=True)
class Arms:
    """The arms of a design, and their files under `folder`."""

    design: Design
    setting: Setting
    folder: Path

    def expected_jobs(self) -> Iterator[Job]:
        return (self._job(arm, None) for arm in range(len(self.design.arms)))

    def simulation_jobs(self, replicates: int, histories: bool) -> Iterator[Job]:
        for replicate in range(replicates):
            for arm in self.design.simulated:
                writer = HistoryWriter(self.folder / f"arm-{arm}", replicate) if histories else None
                yield self._job(arm, replicate, writer)

    def read(self, pair: Pair, replicate: int | None = None) -> Paired:
        baseline, policy = (self._file(arm, replicate) for arm in (pair.baseline, pair.policy))
        return read_measures(baseline), read_measures(policy)

    def _job(self, arm: int, replicate: int | None, writer: HistoryWriter | None = None) -> Job:
        work = partial(self.setting.measures, self.design.arms[arm], replicate)
        return Job(work, self._file(arm, replicate), writer)

    def _file(self, arm: int, replicate: int | None) -> Path:
        # A result folder drops the files whose names start with a dot once it is complete.
        return self.folder / f".arm-{arm}-{'expected' if replicate is None else replicate}.npz"
