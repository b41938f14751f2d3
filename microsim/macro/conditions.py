"""The conditions of one year: what a scenario and feedback may change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from microsim.data.axes import Floats, Integers
from microsim.data.dataset import AMENITIES
from microsim.macro.parameters import Parameters
from microsim.migration.behaviour import Behaviour
from microsim.migration.gain import move_costs
from microsim.migration.graph import route_distances

# Feedback sees a region's share change by at most this factor, so an emptied region stays finite.
_MOST_CROWDING = 10.0
_ENTRY_AGES = slice(25, 40)  # the adults whose qualifications a region's children will have


@dataclass(frozen=True)
class Conditions:
    # The economy's columns, `jobs` (1 in the base year), the rates `fertility`, `mortality` and
    # `emigration`, and the count `immigration`: each (region, sex, single age, qualification).
    levels: Mapping[str, Floats]
    segment: Integers  # these three as in `Prospects`
    move_cost: Floats
    incentive: Floats
    # What will be left as each announced end passes, by the years from now until it does.
    later: Mapping[int, "Conditions"] = field(default_factory=dict)


def base_conditions(parameters: Parameters) -> Conditions:
    rates, axes = parameters.rates, parameters.rates.axes
    shape = axes.to_single_ages(rates.population).shape
    parents = np.arange(len(axes.sexes))[:, None] == 0
    by_group = {
        "fertility": rates.fertility[:, None] * parents,
        "mortality": rates.mortality,
        "emigration": rates.emigration,
    }
    mix = _shares(rates.population, entry_qualifications(parameters)[:, None, None])
    levels = {
        **{name: values[:, None, None] for name, values in parameters.economy.columns.items()},
        **{name: values[:, :, axes.group_of_age, None] for name, values in by_group.items()},
        "immigration": axes.to_single_ages(rates.immigrants[..., None] * mix),
        "jobs": np.ones(1),
    }
    costs = move_costs(route_distances(parameters.graph), parameters.behaviour)[None]
    return Conditions(
        levels={name: np.broadcast_to(values, shape) for name, values in levels.items()},
        segment=np.zeros(shape[1:], dtype=np.int64),
        move_cost=costs,
        incentive=np.zeros_like(costs),
    )


def entry_qualifications(parameters: Parameters) -> Floats:
    """The shares (region, qualification) from which newborns draw a qualification for life."""
    people = parameters.rates.axes.to_single_ages(parameters.rates.population)
    everyone = _shares(people.sum(axis=(0, 1, 2)), 1 / people.shape[-1])
    return _shares(people[:, :, _ENTRY_AGES].sum(axis=(1, 2)), everyone)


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
    above, below = now * base.sum(axis=0), base * now.sum(axis=0)
    ratio = np.divide(above, below, out=np.ones_like(above), where=below > 0)
    return ratio.clip(1 / _MOST_CROWDING, _MOST_CROWDING)


def _shares(counts: Floats, fallback: Floats | float) -> Floats:
    total = counts.sum(axis=-1, keepdims=True)
    return np.where(total > 0, counts / np.where(total > 0, total, 1), fallback)
