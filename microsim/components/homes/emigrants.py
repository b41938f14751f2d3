"""Emigrants who may come home: their records, kept from year to year, and who of them returns.

Someone can return from the year after they left. With families, children return only with their
mother. Every draw comes from a person's key, so the order of the records changes nothing.
"""

from typing import Any

import numpy as np

from microsim.assumptions.home_cohorts import AssumedPast
from microsim.components.homes.founders_past import birthplace
from microsim.components.homes.home_rule import (
    ABROAD,
    ALREADY_ABROAD,
    FATE,
    RETURN_TIME,
    STATE,
    HomeRule,
    arrive,
    home_of,
    make_recent,
    settle,
    table_cohort,
)
from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import compiled, shared
from microsim.engine.draws import IMMIGRANTS, derive, own_draw
from microsim.engine.links import NOBODY, new_table, place_of
from microsim.engine.records import NO_PARENT, RETURNING
from microsim.engine.references import by_reference
from microsim.macro.processes import EMIGRATED, IMMIGRATED

CHANCE_UNIT = 2.0**-20  # chances are added up as whole numbers, which is exact in any order
_INSTANTS = 4096  # of the year, at which people return: single precision holds them exactly
_STAYS, _RETURNS, _GONE = range(3)
_SPENT = 2.0**26  # times a draw, leaves its later digits as a second draw


def already_abroad(
    founders: np.ndarray, past: AssumedPast, rule: HomeRule, following: int
) -> np.ndarray:
    """The base year's emigrants, each the likeness of a founder who lives in their home region.

    Those in a cohort under `following` go with their parent, here as in the other functions.
    """
    leaders = _leaders(founders, rule.year, following)
    tables = founders, leaders, past.abroad, past.birthplaces, rule
    found = np.empty(_copy_founders(*tables, founders[:0]), founders.dtype)
    _copy_founders(*tables, found)
    return found


def leavers(events: np.ndarray, rule: HomeRule, following: int) -> np.ndarray:
    """Those who emigrate in some `events`, unless they have gone home."""
    found = np.empty(_find_leavers(events, rule, following, events[:0]), events.dtype)
    return found[: len(found) and _find_leavers(events, rule, following, found)]


def draw_returns(
    abroad: np.ndarray,
    rule: HomeRule,
    following: int,
    chances: tuple[Floats, Floats],
    immigrants: Floats,
    carried: Integers,
) -> tuple[np.ndarray, np.ndarray]:
    """Those who are still `abroad` after this year, and the arrivals of those who return.

    It changes that array. `chances` are those of returning and of dying, as in `HomeFactors`, and
    `immigrants` are as in `Year`. Where children follow, their chances are added to `carried`, and
    so are men's: (children or men, region, single age).
    """
    fates, leaders = np.empty(len(abroad), np.uint8), _leaders(abroad, rule.year, following)
    returning = np.empty(
        _decide(abroad, leaders, rule, following, *chances, carried, fates), abroad.dtype
    )
    return abroad[: _part(abroad, fates, rule, immigrants, returning)], returning


def _leaders(people: np.ndarray, year: int, following: int) -> Integers:
    """The index of the parent whom each one follows, or NOBODY if she is absent; else their own."""
    leaders = np.arange(len(people))
    if following:
        _find_parents(people, year - following, new_table(len(people)), leaders)
    return leaders


@compiled
def _find_parents(people: np.ndarray, born_after: int, table: np.ndarray, found: Integers) -> None:
    keys = people["key"]
    for index in range(len(people)):
        table[place_of(keys[index], table, keys)] = index
    for index in range(len(people)):
        if people[index].birth_year > born_after and people[index].parent != NO_PARENT:
            found[index] = table[place_of(people[index].parent, table, keys)]


@compiled
def _copy_founders(
    founders: np.ndarray,
    leaders: Integers,
    abroad: Floats,
    birthplaces: Floats,
    rule: HomeRule,
    found: np.ndarray,
) -> int:
    """Returns their number, and makes them if `found` has any room."""
    (rule,), count = by_reference((rule,)), 0
    for index in range(len(founders)):
        own = founders[index]
        leader = founders[index if leaders[index] == NOBODY else leaders[index]]
        for recent in range(2):
            expected = abroad[leader.sex, table_cohort(leader, rule), recent, leader.region]
            for number in range(int(expected + own_draw(leader.key, ALREADY_ABROAD, recent))):
                if leader.key != own.key:  # nobody is born abroad, so few of the youngest are there
                    theirs = abroad[own.sex, table_cohort(own, rule), recent, leader.region]
                    draw = own_draw(own.key, ALREADY_ABROAD, 2 * number + recent)
                    if draw * expected >= theirs:
                        continue
                count += 1
                if len(found):
                    found[count - 1] = own
                    _make_emigrant(
                        found[count - 1], leader.key, 2 * number + recent, birthplaces, rule
                    )
    return count


@shared
def _make_emigrant(
    person: Any, leader: int, number: int, birthplaces: Floats, rule: HomeRule
) -> None:
    """The odd numbers have moved recently."""
    if leader != person.key:
        person.parent = derive(leader, IMMIGRANTS, number + 1)
    person.key, person.recent_until = derive(person.key, IMMIGRANTS, number + 1), 0
    settle(person, person.region, rule)
    home: Any = np.int64(person.region)
    person.birth_region = birthplace(person, home, birthplaces) if person.settled_home else home
    if number % 2:
        make_recent(person, rule)


@compiled
def _find_leavers(events: np.ndarray, rule: HomeRule, following: int, found: np.ndarray) -> int:
    """Returns their number. If `found` has no room, it counts all who emigrate."""
    (rule,), count = by_reference((rule,)), 0
    for index in range(len(events)):
        if not len(found):
            count += events[index].kind == EMIGRATED
        elif events[index].kind == EMIGRATED:
            found[count] = events[index]
            person, home = found[count], home_of(events[index], rule)
            settle(person, home, rule)
            make_recent(person, rule)
            count += home != ABROAD or rule.year - person.birth_year < following
    return count


@compiled
def _decide(
    abroad: np.ndarray,
    leaders: Integers,
    rule: HomeRule,
    following: int,
    chances: Floats,
    dying: Floats,
    carried: Integers,
    fates: np.ndarray,
) -> int:
    """Returns how many come back. Their `region`, `time` and `age` are set for that."""
    (rule,), count = by_reference((rule,)), 0
    counted = rule.adult if following else 0
    for index in range(len(abroad)):
        person, leader = abroad[index], abroad[leaders[index]]
        cohort, home = rule.year - person.birth_year, home_of(leader, rule)
        draw = own_draw(person.key, FATE, rule.year)
        chance = dying[person.sex, table_cohort(person, rule), home_of(person, rule)]
        fates[index] = _GONE * (draw * _SPENT - int(draw * _SPENT) < chance)
        if cohort >= rule.adult and not person.settled_home:
            fates[index] = _GONE  # they have grown up abroad
            continue
        recent = int(rule.year <= leader.recent_until)
        by_side = chances[leader.sex, table_cohort(leader, rule), :, recent, home]
        if following and person.sex and cohort >= counted and home != ABROAD:
            for side in range(2):
                part = abs(side - np.float64(person.birthday))  # of the year
                age = min(cohort - 1 + side, carried.shape[2] - 1)
                carried[1, home, age] += int(part * by_side[side] / CHANCE_UNIT)
        if cohort >= counted and draw >= max(by_side[0], by_side[1]):
            continue
        if leaders[index] != NOBODY and home != ABROAD:
            instant = int(own_draw(leader.key, RETURN_TIME, rule.year) * (_INSTANTS - 1))
            time = (1 + instant) / _INSTANTS
            chance = by_side[int(time >= leader.birthday)]
            age = min(cohort - int(time < person.birthday), carried.shape[2] - 1)
            if cohort < counted:
                carried[0, home, age] += int(chance / CHANCE_UNIT)
            if own_draw(leader.key, FATE, rule.year) < chance:
                person.region, person.time, person.age, fates[index] = home, time, age, _RETURNS
                count += 1
    return count


@compiled
def _part(
    abroad: np.ndarray, fates: np.ndarray, rule: HomeRule, immigrants: Floats, returning: np.ndarray
) -> int:
    """Fill the others' places with the last of those who stay, and return how many stay."""
    (rule,), staying, count = by_reference((rule,)), len(abroad), 0
    for index in range(len(abroad) - 1, -1, -1):
        if fates[index] == _RETURNS:
            returning[count] = abroad[index]
            person, count = returning[count], count + 1
            person.kind, person.destination = IMMIGRATED, RETURNING
            arrive(person, person.time, rule)
            _draw_state(person, immigrants[person.region, person.sex, person.age], rule.year)
        if fates[index] != _STAYS:
            abroad[index], staying = abroad[staying - 1], staying - 1
    return staying


@shared
def _draw_state(person: Any, immigrants: Floats, year: int) -> None:
    """Nothing is known of their schooling abroad, so they take the tables' mix of immigrants."""
    total = 0.0
    for people in immigrants:
        total += people
    left = total * own_draw(person.key, STATE, year)
    for state in range(len(immigrants)):
        if 0 <= left < immigrants[state]:
            person.qualification = state
        left -= immigrants[state]
