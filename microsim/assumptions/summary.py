"""A scenario's changes to summary figures, such as total fertility, as yearly rates.

Changes apply in order, so each starts from the figure that the earlier ones have made. A region's
figure after a national change is known only once that change has been turned into rates. So the
changes are met in rounds, and a change waits for the rounds of those that move its figure.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.bounds import implausible
from microsim.assumptions.goals import (
    BY_MIGRATION,
    EXPECTANCY,
    STOCKS,
    Goal,
    expectancy_columns,
    stacked,
)
from microsim.assumptions.grouped import feedback_on_rates
from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.assumptions.reuse import once_per_baseline
from microsim.assumptions.solver import RateSolver
from microsim.assumptions.targets import Target
from microsim.data.assembly.traits import ASSUMED_HEADSHIP
from microsim.data.rates import Rates
from microsim.errors import InputError


def feedback_moves_goals(assumptions: Assumptions) -> bool:
    """Whether crowding would take the baseline off a figure that it must meet by migration."""
    goals = (goal for year in assumptions.goals for goal in year)
    return assumptions.behaviour.feedback and any(goal.column in BY_MIGRATION for goal in goals)


class SummaryChanges:
    """The baseline's rates, with the changes of `targets`, of which there may be none.

    With feedback, the baseline's own goals are met again first, since its rates were found without.
    """

    def __init__(self, targets: Sequence[Target], parameters: Assumptions) -> None:
        self._assumptions = assumptions = parameters
        base, patterns = assumptions.rates, assumptions.patterns
        if (headship := patterns.headship) is None:
            headship = ASSUMED_HEADSHIP[np.array(base.axes.ages) + base.axes.width // 2]
        self._weights = {"population": np.ones(1), "dwellings": headship}
        self._rounds = _rounds(targets)
        again = feedback_moves_goals(assumptions)
        moving = again or any(target.change.what in BY_MIGRATION for target in targets)
        crowded = moving and assumptions.behaviour.feedback
        feedback = feedback_on_rates(assumptions) if crowded else None
        solver = partial(RateSolver, base, patterns=patterns, feedback=feedback)
        # Round k starts from the rates of solver k, and solver k + 1 meets it.
        baseline = HazardSchedule(assumptions)
        self._solvers = [_with_feedback(baseline) if again else solver(assumptions.rates_in)]
        for number in range(len(self._rounds)):
            self._solvers.append(solver(self._solvers[-1].nearest, partial(self._goals, number)))
        self.course = self._solvers[-1]  # the name that an earlier release gave it

    def rates(self, elapsed: int) -> Rates:
        """Refuses a year in which any change is out of reach."""
        return [solver.rates(elapsed) for solver in self._solvers][-1]

    def steps(self, elapsed: int) -> Iterator[tuple[Target, float, Goal]]:
        """Each change that acts in a year, with the figure before it and the goal that it sets."""
        for number in range(len(self._rounds)):
            yield from self._round_steps(number, elapsed)

    def _round_steps(self, number: int, elapsed: int) -> Iterator[tuple[Target, float, Goal]]:
        rates, start = self._assumptions.rates, self._solvers[number]
        year, nation = rates.base_year + elapsed, len(rates.axes.regions)
        acting = [t for t in self._rounds[number] if t.change.weight(year, rates.base_year)]
        if not acting:
            return
        figures, people = start.figures(elapsed), start.lived(elapsed).sum()
        for stock in {target.change.what for target in acting}.intersection(STOCKS):
            counted = (start.closing(elapsed) * self._weights[stock]).sum(axis=(1, 2))
            figures[stock] = np.append(counted, counted.sum())
        for target in acting:
            change, columns = target.change, [target.change.what]
            if change.what == EXPECTANCY:
                sexes = target.people.any(axis=(1, 2))
                columns = np.array(expectancy_columns(rates.axes.sexes))[sexes].tolist()
            regions = [nation] if _is_national(target) else np.flatnonzero(target.regions).tolist()
            for column, region in product(columns, regions):
                before = float(figures[column][region])
                after = float(change.applied(before, change.weight(year, rates.base_year)))
                if problem := implausible(column, after, people):
                    raise InputError(f"{target.place}: in {year}, {problem}")
                figures[column][region] = after
                weights, relative = self._weights.get(column), change.value is None
                yield target, before, Goal(column, region, after, target.place, weights, relative)

    def _goals(self, number: int, elapsed: int) -> list[Goal]:
        """Those of one round, with the earlier rounds' that still hold."""
        own = {goal.key: goal for _, _, goal in self._round_steps(number, elapsed)}
        earlier = self._goals(number - 1, elapsed) if number else []
        return stacked(earlier, list(own.values()), len(self._assumptions.rates.axes.regions))


@once_per_baseline
def _with_feedback(baseline: HazardSchedule) -> RateSolver:
    """The baseline's goals, met with feedback. A plan tries a hundred policies on one baseline."""
    given = baseline.parameters
    feedback = feedback_on_rates(given)
    solver = RateSolver(given.rates, given.rates_in, given.goals_in, given.patterns, feedback)
    solver.nearest(len(given.goals) - 1)  # all of it now, since threads may share it
    return solver


def _is_national(target: Target) -> bool:
    return target.change.region is None or len(target.regions) == 1


def _rounds(targets: Sequence[Target]) -> list[list[Target]]:
    """Each change, in the first round that comes after all those on which it builds."""

    def builds_on(earlier: Target, later: Target) -> bool:
        if earlier.change.what == later.change.what:
            return _is_national(earlier) != _is_national(later)
        return earlier.change.what in STOCKS or later.change.what in STOCKS

    placed: list[tuple[Target, int]] = []
    for target in targets:
        shared = ((x, number) for x, number in placed if (x.regions & target.regions).any())
        placed.append((target, max((n + builds_on(x, target) for x, n in shared), default=0)))
    numbers = sorted({number for _, number in placed})
    return [[target for target, number in placed if number == each] for each in numbers]
