"""The populations that would have been, had some intensities stayed as in the previous period."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from itertools import permutations

import numpy as np

from microsim.ageing.accounts import Accounts, next_group
from microsim.ageing.intensities import Flags, Intensities, Step, is_sparse, measure, project
from microsim.ageing.labels import total_from_regions, with_both_sexes
from microsim.data.axes import Floats

PROCESSES = ("fertility", "mortality", "migration")
_PROCESS_OF = {"fertility": 0, "sex_shares": 0, "extra_births": 0, "dying": 1, "death_rates": 1}
_ALL_PRESERVED, _ALL_REAL = (0, 0, 0), (1, 1, 1)


@dataclass(frozen=True)
class History:
    """Each cohort's whole period, as (region, sex, age group at its end)."""

    founders: Floats  # alive at the start
    births: Floats
    deaths: Floats
    closing: Floats

    @property
    def migration(self) -> Floats:
        return self.closing - self.founders - self.births + self.deaths

    def extended(self, step: Step, which: tuple[int, ...] = ()) -> "History":
        return History(
            next_group(self.founders),
            next_group(self.births, step.births[which]),
            next_group(self.deaths) + step.deaths[which],
            step.closing[which],
        )

    def map(self, change: Callable[[Floats], Floats]) -> "History":
        return History(*(change(getattr(self, field.name)) for field in fields(self)))


@dataclass(frozen=True)
class Counterfactuals:
    """Arrays end in (region, sex, age), with both sexes together last where there are two."""

    opening: Floats
    real: History
    conventional: History  # all three intensities preserved: Hristov's cP
    same_births: History  # conventional births, real mortality and migration: his P'
    corners: Floats  # closing populations (fertility, mortality, migration): 0 preserved, 1 real
    sparse: Flags  # (region, sex)


def counterfactuals(accounts: Accounts, earlier: Accounts, start: int, end: int) -> Counterfactuals:
    """Project from `start` to `end` by every mix of real and preserved intensities.

    Each step preserves the intensities of the step one period before it. Where the accounts do not
    go back that far, it takes those of `earlier` at its own date, or the last that `earlier` has.
    """
    steps = range(accounts.step_at(start), accounts.step_at(end))
    opening = accounts.population[steps.start]
    nothing = np.zeros_like(opening)
    real = conventional = same_births = History(opening, nothing, nothing, opening)
    corners = np.tile(opening, (2, 2, 2, 1, 1, 1))
    sparse = np.zeros(opening.shape[:2], dtype=bool)
    for step in steps:
        now = measure(accounts, step)
        if step >= len(steps):
            before = measure(accounts, step - len(steps))
        else:
            before = measure(earlier, min(step, len(earlier.births) - 1))
        sparse |= is_sparse(before, now)
        before, now = before.filled_from(now), now.filled_from(before)

        mixed = project(corners, _every_mix(before, now))
        corners = mixed.closing
        conventional = conventional.extended(mixed, _ALL_PRESERVED)
        same_births = same_births.extended(
            project(same_births.closing, now, mixed.births[_ALL_PRESERVED])
        )
        real = real.extended(
            Step(accounts.births[step], accounts.deaths[step], accounts.population[step + 1])
        )
    corners[_ALL_REAL] = real.closing  # equal already, but for rounding

    def with_totals(values: Floats) -> Floats:
        # Moves shift the whole system's own birth and death rates, which would charge migration to
        # fertility and mortality. Observed tables therefore take the whole as its regions' sum.
        observed = accounts.deaths_by_age is not None
        return with_both_sexes(total_from_regions(values) if observed else values)

    return Counterfactuals(
        with_both_sexes(opening),
        real.map(with_both_sexes),
        conventional.map(with_totals),
        same_births.map(with_totals),
        with_totals(corners),
        with_both_sexes(sparse[..., None])[..., 0] > 0,
    )


def shapley(values: Floats) -> Floats:
    """Each process's effect on values (2, 2, 2, ...), averaged over the six orders of change."""
    orders = list(permutations(range(len(PROCESSES))))
    effects = np.zeros((len(PROCESSES), *values.shape[len(PROCESSES) :]))
    for order in orders:
        corner = list(_ALL_PRESERVED)
        for process in order:
            before = values[tuple(corner)]
            corner[process] = 1
            effects[process] += values[tuple(corner)] - before
    return effects / len(orders)


def _every_mix(preserved: Intensities, real: Intensities) -> Intensities:
    """Stack the two along each process's own axis, so that they broadcast to the eight corners."""
    mixed = {}
    for field in fields(Intensities):
        pair = np.stack([getattr(preserved, field.name), getattr(real, field.name)])
        axes = [1, 1, 1]
        axes[_PROCESS_OF.get(field.name, 2)] = 2
        mixed[field.name] = pair.reshape(*axes, *pair.shape[1:])
    return Intensities(**mixed)
