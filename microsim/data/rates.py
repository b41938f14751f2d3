"""A base year's population and rates: all that a projection needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microsim.data.axes import GROUP as GROUP, Axes, Floats
from microsim.data.dataset import OpenAge
from microsim.data.flow_tables import (
    Flows,
    FlowTable,
    FullTable,
    flows_of,
    total_flows,
    weighted_mean,
)
from microsim.limits import MAX_RATE
from microsim.numbers import ratio

# The field of `Rates` that each of a data set's tables gives.
TABLES = {
    "births": "fertility",
    "deaths": "mortality",
    "migration": "migration",
    "immigrants": "immigrants",
    "emigrants": "emigration",
}
GROUP_CHANGE = "group_change"  # the process by which people change their population group
_FITTING_ROUNDS = 10


@dataclass(frozen=True)
class GroupRates:
    """What sets population groups apart. Read their rates through `of_groups`.

    Assumptions and scenarios may change the whole's rates without knowing of the groups, whose own
    then change in proportion.
    """

    names: tuple[str, ...]
    people: Floats  # (group, region, sex, age, qualification)
    resident_shares: Floats  # (group, region, sex, age): they divide immigrants of no stated group
    changes: Floats | None  # rates (region, sex, age, from, to)
    inheritance: Floats  # shares (region, the mother's group, the child's)
    # By the name of a field of `Rates`: each group's values, and the whole's that go with those.
    own: Mapping[str, Sequence[FlowTable]] = field(default_factory=dict)
    reference: Mapping[str, FlowTable] = field(default_factory=dict)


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
    groups: GroupRates | None = None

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
    groups = rates.groups
    if groups and then.groups:
        groups = replace(then.groups, people=groups.people)
    return replace(rates, groups=groups, **{name: getattr(then, name) for name in CHANGING})


def step_rates(rates: Rates, ahead: Sequence[Rates], step: int) -> Rates:
    """The mean over the years of one step. An array that they all share is not copied."""
    width = rates.axes.width
    years = [in_force(rates, ahead, step * width + year) for year in range(width)]

    def mean(parts: Sequence[object], name: str) -> FlowTable:
        each = [getattr(part, name) for part in parts]
        return each[0] if all(x is each[0] for x in each) else weighted_mean(each)

    means = {name: mean(years, name) for name in CHANGING}
    if groups := rates.groups:
        by_group, tables = [*zip(*map(of_groups, years), strict=True)], [x.groups for x in years]
        names = {name for year in tables if year for name in year.own}
        groups = replace(
            groups,
            changes=mean(tables, "changes"),
            inheritance=mean(tables, "inheritance"),
            own={name: [mean(own, name) for own in by_group] for name in names},
            reference=means,
        )
    return replace(rates, groups=groups, **means)


def people_by_group(rates: Rates) -> Floats:
    """(group, region, sex, age). Without groups, everyone is in one."""
    return (rates.groups.people if rates.groups else rates.population[None]).sum(axis=-1)


def of_groups(rates: Rates) -> list[Rates]:
    """Each group's people and rates, with any change since to the whole's."""
    if (groups := rates.groups) is None:
        return [rates]
    found = []
    for group, shares in enumerate(groups.resident_shares):
        tables = {"immigrants": rates.immigrants * shares}
        for name, each in groups.own.items():
            now, then = getattr(rates, name), groups.reference[name]
            if now is then:
                tables[name] = each[group]
            elif any(isinstance(table, Flows) for table in (now, then, each[group])):
                tables[name] = _moves_in_step(each[group], then, now)
            elif name == "immigrants":
                tables[name] = now * ratio(each[group], then, shares)
            else:
                tables[name] = np.minimum(now * ratio(each[group], then, 1), MAX_RATE)
        found.append(replace(rates, population=groups.people[group], groups=None, **tables))
    return found


def _moves_in_step(own: FlowTable, then: FlowTable, now: FlowTable) -> FlowTable:
    """`own`, times the factors by origin and destination that turn `then` into `now`."""
    before, after, into = flows_of(then), flows_of(now), np.ones(())
    for _ in range(_FITTING_ROUNDS):
        out = ratio(after.leaving(), flows_of(before.scaled(1.0, into)).leaving())
        into = ratio(after.arrivals(), before.arrivals(out), 1)
    return flows_of(own).scaled(out, into)


def pooled(rates: Rates, lived: Floats, each: Sequence[Rates] = ()) -> Rates:
    """With the whole's rates as the mean of the groups', over their person-years `lived`.

    `each` may give the groups other rates than those in `rates`.
    """
    if rates.groups is None:
        return rates
    names = CHANGING if each else rates.groups.own
    each, shares = each or of_groups(rates), (lived + 1e-9) / (lived + 1e-9).sum(axis=0)
    own = {name: [getattr(group, name) for group in each] for name in names}
    means = {}
    for name, tables in own.items():
        weights = {"fertility": shares[:, :, 0], "immigrants": np.ones(len(each))}.get(name, shares)
        pairs = zip(tables, weights, strict=True)
        means[name] = total_flows(
            [flows_of(x).scaled(w) if name == "migration" else x * w for x, w in pairs]
        )
    return replace(rates, groups=replace(rates.groups, own=own, reference=means), **means)


def same_rates(one: Rates, other: Rates) -> bool:
    """Whether they share their arrays, so that what was made from one serves for the other."""
    return all(getattr(one, name) is getattr(other, name) for name in (*CHANGING, "groups"))


def life_expectancy(mortality: Floats, width: int = 1) -> Floats:
    """At birth, from death rates (..., age) that are constant within each age group."""
    rates = np.maximum(mortality, 1e-12)
    hazards = width * rates
    hazards[..., -1] = 0
    entering = np.exp(hazards - hazards.cumsum(axis=-1))
    dying = -np.expm1(-hazards)
    dying[..., -1] = 1
    return (entering * dying / rates).sum(axis=-1)
