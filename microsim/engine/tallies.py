"""Counts by group, updated from events so that nobody has to be counted twice."""

from typing import Self

import numpy as np

from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.data.axes import Axes, Floats, Integers
from microsim.data.flow_tables import FlowTable, PairList
from microsim.engine.compiling import compiled
from microsim.engine.records import GROUPS, RETURNING
from microsim.macro.processes import BORN, CHANGED, IMMIGRATED, MOVED, PROCESSES, START
from microsim.macro.trajectory import COMPONENTS, IN_MIGRANTS
from microsim.macro.year import Year

_COUNTED_AS = {IMMIGRATED: "immigrants"} | {p.event: p.counted_as for p in PROCESSES}
_COMPONENT = np.array(
    [COMPONENTS.index(_COUNTED_AS.get(kind, "births")) for kind in range(CHANGED)], np.uint8
)


class YearCounts:
    """One year's events in the sample. Each array's first axis is the group.

    Where the rates are a pool or a list, moves are `listed` one by one, and not counted by pair.
    """

    def __init__(self, axes: Axes, year: int, segment: Integers, listed: bool = False) -> None:
        regions, sexes, _ = axes.shape
        self._year, self._segment = year, segment
        cohorts, qualifications = axes.open_age + 2, len(axes.qualifications)
        self.events = np.zeros((GROUPS, len(COMPONENTS), regions, sexes, cohorts), np.int32)
        self.change = np.zeros((GROUPS, regions, sexes, cohorts, qualifications), np.int32)
        self.births_by_age = np.zeros((GROUPS, regions, axes.open_age + 1), np.int32)
        self.entrants = np.zeros((GROUPS, regions, sexes, axes.open_age + 1), np.int32)
        paired = 0 if listed else regions
        self.moves = np.zeros((GROUPS, segment.max() + 1, paired, paired), np.int32)
        self.of_components = np.zeros((GROUPS, 0), np.int32)  # see `ComponentsInUse.count`
        # Each move's segment, origin and destination, in no set order.
        self.listed = [np.zeros((0, 3), np.int32)] if listed else []

    @classmethod
    def of_founders(cls, hazards: HazardSchedule) -> Self:
        year, segment = int(hazards.parameters.rates.base_year), np.zeros((1, 1, 1), np.int64)
        return cls(hazards.axes, year, segment, hazards.has_sparse_moves)

    @classmethod
    def of_year(cls, axes: Axes, year: Year) -> Self:
        return cls(axes, year.number, year.choice.now.segment, year.choice.is_sparse)

    def add(self, group: int, log: np.ndarray) -> None:
        """Count events. Founders count in `change` and `entrants` alone."""
        if len(log):
            counts = self.events, self.change, self.births_by_age, self.entrants, self.moves
            _count(log, self._year, self._segment, *(by_group[group] for by_group in counts))
        if self.listed and len(moves := log[log["kind"] == MOVED]):
            segments = self._segment[moves["sex"], moves["age"], moves["qualification"]]
            columns = segments, moves["region"], moves["destination"]
            self.listed.append(np.column_stack(columns).astype(np.int32))

    def total_moves(self, sample: float) -> FlowTable:
        """(segment, origin, destination) for the whole population, or a list for each segment."""
        if not self.listed:
            return total(self.moves, sample)
        moves, regions = np.concatenate(self.listed), self.events.shape[2]
        by_segment = (moves[moves[:, 0] == at, 1:].T for at in range(self.moves.shape[1]))
        lists = (PairList.of(regions, out, into, np.ones(len(out))) for out, into in by_segment)
        return [each.with_values(each.values() / sample) for each in lists]


def total(by_group: np.ndarray, sample: float) -> Floats:
    """Scale the sample's counts up to the whole population."""
    return by_group.sum(axis=0, dtype=by_group.dtype) / sample


@compiled
def _count(
    log: np.ndarray,
    year: int,
    segment: Integers,
    events: np.ndarray,
    change: np.ndarray,
    births_by_age: np.ndarray,
    entrants: np.ndarray,
    moves: np.ndarray,
) -> None:
    for index in range(len(log)):
        event = log[index]
        kind, sex, qualification = event.kind, event.sex, event.qualification
        # Numba checks a signed index for being negative.
        region, destination = np.uint16(event.region), np.uint16(event.destination)
        cohort = np.uint16(min(year - event.birth_year, events.shape[-1] - 1))
        age = np.uint16(event.age)
        change[region, sex, cohort, qualification] += 1 if kind < MOVED else -1
        if kind >= CHANGED:
            change[region, sex, cohort, destination] += 1
        elif kind != START:
            events[_COMPONENT[kind], region, sex, cohort] += 1
        if kind == BORN:
            births_by_age[region, age] += 1
        elif kind == MOVED:
            events[IN_MIGRANTS, destination, sex, cohort] += 1
            change[destination, sex, cohort, qualification] += 1
            if moves.size:
                moves[segment[sex, age, qualification], region, destination] += 1
        elif kind in (START, IMMIGRATED) and event.destination != RETURNING:
            entrants[region, sex, age] += 1
