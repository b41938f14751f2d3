"""The migration that meets a region's goal for its net migration, population or dwellings (ours).

Each goal has one factor. It multiplies the rates of moves into the region and its immigrants, and
divides its rates of moves out and of emigration. So the migrants keep their ages and origins.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microsim.assumptions.goals import NET_MIGRATION, STOCKS, Goal, Patterns
from microsim.assumptions.vital import with_net_migration
from microsim.data.axes import Floats
from microsim.data.flow_tables import flows_of
from microsim.data.rates import Rates
from microsim.limits import MAX_RATE
from microsim.numbers import ratio

STRONGEST = 20.0  # the largest factor on a flow
_OPENED = 0.02  # share of its people that a closed nation gains a year, for a log factor of 1


class MigrationGoals:
    """One year's goals for migration, and the factors found for them so far.

    Attributes:
        net: The nation's net migration, where a goal fixes it. It needs no factor.
        goals: The other goals.
        members: 1 for each region that a goal covers, as (goal, region).
        values: The logarithm of each goal's factor. It begins at that of `start`, the year before.
    """

    def __init__(self, goals: Sequence[Goal], regions: int, start: "MigrationGoals | None") -> None:
        nets = {goal.region: goal.value for goal in goals if goal.column == NET_MIGRATION}
        self.net = nets.pop(regions, sum(nets.values()) if len(nets) == regions else None)
        self.goals = [
            goal
            for goal in goals
            if goal.column in STOCKS or (goal.column == NET_MIGRATION and goal.region < regions)
        ]
        places = np.array([goal.region for goal in self.goals], dtype=int)
        self.national = places == regions
        self.members = 1.0 * ((places[:, None] == np.arange(regions)) | self.national[:, None])
        self.stock = np.array([goal.column in STOCKS for goal in self.goals], dtype=bool)
        before = dict(zip((g.key for g in start.goals), start.values, strict=True)) if start else {}
        self.values: Floats = np.array([before.get(goal.key, 0.0) for goal in self.goals])
        self._opens = False  # whether a nation with no external flows must be given some

    def applied(self, rates: Rates, lived: Floats, patterns: Patterns) -> Rates:
        """The rates under the present factors."""
        if self.net is not None:
            rates = with_net_migration(rates, self.net, lived, patterns)
        if not self.goals:
            return rates
        self._opens = bool(self.national.any()) and not (
            rates.immigrants.any() or rates.emigration.any()
        )
        factor = np.exp(self.values @ self.members)[:, None, None]
        rates = replace(
            rates,
            migration=flows_of(rates.flows.scaled(1 / factor, factor)).capped(MAX_RATE),
            emigration=np.minimum(rates.emigration / factor, MAX_RATE),
            immigrants=rates.immigrants * factor,
        )
        net = _OPENED * lived.sum() * (self.values @ self.national) if self._opens else self.net
        return rates if net is None else with_net_migration(rates, net, lived, patterns)

    def totals(self, people: Floats) -> Floats:
        """What people (region, sex, age) add to each goal."""
        counted = (people if goal.weights is None else people * goal.weights for goal in self.goals)
        return np.array(
            [x.sum(axis=(1, 2)) @ m for x, m in zip(counted, self.members, strict=True)]
        )

    def correct(self, gaps: Floats, rates: Rates, lived: Floats, patterns: Patterns) -> Floats:
        """A Newton step towards closing the gaps. Returns how much of each it should close."""
        flows = np.asarray(rates.flows.between(lived))
        flows = flows + flows.T
        external = rates.immigrants + rates.emigration * lived
        abroad = external.sum(axis=(1, 2))
        gained = np.diag(flows.sum(axis=1) + abroad) - flows  # by each region, per log factor
        if self.net is not None or self._opens:  # what one gains from abroad, the others lose
            scaled = rates.immigrants.sum(axis=(1, 2)) if rates.immigrants.any() else abroad
            gained -= np.outer(ratio(scaled, scaled.sum()), abroad)
        gained = gained @ self.members.T
        movers = rates.flows.arrivals(lived) + external
        movers += rates.flows.leaving() * lived + 1e-9 * lived * patterns.migrants
        if self._opens:
            gained[:, self.national] = _OPENED * lived.sum(axis=(1, 2))[:, None]
        # What one more migrant adds to each goal: a whole person, or part of a household.
        worth = ratio(self.totals(movers), self.members @ movers.sum(axis=(1, 2)))
        slopes = worth[:, None] * (self.members @ gained)
        step = np.linalg.lstsq(slopes, gaps, rcond=1e-10)[0].clip(-1, 1)
        before = self.values
        self.values = (before + step).clip(-np.log(STRONGEST), np.log(STRONGEST))
        return slopes @ (self.values - before)
