"""How the array population stores a person: as a row of 26 bytes.

Most people have no event in a year, and finding that out reads only two columns: `key`, and `cell`,
which packs the year of birth, region, sex and qualification into an index of the thresholds.
"""

from typing import Any, NamedTuple

import numpy as np

from microsim.engine.compiling import prefetch, shared
from microsim.engine.traits import NAMES, row_type, setter

VACANT = 0  # the cell of an empty row
_AHEAD = 8  # empty rows, which are fetched while others are filled


class Columns(NamedTuple):
    key: np.ndarray
    cell: np.ndarray
    others: np.ndarray  # read only for the few with an event, so kept together
    vacant: np.ndarray  # a stack of the empty rows, seldom deep


_SCREENED = ("key", "birth_year", "region", "sex", "qualification")
_OTHERS = tuple(name for name in NAMES if name not in _SCREENED)
COLUMN_TYPES = ("i8", "u4", row_type(_OTHERS), "i4")
_copy_others = setter("_copy_others", "source", "source.{}", _OTHERS)


class Layout(NamedTuple):
    """How a cell is packed. Nobody is born in `year_zero`, which is kept for empty rows."""

    year_zero: int
    regions: int
    sexes: int
    qualifications: int


# A group's rows in use and how many of them are empty, now and when the year opened. Then how far
# its year has got: the rows done, the events logged, and those already searched for newcomers.
_STATE = ("rows", "vacancies", "opening", "stale", "lived", "logged", "searched")
STATE = np.dtype([(name, "i8") for name in _STATE])


@shared
def insert(person: Any, columns: Columns, state: Any, layout: Layout) -> int:
    """Returns the row."""
    if state.vacancies:
        state.vacancies -= 1
        row = columns.vacant[state.vacancies]
        later = columns.vacant[max(state.vacancies - _AHEAD, 0)]
        prefetch(columns.key, later)
        prefetch(columns.cell, later)
        prefetch(columns.others, later)
    else:
        row, state.rows = state.rows, state.rows + 1
    columns.key[row], columns.cell[row] = person.key, cell_of(person, layout)
    _copy_others(columns.others[row], person)
    return row


@shared
def vacate(row: int, columns: Columns, state: Any) -> None:
    columns.cell[row], columns.vacant[state.vacancies] = VACANT, row
    state.vacancies += 1


@shared
def cell_of(person: Any, layout: Layout) -> int:
    cell = (person.birth_year - layout.year_zero) * layout.regions + person.region
    return (cell * layout.sexes + person.sex) * layout.qualifications + person.qualification


@shared
def read(person: Any, columns: Columns, row: int, layout: Layout) -> None:
    unpack(person, columns.cell[row], layout)
    person.key, person.time = columns.key[row], 0.0
    _copy_others(person, columns.others[row])


@shared
def unpack(person: Any, cell: int, layout: Layout) -> None:
    rest, person.qualification = _split(cell, layout.qualifications)
    rest, person.sex = _split(rest, layout.sexes)
    rest, person.region = _split(rest, layout.regions)
    person.birth_year = layout.year_zero + rest


@shared
def _split(packed: Any, size: int) -> tuple[Any, Any]:
    """Unsigned division, which is much cheaper than Python's signed one."""
    rest = np.uint32(packed if size == 1 else np.uint32(packed) // np.uint32(size))
    return rest, packed - rest * size
