"""The workers whom a plan will really have, by subregion and qualification."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment, Calibration
from microsim.assumptions.processes import SCHOOLING
from microsim.assumptions.scenario import Scenario
from microsim.data.axes import Floats
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import Trajectory
from microsim.planning.commuting import Commuting
from microsim.planning.expectation import plan_conditions
from microsim.planning.grants import Grant, Training
from microsim.planning.requirement import Requirement
from microsim.planning.settings import TRAINING_COST, Plan
from microsim.planning.workforce import Workforce, net_commuters, workers_among

Measure = Grant | Training


@dataclass(frozen=True)
class Supply:
    """The outcome of a plan's conditions and measures. Money is in the units of economy.csv."""

    scenario: Scenario
    workforce: Workforce  # with those who came, and without those who left
    commuters: Floats  # (origin, destination, qualification), over all regions
    incentives: Floats  # paid in each subregion over the plan's years, the plan's own included
    training: dict[Training, float]  # the cost of each


class Market:
    """How people answer one version of the plan. Each set of measures is projected once."""

    def __init__(
        self,
        plan: Plan,
        requirement: Requirement,
        parameters: Assumptions,
        alignment: Alignment | None,
        commuting: Commuting,
    ) -> None:
        self.plan, self.requirement, self.parameters = plan, requirement, parameters
        self.alignment, self.commuting = alignment, commuting
        self.conditions = plan_conditions(plan, requirement, parameters)
        self.rows = [*map(parameters.rates.axes.regions.index, requirement.workforce.subregions)]
        self._known: dict[frozenset[Measure], Supply] = {}

    def supply(self, measures: Iterable[Measure]) -> Supply:
        taken = [measure for measure in measures if measure.size]
        if (key := frozenset(taken)) not in self._known:
            changes = (*self.conditions.change, *(c for each in taken for c in each.changes()))
            scenario = self.conditions.model_copy(update={"change": changes})
            schedule = under_scenario(self.parameters, scenario, self.alignment)
            trajectory = expected_values(schedule, self.plan.year - self.parameters.rates.base_year)
            paid = trajectory.incentive_cost.sum(axis=0) * self.parameters.economy.mean_income
            self._known[key] = Supply(
                scenario,
                *self.workforce(schedule, trajectory),
                paid[self.rows],
                {m: self._training_cost(m, trajectory) for m in taken if isinstance(m, Training)},
            )
        return self._known[key]

    def cost(self, measures: Iterable[Measure]) -> float:
        """Of these measures together, without any incentives that the plan itself gives."""
        supply, own = self.supply(measures), any(c.what == "incentive" for c in self.plan.change)
        anyway = self.supply(()).incentives.sum() if own else 0
        return float(supply.incentives.sum() - anyway + sum(supply.training.values()))

    def workforce(self, schedule: Calibration, trajectory: Trajectory) -> tuple[Workforce, Floats]:
        """The plan year's workers and commuters, from the agents or from their expected values."""
        people = trajectory.population[-1]
        residents = workers_among(people, self.parameters, self.plan.labour)
        shares = self.commuting.shares(schedule.conditions(self.plan.year - 1, people))
        commuters = residents[:, None] * shares * (1 - np.eye(len(shares)))[..., None]
        workforce = replace(
            self.requirement.workforce,
            population=people.sum(axis=(1, 2, 3))[self.rows],
            residents=residents[self.rows],
            commuters=net_commuters(commuters)[self.rows],
        )
        return workforce, commuters

    def _training_cost(self, training: Training, trajectory: Trajectory) -> float:
        """Each place that it adds is paid for: the added rates, on the mean population."""
        axes, each = trajectory.axes, self.plan.regulation.training_cost
        if each is None:
            each = TRAINING_COST * self.parameters.economy.mean_income
        region = axes.regions.index(training.subregion)
        people = trajectory.population[:, region]
        exposure = (people[1:] + people[:-1]).sum(axis=0) / 2
        usual = exposure * self.parameters.changes[SCHOOLING][region].sum(axis=-1)
        sources = np.isin(axes.qualifications, training.sources)
        return float(each * training.size * usual[..., sources].sum())
