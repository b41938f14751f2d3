"""Goals: summary figures, such as total fertility or a population, that a year's rates must give.

A file of summary paths and a scenario both set goals, and `solver.RateSolver` finds the rates.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from microsim.data.axes import Floats

FERTILITY, EXPECTANCY, NET_MIGRATION = "total_fertility", "life_expectancy", "net_migration"
STOCKS = ("population", "dwellings", "jobs")  # levels on the first day of a year
BY_MIGRATION = (NET_MIGRATION, *STOCKS)  # all are met by changing the migration
# What a scenario can set. Its `jobs` are those that people weigh in moving, and are no goal.
SUMMARIES = (FERTILITY, EXPECTANCY, NET_MIGRATION, "population", "dwellings")


@dataclass(frozen=True)
class Patterns:
    """How a summary figure is spread over the sexes and ages.

    `decline` and `migrants` are (sex, age), or 1 for all alike. Their scale does not matter.
    """

    decline: Floats | float = 1.0  # how far each log death rate moves when life expectancy does
    migrants: Floats | float = 1.0  # for each person, where there is no external flow to scale
    migrants_from: Literal["table", "residual", "model"] = "model"
    headship: Floats | None = None  # the base year's (region, sex, age), where the data have it


class Goal(NamedTuple):
    """A figure that one year's rates must give."""

    column: str  # of vital.csv, or one of `STOCKS`, which is then reached at the year's end
    region: int  # one past the last for the nation
    value: float
    place: str  # where the user set it, for messages
    weights: Floats | None = None  # what each person (region, sex, age) adds to a stock
    relative: bool = False  # whether it came from adding to a figure or multiplying it

    @property
    def key(self) -> tuple[str, int]:
        return self.column, self.region


def stacked(earlier: Sequence[Goal], later: Sequence[Goal], nation: int) -> list[Goal]:
    """The goals to meet when `later` ones are set on rates that already meet the `earlier` ones.

    A figure that the user stated, such as a region's population, goes on holding unless a later
    goal replaces it. One that gives way still shapes the rates from which the later goals start,
    and that is how changes add up. `nation` is the index of the whole, after the regions'.
    """

    def holds(goal: Goal) -> bool:
        by_migration = goal.column in BY_MIGRATION
        rivals = [x for x in later if x.column in (BY_MIGRATION if by_migration else [goal.column])]
        regions = {rival.region for rival in rivals}
        if goal.relative or goal.region in regions:
            return False
        if goal.region != nation:  # a region shares in what is added to the nation
            return not any(rival.relative and rival.region == nation for rival in rivals)
        # A region's migrants can come from other regions. Its births and deaths cannot.
        return len(regions) < nation if by_migration else not regions

    return [*filter(holds, earlier), *later]


def expectancy_columns(sexes: tuple[str, ...]) -> list[str]:
    return [EXPECTANCY] if len(sexes) == 1 else [f"{EXPECTANCY}_{sex}" for sex in sexes]


def goal_place(regions: tuple[str, ...], region: int) -> str:
    """What messages call the region of a goal."""
    return (*regions, "the whole" if len(regions) > 1 else regions[0])[region]
