"""The labour that a plan needs, and the migration that would supply it (Mihailov's equation 18)."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.migration.graph import route_distances
from microsim.numbers import ratio
from microsim.planning.balance import Balance, base_balance
from microsim.planning.production import Production
from microsim.planning.programme import Constraint, maximise
from microsim.planning.workforce import Workforce, family_size

_NEGLIGIBLE = 1e-6  # workers; below this is the solver's rounding


@dataclass(frozen=True)
class Requirement:
    """What stages 4 and 5 need to know of a plan. Money is in the units of economy.csv."""

    workforce: Workforce
    jobs: Floats  # (subregion, qualification)
    income_created: Floats  # Q, a year per worker: (subregion,)
    family_size: float  # migrants per moving worker
    surplus_leaves: bool
    # The plan year against the base year:
    jobs_per_worker: Floats  # (subregion, qualification), with labour in place
    wages: Floats  # (subregion, qualification)
    # Each amenity's whole output: (subregion,), and NaN where no sector provides it.
    provision: Mapping[str, Floats] = field(default_factory=dict)
    people: Floats | None = None  # who will live there, once a round has found that: (subregion,)

    @property
    def net_workers(self) -> Floats:
        """Jobs less labour in place. A surplus that stays idle is spread pro rata."""
        net = self.jobs - self.workforce.supply
        net[abs(net) < _NEGLIGIBLE] = 0
        if self.surplus_leaves:
            return net
        short, spare = net.clip(0), (-net).clip(0)
        return short - spare * ratio(short.sum(axis=0), spare.sum(axis=0), 1).clip(max=1)

    @property
    def net_migrants(self) -> Floats:
        """The net migrants required (M), families included, positive inwards: (subregion,)."""
        return self.net_workers.sum(axis=1) * self.family_size

    @property
    def population(self) -> Floats:
        if self.people is not None:
            return self.people
        return (self.workforce.population + self.net_migrants).clip(0)

    @property
    def net_income_per_head(self) -> float:
        """The right side of equation 21: the region's wages and profit, over the plan's people."""
        return float(ratio(self.income_created @ self.jobs.sum(axis=1), self.population.sum(), 0))


def required_by(production: Production, balance: Balance, parameters: Assumptions) -> Requirement:
    """The requirement of a balance, usually the strategic optimum."""
    plan, workforce, base = production.plan, balance.workforce, base_balance(production)
    regions = parameters.rates.axes.regions
    incomes = parameters.economy.columns["income"][[*map(regions.index, workforce.subregions)]]
    base_wage = ratio(base.total("wages"), base.jobs, incomes / plan.money_unit)
    # Where there were no jobs to go by, the labour force is taken as fully employed.
    base_tightness = np.where(base.jobs > 0, ratio(base.jobs, base.workforce.supply, 1), 1)
    tightness = ratio(balance.jobs, workforce.supply, 1) / base_tightness
    amenities = dict.fromkeys(sector.amenity for sector in plan.sector if sector.amenity)
    return Requirement(
        workforce,
        balance.jobs,
        plan.money_unit * ratio(balance.total("value_added"), balance.jobs.sum(axis=1), 0),
        family_size(parameters, plan.labour, workforce.subregions),
        plan.labour.surplus_leaves and len(workforce.subregions) < len(regions),
        jobs_per_worker=np.where(base.jobs + balance.jobs > 0, tightness, 1),
        wages=ratio(ratio(balance.total("wages"), balance.jobs, base_wage), base_wage, 1),
        provision={
            name: ratio(
                _provided(production, balance, name), _provided(production, base, name), np.nan
            )
            for name in amenities
        },
    )


def _provided(production: Production, balance: Balance, amenity: str) -> Floats:
    provided = np.zeros(len(balance.workforce.subregions))
    for activity, output in balance.outputs.items():
        if production.plan.sector[activity.sector].amenity == amenity:
            provided[activity.subregion] += output
    return provided


def required_flows(requirement: Requirement, parameters: Assumptions) -> Floats:
    """The workers' moves (origin, destination, qualification) with the fewest km (ours).

    With no limits on the links, a minimum-cost flow over the graph is a transport problem over
    its shortest routes. Outside regions take or supply only what the subregions cannot.
    """
    regions = parameters.rates.axes.regions
    inside = [regions.index(name) for name in requirement.workforce.subregions]
    outside = sorted(set(range(len(regions))).difference(inside))
    distances = route_distances(parameters.graph)
    flows = np.zeros((*distances.shape, requirement.jobs.shape[1]))
    for column, net in enumerate(requirement.net_workers.T):
        needs = dict(zip(inside, net.tolist(), strict=True))
        for (origin, destination), workers in _transport(needs, outside, distances).items():
            flows[origin, destination, column] = workers
    return flows


def _transport(
    needs: Mapping[int, float], outside: list[int], distances: Floats
) -> dict[tuple[int, int], float]:
    """The smaller side is met in full. The outside, if there is one, makes up the larger."""
    sources = [region for region, need in needs.items() if need < 0]
    sinks = [region for region, need in needs.items() if need > 0]
    short = sum(needs.values()) > 0
    origins, destinations = (sources + outside, sinks) if short else (sources, sinks + outside)
    pairs = [(origin, destination) for origin in origins for destination in destinations]
    if not pairs:
        return {}
    constraints = [
        Constraint(
            f"workers of region {region + 1}",
            "18",
            {pair: 1.0 for pair in pairs if region in pair},
            "exactly" if outside or (region in sources) == short else "at most",
            abs(needs[region]),
        )
        for region in sources + sinks
    ]
    costs = {pair: -distances[pair] for pair in pairs}
    values = maximise("The flow of workers", costs, constraints).values
    return {pair: values[pair] for pair in pairs if values[pair] > _NEGLIGIBLE}
