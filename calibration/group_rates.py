"""Each population group's own rates, estimated from its rows just as the whole's are."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.flows import flow_period
from microsim.assumptions.base import Assumptions
from microsim.data.dataset import Dataset, Events
from microsim.data.observed import latest_year, observed_rates, rates_without_moves
from microsim.data.rates import TABLES, GroupRates, Rates, of_groups
from microsim.numbers import ratio


def group_datasets(dataset: Dataset) -> list[Dataset]:
    """Each group as a data set of its own, with the years that the whole's tables have.

    Only the tables that have groups mean anything in it. The others are there to make it complete.
    """
    assert dataset.groups
    whole, found = rates_without_moves(dataset), []
    filling = dict.fromkeys(TABLES) | {
        name: Events({min(getattr(dataset, name).by_year): getattr(whole, TABLES[name])}, True)
        for name in ("births", "deaths")
    }
    for group, people in enumerate(dataset.groups.population):
        tables: dict[str, Any] = dict(filling)
        for name, each in dataset.groups.tables.items():
            if known := getattr(dataset, name):
                by_year = {year: each[group].in_force(year) for year in known.by_year}
                tables[name] = replace(each[group], by_year=by_year)
        population = {year: people[year] for year in dataset.population}
        found.append(
            replace(dataset, population=population, groups=None, migration_inferred=False, **tables)
        )
    return found


def group_assumptions(assumptions: Assumptions) -> list[Assumptions]:
    """Each group's people and rates, as if it lived alone."""
    years = zip(*map(of_groups, (assumptions.rates, *assumptions.ahead)), strict=True)
    return [replace(assumptions, rates=first, ahead=tuple(ahead)) for first, *ahead in years]


def with_groups(rates: Rates, dataset: Dataset) -> Rates:
    """The whole's base-year rates, with each group's beside them."""
    assert dataset.groups
    groups, year, each = dataset.groups, rates.base_year, []
    for part in group_datasets(replace(dataset, base_year=year)):
        moves = None
        if part.migration and len(part.axes.regions) > 1:
            start = latest_year(part.migration.by_year, year)
            moves = flow_period(part, start, rates.smoothed).rates
        each.append(observed_rates(part, migration=moves))
    people = np.array([own.population for own in each])
    # Where nobody lives, immigrants of no stated group are like the region's people, or everyone.
    shares = np.array(1 / len(people))
    for over in ((1, 2, 3, 4), (2, 3, 4), (4,)):
        counts = people.sum(axis=over, keepdims=True)
        shares = ratio(counts, counts.sum(axis=0), shares)
    same = np.tile(np.eye(len(people)), (len(rates.axes.regions), 1, 1))
    found = GroupRates(
        groups.names,
        people,
        resident_shares=shares[..., 0],
        changes=groups.changes.in_force(year) if groups.changes else None,
        inheritance=groups.inheritance.in_force(year) if groups.inheritance else same,
    )
    return with_stated(replace(rates, groups=found), each, dataset)


def with_stated(rates: Rates, each: Sequence[Rates], dataset: Dataset) -> Rates:
    """Give the groups those of their rates in `each` whose tables have groups."""
    assert dataset.groups and rates.groups
    names = [TABLES[table] for table in dataset.groups.tables]
    own = {name: [getattr(group, name) for group in each] for name in names}
    reference = {name: getattr(rates, name) for name in names}
    return replace(rates, groups=replace(rates.groups, own=own, reference=reference))
