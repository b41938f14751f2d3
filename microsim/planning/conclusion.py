"""The plan that can be staffed, and how far it rests on the sensitivity of migration to gain."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache

from microsim.assumptions.scenario import Scenario
from microsim.planning.break_even import break_evens
from microsim.planning.cycle import Cycle
from microsim.planning.grants import Grant
from microsim.planning.offers import Lever, Trial
from microsim.planning.regulation import small_grants
from microsim.planning.rounds import Closed, Round, close_cycle, first_round
from microsim.planning.supply import Supply


@dataclass(frozen=True)
class Conclusion:
    first: Round
    first_supply: tuple[Supply, Supply]  # without stage 5's grants, and with them
    closed: Closed  # at the plan's own sensitivity
    alternatives: tuple[Closed, ...]  # at each sensitivity in rising order, its own included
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
    closed: dict[float, Closed] = {}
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
        trial = Trial(final.market, main.test, others, lever)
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
