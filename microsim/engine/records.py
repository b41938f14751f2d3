"""The record that describes a person, and what has just happened to them."""

from typing import Any

from microsim.engine.compiling import shared
from microsim.engine.lines import GROUPS as GROUPS
from microsim.engine.traits import FAMILY_NAMES, NAMES, row_type, setter

# The rule stops at this many events for one person in one year. The limit on rates keeps the
# chance of getting there far below one in 10^100.
MOST_EVENTS = 4096

RECORD = row_type(
    (*NAMES, *FAMILY_NAMES),  # the latter fit in what would be padding
    ("time", "f8"),  # of the event, as a fraction of the year
    ("destination", "i2"),  # the new region, or the new qualification
    ("age", "i2"),  # completed, at most the open age; for a birth, the parent's
    ("kind", "u1"),
    align=True,
)

copy_traits = setter("copy_traits", "person", "person.{}")
set_entrant = setter("set_entrant", "entrant", "entrant_{}(entrant)")
set_newborn = setter("set_newborn", "birth, parent", "newborn_{}(birth, parent)")


@shared
def write_event(event: Any, person: Any, kind: int, time: float, age: int) -> None:
    copy_traits(event, person)
    event["destination"] = person.region
    event["kind"], event["time"], event["age"] = kind, time, age
