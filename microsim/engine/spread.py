"""Sampling variances from a single run, by the method of random groups.

Without feedback the founders' lines of descent are independent, so the variance of a total is the
number of groups times the variance between groups. One correction is needed. A cell's founders or
immigrants seldom divide evenly among the groups, and that unevenness is no part of the total's
variance. We subtract each group's entrants, in proportion to how many the cell still holds, and
add the variance of rounding the cell to whole people instead. Entrants are placed at the ages that
their table leads one to expect, and not at those that they drew, since that draw is real noise.
"""

from dataclasses import dataclass, field
from typing import Self

import numpy as np

from microsim.data.axes import Axes, Floats
from microsim.engine.records import GROUPS
from microsim.engine.tallies import YearCounts
from microsim.macro.statistics import (
    TOTALS,
    event_statistics,
    population_statistics,
    qualification_statistics,
    totals,
)
from microsim.macro.trajectory import next_ages


@dataclass
class Spread:
    """Running counts by group, in persons of the sample."""

    entrants: Floats  # (group, region, sex, single age that they would now have)
    rounding: Floats  # (region, sex, single age)
    totals: np.ndarray  # (group, TOTALS), up to the last check
    period: dict[str, np.ndarray] = field(default_factory=dict)  # `event_statistics` since then

    @classmethod
    def start(cls, axes: Axes, founders: YearCounts, rounding: Floats) -> Self:
        """`rounding` is by (region, sex, age)."""
        entrants = np.empty(founders.entrants.shape)
        for own, counted in zip(entrants, founders.entrants, strict=True):
            own[:] = axes.to_single_ages(axes.to_groups(counted))
        return cls(entrants, axes.to_single_ages(rounding), np.zeros((GROUPS, len(TOTALS))))

    def add_year(self, axes: Axes, counts: YearCounts, rounding: Floats) -> None:
        self._update(axes)
        flows = None if counts.listed else counts.moves.sum(axis=1, dtype=counts.moves.dtype)
        for name, yearly in event_statistics(counts.events, flows, axes).items():
            self.period[name] = self.period[name] + yearly if name in self.period else yearly
        for own, new in zip(
            self.entrants, counts.entrants, strict=True
        ):  # in place, as it is large
            own[:] = age_on(own, _by_cohort(new), axis=2)
        self.rounding = age_on(self.rounding, _by_cohort(rounding), axis=2)

    def variances(self, axes: Axes, population: np.ndarray, close: bool) -> dict[str, Floats]:
        """Of the period so far. `population` is (group, region, sex, single age, qualification)."""
        self._update(axes)
        present, entrants = axes.to_groups(population.sum(axis=-1)), axes.to_groups(self.entrants)
        kept = np.minimum(present.sum(axis=0) / np.maximum(entrants.sum(axis=0), 1), 1)
        kept[entrants.sum(axis=0) == 0] = 1
        entrants *= kept
        by_group = population_statistics(np.subtract(present, entrants, out=entrants))
        rounding = population_statistics(kept**2 * axes.to_groups(self.rounding))
        # Entrants are not told apart by qualification, so these variances err on the high side.
        if population.shape[-1] > 1:
            by_group |= qualification_statistics(axes.to_groups(population, axis=-2))
        by_group |= self.period
        by_group["totals"] = self.totals + totals(by_group)
        if close:
            self.totals, self.period = by_group["totals"], {}
        return {
            name: np.add(GROUPS * _variance(values), rounding.get(name, 0))
            for name, values in by_group.items()
        }

    def _update(self, axes: Axes) -> None:
        """A checkpoint of format 1 or 2 holds all of the period's events."""
        if "events" in self.period:
            self.period = event_statistics(self.period["events"], self.period["flows"], axes)


def age_on(by_age: np.ndarray, change: np.ndarray, axis: int) -> np.ndarray:
    """Counts by single age a year later, given the year's change by cohort."""
    cohorts = change.copy()
    np.moveaxis(cohorts, axis, 0)[1:] += np.moveaxis(by_age, axis, 0)
    return next_ages(cohorts, axis)


def _variance(by_group: np.ndarray) -> Floats | float:
    """`var(axis=0, ddof=1)`, with no copy of the whole array."""
    mean = by_group.mean(axis=0)
    return sum((own - mean) ** 2 for own in by_group) / (len(by_group) - 1)


def _by_cohort(arrivals: np.ndarray) -> Floats:
    """Of a year's arrivals by single age, half have a birthday still to come that year."""
    cohorts = np.zeros((*arrivals.shape[:-1], arrivals.shape[-1] + 1))
    if arrivals.any():
        cohorts[..., :-1] = arrivals / 2
        cohorts[..., 1:] += arrivals / 2
    return cohorts
