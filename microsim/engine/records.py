"""The record that describes a person, and what has just happened to them."""

from typing import Any

import numpy as np

from microsim.engine.compiling import shared

EVENT_NAMES = ("start", "birth", "immigration", "move", "death", "emigration", "qualification")
START, BORN, IMMIGRATED, MOVED, DIED, EMIGRATED, QUALIFIED = range(7)
NO_PARENT = 0

# The rule stops at this many events for one person in one year. The limit on rates keeps the
# chance of getting there far below one in 10^100.
MOST_EVENTS = 4096

# Founders are dealt into this many groups, and children join their parent's. The groups are the
# units of work for threads, and their spread gives a single run its standard errors.
GROUPS = 32

RECORD = np.dtype(
    [
        ("key", "i8"),
        ("parent", "i8"),
        ("time", "f8"),  # of the event, as a fraction of the year
        ("birthday", "f4"),  # as a fraction of the year
        ("birth_year", "i4"),
        ("region", "i2"),
        ("destination", "i2"),  # the new region, or the new qualification
        ("birth_region", "i2"),  # -1 for immigrants; founders count as born where they start
        ("age", "i2"),  # completed, at most the open age; for a birth, the parent's
        ("sex", "u1"),
        ("qualification", "u1"),
        ("kind", "u1"),
    ],
    align=True,
)
# What lasts from one year to the next.
TRAITS = (
    "key",
    "parent",
    "birthday",
    "birth_year",
    "region",
    "birth_region",
    "sex",
    "qualification",
)

_LAST_BIRTHDAY = 1 - 2.0**-24


@shared
def write_event(event: Any, person: Any, kind: int, time: float, age: int) -> None:
    event["key"] = person.key
    event["parent"] = person.parent
    event["birthday"] = person.birthday
    event["birth_year"] = person.birth_year
    event["region"] = person.region
    event["destination"] = person.region
    event["birth_region"] = person.birth_region
    event["sex"] = person.sex
    event["qualification"] = person.qualification
    event["kind"] = kind
    event["time"] = time
    event["age"] = age


@shared
def as_birthday(fraction: float) -> float:
    """A fraction of the year that stays below 1 in single precision."""
    return min(fraction, _LAST_BIRTHDAY)
