"""The people who enter from the tables: the founders, and each year's immigrants."""

from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Floats, Integers
from microsim.data.rates import Rates
from microsim.engine.compiling import compiled, shared
from microsim.engine.draws import AGE, ARRIVAL, FOUNDERS, IMMIGRANTS, ROUNDING, derive, uniform
from microsim.engine.lines import ALL_SLICES, SLICES, Shard
from microsim.engine.records import GROUPS, LAST_INSTANT, NO_PARENT, clear_fields, record_type
from microsim.macro.processes import IMMIGRATED, START
from microsim.macro.year import Year

_PLAIN = record_type()


@dataclass(frozen=True)
class Intake:
    """Whole numbers of people to create, by (region, sex, age, qualification)."""

    key: int
    kind: int  # START or IMMIGRATED
    year: int
    width: int  # of the age groups
    shape: tuple[int, ...]
    cells: Integers  # flat indices of the cells that have anybody
    counts: Integers
    rounding_variance: Floats  # of each cell's count, in `shape`
    record_type: np.dtype

    def people(self, group: int) -> np.ndarray:
        """The records of one group's share. Each cell is dealt round the groups like cards."""
        return self.share(Shard(group * SLICES, (group + 1) * SLICES))

    def given_links(self, people: np.ndarray) -> np.ndarray | None:
        """Where a group's people come in whole households, each one's `people_sample.MEMBER`."""
        return None

    def share(self, lane: Shard) -> np.ndarray:
        """The records of some slices of one group."""
        if not len(self.cells):
            return np.empty(0, self.record_type)
        group, start = divmod(lane.start, SLICES)
        most = self.counts.sum() * lane.size // ALL_SLICES + 2 * len(self.cells)
        records = np.empty(most, self.record_type)
        made = _create(
            records,
            self.cells,
            self.counts,
            self.shape,
            self.width,
            self.key,
            self.kind,
            self.year,
            group,
            (start, start + lane.size),
        )
        return records[:made]


def founders_of(rates: Rates, root: int, sample: float, record: np.dtype = _PLAIN) -> Intake:
    key = derive(root, FOUNDERS, 0)
    return intake(
        rates.population * sample, rates.axes.width, key, START, int(rates.base_year), record
    )


def immigrants_of(year: Year, root: int, sample: float, record: np.dtype = _PLAIN) -> Intake:
    key = derive(root, IMMIGRANTS, year.number)
    return intake(year.immigrants * sample, 1, key, IMMIGRATED, year.number, record)


def intake(
    expected: Floats, width: int, key: int, kind: int, year: int, record: np.dtype
) -> Intake:
    """Round by systematic sampling within each region.

    Every cell gets its expected count on average, however small that is, and each region's total
    is within one person of its own.
    """
    offsets = np.array([[uniform(key, ROUNDING, region)] for region in range(len(expected))])
    reached = np.floor(expected.reshape(len(expected), -1).cumsum(axis=1) + offsets)
    counts = np.diff(reached, axis=1, prepend=0).astype(np.int64).ravel()
    cells, fraction = np.flatnonzero(counts), expected % 1
    variance = fraction * (1 - fraction)
    return Intake(key, kind, year, width, expected.shape, cells, counts[cells], variance, record)


@shared
def dealt_ranks(key: int, count: int, group: int, slices: tuple[int, int]) -> range:
    """Which of a cell's `count` fall to some slices of a group, when they are dealt like cards."""
    first = (key % GROUPS + group) % GROUPS
    dealt = (count - first + GROUPS - 1) // GROUPS
    offset = key // GROUPS % SLICES  # or a small cell's people would all be in one slice
    start, end = (slices[0] * dealt + offset) // SLICES, (slices[1] * dealt + offset) // SLICES
    return range(first + start * GROUPS, first + end * GROUPS, GROUPS)


@compiled
def _create(
    records: np.ndarray,
    cells: Integers,
    counts: Integers,
    shape: tuple[int, ...],
    width: int,
    key: int,
    kind: int,
    year: int,
    group: int,
    slices: tuple[int, int],
) -> int:
    made = 0
    for index in range(len(cells)):
        rest, qualification = divmod(cells[index], shape[3])
        rest, age_group = divmod(rest, shape[2])
        region, sex = divmod(rest, shape[1])
        cell_key = derive(key, START, cells[index])
        for rank in dealt_ranks(cell_key, counts[index], group, slices):
            person = records[made]
            made += 1
            own = derive(cell_key, START, rank)
            time = uniform(own, ARRIVAL, 0) if kind == IMMIGRATED else 0.0
            age = (age_group + uniform(own, AGE, 0)) * width
            born = np.floor(time - age)
            person.key, person.parent, person.birth_year = own, NO_PARENT, year + int(born)
            person.birthday = min(time - age - born, LAST_INSTANT)
            person.region, person.sex, person.qualification = region, sex, qualification
            person.birth_region = -1 if kind == IMMIGRATED else region
            clear_fields(person)
            # The birthday was rounded, and nobody arrives before being born.
            person.time = max(time, person.birthday) if born == 0 else time
            person.age = min(age, (shape[2] - 1) * width)
            person.destination, person.kind = region, kind
    return made
