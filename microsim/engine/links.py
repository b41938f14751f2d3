"""How the array population keeps the links between people, and finds who follows whom.

Those who are linked to one person form a list, the youngest first. Functions that take `links` may
be given None where no component has any, and then compile to nothing.

Who follows whom is settled by how people start the year. They are handled in any order, so a row's
flags say when it is no longer as it was.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.records import NO_PARENT, RETURNING
from microsim.engine.references import by_reference
from microsim.engine.row_storage import OTHERS, VACANT, Columns, cohort_in, fetch, read

NOBODY = -1
# One link of one row: the row that it points to, the first that points to it, and the next that
# points where it does.
LINK = np.dtype([(name, "i4") for name in ("to", "first", "next")])
# A row's flags for this year: it has lived it; it has lived it with no journey, and its followers
# have not; it has lost someone who was linked to it; it belongs to an immigrant or a newborn.
LIVED, SETTLED, BEREFT, ARRIVING = 1, 2, 4, 8
# The last part of a cell's class is the number of people on the first link who are young enough to
# follow, up to MANY, or else FOLLOWING. It is renewed only at events, so it may be too high.
MANY, FOLLOWING, LINK_CLASSES = 6, 7, 8
MOST_FOLLOWERS = 100
_AHEAD = 16  # people, whose rows are fetched while another's are worked on


class Links(NamedTuple):
    lists: tuple[np.ndarray, ...]  # for each link, a `LINK` for each row
    flags: np.ndarray
    arrival: np.ndarray  # the time of year at which those who are ARRIVING do so
    follows_until: tuple[int, ...]
    to_parent: int  # which link is to the parent, or NOBODY


@shared
def can_follow(person: Any, leader: Any, year: int, now: float, until: int) -> bool:
    """Whether someone is young enough and in the right place to follow, as their year starts."""
    age = year - person.birth_year - (now < person.birthday)
    return age < until and person.region == leader.region


@shared
def is_linked(links: Links | None) -> bool:
    return links is not None


@shared
def has_lived(links: Links | None, row: int) -> bool:
    return False if links is None else links.flags[row] & LIVED != 0


@shared
def start_of(links: Links | None, row: int, otherwise: float) -> float:
    """The time of year from which someone is here."""
    if links is None:
        return otherwise
    return float(links.arrival[row]) if links.flags[row] & ARRIVING else 0.0


@shared
def is_settled(links: Links | None, row: int) -> bool:
    return False if links is None else links.flags[row] & SETTLED != 0


@shared
def mark(links: Links | None, row: int, flag: int) -> None:
    if links is not None:
        links.flags[row] |= flag


@shared
def in_company(links: Links | None, row: int, columns: Columns, year: int, journey: bool) -> bool:
    """Whether someone has lived the year with others, may follow, or on a `journey` be followed."""
    if links is None:
        return False
    leads = 0 < columns.cell[row] % LINK_CLASSES <= MANY
    for link in range(1, len(links.lists) * journey):
        leads |= links.lists[link][row].first != NOBODY
    follows = _followed(links, row, columns, year) != NOBODY
    return (journey and leads) or follows or has_lived(links, row)


@shared
def gather(
    links: Links | None, row: int, columns: Columns, year: int, people: np.ndarray, members: Any
) -> int:
    """Read into `people` the person whom `row` may follow, or else that row, and their followers.

    Each of `members` gets their row and the age until which they follow. Returns their number.
    """
    members[0].row, members[0].follows_until = row, 0
    read(people[0], columns, row)
    if links is None:
        return 1
    link = _followed(links, row, columns, year)
    head: Any = np.int64(links.lists[link][row].to) if link != NOBODY else NOBODY
    if head != NOBODY and not has_lived(links, head):
        read(people[1], columns, head)
        if _follows(links, link, row, people[0], people[1], year, start_of(links, head, 0.0)):
            members[0].row = row = head
            read(people[0], columns, row)
    size, now = 1, start_of(links, row, 0.0)
    links.flags[row] |= LIVED
    for link in range(int(columns.cell[row] % LINK_CLASSES == 0), len(links.lists)):
        other, until = links.lists[link][row].first, links.follows_until[link]
        while other != NOBODY and size <= MOST_FOLLOWERS:
            if cohort_in(columns.cell[other], year, columns.packing) > until:
                break
            read(people[size], columns, other)
            if _follows(links, link, other, people[size], people[0], year, now):
                members[size].row, members[size].follows_until = other, until
                links.flags[other] |= LIVED
                size += 1
            other = links.lists[link][other].next
    return size


@shared
def attach(links: Links | None, row: int, parent: int, now: float, columns: Columns) -> int:
    """Link a newborn's row. Returns the age until which they follow their parent."""
    if links is None:
        return 0
    _enter(links, row, now)
    if links.to_parent == NOBODY:
        return 0
    _put_after(links.lists[links.to_parent], row, parent, NOBODY)
    columns.cell[row] += FOLLOWING
    young = columns.cell[parent] % LINK_CLASSES
    columns.cell[parent] += min(young % FOLLOWING + 1, MANY) - young
    return links.follows_until[links.to_parent]


@shared
def unlink(links: Links | None, row: int) -> None:
    """Take someone who has died or emigrated out of every list."""
    if links is None:
        return
    links.flags[row] = LIVED
    for rows in links.lists:
        other, head = rows[row].first, rows[row].to
        while other != NOBODY:
            rows[other].to, other = NOBODY, rows[other].next
        if head != NOBODY:
            links.flags[head] |= BEREFT
            _take_out(rows, row)


@shared
def join_to(links: Links, link: int, row: int, head: int, columns: Columns, year: int) -> None:
    """Between years, link a row to `head`, to whom nobody else may be linked in that way."""
    _put_after(links.lists[link], row, head, NOBODY)
    classify(links, row, columns, year)
    classify(links, head, columns, year)


@shared
def cut(links: Links, link: int, row: int, columns: Columns, year: int) -> None:
    """Between years, end one of a row's links."""
    _take_out(links.lists[link], row)
    classify(links, row, columns, year)


@shared
def classify(links: Links | None, row: int, columns: Columns, year: int) -> None:
    """Renew the last part of a row's class, for `year` and those after it."""
    if links is None or columns.cell[row] == VACANT:
        return
    packing, cell, young, leads = columns.packing, columns.cell[row], 0, False
    for link in range(len(links.lists)):
        leads |= links.lists[link][row].first != NOBODY
    other, until = links.lists[0][row].first, links.follows_until[0]
    while other != NOBODY and cohort_in(columns.cell[other], year, packing) <= until:
        young, other = min(young + 1, MANY), links.lists[0][other].next
    link = NOBODY if leads else _followed(links, row, columns, year)
    if link != NOBODY:
        size = np.uint32(packing.sexes * packing.qualifications * packing.classes)
        theirs = columns.cell[links.lists[link][row].to]
        young = FOLLOWING * ((np.int64(cell // size) - theirs // size) % packing.regions == 0)
    columns.cell[row] = cell - cell % LINK_CLASSES + young


@shared
def fetch_linked(links: Links | None, rows: Any, columns: Columns, kin: Any, whole: bool) -> None:
    """Fetch the first few who are linked with each of `rows`, a step at a time for all of them.

    Those are the `whole` rows of any who move together, or else the links that `unlink` will cut.
    """
    if links is None:
        return
    lists, count = links.lists[0], 0
    for row in rows:
        prefetch(lists, row if whole else lists[row].to)
        for link in range(1, len(links.lists)):  # a later link seldom has more than one
            other = max(links.lists[link][row].to, links.lists[link][row].first, 0)
            prefetch(lists, other)
            prefetch(links.lists[link], other)
            fetch(other, columns)
        kin[count], count = row, count + (not whole or columns.cell[row] % LINK_CLASSES > 0)
    for step in range(
        0 if whole else 1, 4
    ):  # whom they follow, and then those linked to that person
        for index, row in enumerate(kin[:count]):
            other = lists[row].first if step == 1 else lists[row].next
            if step == 0:
                other = lists[row].to if columns.cell[row] % LINK_CLASSES == FOLLOWING else NOBODY
            reached: Any = row if other == NOBODY else np.int64(other)
            kin[index] = reached
            prefetch(lists, reached)
            if whole:
                fetch(reached, columns)


@shared
def fetch_link(links: Links | None, row: int) -> None:
    if links is not None:
        for rows in links.lists:
            prefetch(rows, row)
        prefetch(links.flags, row)


def link_up(
    links: Links,
    people: np.ndarray,
    fields: list[str],
    rows: np.ndarray,
    columns: Columns,
    year: int,
) -> None:
    """Link people who have just been put in `rows` to each other, by the keys in their `fields`.

    Those who are RETURNING are linked again with the people whom they left behind, too.
    """
    back = people[people["destination"] == RETURNING]

    def left_behind(values: np.ndarray, keys: np.ndarray) -> np.ndarray:
        found = np.empty(int(columns.state["rows"]) * bool(len(back)), np.int32)
        count = _rows_among(values, columns.cell, keys.copy(), new_table(4 * len(keys)), found)
        return found[:count][~np.isin(found[:count], rows, kind="table")] if count else found[:0]

    sought = left_behind(columns.key, np.concatenate([back[field] for field in fields]))
    table, known = new_table(len(people) + len(sought)), np.append(rows, sought)
    _index(links, people["time"], known, columns.key, table)
    for lists, field in zip(links.lists, fields, strict=True):
        held = (columns.others if field in (OTHERS.names or ()) else columns.fields)[field]
        seekers = np.append(rows, others := left_behind(held, back["key"]))
        _join_lists(lists, held[seekers], seekers, columns, table, np.empty_like(seekers))
        known = np.append(known, others)
    _classify_all(links, known, columns, year)


@compiled
def _rows_among(
    values: np.ndarray, cells: np.ndarray, keys: np.ndarray, table: np.ndarray, found: np.ndarray
) -> int:
    """List the living among the first `len(found)` rows whose value is one of `keys`."""
    for index in range(len(keys)):
        if keys[index] != NO_PARENT:
            table[place_of(keys[index], table, keys)] = index
    count = 0
    for row in range(len(found)):
        found[count] = row
        count += cells[row] != VACANT and table[place_of(values[row], table, keys)] != NOBODY
    return count


def new_table(entries: int) -> np.ndarray:
    """An empty hash table, for `place_of`."""
    return np.full(1 << (3 * int(entries) // 2 + 1).bit_length(), NOBODY, np.int32)


@shared
def place_of(key: int, table: np.ndarray, keys: np.ndarray) -> int:
    """Where in `table` the index of this key among `keys` is, or else belongs."""
    place = key & (len(table) - 1)  # keys are hashes already
    while table[place] != NOBODY and keys[table[place]] != key:
        place = (place + 1) & (len(table) - 1)
    return place


@compiled
def _index(
    links: Links, times: np.ndarray, rows: np.ndarray, keys: np.ndarray, table: np.ndarray
) -> None:
    (links,) = by_reference((links,))
    for index, row in enumerate(rows):
        prefetch(table, keys[rows[min(index + _AHEAD, len(rows) - 1)]] & (len(table) - 1))
        table[place_of(keys[row], table, keys)] = row
        if index < len(times):  # the rest are here already
            _enter(links, row, times[index])


@compiled
def _join_lists(
    lists: np.ndarray,
    wanted: np.ndarray,
    rows: np.ndarray,
    columns: Columns,
    table: np.ndarray,
    found: np.ndarray,
) -> None:
    (columns,) = by_reference((columns,))
    for index, key in enumerate(wanted):
        prefetch(table, wanted[min(index + 2 * _AHEAD, len(rows) - 1)] & (len(table) - 1))
        prefetch(columns.key, table[wanted[min(index + _AHEAD, len(rows) - 1)] & (len(table) - 1)])
        found[index] = NOBODY if key == NO_PARENT else table[place_of(key, table, columns.key)]
    for index in range(len(rows) - 1, -1, -1):  # the older come later in a table, and so go first
        prefetch(lists, found[max(index - _AHEAD, 0)])
        if found[index] != NOBODY:
            row, younger, other = rows[index], NOBODY, lists[found[index]].first
            while other != NOBODY and _born_after(other, row, columns):
                younger, other = other, lists[other].next
            _put_after(lists, row, found[index], younger)


@compiled
def _classify_all(links: Links, rows: np.ndarray, columns: Columns, year: int) -> None:
    links, columns = by_reference((links, columns))
    for row in rows:
        classify(links, row, columns, year)


@shared
def _followed(links: Links, row: int, columns: Columns, year: int) -> int:
    """The link along which someone is young enough to follow, or NOBODY."""
    cohort = cohort_in(columns.cell[row], year, columns.packing)
    for link in range(len(links.lists)):
        if cohort <= links.follows_until[link] and links.lists[link][row].to != NOBODY:
            return link
    return NOBODY


@shared
def _follows(
    links: Links, link: int, row: int, person: Any, leader: Any, year: int, now: float
) -> bool:
    apart = links.flags[row] & (LIVED | BEREFT) != 0
    for rows in links.lists:
        apart |= rows[row].first != NOBODY
    return not apart and can_follow(person, leader, year, now, links.follows_until[link])


@shared
def _enter(links: Links, row: int, now: float) -> None:
    """Start a row that is linked to nobody, and is here from `now`."""
    links.flags[row] = ARRIVING * (now > 0)
    if now > 0:
        links.arrival[row] = now
    for rows in links.lists:
        rows[row].to = rows[row].first = rows[row].next = NOBODY


@shared
def _put_after(lists: np.ndarray, row: int, head: int, younger: int) -> None:
    """Put a row in the list of those linked to `head`, after `younger` or else first."""
    lists[row].to = head
    if younger == NOBODY:
        lists[row].next, lists[head].first = lists[head].first, row
    else:
        lists[row].next, lists[younger].next = lists[younger].next, row


@shared
def _take_out(lists: np.ndarray, row: int) -> None:
    head = lists[row].to
    other, lists[row].to = lists[head].first, NOBODY
    if other == row:
        lists[head].first = lists[row].next
        return
    while lists[other].next != row:
        other = lists[other].next
    lists[other].next = lists[row].next


@shared
def _born_after(row: int, other: int, columns: Columns) -> bool:
    own, theirs = columns.cell[row], columns.cell[other]
    years = cohort_in(theirs, 0, columns.packing) - cohort_in(own, 0, columns.packing)
    return years > 0 if years else columns.others[row].birthday > columns.others[other].birthday
