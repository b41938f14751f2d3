"""Each region's own rows of the life table: those in which it is both origin and destination.

A pool or a list of pairs gives them for a few regions at a time, so memory stays small. The time
still grows with the regions times the size of the flows, since people may return by any route.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.macro.life_table import LifeTable, life_table, sparse_hazards
from microsim.macro.rogers import GrowthMatrix, SparseGrowth
from microsim.parallel import thread_map

_BLOCK_CELLS = 100_000  # so that the processor's cache holds a block


@dataclass(frozen=True)
class OwnRows:
    """The diagonals of the matrices, each (sex, age, region)."""

    table: LifeTable
    survivorship: Floats
    birth_row: Floats
    life_expectancy: Floats  # (sex, region of birth): at birth, with the years lived elsewhere


def own_rows(
    rates: Rates, growth: GrowthMatrix, progress: Callable[[int, int], None] | None = None
) -> OwnRows:
    if not isinstance(growth, SparseGrowth):
        whole = life_table(rates)
        matrices = (*vars(whole).values(), growth.survivorship, growth.birth_row)
        *table, survivorship, birth_row = (np.diagonal(x, axis1=2, axis2=3) for x in matrices)
        at_birth = whole.expectancy_by_birth[:, 0].sum(axis=1)
        return OwnRows(LifeTable(*table), survivorship, birth_row, at_birth)
    regions, sexes, ages = rates.axes.shape
    forwards = sparse_hazards(rates, emigration=False)
    backwards = replace(forwards, back=True)
    found = np.zeros((7, sexes, ages, regions))
    transition, survivors, years_lived, alive, by_residence, survivorship, birth_row = found
    at_birth, size, done = np.zeros((sexes, regions)), _BLOCK_CELLS // (sexes * regions) + 1, []

    def follow(first: int) -> None:
        block = np.arange(first, min(first + size, regions))
        own = np.s_[:, block - first, block]
        born = np.zeros((sexes, len(block), regions))
        born[own] = 1
        people, ahead = born, backwards.of_age(-1).ever_lived(born)
        by_residence[:, -1, block] = ahead[own]
        for age in range(ages):
            hazards, is_open = forwards.of_age(age), age == ages - 1
            lived = hazards.ever_lived(people) if is_open else hazards.lived(people)
            survivors[:, age, block], alive[:, age, block] = people[own], people.sum(axis=-1)
            years_lived[:, age, block] = lived[own]
            at_birth[:, block] += lived.sum(axis=-1)
            people = hazards.surviving(people, lived)
            blocks = growth.blocks(age, born)
            survivorship[:, age, block], birth_row[:, age, block] = (x[own] for x in blocks)
        for age in reversed(range(ages - 1)):
            hazards = backwards.of_age(age)
            lived = hazards.lived(born)
            transition[:, age, block] = hazards.surviving(born, lived)[own]
            ahead = lived + hazards.surviving(ahead, hazards.lived(ahead))
            by_residence[:, age, block] = ahead[own]
        done.append(len(block))
        if progress:
            progress(sum(done), regions)

    thread_map(follow, range(0, regions, size), large=True)
    by_birth = years_lived[:, ::-1].cumsum(axis=1)[:, ::-1] / np.maximum(
        alive, np.finfo(float).tiny
    )
    whole = LifeTable(transition, survivors, years_lived, by_birth, by_residence)
    return OwnRows(whole, survivorship, birth_row, at_birth)
