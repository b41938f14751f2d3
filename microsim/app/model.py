"""The model that SolaraViz steps and resets: a policy beside its paired baseline."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import mesa
import pandas as pd

from microsim.ageing import Indicators, ageing_of_run, indicators
from microsim.ageing.periods import Period, choose_periods
from microsim.app.controls import Controls
from microsim.app.lives import Diaries
from microsim.app.study import YEARS, Study, load_study
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.calibration import Calibration
from microsim.engine.model import RegionalModel
from microsim.errors import InputError
from microsim.macro.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Moment:
    """All that the views show of one year. The model may step on while they are drawn."""

    study: Study
    controls: Controls
    schedule: Calibration
    baseline_schedule: Calibration
    policy: Trajectory
    baseline: Trajectory  # the same as `policy` where there is none
    events: pd.DataFrame  # of the people whose lives are followed
    decomposed: dict[Period, pd.DataFrame]  # shared by a run's moments, since the past is settled

    @property
    def year(self) -> int:
        return self.policy.base_year + self.policy.years

    @property
    def has_policy(self) -> bool:
        return self.schedule.policy is not None

    @cached_property
    def structure(self) -> Indicators:
        return indicators(self.policy)

    def ageing(self) -> pd.DataFrame:
        """As ageing.csv. It needs five years."""
        periods = choose_periods(self.policy.base_year, self.year)
        for period in set(periods).difference(self.decomposed):
            ageing = ageing_of_run([self.policy], self.study.preserved, *period)
            self.decomposed[period] = ageing.table
        return pd.concat([self.decomposed[period] for period in periods], ignore_index=True)


class PairedModel(mesa.Model):
    """Two `RegionalModel`s with one seed. Bad input ends up in `problems`, for the page to show.

    Reset builds a model again from its first arguments, so the controls come as a function.
    """

    def __init__(self, read_controls: Callable[[], Controls]) -> None:
        self.controls = read_controls()
        super().__init__(rng=0)  # the two models have their own seed
        self.study: Study | None = None
        self.moment: Moment | None = None
        self.problems: tuple[str, ...] = ()
        self._models: list[RegionalModel] = []
        self._stepping = threading.RLock()  # Play steps on a thread of its own
        try:
            self._start()
        except InputError as error:
            self._fail(error)

    def step(self) -> None:
        self.advance(1)

    def advance(self, years: int) -> None:
        with self._stepping:
            if self.moment is None or not self._models:
                return
            try:
                for _ in range(min(years, YEARS - self.moment.policy.years)):
                    for model in self._models:
                        model.step()
                self._observe(self.moment.study)
            except InputError as error:
                self._fail(error)

    def close(self) -> None:
        with self._stepping:
            self.running = False
            while self._models:
                self._models.pop().close()

    def _start(self) -> None:
        self.study = study = load_study(self.controls.data, self.controls.base_year)
        self.controls = controls = self.controls.completed(study)
        scenario, self._diaries = controls.scenario(study), Diaries(len(study.regions))
        arms = [scenario, scenario.model_copy(update={"change": ()})]
        for arm in arms if scenario.change else arms[:1]:
            model = RegionalModel(
                under_scenario(study.parameters, arm, study.alignment),
                seed=controls.seed,
                sample=controls.sample or 1,
                on_events=self._diaries.record if arm is scenario else None,
            )
            self._models.append(model)
        self._observe(study)

    def _observe(self, study: Study) -> None:
        schedules = [model.hazard_schedule for model in self._models]
        runs = [model.trajectory() for model in self._models]
        past = self._diaries.events(), self.moment.decomposed if self.moment else {}
        self.moment = Moment(
            study, self.controls, schedules[0], schedules[-1], runs[0], runs[-1], *past
        )
        self.running = runs[0].years < YEARS

    def _fail(self, error: InputError) -> None:
        self.problems = error.problems
        self.close()
