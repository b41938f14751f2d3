"""Give founders and immigrants their mothers."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from microsim.assumptions.component import ByGroup
from microsim.assumptions.home_cohorts import HomeCohorts
from microsim.components.families.family_rule import MOST_CHILDREN, SPACING, TICKS, next_birth_after
from microsim.components.families.kin_counts import mother_abroad
from microsim.components.families.mothers import MotherChances
from microsim.components.homes.founders_past import draw_past
from microsim.components.homes.home_rule import ABROAD
from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import FOUNDERS, pick, uniform
from microsim.engine.entrants import Intake
from microsim.engine.links import NOBODY
from microsim.engine.records import GROUPS, LAST_INSTANT
from microsim.macro.processes import START

_POOL = 500  # people for each region, among whom a mother is sought
_LARGEST_POOL = 600_000  # people, beyond whom a small region is not worth the memory
_CELLS, _TRIES = 12, 4  # draws of her age and region, and of a woman within each
_NEAR = 3  # years from the age that an adult drew for her, where places are limited
_LEAVING = 5  # years past the working age, in which one is served with the children
_BATCH = 32
_OPEN_AGE, _PARITY, _ALIVE, _SEARCH = range(4)  # a person's draws
_RAISED_IN, _MOTHER_ABROAD, _EMIGRATED = range(-3, 0)
# What is known of each entrant while they are linked. One with no mother has their own index.
_NOTES = np.dtype(
    [("age", "f8"), *((name, "i4") for name in ("mother", "children", "latest", "sibling"))]
    # Where they live, where their mother raised them, and where they raised their own children.
    + [(name, "i2") for name in ("region", "home", "raised_in")],
    align=True,
)


class _Women(NamedTuple):
    """The places that women have for children, by cell: a flat (`raised_in`, single age)."""

    places: np.ndarray  # each one's woman
    ends: Integers  # a cell's places run from its entry to the next
    free: Integers  # how many of them are left, at the front
    limited: bool  # by a parity table. Otherwise a woman has one place, which stays free.


def with_mothers(
    entrants: ByGroup,
    intake: Intake,
    chances: MotherChances,
    parities: Floats,
    cohorts: HomeCohorts | None = None,
) -> ByGroup:
    """The same people, linked. A family is in the group of its oldest member.

    Mothers are sought within each group, or within a pool of groups where those are too small.
    Founders draw their birthplaces and homes from `cohorts`. Those who come in households keep
    their groups, their order and the mothers whom they live with.
    """
    regions = np.bincount(intake.cells // math.prod(intake.shape[1:]), intake.counts)
    pools = int(regions.sum()) // (_POOL * intake.shape[0])
    if intake.kind == START and regions.any():  # else a small region's old find no children
        enough = regions[regions > 0].min() // (2 * _POOL)
        pools = min(pools, int(max(enough, 2 * regions.sum() // _LARGEST_POOL)))
    size = max(GROUPS >> max(pools.bit_length() - 1, 0), 1)
    if intake.given_links(np.empty(0, intake.record_type)) is not None:
        size, chances = 1, chances._replace(open_ages=chances.open_ages[:0])

    @lru_cache(maxsize=2)
    def pooled(pool: int) -> tuple[np.ndarray, Integers]:
        """The pool's people, and the group of each within it."""
        parts = [entrants(pool * size + group) for group in range(size)]
        people = np.concatenate([part.view(np.uint8) for part in parts]).view(intake.record_type)
        oldest = _link_all(people, intake, chances, parities, cohorts)
        while ((older := oldest[oldest]) != oldest).any():
            oldest = older
        return people, np.repeat(range(size), list(map(len, parts)))[oldest]

    def people(group: int) -> np.ndarray:
        if size == 1:
            _link_all(own := entrants(group), intake, chances, parities, cohorts)
            return own
        everyone, groups = pooled(group // size)
        return everyone.compress(groups == group % size)  # much faster than indexing records

    return people


def _link_all(
    people: np.ndarray,
    intake: Intake,
    chances: MotherChances,
    parities: Floats,
    cohorts: HomeCohorts | None,
) -> Integers:
    """Returns the index of each one's mother, or else their own."""
    notes = np.empty(len(people), _NOTES)
    notes["region"] = notes["home"] = notes["raised_in"] = people["region"]
    if cohorts:
        notes["home"] = draw_past(people, cohorts.past, intake.year, cohorts.adult)[:, 0]
    ends = np.zeros(intake.shape[0] * len(chances.alive) + 1, np.int64)
    given, places = intake.given_links(people), np.arange(len(people))
    mothers = places[:0] if given is None else places + given["mother"]
    borne = np.bincount(mothers[mothers != places[: len(mothers)]], minlength=len(mothers))
    _prepare(people, notes, ends, chances, parities, intake.year, borne)
    ends = ends.cumsum()
    women = _Women(np.empty(ends[-1], np.int32), ends, np.zeros_like(ends), parities.shape[-1] > 0)
    turns, seekers = np.empty(len(people), np.int16), np.empty(len(people), np.int32)
    count = _line_up(people, notes, women, chances, seekers, turns)
    order = seekers[np.argsort(turns[:count], kind="stable")]
    if given is not None:
        _keep_given(notes, mothers)
        order = order[(mothers[order] == order) & (notes["age"][order] >= chances.working_age)]
    _link(people, notes, order, women, chances)
    if given is not None:
        _part_kin(notes, order, given)
    _date(people, notes, intake.year, intake.kind == START)
    if intake.kind == START:
        _add_emigrated(people, notes, chances.emigrated, women.limited)
    return notes["mother"]


@compiled
def _keep_given(notes: np.ndarray, mothers: Integers) -> None:
    for child, mother in enumerate(mothers):
        if mother != child:
            notes[child].mother = mother
            notes[child].sibling, notes[mother].latest = notes[mother].latest, child


def _part_kin(notes: np.ndarray, seekers: np.ndarray, given: np.ndarray) -> None:
    """Undo a drawn link to a mother in one's own household, or to one's partner's mother."""
    mothers, heads = notes["mother"], np.arange(len(given)) + given["head"]
    partners = seekers + given["partner"][seekers]
    wrong = (mothers[seekers] == mothers[partners]) & (partners != seekers)
    wrong = seekers[(wrong | (heads[mothers[seekers]] == heads[seekers]))]
    wrong = wrong[mothers[wrong] != wrong]
    np.subtract.at(notes["children"], mothers[wrong], 1)
    mothers[wrong] = wrong


@compiled
def _prepare(
    people: np.ndarray,
    notes: np.ndarray,
    ends: Integers,
    chances: MotherChances,
    parities: Floats,
    year: int,
    borne: Integers,
) -> None:
    """Settle ages and parities, and count the places that each cell's women have for children.

    `borne` is empty, or holds how many children each is known to have.
    """
    open_age, ages = parities.shape[1] - 1, len(chances.alive)
    for index in range(len(people)):
        person, note = people[index], notes[index]
        age = max(year - person.birth_year + person.time - person.birthday, 1e-6)
        if age >= open_age and len(chances.open_ages):  # their hazards are alike, but not their kin
            draw = uniform(person.key, FOUNDERS, _OPEN_AGE)
            age = (
                open_age
                + _find(chances.open_ages[person.region, person.sex], draw)
                + (age - int(age))
            )
        note.age, note.mother = min(age, ages - 1e-6), index
        note.children = borne[index] if len(borne) else 0
        note.latest = note.sibling = NOBODY
        if age < chances.working_age:
            note.home = person.region
        if person.sex == 0 and age >= chances.working_age:
            if parities.shape[2]:
                shares = parities[person.region, min(int(age), open_age)]
                person.parity = min(
                    pick(shares, uniform(person.key, FOUNDERS, _PARITY)), MOST_CHILDREN
                )
            if len(chances.raised_in):
                summed = chances.raised_in[int(note.age), person.region]
                place = _find(summed, uniform(person.key, FOUNDERS, _RAISED_IN))
                note.raised_in = ABROAD if place == len(summed) - 1 else place
            if note.raised_in != ABROAD:
                ends[note.raised_in * ages + int(note.age) + 1] += (
                    max(person.parity - note.children, 0) if parities.shape[2] else 1
                )


@compiled
def _line_up(
    people: np.ndarray,
    notes: np.ndarray,
    women: _Women,
    chances: MotherChances,
    seekers: np.ndarray,
    turns: np.ndarray,
) -> int:
    """Fill the places, and list those whose mother is alive and here. Returns their number.

    The youngest have the first turns. Where places run short, adults of every age are to have the
    same chance.
    """
    places, ends, free, limited = women
    ages, count = len(chances.alive), 0
    for index in range(len(people)):
        person, age = people[index], int(notes[index].age)
        if person.sex == 0 and age >= chances.working_age and notes[index].raised_in != ABROAD:
            cell = notes[index].raised_in * ages + age
            for _ in range(person.parity - notes[index].children if limited else 1):
                places[ends[cell] + free[cell]] = index
                free[cell] += 1
        seekers[count], turns[count] = index, age
        if limited:
            turns[count] = 0 if age < chances.working_age + _LEAVING else 1 + person.key % 1000
        home = notes[index].home
        if home != ABROAD and uniform(person.key, FOUNDERS, _ALIVE) < chances.alive[age]:
            abroad = chances.abroad[age, home] * (age >= chances.working_age)
            if uniform(person.key, FOUNDERS, _MOTHER_ABROAD) < abroad:
                person.parent = mother_abroad(person.key)
            else:
                count += 1
    return count


@compiled
def _link(
    people: np.ndarray, notes: np.ndarray, order: np.ndarray, women: _Women, chances: MotherChances
) -> None:
    """The first woman whom one draws nearly always fits, so a batch draws theirs together.

    Until a child is linked, their `sibling` holds her cell, then her place, and then her index.
    """
    places, ends, _, limited = women
    for first in range(0, len(order), _BATCH):
        batch = order[first : first + _BATCH]
        for child in order[first + _BATCH : first + 2 * _BATCH]:
            prefetch(people, child)
            prefetch(people, child + 1)  # the end of that record
            prefetch(notes, child)
            prefetch(notes, child + 1)
        for child in batch:
            person, note = people[child], notes[child]
            hers = _her_age(person, int(note.age), _SEARCH + 3, chances)
            note.sibling = note.home * len(chances.alive) + hers
        for child in batch:
            cell, draw = notes[child].sibling, uniform(people[child].key, FOUNDERS, _SEARCH + 5)
            choices = ends[cell + 1] - ends[cell]
            notes[child].sibling = ends[cell] + int(draw * choices) if choices else NOBODY
            prefetch(places, notes[child].sibling)
        for child in batch:
            place = notes[child].sibling
            notes[child].sibling = child if place == NOBODY else places[place]
            prefetch(notes, notes[child].sibling)
        for child in batch:
            prefetch(notes, notes[notes[child].sibling].latest)
        for child in batch:
            mother = notes[child].sibling
            if limited or not _possible(child, mother, notes, chances):
                mother = _search(child, people[child], notes, women, chances)
            if mother != NOBODY:
                notes[child].mother = mother
                notes[child].sibling, notes[mother].latest = notes[mother].latest, child
                notes[mother].children += 1


@shared
def _search(
    child: int, person: Any, notes: np.ndarray, women: _Women, chances: MotherChances
) -> int:
    """With a parity table a woman has a place for each child. Only dependants may exceed them."""
    places, ends, free, limited = women
    age, cell, hers, draws = int(notes[child].age), 0, 0, _SEARCH
    young = age < chances.working_age
    for attempt in range((1 + young) * _CELLS * _TRIES):
        draws += 3
        if attempt % _TRIES == 0:
            if attempt and limited and not young:  # and so leave other ages' places to others
                off = int(uniform(person.key, FOUNDERS, draws) * (2 * _NEAR + 1)) - _NEAR
                tried = min(max(hers + off, 0), len(chances.alive) - 1)
            else:
                tried = hers = _her_age(person, age, draws, chances)
            cell = notes[child].home * len(chances.alive) + tried
        choosy = limited and attempt < _CELLS * _TRIES
        choices = free[cell] if choosy else ends[cell + 1] - ends[cell]
        if not choices:
            continue
        place = ends[cell] + int(uniform(person.key, FOUNDERS, draws + 2) * choices)
        mother = places[place]
        if _possible(child, mother, notes, chances):
            if choosy:
                free[cell] -= 1
                last = ends[cell] + free[cell]
                places[place], places[last] = places[last], mother
            return mother
    return NOBODY


@shared
def _her_age(person: Any, age: int, draws: int, chances: MotherChances) -> int:
    summed = chances.young[person.region, age] if age < chances.working_age else chances.grown[age]
    return _find(summed, uniform(person.key, FOUNDERS, draws))


@shared
def _possible(child: int, mother: int, notes: np.ndarray, chances: MotherChances) -> bool:
    """She could have borne the child, had no other within nine months, and is with a dependant."""
    if notes[child].age < chances.working_age and notes[mother].region != notes[child].region:
        return False
    gap, other = notes[mother].age - notes[child].age, notes[mother].latest
    if gap < 1 or not chances.fertile[int(gap)] or notes[mother].children == MOST_CHILDREN:
        return False
    while other != NOBODY:
        if abs(notes[other].age - notes[child].age) < SPACING + 1 / TICKS:
            return False
        other = notes[other].sibling
    return True


@compiled
def _date(people: np.ndarray, notes: np.ndarray, year: int, start: bool) -> None:
    """Children arrive when their mother does, at the age that they drew."""
    for index in range(len(people)):
        soon = notes[min(index + _BATCH // 2, len(people) - 1)].mother
        prefetch(people, soon)
        prefetch(people, soon + 1)  # the end of her record
        person, note = people[index], notes[index]
        mother = people[note.mother]
        person.time = min(round(mother.time * TICKS), TICKS - 1) / TICKS
        if not start:
            person.time = max(person.time, 1 / TICKS)
        born = math.floor(person.time - note.age)
        person.birth_year = year + born
        person.birthday = min(person.time - note.age - born, LAST_INSTANT)
        person.late_birthday = person.birthday > 0.5
        person.next_birth = max(
            person.next_birth, (year * TICKS + int(person.time * TICKS)) * (not start)
        )
        person.parity = max(person.parity, note.children)
        person.destination = person.parity - note.children  # those of her children who are not here
        if mother.key != person.key:
            person.parent = mother.key
            mother.next_birth = max(
                mother.next_birth, next_birth_after(person.birth_year, person.birthday)
            )


@compiled
def _add_emigrated(people: np.ndarray, notes: np.ndarray, means: Floats, limited: bool) -> None:
    """Put a Poisson number of children abroad in `destination`, within any parity drawn."""
    for index in range(len(people)):
        person, mean, count = people[index], means[int(notes[index].age)], 0
        if person.sex == 0 and notes[index].raised_in != ABROAD:
            left, chance = uniform(person.key, FOUNDERS, _EMIGRATED), math.exp(-mean)
            while left >= chance and person.parity + count < MOST_CHILDREN:
                left, count = left - chance, count + 1
                chance *= mean / count
        person.destination = min(count, person.destination) if limited else count
        person.parity += count * (not limited)


@shared
def _find(summed: Floats, draw: float) -> Any:
    """The first index whose summed chance passes the draw."""
    passed = 0
    for index in range(len(summed) - 1):  # many at a time, which beats a search
        passed += summed[index] <= draw
    return passed
