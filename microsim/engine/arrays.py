"""People as rows of NumPy columns: the population that runs a whole country."""

import threading
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numba.core.errors import NumbaError

from microsim.engine import kernels
from microsim.engine.capacity import require_room
from microsim.engine.in_use import ComponentsInUse
from microsim.engine.links import LINK, NOBODY, Links, link_up
from microsim.engine.records import GROUPS, MOST_EVENTS, added_names
from microsim.engine.row_storage import OTHERS, STATE, VACANT, Columns
from microsim.engine.screening import BLOCK, Screen
from microsim.errors import InputError
from microsim.macro.year import Year

_GROWTH = 1.125  # between checks that the memory is there
_RESERVE = 1.33  # between copies. Rows take no memory until they are first written.


class ArrayPopulation:
    """Each group has its own columns, so that threads share nothing and growth copies little."""

    threaded, edited = True, False

    def __init__(self, components: ComponentsInUse, expected: int = 0) -> None:
        """Room for the `expected` people is made first, or it would be in memory already used."""
        self._components, self._threads = components, threading.local()
        self._groups = [Rows(components, expected // GROUPS) for _ in range(GROUPS)]

    def add(self, group: int, people: np.ndarray, year: int) -> None:
        """As `year` is about to start."""
        self._groups[group].add(people, year)

    def start_year(self, year: Year, rules: tuple, screen: Screen) -> None:
        by_cohort = np.moveaxis(screen.thresholds, -2, 0)
        cohorts = year.number - np.arange(self._components.packing.year_zero, year.number + 1)
        thresholds = by_cohort[cohorts.clip(max=len(by_cohort) - 1)]
        thresholds[VACANT] = 0
        self._year = year, rules, screen._replace(thresholds=thresholds.ravel())

    def live_year(self, group: int, immigrants: np.ndarray) -> np.ndarray:
        """The group's events, in a buffer that this thread's next call overwrites.

        Where there are links, the immigrants have been added already.
        """
        rows, own, components = self._groups[group], self._threads, self._components
        if not hasattr(own, "log"):
            own.log = np.empty(0, components.record_type)
            own.work = kernels.new_workspace(components.record_type, components.packing.regions)
        state, arrived = rows.columns.state, 0 if rows.links else len(immigrants)
        state["opening"], state["stale"] = state["rows"], state["vacancies"]
        state["lived"], state["logged"], state["searched"] = 0, arrived, 0
        own.log = at_least(own.log, arrived + state["rows"] // 8, keep=0)
        if arrived:
            own.log[:arrived].view(np.uint8)[:] = immigrants.view(np.uint8)  # not field by field
        try:
            while not kernels.live(rows.columns, rows.links, *self._year, own.log, own.work):
                own.log = at_least(own.log, state["logged"] + BLOCK + MOST_EVENTS, state["logged"])
                rows.make_room(BLOCK if rows.links else 1)
        except NumbaError as error:
            if all(type(rule).__module__.startswith("microsim.") for rule in self._year[1]):
                raise
            raise InputError(
                "own: a component's rule cannot be compiled. Its methods may use only numbers, "
                f'arrays and `shared` functions, unless engine="agents". Numba says: {error}'
            ) from None
        if rows.links:
            rows.links.flags[: state["rows"]] = 0
        return own.log[arrived : state["logged"]]

    def edits(self) -> Iterable[tuple[int, np.ndarray]]:
        """Rows are out of a user's reach."""
        return ()

    def close(self) -> None:
        self._groups.clear()

    def people(self, group: int) -> np.ndarray:
        """The records of the group's living members."""
        return self._groups[group].people()

    def set_fields(self, group: int, people: np.ndarray, year: int) -> None:
        self._groups[group] = Rows(self._components)
        self.add(group, people, year)

    def rows(self, group: int, year: int) -> "Rows":
        return self._groups[group]

    def change_rows(self, group: int, change: Callable[["Rows"], None], year: int) -> None:
        change(self._groups[group])


class Rows:
    """One group's `columns`, and its `links` if there are any, which grow as they need to."""

    columns: Columns
    links: Links | None = None

    def __init__(self, components: ComponentsInUse, expected: int = 0) -> None:
        self._components, record = components, components.record_type
        fields = [(name, record[name]) for name in added_names(record.names)]
        added = np.dtype(fields or [("", np.dtype("u1"))], align=True)
        kinds: list[Any] = ["i8", "u4", OTHERS, added, "i4"]
        if components.links:
            kinds += ["u1", "f4", *[LINK] * len(components.links)]
        self._reserve, self._state = [np.empty(0, kind) for kind in kinds], np.zeros(1, STATE)[0]
        self._resize(int(expected * _GROWTH))

    def add(self, people: np.ndarray, year: int) -> None:
        if len(people):
            self.make_room(len(people))
            rows = np.empty(len(people), np.int32)
            kernels.store(people, self.columns, rows)
            if self.links:
                fields = [link.field for link in self._components.links]
                link_up(self.links, people, fields, rows, self.columns, year)

    def people(self) -> np.ndarray:
        """The records of the living, in the order of their rows."""
        people = np.zeros(self._state["rows"], self._components.record_type)
        return people[: kernels.load(people, self.columns)]

    def make_room(self, newcomers: int) -> None:
        used = int(self._state["rows"])
        if used + newcomers > len(self.columns.key):
            size = int((used + newcomers) * _GROWTH)
            row_bytes = sum(column.itemsize for column in self._reserve)
            require_room(GROUPS * (size - used) * row_bytes * bool(used))  # the others will follow
            self._resize(size)

    def _resize(self, size: int) -> None:
        used = [self._state["rows"]] * len(self._reserve)
        used[Columns._fields.index("vacant")] = self._state["vacancies"]
        self._reserve = list(map(at_least, self._reserve, [size] * len(used), used))
        key, cell, others, fields, vacant, *linked = (column[:size] for column in self._reserve)
        components = self._components
        self.columns = Columns(key, cell, others, fields, vacant, self._state, components.packing)
        if linked:
            names, _, ages = zip(*components.links, strict=True)
            to_parent = names.index("parent") if "parent" in names else NOBODY
            self.links = Links(tuple(linked[2:]), linked[0], linked[1], ages, to_parent)


def at_least(array: np.ndarray, size: int, keep: int) -> np.ndarray:
    """The array, or if it is shorter than `size` a longer one with its first `keep` entries."""
    if len(array) >= size:
        return array
    larger = np.empty(int(size * _RESERVE), array.dtype)
    larger[:keep].view(np.uint8)[:] = array[:keep].view(np.uint8)  # not field by field
    return larger
