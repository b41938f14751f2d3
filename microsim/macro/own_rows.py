"""Each region's own rows of the life table: those in which it is both origin and destination.

People may return by any route, so exact rows need a cohort for each region, followed through every
other. For thousands of regions that can take hours, so there are then fewer cohorts (ours):

- In a pool the largest regions keep their own. The few who return to the others are left out.
- In a list, regions that exchange few people share one. Each has a random sign in it, so that the
  people who stray between them mostly cancel.

The life expectancy in all regions together is always exact.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from microsim.data.axes import Floats, Integers
from microsim.data.flow_tables import Flows, PairList
from microsim.data.rates import Rates
from microsim.limits import MOST_PAIRED_REGIONS
from microsim.macro.life_table import LifeTable, life_table, sparse_hazards
from microsim.macro.rogers import GrowthMatrix, SparseGrowth
from microsim.macro.sparse_hazards import SparseHazards
from microsim.parallel import thread_map

_BLOCK_CELLS = 100_000  # so that the processor's cache holds a block
_MOST_WORK = 3e9  # cohorts times cells times the size of the flows: about half a minute
_FEWEST_COHORTS = 64


@dataclass(frozen=True)
class OwnRows:
    """The diagonals of the matrices, each (sex, age, region)."""

    table: LifeTable
    survivorship: Floats
    birth_row: Floats
    life_expectancy: Floats  # (sex, region of birth): at birth, with the years lived elsewhere


def cohort_count(rates: Rates) -> int:
    """The rows are exact if there are as many cohorts as regions."""
    (regions, sexes, ages), flows = rates.axes.shape, rates.migration
    if not isinstance(flows, Flows) or regions <= MOST_PAIRED_REGIONS:
        return regions
    pairs = len(flows.destinations) if isinstance(flows, PairList) else 0
    size = 3 * regions + (pairs if pairs < regions**2 else pairs / 30)  # BLAS is that much faster
    return min(max(int(_MOST_WORK / (size * sexes * ages)), _FEWEST_COHORTS), regions)


def own_rows(
    rates: Rates, growth: GrowthMatrix, progress: Callable[[int, int], None] | None = None
) -> OwnRows:
    """From a pool or a list, without a region-by-region array."""
    if not isinstance(growth, SparseGrowth):
        whole = life_table(rates)
        matrices = (*vars(whole).values(), growth.survivorship, growth.birth_row)
        *table, survivorship, birth_row = (np.diagonal(x, axis1=2, axis2=3) for x in matrices)
        at_birth = whole.expectancy_by_birth[:, 0].sum(axis=1)
        return OwnRows(LifeTable(*table), survivorship, birth_row, at_birth)
    (regions, sexes, ages), count = rates.axes.shape, cohort_count(rates)
    hazards = sparse_hazards(rates, emigration=False)
    found = np.zeros((6, sexes, ages, regions))
    transition, survivors, years_lived, by_residence, survivorship, birth_row = found
    # With weights of this size, a large region and a small one disturb each other alike.
    sizes = np.sqrt(rates.population.sum(axis=(1, 2, 3)) + 1)
    weights = sizes * np.random.default_rng(0).choice([-1, 1], regions)
    cohorts, size, done = _cohorts(rates, sizes, count), _BLOCK_CELLS // (sexes * regions) + 1, []

    def follow(
        first: int, growth: SparseGrowth = growth, forwards: SparseHazards = hazards
    ) -> None:
        last, backwards = max(min(first + size, count), first + 1), replace(forwards, back=True)
        block = np.flatnonzero((first <= cohorts) & (cohorts < last))
        own, cells = np.s_[:, cohorts[block] - first, block], np.s_[:, :, :, block]
        born = np.zeros((sexes, last - first, regions))
        born[own] = weights[block]
        people = born
        for age in range(ages):
            hazards, is_open = forwards.of_age(age), age == ages - 1
            lived = hazards.ever_lived(people) if is_open else hazards.lived(people)
            survivors[:, age, block], years_lived[:, age, block] = people[own], lived[own]
            people, blocks = hazards.surviving(people, lived), growth.blocks(age, born)
            survivorship[:, age, block], birth_row[:, age, block] = (x[own] for x in blocks)
        valued = born / sizes**2
        ahead = backwards.of_age(-1).ever_lived(valued)
        by_residence[:, -1, block] = ahead[own] * sizes[block] ** 2
        for age in reversed(range(ages - 1)):
            hazards = backwards.of_age(age)
            lived = hazards.lived(valued)
            ahead = lived + hazards.surviving(ahead, hazards.lived(ahead))
            transition[:, age, block] = hazards.surviving(valued, lived)[own] * sizes[block] ** 2
            by_residence[:, age, block] = ahead[own] * sizes[block] ** 2
        found[cells] = (found[cells] / weights[block]).clip(min=0)
        done.append(len(block))
        if progress:
            progress(sum(done), regions)

    thread_map(follow, range(0, count, size), large=True)
    if cohorts.max() == count:  # with the same rates of leaving, and nobody arriving
        nobody = rates.migration.scaled(0)
        follow(
            count,
            SparseGrowth(rates, replace(growth.hazards, flows=nobody)),
            replace(hazards, flows=nobody),
        )
    alive, at_birth = _in_all_regions(replace(hazards, back=True))
    by_birth = years_lived[:, ::-1].cumsum(axis=1)[:, ::-1] / alive.clip(np.finfo(float).tiny)
    whole = LifeTable(transition, survivors, years_lived, by_birth, by_residence)
    return OwnRows(whole, survivorship, birth_row, at_birth)


def _cohorts(rates: Rates, sizes: Floats, count: int) -> Integers:
    """Each region's cohort, or `count` for none. The largest regions choose first."""
    from scipy.sparse import csr_array

    order, cohorts = np.argsort(-sizes, kind="stable"), np.full(len(sizes), count)
    if count == len(sizes) or not isinstance(rates.migration, PairList):
        cohorts[order[:count]] = range(count)
        return cohorts
    moves = rates.migration.between(rates.population.sum(axis=-1))
    links = csr_array((moves.values(), moves.destinations, moves.starts), moves.shape)
    links, filled = links + links.T, np.zeros(count + 1)
    for region in order:
        own = slice(*links.indptr[region : region + 2])
        exchanged = np.bincount(cohorts[links.indices[own]], links.data[own], count + 1)
        cohorts[region] = np.lexsort((filled[:-1], exchanged[:-1]))[0]
        filled[cohorts[region]] += sizes[region] ** 2
    return cohorts


def _in_all_regions(backwards: SparseHazards) -> tuple[Floats, Floats]:
    """By region of birth: the share alive at each age, and the life expectancy."""
    alive: Floats = np.ones(backwards.leaving[:, :, 0].shape)
    everywhere = alive[:, :1]
    ahead = backwards.of_age(-1).ever_lived(everywhere)
    for age in reversed(range(alive.shape[1] - 1)):
        hazards, later = backwards.of_age(age), alive[:, age + 1 :]
        later[:] = hazards.surviving(later, hazards.lived(later))
        ahead = hazards.lived(everywhere) + hazards.surviving(ahead, hazards.lived(ahead))
    return alive, ahead[:, 0]
