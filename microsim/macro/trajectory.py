"""What happened to a population, year by year: one replicate, or the expected values."""

from dataclasses import dataclass

from microsim.data.axes import Axes, Floats

COMPONENTS = ("births", "deaths", "in_migrants", "out_migrants", "immigrants", "emigrants")
BIRTHS, DEATHS, IN_MIGRANTS, OUT_MIGRANTS, IMMIGRANTS, EMIGRANTS = range(6)
SIGNS = (1, -1, 1, -1, 1, -1)


@dataclass(frozen=True)
class Trajectory:
    """Counts for the whole population, also where a sample was simulated.

    A cohort is indexed by its age at the start of the year plus one: 0 is born during the year,
    and the last is already in the open group. So cohort c ends the year at age min(c, open age).
    """

    axes: Axes
    base_year: int
    population: Floats  # (year, region, sex, single age, qualification), with the closing year
    events: Floats  # (year, component, region, sex, cohort); births stand in the child's cohort
    births_by_age: Floats  # (year, region, parent's single age)
    flows: Floats  # (year, origin, destination)
    incentive_cost: Floats  # (year, region that the money draws people to), in mean incomes

    @property
    def years(self) -> int:
        return len(self.events)

    def by_age_group(self) -> Floats:
        """The population as (year, region, sex, age)."""
        return self.axes.to_groups(self.population.sum(axis=-1))
