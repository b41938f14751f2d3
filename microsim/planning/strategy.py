"""Stage 3: the strategic optimum, with labour free to move (Mihailov's equations 16 and 17)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Floats
from microsim.planning.balance import Balance, best_balance, prospective_balance
from microsim.planning.constraints import labour_terms, regional_constraints
from microsim.planning.production import Activity, Production
from microsim.planning.programme import Constraint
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
    workforce, recruits = production.workforce, production.plan.labour.from_outside
    outside = in_order(recruits, workforce.qualifications, "qualification", "labour, from_outside")
    cells = np.ndindex(workforce.supply.shape)
    balance = best_balance(
        "The strategic model (stage 3)",
        production,
        activities,
        list(pooled_constraints(production, activities, workforce.supply.sum(axis=0) + outside)),
        ties=[{(kind, cell): -1.0 for cell in cells for kind in (_SHORTAGE, _SURPLUS)}],
        unreported=list(_mismatches(production, activities)),
    )
    return Strategy(balance, prospective_balance(production, activities))


def pooled_constraints(
    production: Production, activities: Sequence[Activity], workers: Floats
) -> Iterator[Constraint]:
    """The region's, with these workers (qualification,) free to work anywhere in it."""
    yield from regional_constraints(production, activities)
    for column, limit in enumerate(workers):
        terms = {activity: float(activity.labour[column]) for activity in activities}
        name = f"labour in the region, {production.workforce.qualifications[column]}"
        yield Constraint(name, "16c", terms, "at most", limit)


def _mismatches(production: Production, activities: Sequence[Activity]) -> Iterator[Constraint]:
    """These limit nothing: they measure the moves, for the tie-break."""
    for cell, name, terms in labour_terms(production, activities):
        terms = {**terms, (_SHORTAGE, cell): -1.0, (_SURPLUS, cell): 1.0}
        yield Constraint(name, "17", terms, "exactly", production.workforce.supply[cell])
