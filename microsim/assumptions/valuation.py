"""What a year's conditions are worth to a person of each age.

A change may end, or be for some ages only, and is valued for the years in which a person will have
it. So the future is cut into spells between announced ends, and life into bands of ages that are
treated alike. Within one spell and band nothing changes, and the gain function applies as it is.
"""

from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.conditions import Conditions
from microsim.data.axes import Floats
from microsim.data.dataset import ECONOMY_COLUMNS
from microsim.migration.behaviour import Behaviour
from microsim.migration.choice import Prospects
from microsim.migration.economy import GROWS, in_real_terms
from microsim.migration.gain import (
    Window,
    annuity,
    annuity_within,
    decision_ages,
    value_parts,
    years_ahead,
)

JOB_PULL = (
    "job_pull"  # the level that `microsim.assumptions.jobs` adds: a factor on movers' earnings
)


def prospects(conditions: Conditions, assumptions: Assumptions) -> Prospects:
    parts = place_parts(conditions, assumptions)
    between = ~np.eye(conditions.incentive.shape[-1], dtype=bool)
    return Prospects(
        np.ascontiguousarray(parts["earnings"] + parts["living_cost"] + parts["amenities"]),
        conditions.segment,
        np.ascontiguousarray(conditions.move_cost),
        np.ascontiguousarray(conditions.incentive * between),
        *_retention(conditions, assumptions),
    )


def place_parts(conditions: Conditions, assumptions: Assumptions) -> dict[str, Floats]:
    """The terms of V, each (region, sex, single age, qualification)."""
    rates, economy, behaviour = assumptions.rates, assumptions.economy, assumptions.behaviour
    base = {name: values[:, None, None] for name, values in economy.columns.items()}
    people = rates.axes.to_single_ages(rates.population)
    ages = decision_ages(rates, behaviour)[:, None]
    parts: dict[str, Floats] = {}
    grown: dict[str, Floats | float] = dict.fromkeys(GROWS, 0.0)
    for start, end, spell in _spells(conditions):
        felt = felt_economy(spell, behaviour, spell.levels.get(JOB_PULL, 1.0))
        columns = in_real_terms(felt, base, people)
        if start:  # the growth of earlier spells stays, in place of this one's over those years
            for growth, money in GROWS.items():
                columns[money] = columns[money] * np.exp(grown[growth] - start * columns[growth])
        for band, window in _bands(columns.values(), start, end):
            alike = {name: values[:, :, band] for name, values in columns.items()}
            for name, part in value_parts(alike, economy, behaviour, ages, window).items():
                parts[name] = parts.get(name, 0) + part
        if end < np.inf:
            grown = {name: past + (end - start) * columns[name] for name, past in grown.items()}
    return parts


def _retention(conditions: Conditions, assumptions: Assumptions) -> tuple[Floats, Floats]:
    """c_pp, the worth of the sums left to pay for staying; and this year's sum.

    That sum is the lifelong annuity of the grant's amount.
    """
    behaviour = assumptions.behaviour
    living = years_ahead(decision_ages(assumptions.rates, behaviour), behaviour)[:, None]
    lifelong = annuity(living, behaviour.discount_rate)
    worth = np.zeros(conditions.levels["income"].shape)
    for start, end, spell in _spells(conditions):
        amounts = _for_staying(spell)
        for band, window in _bands([amounts], start, end) if amounts.any() else ():
            left = annuity_within(window, living, behaviour.discount_rate)
            worth += amounts[:, :, band] * (left / lifelong)
    return worth, np.ascontiguousarray(_for_staying(conditions) / lifelong)


def felt_economy(
    conditions: Conditions, behaviour: Behaviour, pull: Floats | float = 1.0
) -> dict[str, Floats]:
    """The economy as people meet it. Jobs raise the chance of work, and past 1 they raise pay."""
    levels = conditions.levels
    demand = levels["job_probability"] * levels["jobs"] ** behaviour.job_elasticity * pull
    felt = {"job_probability": demand.clip(max=1), "income": levels["income"] * demand.clip(min=1)}
    return {name: levels[name] for name in ECONOMY_COLUMNS} | felt


def _spells(conditions: Conditions) -> Iterator[tuple[float, float, Conditions]]:
    spells: Mapping[int, Conditions] = {0: conditions, **conditions.later}
    for start, end in zip(sorted(spells), [*sorted(conditions.later), np.inf], strict=True):
        yield start, end, spells[start]


def _bands(arrays: Iterable[Floats], start: float, end: float) -> Iterator[tuple[slice, Window]]:
    """An age that stands for each band, and when in the spell each single age will be in it."""
    differs = np.any([np.diff(values, axis=2).any(axis=(0, 1, 3)) for values in arrays], axis=0)
    ages = np.arange(len(differs) + 1.0)[:, None]
    for first, past in pairwise([0, *np.flatnonzero(differs) + 1, np.inf]):
        window = (first - ages).clip(start, end), (past - ages).clip(start, end)
        yield slice(first, first + 1), window


def _for_staying(conditions: Conditions) -> Floats:
    amounts = np.diagonal(conditions.incentive, axis1=1, axis2=2)
    by_person = amounts[conditions.segment].transpose(3, 0, 1, 2)
    return np.broadcast_to(by_person, conditions.levels["income"].shape)
