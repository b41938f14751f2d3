"""The array population, with families."""

import threading

import numpy as np

from microsim.assumptions.year import Year
from microsim.data.axes import Axes, Integers
from microsim.engine.arrays import Rows, at_least
from microsim.engine.families import rows as kernels
from microsim.engine.families.kin import count_kin
from microsim.engine.families.screen import STANDINGS, family_screen
from microsim.engine.families.terms import Factors, Stakes
from microsim.engine.kernels import VACANT, Layout
from microsim.engine.records import GROUPS, MOST_EVENTS, RECORD


class FamilyRows(Rows):
    row_bytes = Rows.row_bytes + sum(np.dtype(kind).itemsize for kind in kernels.TIE_TYPES)

    def __init__(self, layout: Layout) -> None:
        super().__init__()
        self.layout = layout
        self.ties = kernels.Ties(*(np.empty(0, kind) for kind in kernels.TIE_TYPES))

    @property
    def used(self) -> int:
        return int(self.state["rows"])

    def make_room(self, newcomers: int) -> None:
        super().make_room(newcomers)
        size = len(self.columns.key)
        self.ties = kernels.Ties(*(at_least(column, size, self.used) for column in self.ties))

    def add(self, people: np.ndarray) -> None:
        if len(people):
            self.make_room(len(people))
            table = kernels.new_table(np.count_nonzero(people["parity"]))
            rows = np.empty(len(people), np.int32)
            kernels.store(people, self.columns, self.ties, self.state, self.layout, rows, table)

    def count_kin(
        self, cells: np.ndarray, axes: Axes, abroad: np.ndarray, counts: Integers
    ) -> np.ndarray:
        groups = axes.group_of_age
        return count_kin(self.columns, self.ties, self.used, cells, groups, abroad, counts)


def cell_table(layout: Layout, axes: Axes, year: int) -> np.ndarray:
    """What each cell stands for in this year."""
    a_year = layout.regions * layout.sexes * layout.qualifications
    cells = np.zeros((year + 1 - layout.year_zero) * a_year, kernels.CELL)
    kernels.describe(cells, layout, year, axes.open_age + 1, np.zeros(1, RECORD)[0])
    return cells


class FamilyArrays:
    """As `ArrayPopulation`. A year's immigrants are added before it starts, for its census."""

    threaded, edited = True, False

    def __init__(self, axes: Axes, layout: Layout) -> None:
        self._axes, self._layout = axes, layout
        self._groups = [FamilyRows(layout) for _ in range(GROUPS)]
        self._workspace = threading.local()

    def add(self, group: int, people: np.ndarray) -> None:
        self._groups[group].add(people)

    def rows(self, group: int) -> FamilyRows:
        return self._groups[group]

    def start_year(self, year: Year, factors: Factors, stakes: Stakes) -> None:
        screen, cells = family_screen(year, factors), cell_table(self._layout, self._axes, year.year)
        thresholds = np.zeros((len(cells), kernels.SCREENED, screen.thresholds.shape[-1]), "u8")
        thresholds[:, :STANDINGS] = screen.thresholds[
            cells["region"], cells["sex"], cells["qualification"], :, cells["cohort"]
        ]
        thresholds[VACANT] = 0
        self._year = year, factors, stakes, screen._replace(thresholds=thresholds.ravel())

    def live_year(self, group: int, immigrants: np.ndarray) -> np.ndarray:
        """The group's events, in a buffer that this thread's next call overwrites."""
        rows, work = self._groups[group], self._workspace
        if not hasattr(work, "log"):
            work.log = np.empty(rows.used // 8 + 16 * MOST_EVENTS, RECORD)
            work.scratch = kernels.new_scratch(self._layout.regions, len(self._year[0].events))
        state = rows.state
        state["lived"] = state["logged"] = 0
        while people := kernels.live(
            rows.columns, rows.ties, state, self._layout, *self._year, work.log, work.scratch
        ):
            work.log = at_least(work.log, state["logged"] + people * MOST_EVENTS, state["logged"])
            rows.make_room(people)
        rows.ties.since[: rows.used] = 0
        return work.log[: state["logged"]]

    def edits(self) -> tuple[()]:
        return ()

    def close(self) -> None:
        self._groups.clear()

    def people(self, group: int) -> np.ndarray:
        rows = self._groups[group]
        people = np.zeros(rows.used, RECORD)
        return people[: kernels.load(people, rows.columns, rows.ties, self._layout)]
