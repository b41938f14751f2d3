"""The plan that can be staffed, and how far it rests on the sensitivity of migration to gain."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from math import nan, sqrt
from typing import TypeVar

from microsim.assumptions.scenario import Scenario
from microsim.planning.grants import Grant
from microsim.planning.offers import Lever, LeverTrial
from microsim.planning.regulation import small_grants
from microsim.planning.rounds import ClosedCycle, Cycle, Round, close_cycle, first_round
from microsim.planning.supply import Supply

Key = TypeVar("Key", bound=Hashable)

_MORE_TRIES = 5  # shared by all the grants
_NARROW = 1.1  # the ratio within which the lines from a bracket's two ends agree
_LARGEST = 10  # that `Behaviour` allows


@dataclass(frozen=True)
class Conclusion:
    first: Round
    first_supply: tuple[Supply, Supply]  # without stage 5's grants, and with them
    closed: ClosedCycle  # at the plan's own sensitivity
    alternatives: tuple[ClosedCycle, ...]  # at each sensitivity in rising order, its own included
    first_break_evens: Mapping[int, float]  # of stage 5's grants, by the subregion's position
    break_evens: Mapping[Lever, float]  # of the final plan's grants

    @property
    def cycle(self) -> Cycle:
        return self.closed.cycle

    @property
    def rounds(self) -> tuple[Round, ...]:
        return self.first, *self.closed.rounds

    @property
    def scenario(self) -> Scenario:
        """The final plan's conditions, grants and training."""
        return self.closed.final.supply.scenario


def conclude(cycle: Cycle, progress: Callable[[int, int], None] | None = None) -> Conclusion:
    """Close the cycle at the plan's own sensitivity and at each of `regulation.sensitivities`.

    Args:
        cycle: The first round.
        progress: Called with the number of sensitivities that are done, and their total.
    """
    first, unaided, supply = first_round(cycle)
    own = cycle.expectation.parameters.behaviour.sensitivity
    values = sorted({own, *cycle.plan.regulation.sensitivities})
    closed: dict[float, ClosedCycle] = {}
    for done, value in enumerate(values):
        if progress:
            progress(done, len(values))
        closed[value] = close_cycle(cycle, supply.workforce, value)
    alternatives, main = tuple(closed.values()), closed[own]

    def cover(lever: Lever, value: float) -> float:
        if value not in closed:
            closed[value] = close_cycle(cycle, main.final.supply.workforce, value, aided=False)
        final = closed[value].final
        others = {each: size for each, size in final.paid.items() if each != lever}
        trial = LeverTrial(final.market, main.test, others, lever)
        appraisal = trial.appraise(lever.floor) if trial.hopeful else None
        return appraisal.cover if appraisal else 0.0

    small = cache(lambda value: small_grants(cycle.expectation.at(value), cycle.plan.regulation))
    grants = [v.lever for v in main.verdicts if isinstance(v.lever.measure, Grant)]
    rows = [row for row, decision in enumerate(cycle.regulated.decisions) if decision.appraisal]
    instruments = [decision.grant.instrument for decision in cycle.regulated.decisions]
    return Conclusion(
        first,
        (unaided, supply),
        main,
        alternatives,
        break_evens(rows, lambda row, value: small(value)(row, instruments[row]), values),
        break_evens(grants, cover, values),
    )


def break_evens(
    grants: Iterable[Key], cover: Callable[[Key, float], float], sensitivities: Iterable[float]
) -> dict[Key, float]:
    """The sensitivity from which each grant passes the efficiency test, or NaN if there is none.

    A grant acts through its size times the sensitivity, so at twice the sensitivity the same
    migrants cost half as much. A very small grant's `cover(grant, sensitivity)`, which is
    `Appraisal.cover`, thus rises along a straight line, except that the unaided migration changes
    too. So we try `sensitivities` and a few more, and interpolate between the two where the cover
    passes 1. Past the highest we extrapolate.
    """
    cover, tried, grants = cache(cover), sorted({*sensitivities} - {0}), list(grants)
    if not tried:
        return dict.fromkeys(grants, nan)
    brackets = {}
    for grant in grants:
        passing = next((each for each in tried if cover(grant, each) >= 1), None)
        below = [each for each in tried if passing is None or each < passing]
        brackets[grant] = max(below, default=0.0), passing

    def doubt(grant: Key, low: float, high: float) -> tuple[float, float]:
        """How far the straight lines through the two ends disagree, and where to try next."""
        one = low / max(cover(grant, low), low / high)
        other = max(high / cover(grant, high), low)
        return max(one / other, other / one), sqrt(one * other)

    for _ in range(_MORE_TRIES):
        widths = [
            doubt(grant, low, high) for grant, (low, high) in brackets.items() if low and high
        ]
        width, middle = max(widths, default=(0, 0))
        if width < _NARROW:
            break
        for grant, (low, high) in brackets.items():
            if high and low < middle < high:
                brackets[grant] = (low, middle) if cover(grant, middle) >= 1 else (middle, high)

    def crossing(grant: Key, low: float, high: float | None) -> float:
        before = cover(grant, low) if low else 0.0
        if high is None:
            return low / before if before > low / _LARGEST else nan
        return low + (high - low) * (1 - before) / (cover(grant, high) - before)

    return {grant: crossing(grant, *bracket) for grant, bracket in brackets.items()}
