"""Turn a scenario into each year's conditions."""

from dataclasses import replace

import networkx as nx
import numpy as np

from microsim.data.axes import Floats
from microsim.data.toml import parse_settings
from microsim.errors import InputError
from microsim.limits import MAX_RATE
from microsim.macro.conditions import Conditions
from microsim.macro.parameters import Parameters
from microsim.macro.schedule import Alignment, Schedule
from microsim.migration.behaviour import Behaviour
from microsim.migration.gain import move_costs
from microsim.migration.graph import route_distances
from microsim.policy.scenario import BETWEEN_REGIONS, Change, Scenario
from microsim.policy.targets import Target, find_target

_GROWS = {"income_growth": "income", "cost_growth": "living_cost"}
_RATES = ("fertility", "mortality", "emigration")
_LARGEST = 1e15  # keeps sums of gains finite


def schedule_for(
    parameters: Parameters, scenario: Scenario | None = None, alignment: Alignment | None = None
) -> Schedule:
    """The baseline's alignment is reused as it is: fitting it again would erase the effect."""
    if scenario is None:
        return Schedule(parameters, alignment)
    parameters = with_behaviour(parameters, scenario)
    policy = ScenarioPolicy(scenario, parameters) if scenario.change else None
    return Schedule(parameters, alignment, policy)


def with_behaviour(parameters: Parameters, scenario: Scenario) -> Parameters:
    values = {**parameters.behaviour.model_dump(), **scenario.behaviour}
    overridden = set(scenario.behaviour)
    if "sensitivity" in overridden:  # the data give only the product of the two
        overridden.add("distance_cost")
    return replace(
        parameters,
        behaviour=parse_settings(values, Behaviour, f"{scenario.name}, behaviour"),
        estimated=parameters.estimated - overridden,
    )


class ScenarioPolicy:
    """A function from the base year's conditions to a given year's."""

    def __init__(self, scenario: Scenario, parameters: Parameters) -> None:
        self.parameters = parameters
        axes = parameters.rates.axes
        self.base_year = parameters.rates.base_year
        self.people = axes.to_single_ages(parameters.rates.population)
        self.targets: list[Target] = []
        problems: list[str] = []
        for number, change in enumerate(scenario.change, start=1):
            try:
                self.targets.append(find_target(change, axes, f"{scenario.name}, change {number}"))
            except InputError as error:
                problems.extend(error.problems)
        if problems:
            raise InputError(*problems)

        # People whom every cost and incentive treats alike share one matrix of each.
        masks = [t.people.ravel() for t in self.targets if t.change.what in BETWEEN_REGIONS]
        kinds = np.array([np.ones(self.people[0].size, dtype=bool), *masks]).T
        _, self.members, segment = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        self.segment = segment.reshape(self.people[0].shape).astype(np.int64)
        self.acted: set[str] = set()  # the places of the changes that have altered something
        self._last_links: tuple[list[float], Floats] | None = None

    def __call__(self, base: Conditions, year: int) -> Conditions:
        started = [t for t in self.targets if (t.change.start or self.base_year) <= year]
        if not started:
            return base
        levels = dict(base.levels)
        whats = {t.change.what for t in started}
        for what in whats.difference(BETWEEN_REGIONS):
            levels[what] = self._level(what, base, year)
        for growth, level in _GROWS.items():
            if growth in whats:  # what was gained stays after the faster growth has ended
                past = (self._level(growth, base, then) for then in range(self.base_year, year))
                extra = sum(rate - base.levels[growth] for rate in past)
                levels[level] = levels[level] * np.exp(extra)
        costs = self._between("move_cost", self._link_costs(base, year), year)
        incentives = self._between("incentive", base.incentive, year)
        return Conditions(levels, self.segment, costs, incentives)

    def _active(self, what: str, year: int) -> list[tuple[Target, float]]:
        weighted = ((t, t.change.weight(year, self.base_year)) for t in self.targets)
        return [(t, weight) for t, weight in weighted if weight and t.change.what == what]

    def _level(self, what: str, base: Conditions, year: int) -> Floats:
        level = base.levels[what]
        for target, weight in self._active(what, year):
            changed = _changed(level, target.change, weight, self._unit(target, base))
            level = self._replace(level, np.where(target.cells, changed, level), target)
        return level

    def _replace(self, old: Floats, new: Floats, target: Target) -> Floats:
        new = _checked(new, target)
        if target.place not in self.acted and (new != old).any():
            self.acted.add(target.place)
        return new

    def _unit(self, target: Target, base: Conditions) -> Floats | float:
        """`add` and `value` count jobs and immigrants for each region as a whole."""

        def total(cells: Floats) -> Floats:
            return (cells * target.people).sum(axis=(1, 2, 3), keepdims=True)

        if target.change.what == "jobs":
            behaviour, ages = self.parameters.behaviour, np.arange(self.people.shape[2])[:, None]
            working = (behaviour.working_age <= ages) & (ages < behaviour.retirement_age)
            return 1 / np.maximum(total(self.people * working * base.levels["job_probability"]), 1)
        if target.change.what == "immigration":
            profile = np.ones_like(self.people)
            for better in (self.people, base.levels["immigration"]):
                profile = np.where(total(better) > 0, better, profile)
            return profile / total(profile)
        return 1.0

    def _between(self, what: str, base: Floats, year: int) -> Floats:
        amounts = base.repeat(len(self.members), axis=0)
        for target, weight in self._active(what, year):
            chosen = target.people.ravel()[self.members, None, None] & target.pairs
            changed = _changed(amounts, target.change, weight)
            amounts = self._replace(amounts, np.where(chosen, changed, amounts), target)
        return amounts

    def _link_costs(self, base: Conditions, year: int) -> Floats:
        """A link that does not exist yet starts from the length of the shortest route."""
        active = self._active("link", year)
        if not active:
            return base.move_cost
        state = [target.change.weight(year, self.base_year) for target in self.targets]
        if self._last_links is None or self._last_links[0] != state:
            graph = self.parameters.graph.copy()
            routes = route_distances(graph)
            for target, weight in active:
                for a, b in np.argwhere(np.triu(target.pairs | target.pairs.T)).tolist():
                    length = np.array(graph.get_edge_data(a, b, {}).get("distance", routes[a, b]))
                    length = self._replace(length, _changed(length, target.change, weight), target)
                    graph.add_edge(a, b, distance=float(length))
            # The distance assumed between islands does not follow the roads on them.
            joined = np.zeros_like(routes, dtype=bool)
            for island in map(list, nx.connected_components(graph)):
                joined[np.ix_(island, island)] = True
            routes = np.where(joined, route_distances(graph), routes)
            costs = move_costs(routes, self.parameters.behaviour)
            self._last_links = state, costs[None]
        return self._last_links[1]


def _changed(level: Floats, change: Change, weight: float, unit: Floats | float = 1.0) -> Floats:
    if change.factor is not None:
        return level * (1 + weight * (change.factor - 1))
    if change.add is not None:
        return level + weight * change.add * unit
    return level + weight * ((change.value or 0.0) * unit - level)


def _checked(level: Floats, target: Target) -> Floats:
    """A cut stops at zero and a rise in job chances at 1. What makes no sense is refused."""
    what, value = target.change.what, target.change.value
    signed = what in _GROWS or what == "incentive"
    if value is not None and (
        (value < 0 and not signed) or (value > 1 and what == "job_probability")
    ):
        raise InputError(f"{target.place}: {what} cannot be {value:g}.")
    limit = MAX_RATE if what in _RATES else 1.0 if what in _GROWS else _LARGEST
    if np.abs(level).max() > limit:
        raise InputError(
            f"{target.place}: takes {what} to {np.abs(level).max():.3g}, past the limit of "
            f"{limit:g}. Rates are shares a year: 2% is 0.02."
        )
    return level if signed else level.clip(0, 1 if what == "job_probability" else None)
