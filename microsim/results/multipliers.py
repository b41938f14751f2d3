"""multipliers.csv: the alignment's multipliers, for the hazards that are in use."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from microsim.assumptions.calibration import Alignment
from microsim.data.axes import Floats
from microsim.data.rates import Rates
from microsim.macro.processes import BIRTH, DEATH, EMIGRATION, REVIEW
from microsim.tabulation.long_tables import cell_labels, long_table

_ALIGNED = {DEATH: "deaths", BIRTH: "births", REVIEW: "moves", EMIGRATION: "emigration"}


def multiplier_table(alignment: Alignment, rates: Rates, make: Callable = long_table) -> Any:
    """`year` ends the step, and `age` is the cohort's then. Empty where there is no such hazard."""
    steps = np.arange(1, len(alignment.multipliers) + 1)
    years = rates.base_year + rates.axes.width * steps
    columns = dict(multipliers_in_use(alignment, rates))
    return make({"year": years, **cell_labels(rates.axes)}, columns)


def multipliers_in_use(alignment: Alignment, rates: Rates) -> Iterator[tuple[str, Floats]]:
    """Each hazard's name, and its multipliers (step, region, sex, age). NaN where there is none."""
    by_group = np.zeros((*rates.axes.shape, 4), dtype=bool)
    by_group[..., DEATH], by_group[..., EMIGRATION] = rates.mortality > 0, rates.emigration > 0
    by_group[..., REVIEW] = rates.flows.leaving() > 0
    used = by_group.copy()
    used[:, :, 1:] |= by_group[:, :, :-1]
    used[:, :, 0, BIRTH] = rates.fertility.any(axis=1, keepdims=True)
    for process, name in _ALIGNED.items():
        yield name, np.where(used[..., process], alignment.multipliers[..., process], np.nan)
