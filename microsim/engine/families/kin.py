"""Counts of people by the kin that they have."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from microsim.assumptions.processes import DEATH, EMIGRATED
from microsim.assumptions.year import AFTER_BIRTHDAY, Year
from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import compiled, prefetch
from microsim.engine.draws import IMMIGRANTS, exponential
from microsim.engine.families.rows import NOBODY, Ties, new_table, place_of
from microsim.engine.kernels import VACANT, Columns
from microsim.engine.traits import NO_PARENT
from microsim.macro.trajectory import Trajectory

KIN = (
    *("people", "mother_alive", "mother_in_region"),
    *("living_children", "no_living_child", "no_child_in_region"),  # of those who give birth
    *("mother_abroad", "born_abroad"),
)
_PEOPLE, _MOTHER, _MOTHER_NEAR, _CHILDREN, _NO_CHILD, _NONE_NEAR, _MOTHER_AWAY, _FOREIGN = range(8)
# Emigrants leave the model but stay kin, until a date of death that is drawn as they leave.
EMIGRANT = np.dtype([("key", "i8"), ("parent", "i8"), ("dies", "f4")])
_RELATIVE = np.dtype([("key", "i8"), ("children", "i2"), ("abroad", "?"), ("missed", "?")])
_AHEAD = 16


@dataclass(frozen=True, repr=False)
class FamilyTrajectory(Trajectory):
    """A replicate with families."""

    # (base year and then each check year, region, sex, age group, KIN)
    kin: Floats = field(default_factory=lambda: np.zeros(0))
    # The baseline's expected moves of dependants, abroad too: (year, CARRIAGE, origin).
    carriage: Floats = field(default_factory=lambda: np.zeros(0))


def emigrants(log: np.ndarray, year: Year) -> np.ndarray:
    """Abroad they have the death rates of the region and year that they left."""
    found = np.empty(len(log), EMIGRANT)
    return found[: _emigrants(log, year.number, year.rates, found)].copy()


def count_kin(
    columns: Columns,
    ties: Ties,
    rows: int,
    cells: np.ndarray,
    group_of_age: Integers,
    abroad: np.ndarray,
    counts: Integers,
) -> np.ndarray:
    """Add a group to `counts`. Returns those of the living `abroad` who have kin here."""
    relatives = np.zeros(2 * len(abroad), _RELATIVE)
    table, wanted = new_table(len(relatives)), np.zeros(len(abroad), bool)
    _count(columns, ties, rows, cells, group_of_age, abroad, relatives, table, wanted, counts)
    return abroad[wanted]


@compiled
def _emigrants(log: np.ndarray, year: int, rates: Floats, found: np.ndarray) -> int:
    count, oldest = 0, rates.shape[3] - 1
    for event in log:
        if event.kind == EMIGRATED:
            own = rates[event.region, event.sex, event.qualification, :, AFTER_BIRTHDAY, DEATH]
            born = event.birth_year + np.float64(event.birthday)
            age, left = max(year + event.time - born, 0.0), exponential(event.key, IMMIGRANTS, 0)
            while age < oldest and left > own[int(age)] * (1 - age % 1):
                age, left = int(age) + 1.0, left - own[int(age)] * (1 - age % 1)
            dies = born + age + left / own[min(int(age), oldest)]
            found[count].key, found[count].parent, found[count].dies = event.key, event.parent, dies
            count += 1
    return count


@compiled
def _count(
    columns: Columns,
    ties: Ties,
    rows: int,
    cells: np.ndarray,
    group_of_age: Integers,
    abroad: np.ndarray,
    relatives: np.ndarray,
    table: np.ndarray,
    wanted: np.ndarray,
    counts: Integers,
) -> None:
    used = 0
    for index in range(2 * len(abroad)):
        emigrant = abroad[index // 2]
        key = emigrant.parent if index % 2 else emigrant.key
        if key != NO_PARENT:
            place = place_of(key, table, relatives)
            if table[place] == NOBODY:
                table[place], relatives[used].key, used = used, key, used + 1
            relatives[table[place]].children += index % 2
            relatives[table[place]].abroad |= not index % 2
    # Children mark their mothers in the high bits of `status`, which the next census clears.
    for row in range(rows):
        ties.status[row] &= 1
    for row in range(rows):
        if columns.cell[row] == VACANT:
            continue
        prefetch(columns.cell, max(ties.links[min(row + _AHEAD, rows - 1)].mother, 0))
        own, mother = cells[columns.cell[row]], ties.links[row].mother
        tally: Any = counts[own.region, own.sex, _group(own, group_of_age)]
        tally[_PEOPLE] += 1
        tally[_FOREIGN] += columns.others[row].birth_region < 0
        if mother != NOBODY:
            hers = cells[columns.cell[mother]]
            near = hers.region == own.region
            tally[_MOTHER] += 1
            tally[_MOTHER_NEAR] += near
            counts[hers.region, 0, _group(hers, group_of_age), _CHILDREN] += 1
            ties.status[mother] |= 2 + 4 * near
        elif used and columns.others[row].parent != NO_PARENT:
            index = table[place_of(columns.others[row].parent, table, relatives)]
            if index != NOBODY and relatives[index].abroad:
                tally[_MOTHER] += 1
                tally[_MOTHER_AWAY] += 1
                relatives[index].missed = True
    for row in range(rows):
        own = cells[columns.cell[row]]
        if columns.cell[row] != VACANT and own.sex == 0:
            tally, away = counts[own.region, 0, _group(own, group_of_age)], 0
            if used and ties.parity[row]:
                index = table[place_of(columns.key[row], table, relatives)]
                if index != NOBODY:
                    away, relatives[index].missed = relatives[index].children, True
            tally[_CHILDREN] += away
            tally[_NO_CHILD] += (away == 0) & (ties.status[row] & 2 == 0)
            tally[_NONE_NEAR] += ties.status[row] & 4 == 0
    for index in range(len(abroad)):
        emigrant = abroad[index]
        wanted[index] = relatives[table[place_of(emigrant.key, table, relatives)]].missed
        if emigrant.parent != NO_PARENT:
            parent = relatives[table[place_of(emigrant.parent, table, relatives)]]
            wanted[index] |= parent.missed and not parent.abroad


@compiled
def _group(cell: Any, group_of_age: Integers) -> int:
    """At the start of the year."""
    return group_of_age[max(cell.cohort - 1, 0)]
