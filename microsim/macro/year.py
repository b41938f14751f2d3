"""One year's hazards and choices: all that the agents and their expected values are told."""

from typing import NamedTuple

import numpy as np

from microsim.data.axes import Floats, Integers
from microsim.data.flow_tables import FlowTable
from microsim.migration.choice import MoveChoice

BEFORE_BIRTHDAY, AFTER_BIRTHDAY = 0, 1


class Year(NamedTuple):
    number: int
    events: tuple[int, ...]  # the kind that each process leads to
    # Per person-year: (region, sex, qualification, cohort, side of the birthday, process).
    # Cohorts are indexed as in `Trajectory`.
    rates: Floats
    outcomes: Floats  # of each process that changes a trait: (process, region, sex, age, from, to)
    sex_shares: Floats  # of births: (region, sex)
    # Of births: (region, the mother's qualification, the child's). The mother's axis has length 1
    # where children inherit nothing.
    qualification_shares: Floats
    immigrants: Floats  # people a year: (region, sex, single age, qualification)
    choice: MoveChoice

    @property
    def year(self) -> int:
        return self.number

    def incentive_cost(self, moves: FlowTable, residents: Floats) -> Floats:
        """The year's payments by region, from `moves` (segment, origin, destination).

        A mover is paid once. A planner cannot see who is thinking of leaving, so the yearly sum
        for staying goes to all eligible `residents`.
        """
        now = self.choice.now
        retention = (now.yearly_sum * residents).sum(axis=(1, 2, 3))
        if isinstance(moves, np.ndarray):
            return (moves * now.incentive).sum(axis=(0, 1)) + retention
        paid = (at for at in range(len(moves)) if now.incentive[at].any())
        lists = (moves[at].listed().weighted(now.incentive, np.array(at)) for at in paid)
        return retention + sum(payments.arrivals() for payments in lists)


def cohort_ages(open_age: int) -> Integers:
    """The single age of each (cohort, side of the birthday)."""
    return (np.arange(open_age + 2)[:, None] + [-1, 0]).clip(0, open_age)
