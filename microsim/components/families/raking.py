"""Rake the factors of women and children, so that both have their plain flows to every place."""

from typing import Any, NamedTuple

import numpy as np

from microsim.components.families.family_census import EXPOSURE, FERTILE, GROWN
from microsim.components.families.family_rule import MOST_PULL
from microsim.data.axes import Floats
from microsim.engine.compiling import compiled, shared

MOST_SCALE = 50.0
MOST_ROUNDS, CLOSE_ENOUGH = 30, 3e-4
_LEAST_CHILD, _MOST_CHILD = 1e-3, 5.0


class Margins(NamedTuple):
    """Of one origin. A child's class is sex + sexes * age group, and the newborn come last."""

    plain: Floats  # women's rates: (age group, place)
    exposure: Floats  # women's: (age group,)
    newborn: Floats  # the exposure of babies, for each unit of `FERTILE`: (her age group, sex)
    wanted: Floats  # dependants' flows: (class, place)


class Raked(NamedTuple):
    women: Floats  # w: (age group, place)
    children: Floats  # c: (class, place)
    carried: Floats  # dependants' flows with their mothers: (class, place)
    # Moves for each unit of EXPOSURE and FERTILE, before the factors by single age:
    # (kind, inside or abroad, 2).
    rates: Floats


def rake(kinds: np.ndarray, margins: Margins) -> Raked:
    """w meets the women's flows exactly, and c is then scaled towards the children's, in turn."""
    plain, wanted = margins.plain, margins.wanted
    children = (wanted > 0).astype(float)
    raked = Raked(np.ones_like(plain), children, 0 * wanted, np.zeros((len(kinds), 2, 2)))
    _rake(kinds, margins, raked, np.zeros((len(wanted) + 3, plain.shape[1])))
    return raked


@compiled
def _rake(kinds: np.ndarray, margins: Margins, raked: Raked, scratch: Floats) -> None:
    for attempt in range(MOST_ROUNDS):
        _carry(kinds, margins, raked, scratch)
        last = attempt + 1 == MOST_ROUNDS
        if last or _adjust(raked, margins.wanted, False) < CLOSE_ENOUGH:
            break
        _adjust(raked, margins.wanted, True)
    pull, share = scratch[-1], scratch[-2]
    for index in range(len(kinds)):
        _pull(pull, share, kinds[index], margins, raked)
        group, sexes = kinds[index].group, margins.newborn.shape[1]
        for place in range(len(pull)):
            rates = raked.rates[index, int(place + 1 == len(pull))]
            rate = margins.plain[group, place] * raked.women[group, place] * pull[place]
            rates[EXPOSURE] += rate
            for sex in range(sexes):
                after = raked.children[sex - sexes, place] - 1
                rates[FERTILE] += rate * margins.newborn[group, sex] * after


@shared
def _carry(kinds: np.ndarray, margins: Margins, raked: Raked, scratch: Floats) -> None:
    """Set w for the present c, and find the children's flows that follow."""
    pull, share, total, sums = scratch[-1], scratch[-2], scratch[-3], scratch[:-3]
    sexes, children = margins.newborn.shape[1], raked.children
    newborn = len(sums) - sexes
    raked.carried[:] = 0.0
    for index in range(len(kinds)):
        kind, group, code = kinds[index], kinds[index].group, kinds[index].code
        _pull(pull, share, kind, margins, raked)
        _add(total, share, kind.sums[EXPOSURE], 1.0)
        while code:
            _add(sums[(code & np.uint64(255)) - np.uint64(1)], share, kind.sums[EXPOSURE], 1.0)
            code >>= np.uint64(8)
        for sex in range(sexes):
            _add(sums[newborn + sex], pull, kind.sums[FERTILE], margins.newborn[group, sex])
            _add(sums[newborn - sexes + sex], share, kind.sums[GROWN + sex], -1.0)
        if index + 1 == len(kinds) or kinds[index + 1].group != group:
            for place in range(len(pull)):
                own = margins.exposure[group] / total[place] if total[place] > 0 else 1.0
                raked.women[group, place] = min(own, MOST_SCALE)
                rate = raked.women[group, place] * margins.plain[group, place]
                for child in range(len(sums)):
                    own = children[child, place] if child >= newborn else 1.0
                    raked.carried[child, place] += rate * own * sums[child, place]
            scratch[:] = 0.0


@shared
def _pull(pull: Floats, mean: Floats, kind: Any, margins: Margins, raked: Raked) -> None:
    """The product of c as the year starts, and its `mean` over the year, with births to come.

    The mean allows for the time that families lose by going abroad.
    """
    code, sexes, children = kind.code, margins.newborn.shape[1], raked.children
    for place in range(len(pull)):
        pull[place] = 1.0
    while code:
        factors = children[(code & np.uint64(255)) - np.uint64(1)]
        code >>= np.uint64(8)
        for place in range(len(pull)):
            pull[place] *= factors[place]
    for place in range(len(pull)):
        mean[place] = pull[place] = min(pull[place], MOST_PULL)
    fertile = kind.sums[FERTILE, 0] / max(kind.sums[EXPOSURE, 0], 1)
    for sex in range(sexes):
        after, factors = fertile * margins.newborn[kind.group, sex], children[sex - sexes]
        for place in range(len(pull)):
            mean[place] += min(after, 1 / sexes) * pull[place] * (factors[place] - 1)
    present = time_here(margins.plain[kind.group, -1] * raked.women[kind.group, -1] * mean[-1])
    for place in range(len(pull)):
        mean[place] *= present


@shared
def time_here(emigration: Any) -> Any:
    """The share of a year that people spend here."""
    return 1 / (1 + emigration / 2)


@shared
def _add(sums: Floats, pull: Floats, weights: np.ndarray, scale: float) -> None:
    inside = scale * weights[0]
    if inside:
        for place in range(len(sums) - 1):
            sums[place] += inside * pull[place]
        sums[-1] += scale * weights[1] * pull[-1]


@shared
def _adjust(raked: Raked, wanted: Floats, apply: bool) -> float:
    """The share of the flows that scaling c would still correct."""
    gap, total = 0.0, 1e-300
    for child in range(len(wanted)):
        for place in range(wanted.shape[1]):
            old, carried = raked.children[child, place], raked.carried[child, place]
            total += wanted[child, place]
            if wanted[child, place] > 0 and carried > 0:
                new = min(max(old * wanted[child, place] / carried, _LEAST_CHILD), _MOST_CHILD)
                gap += abs(new / old - 1) * carried
                if apply:
                    raked.children[child, place] = new
    return gap / total
