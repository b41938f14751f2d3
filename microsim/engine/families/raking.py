"""Rake the factors of women and children, so that both have their plain flows to every place."""

from typing import NamedTuple

import numpy as np

from microsim.data.axes import Floats
from microsim.engine.compiling import compiled, shared
from microsim.engine.families.census import EXPOSURE, FERTILE, GROWN
from microsim.engine.families.terms import MOST_PULL

MOST_SCALE = 50.0
MOST_ROUNDS, CLOSE_ENOUGH = 30, 3e-4
_LEAST_CHILD, _MOST_CHILD = 1e-3, 5.0


class Margins(NamedTuple):
    """Of one origin. A child's class is sex + sexes * age group."""

    plain: Floats  # women's rates: (age group, place)
    exposure: Floats  # women's: (age group,)
    newborn: Floats  # the exposure of babies, for each unit of `FERTILE`: (her age group, sex)
    wanted: Floats  # dependants' flows: (class, place)


class Raked(NamedTuple):
    women: Floats  # w: (age group, place)
    children: Floats  # c: (class, place)
    carried: Floats  # dependants' flows with their mothers: (class, place)
    rates: Floats  # of each kind of family, before its tilts: (kind, inside or abroad)


def rake(kinds: np.ndarray, margins: Margins) -> Raked:
    """w meets the women's flows exactly, and c is then scaled towards the children's, in turn."""
    plain, wanted = margins.plain, margins.wanted
    raked = Raked(np.ones_like(plain), 1.0 * (wanted > 0), 0 * wanted, np.zeros((len(kinds), 2)))
    _rake(kinds, margins, raked, np.zeros((len(wanted) + 2, plain.shape[1])))
    return raked


@compiled
def _rake(kinds: np.ndarray, margins: Margins, raked: Raked, scratch: Floats) -> None:
    for attempt in range(MOST_ROUNDS):
        _carry(kinds, margins, raked, scratch)
        last = attempt + 1 == MOST_ROUNDS
        if last or _adjust(raked, margins.wanted, False) < CLOSE_ENOUGH:
            break
        _adjust(raked, margins.wanted, True)
    pull = scratch[-1]
    for index in range(len(kinds)):
        _pull(pull, kinds[index].code, raked.children)
        women, plain = raked.women[kinds[index].group], margins.plain[kinds[index].group]
        for place in range(len(pull)):
            rate = plain[place] * women[place] * pull[place]
            raked.rates[index, int(place + 1 == len(pull))] += rate


@shared
def _carry(kinds: np.ndarray, margins: Margins, raked: Raked, scratch: Floats) -> None:
    """Set w for the present c, and find the children's flows that follow."""
    pull, total, sums, sexes = scratch[-1], scratch[-2], scratch[:-2], margins.newborn.shape[1]
    raked.carried[:] = 0.0
    for index in range(len(kinds)):
        kind, group, code = kinds[index], kinds[index].group, kinds[index].code
        _pull(pull, code, raked.children)
        _add(total, pull, kind.sums[EXPOSURE], 1.0)
        while code:
            _add(sums[(code & np.uint64(255)) - np.uint64(1)], pull, kind.sums[EXPOSURE], 1.0)
            code >>= np.uint64(8)
        for sex in range(sexes):
            _add(sums[sex], pull, kind.sums[FERTILE], margins.newborn[group, sex])
            _add(sums[len(sums) - sexes + sex], pull, kind.sums[GROWN + sex], -1.0)
        if index + 1 == len(kinds) or kinds[index + 1].group != group:
            for place in range(len(pull)):
                own = margins.exposure[group] / total[place] if total[place] > 0 else 1.0
                raked.women[group, place] = min(own, MOST_SCALE)
                rate = raked.women[group, place] * margins.plain[group, place]
                for child in range(len(sums)):
                    raked.carried[child, place] += rate * sums[child, place]
            scratch[:] = 0.0


@shared
def _pull(pull: Floats, code: np.uint64, children: Floats) -> None:
    for place in range(len(pull)):
        pull[place] = 1.0
    while code:
        factors = children[(code & np.uint64(255)) - np.uint64(1)]
        code >>= np.uint64(8)
        for place in range(len(pull)):
            pull[place] *= factors[place]
    for place in range(len(pull)):
        pull[place] = min(pull[place], MOST_PULL)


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
    gap, total, children, carried = 0.0, 1e-300, raked.children, raked.carried
    for at in np.ndindex(wanted.shape):
        total += wanted[at]
        if wanted[at] > 0 and carried[at] > 0:
            new = min(max(children[at] * wanted[at] / carried[at], _LEAST_CHILD), _MOST_CHILD)
            gap += abs(new / children[at] - 1) * carried[at]
            if apply:
                children[at] = new
    return gap / total
