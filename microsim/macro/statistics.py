"""The figures on which the agents are compared with their expected values."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Floats
from microsim.macro.trajectory import BIRTHS, DEATHS, EMIGRANTS, Trajectory

CHECK_INTERVAL = 5  # years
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


def event_statistics(events: NDArray, flows: NDArray) -> dict[str, NDArray]:
    """From a period's events (..., component, region, sex, age at the year's end) and flows."""
    births, deaths, emigrants = (events[..., kind, :, :, :] for kind in (BIRTHS, DEATHS, EMIGRANTS))
    return {
        "births": births.sum(axis=(-2, -1)),
        "deaths": deaths,
        "region_deaths": deaths.sum(axis=(-2, -1)),
        "age_deaths": deaths.sum(axis=-3),
        "emigrants": emigrants.sum(axis=(-2, -1)),
        "flows": flows,
    }


def totals(statistics: dict[str, NDArray]) -> NDArray:
    """The whole system's births, deaths and moves, (..., TOTALS)."""
    moves = statistics["flows"].sum(axis=-1)
    by_region = np.stack([statistics["births"], statistics["region_deaths"], moves], axis=-1)
    return by_region.sum(axis=-2)


def trajectory_statistics(trajectory: Trajectory) -> dict[str, Floats]:
    """Each statistic with a leading axis of check years. `totals` count from the base year."""
    axes, ends = trajectory.axes, check_years(trajectory.years)

    def by_period(yearly: Floats) -> Floats:
        return np.array([yearly[start:end].sum(axis=0) for start, end in pairwise([0, *ends])])

    population = population_statistics(axes.to_groups(trajectory.population[ends].sum(axis=-1)))
    population |= qualification_statistics(axes.to_groups(trajectory.population[ends], axis=-2))
    events = event_statistics(
        axes.to_groups(by_period(trajectory.events)), by_period(trajectory.flows)
    )
    return {**population, **events, "totals": totals(events).cumsum(axis=0)}
