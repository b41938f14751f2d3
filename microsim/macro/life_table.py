"""The multiregional life table (Rogers 1975; Willekens and Rogers 1976).

Matrices in this module and in `rogers` are (sex, age, destination, origin), so that they multiply
a column of regional populations.
"""

from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.parallel import MANY_REGIONS, thread_map


@dataclass(frozen=True)
class Intervals:
    """What becomes of one person who enters each age group in each region."""

    width: int
    hazards: Floats  # M(x)
    years_lived: Floats  # L(x) l(x)^-1
    exponential: np.ndarray  # (sex, age): True where the linear formula would go negative
    exponentials: dict[tuple[int, int], Floats]  # P(x) there

    def transition(self, age: int) -> Floats:
        """P(x), by sex; zero for the open group."""
        lived = self.years_lived[:, age]
        if age == self.years_lived.shape[1] - 1:
            return np.zeros_like(lived)
        linear = 2 / self.width * lived - np.eye(lived.shape[-1])
        return np.array([self.exponentials.get((sex, age), own) for sex, own in enumerate(linear)])


@dataclass(frozen=True)
class LifeTable:
    """The last axis is the region of birth, but for `transition`, where it is the origin."""

    transition: Floats  # P(x)
    survivors: Floats  # l(x), with a radix of 1
    years_lived: Floats  # L(x)
    expectancy_by_birth: Floats  # years ahead in each region, per survivor of the birth cohort
    expectancy_by_residence: Floats  # the same, for someone who is in the last axis's region at x


def by_sex_and_age(migration: Floats) -> Floats:
    """A copy as (sex, age, origin, destination). Made an origin at a time, it stays in cache."""
    matrices = np.empty((*migration.shape[2:], *migration.shape[:2]))
    for origin, onward in enumerate(migration):
        matrices[:, :, origin] = onward.transpose(1, 2, 0)
    return matrices


def age_intervals(rates: Rates, emigration: bool) -> Intervals:
    """P = (I + n/2 M)^-1 (I - n/2 M) and L = n/2 (I + P) l, with L = M^-1 l in the open group.

    Where n times a total rate passes 2, that P is negative. There we use the constant-hazard
    solution instead (ours): P = exp(-n M), and L its integral.
    """
    width, identity = rates.axes.width, np.eye(len(rates.axes.regions))
    losses = rates.mortality + (rates.emigration if emigration else 0)
    _require_an_end(rates, losses)
    leaving = (losses + rates.migration.sum(axis=1)).transpose(1, 2, 0)
    exponential = width * leaving.max(axis=-1) > 2
    exponential[:, -1] = False
    moves, exponentials = by_sex_and_age(rates.migration), {}
    years_lived, hazards = np.empty_like(moves), moves.swapaxes(2, 3)

    def fill(cell: tuple[int, ...]) -> None:
        sex, age = cell
        matrix = hazards[sex, age] = (np.diag(leaving[sex, age]) - moves[sex, age]).T
        if age == len(rates.axes.ages) - 1:
            years_lived[sex, age] = np.linalg.inv(matrix)
        elif exponential[sex, age]:
            exponentials[sex, age], years_lived[sex, age] = _constant_hazards(matrix, width)
        else:
            years_lived[sex, age] = width * np.linalg.inv(identity + width / 2 * matrix)

    thread_map(fill, np.ndindex(exponential.shape), len(identity) >= MANY_REGIONS)
    return Intervals(width, hazards, years_lived, exponential, exponentials)


def life_table(rates: Rates) -> LifeTable:
    """The life table of people who do not emigrate, so that life expectancy keeps its meaning."""
    intervals = age_intervals(rates, emigration=False)
    within = intervals.years_lived
    transition = np.stack([intervals.transition(age) for age in range(within.shape[1])], axis=1)
    survivors, ahead = np.empty_like(transition), within.copy()
    survivors[:, 0] = np.eye(len(rates.axes.regions))
    last = len(rates.axes.ages) - 1
    for age in range(last):
        survivors[:, age + 1] = transition[:, age] @ survivors[:, age]
    for age in reversed(range(last)):
        ahead[:, age] += ahead[:, age + 1] @ transition[:, age]
    alive = np.maximum(survivors.sum(axis=2, keepdims=True), np.finfo(float).tiny)
    return LifeTable(transition, survivors, within @ survivors, ahead @ (survivors / alive), ahead)


def life_expectancy(mortality: Floats, width: int = 1) -> Floats:
    """At birth, from death rates (..., age) that are constant within each age group."""
    rates = np.maximum(mortality, 1e-12)
    hazards = width * rates
    hazards[..., -1] = 0
    entering = np.exp(hazards - hazards.cumsum(axis=-1))
    dying = -np.expm1(-hazards)
    dying[..., -1] = 1
    return (entering * dying / rates).sum(axis=-1)


def _constant_hazards(matrix: Floats, width: int) -> tuple[Floats, Floats]:
    from scipy.linalg import expm

    size = len(matrix)
    # The top right block of this exponential is the integral of the top left one.
    block = np.block([[-matrix, np.eye(size)], [np.zeros((size, 2 * size))]])
    top = np.maximum(expm(width * block)[:size], 0)
    return top[:, :size], top[:, size:]


def _require_an_end(rates: Rates, losses: Floats) -> None:
    for region, sex in np.argwhere(losses[:, :, -1] <= 0)[:1]:
        raise InputError(
            f"deaths: {rates.axes.regions[region]}, sex {rates.axes.sexes[sex]}, has no deaths at "
            f"{rates.axes.open_age}+, so lives there would never end. Give that cell a rate."
        )
