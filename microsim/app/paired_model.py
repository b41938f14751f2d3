"""The model that SolaraViz steps and resets: a policy beside its paired baseline."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import mesa
import numpy as np
import pandas as pd

from microsim.ageing import ageing_of_run
from microsim.ageing.dimensions import Period, choose_periods
from microsim.api.preparation import require_memory
from microsim.api.progress import Progress, silent
from microsim.app.controls import Controls
from microsim.app.indicators import measure
from microsim.app.lives import FollowedLives
from microsim.app.study import Study, load_study
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.calibration import Calibration
from microsim.data.axes import Floats
from microsim.engine.memory import check_fit, weight
from microsim.engine.model import RegionalModel
from microsim.engine.settings import check_settings
from microsim.errors import InputError
from microsim.macro.trajectory import Trajectory

_YEARLY = ("events", "births_by_age", "flows", "incentive_cost")


@dataclass(frozen=True, eq=False)
class Moment:
    """All that the views show of one year: of the simulated run, or of the expected values.

    The model may step on while they are drawn.
    """

    study: Study
    controls: Controls
    calibration: Calibration
    baseline_calibration: Calibration
    policy: Trajectory
    baseline: Trajectory  # the same as `policy` where there is none
    events: pd.DataFrame  # of the people whose lives are followed
    decomposed: dict[Period, pd.DataFrame]  # shared by a run's moments, since the past is settled
    simulated: bool = True
    whole: "Moment | None" = None  # the last year of the same values, if this is an earlier one

    @property
    def year(self) -> int:
        return self.policy.base_year + self.policy.years

    @property
    def years(self) -> range:
        return range(self.policy.base_year, self.year + 1)

    @property
    def has_policy(self) -> bool:
        return self.calibration.policy is not None

    @property
    def has_families(self) -> bool:
        return self.calibration.parameters.families

    @cached_property
    def measures(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """The indicators with the policy and without. They may run on past this year."""
        if self.whole:
            return self.whole.measures
        own = measure(self.policy, self.study)
        return own, own if self.baseline is self.policy else measure(self.baseline, self.study)

    def at(self, year: int) -> "Moment":
        years = min(max(year - self.policy.base_year, 0), self.policy.years)
        policy, baseline = (
            replace(
                run,
                population=run.population[: years + 1],
                **{name: getattr(run, name)[:years] for name in _YEARLY},
            )
            for run in (self.policy, self.baseline)
        )
        return replace(self, policy=policy, baseline=baseline, whole=self)

    def ageing(self) -> pd.DataFrame:
        """As ageing.csv. It needs five years."""
        periods = choose_periods(self.policy.base_year, self.year)
        for period in set(periods).difference(self.decomposed):
            ageing = ageing_of_run([self.policy], self.study.preserved, *period)
            self.decomposed[period] = ageing.table
        return pd.concat([self.decomposed[period] for period in periods], ignore_index=True)


class PairedModel(mesa.Model):
    """Two `RegionalModel`s with one seed. Bad input ends up in `problems`, for the page to show.

    `moment` is the simulated run so far, and `expected` the expected values of all its years.
    Reset builds a model again from its first arguments, so the controls come as a function.
    """

    def __init__(self, read_controls: Callable[[], Controls], progress: Progress = silent) -> None:
        self.controls = read_controls()
        super().__init__(rng=0)  # the two models have their own seed
        self.study: Study | None = None
        self.moment: Moment | None = None
        self.expected: Moment | None = None
        self.on_step: Callable[[], None] = lambda: None
        self.problems: tuple[str, ...] = ()
        self._models: list[RegionalModel] = []
        self._stepping = threading.RLock()  # Play steps on a thread of its own
        try:
            self._start(progress)
        except InputError as error:
            self._fail(error)

    def step(self) -> None:
        self.advance(1)
        self.on_step()

    def advance(self, years: int) -> None:
        with self._stepping:
            if self.moment is None or not self._models:
                return
            try:
                for _ in range(min(years, self.controls.years - self.moment.policy.years)):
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

    def _start(self, progress: Progress) -> None:
        given = self.controls
        study = load_study(given.data, given.base_year, given.years, given.layers, progress)
        self.study, self.controls = study, (controls := given.completed(study))
        scenario, self._lives = controls.scenario(study), FollowedLives(len(study.regions))
        arms = [scenario, scenario.model_copy(update={"change": ()})][: 1 + bool(scenario.change)]
        with np.errstate(over="ignore", invalid="ignore"):
            runs = [study.expected(arm, progress) for arm in arms]
        # A policy may make the population far larger than the baseline's.
        largest = np.array([run.by_age_group() for run in runs]).max(axis=0)
        if not largest.max() < 1e13:
            raise InputError("Under this policy the population grows beyond any meaning.")
        settings = check_settings(years=controls.years, sample=controls.sample)
        assumptions = replace(study.assumptions, families=controls.has_families(study))
        require_memory(replace(study.calibration, parameters=assumptions, rogers=largest), settings)
        peak = largest.sum(axis=(1, 2, 3)).max() * weight(assumptions, "arrays")
        why = "The app holds everyone at once."
        check_fit(assumptions.rates.axes, settings.years, peak, settings.sample, "arrays", why)
        progress("Drawing the families" if assumptions.families else "Drawing the people")
        for arm in arms:
            model = RegionalModel(
                under_scenario(assumptions, arm, study.calibration.alignment),
                seed=controls.seed,
                sample=controls.sample or 1,
                on_events=self._lives.record if arm is scenario else None,
            )
            self._models.append(model)
        self._observe(study)
        assert self.moment is not None
        self.expected = replace(
            self.moment, policy=runs[0], baseline=runs[-1], decomposed={}, simulated=False
        )

    def _observe(self, study: Study) -> None:
        calibrations = [model.hazard_schedule for model in self._models]
        runs = [model.trajectory() for model in self._models]
        past = self._lives.events(), self.moment.decomposed if self.moment else {}
        self.moment = Moment(
            study, self.controls, calibrations[0], calibrations[-1], runs[0], runs[-1], *past
        )
        self.running = runs[0].years < self.controls.years

    def _fail(self, error: InputError) -> None:
        self.problems = error.problems
        self.close()


def warm_up(controls: Controls, progress: Progress = silent) -> tuple[str, ...]:
    """Calibrate and compile, so that the first Step need not. Gives any problems."""
    model = PairedModel(lambda: controls, progress)
    model.step()
    model.close()
    return model.problems
