"""What happened to a population, year by year: one replicate, or the expected values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Axes, Floats
from microsim.data.flow_tables import Flows, FlowTable, YearlyFlows
from microsim.display import Shown

COMPONENTS = ("births", "deaths", "in_migrants", "out_migrants", "immigrants", "emigrants")
BIRTHS, DEATHS, IN_MIGRANTS, OUT_MIGRANTS, IMMIGRANTS, EMIGRANTS = range(6)
SIGNS = (1, -1, 1, -1, 1, -1)


class YearTally(NamedTuple):
    """One year of a `Trajectory`, with the population that closes it."""

    population: Floats
    events: Floats
    births_by_age: Floats
    flows: FlowTable
    incentive_cost: Floats


@dataclass(frozen=True, repr=False)
class Trajectory(Shown):
    """Counts for the whole population, also where a sample was simulated.

    A cohort is indexed by its age at the start of the year plus one: 0 is born during the year,
    and the last is already in the open group. So cohort c ends the year at age min(c, open age).
    """

    axes: Axes
    base_year: int
    population: Floats  # (year, region, sex, single age, qualification), with the closing year
    events: Floats  # (year, component, region, sex, cohort); births stand in the child's cohort
    births_by_age: Floats  # (year, region, parent's single age)
    flows: FlowTable  # (year, origin, destination); `YearlyFlows` for a pool or a list
    incentive_cost: Floats  # (year, region that the money draws people to), in mean incomes
    # A replicate's own estimate of the sampling variance of each of `microsim.macro.statistics`.
    variances: Mapping[str, Floats] = field(default_factory=dict)
    # What each of the components in use has counted, by name. Each is an attribute too.
    tallies: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Floats:
        for own in self.__dict__.get("tallies", {}).values():
            if name in own:
                return own[name]
        raise AttributeError(f"'Trajectory' object has no attribute {name!r}")

    @classmethod
    def of(cls, axes: Axes, base_year: int, opening: Floats, years: Sequence[YearTally]) -> Self:
        regions, sexes, ages, _ = opening.shape

        def stack(name: str, *shape: int) -> Floats:
            return np.array([getattr(year, name) for year in years]).reshape(len(years), *shape)

        flows = tuple(year.flows for year in years if isinstance(year.flows, Flows))
        return cls(
            axes,
            base_year,
            population=np.array([opening, *(year.population for year in years)]),
            events=stack("events", len(COMPONENTS), regions, sexes, ages + 1),
            births_by_age=stack("births_by_age", regions, ages),
            flows=YearlyFlows(flows) if flows else stack("flows", regions, regions),
            incentive_cost=stack("incentive_cost", regions),
        )

    @property
    def years(self) -> int:
        return len(self.events)

    def by_age_group(self) -> Floats:
        """The population as (year, region, sex, age)."""
        return self.axes.to_groups(self.population.sum(axis=-1))

    def by_state(self, *traits: str) -> Floats:
        """The population as (year, region, sex, single age), and an axis for each of `traits`.

        Each is "qualification" or one of your own, and `axes.labels` names its places.
        """
        return self.axes.split_states(self.population, traits)

    def _view(self) -> tuple[str, None]:
        return f"{len(self.axes.regions)} regions, {self.years} years from {self.base_year}", None


def next_ages(cohorts: NDArray, axis: int) -> NDArray:
    """Turn an axis of cohorts into their single ages at the year's end."""
    by_cohort = np.moveaxis(cohorts, axis, 0)
    by_age = by_cohort[:-1].copy(order="K")
    by_age[-1] += by_cohort[-1]
    return np.moveaxis(by_age, 0, axis)
