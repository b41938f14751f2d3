"""How the array population stores a person: as a row of 26 bytes, and any components' fields.

Most people have no event in a year, and finding that out reads only two columns: `key`, and `cell`.
A cell packs the year of birth, region, sex, qualification and class into an index of the screen's
thresholds. Classes tell apart those whose rates a component bounds differently.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from microsim.engine.compiling import generated, prefetch, shared, written_out
from microsim.engine.records import PERSON, added_names, copy_person

VACANT = 0  # the cell of an empty row
_AHEAD = 8  # empty rows, which are fetched while others are filled
OTHERS = np.dtype([(name, PERSON[name]) for name in ("parent", "birthday", "birth_region")])
# A group's rows in use and how many of them are empty, now and when the year opened. Then how far
# its year has got: the rows done, the events logged, and those already searched for newcomers.
_STATE = ("rows", "vacancies", "opening", "stale", "lived", "logged", "searched")
STATE = np.dtype([(name, "i8") for name in _STATE])


class Packing(NamedTuple):
    """The sizes of a cell's parts. Nobody is born in `year_zero`, which is kept for empty rows."""

    year_zero: int
    regions: int
    sexes: int
    qualifications: int
    classes: int  # the product of these:
    class_sizes: tuple[int, ...]  # one for each added field of a record, and last for the links


class Columns(NamedTuple):
    """One group's people."""

    key: np.ndarray
    cell: np.ndarray
    others: np.ndarray  # read only for the few with an event, so kept together
    fields: np.ndarray  # those that components add
    vacant: np.ndarray  # a stack of the empty rows, seldom deep
    state: Any  # a `STATE`
    packing: Packing


@shared
def insert(person: Any, columns: Columns) -> int:
    """Returns the row."""
    state = columns.state
    if state.vacancies:
        state.vacancies -= 1
        row = columns.vacant[state.vacancies]
        fetch(columns.vacant[max(state.vacancies - _AHEAD, 0)], columns)
    else:
        row, state.rows = state.rows, state.rows + 1
    columns.key[row], columns.cell[row] = person.key, VACANT
    copy_person(columns.others[row], person)
    update(person, columns, row)
    return row


@shared
def update(person: Any, columns: Columns, row: int) -> None:
    """Write back all that events may change."""
    packing = columns.packing
    cell = (person.birth_year - packing.year_zero) * packing.regions + person.region
    cell = (cell * packing.sexes + person.sex) * packing.qualifications + person.qualification
    linked = columns.cell[row] & (packing.class_sizes[-1] - 1)  # which only `links` changes
    columns.cell[row] = cell * packing.classes + class_of(person, packing.class_sizes) + linked
    copy_person(columns.fields[row], person)


@shared
def vacate(row: int, columns: Columns) -> None:
    columns.cell[row], columns.vacant[columns.state.vacancies] = VACANT, row
    columns.state.vacancies += 1


@shared
def read(person: Any, columns: Columns, row: int) -> None:
    packing = columns.packing
    rest, _ = _split(columns.cell[row], packing.classes)
    rest, person.qualification = _split(rest, packing.qualifications)
    rest, person.sex = _split(rest, packing.sexes)
    rest, person.region = _split(rest, packing.regions)
    person.key, person.birth_year, person.time = columns.key[row], packing.year_zero + rest, 0.0
    copy_person(person, columns.others[row])
    copy_person(person, columns.fields[row])


@shared
def cohort_in(cell: int, year: int, packing: Packing) -> Any:
    """The year, less the year of birth."""
    cells_a_year = packing.regions * packing.sexes * packing.qualifications * packing.classes
    return year - packing.year_zero - np.int64(np.uint32(cell) // np.uint32(cells_a_year))


@shared
def fetch(row: int, columns: Columns) -> None:
    """Start to bring a row into the processor's cache."""
    prefetch(columns.key, row)
    prefetch(columns.cell, row)
    prefetch(columns.others, row)
    prefetch(columns.others, row + 1)  # the end of that row
    if len(columns.packing.class_sizes) > 1:
        prefetch(columns.fields, row)


def class_of(person: Any, sizes: tuple[int, ...]) -> int:
    """The class that a person's fields put them in, with 0 as the part for their links."""
    found = 0
    for name, size in zip(
        added_names(person.model.components.record_type.names), sizes, strict=False
    ):
        found = found * size + max(min(int(getattr(person, name)), size - 1), 0)
    return found * sizes[-1]


@generated(class_of)
def _class_of(person: Any, sizes: Any) -> Callable[..., int]:
    lines = (
        f"found = found * sizes[{at}] + max(min(int(person.{name}), sizes[{at}] - 1), 0)"
        for at, name in enumerate(added_names(person.fields))
    )
    return written_out("person, sizes", "found = 0", *lines, "return found * sizes[-1]")


@shared
def _split(packed: Any, size: int) -> tuple[Any, Any]:
    """Unsigned division, which is much cheaper than Python's signed one."""
    rest = np.uint32(packed if size == 1 else np.uint32(packed) // np.uint32(size))
    return rest, packed - rest * size
