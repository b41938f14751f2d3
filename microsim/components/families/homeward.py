"""With memory, how much more or less than others women and their dependants are drawn home (ours).

Memory keeps the tables' flows on average over a region, sex and cohort. But mothers move less than
other women, so fewer of them are recent movers with a home to go back to. Each year we therefore
measure the mean of memory's factor over the women and over the dependants whom they carry, by pair
of regions and age group, and the fit allows for it. Like the census, this reads rates and never
events, and it adds whole numbers, so that the order of rows, groups and threads changes nothing.
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from microsim.components.families.family_census import Lookups, list_dependants
from microsim.components.families.family_rule import COUNTED, MOST_PULL, middle_age
from microsim.components.homes.home_rule import MeanPulls, mean_pull
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.engine.compiling import compiled, shared
from microsim.engine.links import LINK_CLASSES, Links, start_of
from microsim.engine.references import by_reference
from microsim.engine.row_storage import Columns, read

_UNIT = 2.0**-24  # of a move
# A cell's own mean counts for half at this many moves a year. Its sampling error is then about 12%,
# which is also about how much the true means differ from pair to pair.
_HALF_TRUST = 8.0
_MOTHERS = 25, 45  # the ages of most who have dependants
_FEW_MOVES = 20  # a year, which are added so that a tiny region's chance ratios do not count


class Pulls(NamedTuple):
    """The mean of memory's factor over some moves."""

    women: Floats  # (origin, age group, place)
    children: Floats  # (origin, sex, age group and then the year's newborn, place)


class _Sums(NamedTuple):
    """Moves in `_UNIT`s, shaped as `Pulls`, with an axis before the last for without and with."""

    women: Floats
    children: Floats


class PullCount:
    """One thread's sums, over any of the groups.

    Women are weighed by their families' rates, for which the last fit's serve: `women` is w times
    the plain rate, and `children` is c.
    """

    def __init__(
        self, lookups: Lookups, means: MeanPulls, women: Floats, children: Floats, record: np.dtype
    ) -> None:
        self.sums = _Sums(*(np.zeros((*x.shape[:-1], 2, x.shape[-1])) for x in (women, children)))
        room = np.zeros(1, record), np.zeros((COUNTED, 3), "i8"), np.zeros((2, women.shape[-1]))
        self._tables = lookups, means, women, children, self.sums, *room

    def add(self, group: int, columns: Columns, links: Links) -> None:
        lookups = self._tables[0]
        cells = lookups.cells
        wanted = lookups.sampled[group][cells["region"]] & (cells["sex"] == 0)
        _add_moves(wanted & (cells["cohort"] > lookups.working_age), columns, links, *self._tables)


def measured_pulls(counts: list[PullCount], fertility: Floats) -> Pulls:
    """A newborn's mother is half way from the women who give birth to the mothers of the youngest.

    `fertility` is (origin, age group).
    """
    women, children = (
        np.moveaxis(reduce(np.add, (count.sums[part] for count in counts)) * _UNIT, -2, 0)
        for part in range(2)
    )
    children[:, :, :, -1] = np.einsum("kogp,og->kop", women, fertility / 2)[:, :, None]
    classes = children.reshape(2, len(fertility), -1, children.shape[-1])
    carried = pooled_means(classes[0], classes[1]).reshape(children.shape[1:])
    carried[:, :, -1] = (carried[:, :, -1] + carried[:, :, 0]) / 2
    return Pulls(pooled_means(women[0], women[1]), carried)


def most_unlike_mothers(rates: Rates, working_age: int) -> tuple[str, float]:
    """Where children's arrivals per departure differ most from women's, and by what factor.

    Arrivals are the ones who are drawn home again. Where they are a far larger part of the children
    than of the women, or far smaller, the pull changes too fast within a year to be measured.
    """
    people, ages = rates.population.sum(axis=-1), np.array(rates.axes.ages)
    moves = np.array([rates.flows.arrivals(people), rates.flows.leaving() * people])
    arrivals, departures = moves[..., ages < working_age].sum(axis=(2, 3)) + _FEW_MOVES
    theirs = moves[:, :, 0, (ages >= _MOTHERS[0]) & (ages < _MOTHERS[1])].sum(axis=2) + _FEW_MOVES
    unlike = np.abs(np.log(arrivals / departures * theirs[1] / theirs[0]))
    return rates.axes.regions[unlike.argmax()], float(np.exp(unlike.max()))


def pooled_means(plain: Floats, pulled: Floats) -> Floats:
    """`pulled` over `plain`, which are a year's moves by (origin, class, place) in the sample.

    A small cell takes most of its ratio from its class, its pair and its two regions. Its own would
    undo the pull on the one or two people in it whose home that place is.
    """
    means = np.ones(plain.shape)
    for places in np.s_[..., :-1], np.s_[..., -1:]:  # regions, and abroad
        for over in (0, 1, 2), (0, 2), (1,), (2,), (0,), ():
            left = (pulled - means * plain)[places].sum(axis=over, keepdims=True)
            means[places] += left / (plain[places].sum(axis=over, keepdims=True) + _HALF_TRUST)
    return means.clip(0.5, 2)


@compiled
def _add_moves(
    wanted: np.ndarray,
    columns: Columns,
    links: Links,
    lookups: Lookups,
    means: MeanPulls,
    women: Floats,
    children: Floats,
    sums: _Sums,
    people: np.ndarray,
    dependants: np.ndarray,
    moves: Floats,
) -> None:
    """Over the women whose cells are `wanted`."""
    columns, links, lookups, means, sums = by_reference((columns, links, lookups, means, sums))
    woman, plain, pulled, groups = people[0], moves[0], moves[1], lookups.group_of_age
    for row in range(columns.state.rows):
        if not wanted[columns.cell[row] // LINK_CLASSES]:
            continue
        read(woman, columns, row)
        origin, count = woman.region, 0
        age = middle_age(lookups.year - woman.birth_year, woman.late_birthday, len(groups) - 1)
        if columns.cell[row] % LINK_CLASSES:
            count = list_dependants(row, 0, columns, links, lookups, dependants)
        plain[:] = 1.0
        for at in range(count):
            factors = children[origin, dependants[at, 0], groups[dependants[at, 1]]]
            for place in range(len(plain)):
                plain[place] *= factors[place]
        mean_pull(woman, means, pulled)
        rates, time = women[origin, groups[age]], (1 - start_of(links, row, 0.0)) / _UNIT
        for place in range(len(plain)):
            plain[place] = np.rint(min(plain[place], MOST_PULL) * rates[place] * time)
            pulled[place] = np.rint(pulled[place] * plain[place])
        _add(sums.women[origin, groups[age]], moves)
        for at in range(count):
            _add(sums.children[origin, dependants[at, 0], groups[dependants[at, 1]]], moves)


@shared
def _add(sums: Any, moves: Floats) -> None:
    for kind in range(2):
        for place in range(moves.shape[1]):
            sums[kind, place] += moves[kind, place]
