"""The hazards that people face in a year, as rates by region, sex and age group.

The Rogers projection follows a scenario through these, and vital.csv sums them up.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.solver import Feedback, RateSolver
from microsim.data.axes import Axes, Floats
from microsim.data.flow_tables import Flows, weighted_sum
from microsim.data.rates import GROUP, GROUP_CHANGE, Rates, in_force, of_groups, pooled
from microsim.macro.processes import BIRTH, DEATH, EMIGRATION, PROCESSES, REVIEW
from microsim.macro.trajectory import Trajectory
from microsim.macro.year import AFTER_BIRTHDAY, Year
from microsim.migration.choice import move_chances, move_probabilities
from microsim.numbers import ratio


def departs_from_rates(calibration: Calibration) -> bool:
    """Whether a policy, feedback or a user's own risks make the hazards differ from the rates."""
    assumptions = calibration.parameters
    return bool(calibration.policy or assumptions.behaviour.feedback or assumptions.risks)


def grouped_rates(model: Calibration, year: int, people: Floats) -> Rates:
    """The year's hazards as means over `people` (region, sex, single age, qualification).

    The alignment's multipliers are left out: they only make up for the Rogers projection's steps.
    """
    rates, axes = model.assumed(year).rates, model.axes
    if not departs_from_rates(model):
        return rates
    hazards = (replace(model, alignment=None) if model.alignment else model).hazards(year, people)
    if not (rates.groups and model.parameters.has_groups):
        return _mean_rates(model, rates, hazards, people + 1e-9)
    members = axes.places(GROUP) == np.arange(len(rates.groups.names))[:, None]
    apart = (people + 1e-9) * members[:, None, None, None]
    each = [
        _mean_rates(model, x, hazards, own) for x, own in zip(of_groups(rates), apart, strict=True)
    ]
    lived, groups = axes.to_groups(apart.sum(axis=-1)), rates.groups
    if GROUP_CHANGE in (names := list(model.parameters.changes)):
        at = names.index(GROUP_CHANGE)
        rate = hazards.rates[..., :-1, AFTER_BIRTHDAY, len(PROCESSES) + at].swapaxes(2, 3)
        events = np.einsum("grsaq,rsaqh->rsagh", apart * rate, hazards.outcomes[at] @ members.T)
        changes = axes.to_groups(events, axis=2) / np.moveaxis(lived, 0, -1)[..., None]
        groups = replace(groups, changes=changes)
    return pooled(replace(rates, groups=groups), lived, each)


def _mean_rates(model: Calibration, rates: Rates, hazards: Year, people: Floats) -> Rates:
    """Over the states that have any `people`, and in place of their `rates`."""
    axes = model.axes
    weights = people / axes.to_groups(people.sum(axis=-1))[:, :, axes.group_of_age, None]

    def weighted(process: int) -> Floats:
        return hazards.rates[..., :-1, AFTER_BIRTHDAY, process].swapaxes(2, 3) * weights

    def mean(process: int) -> Floats:
        return axes.to_groups(weighted(process).sum(axis=-1))

    migration, reviews = rates.migration, weighted(REVIEW)
    if hazards.choice.changed and hazards.choice.is_sparse:
        migration = _by_age_group(move_chances(hazards.choice).scaled(reviews), axes)
    elif hazards.choice.changed:
        migration = np.zeros(migration.shape)
        for age, group in enumerate(axes.group_of_age):
            chances = move_probabilities(hazards.choice, np.array([age]))[:, 0]
            migration[..., group] += np.einsum("osq,sqod->ods", reviews[:, :, age], chances)
    elif model.parameters.risks:  # people keep their destinations, and move more or less often
        moving = mean(REVIEW) * hazards.choice.move_share
        migration = rates.flows.scaled(ratio(moving, rates.flows.leaving()))
    return replace(
        rates,
        fertility=mean(BIRTH)[:, 0],
        mortality=mean(DEATH),
        migration=migration,
        emigration=mean(EMIGRATION),
        immigrants=axes.to_groups((hazards.immigrants * (people > 0)).sum(axis=-1)),
    )


def _by_age_group(moves: Flows, axes: Axes) -> Flows:
    """Sum the cells (sex, single age, qualification) into (sex, age)."""
    parts = []
    for offset, qualification in np.ndindex(axes.width, moves.shape[-1]):
        ages = np.array(axes.ages) + offset
        part = moves.at(np.s_[:, ages.clip(max=axes.open_age), qualification])
        parts.append(part.scaled(ages <= axes.open_age))
    return weighted_sum(parts, [1.0] * len(parts))


def scenario_rates(model: Calibration, years: int) -> tuple[Rates, ...]:
    """Each year's `grouped_rates` along the Rogers projection, in whole steps."""
    rates, feedback = model.parameters.rates, model.parameters.behaviour.feedback

    @lru_cache
    def fixed(elapsed: int) -> Rates:
        return grouped_rates(model, rates.base_year + elapsed, model.base_population)

    def given(elapsed: int, opening: Floats, _: Floats) -> Rates:
        if not feedback:
            return fixed(elapsed)
        return grouped_rates(model, rates.base_year + elapsed, _in_detail(rates, opening))

    return RateSolver(rates, given).ahead(years)


def mean_rates_along(calibration: Calibration, expected: Trajectory) -> tuple[Rates, ...]:
    """Each year's rates as means over the states of the `expected` people, whose shares change."""
    rates = calibration.parameters.rates
    opening = enumerate(expected.population[:-1], start=rates.base_year)
    return tuple(in_force(rates, [grouped_rates(calibration, *each)], 0) for each in opening)


def each_year(rates: Rates, ahead: Sequence[Rates]) -> tuple[Rates, ...]:
    """The rates in force from the base year on. The last hold for all later years."""
    return tuple(in_force(rates, ahead, elapsed) for elapsed in range(len(ahead) or 1))


def yearly_rates(model: Calibration, years: int) -> tuple[Rates, ...]:
    """The rates that a run follows in each year, with any scenario or feedback."""
    ahead = scenario_rates(model, years) if departs_from_rates(model) else model.parameters.ahead
    return each_year(model.parameters.rates, ahead)


def feedback_on_rates(assumptions: Assumptions) -> Feedback:
    """A function that gives the rates of moving which crowding makes of any others."""
    base, trial = assumptions.rates, Calibration(replace(assumptions, risks={}))

    def crowded(elapsed: int, rates: Rates, opening: Floats) -> Rates:
        trial.summary_rates = lambda _: rates
        found = grouped_rates(trial, base.base_year + elapsed, _in_detail(base, opening))
        return replace(rates, migration=found.migration)

    return crowded


def _in_detail(rates: Rates, people: Floats) -> Floats:
    """By single age and qualification. Each age keeps the base year's mix of qualifications."""
    base = rates.population
    mix = ratio(base, base.sum(axis=-1, keepdims=True), 1 / base.shape[-1])
    return rates.axes.to_single_ages(people[..., None] * mix)
