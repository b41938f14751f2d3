"""The alignment's multipliers in words."""

import numpy as np

from microsim.assumptions.calibration import Alignment
from microsim.data.rates import Rates
from microsim.results.multipliers import ALIGNED, multipliers_in_use


def describe_multipliers(alignment: Alignment, rates: Rates) -> list[str]:
    axes, used, lines = rates.axes, multipliers_in_use(alignment, rates), []
    for process, name in ALIGNED.items():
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
