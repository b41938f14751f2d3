"""Names for the totals, which come last on the region and sex axes."""

from collections.abc import Mapping, Sequence

import pandas as pd

from microsim.data.axes import Floats
from microsim.numbers import with_total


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
