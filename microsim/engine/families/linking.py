"""Give founders and immigrants their mothers."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from microsim.assumptions.processes import START
from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import FOUNDERS, pick, uniform
from microsim.engine.entrants import Intake
from microsim.engine.families.mothers import Odds
from microsim.engine.families.terms import MOST_CHILDREN, SPACING, TICKS, rested_after
from microsim.engine.families.ties import AHEAD, NOBODY
from microsim.engine.records import GROUPS
from microsim.engine.traits import LAST_INSTANT

_POOL = 500  # people for each region, among whom a mother is sought
_LARGEST_POOL = 600_000  # people, beyond whom a small region is not worth the memory
_CELLS, _TRIES = 12, 4  # draws of her age and region, and of a woman within each
_NEAR = 3  # years from the age that an adult drew for her, where places are limited
_LEAVING = 5  # years past the working age, in which one is served with the children
_OPEN_AGE, _PARITY, _ALIVE, _SEARCH = range(4)  # a person's draws
# What is known of each entrant while they are linked.
_NOTES = np.dtype(
    [("age", "f8"), *((name, "i4") for name in ("root", "children", "latest", "sibling"))]
)


class Linked:
    """An `Intake` whose people have mothers. A family is in the group of its oldest member.

    Mothers are sought within each group, or within a pool of groups where those are too small.
    """

    def __init__(self, intake: Intake, odds: Odds, parities: Floats) -> None:
        self.rounding_variance = intake.rounding_variance
        regions = np.bincount(intake.cells // math.prod(intake.shape[1:]), intake.counts)
        pools = int(regions.sum()) // (_POOL * intake.shape[0])
        if intake.kind == START and regions.any():  # else a small region's old find no children
            enough = regions[regions > 0].min() // (2 * _POOL)
            pools = min(pools, int(max(enough, 2 * regions.sum() // _LARGEST_POOL)))
        self._size = max(GROUPS >> max(pools.bit_length() - 1, 0), 1)
        self._pool = _Pools(intake, odds, parities, self._size).link
        if self._size > 1:
            self._pool = lru_cache(maxsize=2)(self._pool)

    def people(self, group: int) -> np.ndarray:
        people, groups = self._pool(group // self._size)
        return people if groups is None else people[groups == group % self._size]


class _Pools:
    def __init__(self, intake: Intake, odds: Odds, parities: Floats, size: int) -> None:
        self._intake, self._odds, self._parities, self._size = intake, odds, parities, size

    def link(self, pool: int) -> tuple[np.ndarray, Integers | None]:
        """The pool's people, and the group of each within it."""
        intake, odds = self._intake, self._odds
        parts = [intake.people(pool * self._size + group) for group in range(self._size)]
        people = np.concatenate(parts) if self._size > 1 else parts[0]
        notes = np.empty(len(people), _NOTES)
        ends = np.zeros(intake.shape[0] * len(odds.alive) + 1, np.int64)
        _prepare(people, notes, ends, odds, self._parities, intake.year)
        ends = ends.cumsum()
        youngest_first = np.argsort(notes["age"].astype(np.int16), kind="stable")
        places, free = np.empty(ends[-1], np.int32), np.zeros_like(ends)
        limited = self._parities.shape[-1] > 0
        order = youngest_first
        if limited:  # where places run short, adults of every age are to have the same chance
            turns = np.where(
                notes["age"] < odds.working_age + _LEAVING, 0, 1 + people["key"] % 1000
            )
            order = np.argsort(turns.astype(np.int16), kind="stable")
        _link(people, notes, order, places, ends, free, odds, limited)
        _date(people, notes, youngest_first, intake.year, intake.kind == START)
        if self._size == 1:
            return people, None
        return people, np.repeat(range(self._size), list(map(len, parts)))[notes["root"]]


@compiled
def _prepare(
    people: np.ndarray, notes: np.ndarray, ends: Integers, odds: Odds, parities: Floats, year: int
) -> None:
    """Settle ages and parities, and count the places that each cell's women have for children."""
    open_age, ages = parities.shape[1] - 1, len(odds.alive)
    for index in range(len(people)):
        person, note = people[index], notes[index]
        age = max(year - person.birth_year + person.time - person.birthday, 1e-6)
        if age >= open_age and len(odds.open_ages):  # their hazards are alike, but not their kin
            draw = uniform(person.key, FOUNDERS, _OPEN_AGE)
            age = (
                open_age + _find(odds.open_ages[person.region, person.sex], draw) + (age - int(age))
            )
        note.age, note.root, note.children = min(age, ages - 1e-6), index, 0
        note.latest = note.sibling = NOBODY
        person.parity, person.rested = 0, 0
        if person.sex == 0 and age >= odds.working_age:
            if parities.shape[2]:
                shares = parities[person.region, min(int(age), open_age)]
                person.parity = min(
                    pick(shares, uniform(person.key, FOUNDERS, _PARITY)), MOST_CHILDREN
                )
            cell = person.region * ages + int(note.age)
            ends[cell + 1] += person.parity if parities.shape[2] else 1


@compiled
def _link(
    people: np.ndarray,
    notes: np.ndarray,
    order: Integers,
    places: np.ndarray,
    ends: Integers,
    free: Integers,
    odds: Odds,
    limited: bool,
) -> None:
    """With a parity table a woman has a place for each child. Only dependants may exceed them."""
    ages = len(odds.alive)
    for index in range(len(people)):
        person = people[index]
        if person.sex == 0 and notes[index].age >= odds.working_age:
            cell = person.region * ages + int(notes[index].age)
            for _ in range(person.parity if limited else 1):
                places[ends[cell] + free[cell]] = index
                free[cell] += 1
    for child in order:
        key, region, age = people[child].key, people[child].region, int(notes[child].age)
        if uniform(key, FOUNDERS, _ALIVE) >= odds.alive[age]:
            continue
        young, cell, hers, draws = age < odds.working_age, 0, 0, _SEARCH
        for attempt in range((1 + young) * _CELLS * _TRIES):
            draws += 3
            if attempt % _TRIES == 0:
                draw = uniform(key, FOUNDERS, draws)
                if attempt and limited and not young:  # and so leave other ages' places to others
                    cell = min(max(hers + int(draw * (2 * _NEAR + 1)) - _NEAR, 0), ages - 1)
                else:
                    cell = hers = _find(odds.young[region, age] if young else odds.grown[age], draw)
                regions, draw = (
                    odds.regions[age // odds.band, region],
                    uniform(key, FOUNDERS, draws + 1),
                )
                cell += ages * (region if young else _find(regions, draw))
            choosy = limited and attempt < _CELLS * _TRIES
            choices = free[cell] if choosy else ends[cell + 1] - ends[cell]
            if not choices:
                continue
            place = ends[cell] + int(uniform(key, FOUNDERS, draws + 2) * choices)
            mother = places[place]
            if _possible(child, mother, notes, odds):
                notes[child].root = mother
                notes[child].sibling, notes[mother].latest = notes[mother].latest, child
                notes[mother].children += 1
                if choosy:
                    free[cell] -= 1
                    last = ends[cell] + free[cell]
                    places[place], places[last] = places[last], mother
                break


@shared
def _possible(child: int, mother: int, notes: np.ndarray, odds: Odds) -> bool:
    """She was of an age to bear the child, and had no other within nine months."""
    gap, other = notes[mother].age - notes[child].age, notes[mother].latest
    if gap < 1 or not odds.fertile[int(gap)] or notes[mother].children == MOST_CHILDREN:
        return False
    while other != NOBODY:
        if abs(notes[other].age - notes[child].age) < SPACING + 1 / TICKS:
            return False
        other = notes[other].sibling
    return True


@compiled
def _date(people: np.ndarray, notes: np.ndarray, order: Integers, year: int, start: bool) -> None:
    """Children arrive when their mother does, at the age that they drew. Mothers come first."""
    for rank in range(len(order) - 1, -1, -1):
        prefetch(people, order[max(rank - 2 * AHEAD, 0)])
        prefetch(notes, order[max(rank - 2 * AHEAD, 0)])
        prefetch(people, notes[order[max(rank - AHEAD, 0)]].root)
        prefetch(notes, notes[order[max(rank - AHEAD, 0)]].root)
        person, note = people[order[rank]], notes[order[rank]]
        mother = people[note.root]  # or else the person
        note.root = notes[note.root].root
        person.time = min(round(mother.time * TICKS), TICKS - 1) / TICKS
        if not start:
            person.time = max(person.time, 1 / TICKS)
        born = math.floor(person.time - note.age)
        person.birth_year = year + born
        person.birthday = min(person.time - note.age - born, LAST_INSTANT)
        person.parity = max(person.parity, note.children)
        person.destination = person.parity - note.children  # those of her children who are not here
        if mother.key != person.key:
            person.parent = mother.key
            mother.rested = max(mother.rested, rested_after(person.birth_year, person.birthday))


@shared
def _find(summed: Floats, draw: float) -> Any:
    """The first index whose summed chance passes the draw."""
    low, size = 0, len(summed)
    while size > 1:  # without branches, which could not be predicted
        half = size // 2
        low += half * (summed[low + half - 1] <= draw)
        size -= half
    return low
