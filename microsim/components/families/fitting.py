"""Fit a year's factors to its census, so that families keep the plain hazards' expected events.

The fit is to rates, never to what then happens. So it takes no chance out of a run.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise

import numpy as np

from microsim.components.families.family_census import (
    EXPOSURE,
    FERTILE,
    FLOW_UNIT,
    KIND,
    STEPS,
    Census,
    Lookups,
    merged,
)
from microsim.components.families.family_rule import SPACING, TICKS, Factors
from microsim.components.families.homeward import Pulls
from microsim.components.families.raking import (
    CLOSE_ENOUGH,
    MOST_ROUNDS,
    MOST_SCALE,
    Margins,
    rake,
    time_here,
)
from microsim.data.axes import Axes, Floats, Integers
from microsim.engine.records import GROUPS
from microsim.engine.spread import age_on
from microsim.macro.processes import BIRTH, EMIGRATION, REVIEW
from microsim.macro.year import AFTER_BIRTHDAY, Year
from microsim.numbers import ratio
from microsim.parallel import thread_map

_FEW = 20  # a factor by single age moves only half way where an age has this few people
_ENOUGH, _ADDED_CHANCE = 30_000, 0.1  # people in a region, and a yearly rate: see `sampled`
_WORTH_THREADS = 100_000  # kinds times places
_LEFT = 1 - np.maximum(np.arange(STEPS + 1) - 0.5, 0) / STEPS  # of the year, from each step


def fertile_weights(risks: Floats) -> Integers:
    """(region, parity, step): in proportion to the time that a baby would spend here this year."""
    return np.rint(risks[..., None] * _LEFT**2 * TICKS).astype(np.int64)


def sampled(year: Year, people: Floats, rates: Floats, axes: Axes, in_use: int) -> np.ndarray:
    """(group, region): whose families are counted, out of the sample's `people`.

    A large region needs only some of its groups, which take turns. The chance that this adds to a
    year's moves is in proportion to their rate, and is held to a small part of their own. All
    are counted where only some groups are `in_use`.
    """
    leaving = rates[..., REVIEW] * year.choice.move_share + rates[..., EMIGRATION]
    people = axes.to_groups(people.sum(axis=-1)) + 1e-9
    rate = np.average(leaving, axis=(1, 2), weights=people)
    share = np.maximum(rate / (rate + _ADDED_CHANCE), _ENOUGH / people.sum(axis=(1, 2)))
    groups = np.ceil(GROUPS * share.clip(2 / GROUPS if in_use == GROUPS else 1, 1))
    return (np.arange(GROUPS)[:, None] + year.number * groups) % GROUPS < groups


def mean_rates(year: Year, population: Floats, axes: Axes) -> tuple[Floats, Floats]:
    """The year's hazards by (region, sex, age group, process), and each single age's part in them.

    Alignment makes the ages of a group differ. The part is the age's rate of moving over its
    group's: (region, sex, single age, inside or abroad).
    """
    people = population + 1e-9
    totals = people.sum(axis=-1, keepdims=True)

    def by_age(before: Floats, after: Floats) -> Floats:
        """People are of their opening age before their birthday, and then one more."""
        return age_on(after, np.pad(before, [(0, 0), (0, 0), (0, 1), (0, 0)]), axis=2)

    events = by_age(*np.einsum("rsaq,rsqaip->irsap", people, year.rates[:, :, :, 1:]))
    exposure = by_age(totals, totals)
    rates, moving = axes.to_groups(events, 2) / axes.to_groups(exposure, 2), [REVIEW, EMIGRATION]
    return rates, ratio(
        (events / exposure)[..., moving], rates[:, :, axes.group_of_age][..., moving], 1
    )


class Fit:
    """The factors that give a census its plain hazards' expected births and moves.

    `risks` (region, parity) are the relative risks of giving birth, and `rates` are the first of
    `mean_rates`. With memory, the moves are to hold once they have been multiplied by its `pulls`.

    Attributes:
        factors: What the rule is told.
        child_moves: Dependants' expected moves in the sample, abroad too: (CHILD_MOVES, origin).
        women_moves: w times the plain rates.
        kinds: Those of family, with women who have no dependants as one more in each age group.
        rates: Of each kind, as in `Raked`.
    """

    def __init__(
        self,
        censuses: Sequence[Census],
        lookups: Lookups,
        risks: Floats,
        year: Year,
        rates: Floats,
        axes: Axes,
        pulls: Pulls | None = None,
    ) -> None:
        self._axes, self._by_age, (regions, sexes, groups) = axes, lookups.women_by_age, axes.shape
        women, absent, mothers, young = (
            reduce(np.add, (census.counts[part] for census in censuses)) for part in range(4)
        )
        women = women[:-2].reshape(regions, -1, 2, *lookups.fertile.shape[1:])  # less the men's
        absent = absent[:-2].reshape(regions, -1, 2)
        exposure = women.sum(axis=(3, 4)) * TICKS - absent
        fertility, everyone = rates[:, 0, :, BIRTH], axes.to_groups(exposure.sum(axis=2))
        births = _birth_factors(axes.to_groups(women.sum(axis=2), 1), everyone, fertility, risks)

        exposure = exposure[..., 1]  # from here on, only where families were sampled
        fertile = np.einsum("raps,rps->ra", women[:, :, 1], lookups.fertile)
        self._women, self._young = exposure - young[:, 0], young
        self._single = np.stack([self._women, fertile], axis=-1) - mothers
        self.kinds = merged(np.concatenate([*(c.kinds for c in censuses), self._single_kinds()]))
        babies = fertility * axes.to_groups(exposure) / 2 * (lookups.working_age > 0)  # in ticks
        newborn = ratio(babies, axes.to_groups(fertile))[..., None] * year.sex_shares[:, None]

        shares = year.choice.shares[:, : len(axes.ages)].transpose(2, 0, 1, 3)  # those of everybody
        plain = _by_place(shares, rates)
        classes = axes.group_of_age[max(lookups.working_age - 1, 0)] + 2
        infants = _by_place(shares[:, :, 0], year.rates[:, :, :, 0, AFTER_BIRTHDAY].mean(axis=2))
        # A class with nobody in it yet keeps a factor of 1, for those who come during the year.
        here = time_here(rates[..., EMIGRATION])
        wanted = (plain * (axes.to_groups(young) * here + 1e-9)[..., None])[:, :, :classes]
        born = babies.sum(axis=1, keepdims=True) * year.sex_shares
        wanted[:, :, -1] = infants * (born[..., None] + 1e-9)
        on_women, on_children = pulls or (1.0, 1.0)
        by_class = (wanted / on_children).swapaxes(1, 2).reshape(regions, classes * sexes, -1)
        self._plain = plain[:, 0] / on_women
        sides = self._plain, axes.to_groups(self._women) * here[:, 0], newborn, by_class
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
        gap = wanted - self._carried * on_children
        parts = wanted - gap, np.maximum(gap, 0), np.maximum(-gap, 0)
        self.child_moves = np.sum(parts, axis=(2, 3, 4)) / TICKS / lookups.sampled.mean(axis=0)
        alone = np.ascontiguousarray(ratio(parts[1], wanted) * (wanted > 1e-8))
        woman = woman.reshape(regions, groups, -1) / on_women
        self.women_moves = woman * plain[:, 0]
        self.factors = Factors(woman, child, alone, self._by_age, lookups.children_by_age, births)

    def age_corrections(self, flows: Integers, parts: Floats) -> Floats:
        """By how much the factors by single age should change, to give each age its plain flows.

        `flows` are those of a `Census` under this fit, and `parts` are from `mean_rates`.
        """
        axes, group = self._axes, self._axes.group_of_age
        found, wanted = flows * FLOW_UNIT, np.zeros(flows.shape)
        single = self.rates[self.kinds["code"] == 0].reshape(*axes.shape[::2], 2, 2)[:, group]
        found[0] += np.einsum("rawp,rap->aw", single, self._single) * self._by_age
        wanted[0] = (_two_ways(self._plain)[:, group] * self._women[..., None]).sum(axis=0)
        carried = _two_ways(self._carried[:, :, :-1])
        ages = group < carried.shape[2]
        weights = self._young[..., None] * parts
        within = ratio(weights, axes.to_groups(weights, 2)[:, :, group])[:, :, ages]
        wanted[1, ages] = (carried[:, :, group[ages]] * within).sum(axis=(0, 1))
        wanted *= ratio(axes.to_groups(found, 1), axes.to_groups(wanted, 1))[:, group]
        people = np.array([self._women.sum(axis=0), self._young.sum(axis=(0, 1))]) / TICKS
        trust = people.clip(0) / (people.clip(0) + _FEW)
        return np.where(wanted > 0, ratio(wanted, found.clip(0), 1), 1) ** trust[..., None]

    def _single_kinds(self) -> np.ndarray:
        regions, _, groups = self._axes.shape
        kinds = np.zeros((regions, groups), KIND)
        kinds["region"], kinds["group"] = np.indices(kinds.shape)
        kinds["key"] = np.arange(kinds.size).reshape(kinds.shape)
        weighted = self._single[..., None] * self._by_age[:, None]
        kinds["sums"][:, :, [EXPOSURE, FERTILE]] = np.rint(self._axes.to_groups(weighted, 1))
        return kinds.ravel()


def _by_place(shares: Floats, rates: Floats) -> Floats:
    """Rates of moving to each place, from those of each process and the shares at a review."""
    return np.concatenate([shares * rates[..., [REVIEW]], rates[..., [EMIGRATION]]], axis=-1)


def _two_ways(by_place: Floats) -> Floats:
    """Inside the country, and abroad."""
    return np.stack([by_place[..., :-1].sum(axis=-1), by_place[..., -1]], axis=-1)


def _birth_factors(women: Integers, exposure: Floats, fertility: Floats, risks: Floats) -> Floats:
    """Scale the risks in each region and age group, until its women bear what its rate says."""
    region, group, parity, step = np.nonzero(women)
    cell, count = region * women.shape[1] + group, women[region, group, parity, step]
    fertility = np.maximum(fertility, 1e-9)
    first, left = fertility[region, group] * risks[region, parity], _LEFT[step]
    second = fertility[region, group] * risks[region, np.minimum(parity + 1, risks.shape[1] - 1)]
    twice = first * second * np.maximum(left - SPACING, 0) ** 2 / 2
    scale, wanted = np.ones(fertility.size), (fertility * exposure).ravel() / TICKS
    for _ in range(MOST_ROUNDS):
        own = scale[cell]
        born = -np.expm1(-own * first * left) + own**2 * twice / (1 + own * (first + second) / 12)
        change = ratio(wanted, np.bincount(cell, count * born, len(scale)), 1)
        scale = np.minimum(scale * change, MOST_SCALE)
        if np.abs(change[scale < MOST_SCALE] - 1).max(initial=0) < CLOSE_ENOUGH:
            break
    return scale.reshape(fertility.shape)[..., None] * risks[:, None]
