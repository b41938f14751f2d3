"""multipliers.csv: the alignment's multipliers, for the hazards that are in use."""

from collections.abc import Callable
from typing import Any

import numpy as np

from microsim.assumptions.calibration import Alignment
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.macro.processes import BIRTH, DEATH, EMIGRATION, REVIEW
from microsim.tabulation.long_tables import cell_labels, long_table

ALIGNED = {DEATH: "deaths", BIRTH: "births", REVIEW: "moves", EMIGRATION: "emigration"}


def multiplier_table(alignment: Alignment, rates: Rates, make: Callable = long_table) -> Any:
    """`year` ends the step, and `age` is the cohort's then. Empty where there is no such hazard."""
    used = multipliers_in_use(alignment, rates)
    years = rates.base_year + rates.axes.width * np.arange(1, len(used) + 1)
    columns = {name: used[..., process] for process, name in ALIGNED.items()}
    return make({"year": years, **cell_labels(rates.axes)}, columns)


def multipliers_in_use(alignment: Alignment, rates: Rates) -> Floats:
    by_group = np.zeros((*rates.axes.shape, 4), dtype=bool)
    by_group[..., DEATH], by_group[..., EMIGRATION] = rates.mortality > 0, rates.emigration > 0
    by_group[..., REVIEW] = rates.flows.leaving() > 0
    by_cohort = by_group.copy()
    by_cohort[:, :, 1:] |= by_group[:, :, :-1]
    by_cohort[:, :, 0, BIRTH] = rates.fertility.any(axis=1, keepdims=True)
    return np.where(by_cohort, alignment.multipliers, np.nan)
