"""A base year's population and rates: all that a projection needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from microsim.data.axes import Axes, Floats
from microsim.data.dataset import OpenAge
from microsim.data.flow_tables import Flows, FlowTable, FullTable, flows_of, weighted_mean


@dataclass(frozen=True)
class Rates:
    """Rates are per person-year, finite and not negative."""

    axes: Axes
    base_year: int
    population: Floats  # (region, sex, age, qualification)
    fertility: Floats  # (region, age): births of either sex, per person of the first sex
    mortality: Floats  # (region, sex, age); positive in the open group
    migration: FlowTable  # (origin, destination, sex, age): moves, with a zero diagonal
    emigration: Floats  # (region, sex, age)
    immigrants: Floats  # (region, sex, age): people a year, not a rate
    sex_shares: Floats  # (sex,): shares of births
    open_age: OpenAge = "pooled"
    notices: tuple[str, ...] = ()  # what was assumed on the way from tables to rates
    smoothed: bool = False  # whether sparse flows were given small rates in place of zeros

    @property
    def flows(self) -> Flows | FullTable:
        """The operations on `migration`, however it is held."""
        return flows_of(self.migration)


CHANGING = ("fertility", "mortality", "migration", "emigration", "immigrants")


def in_force(rates: Rates, ahead: Sequence[Rates], elapsed: int) -> Rates:
    """The base year's people under the rates of `elapsed` years on. The last of `ahead` holds."""
    if not ahead:
        return rates
    then = ahead[min(elapsed, len(ahead) - 1)]
    return replace(rates, **{name: getattr(then, name) for name in CHANGING})


def step_rates(rates: Rates, ahead: Sequence[Rates], step: int) -> Rates:
    """The mean over the years of one step. An array that they all share is not copied."""
    width = rates.axes.width
    years = [in_force(rates, ahead, step * width + year) for year in range(width)]
    means = {}
    for name in CHANGING:
        each = [getattr(year, name) for year in years]
        means[name] = each[0] if all(x is each[0] for x in each) else weighted_mean(each)
    return replace(rates, **means)


def same_rates(one: Rates, other: Rates) -> bool:
    """Whether they share their arrays, so that what was made from one serves for the other."""
    return all(getattr(one, name) is getattr(other, name) for name in CHANGING)


def life_expectancy(mortality: Floats, width: int = 1) -> Floats:
    """At birth, from death rates (..., age) that are constant within each age group."""
    rates = np.maximum(mortality, 1e-12)
    hazards = width * rates
    hazards[..., -1] = 0
    entering = np.exp(hazards - hazards.cumsum(axis=-1))
    dying = -np.expm1(-hazards)
    dying[..., -1] = 1
    return (entering * dying / rates).sum(axis=-1)
