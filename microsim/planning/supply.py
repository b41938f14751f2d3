"""The workers whom a plan will really have: its residents, and those who commute to it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import softmax

from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment, Calibration
from microsim.assumptions.conditions import Conditions, base_conditions
from microsim.assumptions.scenario import Scenario
from microsim.assumptions.targets import find_target
from microsim.assumptions.valuation import felt_economy
from microsim.data.axes import Floats
from microsim.macro.expected import expected_values
from microsim.macro.processes import SCHOOLING
from microsim.macro.trajectory import Trajectory
from microsim.migration.economy import in_real_terms
from microsim.migration.graph import route_distances
from microsim.numbers import ratio
from microsim.planning.expectation import plan_conditions
from microsim.planning.grants import Grant, Training
from microsim.planning.plan_file import TRAINING_COST, Plan
from microsim.planning.requirement import Requirement
from microsim.planning.workforce import Workforce, base_commuters, net_commuters, workers_among

Measure = Grant | Training


@dataclass(frozen=True)
class Commuting:
    """Where residents work: a logit choice on the wage less the cost of the distance (ours).

        U_od = a_od + commuting_sensitivity * (w_d - w_o - commuting_cost * km_od / 100)

    Working at home has U = 0, and w is expected earnings in mean incomes. The constants a reproduce
    the base year's commuters, so a pair that had none has none until a link joins it.
    """

    assumptions: Assumptions
    sensitivity: float
    pull: Floats  # U in the plan year, but for the wages: (origin, destination, qualification)

    @classmethod
    def of(cls, plan: Plan, assumptions: Assumptions) -> Self:
        labour, axes = plan.labour, assumptions.rates.axes
        flows = base_commuters(labour, axes)
        residents = workers_among(
            axes.to_single_ages(assumptions.rates.population), assumptions, labour
        )
        at_home = np.maximum(residents - flows.sum(axis=1), 1e-9)
        per_km = labour.commuting_sensitivity * labour.commuting_cost / 100
        wages = labour.commuting_sensitivity * _wages(base_conditions(assumptions), assumptions)
        seen = flows > 0
        constants = np.log(np.where(seen, flows / at_home[:, None], 1))
        constants += per_km * route_distances(assumptions.graph)[..., None] - wages + wages[:, None]
        usual = ratio((constants * seen).sum(axis=(0, 1)), seen.sum(axis=(0, 1)), -np.inf)
        distances, opened = _planned_links(plan, assumptions)
        constants = np.where(seen, constants, np.where(opened[..., None], usual, -np.inf))
        pull = constants - per_km * distances[..., None]
        pull[np.diag_indices(len(pull))] = 0
        return cls(assumptions, labour.commuting_sensitivity, pull)

    @property
    def parameters(self) -> Assumptions:
        """The name that an earlier release gave the assumptions."""
        return self.assumptions

    def shares(self, conditions: Conditions) -> Floats:
        """Of an origin's workers, those who work in each region, the origin included."""
        wages = self.sensitivity * _wages(conditions, self.assumptions)
        return softmax(self.pull + wages - wages[:, None], axis=1)


def _wages(conditions: Conditions, assumptions: Assumptions) -> Floats:
    """Expected earnings in mean incomes, over the ages of work: (region, qualification)."""
    rates, economy, behaviour = assumptions.rates, assumptions.economy, assumptions.behaviour
    base = {name: values[:, None, None] for name, values in economy.columns.items()}
    people = rates.axes.to_single_ages(rates.population)
    real = in_real_terms(felt_economy(conditions, behaviour), base, people)
    working = slice(min(behaviour.working_age, rates.axes.open_age), behaviour.retirement_age)
    earnings = real["job_probability"] * real["income"] / economy.mean_income
    return earnings[:, :, working].mean(axis=(1, 2))


def _planned_links(plan: Plan, assumptions: Assumptions) -> tuple[Floats, np.ndarray]:
    """The km between regions in the plan's last year, and the pairs that it links anew."""
    year, axes = plan.year - 1, assumptions.rates.axes
    links = [change for change in plan.change if change.what == "link"]
    # With these costs, the cost of a move is its length.
    in_km = Scenario(change=tuple(links), behaviour={"fixed_move_cost": 0, "distance_cost": 100})
    calibration = under_scenario(assumptions, in_km)
    distances = calibration.conditions(year, calibration.base_population).move_cost[0]
    if len(distances) < len(axes.regions):  # thousands of regions, whose costs have not changed
        distances = route_distances(assumptions.graph)
    opened = np.zeros(distances.shape, dtype=bool)
    for change in links:
        if change.weight(year, assumptions.rates.base_year):
            opened |= find_target(change, axes, plan.name).pairs
    opened |= opened.T
    for one, other in assumptions.graph.edges:
        opened[one, other] = opened[other, one] = False
    return distances, opened


@dataclass(frozen=True)
class Supply:
    """The outcome of a plan's conditions and measures. Money is in the units of economy.csv."""

    scenario: Scenario
    workforce: Workforce  # with those who came, and without those who left
    commuters: Floats  # (origin, destination, qualification), over all regions
    incentives: Floats  # paid in each subregion over the plan's years, the plan's own included
    training: dict[Training, float]  # the cost of each


class Market:
    """The labour market under one version of the plan. It projects each set of measures once."""

    def __init__(
        self,
        plan: Plan,
        requirement: Requirement,
        assumptions: Assumptions,
        alignment: Alignment | None,
        commuting: Commuting,
    ) -> None:
        self.plan, self.requirement, self.parameters = plan, requirement, assumptions
        self.alignment, self.commuting = alignment, commuting
        self.conditions = plan_conditions(plan, requirement, assumptions)
        self.rows = [*map(assumptions.rates.axes.regions.index, requirement.workforce.subregions)]
        self._known: dict[frozenset[Measure], Supply] = {}

    def supply(self, measures: Iterable[Measure]) -> Supply:
        taken = [measure for measure in measures if measure.size]
        if (key := frozenset(taken)) not in self._known:
            changes = (*self.conditions.change, *(c for each in taken for c in each.changes()))
            scenario = self.conditions.model_copy(update={"change": changes})
            calibration = under_scenario(self.parameters, scenario, self.alignment)
            trajectory = expected_values(
                calibration, self.plan.year - self.parameters.rates.base_year
            )
            paid = trajectory.incentive_cost.sum(axis=0) * self.parameters.economy.mean_income
            self._known[key] = Supply(
                scenario,
                *self.workforce(calibration, trajectory),
                paid[self.rows],
                {m: self._training_cost(m, trajectory) for m in taken if isinstance(m, Training)},
            )
        return self._known[key]

    def cost(self, measures: Iterable[Measure]) -> float:
        """The cost of these measures together, without any incentives that the plan gives."""
        supply, own = self.supply(measures), any(c.what == "incentive" for c in self.plan.change)
        anyway = self.supply(()).incentives.sum() if own else 0
        return float(supply.incentives.sum() - anyway + sum(supply.training.values()))

    def workforce(
        self, calibration: Calibration, trajectory: Trajectory
    ) -> tuple[Workforce, Floats]:
        """The plan year's workers and commuters, from the agents or from their expected values."""
        people = trajectory.population[-1]
        residents = workers_among(people, self.parameters, self.plan.labour)
        # Commuters do not feel the pull of vacant jobs, so that need not be solved again.
        conditions = calibration.conditions(self.plan.year - 1, people, is_expected=True)
        shares = self.commuting.shares(conditions)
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
