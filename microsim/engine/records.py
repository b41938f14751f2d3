"""The record that describes a person, and what has just happened to them.

Its type follows from the fields of the components in use, and so do the arrays' rows, the Mesa
person, checkpoints and histories.
"""

from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np

from microsim.engine.compiling import generated, shared, written_out
from microsim.engine.draws import QUALIFICATION, SEX, pick, uniform
from microsim.engine.lines import GROUPS as GROUPS
from microsim.macro.year import Year

NO_PARENT = 0
RETURNING = -1  # the `destination` of an immigrant who has lived here before, and keeps their key
LAST_INSTANT = 1 - 2.0**-24  # of a year: still below 1 in single precision
# The rule stops at this many events for one person in one year. The limit on rates keeps the
# chance of getting there far below one in 10^100.
MOST_EVENTS = 4096

PERSON = {
    "key": "i8",  # who this is, and the source of their luck
    "parent": "i8",  # the mother's key
    "birthday": "f4",  # as a fraction of the year
    "birth_year": "i4",
    "region": "i2",
    "birth_region": "i2",  # -1 for immigrants. Founders count as born where they start.
    "sex": "u1",
    "qualification": "u1",  # the person's place on the joint axis of qualifications and traits
}
EVENT = {
    "time": "f8",  # as a fraction of the year
    "destination": "i2",  # the new region, or the new place on that axis
    "age": "i2",  # completed, at most the open age; for a birth, the parent's
    "kind": "u1",
}


@cache
def _record_type(fields: frozenset[tuple[str, np.dtype]]) -> np.dtype:
    widest_first = sorted(fields, key=lambda field: (-field[1].itemsize, field[0]))
    return np.dtype(widest_first, align=True)


def record_type(fields: Iterable[tuple[str, Any]] = ()) -> np.dtype:
    """That of people who also have these fields, each a name and a type."""
    every = PERSON | EVENT | dict(fields)
    return _record_type(frozenset((name, np.dtype(kind)) for name, kind in every.items()))


def joined(*parts: np.ndarray) -> np.ndarray:
    """A new array of records. NumPy would copy them field by field, which is slow."""
    return np.concatenate([part.view(np.uint8) for part in parts]).view(parts[0].dtype)


def person_names(names: Iterable[str] | None) -> list[str]:
    """Those of a record's fields that describe the person."""
    return [name for name in names or () if name not in EVENT]


def added_names(names: Iterable[str] | None) -> list[str]:
    """Those that components have added."""
    return [name for name in person_names(names) if name not in PERSON]


def copy_person(target: Any, source: Any) -> None:
    """Copy what both hold of a person."""
    for name in person_names(target.dtype.names):
        target[name] = getattr(source, name)


@generated(copy_person)
def _copy_person(target: Any, source: Any) -> Callable[..., None]:
    names = [name for name in person_names(target.fields) if name in source.fields]
    return written_out("target, source", *(f"target.{name} = source.{name}" for name in names))


def clear_fields(record: Any) -> None:
    for name in added_names(record.dtype.names):
        record[name] = 0


@generated(clear_fields)
def _clear_fields(record: Any) -> Callable[..., None]:
    return written_out("record", *(f"record.{name} = 0" for name in added_names(record.fields)))


@shared
def write_event(event: Any, person: Any, kind: int, time: float, age: int) -> None:
    copy_person(event, person)
    event.destination, event.kind, event.time, event.age = person.region, kind, time, age


@shared
def make_newborn(event: Any, key: int, year: Year) -> None:
    """Turn the record of a mother who gives birth into that of her child."""
    event.parent, event.key, event.birth_region = event.key, key, event.region
    event.birth_year, event.birthday = year.number, min(event.time, LAST_INSTANT)
    event.time = event.birthday  # rounded alike, so that life starts at age 0
    event.sex = pick(year.sex_shares[event.region], uniform(key, SEX, 0))
    mothers = min(event.qualification, year.qualification_shares.shape[1] - 1)
    shares = year.qualification_shares[event.region, mothers]
    event.qualification = pick(shares, uniform(key, QUALIFICATION, 0))
    clear_fields(event)
