"""Pick out what a figure needs from a result table: its sums, intervals and regions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.errors import InputError, suggest
from microsim.numbers import student

MOST_PANELS, MOST_ROWS = 16, 24
_SELECTION = 12  # regions shown when not all of them fit
Regions = str | Sequence[str] | None


def require(table: pd.DataFrame, *columns: str) -> None:
    missing = [name for name in columns if name not in table]
    if missing:
        raise InputError(f"The table for this figure has no column {', '.join(missing)}.")


def totals(table: pd.DataFrame, keys: Sequence[str], values: Sequence[str]) -> pd.DataFrame:
    """Sums by `keys`, as a mean over replicates, in the table's own order."""
    require(table, *keys, *values)
    replicates = table["replicate"].nunique() if "replicate" in table else 1
    groups = table.groupby(list(keys), sort=False, observed=True)[list(values)]
    return (groups.sum(min_count=1) / replicates).reset_index()


def with_interval(table: pd.DataFrame, keys: Sequence[str], value: str) -> pd.DataFrame:
    """Totals with `low` and `high`: the table's own, or a 95% interval of the replicates' mean."""
    if "low" in table and "high" in table:
        return totals(table, keys, [value, "low", "high"])
    mean = totals(table, keys, [value])
    count = table["replicate"].nunique() if "replicate" in table else 1
    margin = np.nan
    if count > 1:
        each = table.groupby([*keys, "replicate"], sort=False, observed=True)[value].sum()
        errors = each.groupby(list(keys), sort=False, observed=True).sem().to_numpy()
        margin = student(count - 1) * errors
    return mean.assign(low=mean[value] - margin, high=mean[value] + margin)


def choose(
    weights: pd.Series, regions: Regions, most: int, why: str = "largest"
) -> tuple[list[str], str]:
    """The regions asked for, or else those of greatest weight; and a note if some are left out."""
    known = list(weights.index)
    if regions is not None:
        asked = [regions] if isinstance(regions, str) else list(regions)
        for name in asked:
            if name not in known:
                raise InputError(f"There is no region '{name}'. {suggest(name, known)}")
        known = asked
    if not known:
        raise InputError("The table for this figure has no rows to draw.")
    if regions is not None or len(known) <= most:
        return known, ""
    most = min(most, _SELECTION)
    kept = weights.fillna(0).sort_values(ascending=False, kind="stable").index[:most]
    return list(kept), f"The {most} {why} of {len(known):,} regions."


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)
