"""Counts of people by the kin that they have."""

from typing import Any

import numpy as np

from microsim.components.families.kin_tables import KIN
from microsim.data.axes import Axes, Floats, Integers
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import CHILD, IMMIGRANTS, derive, exponential
from microsim.engine.links import LINK_CLASSES, NOBODY, Links, new_table, place_of
from microsim.engine.records import NO_PARENT, RETURNING, joined
from microsim.engine.row_storage import VACANT, Columns
from microsim.macro.processes import DEATH, EMIGRATED, IMMIGRATED, START
from microsim.macro.year import AFTER_BIRTHDAY, Year

# The columns of the counts. People are by (born abroad or not, mother), and again by children.
# Both kinds of kin have three classes: none, only elsewhere, and in the region.
_BY_MOTHER, _BY_CHILDREN, _CHILDREN, _MOTHER_AWAY = 0, 6, 9, 10
# A person's mark packs their living children, those of them who are near, and their region.
_NEAR, _REGION_SHIFT = 1 << 8, 16
_HOME = np.dtype([("place", "u4"), ("region", "u4")])  # of a cell. A place is a row of counts.
# Emigrants leave the model but stay kin, until a date of death that is drawn as they leave.
EMIGRANT = np.dtype([("key", "i8"), ("parent", "i8"), ("dies", "f4")])
_RELATIVE = np.dtype([("key", "i8"), ("children", "i2"), ("abroad", "?"), ("missed", "?")])
_GENERATION = 28.0  # years between an entrant and their mother or children abroad
_AHEAD, _FAR = 32, 256  # rows


def emigrants(log: np.ndarray, year: Year) -> np.ndarray:
    """Those who leave, founders' kin abroad, and the children whom immigrants leave behind.

    Abroad they have the death rates of this year, in the region of the event.
    """
    found = np.empty(_how_many(log), EMIGRANT)
    if len(found):
        _emigrants(log, year.number, year.rates, found)
    return found


def still_abroad(abroad: np.ndarray, log: np.ndarray, year: Year) -> np.ndarray:
    """With the `emigrants` of some events, and without those who return in them."""
    new, back = emigrants(log, year), log["key"][log["destination"] == RETURNING]
    if not len(new) + len(back):
        return abroad
    abroad = joined(abroad, new)
    return abroad[: _drop(abroad, back, new_table(8 * len(back)))] if len(back) else abroad


class KinCount:
    """One thread's counts as `year` starts. With `memory`, any emigrant's kin may yet return."""

    def __init__(self, axes: Axes, cells: np.ndarray, year: int, kept: dict, memory: bool) -> None:
        group = axes.group_of_age[(cells["cohort"] - 1).clip(0)]
        homes = np.empty(len(cells), _HOME)
        homes["region"] = cells["region"]
        where = cells["region"], cells["sex"], group
        homes["place"] = np.ravel_multi_index(where, axes.shape, mode="clip")
        homes["place"][VACANT] = spare = np.prod(axes.shape)
        self._homes = homes.repeat(LINK_CLASSES)
        self._axes, self._year, self._kept, self._memory = axes, year, kept, memory
        self._counts = np.zeros((spare + 1, _MOTHER_AWAY + 1), int)

    def add(self, group: int, columns: Columns, links: Links) -> None:
        """Also drops the kept emigrants who have died, or can have no kin here again."""
        abroad, lists = self._kept[f"abroad/{group}"], links.lists[links.to_parent]
        living = abroad[abroad["dies"] > self._year]
        wanted = np.zeros(len(living), bool)
        tables = self._homes, np.empty(columns.state["rows"], np.uint32), self._counts
        _count_here(columns, lists, *tables)
        relatives = np.zeros(2 * len(living), _RELATIVE)
        _count_abroad(columns, lists, *tables, living, relatives, new_table(len(relatives)), wanted)
        _count_children(columns.cell, *tables)
        self._kept[f"abroad/{group}"] = living if self._memory else living[wanted]

    def kin(self) -> Integers:
        """(region, sex, age group, KIN)"""
        counts = self._counts[:-1].T.reshape(-1, *self._axes.shape)
        by_mother = counts[_BY_MOTHER:_BY_CHILDREN].reshape(2, 3, *self._axes.shape)
        _, far, near = by_mother.sum(axis=0)
        women = np.arange(len(self._axes.sexes))[:, None] == 0
        childless, left_alone, _ = counts[_BY_CHILDREN:_CHILDREN] * women
        kin = {
            "people": by_mother.sum(axis=(0, 1)),
            "mother_alive": far + near + counts[_MOTHER_AWAY],
            "mother_in_region": near,
            "living_children": counts[_CHILDREN],
            "no_living_child": childless,
            "no_child_in_region": childless + left_alone,
            "mother_abroad": counts[_MOTHER_AWAY],
            "born_abroad": by_mother[1].sum(axis=0),
        }
        return np.stack([kin[name] for name in KIN], axis=-1)


@shared
def mother_abroad(key: int) -> int:
    """The key of a founder's mother, if she had emigrated by the base year."""
    return derive(key, IMMIGRANTS, 0)


@compiled
def _drop(abroad: np.ndarray, keys: np.ndarray, table: np.ndarray) -> int:
    """Put the last emigrants in the places of those with these keys. Returns how many are left."""
    for index in range(len(keys)):
        table[place_of(keys[index], table, keys)] = index
    left = len(abroad)
    for index in range(len(abroad) - 1, -1, -1):
        if table[place_of(abroad[index].key, table, keys)] != NOBODY:
            abroad[index], left = abroad[left - 1], left - 1
    return left


@compiled
def _how_many(log: np.ndarray) -> int:
    count = 0
    for event in log:
        count += (event.kind == EMIGRATED) + _children_abroad(event) + _has_mother_abroad(event)
    return count


@shared
def _children_abroad(event: Any) -> int:
    return max(event.destination, 0) * (event.kind in (START, IMMIGRATED))


@shared
def _has_mother_abroad(event: Any) -> bool:
    return event.kind == START and event.parent == mother_abroad(event.key)


@compiled
def _emigrants(log: np.ndarray, year: int, rates: Floats, found: np.ndarray) -> None:
    count = 0
    for event in log:
        children = _children_abroad(event)
        for number in range((event.kind == EMIGRATED) + children + _has_mother_abroad(event)):
            own = rates[event.region, event.sex, event.qualification, :, AFTER_BIRTHDAY, DEATH]
            now, born = year + event.time, event.birth_year + np.float64(event.birthday)
            person, age = found[count], now - born
            person.key, person.parent = event.key, event.parent
            if number < children:
                person.key, person.parent = derive(event.key, CHILD, number), event.key
                age -= _GENERATION
            elif event.kind == START:
                person.key, person.parent, age = event.parent, NO_PARENT, age + _GENERATION
                own = rates[event.region, 0, event.qualification, :, AFTER_BIRTHDAY, DEATH]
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
def _count_here(
    columns: Columns, lists: np.ndarray, homes: np.ndarray, marks: np.ndarray, counts: Integers
) -> None:
    """Count people by their mothers, and mark each mother with her children.

    There are no branches, which could not be predicted.
    """
    for row in range(np.uint64(len(marks))):
        marks[row] = homes[columns.cell[row]].region << _REGION_SHIFT
    for row in range(np.uint64(len(marks))):
        signed: Any = np.int64(row)
        prefetch(marks, lists[min(signed + _AHEAD, len(marks) - 1)].to)
        prefetch(lists, signed + _FAR)
        prefetch(columns.others, signed + _FAR)
        home, mother = homes[columns.cell[row]], lists[row].to
        known, hers = mother != NOBODY, np.uint64(mother if mother != NOBODY else signed)
        near = known & (marks[hers] >> _REGION_SHIFT == home.region)
        marks[hers] += known + _NEAR * near
        foreign = columns.others[row].birth_region < 0
        counts[home.place, np.uint64(_BY_MOTHER + known + near + 3 * foreign)] += 1


@compiled
def _count_abroad(
    columns: Columns,
    lists: np.ndarray,
    homes: np.ndarray,
    marks: np.ndarray,
    counts: Integers,
    abroad: np.ndarray,
    relatives: np.ndarray,
    table: np.ndarray,
    wanted: np.ndarray,
) -> None:
    """Add the mothers and children who are `abroad`. Those with kin here are `wanted`."""
    if not len(abroad):
        return
    used, keys, mask = 0, relatives["key"], len(table) - 1
    for index in range(2 * len(abroad)):
        emigrant = abroad[index // 2]
        key = emigrant.parent if index % 2 else emigrant.key
        if key != NO_PARENT:
            place = place_of(key, table, keys)
            if table[place] == NOBODY:
                table[place], keys[used], used = used, key, used + 1
            relatives[table[place]].children += index % 2
            relatives[table[place]].abroad |= not index % 2
    for row in range(len(marks)):
        soon = min(row + _AHEAD, len(marks) - 1)
        prefetch(table, columns.others[soon].parent & mask)
        prefetch(table, columns.key[soon] & mask)
        nearer = min(row + _AHEAD // 2, len(marks) - 1)
        prefetch(relatives, table[columns.others[nearer].parent & mask])
        prefetch(relatives, table[columns.key[nearer] & mask])
        cell, parent = columns.cell[row], columns.others[row].parent
        if (lists[row].to == NOBODY) & (cell != VACANT) & (parent != NO_PARENT):
            index = table[place_of(parent, table, keys)]
            if index != NOBODY and relatives[index].abroad:
                counts[homes[cell].place, _MOTHER_AWAY] += 1
                relatives[index].missed = True
        if columns.fields[row].parity > marks[row] % _NEAR:
            index = table[place_of(columns.key[row], table, keys)]
            if index != NOBODY:
                marks[row] += relatives[index].children
                relatives[index].missed = True
    for index in range(len(abroad)):
        emigrant = abroad[index]
        wanted[index] = relatives[table[place_of(emigrant.key, table, keys)]].missed
        if emigrant.parent != NO_PARENT:
            parent = relatives[table[place_of(emigrant.parent, table, keys)]]
            wanted[index] |= parent.missed and not parent.abroad


@compiled
def _count_children(
    cells: np.ndarray, homes: np.ndarray, marks: np.ndarray, counts: Integers
) -> None:
    for row in range(np.uint64(len(marks))):
        place, children = homes[cells[row]].place, marks[row] % _NEAR
        near = marks[row] % (1 << _REGION_SHIFT) >= _NEAR
        counts[place, _CHILDREN] += children
        counts[place, np.uint64(_BY_CHILDREN + (children > 0) + near)] += 1
