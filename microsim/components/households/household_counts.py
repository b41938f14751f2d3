"""Households, as they follow from one group's links.

A household is a couple or a single adult, with those who live in their home. Someone with no such
link lives in an institution, alone or with others, by the base year's shares and one lifelong draw.
Those with others either share with people of about their own age, or lodge with a family that has
children at home.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.components.households.couple_rule import (
    FOUND_ALONE,
    FOUND_OUTSIDE,
    LODGING,
    UNATTACHED,
)
from microsim.components.households.first_links import lifelong_draws
from microsim.components.households.household_tables import TYPES
from microsim.components.households.living_pattern import (
    ALONE,
    CHILD,
    INSTITUTION,
    LONE_PARENT,
    OTHER,
    PARTNER,
)
from microsim.components.households.yearly_changes import PARTNERS
from microsim.data.axes import Floats, Integers
from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import own_draw
from microsim.engine.links import LINK_CLASSES, NOBODY, Links, new_table, place_of
from microsim.engine.references import by_reference
from microsim.engine.row_storage import Columns

_ONE, _COUPLE, _FAMILY, _LONE, _SHARED = range(len(TYPES))
# Assumed: the share of those with others who lodge, and the sizes in turn of the homes of the rest.
_LODGERS, _SHARED_SIZES = 0.5, (2, 2, 3, 2, 2, 4, 2, 3, 2, 2)
_FIRSTS = np.repeat(np.cumsum([0, *_SHARED_SIZES[:-1]]), _SHARED_SIZES)
_GENERATIONS = 8  # of people who live in the home of someone who lives in another's
_EMPTY, _SHARING = -1, -2  # in place of an arrangement: no person, and one with others to be found
_AHEAD = 16  # rows


class Residents(NamedTuple):
    """By row. Empty rows are in no household."""

    heads: np.ndarray  # the row of the household's first member, or NOBODY
    arrangements: np.ndarray
    near_child: np.ndarray  # for single people, whether a child of theirs lives in their region
    places: np.ndarray  # in the `cell_table`
    cells: np.ndarray  # what that holds there


def residents(
    columns: Columns, links: Links, cells: np.ndarray, shares: Floats, working_age: int
) -> Residents:
    """`cells` are from `cell_table`, and `shares` are those of a `LivingPattern`."""
    rows = columns.state["rows"]
    found = Residents(
        np.empty(rows, np.int32),
        np.empty(rows, np.int8),
        np.zeros(rows, bool),
        places := columns.cell[:rows] // LINK_CLASSES,
        cells.take(places),
    )
    unattached = (shares[[INSTITUTION, ALONE, OTHER]] + [[[[0]]], [[[1e-9]]], [[[0]]]]).cumsum(0)
    fathers, guests = np.empty(rows, np.int32), np.zeros(rows, bool)
    _find_hosts(columns, links, working_age, new_table(rows), fathers, found)
    _arrange(columns, links, working_age, unattached / unattached[-1], fathers, guests, found)
    _place_sharers(found, columns.key[:rows])
    return found


def household_rows(found: Residents) -> tuple[Integers, Integers, Integers]:
    """Each household's region, size and place among TYPES."""
    heads = found.heads
    firsts = np.flatnonzero(heads == np.arange(len(heads)))
    sizes = np.bincount(heads + 1, minlength=len(heads) + 1)[firsts + 1]
    coupled, has_child = (_has_any(found, kind)[firsts] for kind in (PARTNER, CHILD))
    kinds = np.where(coupled, _COUPLE + has_child, np.where(has_child, _LONE, _SHARED))
    return found.cells["region"][firsts].astype(int), sizes, np.where(sizes == 1, _ONE, kinds)


def _has_any(found: Residents, arrangement: int) -> np.ndarray:
    """Whether each row is the first of a household in which someone has this arrangement."""
    marks = np.zeros(len(found.heads), bool)
    marks[found.heads.compress(found.arrangements == arrangement)] = True
    return marks


def _place_sharers(found: Residents, keys: Integers) -> None:
    heads, arrangements, cells = found.heads, found.arrangements, found.cells
    rows = np.flatnonzero(arrangements == _SHARING)
    arrangements[rows], regions = OTHER, cells["region"][rows].astype(int)
    draws, ages = lifelong_draws(keys[rows], LODGING), cells["cohort"][rows] - 1
    lodges = (draws < _LODGERS) | (heads[rows] == NOBODY)
    order = np.flatnonzero(~lodges)
    order = order[np.argsort(regions[order] * 32 + ages[order] // 10 + draws[order])]
    ranks = np.arange(len(order)) - np.searchsorted(regions[order], regions[order])
    firsts = np.arange(len(order)) - ranks % len(_FIRSTS) + _FIRSTS[ranks % len(_FIRSTS)]
    heads[rows[order]] = rows[order[firsts]]
    lodges[order[np.bincount(firsts)[firsts] == 1]] = True  # the last in a region may have nobody

    def spots(of: Integers) -> Integers:
        return cells["region"][of].astype(int) << 48 | keys[of] >> 16 & (1 << 48) - 1

    lodgers = rows[lodges]
    hosts = np.flatnonzero(_has_any(found, CHILD))
    heads[lodgers], arrangements[lodgers] = lodgers, ALONE
    if len(hosts):  # each takes the family with the next key in the region, or else the one before
        hosts = hosts[np.argsort(spots(hosts))]
        after = np.searchsorted(spots(hosts), spots(lodgers)).clip(max=len(hosts) - 1)
        for host in hosts[after - 1], hosts[after]:
            near = cells["region"][host] == cells["region"][lodgers]
            heads[lodgers[near]], arrangements[lodgers[near]] = host[near], OTHER


@compiled
def _find_hosts(
    columns: Columns, links: Links, working_age: int, table: Any, fathers: Any, found: Residents
) -> None:
    """Set `heads` to the person with whom each one lives, or their own row."""
    columns, links, found = by_reference((columns, links, found))
    keys, cells, last = columns.key, found.cells, len(fathers) - 1
    for row in range(len(fathers)):
        prefetch(table, keys[min(row + _AHEAD, last)] & (len(table) - 1))
        if cells[row].sex < 2:
            table[place_of(keys[row], table, keys)] = row
    for row in range(len(fathers)):
        prefetch(table, columns.fields[min(row + _AHEAD, last)].father_key & (len(table) - 1))
        own, mother = columns.fields[row], links.lists[links.to_parent][row].to
        if cells[row].sex > 1:
            found.heads[row] = NOBODY
            continue
        fathers[row] = table[place_of(own.father_key, table, keys)] if own.father_key else NOBODY
        host, parents = np.int32(NOBODY), (mother, fathers[row])
        if own.host_key and own.host_key == columns.others[row].parent:
            if mother != NOBODY and columns.fields[mother].host_key != keys[row]:
                host = mother  # and otherwise she lives in their home
        elif own.host_key:
            host = table[place_of(own.host_key, table, keys)]
        for parent in parents:
            if _is_near(row, parent, cells):
                found.near_child[parent] = True
                if cells[row].cohort <= working_age and not _is_near(row, host, cells):
                    host = parent
        if own.followed_key:
            host = links.lists[PARTNERS][row].to
        found.heads[row] = host if _is_near(row, host, cells) else row


@compiled
def _arrange(
    columns: Columns,
    links: Links,
    working_age: int,
    unattached: Floats,
    fathers: Any,
    guests: Any,
    found: Residents,
) -> None:
    """`unattached` are the summed chances of an institution and of living alone."""
    columns, links, found = by_reference((columns, links, found))
    heads, arrangements, fields = found.heads, found.arrangements, columns.fields
    hosts = links.lists[links.to_parent]
    for row in range(len(heads)):
        head = heads[row]
        arrangements[row] = _EMPTY if head == NOBODY else OTHER
        for _ in range(_GENERATIONS * (head != NOBODY)):
            if heads[head] == head:
                break
            head = heads[head]
        heads[row] = head
        if head != NOBODY and head != row:
            guests[head] = True
    for row in range(len(heads)):
        if heads[row] == NOBODY:
            continue
        if fields[row].partner_key:
            arrangements[row] = PARTNER
            continue
        for parent in hosts[row].to, fathers[row]:
            if parent != NOBODY and heads[parent] == heads[row]:
                arrangements[row] = LONE_PARENT if arrangements[row] == LONE_PARENT else CHILD
                arrangements[parent] = PARTNER if fields[parent].partner_key else LONE_PARENT
    for row in range(len(heads)):
        if heads[row] != row or guests[row]:
            continue
        cell, standing = found.cells[row], fields[row].standing
        draw = own_draw(columns.key[row], UNATTACHED, 0)
        chances = unattached[:, cell.region, cell.sex, cell.cohort - 1]
        if standing & FOUND_OUTSIDE or (draw < chances[0] and not standing & FOUND_ALONE):
            arrangements[row], heads[row] = INSTITUTION, NOBODY
        elif cell.cohort <= working_age and not standing & FOUND_ALONE:
            arrangements[row], heads[row] = _SHARING, NOBODY  # a child can only lodge
        else:
            arrangements[row] = ALONE if standing & FOUND_ALONE or draw < chances[1] else _SHARING


@shared
def _is_near(row: int, other: Any, cells: np.ndarray) -> bool:
    return other != NOBODY and cells[other].region == cells[row].region
