"""The processes that compete in a person's year, each declared once.

A process's effect is the kind of event that it leads to. The rule, the screen, the tallies and the
expected values know the kinds, and take the processes from here. Those that change a qualification
or a user's own trait are the entries of `Assumptions.changes`, and cost nothing where it has none.
"""

from collections.abc import Iterable
from typing import NamedTuple

# The kinds of event. Each process that changes a trait has its own, from CHANGED on.
START, BORN, IMMIGRATED, MOVED, DIED, EMIGRATED, CHANGED = range(7)
SCHOOLING = "schooling"
_EVENTS = ("start", "birth", "immigration", "move", "death", "emigration", SCHOOLING)
MOST_PROCESSES = 16


class Process(NamedTuple):
    name: str
    hazard: str  # its table, among the year's conditions
    event: int
    counted_as: str  # a component of change


PROCESSES = (
    Process("death", "mortality", DIED, "deaths"),
    Process("birth", "fertility", BORN, "births"),
    Process("review", "reviews", MOVED, "out_migrants"),
    Process("emigration", "emigration", EMIGRATED, "emigrants"),
)
DEATH, BIRTH, REVIEW, EMIGRATION = range(len(PROCESSES))


def event_names(changes: Iterable[str]) -> tuple[str, ...]:
    """By kind, as histories give them."""
    return tuple(dict.fromkeys([*_EVENTS, *changes]))


def processes(changes: Iterable[str]) -> tuple[Process, ...]:
    kinds = event_names(changes := list(changes))
    return (*PROCESSES, *(Process(name, name, kinds.index(name), "") for name in changes))
