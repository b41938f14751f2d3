"""Stage 3: the strategic optimum, with labour free to move (Mihailov's equations 16 and 17)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microsim.planning.balance import Balance, prospective_balance
from microsim.planning.constraints import (
    CONSUMPTION,
    IMPORTS,
    labour_terms,
    regional_constraints,
    trade_terms,
)
from microsim.planning.production import Activity, Production
from microsim.planning.programme import Constraint, maximise
from microsim.planning.settings import in_order

_SHORTAGE, _SURPLUS = "shortage", "surplus"


@dataclass(frozen=True)
class Strategy:
    balance: Balance
    held_in_place: Balance  # the optimum with the same techniques, if nobody moved


def optimise_strategy(production: Production, activities: Sequence[Activity]) -> Strategy:
    """The most final consumption in a fixed assortment.

    Among equals, the fewest workers short or spare in the subregions, then the least imports.
    """
    constraints = [
        *regional_constraints(production, activities),
        *_pooled_labour(production, activities),
    ]
    mismatches = list(_mismatches(production, activities))
    cells = np.ndindex(production.workforce.supply.shape)
    solution = maximise(
        "The strategic model (stage 3)",
        {CONSUMPTION: 1.0},
        [*constraints, *mismatches],
        ties=[
            {(kind, cell): -1.0 for cell in cells for kind in (_SHORTAGE, _SURPLUS)},
            trade_terms(production, IMPORTS, -1),
        ],
    )
    solution = replace(solution, outcomes=solution.outcomes[: len(constraints)])
    return Strategy(
        Balance.of(production, activities, solution), prospective_balance(production, activities)
    )


def _pooled_labour(production: Production, activities: Sequence[Activity]) -> Iterator[Constraint]:
    workforce, recruits = production.workforce, production.plan.labour.from_outside
    outside = in_order(recruits, workforce.qualifications, "qualification", "labour, from_outside")
    for column, limit in enumerate(workforce.supply.sum(axis=0) + outside):
        terms = {activity: float(activity.labour[column]) for activity in activities}
        name = f"labour in the region, {workforce.qualifications[column]}"
        yield Constraint(name, "16c", terms, "at most", limit)


def _mismatches(production: Production, activities: Sequence[Activity]) -> Iterator[Constraint]:
    """These limit nothing: they measure the moves, for the tie-break."""
    for cell, name, terms in labour_terms(production, activities):
        terms = {**terms, (_SHORTAGE, cell): -1.0, (_SURPLUS, cell): 1.0}
        yield Constraint(name, "17", terms, "exactly", production.workforce.supply[cell])
