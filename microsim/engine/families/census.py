"""Count the women and families that open a year, to which its factors are fitted.

Every count is a whole number, so the order of rows, groups and threads changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.data.axes import Axes, Floats, Integers
from microsim.engine.compiling import compiled, lowest_bit, prefetch, shared
from microsim.engine.draws import CHILD, derive
from microsim.engine.families.terms import COUNTED, MANY, TICKS, Tilts, middle_age
from microsim.engine.families.ties import (
    ARRIVING,
    LATE,
    MINORS,
    NOBODY,
    PARITY_SHIFT,
    STEP,
    STEP_SHIFT,
    WORD,
    Ties,
    fetch,
    fetch_word,
    minor_ticks,
    new_table,
    next_child,
    place_of,
    start_of,
)
from microsim.engine.rows import Columns

FLOW_UNIT = 2.0**-12  # of a tick times a yearly rate
_BLOCK, _BATCH = 4096, 64  # rows, and families that are fetched together

# Families that are alike: in their region, the mother's age group and the children's classes.
KIND = np.dtype(
    [
        ("key", "i8"),
        ("code", "u8"),  # a byte for each dependant, sorted: 1 + sex + sexes * age group
        ("region", "i4"),
        ("group", "i4"),
        # Times the tilts, at home and abroad: the ticks that the mothers are here, their
        # `Lookups.fertile`, and by sex the ticks of dependants after they come of age.
        ("sums", "i8", (4, 2)),
    ]
)
EXPOSURE, FERTILE, GROWN = range(3)


class Lookups(NamedTuple):
    cells: np.ndarray  # of `CELL`
    homes: np.ndarray  # by cell and LATE: a flat (region, single age), or one more for men
    visited: np.ndarray  # (group, region): whether its families are counted, or only its women
    group_of_age: Integers
    working_age: int
    fertile: Integers  # (region, parity, step): in proportion to a newborn's expected time here
    tilts: Tilts


class Counts(NamedTuple):
    women: Integers  # by flat (home, visited) and flat (parity, step from which she can bear)
    absent: Integers  # flat (home, visited): the ticks before women arrive
    mothers: Integers  # (home, 2): the exposure and `fertile` of those with dependants
    dependants: Integers  # (region, sex, single age): ticks
    flows: Integers  # expected moves: (mother or dependant, single age, inside or abroad)
    used: Integers  # (1,): how many of the kinds
    found: Integers  # scratch: rows
    kin: Integers  # scratch: rows that are being fetched
    children: Integers  # scratch: the sex, age and ticks of each of one mother's dependants
    halves: np.ndarray  # scratch: each row's flat (cell, LATE)
    bearings: np.ndarray  # scratch: and its flat (parity, step)


class Census:
    """One thread's counts, over any of the groups."""

    def __init__(self, axes: Axes, lookups: Lookups) -> None:
        cells, self._lookups = (*axes.shape[:2], axes.open_age + 1), lookups
        homes = cells[0] * cells[2] + 1
        sizes: tuple = (2 * homes, lookups.fertile[0].size), 2 * homes, (homes, 2), cells
        sizes += (2, cells[2], 2), 1, _BLOCK, _BATCH, (COUNTED, 3)
        halves, bearings = np.zeros((2, _BLOCK), "u4")
        self.counts = Counts._make([*(np.zeros(size, "i8") for size in sizes), halves, bearings])
        self._kinds, self._table = np.zeros(4 * _BLOCK, KIND), new_table(4 * _BLOCK)

    @property
    def kinds(self) -> np.ndarray:
        return self._kinds[: self.counts.used[0]]

    def add(self, group: int, columns: Columns, ties: Ties, rows: int) -> None:
        homes, visiting, done = self._homes(group), self._lookups.visited[group].any(), 0
        while done < rows:
            if len(self._kinds) - len(self.kinds) < _BLOCK:
                self._kinds = np.concatenate([self._kinds, np.zeros_like(self._kinds)])
                self._table = table_of(self.kinds, len(self._kinds))
            tables = self._lookups, self.counts, self._kinds, self._table
            done = _count(columns, ties, done, rows, visiting, homes, *tables)

    def add_flows(self, group: int, columns: Columns, ties: Ties, rows: int, *fit: Any) -> None:
        """After the fit, given its kinds, their `table_of` and their `Raked.rates`."""
        if self._lookups.visited[group].any():
            tables = self._homes(group), self._lookups, self.counts
            _count_flows(columns, ties, rows, *tables, *fit)

    def _homes(self, group: int) -> np.ndarray:
        """`Lookups.homes`, flat, with a last bit for whether the home is visited."""
        lookups = self._lookups
        visited = np.append(lookups.visited[group].repeat(len(lookups.group_of_age)), False)
        return (2 * lookups.homes + visited[lookups.homes]).ravel()


def table_of(kinds: np.ndarray, room: int) -> np.ndarray:
    _index(kinds, table := new_table(room))
    return table


def merged(kinds: np.ndarray) -> np.ndarray:
    """One of each kind, by region, age group and code."""
    kinds = kinds[np.argsort(kinds["key"])]
    firsts = np.flatnonzero(np.append(True, kinds["key"][1:] != kinds["key"][:-1]))
    found = kinds[firsts]
    found["sums"] = np.add.reduceat(kinds["sums"], firsts)
    return found[np.argsort(found["region"] * 256 + found["group"], kind="stable")]


@compiled
def _count(
    columns: Columns,
    ties: Ties,
    first: int,
    rows: int,
    visiting: bool,
    homes: np.ndarray,
    lookups: Lookups,
    counts: Counts,
    kinds: np.ndarray,
    table: np.ndarray,
) -> int:
    """Goes on while `kinds` has room. Returns the first row that is not counted yet."""
    while first < rows and len(kinds) - counts.used[0] >= _BLOCK:
        block = slice(first, min(first + _BLOCK, rows))
        _count_women(block, columns, ties, homes, lookups, counts)
        if visiting:
            mothers = counts.found[: _find_mothers(block, columns, ties, homes, counts)]
            _count_families(mothers, columns, ties, lookups, counts, kinds, table)
        first = block.stop
    return first


@compiled
def _count_women(
    block: slice, columns: Columns, ties: Ties, homes: np.ndarray, lookups: Lookups, counts: Counts
) -> None:
    """In two passes, since the first can take many rows at a time."""
    cells, statuses = columns.cell[block], ties.status[block]
    _, parities, steps = lookups.fertile.shape
    halves, bearings, women, bits = counts.halves, counts.bearings, counts.women, 0
    for index in range(len(cells)):
        status: Any = np.int32(statuses[index])
        halves[index] = 2 * cells[index] + (status & LATE)
        parity = min(status >> PARITY_SHIFT, parities - 1)
        bearings[index] = parity * steps + ((status & STEP) >> STEP_SHIFT)
        bits |= status
    for first in range(0, len(cells), WORD):
        fetch_word(first + _BLOCK, cells, statuses)
        for index in range(np.uint64(first), np.uint64(min(first + WORD, len(cells)))):
            women[homes[halves[index]], bearings[index]] += 1
    for index in range(len(cells) if bits & ARRIVING else 0):
        if statuses[index] & ARRIVING:
            counts.absent[homes[halves[index]]] += ties.since[block.start + index]


@compiled
def _find_mothers(
    block: slice, columns: Columns, ties: Ties, homes: np.ndarray, counts: Counts
) -> int:
    """Put the visited who may have dependants in `counts.found`, and return their number."""
    cells, statuses = columns.cell[block], ties.status[block]
    count = 0
    for first in range(0, len(cells), WORD):
        bits = _mother_bits(cells[first : first + WORD], statuses[first : first + WORD], homes)
        while bits:
            counts.found[count] = row = block.start + first + lowest_bit(bits)
            prefetch(ties.links, row)
            count, bits = count + 1, bits & (bits - 1)
    return count


@shared
def _mother_bits(cells: np.ndarray, statuses: np.ndarray, homes: np.ndarray) -> int:
    bits: Any = 0
    for index in range(len(cells)):
        visited = np.int64(homes[np.uint64(2) * cells[index]])
        bits |= (visited & (statuses[index] & MINORS > 0)) << index
    return bits


@compiled
def _count_families(
    mothers: Any,
    columns: Columns,
    ties: Ties,
    lookups: Lookups,
    counts: Counts,
    kinds: np.ndarray,
    table: np.ndarray,
) -> None:
    for index, mother in enumerate(mothers):
        _fetch_ahead(index, mothers, columns, ties, lookups, counts.kin)
        _count_family(mother, columns, ties, lookups, counts, kinds, table)


@shared
def _fetch_ahead(
    index: int, mothers: np.ndarray, columns: Columns, ties: Ties, lookups: Lookups, kin: Integers
) -> None:
    """As a batch starts, fetch the three youngest children of each of its mothers."""
    if index % _BATCH:
        return
    batch = mothers[index : index + _BATCH]
    for step in range(3):
        for at in range(len(batch)):
            row = kin[at] if step else batch[at]
            comes_of_age = lookups.cells[columns.cell[row]].cohort == lookups.working_age
            prefetch(columns.others, row * comes_of_age + 1)  # the birthday is near the row's end
            kin[at] = next_child(ties.links, row, step)
            fetch(kin[at], columns, ties)


@shared
def _count_family(
    mother: int,
    columns: Columns,
    ties: Ties,
    lookups: Lookups,
    counts: Counts,
    kinds: np.ndarray,
    table: np.ndarray,
) -> None:
    size, code, region, age, inside, abroad = _family(mother, columns, ties, lookups, counts)
    if not size:
        return
    group = lookups.group_of_age[age]
    key = _key(code, region, group)
    place = place_of(key, table, kinds["key"])
    if table[place] == NOBODY:
        table[place], new = counts.used[0], kinds[counts.used[0]]
        new.key, new.code, new.region, new.group = key, code, region, group
        counts.used[0] += 1
    sums, (exposure, fertile) = kinds[table[place]].sums, _exposure(mother, region, ties, lookups)
    for part, amount in ((EXPOSURE, exposure), (FERTILE, fertile)):
        counts.mothers[region * len(lookups.group_of_age) + age, part] += amount
        sums[part, 0] += int(amount * inside + 0.5)
        sums[part, 1] += int(amount * abroad + 0.5)
    for index in range(size):
        sex, ticks = counts.children[index, 0], counts.children[index, 2]
        counts.dependants[region, sex, counts.children[index, 1]] += ticks
        if ticks < exposure:
            sums[GROWN + sex, 0] += int((exposure - ticks) * inside + 0.5)
            sums[GROWN + sex, 1] += int((exposure - ticks) * abroad + 0.5)


@compiled
def _count_flows(
    columns: Columns,
    ties: Ties,
    rows: int,
    homes: np.ndarray,
    lookups: Lookups,
    counts: Counts,
    kinds: np.ndarray,
    table: np.ndarray,
    rates: Floats,
) -> None:
    for first in range(0, rows, _BLOCK):
        block = slice(first, min(first + _BLOCK, rows))
        mothers = counts.found[: _find_mothers(block, columns, ties, homes, counts)]
        for index, mother in enumerate(mothers):
            _fetch_ahead(index, mothers, columns, ties, lookups, counts.kin)
            size, code, region, age, inside, abroad = _family(
                mother, columns, ties, lookups, counts
            )
            if not size:
                continue
            kind = table[
                place_of(_key(code, region, lookups.group_of_age[age]), table, kinds["key"])
            ]
            exposure, fertile = _exposure(mother, region, ties, lookups)
            for where, tilt in enumerate((inside, abroad)):
                own = (
                    rates[kind, where, EXPOSURE] + rates[kind, where, FERTILE] * fertile / exposure
                )
                rate = own * tilt / FLOW_UNIT
                counts.flows[0, age, where] += int(rate * exposure)
                for child in counts.children[:size]:
                    counts.flows[1, child[1], where] += int(rate * child[2])


@shared
def _family(mother: int, columns: Columns, ties: Ties, lookups: Lookups, counts: Counts) -> Any:
    """List the dependants who count.

    Returns their number and code, her region and age, and the family's two tilts.
    """
    adult, sexes, minors = lookups.working_age, counts.dependants.shape[1], 0
    hers, child = lookups.cells[columns.cell[mother]], ties.links[mother].youngest
    women, children = lookups.tilts
    her_age = middle_age(hers.cohort, ties.status[mother] & LATE, len(women) - 1)
    size, code, inside, abroad = 0, np.uint64(0), women[her_age, 0], women[her_age, 1]
    while child != NOBODY:
        own = lookups.cells[columns.cell[child]]
        if own.cohort > adult:
            break
        minors, status = minors + 1, ties.status[child]
        ticks = minor_ticks(child, own.cohort, start_of(mother, ties), adult, columns)
        if ticks and own.region == hers.region and not status >> PARITY_SHIFT and size < COUNTED:
            age = middle_age(own.cohort, status & LATE, adult - 1)
            counts.children[size, 0], counts.children[size, 1] = own.sex, age
            counts.children[size, 2] = ticks
            code = _with(code, np.uint64(1 + own.sex + sexes * lookups.group_of_age[age]))
            inside *= children[own.region, own.sex, age, 0]
            abroad *= children[own.region, own.sex, age, 1]
            size += 1
        child = ties.links[child].sibling
    ties.status[mother] = (ties.status[mother] & ~MINORS) + (min(minors, MANY) << 1)
    return size, code, hers.region, her_age, inside, abroad


@shared
def _exposure(row: int, region: int, ties: Ties, lookups: Lookups) -> tuple[int, int]:
    """Her ticks here, and her `Lookups.fertile`."""
    status = np.int64(ties.status[row])
    parity = min(status >> PARITY_SHIFT, lookups.fertile.shape[1] - 1)
    fertile = lookups.fertile[region, parity, (status & STEP) >> STEP_SHIFT]
    return TICKS - start_of(row, ties), fertile


@shared
def _key(code: np.uint64, region: int, group: int) -> int:
    signed: Any = np.int64(code)
    return derive(derive(signed, CHILD, 0), CHILD, 256 * region + group)


@shared
def _with(code: np.uint64, symbol: np.uint64) -> np.uint64:
    """Insert a byte, so that the lowest stays the largest."""
    shift, byte = np.uint64(0), np.uint64(8)
    while (code >> shift) & np.uint64(255) > symbol:
        shift += byte
    below = code & ((np.uint64(1) << shift) - np.uint64(1))
    return ((code - below) << byte) | (symbol << shift) | below


@compiled
def _index(kinds: np.ndarray, table: np.ndarray) -> None:
    for index in range(len(kinds)):
        table[place_of(kinds[index].key, table, kinds["key"])] = index
