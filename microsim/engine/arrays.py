"""People as rows of NumPy columns: the population that runs a whole country."""

import threading

import numpy as np

from microsim.data.axes import Axes
from microsim.engine import kernels
from microsim.engine.draws import LEVELS, event_thresholds
from microsim.engine.memory import require_room
from microsim.engine.records import GROUPS, MOST_EVENTS, NO_ROW, RECORD
from microsim.engine.year import Year
from microsim.macro.schedule import Hazards

_ROW_BYTES = sum(np.dtype(kind).itemsize for kind in kernels.COLUMN_TYPES)
_GROWTH = 1.125


class ArrayPopulation:
    """Each group has its own columns, so that threads share nothing and growth copies little."""

    threaded = True

    def __init__(self, axes: Axes, base_year: int) -> None:
        regions, sexes, _ = axes.shape
        year_zero = int(base_year - axes.open_age - axes.width - 2)
        self._layout = kernels.Layout(year_zero, regions, sexes, len(axes.qualifications))
        self._groups = [_Rows() for _ in range(GROUPS)]
        self._workspace = _Workspace()

    def add(self, group: int, people: np.ndarray) -> None:
        self._groups[group].store(people, len(people), self._layout)

    def start_year(self, hazards: Hazards) -> None:
        by_cohort = np.moveaxis(event_thresholds(hazards.rates), -1, 0)
        cohorts = hazards.year - np.arange(self._layout.year_zero, hazards.year + 1)
        thresholds = by_cohort[cohorts.clip(max=len(by_cohort) - 1)]
        thresholds[kernels.VACANT] = 0
        self._year, self._thresholds = Year.of(hazards), thresholds.ravel()

    def live_year(self, group: int, immigrants: np.ndarray) -> np.ndarray:
        """The group's events, in a buffer that this thread's next call overwrites."""
        rows, work, year = self._groups[group], self._workspace, self._year
        work.people = _at_least(work.people, rows.used + len(immigrants), keep=0)
        if len(immigrants):
            work.people[: len(immigrants)] = immigrants
        queued = found = self._gather(rows, year.number, self._thresholds, len(immigrants))
        done = logged = 0
        while done < queued:
            work.people = _at_least(work.people, queued + 2 * MOST_EVENTS, keep=queued)
            work.log = _at_least(work.log, logged + queued - done + 2 * MOST_EVENTS, keep=logged)
            done, queued, logged = kernels.live(
                work.people, done, queued, year, work.waits, work.log, logged
            )
        rows.store(work.people[:queued], queued - found + len(immigrants), self._layout)
        return work.log[:logged]

    def people(self, group: int, year: int) -> np.ndarray:
        """The records of the group's living members."""
        rows, work = self._groups[group], self._workspace
        everyone = np.full((year + 1 - self._layout.year_zero, *self._layout[1:]), LEVELS, "u8")
        everyone[kernels.VACANT] = 0
        work.people = _at_least(work.people, rows.used, keep=0)
        return work.people[: self._gather(rows, year, everyone.ravel(), 0)].copy()

    def _gather(self, rows: "_Rows", year: int, thresholds: np.ndarray, found: int) -> int:
        work = self._workspace
        return kernels.gather(
            rows.columns,
            rows.used,
            self._layout,
            year,
            thresholds,
            work.flagged,
            work.people,
            found,
        )


class _Rows:
    def __init__(self) -> None:
        self.columns = kernels.Columns(*(np.empty(0, kind) for kind in kernels.COLUMN_TYPES))
        self.used, self.vacancy = 0, NO_ROW

    def store(self, people: np.ndarray, newcomers: int, layout: kernels.Layout) -> None:
        needed = self.used + newcomers
        if needed > len(self.columns.key):
            # The other groups are about to grow by as much.
            require_room(GROUPS * int(needed * _GROWTH - self.used) * _ROW_BYTES * bool(self.used))
            self.columns = kernels.Columns(
                *(_at_least(column, needed, keep=self.used) for column in self.columns)
            )
        self.used, self.vacancy = kernels.store(
            people, self.columns, self.used, self.vacancy, layout
        )


class _Workspace(threading.local):
    def __init__(self) -> None:
        self.people, self.log = np.empty(0, RECORD), np.empty(0, RECORD)
        self.flagged, self.waits = np.empty(kernels.BLOCK, np.int32), np.empty(4)


def _at_least(array: np.ndarray, size: int, keep: int) -> np.ndarray:
    if len(array) >= size:
        return array
    larger = np.empty(int(size * _GROWTH) + 64, array.dtype)
    larger[:keep] = array[:keep]
    return larger
