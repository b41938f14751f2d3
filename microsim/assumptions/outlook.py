"""What the user chose to assume of the years ahead, and the patterns that summary figures need."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from microsim.data.axes import Floats

NAMED = ("constant", "tables", "trend")
FERTILITY, EXPECTANCY, NET_MIGRATION = "total_fertility", "life_expectancy", "net_migration"
STOCKS = ("population", "dwellings", "jobs")  # levels on the first day of a year; met by migration
# What a scenario can set. Its `jobs` are those that people weigh, and no target.
SUMMARIES = (FERTILITY, EXPECTANCY, NET_MIGRATION, "population", "dwellings")


class Point(NamedTuple):
    """One cell of a file of summary paths."""

    column: str
    region: int  # one past the last for the nation
    year: int
    value: float


@dataclass(frozen=True)
class Outlook:
    """Two are equal if they assume the same, whatever their files are called."""

    kind: Literal["constant", "tables", "trend", "file"] = "constant"
    points: tuple[Point, ...] = ()  # in order
    place: str = field(default="", compare=False)  # the file, as messages name it
    rows: tuple[int, ...] = field(default=(), compare=False)  # of the points, in that file

    @property
    def name(self) -> str:
        return self.place or self.kind


@dataclass(frozen=True)
class Patterns:
    """The first two are (sex, age), or 1 for all alike, and only their shapes count."""

    decline: Floats | float = 1.0  # how far each log death rate moves when life expectancy does
    migrants: Floats | float = 1.0  # for each person, where there is no external flow to scale
    migrants_from: Literal["table", "residual", "model"] = "model"
    headship: Floats | None = None  # the base year's (region, sex, age), where the data have it


class Goal(NamedTuple):
    """A figure that one year's rates must give."""

    column: str  # of vital.csv, or one of `STOCKS`, which is then reached at the year's end
    region: int
    value: float
    place: str  # for messages
    weights: Floats | None = None  # what each person (region, sex, age) adds to a stock


def expectancy_columns(sexes: tuple[str, ...]) -> list[str]:
    return [EXPECTANCY] if len(sexes) == 1 else [f"{EXPECTANCY}_{sex}" for sex in sexes]
