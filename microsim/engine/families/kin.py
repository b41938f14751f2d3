"""Counts of people by the kin that they have."""

from typing import Any

import numpy as np

from microsim.assumptions.processes import DEATH, EMIGRATED, IMMIGRATED
from microsim.assumptions.year import AFTER_BIRTHDAY, Year
from microsim.data.axes import Axes, Floats, Integers
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import CHILD, IMMIGRANTS, derive, exponential
from microsim.engine.families.ties import NOBODY, PARITY_SHIFT, Ties, new_table, place_of
from microsim.engine.families.trajectory import KIN
from microsim.engine.kernels import VACANT, Columns
from microsim.engine.traits import NO_PARENT

_PEOPLE, _MOTHER, _MOTHER_NEAR, _CHILDREN, _NO_CHILD, _NONE_NEAR, _MOTHER_AWAY, _FOREIGN = range(8)
# Emigrants leave the model but stay kin, until a date of death that is drawn as they leave.
EMIGRANT = np.dtype([("key", "i8"), ("parent", "i8"), ("dies", "f4")])
_RELATIVE = np.dtype([("key", "i8"), ("children", "i2"), ("abroad", "?"), ("missed", "?")])
_GENERATION = 28.0  # years between an immigrant and the children whom she leaves abroad
_AHEAD = 16


def emigrants(log: np.ndarray, year: Year) -> np.ndarray:
    """Those who leave, and the children whom a parity table gives immigrants but who do not come.

    Abroad they have the death rates of this year, in the region of the event.
    """
    found = np.empty(_how_many(log), EMIGRANT)
    if len(found):
        _emigrants(log, year.number, year.rates, found)
    return found


class KinCount:
    """One thread's counts as `year` starts: (flat region, sex and age group, and a spare, KIN)."""

    def __init__(self, axes: Axes, cells: np.ndarray, year: int) -> None:
        group = axes.group_of_age[(cells["cohort"] - 1).clip(0)]
        self._places = np.ravel_multi_index((cells["region"], cells["sex"], group), axes.shape)
        self._places[VACANT] = spare = np.prod(axes.shape)
        self._cells, self._year, self.counts = cells, year, np.zeros((spare + 1, len(KIN)), int)

    def add(self, group: int, columns: Columns, ties: Ties, rows: int, abroad: list) -> None:
        """Also drops from `abroad` those who have died, or have no kin left here."""
        living = abroad[group][abroad[group]["dies"] > self._year]
        relatives, wanted = np.zeros(2 * len(living), _RELATIVE), np.zeros(len(living), bool)
        table, marks = new_table(len(relatives)), np.zeros(rows, np.uint16)
        tables = self._cells, self._places, marks, self.counts
        _count(columns, ties, *tables, living, relatives, table, wanted)
        abroad[group] = living[wanted]


@compiled
def _how_many(log: np.ndarray) -> int:
    count = 0
    for event in log:
        count += (event.kind == EMIGRATED) + (event.kind == IMMIGRATED) * event.destination
    return count


@compiled
def _emigrants(log: np.ndarray, year: int, rates: Floats, found: np.ndarray) -> None:
    count = 0
    for event in log:
        if event.kind == EMIGRATED or event.kind == IMMIGRATED:
            own = rates[event.region, event.sex, event.qualification, :, AFTER_BIRTHDAY, DEATH]
            now, born = year + event.time, event.birth_year + np.float64(event.birthday)
            for child in range(1 if event.kind == EMIGRATED else event.destination):
                person, age = found[count], now - born
                person.key, person.parent = event.key, event.parent
                if event.kind == IMMIGRATED:
                    person.key, person.parent = derive(event.key, CHILD, child), event.key
                    age -= _GENERATION
                person.dies = now + _years_left(max(age, 0.0), own, person.key)
                count += 1


@shared
def _years_left(age: float, mortality: Floats, key: int) -> float:
    reached, wait, oldest = age, exponential(key, IMMIGRANTS, 0), len(mortality) - 1
    for whole in range(int(age), oldest):
        if wait <= mortality[whole] * (whole + 1 - reached):
            break
        reached, wait = whole + 1.0, wait - mortality[whole] * (whole + 1 - reached)
    return reached - age + wait / mortality[min(int(reached), oldest)]


@compiled
def _count(
    columns: Columns,
    ties: Ties,
    cells: np.ndarray,
    places: Integers,
    marks: np.ndarray,
    counts: Integers,
    abroad: np.ndarray,
    relatives: np.ndarray,
    table: np.ndarray,
    wanted: np.ndarray,
) -> None:
    """Each child adds 1 to the mother's mark, and 256 more if they are in her region."""
    used = 0
    place: Any
    for index in range(2 * len(abroad)):
        emigrant = abroad[index // 2]
        key = emigrant.parent if index % 2 else emigrant.key
        if key != NO_PARENT:
            place = place_of(key, table, relatives)
            if table[place] == NOBODY:
                table[place], relatives[used].key, used = used, key, used + 1
            relatives[table[place]].children += index % 2
            relatives[table[place]].abroad |= not index % 2
    last, mask = len(marks) - 1, len(table) - 1
    for row in range(np.uint64(len(marks))):  # with few branches, which could not be predicted
        soon: Any = min(np.int64(row) + _AHEAD, last)
        prefetch(columns.cell, ties.links[soon].mother)
        prefetch(marks, ties.links[soon].mother)
        cell, mother = columns.cell[row], ties.links[row].mother
        known = (mother != NOBODY) & (cell != VACANT)
        hers = np.uint64(max(mother, 0))
        near = known & (cells[columns.cell[hers]].region == cells[cell].region)
        marks[hers] += known + 256 * near
        place = np.uint64(places[cell])
        counts[place, _PEOPLE] += 1
        counts[place, _MOTHER] += known
        counts[place, _MOTHER_NEAR] += near
        counts[place, _FOREIGN] += columns.others[row].birth_region < 0
        if used:
            prefetch(table, columns.others[soon].parent & mask)
            if not known and cell != VACANT and columns.others[row].parent != NO_PARENT:
                index = table[place_of(columns.others[row].parent, table, relatives)]
                if index != NOBODY and relatives[index].abroad:
                    counts[place, _MOTHER] += 1
                    counts[place, _MOTHER_AWAY] += 1
                    relatives[index].missed = True
    for row in range(np.uint64(len(marks))):
        cell, children = columns.cell[row], np.int64(marks[row]) & 255
        if used and ties.status[row] >> PARITY_SHIFT > children:
            index = table[place_of(columns.key[row], table, relatives)]
            if index != NOBODY:
                children, relatives[index].missed = children + relatives[index].children, True
        place, woman = np.uint64(places[cell]), cells[cell].sex == 0
        counts[place, _CHILDREN] += children
        counts[place, _NO_CHILD] += woman & (children == 0)
        counts[place, _NONE_NEAR] += woman & (marks[row] < 256)
    for index in range(len(abroad)):
        emigrant = abroad[index]
        wanted[index] = relatives[table[place_of(emigrant.key, table, relatives)]].missed
        if emigrant.parent != NO_PARENT:
            parent = relatives[table[place_of(emigrant.parent, table, relatives)]]
            wanted[index] |= parent.missed and not parent.abroad
