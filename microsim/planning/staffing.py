"""Stage 3 again, with each subregion's labour limited to what it can be supplied with."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.numbers import ratio
from microsim.planning.balance import Balance, best_balance
from microsim.planning.constraints import (
    CONSUMPTION,
    labour_limits,
    regional_constraints,
    use_of,
)
from microsim.planning.cycle import Cycle
from microsim.planning.production import Activity, Production
from microsim.planning.programme import Constraint, maximise
from microsim.planning.requirement import Requirement, required_by
from microsim.planning.strategy import pooled_constraints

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
    drawn = {(_DRAWN, cell): -1.0 for cell in np.ndindex(offered.shape) if offered[cell] > 0}
    labour = labour_limits(production, activities, unaided + short, drawn)
    most = [
        Constraint("workers offered", "ours", {(_DRAWN, cell): 1.0}, "at most", offered.item(cell))
        for _, cell in drawn
    ]
    balance = best_balance(
        "The plan that can be staffed",
        production,
        activities,
        [*fixed, *labour],
        ties=[drawn, use_of("labour", activities)],
        unreported=most,
    )
    return Revision(required_by(production, balance, parameters), balance, unstaffable)


def free_consumption(
    production: Production, activities: Sequence[Activity], workers: Floats
) -> float:
    """The most consumption if these workers (qualification,) could be put anywhere."""
    constraints = list(pooled_constraints(production, activities, workers))
    return maximise("The plan with labour free to move", {CONSUMPTION: 1.0}, constraints).objective


def _least_shortage(
    production: Production, activities: Sequence[Activity], fixed: list[Constraint], limits: Floats
) -> tuple[Floats, tuple[Constraint, ...]]:
    """The fewest workers past the limits that the plan's minimums need, and those minimums."""
    short = np.zeros(limits.shape)
    minimums = [each for each in fixed if each.limit * (1 if each.sense == "at least" else -1) > 0]
    if not minimums:
        return short, ()
    aim = {(_SHORT, cell): -1.0 for cell in np.ndindex(limits.shape)}
    labour = labour_limits(production, activities, limits, aim)
    solution = maximise("The plan's minimums", aim, [*fixed, *labour])
    if -solution.objective < _ROUNDING:
        return short, ()
    for _, cell in aim:
        short[cell] = solution.values[_SHORT, cell]
    priced = [outcome.constraint for outcome in solution.outcomes if outcome.shadow_price]
    return short + _ROUNDING, tuple(each for each in priced if each in minimums)
