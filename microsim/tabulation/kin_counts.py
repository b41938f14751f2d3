"""A run's counts of kin, as tables and as indicators."""

import numpy as np
import pandas as pd

from microsim.data.axes import Axes, Floats
from microsim.engine.families.trajectory import CARRIAGE, KIN, OF_WOMEN, FamilyTrajectory, kin_years
from microsim.numbers import with_total
from microsim.tabulation.long_tables import cell_labels, long_table

OLD = 80
# Sums of kin.csv's columns, at all ages and for women from OLD on; and children apart.
INDICATORS = (
    *("mother_alive", "mother_in_region", *OF_WOMEN),
    *(f"{name}_{OLD}_plus" for name in ("women", "no_living_child", "no_child_in_region")),
    "children_apart_from_mother",
)


def kin_table(trajectory: FamilyTrajectory, replicate: int = 0) -> pd.DataFrame:
    """kin.csv. The columns for women are empty for men."""
    years = trajectory.base_year + np.array(kin_years(trajectory.years))
    counts = dict(zip(KIN, np.moveaxis(trajectory.kin.round(8), -1, 0), strict=True))
    for name in OF_WOMEN:
        counts[name][:, :, 1:] = np.nan
    labels = {"replicate": [replicate], "year": years, **cell_labels(trajectory.axes)}
    return long_table(labels, counts)


def child_moves_table(trajectory: FamilyTrajectory, replicate: int = 0) -> pd.DataFrame:
    """child_moves.csv: how the baseline's factors share out the moves of dependants."""
    years = trajectory.base_year + np.arange(trajectory.years)
    labels: dict = {"replicate": [replicate], "year": years, "origin": trajectory.axes.regions}
    moves = trajectory.carriage.swapaxes(0, 1).round(3)
    return long_table(labels, dict(zip(CARRIAGE, moves, strict=True)))


def kin_indicators(kin: Floats, axes: Axes, working_age: int) -> Floats:
    """(year, region and then the whole system, INDICATORS), from `FamilyTrajectory.kin`."""
    kin = with_total(kin, axis=1)
    count, ages = dict(zip(KIN, np.moveaxis(kin, -1, 0), strict=True)), np.array(axes.ages)
    old = np.where(ages >= OLD, 1, 0 if axes.open_age >= OLD else np.nan)
    apart = count["mother_alive"] - count["mother_abroad"] - count["mother_in_region"]
    found = [
        *(count[name].sum(axis=(2, 3)) for name in INDICATORS[:5]),
        *(count[name][:, :, 0] @ old for name in ("people", *OF_WOMEN[1:])),
        apart[..., ages + axes.width <= working_age].sum(axis=(2, 3)),
    ]
    return np.stack(found, axis=-1)
