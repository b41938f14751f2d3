"""Larger areas, such as counties or labour markets. Each is some regions, and areas may overlap.

Wherever areas stand among the regions, the order is: the regions, the areas, the whole system.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from microsim.data.flow_tables import Flows, FlowTable
from microsim.errors import suggest
from microsim.findings import Findings, first_few, quoted
from microsim.numbers import Floats
from microsim.reading.hierarchy.region_codes import code_and_label
from microsim.reading.label_parsing import Name

_MOST_SUGGESTED = 2000  # regions that are searched for a name like an unknown one


@dataclass(frozen=True)
class Areas:
    members: Mapping[str, Sequence[int]] = field(default_factory=dict)  # indices of the regions

    def __len__(self) -> int:
        return len(self.members)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.members)

    def named(self, regions: Sequence[str]) -> dict[str, list[str]]:
        """Each area's regions by name, as run.json has them."""
        return {area: [regions[at] for at in own] for area, own in self.members.items()}

    def after(self, values: NDArray, axis: int) -> NDArray:
        """`values`, whose `axis` is the regions, followed by each area's sum."""
        sums = [values.take(own, axis).sum(axis, keepdims=True) for own in self.members.values()]
        return np.concatenate([values, *sums], axis) if sums else values

    def with_totals(self, values: NDArray, axis: int) -> NDArray:
        """The same, and then the sum of all the regions."""
        return np.concatenate([self.after(values, axis), values.sum(axis, keepdims=True)], axis)

    def moves_inside(self, flows: FlowTable) -> Floats:
        """For each area, the moves (origin, destination) that start and end in it."""
        inside = (np.array(own) for own in self.members.values())
        if isinstance(flows, Flows):
            return np.array([flows.among(own).leaving().sum() for own in inside])
        return np.array([flows[np.ix_(own, own)].sum() for own in inside])

    def layers(self) -> list[list[str]]:
        """The areas in sets that do not overlap, each of which can be drawn on one map."""
        found: list[tuple[list[str], set[int]]] = []
        for area, own in self.members.items():
            if (free := next((x for x in found if x[1].isdisjoint(own)), None)) is None:
                found.append(free := ([], set()))
            free[0].append(area)
            free[1].update(own)
        return [names for names, _ in found]


NO_AREAS = Areas()


def region_places(
    regions: Sequence[str], other_names: Mapping[str, Sequence[str]]
) -> dict[str, int]:
    """Each region's index, by its folded name and by any code or other name that only it has."""
    found: dict[str, set[int]] = {}
    for at, region in enumerate(regions):
        for name in (region, *other_names.get(region, ())):
            for text in filter(None, (name, *code_and_label(Name.of(name)))):
                found.setdefault(Name.of(text).folded, set()).add(at)
    places = {text: min(own) for text, own in found.items() if len(own) == 1}
    return places | {Name.of(region).folded: at for at, region in enumerate(regions)}


def assemble_areas(
    place: str,
    rows: Mapping[int, Sequence[str]],
    regions: Sequence[str],
    other_names: Mapping[str, Sequence[str]],
    findings: Findings,
) -> Areas:
    """From the region and the area of each numbered row. Areas keep the table's order."""
    rows = {row: cells for row, cells in rows.items() if cells[1]}
    labels = [area for _, area in rows.values()]
    if len(set(labels)) == len(labels) > 1 and not any(map(str.isalpha, "".join(labels))):
        findings.note(place, "is not read, since its areas seem to be sizes, and not names.")
        return NO_AREAS
    places, taken = region_places(regions, other_names), {*map(Name.of, (*regions, "All"))}
    members: dict[Name, set[int]] = {}
    unknown, clashing = dict[int, str](), dict[str, int]()
    for row, (region, area) in rows.items():
        spellings = (Name.of(text).folded for text in (region, *code_and_label(Name.of(region))))
        if (at := next((places[text] for text in spellings if text in places), None)) is None:
            unknown[row] = region
        elif Name.of(area) in taken:
            clashing.setdefault(area, row)
        else:
            members.setdefault(Name.of(area), set()).add(at)

    def not_a_region(row: int) -> str:
        nearest = suggest(unknown[row], regions[:_MOST_SUGGESTED])
        return (
            f"{place}, row {row}: region {quoted(unknown[row])} is not in the population. {nearest}"
        )

    def not_free(area: str) -> str:
        return (
            f"{place}, row {clashing[area]}: the area {quoted(area)} has the name of a region, "
            f"or of their total. Give it another, such as {quoted(f'{area} area')}."
        )

    findings.problems += first_few(place, list(unknown), not_a_region)
    findings.problems += first_few(place, list(clashing), not_free)
    return Areas({name.text: tuple(sorted(own)) for name, own in members.items()})
