"""The figures on which the agents are compared with their expected values."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Axes, Floats
from microsim.data.flow_tables import LazyArray, PairList
from microsim.macro.trajectory import (
    BIRTHS,
    DEATHS,
    EMIGRANTS,
    IN_MIGRANTS,
    OUT_MIGRANTS,
    Trajectory,
)

CHECK_INTERVAL = 5  # years
_MOST_TESTED_PAIRS = 10**6
TOTALS = ("births", "deaths", "moves")


def check_years(years: int) -> list[int]:
    """Years since the base year at which the comparison is made."""
    return [*range(CHECK_INTERVAL, years, CHECK_INTERVAL), years] if years else []


def population_statistics(population: NDArray) -> dict[str, NDArray]:
    """From (..., region, sex, age)."""
    return {
        "population": population,
        "region_population": population.sum(axis=(-2, -1)),
        "age_population": population.sum(axis=-3),
    }


def qualification_statistics(population: NDArray) -> dict[str, NDArray]:
    """From (..., region, sex, age, qualification). None where everyone has the same."""
    if population.shape[-1] == 1:
        return {}
    return {
        "region_qualification": population.sum(axis=(-3, -2)),
        "age_qualification": population.sum(axis=(-4, -3)),
    }


def event_statistics(events: NDArray, flows: NDArray | None, axes: Axes) -> dict[str, NDArray]:
    """From a period's events (..., component, region, sex, cohort) and flows.

    Without flows, each region's migrants stand in for them.
    """

    def by_region(component: int) -> NDArray:
        return events[..., component, :, :, :].sum(axis=(-2, -1))

    deaths = axes.to_groups(events[..., DEATHS, :, :, :])
    found = {
        "births": by_region(BIRTHS),
        "deaths": deaths,
        "region_deaths": deaths.sum(axis=(-2, -1)),
        "age_deaths": deaths.sum(axis=-3),
        "emigrants": by_region(EMIGRANTS),
    }
    if flows is not None:
        return found | {"flows": flows}
    return found | {"in_migrants": by_region(IN_MIGRANTS), "out_migrants": by_region(OUT_MIGRANTS)}


def tested_pairs(expected: Trajectory) -> PairList | None:
    """The pairs whose moves are tested one by one, where the flows are a list of some pairs."""
    first = expected.flows[0] if expected.years else None
    if not isinstance(first, PairList):
        return None
    pairs = expected.flows.sum(axis=0)
    return pairs if 0 < len(pairs.destinations) < min(len(pairs) ** 2, _MOST_TESTED_PAIRS) else None


def totals(statistics: dict[str, NDArray]) -> NDArray:
    """The whole system's births, deaths and moves, (..., TOTALS)."""
    is_paired = "flows" in statistics
    moves = statistics["flows"].sum(axis=-1) if is_paired else statistics["out_migrants"]
    by_region = np.stack([statistics["births"], statistics["region_deaths"], moves], axis=-1)
    return by_region.sum(axis=-2)


def trajectory_statistics(
    trajectory: Trajectory, pairs: PairList | None = None
) -> dict[str, Floats]:
    """Each statistic with a leading axis of check years. `totals` count from the base year.

    Flows that are a pool or a list are given for `pairs` alone.
    """
    axes, ends = trajectory.axes, check_years(trajectory.years)

    def by_period(yearly: Floats) -> Floats:
        return np.array([yearly[start:end].sum(axis=0) for start, end in pairwise([0, *ends])])

    population = population_statistics(axes.to_groups(trajectory.population[ends].sum(axis=-1)))
    population |= qualification_statistics(axes.to_groups(trajectory.population[ends], axis=-2))
    flows = None if isinstance(trajectory.flows, LazyArray) else by_period(trajectory.flows)
    events = event_statistics(by_period(trajectory.events), flows, axes)
    if pairs is not None and flows is None:
        periods = (trajectory.flows[start:end].sum(axis=0) for start, end in pairwise([0, *ends]))
        events["pairs"] = np.array([period.listed().values_at(pairs) for period in periods])
    return {**population, **events, "totals": totals(events).cumsum(axis=0)}
