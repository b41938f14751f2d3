"""The compiled loops of the array population: gather, live, store.

A person is a row of 26 bytes. Most people have no event in a year, and
finding that out reads only two columns: `key`, and `cell`, which packs the year of birth, region,
sex and qualification into an index of the table of thresholds.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.engine.compiling import compiled, prefetch, shared
from microsim.engine.draws import may_have_event
from microsim.engine.records import BORN, DIED, MOST_EVENTS, NO_ROW, START
from microsim.engine.rule import live_year
from microsim.engine.year import Year

VACANT = 0  # the cell of an empty row, whose key is then the number of the next empty row
BLOCK = 2048  # rows screened at a time


class Columns(NamedTuple):
    key: np.ndarray
    cell: np.ndarray
    birth: np.ndarray  # read only for the few with an event, and kept together for the cache's sake


COLUMN_TYPES = ("i8", "u4", [("parent", "i8"), ("birthday", "f4"), ("birth_region", "i2")])


class Layout(NamedTuple):
    """How a cell is packed. Nobody is born in `year_zero`, which is kept for empty rows."""

    year_zero: int
    regions: int
    sexes: int
    qualifications: int


@compiled
def gather(
    columns: Columns,
    rows: int,
    layout: Layout,
    year: int,
    thresholds: np.ndarray,
    scratch: np.ndarray,
    people: np.ndarray,
    found: int,
) -> int:
    """Add to `people`, from position `found`, everyone to whom something may happen."""
    for first in range(0, rows, BLOCK):
        keys, cells = columns.key[first:rows][:BLOCK], columns.cell[first:rows][:BLOCK]
        flagged = 0
        for index in range(len(keys)):  # no branches: which rows are flagged cannot be predicted
            scratch[np.uint64(flagged)] = index
            flagged += may_have_event(keys[index], year, thresholds[cells[index]])
        for index in range(flagged):
            prefetch(columns.birth, first + scratch[index])
        for index in range(flagged):
            _load(people[found], columns, first + scratch[index], layout)
            found += 1
    return found


@compiled
def live(
    people: np.ndarray,
    done: int,
    queued: int,
    year: Year,
    waits: np.ndarray,
    log: np.ndarray,
    logged: int,
) -> tuple[int, int, int]:
    """Run the rule on the queue, which newborns join. Pauses when a buffer is nearly full."""
    while done < queued and min(len(log) - logged, len(people) - queued) > MOST_EVENTS:
        person, first = people[done], logged
        present, logged = live_year(person, person.time, year, waits, log, logged)
        person.kind = START if present else DIED
        done += 1
        for index in range(first, logged):
            if log[index].kind == BORN:
                people[queued] = log[index]
                queued += 1
    return done, queued, logged


@compiled
def store(
    people: np.ndarray, columns: Columns, rows: int, vacancy: int, layout: Layout
) -> tuple[int, int]:
    """Write people back. Returns the rows in use, and the first empty one among them."""
    for index in range(len(people)):
        person = people[index]
        row = person.row
        if person.kind == DIED:
            if row != NO_ROW:
                columns.cell[row], columns.key[row], vacancy = VACANT, vacancy, row
            continue
        if row == NO_ROW:
            if vacancy == NO_ROW:
                row, rows = rows, rows + 1
            else:
                row, vacancy = vacancy, columns.key[vacancy]
            columns.key[row], birth = person.key, columns.birth[row]
            birth.parent, birth.birthday = person.parent, person.birthday
            birth.birth_region = person.birth_region
        cell = (person.birth_year - layout.year_zero) * layout.regions + person.region
        cell = (cell * layout.sexes + person.sex) * layout.qualifications + person.qualification
        columns.cell[row] = cell
    return rows, vacancy


@shared
def _load(person: Any, columns: Columns, row: int, layout: Layout) -> None:
    rest, person.qualification = _split(columns.cell[row], layout.qualifications)
    rest, person.sex = _split(rest, layout.sexes)
    rest, person.region = _split(rest, layout.regions)
    person.birth_year = layout.year_zero + rest
    person.key, birth = columns.key[row], columns.birth[row]
    person.parent, person.birthday = birth.parent, birth.birthday
    person.birth_region = birth.birth_region
    person.row, person.time = row, 0.0


@shared
def _split(packed: Any, size: int) -> tuple[Any, Any]:
    """Unsigned division, which is much cheaper than Python's signed one."""
    rest = np.uint32(packed if size == 1 else np.uint32(packed) // np.uint32(size))
    return rest, packed - rest * size
