"""Count the women and families that open a year, to which its factors are fitted.

Every count is a whole number, so the order of rows, groups and threads changes nothing.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.components.families.family_rule import COUNTED, TICKS, middle_age
from microsim.data.axes import Axes, Floats, Integers
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import CHILD, derive
from microsim.engine.links import (
    LINK_CLASSES,
    MANY,
    NOBODY,
    Links,
    new_table,
    place_of,
    start_of,
)
from microsim.engine.references import by_reference
from microsim.engine.row_storage import Columns, Packing

STEPS = 8  # of the year, in which the census tells when a woman can first give birth
FLOW_UNIT = 2.0**-12  # of a tick times a yearly rate
_CLASSES = np.uint32(LINK_CLASSES)  # for unsigned division
_STEP_BITS = (TICKS // STEPS).bit_length() - 1
_BLOCK, _BATCH = 1024, 64  # rows, and families that are fetched together
_CELL = np.dtype([("cohort", "i2"), ("region", "i2"), ("sex", "i4")])

# Families that are alike: in their region, the mother's age group and the children's classes.
KIND = np.dtype(
    [
        ("key", "i8"),
        ("code", "u8"),  # a byte for each dependant, youngest first: 1 + sex + sexes * age group
        ("region", "i4"),
        ("group", "i4"),
        # Times the factors by single age, inside and abroad: the ticks that the mothers are here,
        # their `Lookups.fertile`, and by sex the ticks of dependants after they come of age.
        ("sums", "i8", (4, 2)),
    ]
)
EXPOSURE, FERTILE, GROWN = range(3)


class Lookups(NamedTuple):
    year: int
    working_age: int
    cells: np.ndarray  # from `cell_table`
    sampled: np.ndarray  # (group, region): whether its families are counted, or only its women
    group_of_age: Integers
    fertile: Integers  # (region, parity, step): in proportion to a newborn's expected time here
    women_by_age: Floats  # these two as in `Factors`
    children_by_age: Floats


class Counts(NamedTuple):
    """A woman's slot is a flat (region, single age, whether sampled). All men share the last."""

    women: Integers  # by slot and a flat (parity, step from which she can give birth)
    absent: Integers  # by slot: the ticks before women arrive
    mothers: (
        Integers  # (region, single age, 2): the exposure and `fertile` of those with dependants
    )
    dependants: Integers  # (region, sex, single age): ticks
    flows: Integers  # expected moves: (mother or dependant, single age, inside or abroad)
    used: Integers  # (1,): how many of the kinds
    kin: Integers  # room for the rows that are being fetched
    children: Integers  # and for the sex, age and ticks of each of one mother's dependants


def cell_table(packing: Packing, year: int, open_age: int) -> np.ndarray:
    """What each of the rows' cells, divided by LINK_CLASSES, stands for in this year."""
    others = packing.qualifications * packing.classes // LINK_CLASSES
    cells = np.empty((year + 1 - packing.year_zero, packing.regions, packing.sexes, others), _CELL)
    born, cells["region"], cells["sex"], _ = np.indices(cells.shape, sparse=True)
    cells["cohort"] = (year - packing.year_zero - born).clip(max=open_age + 1)
    cells["sex"][0] = packing.sexes  # of an empty row
    return cells.ravel()


class Census:
    """One thread's counts, over any of the groups.

    Given the `kinds` and `rates` of a `Fit`, it adds up the families' expected moves instead.
    """

    def __init__(self, axes: Axes, lookups: Lookups, *fit: np.ndarray) -> None:
        regions, sexes, ages = *axes.shape[:2], axes.open_age + 1
        slots, cells, self._lookups = 2 * regions * ages + 2, lookups.cells, lookups
        sizes: tuple = (slots, lookups.fertile[0].size), slots, (regions, ages, 2)
        sizes += (regions, sexes, ages), (2, ages, 2), 1, _BATCH, (COUNTED, 3)
        self.counts = Counts._make(np.zeros(size, "i8") for size in sizes)
        by_birthday = (cells["cohort"][:, None] - [0, 1]).clip(0, ages - 1)
        self._slots = 2 * (cells["region"][:, None].astype(int) * ages + by_birthday).astype("u4")
        self._slots[cells["sex"] > 0] = slots - 2
        self._kinds: np.ndarray = fit[0] if fit else np.zeros(0, KIND)
        self._rates: Floats = fit[1] if fit else np.zeros((0, 2, 2))
        self._table = _table_of(self._kinds, len(self._kinds))

    @property
    def kinds(self) -> np.ndarray:
        return self._kinds[: self.counts.used[0]]

    def add(self, group: int, columns: Columns, links: Links) -> None:
        lookups, cells = self._lookups, self._lookups.cells
        sampled = lookups.sampled[group][cells["region"]] & (cells["sex"] == 0)
        rows, slots = slice(columns.state["rows"]), self._slots + sampled[:, None]
        cell, fields = columns.cell[rows], columns.fields[rows]
        if not len(self._rates):
            scratch = np.empty((2, _BLOCK), "u4")
            _count_women(cell, fields, slots.ravel(), lookups, self.counts.women, scratch)
        if not len(self._rates) and links.flags[rows].max(initial=0):
            late = np.flatnonzero(
                links.flags[rows] > 0
            )  # before the year, only immigrants have any
            own = slots[cell[late] // LINK_CLASSES, fields["late_birthday"][late]]
            np.add.at(self.counts.absent, own, (links.arrival[late] * TICKS).astype(int))
        if not sampled.any():
            return
        young = (np.arange(LINK_CLASSES) > 0) & (np.arange(LINK_CLASSES) <= MANY)
        found = np.empty(len(cell) + 1, "u4")
        mothers = found[: _select(cell, np.outer(sampled, young).ravel(), found)]
        if not len(self._rates) and len(self.kinds) + len(mothers) > len(self._kinds):
            kinds, self._kinds = self.kinds, np.zeros(len(self.kinds) + 2 * len(mothers), KIND)
            self._kinds[: len(kinds)] = kinds
            self._table = _table_of(self.kinds, len(self._kinds))
        tables = self._kinds, self._table, self._rates
        _count_families(mothers, columns, links, lookups, self.counts, *tables)


def merged(kinds: np.ndarray) -> np.ndarray:
    """One of each kind, by region and age group."""
    kinds = kinds[np.argsort(kinds["key"])]
    firsts = np.flatnonzero(np.append(True, kinds["key"][1:] != kinds["key"][:-1]))
    found = kinds[firsts]
    found["sums"] = np.add.reduceat(kinds["sums"], firsts)
    return found[np.argsort(found["region"] * 256 + found["group"], kind="stable")]


def _table_of(kinds: np.ndarray, room: int) -> np.ndarray:
    _index(kinds, table := new_table(room))
    return table


@compiled
def _index(kinds: np.ndarray, table: np.ndarray) -> None:
    for index in range(len(kinds)):
        table[place_of(kinds[index].key, table, kinds["key"])] = index


@compiled
def _select(cells: np.ndarray, wanted: np.ndarray, found: np.ndarray) -> Any:
    """List in `found` the rows whose cells are wanted, with no branch to guess wrong."""
    count = np.uint64(0)
    for row, cell in enumerate(cells):
        found[count], count = row, count + np.uint64(wanted[cell])
    return count


@compiled
def _count_women(
    cells: Any, fields: Any, slots: Any, lookups: Lookups, women: Integers, scratch: np.ndarray
) -> None:
    """In two passes over each block, since the first can take many rows at a time."""
    halves, readiness = scratch[0], scratch[1]
    for first in range(0, len(cells), _BLOCK):
        own, hers = cells[first : first + _BLOCK], fields[first : first + _BLOCK]
        for row in range(len(own)):
            halves[row] = own[row] // _CLASSES * 2 + hers[row].late_birthday
            readiness[row] = _readiness(hers[row], lookups)
        for start in range(0, len(own), 8):  # the processor's own prefetching stops at every page
            prefetch(own, start + _BLOCK)
            prefetch(hers, start + _BLOCK)
            for row in range(np.uint64(start), np.uint64(min(start + 8, len(own)))):
                women[slots[halves[row]], readiness[row]] += 1


@compiled
def _count_families(
    mothers: np.ndarray,
    columns: Columns,
    links: Links,
    lookups: Lookups,
    counts: Counts,
    kinds: np.ndarray,
    table: np.ndarray,
    rates: Floats,
) -> None:
    columns, links, lookups, counts = by_reference((columns, links, lookups, counts))
    for index, mother in enumerate(mothers):
        if index % _BATCH == 0:
            _fetch(mothers[index : index + _BATCH], columns, links, counts.kin)
        hers, fields = lookups.cells[columns.cell[mother] // LINK_CLASSES], columns.fields[mother]
        region, start = hers.region, int(start_of(links, mother, 0.0) * TICKS)
        age = middle_age(hers.cohort, fields.late_birthday, len(lookups.group_of_age) - 1)
        children = counts.children
        children = children[: list_dependants(mother, start, columns, links, lookups, children)]
        if not len(children):
            continue
        code, sexes, group = np.uint64(0), columns.packing.sexes, lookups.group_of_age[age]
        inside, abroad = lookups.women_by_age[age, 0], lookups.women_by_age[age, 1]
        for at in range(len(children)):
            sex, own_age = children[at, 0], children[at, 1]
            code |= np.uint64(1 + sex + sexes * lookups.group_of_age[own_age]) << np.uint64(8 * at)
            inside *= lookups.children_by_age[region, sex, own_age, 0]
            abroad *= lookups.children_by_age[region, sex, own_age, 1]
        signed: Any = np.int64(code)
        key = derive(derive(signed, CHILD, 0), CHILD, 256 * region + group)
        place, exposure = place_of(key, table, kinds["key"]), TICKS - start
        fertile = lookups.fertile[region].flat[_readiness(fields, lookups)]
        if len(rates):
            for way, factor in enumerate((inside, abroad)):
                own = rates[table[place], way]
                rate = (own[EXPOSURE] + own[FERTILE] * fertile / exposure) * factor / FLOW_UNIT
                counts.flows[0, age, way] += int(rate * exposure)
                for at in range(len(children)):
                    counts.flows[1, children[at, 1], way] += int(rate * children[at, 2])
            continue
        if table[place] == NOBODY:
            table[place], new = counts.used[0], kinds[counts.used[0]]
            new.key, new.code, new.region, new.group = key, code, region, group
            counts.used[0] += 1
        sums = kinds[table[place]].sums
        for part, amount in ((EXPOSURE, exposure), (FERTILE, fertile)):
            counts.mothers[region, age, part] += amount
            sums[part, 0] += int(amount * inside + 0.5)
            sums[part, 1] += int(amount * abroad + 0.5)
        for at in range(len(children)):
            sex, ticks = children[at, 0], children[at, 2]
            counts.dependants[region, sex, children[at, 1]] += ticks
            if ticks < exposure:
                sums[GROWN + sex, 0] += int((exposure - ticks) * inside + 0.5)
                sums[GROWN + sex, 1] += int((exposure - ticks) * abroad + 0.5)


@shared
def list_dependants(
    mother: int, start: int, columns: Columns, links: Links, lookups: Lookups, found: Integers
) -> int:
    """Put the sex, age and ticks of those who count from `start` in `found`. Returns how many."""
    adult, rows, size = lookups.working_age, links.lists[links.to_parent], 0
    child, region = rows[mother].first, lookups.cells[columns.cell[mother] // LINK_CLASSES].region
    while child != NOBODY and size < COUNTED:
        own = lookups.cells[columns.cell[child] // LINK_CLASSES]
        if own.cohort > adult:
            break
        end = TICKS if own.cohort < adult else int(np.ceil(columns.others[child].birthday * TICKS))
        if end > start and own.region == region and rows[child].first == NOBODY:
            age = middle_age(own.cohort, columns.fields[child].late_birthday, adult - 1)
            found[size, 0], found[size, 1], found[size, 2] = own.sex, age, end - start
            size += 1
        child = rows[child].next
    return size


@shared
def _readiness(fields: Any, lookups: Lookups) -> Any:
    """A flat (parity, step of this year from which she can give birth)."""
    step = np.int32(fields.next_birth - lookups.year * TICKS + TICKS // STEPS - 1) >> _STEP_BITS
    parity = min(np.int32(fields.parity), np.int32(lookups.fertile.shape[1] - 1))
    return parity * (STEPS + 1) + min(max(np.int32(step), np.int32(0)), np.int32(STEPS))


@shared
def _fetch(mothers: np.ndarray, columns: Columns, links: Links, kin: Integers) -> None:
    """Fetch each mother's three youngest children, a step at a time for all of them."""
    rows = links.lists[links.to_parent]
    for step in range(4):
        for at, mother in enumerate(mothers):
            row: Any = kin[at] if step else np.int64(mother)
            other = NOBODY if not step else rows[row].first if step == 1 else rows[row].next
            kin[at] = row = row if other == NOBODY else other
            prefetch(rows, row)
            prefetch(columns.cell, row)
            prefetch(columns.fields, row)
