"""The multiregional life table (Rogers 1975; Willekens and Rogers 1976).

Matrices in this module and in `rogers` are (sex, age, destination, origin), so that they multiply
a column of regional populations.
"""

from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.macro.sparse_hazards import SparseHazards
from microsim.parallel import MANY_REGIONS, thread_map


@dataclass(frozen=True)
class AgeIntervals:
    """What becomes of one person who enters each age group in each region."""

    width: int
    hazards: Floats  # M(x)
    exponential: np.ndarray  # (sex, age): True where the linear formula would go negative
    exponentials: dict[tuple[int, ...], tuple[Floats, Floats]]  # P(x) and L(x) l(x)^-1 there

    def at(self, age: int) -> Floats:
        """P(x), which is zero for the open group, and L(x) l(x)^-1. Each is by sex."""
        hazards, identity = self.hazards[:, age], np.eye(self.hazards.shape[-1])
        if age == self.hazards.shape[1] - 1:
            return np.array([np.zeros_like(hazards), np.linalg.inv(hazards)])
        half_step = np.linalg.inv(identity + self.width / 2 * hazards)
        found = np.array([2 * half_step - identity, self.width * half_step])
        for sex in np.flatnonzero(self.exponential[:, age]).tolist():
            found[:, sex] = self.exponentials[sex, age]
        return found

    @property
    def transition(self) -> Floats:
        """P(x) at every age. With many regions, `at` takes much less memory."""
        return np.stack([self.at(age)[0] for age in range(self.hazards.shape[1])], axis=1)

    @property
    def years_lived(self) -> Floats:
        """L(x) l(x)^-1 at every age."""
        return np.stack([self.at(age)[1] for age in range(self.hazards.shape[1])], axis=1)


@dataclass(frozen=True)
class LifeTable:
    """The last axis is the region of birth, but for `transition`, where it is the origin."""

    transition: Floats  # P(x)
    survivors: Floats  # l(x), with a radix of 1
    years_lived: Floats  # L(x)
    expectancy_by_birth: Floats  # years ahead in each region, per survivor of the birth cohort
    expectancy_by_residence: Floats  # the same, for someone who is in the last axis's region at x


def age_intervals(rates: Rates, emigration: bool) -> AgeIntervals:
    """P = (I + n/2 M)^-1 (I - n/2 M) and L = n/2 (I + P) l, with L = M^-1 l in the open group.

    Where n times a total rate passes 2, that P is negative. There we use the constant-hazard
    solution instead (ours): P = exp(-n M), and L its integral.
    """
    width, (regions, sexes, ages) = rates.axes.width, rates.axes.shape
    leaving, exponential = _leaving(rates, emigration)
    hazards = np.empty((sexes, ages, regions, regions)).swapaxes(2, 3)
    for origin, onward in enumerate(rates.migration):  # one at a time, so that it stays in cache
        hazards[..., origin] = 0 - onward.transpose(1, 2, 0)
        hazards[..., origin, origin] += leaving[..., origin]
    cells, large = list(map(tuple, np.argwhere(exponential))), regions >= MANY_REGIONS
    exact = thread_map(lambda cell: _constant_hazards(hazards[cell], width), cells, large)
    return AgeIntervals(width, hazards, exponential, dict(zip(cells, exact, strict=True)))


def sparse_hazards(rates: Rates, emigration: bool) -> SparseHazards:
    """What `age_intervals` is to a full table, for a pool or a list of pairs."""
    leaving, exponential = _leaving(rates, emigration)
    diagonal = np.ascontiguousarray(leaving[:, :, None])
    return SparseHazards(rates.migration, diagonal, exponential, rates.axes.width)


def _leaving(rates: Rates, emigration: bool) -> tuple[Floats, np.ndarray]:
    """The total rate (sex, age, region), and where it is too high for the linear formula."""
    losses = rates.mortality + (rates.emigration if emigration else 0)
    _require_an_end(rates, losses)
    leaving = (losses + rates.flows.leaving()).transpose(1, 2, 0)
    exponential = rates.axes.width * leaving.max(axis=-1) > 2
    exponential[:, -1] = False
    return leaving, exponential


def life_table(rates: Rates) -> LifeTable:
    """The life table of people who do not emigrate, so that life expectancy keeps its meaning."""
    intervals, (regions, _, ages) = age_intervals(rates, emigration=False), rates.axes.shape
    transition, within = np.stack(thread_map(intervals.at, range(ages), regions >= MANY_REGIONS), 2)
    survivors, ahead = np.empty_like(transition), within.copy()
    survivors[:, 0] = np.eye(regions)
    for age in range(ages - 1):
        survivors[:, age + 1] = transition[:, age] @ survivors[:, age]
    for age in reversed(range(ages - 1)):
        ahead[:, age] += ahead[:, age + 1] @ transition[:, age]
    alive = np.maximum(survivors.sum(axis=2, keepdims=True), np.finfo(float).tiny)
    return LifeTable(transition, survivors, within @ survivors, ahead @ (survivors / alive), ahead)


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
