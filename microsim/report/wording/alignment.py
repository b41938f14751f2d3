"""The alignment's multipliers, as a table and in words."""

import numpy as np
import pandas as pd

from microsim.assumptions.calibration import Alignment
from microsim.assumptions.processes import BIRTH, DEATH, EMIGRATION, REVIEW
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.results.tables import cell_labels, long_table

_NAMES = {DEATH: "deaths", BIRTH: "births", REVIEW: "moves", EMIGRATION: "emigration"}


def multiplier_table(alignment: Alignment, rates: Rates) -> pd.DataFrame:
    """`year` ends the step, and `age` is the cohort's then. Empty where there is no such hazard."""
    used = _in_use(alignment, rates)
    years = rates.base_year + rates.axes.width * np.arange(1, len(used) + 1)
    columns = {name: used[..., process] for process, name in _NAMES.items()}
    return long_table({"year": years, **cell_labels(rates.axes)}, columns)


def describe_multipliers(alignment: Alignment, rates: Rates) -> list[str]:
    axes, used, lines = rates.axes, _in_use(alignment, rates), []
    for process, name in _NAMES.items():
        values = used[..., process]
        if np.isnan(values).all():
            continue
        if np.nanmax(np.abs(values - 1)) < 0.0005:
            lines.append(f"Multipliers on {name} are all 1.000.")
            continue
        furthest = np.nanargmax(np.abs(np.log(values)))
        step, region, sex, age = map(int, np.unravel_index(furthest, values.shape))
        who = f", sex {axes.sexes[sex]}" if len(axes.sexes) > 1 else ""
        lines.append(
            f"Multipliers on {name} run from {np.nanmin(values):.3f} to {np.nanmax(values):.3f}. "
            f"The furthest from 1 is for those aged {axes.age_label(age)} in "
            f"{rates.base_year + (step + 1) * axes.width} in {axes.regions[region]}{who}."
        )
    return lines


def _in_use(alignment: Alignment, rates: Rates) -> Floats:
    by_group = np.zeros((*rates.axes.shape, 4), dtype=bool)
    by_group[..., DEATH], by_group[..., EMIGRATION] = rates.mortality > 0, rates.emigration > 0
    by_group[..., REVIEW] = rates.migration.any(axis=1)
    by_cohort = by_group.copy()
    by_cohort[:, :, 1:] |= by_group[:, :, :-1]
    by_cohort[:, :, 0, BIRTH] = rates.fertility.any(axis=1, keepdims=True)
    return np.where(by_cohort, alignment.multipliers, np.nan)
