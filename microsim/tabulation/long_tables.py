"""Arrays as tidy tables."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.data.axes import Axes, Floats
from microsim.data.flow_tables import FlowTable, PairList, Pool
from microsim.data.rates import Rates
from microsim.limits import FEW_REGIONS
from microsim.macro.statistics import check_years
from microsim.macro.trajectory import COMPONENTS, Trajectory

Labels = Mapping[str, Sequence | np.ndarray]
_PART_ROWS = 100_000


def long_table(labels: Labels, columns: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """One row for each combination of `labels`, which name the axes of the arrays in order."""
    axes = {name: pd.Index(list(values)) for name, values in labels.items()}
    places = np.indices([len(axis) for axis in axes.values()], np.int32).reshape(len(axes), -1)
    rows: dict = {
        name: axis.take(at) for (name, axis), at in zip(axes.items(), places, strict=True)
    }
    rows |= {name: np.asarray(values).flatten() for name, values in columns.items()}
    return pd.DataFrame(rows, copy=False)


def yearly_tables(labels: Labels, columns: Mapping[str, np.ndarray]) -> Iterator[pd.DataFrame]:
    """`long_table` in parts, to be written without holding it all. The arrays start with years."""
    years = labels["year"]
    step = _PART_ROWS * len(years) // math.prod(map(len, labels.values())) + 1
    for part in (slice(first, first + step) for first in range(0, len(years), step)):
        yield long_table(
            {**labels, "year": years[part]}, {x: own[part] for x, own in columns.items()}
        )


def cell_labels(axes: Axes) -> dict[str, Sequence]:
    return {"region": axes.regions, "sex": axes.sexes, "age": axes.ages}


def population_table(
    trajectory: Trajectory, replicate: int = 0, make: Callable = long_table
) -> Any:
    labels = {**_timeline(trajectory, replicate, closing=True), **cell_labels(trajectory.axes)}
    return make(labels, {"population": _tidy(trajectory.by_age_group())})


def qualifications_table(trajectory: Trajectory, replicate: int = 0) -> pd.DataFrame:
    """Every five years and the last, with a column for each of a user's own traits."""
    axes, elapsed = trajectory.axes, np.array([0, *check_years(trajectory.years)])
    labels = {"replicate": [replicate], "year": trajectory.base_year + elapsed, **cell_labels(axes)}
    table = long_table(labels | {"qualification": axes.qualifications}, {})
    traits = {name: np.resize(states, len(table)) for name, states in axes.traits}
    people = axes.to_groups(trajectory.population[elapsed], axis=-2)
    return table.assign(**traits, population=_tidy(people).ravel())


def states_table(trajectory: Trajectory, replicate: int = 0) -> pd.DataFrame:
    """Every five years and the last, by each of a user's own traits."""
    axes, elapsed = trajectory.axes, np.array([0, *check_years(trajectory.years)])
    labels = {"replicate": [replicate], "year": trajectory.base_year + elapsed, **cell_labels(axes)}
    traits = {name: axes.labels(name) for name, _ in axes.traits}
    people = axes.split_states(axes.to_groups(trajectory.population[elapsed], axis=-2), [*traits])
    return long_table(labels | traits, {"population": _tidy(people)})


def components_table(trajectory: Trajectory, replicate: int = 0) -> pd.DataFrame:
    events = _tidy(trajectory.events.sum(axis=(3, 4)))
    labels = {**_timeline(trajectory, replicate), "region": trajectory.axes.regions}
    return long_table(labels, dict(zip(COMPONENTS, events.swapaxes(0, 1), strict=True)))


def flows_table(trajectory: Trajectory, replicate: int = 0) -> pd.DataFrame:
    regions = trajectory.axes.regions
    labels = {**_timeline(trajectory, replicate), "origin": regions, "destination": regions}
    table = long_table(labels, {"migrants": _tidy(trajectory.flows)})
    between = np.tile(~np.eye(len(regions), dtype=bool).ravel(), trajectory.years)
    return table[between].reset_index(drop=True)


def moves_table(trajectory: Trajectory, replicate: int = 0) -> pd.DataFrame:
    """`flows_table` without its zeros."""
    tables = [pair_table(trajectory.axes, each) for each in trajectory.flows]
    years = pd.concat(dict(enumerate(tables, trajectory.base_year)), names=["year", None])
    table = years.reset_index(level=0).reset_index(drop=True)
    table.insert(0, "replicate", replicate)
    return table.assign(migrants=_tidy(table["migrants"].to_numpy()))


def pair_table(axes: Axes, flows: FlowTable, busiest: bool = False) -> pd.DataFrame:
    """Origin, destination and migrants, for each pair with any. `flows` has no sexes or ages.

    With `busiest`, a pool gives only the pairs among the regions that most people leave or enter.
    """
    names = pd.Index(axes.regions)
    if busiest and isinstance(flows, Pool):
        kept = np.sort(np.argsort(flows.leaving() + flows.arrivals())[-FEW_REGIONS:])
        names, flows = names[kept], flows.among(kept)
    if isinstance(flows, Pool):
        flows = np.asarray(flows)
    pairs = flows if isinstance(flows, PairList) else PairList.of_table(flows)
    migrants = pairs.values()
    some = migrants > 0
    ends = {"origin": pairs.origins[some], "destination": pairs.destinations[some]}
    return pd.DataFrame({x: names[at] for x, at in ends.items()} | {"migrants": migrants[some]})


def cohorts_table(trajectory: Trajectory, replicate: int = 0) -> pd.DataFrame:
    """Each year's events by year of birth. The earliest stands for all in the open group."""
    axes = trajectory.axes
    labels = {**_timeline(trajectory, replicate), **cell_labels(axes)}
    labels["age"] = range(axes.open_age + 2)
    events = _tidy(trajectory.events).swapaxes(0, 1)
    table = long_table(labels, dict(zip(COMPONENTS, events, strict=True)))
    return table.assign(age=table["year"] - table["age"]).rename(columns={"age": "birth_year"})


def projection_table(projection: Floats, rates: Rates, make: Callable = long_table) -> Any:
    years = rates.base_year + rates.axes.width * np.arange(len(projection))
    return make({"year": years, **cell_labels(rates.axes)}, {"population": _tidy(projection)})


def _timeline(trajectory: Trajectory, replicate: int, closing: bool = False) -> dict[str, Sequence]:
    first = trajectory.base_year
    return {"replicate": [replicate], "year": range(first, first + trajectory.years + closing)}


def _tidy(counts: Floats) -> Floats:
    """Scaling a sample up leaves digits such as 2999.9999999999995."""
    return counts.round(8)


def stacked(tables: Mapping[Any, pd.DataFrame], *names: str) -> pd.DataFrame:
    """The tables under one another, with their keys in first columns of these `names`."""
    return pd.concat(tables, names=names).reset_index(level=names).reset_index(drop=True)
