"""Cohort accounts: the one form in which every source hands its population to the analysis."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import sqrt
from typing import Any

import numpy as np

from microsim.ageing.dimensions import AgeScale, region_labels
from microsim.data.areas import Areas
from microsim.data.axes import Floats
from microsim.numbers import ratio, with_total

# Replicates are dealt into batches, fewer for a large system, so that memory stays flat.
_FEWEST_BATCHES, _MOST_BATCHES = 4, 20
_CELLS_HELD = 8_000_000


@dataclass(frozen=True)
class Accounts:
    """A population at dates one age group apart, and what happened to each cohort in between.

    A cohort is named by the age group in which it ends the step, so the first is the newborn and
    the last pools the two oldest groups. For every cohort,

        closing = opening - deaths + migration + in_migrants + immigrants

    The three kinds of migration differ in what is held when intensities are preserved. Where only
    the net figure is known it is all in `migration`, as in Hristov (2008).
    """

    regions: tuple[str, ...]
    sexes: tuple[str, ...]  # the first gives birth
    ages: AgeScale
    first_year: int
    population: Floats  # (date, region, sex, age)
    births: Floats  # (step, region, sex)
    births_by_age: Floats  # (step, region, parent's age)
    deaths: Floats  # (step, region, sex, cohort), like the three below
    migration: Floats  # net; held per head of the cohort
    in_migrants: Floats  # held per head of the same cohort in the other regions
    immigrants: Floats  # held as a count
    # The same deaths by age at death, where they come so. They are then held as rates on the mean
    # population of each age, which includes the migrants.
    deaths_by_age: Floats | None = None

    @property
    def last_year(self) -> int:
        return self.first_year + len(self.births) * self.ages.width

    def step_at(self, year: int) -> int:
        return (year - self.first_year) // self.ages.width

    def death_rates(self, step: int) -> Floats:
        """Deaths per head of the opening and closing populations together; NaN if both are nil."""
        people = self.population[step] + self.population[step + 1]
        if self.deaths_by_age is None:
            return np.zeros_like(people)
        return ratio(self.deaths_by_age[step], people, np.nan)

    def unrated_deaths(self, step: int = 0) -> Floats:
        """Each cohort's deaths beyond those that `death_rates` give."""
        if self.deaths_by_age is None:
            return self.deaths[step]
        before, after = np.nan_to_num(self.death_rates(step)) * self.population[step : step + 2]
        return self.deaths[step] - next_group(before) - after

    @property
    def _arrays(self) -> dict[str, Any]:
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}

    def of_step(self, step: int) -> "Accounts":
        """One step, with the whole system. All steps at once would double the memory."""
        arrays: dict[str, Any] = {name: x[step : step + 1] for name, x in self._arrays.items()}
        arrays["population"] = self.population[step : step + 2]
        start = self.first_year + step * self.ages.width
        return replace(self, first_year=start, **arrays).with_total()

    def towards(self, other: "Accounts", weight: float) -> "Accounts":
        """The weighted mean with other accounts, which take `weight`."""
        own, theirs = self._arrays, other._arrays
        return replace(self, **{x: (1 - weight) * own[x] + weight * theirs[x] for x in own})

    def of_areas(self, areas: Areas) -> "Accounts":
        """With larger areas as the regions. Their moves are held as net, as the whole's are."""
        first = len(self.regions)
        arrays: dict[str, Any] = {
            name: areas.after(x, 1)[:, first:] for name, x in self._arrays.items()
        }
        arrays["migration"] += arrays["in_migrants"]
        arrays["in_migrants"][:] = 0
        return replace(self, regions=areas.names, **arrays)

    def with_total(self) -> "Accounts":
        """Add the whole system as a last region, within which moves cancel."""
        arrays: dict[str, Any] = {name: with_total(x, axis=1) for name, x in self._arrays.items()}
        arrays["migration"][:, -1] += arrays["in_migrants"][:, -1]
        arrays["in_migrants"][:, -1] = 0
        return replace(self, regions=region_labels(self.regions), **arrays)


def next_group(values: Floats, newborn: Floats | float = 0.0) -> Floats:
    """Move (..., age) up one group. Of a population, this gives each cohort's opening size."""
    older = np.empty_like(values)
    older[..., 0] = newborn
    older[..., 1:] = values[..., :-1]
    older[..., -1] += values[..., -1]
    return older


def to_cohorts(events: Floats, opening: Floats, closing: Floats) -> Floats:
    """Divide a step's events by age (..., age) between the two cohorts that cross each age group.

    One fills the group at the opening date and the other at the closing date, and each takes its
    share of those two populations: a constant hazard within the group.
    """
    of_elder = events * ratio(opening, opening + closing, 0.5)
    return next_group(of_elder) + events - of_elder


class ReplicatePool:
    """Replicates pooled into one set of accounts, with the sampling error of what follows from it.

    Hristov's shares are ratios. The mean of each replicate's own terms would keep a small sample's
    bias however many there were, and their spread would understate the error where a guard bounds
    it. So the terms are found from `mean`, and their error from those of `neighbours`.
    """

    def __init__(self) -> None:
        self.replicates = 0
        self._means: list[Accounts] = []
        self._sizes: list[int] = []

    def add(self, accounts: Accounts) -> None:
        batches = min(max(_CELLS_HELD // accounts.population.size, _FEWEST_BATCHES), _MOST_BATCHES)
        batch = self.replicates % batches
        self.replicates += 1
        if batch == len(self._means):
            self._means.append(accounts)
            self._sizes.append(1)
        else:
            self._sizes[batch] += 1
            self._means[batch] = self._means[batch].towards(accounts, 1 / self._sizes[batch])

    def mean(self) -> Accounts:
        mean, count = self._means[0], self._sizes[0]
        for accounts, size in zip(self._means[1:], self._sizes[1:], strict=True):
            count += size
            mean = mean.towards(accounts, size / count)
        return mean

    def neighbours(self) -> Iterator[Accounts]:
        """Accounts that differ from the mean as much as the mean does from the truth.

        Each is a batch of replicates, shrunk towards the mean. A batch of k in n differs from the
        mean with variance s^2 (1/k - 1/n), and the mean's own is s^2 / n, so the factor is sqrt(k /
        (n - k)).
        """
        if self.replicates > 1:
            mean = self.mean()
            for accounts, size in zip(self._means, self._sizes, strict=True):
                yield mean.towards(accounts, sqrt(size / (self.replicates - size)))
