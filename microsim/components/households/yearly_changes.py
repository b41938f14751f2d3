"""At each new year people are found widowed, separate, leave home and form couples.

It works on one group's rows, in place. Each decision rests on how the year ended and on the
person's own draws, so the order of the rows changes nothing.

A woman looks for a man by drawing an age and a slot, until she finds one there. Each single man of
her region keeps one slot for life, and most slots are empty. So ages are chosen in proportion to
their weights and to their single men, and one man more or less changes the choice of only the
woman who draws his slot. A policy and its baseline thus keep nearly all their couples in common.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.components.households.change_rates import ChangeRates
from microsim.components.households.couple_rule import (
    CHANGE,
    CUSTODY,
    FOUND_ALONE,
    FOUND_OUTSIDE,
    JOINS,
    SEARCH,
    SEEKING,
)
from microsim.components.households.living_pattern import WIDEST_GAP
from microsim.data.axes import Integers
from microsim.engine.compiling import compiled, shared
from microsim.engine.draws import OUTCOME, derive, own_draw, uniform
from microsim.engine.in_use import OLDEST
from microsim.engine.links import FOLLOWING, LINK_CLASSES, NOBODY, Links, classify, cut, join_to
from microsim.engine.references import by_reference
from microsim.engine.row_storage import Columns

PARTNERS = 1  # the place of their link among `Links.lists`
_TRIES = 100  # slots that a woman looks in each year
_MOVING_ON = 0.2  # the yearly chance that a sample's lodger, or its person alone, is no longer so
_MOTHERS_LEAVING = 0.5  # the least yearly chance that a mother leaves her own parents' home
_ENDING, _WOMEN, _MEN, _NEWBORN = range(4)  # the lists of rows


class PartnerMarket(NamedTuple):
    year: int  # that is about to start
    working_age: int
    youngest: int  # as in `LivingPattern`
    cells: np.ndarray  # from `cell_table`, with cohorts up to OLDEST
    rates: ChangeRates
    starts: Integers  # of each region's slots, which are a whole number for each age
    founding: bool  # whether only those who are SEEKING are to act


def change(columns: Columns, links: Links, market: PartnerMarket) -> None:
    lists = np.empty((4, columns.state["rows"] + 1), np.int32)
    lengths = np.zeros(len(lists), np.int64)
    _decide(columns, links, market, lists, lengths)
    ending, women, men, newborn = (own[:length] for own, length in zip(lists, lengths, strict=True))
    slots = np.full(market.starts[-1], NOBODY, np.int32)
    women, newborn = (rows[np.argsort(columns.key[rows])] for rows in (women, newborn))
    _act(columns, links, market, (ending, women, men, newborn), slots, np.empty_like(men))


@compiled
def _decide(
    columns: Columns, links: Links, market: PartnerMarket, lists: np.ndarray, lengths: Integers
) -> None:
    """List those whose couple ends, women who seek a man, single men, and babies with no father."""
    columns, links, market = by_reference((columns, links, market))
    rates, partners = market.rates, links.lists[PARTNERS]
    most_going_back = 0.0
    for chance in rates.going_back:
        most_going_back = max(most_going_back, chance * (not market.founding))
    for row in range(columns.state.rows):
        cell, own = market.cells[columns.cell[row] // LINK_CLASSES], columns.fields[row]
        following, age = columns.cell[row] % LINK_CLASSES == FOLLOWING, cell.cohort - 1
        listed = NOBODY
        if cell.sex > 1:  # the row is empty
            continue
        if own.followed_key:
            if not following and not _is_with(row, partners[row].to, columns, market):
                listed = _ENDING
        elif age < market.working_age:
            if not following:
                _check_mother(row, columns, links, market)
            if age == 0 and not own.father_key and not market.founding:
                listed = _NEWBORN
        else:
            draw = 1.0 if market.founding else own_draw(columns.key[row], CHANGE, market.year)
            if following:  # as they did when they were a child
                classify(links, row, columns, market.year)
            if own.host_key or own.standing >= FOUND_ALONE:
                draw = _move_on(row, draw, columns, links, market)
            if own.partner_key:
                if partners[row].first == NOBODY or draw < rates.separating[age]:
                    listed = _ENDING
            elif own.host_key and own.host_key == columns.others[row].parent:
                continue
            elif 1 - draw < most_going_back and _goes_back(row, 1 - draw, columns, links, market):
                own.host_key = columns.others[row].parent
            elif cell.sex:
                listed = _MEN if age >= market.youngest + 2 else NOBODY
            elif own.standing & SEEKING or draw < rates.forming[cell.region, age]:
                listed = _WOMEN
        if listed != NOBODY:
            lists[listed, lengths[listed]] = row
            lengths[listed] += 1


@shared
def _move_on(row: int, draw: float, columns: Columns, links: Links, market: PartnerMarket) -> float:
    """An adult may leave the home that they share. Returns a fresh draw, for what comes next."""
    if market.founding:
        return draw
    _check_mother(row, columns, links, market)
    cell, own = market.cells[columns.cell[row] // LINK_CLASSES], columns.fields[row]
    chance = _MOVING_ON
    if own.host_key and own.host_key in (columns.others[row].parent, own.father_key):
        chance = market.rates.leaving_home[cell.region, cell.sex, cell.cohort - 1]
        if links.lists[links.to_parent][row].first != NOBODY and not own.partner_key:
            chance = max(chance, _MOTHERS_LEAVING)
    if draw >= chance:
        return (draw - chance) / (1 - chance)
    own.host_key, own.standing = 0, own.standing & ~(FOUND_ALONE | FOUND_OUTSIDE)
    return draw / chance


@shared
def _goes_back(
    row: int, draw: float, columns: Columns, links: Links, market: PartnerMarket
) -> bool:
    mother = links.lists[links.to_parent][row].to
    if not _is_with(row, mother, columns, market):
        return False
    hers = market.cells[columns.cell[mother] // LINK_CLASSES]
    return draw < market.rates.going_back[hers.cohort - 1]


@shared
def _check_mother(row: int, columns: Columns, links: Links, market: PartnerMarket) -> None:
    """Someone whose mother is gone stays with their father, which counts only if he is near."""
    own, mother = columns.fields[row], links.lists[links.to_parent][row].to
    with_her = own.host_key and own.host_key == columns.others[row].parent
    if with_her and not _is_with(row, mother, columns, market):
        own.host_key = own.father_key if mother == NOBODY else 0


@shared
def _is_with(row: int, other: int, columns: Columns, market: PartnerMarket) -> bool:
    return other != NOBODY and _region(row, columns, market) == _region(other, columns, market)


@shared
def _region(row: int, columns: Columns, market: PartnerMarket) -> int:
    return market.cells[columns.cell[row] // LINK_CLASSES].region


@compiled
def _act(
    columns: Columns, links: Links, market: PartnerMarket, lists: tuple, slots: Any, beneath: Any
) -> None:
    """`slots` holds the last man in each, and `beneath` the one who was there before each man."""
    columns, links, market = by_reference((columns, links, market))
    fields, keys, (ending, women, men, newborn) = columns.fields, columns.key, lists
    for row in ending:
        _end_couple(row, columns, links, market)
    for index, man in enumerate(men):
        cell = market.cells[columns.cell[man] // LINK_CLASSES]
        slot = _slot(cell.region, cell.cohort - 1, keys[man], market)
        beneath[index], slots[slot] = slots[slot], index
    for baby in newborn:
        mother = links.lists[links.to_parent][baby].to
        if mother != NOBODY and not fields[mother].partner_key:
            man = _search(mother, keys[baby], columns, market, men, slots, beneath)
            fields[baby].father_key = 0 if man == NOBODY else keys[man]
            hers = market.cells[columns.cell[mother] // LINK_CLASSES]
            joining = market.rates.joining[hers.region, hers.cohort - 1]
            if man != NOBODY and own_draw(keys[baby], JOINS, 0) < joining:
                _form_couple(mother, man, columns, links, market)
    for woman in women:
        if not fields[woman].partner_key:
            fields[woman].standing |= SEEKING
            man = _search(woman, keys[woman], columns, market, men, slots, beneath)
            if man != NOBODY:
                _form_couple(woman, man, columns, links, market)


@shared
def _form_couple(
    woman: int, man: int, columns: Columns, links: Links, market: PartnerMarket
) -> None:
    hers, his = columns.fields[woman], columns.fields[man]
    hers.host_key = his.host_key = hers.standing = his.standing = 0
    hers.partner_key, his.partner_key = columns.key[man], columns.key[woman]
    his.followed_key = his.partner_key
    join_to(links, PARTNERS, man, woman, columns, market.year)


@shared
def _end_couple(row: int, columns: Columns, links: Links, market: PartnerMarket) -> None:
    fields, partners = columns.fields, links.lists[PARTNERS]
    leader: Any = np.int64(partners[row].to if fields[row].followed_key else row)
    follower: Any = np.int64(row if leader != row else partners[row].first)
    for each in leader, follower:
        if each != NOBODY:
            fields[each].partner_key = fields[each].followed_key = fields[each].standing = 0
    if leader == NOBODY or follower == NOBODY:
        return
    cut(links, PARTNERS, follower, columns, market.year)
    if own_draw(columns.key[leader], CUSTODY, market.year) < market.rates.to_father:
        children = links.lists[links.to_parent]
        child = children[leader].first
        while child != NOBODY:
            own = fields[child]
            if own.host_key == columns.key[leader] and own.father_key == columns.key[follower]:
                own.host_key = own.father_key
            child = children[child].next


@shared
def _search(
    woman: int,
    key: int,
    columns: Columns,
    market: PartnerMarket,
    men: Any,
    slots: Any,
    beneath: Any,
) -> Any:
    """The row of a single man who is not her close kin, by the draws of `key`, or NOBODY."""
    cell = market.cells[columns.cell[woman] // LINK_CLASSES]
    summed, luck = market.rates.choosing[cell.cohort - 1], derive(key, OUTCOME, market.year)
    found: Any = np.int64(NOBODY)
    for attempt in range(_TRIES * (cell.cohort > market.youngest and summed[-1] == 1)):
        draw, age = uniform(luck, SEARCH, attempt), cell.cohort - 1 - WIDEST_GAP
        for passed in summed:  # many at a time, which beats a search
            age += passed < draw
        index = slots[_slot(cell.region, age, derive(luck, SEARCH, attempt) << 32, market)]
        while index != NOBODY:
            man, index = men[index], beneath[index]
            is_first = found == NOBODY or columns.key[man] < columns.key[found]
            if is_first and not (columns.fields[man].partner_key or _are_kin(woman, man, columns)):
                found = np.int64(man)
        if found != NOBODY:
            break
    return found


@shared
def _slot(region: int, age: int, key: int, market: PartnerMarket) -> int:
    start, end = market.starts[region], market.starts[region + 1]
    each = (end - start) // OLDEST
    return start + age * each + ((key >> 32 & 0xFFFFFFFF) * each >> 32)


@shared
def _are_kin(woman: int, man: int, columns: Columns) -> bool:
    """Whether one is the other's parent, or they have a parent in common."""
    mother, father = columns.others[man].parent, columns.fields[woman].father_key
    by_mother = mother != 0 and mother in (columns.key[woman], columns.others[woman].parent)
    return by_mother or (
        father != 0 and father in (columns.key[man], columns.fields[man].father_key)
    )
