"""Count the women and families that open a year, to which its factors are fitted.

Every count is a whole number, so the order of rows, groups and threads changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.data.axes import Axes, Integers
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import CHILD, derive
from microsim.engine.families.rows import NOBODY, Ties, new_table, place_of
from microsim.engine.families.screen import DEPENDENT, MANY
from microsim.engine.families.terms import COUNTED, TICKS, middle_age
from microsim.engine.kernels import VACANT, Columns

STEPS = 8  # of the year, in which we tell when a woman can first give birth
_BLOCK, _AHEAD = 2048, 8

# Families that are alike: in their region, the mother's age group and the children's classes.
KIND = np.dtype(
    [
        ("key", "i8"),
        ("home", "i8"),  # region and the mother's age group, as a flat index
        ("code", "u8"),  # a byte for each dependant, sorted: 1 + sex + sexes * age group
        ("exposure", "i8"),  # ticks that the mothers are here
        ("fertile", "i8"),  # the sum of their `Lookups.fertile`
        ("grown", "i8", 2),  # by sex, the ticks of dependants after they come of age
    ]
)


class Lookups(NamedTuple):
    cells: np.ndarray  # of `CELL`
    homes: np.ndarray  # by cell and late birthday: as in `KIND`, and the spare last one for men
    group_of_age: Integers
    working_age: int
    fertile: Integers  # (region, parity, step): in proportion to a newborn's expected time here


class Counts(NamedTuple):
    women: Integers  # (home, parity, step of the year from which she can give birth)
    absent: Integers  # (home,): the ticks before women arrive
    dependants: Integers  # (region, sex, age group): ticks
    used: Integers  # (1,): how many of the kinds
    mothers: np.ndarray  # scratch


class Census:
    """One thread's counts, over any of the groups."""

    def __init__(self, axes: Axes, lookups: Lookups) -> None:
        homes, self._lookups = axes.shape[0] * axes.shape[2] + 1, lookups
        sizes = (homes, *lookups.fertile.shape[1:]), homes, axes.shape, 1, _BLOCK + 2 * _AHEAD
        self.counts = Counts(*(np.zeros(size, np.int64) for size in sizes))
        self._kinds, self._table = np.zeros(2 * _BLOCK, KIND), new_table(2 * _BLOCK)

    @property
    def kinds(self) -> np.ndarray:
        return self._kinds[: self.counts.used[0]]

    def add(self, columns: Columns, ties: Ties, rows: int, year: int) -> None:
        """Count a group, and set the standing of each of its rows."""
        ties.status[:rows] &= 1
        done = 0
        while done < rows:
            if len(self._kinds) - len(self.kinds) < _BLOCK:
                self._kinds = np.concatenate([self._kinds, np.zeros_like(self._kinds)])
                self._table = new_table(len(self._kinds))
                _index(self.kinds, self._table)
            tables = self._lookups, self.counts, self._kinds, self._table
            done = _count(columns, ties, done, rows, year, *tables)


def merged(kinds: np.ndarray) -> np.ndarray:
    """One of each kind, by home and code."""
    kinds = kinds[np.lexsort((kinds["code"], kinds["home"]))]
    new = (np.diff(kinds["home"], prepend=-1) != 0) | (kinds["code"] != np.roll(kinds["code"], 1))
    found = kinds[new]
    for name in ("exposure", "fertile", "grown"):
        found[name] = np.add.reduceat(kinds[name], np.flatnonzero(new))
    return found


@compiled
def _count(
    columns: Columns,
    ties: Ties,
    first: int,
    rows: int,
    year: int,
    lookups: Lookups,
    counts: Counts,
    kinds: np.ndarray,
    table: np.ndarray,
) -> int:
    """Goes on while `kinds` has room. Returns the first row that is not counted yet."""
    recent, mothers = (year - lookups.working_age) * TICKS, counts.mothers
    top, women = counts.women.shape[1] - 1, counts.women
    while first < rows and len(kinds) - counts.used[0] >= _BLOCK:
        last, found = min(first + _BLOCK, rows), 0
        for row in range(np.uint64(first), np.uint64(last)):
            home = lookups.homes[columns.cell[row], np.uint64(ties.status[row] & 1)]
            step = _step(ties, row, year)
            women[home, np.uint64(min(ties.parity[row], top)), np.uint64(step)] += 1
            if ties.since[row]:
                counts.absent[home] += ties.since[row]
            mothers[np.uint64(found)] = row
            found += (ties.rested[row] > recent) & (columns.cell[row] != VACANT)
        for index in range(found):
            if index + _AHEAD < found:
                child = max(ties.links[mothers[index + _AHEAD]].youngest, 0)
                prefetch(ties.links, child)
                prefetch(columns.cell, child)
                prefetch(ties.status, child)
                prefetch(ties.parity, child)
            _count_family(mothers[index], columns, ties, year, lookups, counts, kinds, table)
        first = last
    return first


@shared
def _count_family(
    mother: int,
    columns: Columns,
    ties: Ties,
    year: int,
    lookups: Lookups,
    counts: Counts,
    kinds: np.ndarray,
    table: np.ndarray,
) -> None:
    adult, sexes, since = lookups.working_age, counts.dependants.shape[1], ties.since[mother]
    region, child = lookups.cells[columns.cell[mother]].region, ties.links[mother].youngest
    exposure, size, code, grown_first, grown_second = TICKS - since, 0, np.uint64(0), 0, 0
    while child != NOBODY:
        own = lookups.cells[columns.cell[child]]
        if own.cohort > adult:
            break
        ticks: Any = exposure
        if own.cohort == adult:
            left = np.float64(columns.others[child].birthday) * TICKS - since
            ticks = int(left) + 1 if left > 0 else 0
        if ticks and own.region == region and not ties.parity[child]:
            late = ties.status[child] & 1
            ties.status[child] = late + 2 * DEPENDENT
            group = lookups.group_of_age[middle_age(own.cohort, late, adult - 1)]
            size += 1
            if size <= COUNTED:
                counts.dependants[region, own.sex, group] += ticks
                code = _with(code, np.uint64(1 + own.sex + sexes * group))
                grown_first += (exposure - ticks) * (own.sex == 0)
                grown_second += (exposure - ticks) * (own.sex == 1)
        child = ties.links[child].sibling
    if not size:
        return
    late = ties.status[mother] & 1
    ties.status[mother] = late + 2 * min(size, MANY)
    home = lookups.homes[columns.cell[mother], late]
    key = derive(derive(np.int64(code), CHILD, 0), CHILD, np.int64(home))
    place = place_of(key, table, kinds)
    if table[place] == NOBODY:
        table[place], new = counts.used[0], kinds[counts.used[0]]
        new.key, new.home, new.code = key, home, code
        counts.used[0] += 1
    kind, parity = kinds[table[place]], min(ties.parity[mother], lookups.fertile.shape[1] - 1)
    kind.exposure += exposure
    kind.fertile += lookups.fertile[region, parity, _step(ties, mother, year)]
    kind.grown[0] += grown_first
    kind.grown[1] += grown_second


@shared
def _step(ties: Ties, row: int, year: int) -> int:
    """0 if she can give birth from the year's start, and else the step in which she first can."""
    tick = max(np.int64(ties.rested[row]) - year * TICKS, np.int64(ties.since[row]))
    return min((tick + TICKS // STEPS - 1) // (TICKS // STEPS), STEPS)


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
        table[place_of(kinds[index].key, table, kinds)] = index
