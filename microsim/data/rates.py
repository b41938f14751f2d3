"""A base year's population and rates: all that a projection needs."""

from dataclasses import dataclass

from microsim.data.axes import Axes, Floats
from microsim.data.dataset import OpenAge


@dataclass(frozen=True)
class Rates:
    """Rates are per person-year, finite and not negative."""

    axes: Axes
    base_year: int
    population: Floats  # (region, sex, age, qualification)
    fertility: Floats  # (region, age): births of either sex, per person of the first sex
    mortality: Floats  # (region, sex, age); positive in the open group
    migration: Floats  # (origin, destination, sex, age): moves, with a zero diagonal
    emigration: Floats  # (region, sex, age)
    immigrants: Floats  # (region, sex, age): people a year, not a rate
    sex_shares: Floats  # (sex,): shares of births
    open_age: OpenAge = "pooled"
    notices: tuple[str, ...] = ()  # what was assumed on the way from tables to rates
