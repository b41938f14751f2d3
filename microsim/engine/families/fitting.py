"""Fit a year's factors to its census, so that families keep the plain hazards' expected events.

The fit is to rates, never to what then happens. So it takes no chance out of a run.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from microsim.assumptions.processes import BIRTH, EMIGRATION, REVIEW
from microsim.assumptions.year import Year, cohort_ages
from microsim.data.axes import Axes, Floats, Integers
from microsim.engine.compiling import compiled
from microsim.engine.families.census import KIND, STEPS, Census, Lookups, merged
from microsim.engine.families.terms import COUNTED, MOST_PULL, SPACING, TICKS, Factors
from microsim.numbers import ratio
from microsim.parallel import thread_map

# What becomes of dependants' flows: carried by mothers, left to moves alone, and carried in excess.
CARRIAGE = ("with_mother", "alone", "excess")
_LEAST_CHILD, _MOST_CHILD, _MOST_SCALE = 1e-3, 5.0, 50.0
_MOST_ROUNDS, _CLOSE_ENOUGH = 30, 3e-4
_WORTH_THREADS = 100_000  # kinds times places
_LEFT = 1 - np.maximum(np.arange(STEPS + 1) - 0.5, 0) / STEPS  # of the year, from each step


def fertile_weights(risks: Floats) -> Integers:
    """(region, parity, step): in proportion to the time that a baby would spend here this year."""
    return np.rint(risks[..., None] * _LEFT**2 * TICKS).astype(np.int64)


def fit_factors(
    censuses: Sequence[Census],
    lookups: Lookups,
    risks: Floats,
    year: Year,
    population: Floats,
    axes: Axes,
) -> tuple[Factors, Floats]:
    """The factors, and dependants' expected moves in the sample: (CARRIAGE, origin).

    `risks` (region, parity) are the relative risks of giving birth.
    """
    regions, sexes, groups = axes.shape
    women, absent, young = (sum(census.counts[part] for census in censuses) for part in range(3))
    women = women[:-1].reshape(regions, groups, *women.shape[1:])
    exposure = women.sum(axis=(2, 3)) * TICKS - absent[:-1].reshape(regions, groups)
    fertile = (women * lookups.fertile[:, None]).sum(axis=(2, 3))
    rates = _group_rates(year, population, axes)
    fertility = rates[:, 0, :, BIRTH]
    births = _birth_factors(women, exposure / TICKS, fertility, risks)

    # Women without dependants are one more kind of family.
    kinds = np.concatenate([census.kinds for census in censuses])
    single = np.zeros(regions * groups, KIND)
    single["home"] = np.arange(len(single))
    for name, everyone in {"exposure": exposure - young[:, 0], "fertile": fertile}.items():
        taken = np.bincount(kinds["home"], kinds[name], len(single))
        single[name] = np.maximum(everyone.ravel() - taken, 0)
    kinds = merged(np.concatenate([kinds, single]))

    classes = axes.group_of_age[max(lookups.working_age - 1, 0)] + 1
    babies = fertility * exposure / 2 * (lookups.working_age > 0)  # ticks here, by her age group
    young = young[:, :, :classes].astype(float)
    young[:, :, 0] += babies.sum(axis=1, keepdims=True) * year.sex_shares
    shares = year.choice.shares.transpose(2, 0, 1, 3)

    def rake(origin: int) -> tuple[Floats, Floats, Floats, Floats]:
        own = rates[origin]
        plain = np.concatenate([shares[origin] * own[..., [REVIEW]], own[..., [EMIGRATION]]], -1)
        wanted = plain[:, :classes] * young[origin, ..., None]
        child = np.where(plain[:, :classes] > 0, 1.0, 0.0)
        woman, carried = np.ones_like(plain[0]), np.zeros_like(wanted)
        newborn = ratio(babies[origin], fertile[origin])[:, None] * year.sex_shares[origin]
        scratch = np.zeros((sexes * classes + 2, regions + 1))
        part = kinds[slice(*ends[origin])]
        _rake(part, origin * groups, plain[0], newborn, wanted, woman, child, carried, scratch)
        return woman, child, wanted, carried

    ends = list(pairwise(np.searchsorted(kinds["home"], groups * np.arange(regions + 1))))
    fits = thread_map(rake, range(regions), len(kinds) * regions > _WORTH_THREADS)
    woman, child, wanted, carried = map(np.array, zip(*fits, strict=True))
    short = np.maximum(wanted - carried, 0)
    carriage = np.array([carried, short, np.maximum(carried - wanted, 0)]).sum(axis=(2, 3, 4))
    factors = Factors(lookups.working_age, woman, child, ratio(short, wanted), births)
    return factors, carriage / TICKS


def _group_rates(year: Year, population: Floats, axes: Axes) -> Floats:
    """The year's mean hazards: (region, sex, age group, process)."""
    people = np.pad(population, [(0, 0), (0, 0), (1, 0), (0, 0)]) + 1e-9
    weights = np.zeros((len(axes.ages), *(ages := cohort_ages(axes.open_age)).shape))
    np.put_along_axis(weights, axes.group_of_age[ages][None], 1.0, axis=0)
    events = np.einsum("rscq,rsqcip->rscip", people, year.rates)
    events = weights.reshape(len(weights), -1) @ events.reshape(*events.shape[:2], ages.size, -1)
    return events / (people.sum(axis=-1) @ weights.sum(axis=-1).T)[..., None]


def _birth_factors(women: Integers, exposure: Floats, fertility: Floats, risks: Floats) -> Floats:
    """Scale the risks in each region and age group, until its women bear what its rate says."""
    region, group, parity, step = np.nonzero(women)
    cell, count = region * women.shape[1] + group, women[region, group, parity, step]
    fertility = np.maximum(fertility, 1e-9)
    first, left = fertility[region, group] * risks[region, parity], _LEFT[step]
    second = fertility[region, group] * risks[region, np.minimum(parity + 1, risks.shape[1] - 1)]
    twice = first * second * np.maximum(left - SPACING, 0) ** 2 / 2
    scale, wanted = np.ones(fertility.size), (fertility * exposure).ravel()
    for _ in range(_MOST_ROUNDS):
        own = scale[cell]
        born = -np.expm1(-own * first * left) + own**2 * twice / (1 + own * (first + second) / 12)
        change = ratio(wanted, np.bincount(cell, count * born, len(scale)), 1)
        scale = np.minimum(scale * change, _MOST_SCALE)
        if np.abs(change[scale < _MOST_SCALE] - 1).max(initial=0) < _CLOSE_ENOUGH:
            break
    return scale.reshape(fertility.shape)[..., None] * risks[:, None]


@compiled
def _rake(
    kinds: np.ndarray,
    first_home: int,
    plain: Floats,
    newborn: Floats,
    wanted: Floats,
    woman: Floats,
    child: Floats,
    carried: Floats,
    scratch: Floats,
) -> None:
    """For one origin. w meets the women's flows, and c is then scaled towards the children's.

    Every array's last axis is the place, but for `newborn`, whose is the sex.
    """
    sexes, classes, places = child.shape
    pull, total, sums = scratch[-1], scratch[-2], scratch[:-2]
    for attempt in range(_MOST_ROUNDS):
        carried[:] = 0.0
        exposure = 0
        for index in range(len(kinds)):
            kind, group = kinds[index], kinds[index].home - first_home
            pull[:] = 1.0
            for slot in range(COUNTED):
                symbol = np.int64(kind.code >> np.uint64(8 * slot)) % 256 - 1
                if symbol < 0:
                    break
                factor = child[symbol % sexes, symbol // sexes]
                for place in range(places):
                    pull[place] *= factor[place]
            for place in range(places):
                pull[place] = min(pull[place], MOST_PULL)
            exposure += kind.exposure
            _add(total, pull, kind.exposure)
            for slot in range(COUNTED):
                symbol = np.int64(kind.code >> np.uint64(8 * slot)) % 256 - 1
                if symbol < 0:
                    break
                _add(sums[symbol], pull, kind.exposure)
            for sex in range(sexes):
                _add(sums[sex], pull, kind.fertile * newborn[group, sex])
                _add(sums[sex + sexes * (classes - 1)], pull, -kind.grown[sex])
            if index + 1 < len(kinds) and kinds[index + 1].home == kind.home:
                continue
            for place in range(places):
                if total[place] > 0:
                    woman[group, place] = min(exposure / total[place], _MOST_SCALE)
                rate = woman[group, place] * plain[group, place]
                for symbol in range(len(sums)):
                    carried[symbol % sexes, symbol // sexes, place] += rate * sums[symbol, place]
            scratch[:], exposure = 0.0, 0
        if attempt + 1 == _MOST_ROUNDS or _adjust(child, wanted, carried, False) < _CLOSE_ENOUGH:
            return
        _adjust(child, wanted, carried, True)


@compiled
def _add(sums: Floats, values: Floats, weight: float) -> None:
    if weight:
        for index in range(len(sums)):
            sums[index] += weight * values[index]


@compiled
def _adjust(child: Floats, wanted: Floats, carried: Floats, apply: bool) -> float:
    """The share of the flows that scaling c would still correct."""
    gap, total = 0.0, 1e-300
    for at in np.ndindex(child.shape):
        total += wanted[at]
        if wanted[at] > 0 and carried[at] > 0:
            new = min(max(child[at] * wanted[at] / carried[at], _LEAST_CHILD), _MOST_CHILD)
            gap += abs(new / child[at] - 1) * carried[at]
            if apply:
                child[at] = new
    return gap / total
