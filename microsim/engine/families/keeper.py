"""All that families add to a model's year: linking, the census, the factors and counts of kin."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

import numpy as np

from microsim.assumptions.calibration import Calibration
from microsim.assumptions.conditions import Conditions, base_conditions
from microsim.assumptions.valuation import place_parts
from microsim.assumptions.year import Year
from microsim.data.axes import Floats
from microsim.engine.agents import Person
from microsim.engine.entrants import Intake
from microsim.engine.families.agents import FamilyAgents
from microsim.engine.families.arrays import FamilyArrays, cell_table
from microsim.engine.families.census import Census, Lookups, table_of
from microsim.engine.families.fitting import Fit, fertile_weights, mean_rates, visited
from microsim.engine.families.kin import EMIGRANT, KinCount, emigrants
from microsim.engine.families.linking import Linked
from microsim.engine.families.mothers import age_limit, founders_odds, immigrants_odds
from microsim.engine.families.parity import fit_parities
from microsim.engine.families.terms import Factors, Stakes, Tilts
from microsim.engine.families.trajectory import CARRIAGE, FamilyTrajectory
from microsim.engine.ledger import FamilyBook, Ledger
from microsim.engine.records import GROUPS, RECORD
from microsim.engine.rows import VACANT, Layout
from microsim.macro.statistics import CHECK_INTERVAL
from microsim.macro.trajectory import Trajectory
from microsim.migration.choice import Prospects

_LEVELLED = 5  # years between renewals of the tilts, once the first of them have passed
_MOST_TILT = 2.0
_NOBODY = np.empty(0, EMIGRANT)
_OLDEST_DEPENDANT = 100  # so that a child's class fits in a byte


def keeps_expected_values(schedule: Calibration) -> bool:
    """Whether a model with families has the expected values of one without."""
    parameters = schedule.parameters
    risks = {"birth", "review", "emigration"}.intersection(parameters.risks)
    return not (schedule.policy or schedule.summary_rates or parameters.behaviour.feedback or risks)


class Families:
    """A baseline of arrays fits each year's factors to its own families.

    Any other model, a scenario or one of agents, has that baseline run beside it, and takes its
    factors. `baseline` makes it.
    """

    def __init__(
        self, model: Any, person_class: type[Person] | None, baseline: Callable[[Calibration], Any]
    ) -> None:
        schedule: Calibration = model.hazard_schedule
        parameters, axes = schedule.parameters, schedule.axes
        self._model, self._axes, self._rates = model, axes, parameters.rates
        adult = min(parameters.behaviour.working_age, axes.open_age, _OLDEST_DEPENDANT)
        self._odds = founders_odds(self._rates, adult)
        self._parities = fit_parities(parameters.parity, self._rates)
        year_zero = model.base_year - age_limit(self._rates) - 2
        self._layout = Layout(year_zero, *axes.shape[:2], len(axes.qualifications))
        self.people: Any = (
            FamilyAgents(model, person_class, self._layout, adult)
            if person_class
            else FamilyArrays(model, self._layout, adult)
        )
        changed = schedule.policy or schedule.summary_rates
        plain = Calibration(parameters, schedule.alignment)
        self._baseline = baseline(plain) if changed or person_class else None
        self._base_upkeep = self._upkeep(base_conditions(parameters))

    def founders(self, intake: Intake) -> Linked:
        if isinstance(self.people, FamilyArrays):
            self.people.expect(int(intake.counts.sum()))
        return Linked(intake, self._odds, self._parities.founders)

    def open(self, ledger: Ledger) -> None:
        """Once the people are there, as founders or from a snapshot."""
        level = np.ones((2, self._axes.open_age + 1, 2))
        self.book = ledger.families = ledger.families or FamilyBook([_NOBODY] * GROUPS, level)
        if not self.book.kin:
            self.close_year()

    def start_year(self, year: Year, immigrants: Intake) -> Callable[[int], np.ndarray]:
        """Returns a function from a group to its immigrants."""
        model, arrivals = self._model, [np.empty(0, RECORD)] * GROUPS
        if immigrants.counts.any():
            odds = immigrants_odds(self._odds, self._rates, year)
            linked = Linked(immigrants, odds, self._parities.immigrants)
            arrivals = [linked.people(group) for group in range(GROUPS)]
        if isinstance(self.people, FamilyArrays):
            for group, people in enumerate(arrivals):
                self.people.add(group, people)
        if self._baseline:
            while self._baseline.year <= year.number:  # after a checkpoint, it has to catch up
                self._baseline.step()
            self.fitted: tuple[Factors, Floats] = self._baseline._families.fitted
        else:
            elapsed, grouped = year.number - model.base_year, self._axes.width > 1
            if grouped and not elapsed:
                self._fit(year, level=True)
            fit = self._fit(
                year, level=grouped and (elapsed < _LEVELLED or not elapsed % _LEVELLED)
            )
            self.fitted = fit.factors, fit.carriage
        self.book.carriage.append(self.fitted[1] / model.sample)
        upkeep = self._base_upkeep
        if year.choice.changed:
            upkeep = self._upkeep(model.hazard_schedule.conditions(year.number, model.population))
        now, base = _part(year.choice.now, upkeep), _part(year.choice.base, self._base_upkeep)
        self.people.start_year(year, self.fitted[0], Stakes(now, base))
        self._year = year
        return arrivals.__getitem__

    def note(self, group: int, log: np.ndarray) -> None:
        if len(left := emigrants(log, self._year)):
            both = self.book.abroad[group].view(np.uint8), left.view(np.uint8)  # not field by field
            self.book.abroad[group] = np.concatenate(both).view(EMIGRANT)

    def close_year(self) -> None:
        """Once the model's `year` has moved on."""
        if (self._model.year - self._model.base_year) % CHECK_INTERVAL == 0:
            self.book.kin.append(self._count_kin())

    def extended(self, trajectory: Trajectory) -> FamilyTrajectory:
        kin = [*self.book.kin, *([self._count_kin()] if trajectory.years % CHECK_INTERVAL else [])]
        return FamilyTrajectory(
            **{field.name: getattr(trajectory, field.name) for field in fields(trajectory)},
            kin=np.array(kin),
            carriage=np.reshape(self.book.carriage, (-1, len(CARRIAGE), self._layout.regions)),
        )

    def close(self) -> None:
        if self._baseline:
            self._baseline.close()

    def _fit(self, year: Year, level: bool) -> Fit:
        """With `level`, the tilts are then renewed for the next fit."""
        model, axes, book = self._model, self._axes, self.book
        rates, parts = mean_rates(year, model.population, axes)
        cells = cell_table(self._layout, axes, year.number)
        ages = (cells["cohort"][:, None] - [0, 1]).clip(0, axes.open_age)
        homes = (cells["region"][:, None].astype(int) * (axes.open_age + 1) + ages).astype("u4")
        homes[cells["sex"] > 0] = homes[VACANT] = len(axes.regions) * (axes.open_age + 1)
        lookups = Lookups(
            *(cells, homes, visited(year, model.population * model.sample, rates, axes)),
            *(axes.group_of_age, self._odds.working_age, fertile_weights(self._parities.risks)),
            Tilts(book.tilts[0], book.tilts[1] * parts),
        )
        new = partial(Census, axes, lookups)
        fit = Fit(self._tally(new, Census.add), lookups, self._parities.risks, year, rates, axes)
        if level:
            fitted = fit.kinds, table_of(fit.kinds, len(fit.kinds)), fit.rates
            flows: Any = sum(c.counts.flows for c in self._tally(new, Census.add_flows, *fitted))
            book.tilts = (book.tilts * fit.levelled(flows, parts)).clip(1 / _MOST_TILT, _MOST_TILT)
        return fit

    def _count_kin(self) -> Floats:
        axes, year = self._axes, self._model.year
        new = partial(KinCount, axes, cell_table(self._layout, axes, year), year)
        tallies = self._tally(new, KinCount.add, self.book.abroad)
        return sum(tally.kin() for tally in tallies) / self._model.sample

    def _tally(self, new: Callable[[], Any], add: Callable[..., None], *more: Any) -> list:
        """Count every group, into as many tallies as there are threads at work."""
        idle: list = []

        def work(group: int) -> None:
            try:
                tally = idle.pop()
            except IndexError:
                tally = new()
            rows = self.people.rows(group)
            add(tally, group, rows.columns, rows.ties, rows.used, *more)
            idle.append(tally)

        self._model._for_groups(work, self._model.population.sum() * self._model.sample)
        return idle

    def _upkeep(self, conditions: Conditions) -> Floats:
        parts = place_parts(conditions, self._model.hazard_schedule.parameters)
        return np.ascontiguousarray(parts["living_cost"] + parts["amenities"])


def _part(prospects: Prospects, upkeep: Floats) -> Prospects:
    return prospects._replace(value=upkeep, move_cost=np.zeros(prospects.move_cost.shape))
