"""A path with no simulated people, divided by a user's own traits."""

import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.macro.trajectory import Trajectory
from microsim.numbers import ratio
from microsim.tabulation.long_tables import cell_labels, long_table


def divided_by_states(
    people: Floats, elapsed: np.ndarray, expected: Trajectory
) -> pd.DataFrame | None:
    """`people` (year, region, sex, age), in the shares that the `expected` values have then."""
    axes = expected.axes
    if not axes.traits:
        return None
    traits = {name: axes.labels(name) for name, _ in axes.traits}
    counts = axes.to_groups(expected.population[elapsed], axis=-2)
    counts *= ratio(people, counts.sum(axis=-1))[..., None]
    labels = {"year": expected.base_year + elapsed, **cell_labels(axes), **traits}
    return long_table(labels, {"population": axes.split_states(counts, [*traits]).round(8)})
