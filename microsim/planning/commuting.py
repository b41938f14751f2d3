"""Where residents work: a logit choice on the wage less the cost of the distance (ours).

    U_od = a_od + commuting_sensitivity * (w_d - w_o - commuting_cost * km_od / 100)

against 0 for working at home. w is expected earnings, in the year's mean income. The constants a
reproduce the base year's commuters, so a pair that had none has none, until a new link joins it.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import softmax

from microsim.assumptions.apply import under_scenario
from microsim.assumptions.base import Assumptions
from microsim.assumptions.conditions import Conditions, base_conditions
from microsim.assumptions.scenario import Scenario
from microsim.assumptions.targets import find_target
from microsim.assumptions.valuation import felt_economy
from microsim.data.axes import Floats
from microsim.migration.economy import in_real_terms
from microsim.migration.graph import route_distances
from microsim.numbers import ratio
from microsim.planning.settings import Plan
from microsim.planning.workforce import base_commuters, workers_among


@dataclass(frozen=True)
class Commuting:
    parameters: Assumptions
    sensitivity: float
    pull: Floats  # U in the plan year, but for the wages: (origin, destination, qualification)

    @classmethod
    def of(cls, plan: Plan, parameters: Assumptions) -> Self:
        labour, axes = plan.labour, parameters.rates.axes
        flows = base_commuters(labour, axes)
        residents = workers_among(
            axes.to_single_ages(parameters.rates.population), parameters, labour
        )
        at_home = np.maximum(residents - flows.sum(axis=1), 1e-9)
        per_km = labour.commuting_sensitivity * labour.commuting_cost / 100
        wages = labour.commuting_sensitivity * _wages(base_conditions(parameters), parameters)
        seen = flows > 0
        constants = np.log(np.where(seen, flows / at_home[:, None], 1))
        constants += per_km * route_distances(parameters.graph)[..., None] - wages + wages[:, None]
        usual = ratio((constants * seen).sum(axis=(0, 1)), seen.sum(axis=(0, 1)), -np.inf)
        distances, opened = _planned_links(plan, parameters)
        constants = np.where(seen, constants, np.where(opened[..., None], usual, -np.inf))
        pull = constants - per_km * distances[..., None]
        pull[np.diag_indices(len(pull))] = 0
        return cls(parameters, labour.commuting_sensitivity, pull)

    def shares(self, conditions: Conditions) -> Floats:
        """Of an origin's workers, those who work in each region, the origin included."""
        wages = self.sensitivity * _wages(conditions, self.parameters)
        return softmax(self.pull + wages - wages[:, None], axis=1)


def _wages(conditions: Conditions, parameters: Assumptions) -> Floats:
    """Expected earnings in mean incomes, over the ages of work: (region, qualification)."""
    rates, economy, behaviour = parameters.rates, parameters.economy, parameters.behaviour
    base = {name: values[:, None, None] for name, values in economy.columns.items()}
    people = rates.axes.to_single_ages(rates.population)
    real = in_real_terms(felt_economy(conditions, behaviour), base, people)
    working = slice(min(behaviour.working_age, rates.axes.open_age), behaviour.retirement_age)
    earnings = real["job_probability"] * real["income"] / economy.mean_income
    return earnings[:, :, working].mean(axis=(1, 2))


def _planned_links(plan: Plan, parameters: Assumptions) -> tuple[Floats, np.ndarray]:
    """The km between regions in the plan's last year, and the pairs that it links anew."""
    year, axes = plan.year - 1, parameters.rates.axes
    links = [change for change in plan.change if change.what == "link"]
    # With these costs, the cost of a move is its length.
    in_km = Scenario(change=tuple(links), behaviour={"fixed_move_cost": 0, "distance_cost": 100})
    schedule = under_scenario(parameters, in_km)
    distances = schedule.conditions(year, schedule.base_population).move_cost[0]
    opened = np.zeros(distances.shape, dtype=bool)
    for change in links:
        if change.weight(year, parameters.rates.base_year):
            opened |= find_target(change, axes, plan.name).pairs
    opened |= opened.T
    for one, other in parameters.graph.edges:
        opened[one, other] = opened[other, one] = False
    return distances, opened
