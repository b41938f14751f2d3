"""Count the women and families that open a year, to which its factors are fitted.

Every count is a whole number, so the order of rows, groups and threads changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.data.axes import Axes, Floats, Integers
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import CHILD, derive
from microsim.engine.families.rows import NOBODY, Ties, new_table, place_of
from microsim.engine.families.screen import DEPENDENT, MANY
from microsim.engine.families.terms import COUNTED, TICKS, middle_age
from microsim.engine.kernels import VACANT, Columns

STEPS = 8  # of the year, in which we tell when a woman can first give birth
FLOW_UNIT = 2.0**-12  # of a tick times a yearly rate
_BLOCK, _AHEAD = 2048, 8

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
    homes: np.ndarray  # by cell and late birthday: a flat (region, single age), or one more for men
    group_of_age: Integers
    working_age: int
    fertile: Integers  # (region, parity, step): in proportion to a newborn's expected time here
    tilts: Floats  # as in `Factors`


class Counts(NamedTuple):
    women: Integers  # (home, parity, step of the year from which she can give birth)
    absent: Integers  # (home,): the ticks before women arrive
    mothers: Integers  # (home, 2): the exposure and `fertile` of those with dependants
    dependants: Integers  # (region, sex, single age): ticks
    flows: Integers  # like `Factors.tilts`: the expected moves of mothers and of their dependants
    used: Integers  # (1,): how many of the kinds
    found: Integers  # scratch: rows
    children: Integers  # scratch: the sex, age and ticks of each of one mother's dependants


class Census:
    """One thread's counts, over any of the groups."""

    def __init__(self, axes: Axes, lookups: Lookups) -> None:
        cells, self._lookups = (*axes.shape[:2], axes.open_age + 1), lookups
        homes = cells[0] * cells[2] + 1
        sizes = (homes, *lookups.fertile.shape[1:]), homes, (homes, 2), cells, lookups.tilts.shape
        sizes += 1, _BLOCK + 1, (COUNTED, 3)
        self.counts = Counts(*(np.zeros(size, np.int64) for size in sizes))
        self._kinds, self._table = np.zeros(8 * _BLOCK, KIND), new_table(8 * _BLOCK)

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
                self._table = table_of(self.kinds, len(self._kinds))
            tables = self._lookups, self.counts, self._kinds, self._table
            done = _count(columns, ties, done, rows, year, *tables)

    def add_flows(self, columns: Columns, ties: Ties, rows: int, *fitted: np.ndarray) -> None:
        """After the fit, given its kinds, their `table_of` and their rates (kind, 2)."""
        _count_flows(columns, ties, rows, self._lookups, self.counts, *fitted)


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
    year: int,
    lookups: Lookups,
    counts: Counts,
    kinds: np.ndarray,
    table: np.ndarray,
) -> int:
    """Goes on while `kinds` has room. Returns the first row that is not counted yet."""
    recent, found = (year - lookups.working_age) * TICKS, counts.found
    top, women = counts.women.shape[1] - 1, counts.women
    while first < rows and len(kinds) - counts.used[0] >= _BLOCK:
        last, mothers = min(first + _BLOCK, rows), 0
        for row in range(np.uint64(first), np.uint64(last)):
            home = lookups.homes[columns.cell[row], np.uint64(ties.status[row] & 1)]
            women[home, np.uint64(min(ties.parity[row], top)), _step(ties, row, year)] += 1
            if ties.since[row]:
                counts.absent[home] += ties.since[row]
            found[np.uint64(mothers)] = row
            mothers += (ties.rested[row] > recent) & (columns.cell[row] != VACANT)
        for index in range(mothers):
            _fetch(ties.links[found[min(index + 2 * _AHEAD, mothers - 1)]].youngest, columns, ties)
            nearer = max(ties.links[found[min(index + _AHEAD, mothers - 1)]].youngest, 0)
            _fetch(ties.links[nearer].sibling, columns, ties)
            _count_family(found[index], columns, ties, year, lookups, counts, kinds, table)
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
    size, code, region, age, inside, abroad = _family(mother, columns, ties, lookups, counts)
    if not size:
        return
    group = lookups.group_of_age[age]
    key = _key(code, region, group)
    place = place_of(key, table, kinds)
    if table[place] == NOBODY:
        table[place], new = counts.used[0], kinds[counts.used[0]]
        new.key, new.code, new.region, new.group = key, code, region, group
        counts.used[0] += 1
    sums, parity = kinds[table[place]].sums, min(ties.parity[mother], lookups.fertile.shape[1] - 1)
    exposure = TICKS - ties.since[mother]
    fertile = lookups.fertile[region, parity, _step(ties, mother, year)]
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
    lookups: Lookups,
    counts: Counts,
    kinds: np.ndarray,
    table: np.ndarray,
    rates: Floats,
) -> None:
    for mother in range(rows):
        if 0 < ties.status[mother] >> 1 <= MANY:
            size, code, region, age, inside, abroad = _family(mother, columns, ties, lookups, counts)
            kind = table[place_of(_key(code, region, lookups.group_of_age[age]), table, kinds)]
            for where, tilt in enumerate((inside, abroad)):
                rate = rates[kind, where] * tilt / FLOW_UNIT
                counts.flows[0, age, where] += int(rate * (TICKS - ties.since[mother]))
                for child in counts.children[:size]:
                    counts.flows[1, child[1], where] += int(rate * child[2])


@shared
def _family(mother: int, columns: Columns, ties: Ties, lookups: Lookups, counts: Counts) -> Any:
    """Mark her and her dependants' standing, and list those who count.

    Returns their number and code, her region and age, and the family's two tilts.
    """
    adult, sexes, since = lookups.working_age, counts.dependants.shape[1], ties.since[mother]
    hers, child, tilts = lookups.cells[columns.cell[mother]], ties.links[mother].youngest, lookups.tilts
    her_age = middle_age(hers.cohort, ties.status[mother] & 1, tilts.shape[1] - 1)
    size, code, inside, abroad = 0, np.uint64(0), tilts[0, her_age, 0], tilts[0, her_age, 1]
    while child != NOBODY:
        own = lookups.cells[columns.cell[child]]
        if own.cohort > adult:
            break
        ticks = TICKS - np.int64(since)
        if own.cohort == adult:
            ticks = int(np.ceil(np.float64(columns.others[child].birthday) * TICKS)) - since
        if ticks > 0 and own.region == hers.region and not ties.parity[child]:
            late = ties.status[child] & 1
            ties.status[child] = late + 2 * DEPENDENT
            if size < COUNTED:
                age = middle_age(own.cohort, late, adult - 1)
                counts.children[size, 0], counts.children[size, 1] = own.sex, age
                counts.children[size, 2] = ticks
                code = _with(code, np.uint64(1 + own.sex + sexes * lookups.group_of_age[age]))
                inside, abroad = inside * tilts[1, age, 0], abroad * tilts[1, age, 1]
                size += 1
        child = ties.links[child].sibling
    if size:
        ties.status[mother] = (ties.status[mother] & 1) + 2 * min(size, MANY)
    return size, code, hers.region, her_age, inside, abroad


@shared
def _fetch(row: int, columns: Columns, ties: Ties) -> None:
    prefetch(ties.links, row)
    prefetch(columns.cell, row)
    prefetch(ties.status, row)
    prefetch(ties.parity, row)


@shared
def _key(code: np.uint64, region: int, group: int) -> int:
    return derive(derive(np.int64(code), CHILD, 0), CHILD, 256 * region + group)


@shared
def _step(ties: Ties, row: int, year: int) -> Any:
    """0 if she can give birth from the year's start, and else the step in which she first can."""
    tick = max(np.int64(ties.rested[row]) - year * TICKS, np.int64(ties.since[row]))
    return np.uint64(min((tick + TICKS // STEPS - 1) // (TICKS // STEPS), STEPS))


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
