"""The array population, with families."""

import threading
from typing import Any

import numpy as np

from microsim.assumptions.year import Year
from microsim.data.axes import Axes
from microsim.engine.arrays import Rows, at_least
from microsim.engine.families import households, shortcuts, ties
from microsim.engine.families.screen import family_screen
from microsim.engine.families.sieve import BEARING, DYING, OTHERS, new_sieve, sift
from microsim.engine.families.terms import Factors, Stakes
from microsim.engine.records import GROUPS, MOST_EVENTS, RECORD
from microsim.engine.rows import VACANT, Layout

_FIRST_LOG = 16 * MOST_EVENTS


class FamilyRows(Rows):
    row_bytes = Rows.row_bytes + sum(np.dtype(kind).itemsize for kind in ties.TIE_TYPES)

    def __init__(self, layout: Layout, working_age: int) -> None:
        super().__init__()
        self._layout, self._working_age = layout, working_age
        self.ties = ties.Ties(*(np.empty(0, kind) for kind in ties.TIE_TYPES))

    @property
    def used(self) -> int:
        return int(self.state["rows"])

    def make_room(self, newcomers: int) -> None:
        super().make_room(newcomers)
        size = len(self.columns.key)
        self.ties = ties.Ties(*(at_least(column, size, self.used) for column in self.ties))

    def add(self, people: np.ndarray, year: int) -> None:
        """As `year` is about to start."""
        if len(people):
            self.make_room(len(people))
            table = ties.new_table(int(np.count_nonzero(people["parity"])))
            rows, mothers = np.empty((2, len(people)), np.int32)
            columns, own, layout = self.columns, self.ties, self._layout
            ties.store(people, columns, own, self.state, layout, year, self._working_age, rows)
            ties.find_mothers(people, rows, columns, table, mothers)
            ties.tie(rows, mothers, columns, own, layout)


def cell_table(layout: Layout, axes: Axes, year: int) -> np.ndarray:
    """What each cell stands for in this year."""
    a_year = layout.regions * layout.sexes * layout.qualifications
    cells = np.zeros((year + 1 - layout.year_zero) * a_year, ties.CELL)
    ties.describe(cells, layout, year, axes.open_age + 1, np.zeros(1, RECORD)[0])
    return cells


class FamilyArrays:
    """As `ArrayPopulation`. A year's immigrants are added before it starts, for its census."""

    threaded, edited = True, False

    def __init__(self, model: Any, layout: Layout, working_age: int) -> None:
        self._model, self._layout = model, layout
        self._groups = [FamilyRows(layout, working_age) for _ in range(GROUPS)]
        self._workspace = threading.local()

    def expect(self, founders: int) -> None:
        """Room made between one group's linking and the next would be in memory already written."""
        for rows in self._groups:
            rows.make_room(founders // GROUPS)

    def add(self, group: int, people: np.ndarray) -> None:
        self._groups[group].add(people, self._model.year)

    def rows(self, group: int) -> FamilyRows:
        return self._groups[group]

    def start_year(self, year: Year, factors: Factors, stakes: Stakes) -> None:
        screen = family_screen(year, factors)
        cells = cell_table(self._layout, self._model.axes, year.number)
        thresholds = screen.thresholds[
            cells["region"], cells["sex"], cells["qualification"], :, cells["cohort"]
        ]
        thresholds[VACANT] = 0
        self._processes = len(year.events)
        self._pulls = factors.children[:, :, -1].max(axis=(1, 2)).clip(min=1)
        self._year = cells, year, factors, stakes, screen._replace(thresholds=thresholds.ravel())

    def live_year(self, group: int, immigrants: np.ndarray) -> np.ndarray:
        """The group's events, in a buffer that this thread's next call overwrites."""
        rows, work = self._groups[group], self._workspace
        cells, year, factors, _, screen = self._year
        if not hasattr(work, "log"):
            work.log, work.sieve = np.empty(rows.used // 8 + _FIRST_LOG, RECORD), new_sieve(0)
            work.scratch = households.new_scratch(self._layout.regions, self._processes)
        if work.sieve.queues.shape[1] <= rows.used:
            work.sieve = new_sieve(len(rows.columns.key))
        state, sieve, adult = rows.state, work.sieve, factors.working_age
        state["logged"] = 0
        sift(rows.used, rows.columns, rows.ties, cells, year, adult, screen.thresholds, sieve)
        self._live_households(rows)
        births = int(sieve.lengths[BEARING])
        self._make_room(rows, births, births + int(sieve.lengths[DYING]))
        rules = self._layout, year, factors, screen, self._pulls
        shortcuts.live(sieve, rows.columns, rows.ties, state, *rules, work.log, work.scratch)
        self._live_households(rows)
        if len(immigrants):
            rows.ties.status[: rows.used] &= ~np.uint16(ties.ARRIVING)
        return work.log[: state["logged"]]

    def _live_households(self, rows: FamilyRows) -> None:
        work, state = self._workspace, rows.state
        queue, state["lived"] = work.sieve.queues[OTHERS, : work.sieve.lengths[OTHERS]], 0
        while people := households.live(
            queue, rows.columns, rows.ties, state, self._layout, *self._year, work.log, work.scratch
        ):
            self._make_room(rows, people, people * MOST_EVENTS)

    def _make_room(self, rows: FamilyRows, people: int, events: int) -> None:
        work, logged = self._workspace, rows.state["logged"]
        work.log = at_least(work.log, logged + events, logged)
        rows.make_room(people)

    def edits(self) -> tuple[()]:
        return ()

    def close(self) -> None:
        self._groups.clear()

    def people(self, group: int) -> np.ndarray:
        rows = self._groups[group]
        people = np.zeros(rows.used, RECORD)
        return people[: ties.load(people, rows.columns, rows.ties, self._layout)]
