"""The model of a study: the policy on its levers, beside its paired baseline."""

import threading
import weakref
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from microsim.ageing import ageing_of_run
from microsim.ageing.dimensions import Period, choose_periods
from microsim.api.preparation import require_memory
from microsim.api.progress import Progress, silent
from microsim.app.lives import FollowedLives
from microsim.assumptions.apply import under_scenario
from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.assumptions.scenario import Scenario
from microsim.data.axes import Floats
from microsim.engine.capacity import check_fit, weight
from microsim.engine.model import RegionalModel
from microsim.errors import InputError
from microsim.macro.trajectory import Trajectory
from microsim.running.run_settings import check_settings
from microsim.studies.calibrated import Calibrated, arms, basis, calibrate_study
from microsim.studies.indicators import measure
from microsim.studies.study_file import Study
from microsim.studies.study_folder import StudyFolder

_YEARLY = ("events", "births_by_age", "flows", "incentive_cost")
_COMPILED: set[tuple[str, ...]] = set()  # the components of each model that has been stepped


@dataclass(frozen=True, eq=False)
class PairedMoment:
    """All that the views show of one year: of the simulated run, or of the expected values.

    The model may step on while they are drawn.
    """

    calibrated: Calibrated
    scenario: Scenario
    draws: tuple[Any, ...]  # all that decides who the simulated people are
    calibration: HazardSchedule
    baseline_calibration: HazardSchedule
    policy: Trajectory
    baseline: Trajectory  # the same as `policy` where there is none
    events: pd.DataFrame  # of the people whose lives are followed
    decomposed: dict[Period, pd.DataFrame]  # shared by a run's moments, since the past is settled
    simulated: bool = True
    whole: "PairedMoment | None" = None  # the same values' last year, if this is an earlier one
    near_ones: pd.DataFrame | None = None  # with households: as `FollowedLives` gives them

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
        own = measure(self.policy, self.calibrated)
        return own, own if self.baseline is self.policy else measure(self.baseline, self.calibrated)

    def at(self, year: int) -> "PairedMoment":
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
            ageing = ageing_of_run([self.policy], self.calibrated.preserved, *period)
            self.decomposed[period] = ageing.table
        return pd.concat([self.decomposed[period] for period in periods], ignore_index=True)


def model_key(study: Study, folder: StudyFolder) -> tuple[Any, ...]:
    """All that decides a `PairedModel`, with what decides its calibration first."""
    scenario = study.in_effect(study.draft.scenario())
    settings = study.seed, study.sample
    return basis(study, folder), scenario.change, scenario.behaviour, *settings


class PairedModel:
    """Two `RegionalModel`s with one seed. A study that cannot run raises InputError.

    `moment` is the simulated run so far, and `expected` the expected values of all its years.
    """

    def __init__(self, study: Study, folder: StudyFolder, progress: Progress = silent) -> None:
        self.key, self.draft = model_key(study, folder), study.draft
        self.calibrated = calibrated = calibrate_study(study, folder, progress)
        self.problems: tuple[str, ...] = ()  # that stopped the simulated run
        study.draft.check_jobs(calibrated.assumptions)
        self._scenario = study.in_effect(study.draft.scenario())
        runs = calibrated.expected(self._scenario, progress)
        # A policy may make the population far larger than the baseline's.
        largest = np.array([run.by_age_group() for run in runs]).max(axis=0)
        settings = check_settings(
            years=study.years, sample=calibrated.sample(study), seed=study.seed
        )
        assumptions = calibrated.assumptions
        require_memory(
            replace(calibrated.calibration, parameters=assumptions, rogers=largest), settings
        )
        peak = largest.sum(axis=(1, 2, 3)).max() * weight(assumptions, "arrays")
        why = "The app holds everyone at once."
        check_fit(assumptions.rates.axes, settings.years, peak, settings.sample, "arrays", why)
        self._assumptions, self._settings = assumptions, settings
        self._models: list[RegionalModel] = []
        weakref.finalize(self, _close, self._models)  # if it never comes into effect
        self._stepping = threading.RLock()  # Play steps on a thread of its own
        alignment = calibrated.calibration.alignment
        self._hazards = [under_scenario(assumptions, x, alignment) for x in arms(self._scenario)]
        self._draws = self.key[0][0], calibrated.base_year, settings.seed, settings.sample
        self._moment: PairedMoment | None = None
        self._closed = False
        # So that the first Step need not compile.
        if (in_use := tuple(own.name for own in assumptions.components)) not in _COMPILED:
            progress("Compiling")
            self.advance(1)
            if self.problems:
                raise InputError(*self.problems)
            self.rewind()
            _COMPILED.add(in_use)
        self.expected = replace(self._moment_of(runs, pd.DataFrame(), {}), simulated=False)

    @property
    def moment(self) -> PairedMoment:
        """The people are drawn when first needed, so that a changed policy is answered sooner."""
        if (moment := self._moment) is not None:
            return moment
        with self._stepping:
            if self._moment is None:
                self._lives = FollowedLives()
                self._models += [
                    RegionalModel(
                        hazards,
                        on_events=self._lives.record if hazards is self._hazards[0] else None,
                        **self._settings.chosen("seed sample"),
                    )
                    for hazards in self._hazards
                ]
            return self._moment or self._observe({})

    @property
    def years_run(self) -> int:
        return moment.policy.years if (moment := self._moment) else 0

    @property
    def running(self) -> bool:
        return not self._closed and self.years_run < self._settings.years

    def rewind(self) -> None:
        with self._stepping:
            _close(self._models)
            self._moment, self._closed, self.problems = None, False, ()

    def advance(self, years: int) -> None:
        with self._stepping:
            if not self.running:
                return
            try:
                for _ in range(min(years, self._settings.years - self.moment.policy.years)):
                    for model in self._models:
                        model.step()
                self._observe(self.moment.decomposed)
            except InputError as error:
                self.problems = error.problems
                self.close()

    def close(self) -> None:
        with self._stepping:
            self._closed = True
            _close(self._models)

    def _observe(self, decomposed: dict[Period, pd.DataFrame]) -> PairedMoment:
        runs = [model.trajectory() for model in self._models]
        moment = self._moment_of(runs, self._lives.events(), decomposed)
        if self._assumptions.households:
            moment = replace(moment, near_ones=self._lives.near_ones(self._models[0].people()))
        self._moment = moment
        return moment

    def _moment_of(
        self, runs: list[Trajectory], events: pd.DataFrame, decomposed: dict[Period, pd.DataFrame]
    ) -> PairedMoment:
        paired = self._hazards[0], self._hazards[-1], runs[0], runs[-1]
        return PairedMoment(
            self.calibrated, self._scenario, self._draws, *paired, events, decomposed
        )


def _close(models: list[RegionalModel]) -> None:
    while models:
        models.pop().close()
