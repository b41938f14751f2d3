"""Fit a year's factors to its census, so that families keep the plain hazards' expected events.

The fit is to rates, never to what then happens. So it takes no chance out of a run.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from microsim.assumptions.processes import BIRTH, EMIGRATION, REVIEW
from microsim.assumptions.year import Year
from microsim.data.axes import Axes, Floats, Integers
from microsim.engine.families.census import (
    EXPOSURE,
    FERTILE,
    FLOW_UNIT,
    KIND,
    STEPS,
    Census,
    Lookups,
    merged,
)
from microsim.engine.families.raking import CLOSE_ENOUGH, MOST_ROUNDS, MOST_SCALE, Margins, rake
from microsim.engine.families.terms import SPACING, TICKS, Factors
from microsim.engine.spread import age_on
from microsim.numbers import ratio
from microsim.parallel import thread_map

# What becomes of dependants' flows: carried by mothers, left to moves alone, and carried in excess.
CARRIAGE = ("with_mother", "alone", "excess")
_MOST_TILT, _FEW = 2.0, 20  # a tilt moves only half way where an age has this few people
_WORTH_THREADS = 100_000  # kinds times places
_LEFT = 1 - np.maximum(np.arange(STEPS + 1) - 0.5, 0) / STEPS  # of the year, from each step


def fertile_weights(risks: Floats) -> Integers:
    """(region, parity, step): in proportion to the time that a baby would spend here this year."""
    return np.rint(risks[..., None] * _LEFT**2 * TICKS).astype(np.int64)


class Fit:
    """`risks` (region, parity) are the relative risks of giving birth.

    Attributes:
        factors: What the rule is told.
        carriage: Dependants' expected moves in the sample, abroad too: (CARRIAGE, origin).
        kinds: Those of family, with women who have no dependants as one more in each age group.
        rates: Of each kind, as in `Raked`.
    """

    def __init__(
        self,
        censuses: Sequence[Census],
        lookups: Lookups,
        risks: Floats,
        year: Year,
        population: Floats,
        axes: Axes,
    ) -> None:
        self._axes, self._tilts, (regions, sexes, groups) = axes, lookups.tilts, axes.shape
        women, absent, mothers, young = (sum(c.counts[at] for c in censuses) for at in range(4))
        women, absent, mothers = (
            counts[:-1].reshape(regions, -1, *counts.shape[1:]) for counts in (women, absent, mothers)
        )
        exposure = women.sum(axis=(2, 3)) * TICKS - absent
        fertile = np.einsum("raps,rps->ra", women, lookups.fertile)
        rates = _group_rates(year, population, axes)
        fertility, by_group = rates[:, 0, :, BIRTH], axes.to_groups(exposure)
        births = _birth_factors(axes.to_groups(women, 1), by_group / TICKS, fertility, risks)

        self._women = exposure - young[:, 0]
        self._single = np.stack([self._women, fertile], axis=-1) - mothers
        self.kinds = merged(np.concatenate([*(c.kinds for c in censuses), self._single_kinds()]))
        babies = fertility * by_group / 2 * (lookups.working_age > 0)  # ticks, by her age group
        newborn = ratio(babies, axes.to_groups(fertile))[..., None] * year.sex_shares[:, None]
        self._young = young.astype(float)
        self._young[:, :, 0] += babies.sum(axis=1, keepdims=True) * year.sex_shares

        inside = year.choice.shares.transpose(2, 0, 1, 3) * rates[..., [REVIEW]]
        plain = np.concatenate([inside, rates[..., [EMIGRATION]]], axis=-1)
        classes = axes.group_of_age[max(lookups.working_age - 1, 0)] + 1
        # A class with nobody in it yet keeps a factor of 1, for those who come during the year.
        wanted = (plain * (axes.to_groups(self._young)[..., None] + 1e-9))[:, :, :classes]
        by_class = wanted.swapaxes(1, 2).reshape(regions, classes * sexes, -1)
        sides = plain[:, 0], axes.to_groups(self._women).astype(float), newborn, by_class
        ends = list(pairwise(np.searchsorted(self.kinds["region"], range(regions + 1))))

        def one(origin: int) -> tuple:
            margins = Margins(*(np.ascontiguousarray(side[origin]) for side in sides))
            return rake(self.kinds[slice(*ends[origin])], margins)

        fits = thread_map(one, range(regions), len(self.kinds) * regions > _WORTH_THREADS)
        woman, *others, self.rates = (np.concatenate(part) for part in zip(*fits, strict=True))
        child, self._carried = (
            np.ascontiguousarray(part.reshape(regions, classes, sexes, -1).swapaxes(1, 2))
            for part in others
        )
        self._plain, gap = plain[:, 0], wanted - self._carried
        parts = self._carried, np.maximum(gap, 0), np.maximum(-gap, 0)
        self.carriage = np.sum(parts, axis=(2, 3, 4)) / TICKS
        alone = np.ascontiguousarray(ratio(parts[1], wanted))
        woman = woman.reshape(regions, groups, -1)
        self.factors = Factors(lookups.working_age, woman, child, alone, lookups.tilts, births)

    def levelled(self, flows: Integers) -> Floats:
        """The tilts that would make the single ages of each group move alike.

        `flows` are those of `Census.add_flows`, under this fit.
        """
        axes, group = self._axes, self._axes.group_of_age
        found, wanted = flows * FLOW_UNIT, np.zeros(flows.shape)
        single = self.rates[self.kinds["code"] == 0].reshape(*axes.shape[::2], 2)[:, group]
        found[0] += (single * self._single[..., [EXPOSURE]]).sum(axis=0) * self._tilts[0]
        wanted[0] = (_two_ways(self._plain)[:, group] * self._women[..., None]).sum(axis=0)
        carried = _two_ways(self._carried)
        ages = group < carried.shape[2]
        within = ratio(self._young, axes.to_groups(self._young)[..., group])[..., ages, None]
        wanted[1, ages] = (carried[:, :, group[ages]] * within).sum(axis=(0, 1))
        found[1, 0] += (wanted - found)[1, group == 0].sum(axis=0)  # the newborn
        people = np.array([self._women.sum(axis=0), self._young.sum(axis=(0, 1))]) / TICKS
        change = ratio(wanted, found.clip(0), 1) ** (people / (people + _FEW))[..., None]
        return (self._tilts * change).clip(1 / _MOST_TILT, _MOST_TILT)

    def _single_kinds(self) -> np.ndarray:
        regions, _, groups = self._axes.shape
        kinds = np.zeros((regions, groups), KIND)
        kinds["region"], kinds["group"] = np.indices(kinds.shape)
        kinds["key"] = np.arange(kinds.size).reshape(kinds.shape)
        tilted = self._single[..., None] * self._tilts[0, :, None]
        kinds["sums"][:, :, [EXPOSURE, FERTILE]] = np.rint(self._axes.to_groups(tilted, 1))
        return kinds.ravel()


def _two_ways(by_place: Floats) -> Floats:
    """Inside the country, and abroad."""
    return np.stack([by_place[..., :-1].sum(axis=-1), by_place[..., -1]], axis=-1)


def _group_rates(year: Year, population: Floats, axes: Axes) -> Floats:
    """The year's mean hazards: (region, sex, age group, process)."""
    # Those of each age at the year's start are that age before their birthday, and then one more.
    people = population + 1e-9
    before, after = np.einsum("rsaq,rsqaip->irsap", people, year.rates[:, :, :, 1:])
    totals = people.sum(axis=-1, keepdims=True)

    def by_group(before: Floats, after: Floats) -> Floats:
        return axes.to_groups(age_on(after, np.pad(before, [(0, 0), (0, 0), (0, 1), (0, 0)]), 2), 2)

    return by_group(before, after) / by_group(totals, totals)


def _birth_factors(women: Integers, exposure: Floats, fertility: Floats, risks: Floats) -> Floats:
    """Scale the risks in each region and age group, until its women bear what its rate says."""
    region, group, parity, step = np.nonzero(women)
    cell, count = region * women.shape[1] + group, women[region, group, parity, step]
    fertility = np.maximum(fertility, 1e-9)
    first, left = fertility[region, group] * risks[region, parity], _LEFT[step]
    second = fertility[region, group] * risks[region, np.minimum(parity + 1, risks.shape[1] - 1)]
    twice = first * second * np.maximum(left - SPACING, 0) ** 2 / 2
    scale, wanted = np.ones(fertility.size), (fertility * exposure).ravel()
    for _ in range(MOST_ROUNDS):
        own = scale[cell]
        born = -np.expm1(-own * first * left) + own**2 * twice / (1 + own * (first + second) / 12)
        change = ratio(wanted, np.bincount(cell, count * born, len(scale)), 1)
        scale = np.minimum(scale * change, MOST_SCALE)
        if np.abs(change[scale < MOST_SCALE] - 1).max(initial=0) < CLOSE_ENOUGH:
            break
    return scale.reshape(fertility.shape)[..., None] * risks[:, None]
