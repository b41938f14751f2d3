"""People as rows of NumPy columns: the population that runs a whole country."""

import threading
from collections.abc import Iterable

import numpy as np

from microsim.assumptions.year import Year
from microsim.data.axes import Axes
from microsim.engine import kernels
from microsim.engine.draws import screen_of
from microsim.engine.memory import require_room
from microsim.engine.records import GROUPS, MOST_EVENTS, RECORD
from microsim.engine.rows import COLUMN_TYPES, STATE, VACANT, Columns, Layout
from microsim.engine.screening import BLOCK

_GROWTH = 1.125  # between checks that the memory is there
_RESERVE = 1.33  # between copies. Rows take no memory until they are first written.


class ArrayPopulation:
    """Each group has its own columns, so that threads share nothing and growth copies little."""

    threaded, edited = True, False

    def __init__(self, axes: Axes, base_year: int) -> None:
        regions, sexes, _ = axes.shape
        year_zero = int(base_year - axes.open_age - axes.width - 2)
        self._layout = Layout(year_zero, regions, sexes, len(axes.qualifications))
        self._groups = [Rows() for _ in range(GROUPS)]
        self._workspace = _Workspace()

    def add(self, group: int, people: np.ndarray) -> None:
        rows = self._groups[group]
        rows.make_room(len(people))
        kernels.store(people, rows.columns, rows.state, self._layout)

    def start_year(self, year: Year) -> None:
        screen = screen_of(year)
        by_cohort = np.moveaxis(screen.thresholds, -2, 0)
        cohorts = year.number - np.arange(self._layout.year_zero, year.number + 1)
        thresholds = by_cohort[cohorts.clip(max=len(by_cohort) - 1)]
        thresholds[VACANT] = 0
        self._year, self._screen = year, screen._replace(thresholds=thresholds.ravel())

    def live_year(self, group: int, immigrants: np.ndarray) -> np.ndarray:
        """The group's events, in a buffer that this thread's next call overwrites."""
        rows, work, arrived = self._groups[group], self._workspace, len(immigrants)
        state = rows.state
        state["opening"], state["stale"] = state["rows"], state["vacancies"]
        state["lived"], state["logged"], state["searched"] = 0, arrived, 0
        work.log = at_least(work.log, arrived + state["rows"] // 8, keep=0)
        if arrived:
            work.log[:arrived].view(np.uint8)[:] = immigrants.view(np.uint8)  # not field by field
        while not kernels.live(
            rows.columns, state, self._layout, self._year, self._screen, work.log, work.scratch
        ):
            work.log = at_least(
                work.log, state["logged"] + BLOCK + MOST_EVENTS, keep=state["logged"]
            )
            rows.make_room(1)
        return work.log[arrived : state["logged"]]

    def edits(self) -> Iterable[tuple[int, np.ndarray]]:
        """Rows are out of a user's reach."""
        return ()

    def close(self) -> None:
        self._groups.clear()

    def people(self, group: int) -> np.ndarray:
        """The records of the group's living members."""
        rows = self._groups[group]
        people = np.zeros(rows.state["rows"], RECORD)
        return people[: kernels.load(people, rows.columns, self._layout)]


class Rows:
    row_bytes = sum(np.dtype(kind).itemsize for kind in COLUMN_TYPES)

    def __init__(self) -> None:
        self.columns = Columns(*(np.empty(0, kind) for kind in COLUMN_TYPES))
        self._reserve = self.columns
        self.state = np.zeros(1, STATE)[0]

    def make_room(self, newcomers: int) -> None:
        used = int(self.state["rows"])
        if used + newcomers <= len(self.columns.key):
            return
        size = int((used + newcomers) * _GROWTH)
        # The other groups are about to grow by as much.
        require_room(GROUPS * (size - used) * self.row_bytes * bool(used))
        key, cell, others, vacant = self._reserve
        self._reserve = Columns(
            at_least(key, size, keep=used),
            at_least(cell, size, keep=used),
            at_least(others, size, keep=used),
            at_least(vacant, size, keep=self.state["vacancies"]),
        )
        self.columns = Columns(*(column[:size] for column in self._reserve))


class _Workspace(threading.local):
    def __init__(self) -> None:
        self.log, self.scratch = np.empty(0, RECORD), kernels.new_scratch()


def at_least(array: np.ndarray, size: int, keep: int) -> np.ndarray:
    if len(array) >= size:
        return array
    larger = np.empty(int(size * _RESERVE), array.dtype)
    larger[:keep] = array[:keep]
    return larger
