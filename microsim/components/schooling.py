"""Schooling: people gain qualifications at the rates of the data set's `schooling` table."""

from dataclasses import replace

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.component import Component
from microsim.data.dataset import Events
from microsim.macro.processes import SCHOOLING
from microsim.numbers import ratio


class Schooling(Component):
    """A process that changes the qualification. Later tables are in `schooling_ahead`."""

    def __init__(self, table: Events | None = None) -> None:
        self._table = table

    def declare(self, assumptions: Assumptions) -> Assumptions:
        """Children are then born with the qualifications of the base year's infants."""
        if self._table is None:
            return assumptions
        rates = assumptions.rates
        table = self._table.in_force(rates.base_year)[:, :, rates.axes.group_of_age]
        people = rates.axes.to_single_ages(rates.population)
        infants = people[:, :, 0].sum(axis=1)
        everyone = infants.sum(axis=0) if infants.any() else people.sum(axis=(0, 1, 2))
        usual = ratio(everyone, everyone.sum(), 1 / len(everyone))
        newborns = ratio(infants, infants.sum(axis=-1, keepdims=True), usual)
        changes = {**assumptions.changes, SCHOOLING: table}
        return replace(assumptions, changes=changes, newborns=newborns)

    def during(self, assumptions: Assumptions, year: int) -> Assumptions:
        begun = [then for then in assumptions.schooling_ahead if then <= year]
        if not begun:
            return assumptions
        table = assumptions.schooling_ahead[max(begun)]
        states = np.eye(assumptions.changes[SCHOOLING].shape[-1] // table.shape[-1])  # of traits
        changes = {**assumptions.changes, SCHOOLING: np.kron(table, states).astype(float)}
        return replace(assumptions, changes=changes)
