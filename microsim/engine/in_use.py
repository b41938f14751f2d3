"""The components of one replicate, and what follows from all their declarations together."""

import math
from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.component import Bounds, ByGroup, Component
from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.engine.entrants import Intake, founders_of
from microsim.engine.links import LINK_CLASSES
from microsim.engine.records import GROUPS, LAST_INSTANT, added_names, joined, record_type
from microsim.engine.row_storage import Packing
from microsim.engine.screening import Screen, screen_of
from microsim.engine.tallies import YearCounts, total
from microsim.errors import InputError
from microsim.macro.processes import REVIEW
from microsim.macro.trajectory import Trajectory
from microsim.macro.year import Year

OLDEST = 115  # a component may give entrants of the open group any age under this
_COUNTS = "counts"  # among what a component has `kept`
_LARGEST_GROUP = 1_000_000  # people, beyond whom a small region is not worth the memory
_IGNORED = 0.01  # of the people: the smallest regions that hold no more may have too few in a group


def groups_in_use(assumptions: Assumptions, sample: float) -> int:
    """How many groups have people. If not all do, their spread gives no standard errors."""
    fewest = max((own.fewest_in_group for own in assumptions.components), default=0)
    sizes = np.sort(assumptions.rates.population.sum(axis=(1, 2, 3))) * sample
    smallest, groups = sizes[sizes.cumsum() >= _IGNORED * sizes.sum()][0], GROUPS
    while groups > 1 and smallest < fewest * groups and 2 * sizes.sum() < _LARGEST_GROUP * groups:
        groups //= 2
    return groups


class ComponentsInUse:
    """Holds a working copy of each component that is more than tables of rates."""

    def __init__(self, schedule: HazardSchedule, model: Any = None) -> None:
        assumptions, axes = schedule.parameters, schedule.axes
        self._each = {own.name: copy(own) for own in assumptions.components if own.is_simulated}
        self._joined = GROUPS // model.groups if model else 1  # groups that are kept as one
        self.rules: dict[str, tuple] = {}  # this year's, by component, as far as they are made
        if model:  # so that a component can reach those before it, as it starts
            model.components = self
        for component in self:
            component.model, component.kept = model, {}
            component.start(schedule)
        ends = np.cumsum([0, *(component.counted for component in self)])
        self._counted = [
            (own, slice(*ends[at : at + 2])) for at, own in enumerate(self) if own.counted
        ]
        fields = {field.name: field for component in self for field in component.fields}
        self.links = [link for component in self for link in component.links]
        self.record_type = record_type(field[:2] for field in fields.values())
        self._classes = {name: fields[name].classes for name in added_names(self.record_type.names)}
        self._classes["followers"] = LINK_CLASSES if self.links else 1
        sizes = tuple(self._classes.values())
        oldest = max(axes.open_age + axes.width, OLDEST if self._each else 0)
        shape = *axes.shape[:2], len(axes.qualifications), math.prod(sizes)
        self.packing = Packing(int(assumptions.rates.base_year - oldest - 2), *shape, sizes)

    def __iter__(self) -> Iterator[Component]:
        return iter(self._each.values())

    def __getitem__(self, name: str) -> Any:
        return self._each[name]

    def founders(self, rates: Rates, root: int, sample: float) -> Intake:
        intake = founders_of(rates, root, sample, self.record_type)
        for component in self:
            intake = component.founders(intake, sample)
        return intake

    def revise(self, year: Year) -> Year:
        for component in self:
            year = component.revise(year)
        return year

    def with_room(self, counts: YearCounts) -> YearCounts:
        """New counts, with room for the components' own."""
        counts.of_components = np.zeros((GROUPS, sum(own.counted for own in self)), np.int32)
        return counts

    def count(self, counts: YearCounts, group: int, events: np.ndarray) -> None:
        counts.add(group, events)
        for component, part in self._counted:
            component.count(group, events, counts.of_components[group, part])

    def keep(self, counts: YearCounts, sample: float) -> None:
        """Add the founders' or a year's totals to each component's."""
        for component, part in self._counted:
            earlier = component.kept.get(_COUNTS, np.zeros((0, component.counted)))
            component.kept[_COUNTS] = np.vstack(
                [earlier, total(counts.of_components[:, part], sample)]
            )

    def completed(self, trajectory: Trajectory) -> Trajectory:
        """With all that the components have counted."""
        tallies = {component.name: component.tallies() for component in self}
        trajectory = replace(trajectory, tallies={name: x for name, x in tallies.items() if x})
        for component, _ in self._counted:
            trajectory = component.with_counts(trajectory, component.kept[_COUNTS])
        return trajectory

    def entrants(self, people: ByGroup, intake: Intake, year: Year | None) -> ByGroup:
        """The founders or a year's immigrants, as the components leave them."""
        if self._joined > 1:
            people = partial(_in_fewer_groups, people, self._joined)
        for component in self:
            people = component.entrants(people, intake, year)
        return cache(partial(_with_short_times, people)) if self.links and year else people

    def start_year(self, year: Year) -> tuple[tuple, Screen]:
        """The year's rules, and bounds that allow for them."""
        self.rules = {}
        factors = np.ones((1, 1, *self._classes.values(), 1, len(year.events)))
        highest = factors[..., 0]
        for component in self:
            if (rule := component.start_year(year)) is None:
                continue
            self.rules[component.name] = _told_apart(rule, component)
            if bounds := component.bounds(year):
                own, its_highest = self._by_class(bounds, year)
                # Only one rule's mean over destinations holds, with the others at their highest.
                reviews = np.minimum(factors[..., REVIEW] * its_highest, own[..., REVIEW] * highest)
                factors, highest = factors * own, highest * its_highest
                factors[..., REVIEW] = reviews
            elif hasattr(rule, "rate_factor") or hasattr(rule, "pull"):
                raise InputError(f"{component.name}: its rule changes rates, so it needs `bounds`.")
        by_class = factors.reshape(*factors.shape[:2], -1, *factors.shape[-2:])
        return tuple(self.rules.values()), screen_of(year, by_class if self._each else None)

    def _by_class(self, bounds: Bounds, year: Year) -> tuple[Floats, Floats]:
        """Its `factors` and its `highest`, with an axis for the classes of each field."""
        regions, sexes, _, cohorts, _, processes = year.rates.shape
        given = regions, sexes, self._classes.get(bounds.by, 1), cohorts
        sizes = (size if name == bounds.by else 1 for name, size in self._classes.items())
        shape = regions, sexes, *sizes, cohorts
        factors = np.broadcast_to(bounds.factors, (*given, processes))
        highest = factors[..., REVIEW] if bounds.highest is None else bounds.highest
        return factors.reshape(*shape, processes), np.broadcast_to(highest, given).reshape(shape)


def _in_fewer_groups(people: ByGroup, size: int, group: int) -> np.ndarray:
    """The first of every `size` groups takes the people of them all."""
    if group % size:
        return people(group)[:0].copy()
    return joined(*map(people, range(group, group + size)))


def _with_short_times(people: ByGroup, group: int) -> np.ndarray:
    """Rows keep a linked immigrant's time of arrival in single precision."""
    records = people(group)
    records["time"] = records["time"].astype(np.float32).clip(max=LAST_INSTANT)
    return records


def _told_apart(rule: Any, component: Component) -> tuple:
    if not (isinstance(rule, tuple) and hasattr(rule, "_fields")):
        raise InputError(f"{component.name}: `start_year` should return a NamedTuple, or None.")
    return rule if type(rule).__module__.startswith("microsim.") else _renamed(type(rule))(*rule)


@cache
def _renamed(kind: type) -> type:
    """Numba knows a NamedTuple by its name, and would run the old code of one defined again."""
    return type(f"{kind.__name__}_{id(kind)}", (kind,), {"__module__": kind.__module__})
