"""The age groups, periods and totals by which ageing is measured.

A total comes last on its axis, among the regions and among the sexes.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.numbers import with_total

GROUP_YEARS = 5
WORKING_AGE = 15
OLD_AGE = 65
Period = tuple[int, int]
USUAL_YEARS = 10


@dataclass(frozen=True)
class AgeScale:
    """Lower bounds, one or five years apart, and the mean age C_i taken for each group."""

    bounds: tuple[int, ...]
    midpoints: Floats

    @classmethod
    def of(cls, bounds: tuple[int, ...]) -> "AgeScale":
        """Hristov's mean age for 90+ is 92.5. Ours extends it: 88.3 for 85+, 75 for 65+."""
        open_mean = bounds[-1] + max(2.5, (95 - bounds[-1]) / 3)
        return cls(bounds, np.array([*((a + b) / 2 for a, b in pairwise(bounds)), open_mean]))

    @property
    def width(self) -> int:
        return self.bounds[1] - self.bounds[0]

    @property
    def groups(self) -> tuple[int, ...]:
        """Lower bounds of the five-year groups."""
        if self.width == GROUP_YEARS:
            return self.bounds
        return (self.bounds[0], *(age for age in self.bounds[1:] if age % GROUP_YEARS == 0))

    def to_groups(self, values: Floats) -> Floats:
        """Sum the last axis into the five-year groups."""
        return np.add.reduceat(values, np.searchsorted(self.bounds, self.groups), axis=-1)


def broad_groups(groups: tuple[int, ...]) -> tuple[int, ...]:
    """Lower bounds of 0-14, 15-64 and 65+, as far as the groups can tell them apart."""
    firsts = np.unique(np.searchsorted(groups, (0, WORKING_AGE, OLD_AGE)))
    return tuple(groups[index] for index in firsts if index < len(groups))


def age_labels(bounds: tuple[int, ...]) -> list[str]:
    return [*(f"{a}-{b - 1}" for a, b in pairwise(bounds)), f"{bounds[-1]}+"]


def choose_periods(
    first: int, last: int, start: int | None = None, end: int | None = None, step: int = 1
) -> list[Period]:
    """Periods within the dates from `first` to `last`, which are `step` years apart.

    With both ends given, that one period. Otherwise each consecutive ten years, then the longest
    multiple of five. Dates that span under five years give none, unless an end was asked for.
    """
    for year in (start, end):
        if year is not None and year not in range(first, last + 1, step):
            spacing = "every year" if step == 1 else f"every {step} years"
            raise InputError(
                f"There is no population for {year}: the dates run {spacing} from {first} to "
                f"{last}. Choose among those."
            )
    if start is not None and end is not None:
        check_length(start, end, combinations(range(first, last + 1, step), 2))
        return [(start, end)]
    low, high = (first if start is None else start), (last if end is None else end)
    span = (high - low) // GROUP_YEARS * GROUP_YEARS
    if not span and (start is not None or end is not None):
        raise InputError(
            f"Too few dates: {low} to {high} is under five years, and the dates run from {first} "
            f"to {last}. Choose an earlier start or a later end."
        )
    if end is not None:
        low = high - span
    tens = [(y, y + USUAL_YEARS) for y in range(low, low + span - USUAL_YEARS + 1, USUAL_YEARS)]
    return tens if span in (0, USUAL_YEARS) else [*tens, (low, low + span)]


def check_length(start: int, end: int, possible: Iterable[Period] = ()) -> None:
    """Refuse a period that is no multiple of five years, and offer the nearest `possible` one."""
    if end <= start:
        raise InputError(f"The period must end after it starts, not run from {start} to {end}.")
    if (end - start) % GROUP_YEARS:
        raise InputError(
            f"From {start} to {end} the five-year age groups do not line up: the period must be "
            f"five years or a multiple.{nearest_period(start, end, possible)}"
        )


def nearest_period(start: int, end: int, possible: Iterable[Period]) -> str:
    """A sentence that offers one of the `possible` periods, or nothing if none would do."""
    usable = (period for period in possible if not (period[1] - period[0]) % GROUP_YEARS)
    nearest = min(
        usable, key=lambda x: (abs(x[0] - start) + abs(x[1] - end), x[0] != start), default=None
    )
    return f" Try {nearest[0]} to {nearest[1]}." if nearest else ""


def region_labels(regions: Sequence[str]) -> tuple[str, ...]:
    """The regions, then their total: `All`, or `All regions` if a region has taken that name."""
    total = "All"
    while total in regions:
        total += " regions"
    return (*regions, total)


def sex_labels(sexes: Sequence[str]) -> tuple[str, ...]:
    return (*sexes, "T") if len(sexes) > 1 else tuple(sexes)


def with_both_sexes(values: Floats) -> Floats:
    """Add the sum of two sexes to an array (..., sex, age)."""
    return values if values.shape[-2] == 1 else with_total(values, axis=-2)


def total_from_regions(values: Floats) -> Floats:
    """Replace the last region of an array (..., region, sex, age) by the sum of the others."""
    return with_total(values[..., :-1, :, :], axis=-3)


def period_rows(periods: Sequence[tuple[int, int]], axes: Mapping[str, Sequence]) -> pd.DataFrame:
    """The label columns of a tidy table, for the cells of an array (period, *axes) in order."""
    dates = pd.DataFrame(periods, columns=["start", "end"], dtype="int64")
    cells = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return dates.merge(cells.to_frame(index=False), how="cross")
