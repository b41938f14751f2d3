"""Stage 3 again, with each subregion's labour limited to what it can be supplied with."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.numbers import ratio
from microsim.planning.balance import Balance, best_balance
from microsim.planning.constraints import (
    CONSUMPTION,
    labour_terms,
    regional_constraints,
    use_of,
)
from microsim.planning.cycle import Cycle
from microsim.planning.production import Activity, Production
from microsim.planning.programme import Constraint, maximise
from microsim.planning.requirement import Requirement, required_by
from microsim.planning.strategy import pooled_labour

_DRAWN, _SHORT = "drawn", "short"
_ROUNDING = 1e-6  # workers


@dataclass(frozen=True)
class Revision:
    """A version of the plan."""

    requirement: Requirement
    balance: Balance | None  # None if the cycle began at stage 4
    # The plan's own minimums that call for more workers than can be had.
    unstaffable: tuple[Constraint, ...] = ()


def revise(cycle: Cycle, parameters: Assumptions, unaided: Floats, offered: Floats) -> Revision:
    """The best plan for the workers who come `unaided`, and for as few as it needs of those whom
    measures could bring. Both are (subregion, qualification)."""
    if cycle.optimisation is None:
        first = cycle.expectation.requirement
        jobs = np.minimum(first.jobs, unaided + offered)
        tightness = ratio(jobs, first.workforce.supply, 1)
        return Revision(replace(first, jobs=jobs, jobs_per_worker=tightness), None)
    production, activities = cycle.optimisation.production, cycle.optimisation.sectors.adopted
    fixed = regional_constraints(production, activities)
    short, unstaffable = _least_shortage(production, activities, fixed, unaided + offered)
    labour = list(_limits(production, activities, unaided + short, _DRAWN, offered > 0))
    cells = [cell for cell in np.ndindex(offered.shape) if offered[cell] > 0]
    most = [
        Constraint("workers offered", "ours", {(_DRAWN, cell): 1.0}, "at most", offered.item(cell))
        for cell in cells
    ]
    balance = best_balance(
        "The plan that can be staffed",
        production,
        activities,
        [*fixed, *labour],
        ties=[{(_DRAWN, cell): -1.0 for cell in cells}, use_of("labour", activities)],
        unreported=most,
    )
    return Revision(required_by(production, balance, parameters), balance, unstaffable)


def free_consumption(
    production: Production, activities: Sequence[Activity], workers: Floats
) -> float:
    """The most consumption if these workers (qualification,) could be put anywhere."""
    constraints = [
        *regional_constraints(production, activities),
        *pooled_labour(production, activities, workers),
    ]
    return maximise("The plan with labour free to move", {CONSUMPTION: 1.0}, constraints).objective


def _limits(
    production: Production,
    activities: Sequence[Activity],
    limits: Floats,
    extra: str,
    where: np.ndarray,
) -> Iterator[Constraint]:
    """Jobs are at most the limit, plus a variable named `extra` in the cells `where`."""
    for cell, name, terms in labour_terms(production, activities):
        if terms:
            terms = {**terms, (extra, cell): -1.0} if where[cell] else terms
            yield Constraint(name, "11g", terms, "at most", limits[cell])


def _least_shortage(
    production: Production, activities: Sequence[Activity], fixed: list[Constraint], limits: Floats
) -> tuple[Floats, tuple[Constraint, ...]]:
    """The fewest workers past the limits that the plan's minimums need, and those minimums."""
    short = np.zeros(limits.shape)
    minimums = [each for each in fixed if each.limit * (1 if each.sense == "at least" else -1) > 0]
    if not minimums:
        return short, ()
    labour = _limits(production, activities, limits, _SHORT, short == 0)
    aim = {(_SHORT, cell): -1.0 for cell in np.ndindex(limits.shape)}
    solution = maximise("The plan's minimums", aim, [*fixed, *labour])
    if -solution.objective < _ROUNDING:
        return short, ()
    for _, cell in aim:
        short[cell] = solution.values[_SHORT, cell]
    priced = [outcome.constraint for outcome in solution.outcomes if outcome.shadow_price]
    return short + _ROUNDING, tuple(each for each in priced if each in minimums)
