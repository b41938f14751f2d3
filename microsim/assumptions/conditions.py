"""The conditions of one year: what a scenario and feedback may change."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats, Integers
from microsim.data.dataset import AMENITIES
from microsim.limits import MOST_PAIRED_REGIONS
from microsim.migration.behaviour import Behaviour
from microsim.migration.gain import move_costs
from microsim.migration.graph import route_distances
from microsim.numbers import ratio

# Feedback sees a region's share change by at most this factor, so an emptied region stays finite.
_MOST_CROWDING = 10.0


@dataclass(frozen=True)
class Conditions:
    # The economy's columns, `jobs` (1 in the base year), each process's
    # hazard, and the count `immigration`: each (region, sex, single age, qualification).
    levels: Mapping[str, Floats]
    segment: Integers  # these three as in `Prospects`
    move_cost: Floats
    incentive: Floats
    # What will be left as each announced end passes, by the years from now until it does.
    later: Mapping[int, "Conditions"] = field(default_factory=dict)


def base_conditions(assumptions: Assumptions, by_pair: bool = False) -> Conditions:
    """The base year's. A cost of moving that never changes cancels out of the choice.

    So among thousands of regions one cost stands for all, unless they are wanted `by_pair`.
    """
    shape = assumptions.rates.axes.to_single_ages(assumptions.rates.population).shape
    economy = {name: values[:, None, None] for name, values in assumptions.economy.columns.items()}
    levels = {**economy, "jobs": np.ones(1)}
    costs = np.full((1, 1, 1), assumptions.behaviour.fixed_move_cost)
    if by_pair or len(assumptions.graph) <= MOST_PAIRED_REGIONS:
        costs = move_costs(route_distances(assumptions.graph), assumptions.behaviour)[None]
    still = Conditions(
        levels={name: np.broadcast_to(values, shape) for name, values in levels.items()},
        segment=np.zeros(shape[1:], dtype=np.int64),
        move_cost=costs,
        incentive=np.zeros_like(costs),
    )
    return with_rates(still, assumptions)


def with_rates(conditions: Conditions, assumptions: Assumptions) -> Conditions:
    """The same economy and costs, under these hazards and immigrants."""
    axes, population = assumptions.rates.axes, assumptions.rates.population
    shape, (each, which) = conditions.levels["jobs"].shape, assumptions.state_rates()
    parents = np.arange(len(axes.sexes))[:, None] == 0

    def by_state(tables: Iterable[Floats]) -> Floats:
        return np.stack(list(tables), axis=-1)[..., which]

    by_age_group = {
        "fertility": by_state(x.fertility[:, None] * parents for x in each),
        "mortality": by_state(x.mortality for x in each),
        "emigration": by_state(x.emigration for x in each),
        "reviews": by_state(x.flows.leaving() for x in each) / assumptions.behaviour.move_share,
    }
    # Immigrants are like the residents who share their rates.
    people = by_state((population * (which == at)).sum(axis=-1) for at in range(len(each)))
    mix = ratio(population, people, assumptions.newborn_shares()[:, None, None] * len(each))
    levels = {
        **{name: values[:, :, axes.group_of_age] for name, values in by_age_group.items()},
        "immigration": axes.to_single_ages(by_state(x.immigrants for x in each) * mix),
        **{name: table.sum(axis=-1) for name, table in assumptions.changes.items()},
    }
    levels = {name: np.broadcast_to(values, shape) for name, values in levels.items()}
    return replace(conditions, levels={**conditions.levels, **levels})


def with_feedback(
    conditions: Conditions, population: Floats, base_population: Floats, behaviour: Behaviour
) -> Conditions:
    """Crowding, measured by each region's share of the system against its base-year share.

    Jobs, homes and amenities are taken to keep pace with the system as a whole (ours).
    """
    working = slice(behaviour.working_age, behaviour.retirement_age)
    workers = _crowding(population[:, :, working], base_population[:, :, working], (1, 2))
    people = _crowding(population, base_population, (1, 2, 3))

    def crowded(of: Conditions) -> Conditions:
        levels = dict(of.levels)
        levels["jobs"] = levels["jobs"] / workers
        levels["living_cost"] = levels["living_cost"] * people**behaviour.cost_elasticity
        for name in AMENITIES:
            levels[name] = levels[name] / people**behaviour.amenity_elasticity
        later = {years: crowded(left) for years, left in of.later.items()}
        return replace(of, levels=levels, later=later)

    return crowded(conditions)


def _crowding(now: Floats, base: Floats, over: tuple[int, ...]) -> Floats:
    now, base = now.sum(axis=over, keepdims=True), base.sum(axis=over, keepdims=True)
    return ratio(now * base.sum(axis=0), base * now.sum(axis=0), 1).clip(
        1 / _MOST_CROWDING, _MOST_CROWDING
    )
