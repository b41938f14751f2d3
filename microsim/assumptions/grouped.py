"""A year's hazards as rates by age group, so that Rogers can follow a scenario."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from microsim.assumptions.calibration import Calibration
from microsim.assumptions.course import Course
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.migration.choice import move_probabilities
from microsim.numbers import ratio


def grouped_rates(model: Calibration, year: int, people: Floats) -> Rates:
    """Means over `people` (region, sex, single age, qualification), without the multipliers."""
    rates, axes = model.assumed(year).rates, model.axes
    if not (model.policy or model.parameters.behaviour.feedback):
        return rates
    levels, weights = model.conditions(year, people).levels, people + 1e-9
    weights /= axes.to_groups(weights.sum(axis=-1))[:, :, axes.group_of_age, None]

    def mean(name: str) -> Floats:
        return axes.to_groups((levels[name] * weights).sum(axis=-1))

    choice, migration = model.hazards(year, people).choice, rates.migration
    if choice.changed:
        migration, reviews = np.zeros_like(migration), levels["reviews"] * weights
        for age, group in enumerate(axes.group_of_age):
            chances = move_probabilities(choice, np.array([age]))[:, 0]
            migration[..., group] += np.einsum("osq,sqod->ods", reviews[:, :, age], chances)
    return replace(
        rates,
        fertility=mean("fertility")[:, 0],
        mortality=mean("mortality"),
        migration=migration,
        emigration=mean("emigration"),
        immigrants=axes.to_groups(levels["immigration"].sum(axis=-1)),
    )


def scenario_rates(model: Calibration, years: int) -> tuple[Rates, ...]:
    """Each year's, in whole steps. Each age keeps the base year's mix of qualifications."""
    rates, feedback = model.parameters.rates, model.parameters.behaviour.feedback
    base = rates.population
    mix = ratio(base, base.sum(axis=-1, keepdims=True), 1 / base.shape[-1])

    @lru_cache
    def fixed(elapsed: int) -> Rates:
        return grouped_rates(model, rates.base_year + elapsed, model.base_population)

    def given(elapsed: int, opening: Floats, _: Floats) -> Rates:
        if not feedback:
            return fixed(elapsed)
        people = rates.axes.to_single_ages(opening[..., None] * mix)
        return grouped_rates(model, rates.base_year + elapsed, people)

    return Course(rates, given).ahead(years)
