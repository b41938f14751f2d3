"""Population groups, such as nationalities: a trait whose states each have their own rates."""

from dataclasses import replace

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.component import Component, OwnTrait
from microsim.assumptions.own import with_trait
from microsim.data.rates import GROUP, GROUP_CHANGE, Rates, of_groups


class Groups(Component):
    """Puts `Rates.groups` on the axis of states, where its trait follows the qualification."""

    def declare(self, assumptions: Assumptions) -> Assumptions:
        groups = assumptions.rates.groups
        assert groups
        even = [1 / len(groups.names)] * len(groups.names)  # the tables replace these shares
        found = with_trait(assumptions, OwnTrait(GROUP, groups.names, even, inherited=True))
        people = np.moveaxis(groups.people, 0, -1).reshape(found.rates.population.shape)
        found = replace(found, rates=replace(found.rates, population=people))
        return self._with_tables(found, found.rates)

    def during(self, assumptions: Assumptions, year: int) -> Assumptions:
        rates = assumptions.rates_in(year - assumptions.rates.base_year)
        return assumptions if rates is assumptions.rates else self._with_tables(assumptions, rates)

    def state_rates(self, assumptions: Assumptions) -> tuple[str, list[Rates]]:
        return GROUP, of_groups(assumptions.rates)

    def _with_tables(self, assumptions: Assumptions, rates: Rates) -> Assumptions:
        """With the changes of group and the inheritance of those `rates`."""
        axes, groups, changes = assumptions.rates.axes, rates.groups, dict(assumptions.changes)
        assert groups and assumptions.inheritance is not None
        levels, count = len(axes.labels("qualification")), len(groups.names)
        later = len(axes.qualifications) // (levels * count)  # the states of a user's own traits
        if groups.changes is not None:
            table = groups.changes[:, :, axes.group_of_age]
            changes[GROUP_CHANGE] = np.kron(np.eye(levels), np.kron(table, np.eye(later)))
        shares = assumptions.inheritance.reshape(-1, *[levels, count, later] * 2)
        shares = np.einsum("rqmtQhT,rmc->rqmtQcT", shares, groups.inheritance)
        return replace(
            assumptions, changes=changes, inheritance=shares.reshape(assumptions.inheritance.shape)
        )
