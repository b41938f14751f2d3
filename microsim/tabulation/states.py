"""A path with no simulated people, divided by a user's own traits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from microsim.data.axes import Axes, Floats
from microsim.data.rates import GROUP, Rates
from microsim.macro.rogers import group_projection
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


def projected_groups(rates: Rates, years: int, ahead: Sequence[Rates]) -> pd.DataFrame | None:
    """groups.csv, from the Rogers projection."""
    if rates.groups is None:
        return None
    people = group_projection(rates, years, ahead).swapaxes(1, 2)
    steps = rates.base_year + rates.axes.width * np.arange(len(people))
    return _groups_table(people, steps, rates.axes, rates.groups.names)


def yearly_groups(trajectory: Trajectory) -> pd.DataFrame | None:
    """groups.csv, from a replicate or the expected values."""
    if GROUP not in (axes := trajectory.axes).states:
        return None
    people = axes.to_groups(np.moveaxis(trajectory.by_state(GROUP), -1, 2))
    years = trajectory.base_year + np.arange(len(people))
    return _groups_table(people, years, axes, axes.labels(GROUP))


def _groups_table(
    people: Floats, years: np.ndarray, axes: Axes, names: Sequence[str]
) -> pd.DataFrame:
    labels: dict = {"year": years, "region": axes.regions, GROUP: names, **cell_labels(axes)}
    return long_table(labels, {"population": people.round(8)})
