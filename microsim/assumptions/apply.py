"""Turn a scenario into each year's conditions."""

from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.bounds import bounded, check_amount
from microsim.assumptions.calibration import Alignment, Calibration
from microsim.assumptions.conditions import Conditions
from microsim.assumptions.goals import SUMMARIES
from microsim.assumptions.jobs import JobFilling, jobs_get_filled
from microsim.assumptions.scenario import BETWEEN_REGIONS, WHATS, Scenario
from microsim.assumptions.summary import SummaryChanges, feedback_moves_goals
from microsim.assumptions.targets import Mask, Target, find_target
from microsim.data.axes import Floats
from microsim.data.dataset import ECONOMY_COLUMNS
from microsim.data.flow_tables import require_full_table
from microsim.data.rates import GROUP_CHANGE
from microsim.errors import InputError
from microsim.macro.processes import SCHOOLING
from microsim.migration.behaviour import Behaviour
from microsim.migration.economy import GROWS
from microsim.migration.gain import move_costs
from microsim.migration.graph import route_distances
from microsim.toml import parse_settings

_FORESEEN = (*ECONOMY_COLUMNS, "jobs", "incentive")  # people allow for the end of these

Step = tuple[Target, Floats, Floats]  # a change, and the level before and after it


def under_scenario(
    parameters: Assumptions, scenario: Scenario | None = None, alignment: Alignment | None = None
) -> Calibration:
    """The baseline with a scenario's behaviour and changes.

    The baseline's alignment is reused as it is: fitting it again would erase the effect.
    """
    assumptions = with_behaviour(parameters, scenario) if scenario else parameters
    policy = ScenarioPolicy(scenario, assumptions) if scenario and scenario.change else None
    summary = policy.summary if policy else None
    if summary is None and feedback_moves_goals(assumptions):
        summary = SummaryChanges((), assumptions)
    rates = summary.rates if summary else None
    if policy and policy.fills_jobs:
        policy.job_filling = JobFilling(
            Calibration(assumptions, None, policy, summary_rates=rates), under_scenario(assumptions)
        )
    return Calibration(assumptions, alignment, policy, summary_rates=rates)


def _at_risk(target: Target, assumptions: Assumptions) -> Target:
    """A process that changes a state acts only on those in a state that it leads from."""
    what = target.change.what
    if target.homes is not None and not assumptions.memory:
        raise InputError(
            f"{target.place}: only simulated people with memory have a home. Use `run` or "
            "`experiment` with --memory, and at least one replicate."
        )
    if what in assumptions.changes:
        sources = assumptions.changes[what].any(axis=(0, 1, 2, 4))
        return replace(target, people=target.people & sources)
    if table := {SCHOOLING: "schooling", GROUP_CHANGE: "group_changes"}.get(what):
        raise InputError(f"{target.place}: the data have no {table} table.")
    if what not in WHATS:
        raise InputError(
            f"{target.place}: there is no process '{what}' in this run. Pass it as `own`."
        )
    return target


def with_behaviour(parameters: Assumptions, scenario: Scenario) -> Assumptions:
    """With the scenario's behaviour in place of the baseline's. What it sets counts as assumed."""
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
    """A function from a year's conditions without the scenario to those with it."""

    def __init__(self, scenario: Scenario, parameters: Assumptions) -> None:
        self.parameters = parameters
        axes = parameters.rates.axes
        self.base_year = parameters.rates.base_year
        self.people = axes.to_single_ages(parameters.rates.population)
        self.targets: list[Target] = []
        problems: list[str] = []
        for number, change in enumerate(scenario.change, start=1):
            try:
                target = find_target(change, axes, f"{scenario.name}, change {number}")
                check_amount(target)
                self.targets.append(_at_risk(target, parameters))
            except InputError as error:
                problems.extend(error.problems)
        if problems:
            raise InputError(*problems)
        # Conditions are alike for people of every home, so the memory component pays these.
        self.by_home = [target for target in self.targets if target.homes is not None]
        self.targets = [target for target in self.targets if target.homes is None]
        # These give the rates that the other changes start from.
        summaries = [t for t in self.targets if t.change.what in SUMMARIES and not t.change.neutral]
        self.summary = SummaryChanges(summaries, parameters) if summaries else None

        # People whom every cost and incentive treats alike share one matrix of each.
        masks = [t.people.ravel() for t in self.targets if t.change.what in BETWEEN_REGIONS]
        kinds = np.array([np.ones(self.people[0].size, dtype=bool), *masks]).T
        _, self.members, segment = np.unique(kinds, axis=0, return_index=True, return_inverse=True)
        self.segment = segment.reshape(self.people[0].shape).astype(np.int64)
        # For `Calibration`, which then gives the conditions a cost for every pair of regions.
        self.changes_costs = any(t.change.what in ("move_cost", "link") for t in self.targets)
        if masks:
            shape = 2 * len(self.members), len(axes.regions), len(axes.regions)
            require_full_table(shape, f"{scenario.name}: a change to costs or incentives")
        self._last_links: tuple[list[float], Floats] | None = None
        has_jobs = any(each.what == "jobs" and not each.neutral for each in scenario.change)
        self.fills_jobs = has_jobs and jobs_get_filled(parameters.behaviour, scenario.behaviour)
        self.job_filling: JobFilling | None = None  # it needs the model that this is a part of

    def __call__(self, base: Conditions, year: int) -> Conditions:
        """The conditions as the scenario states them, before any jobs are filled."""
        started = [t.change for t in self.targets if (t.change.start or self.base_year) <= year]
        started = [change for change in started if change.what not in SUMMARIES]
        if not started:
            return base
        whats = {change.what for change in started}
        # What was gained stays after the faster growth has ended.
        gained = {
            money: sum(
                self._level(growth, base, then) - base.levels[growth]
                for then in range(self.base_year, year)
            )
            for growth, money in GROWS.items()
            if growth in whats
        }
        costs = self._level("move_cost", base, year)

        def lasting_to(last: int) -> Conditions:
            """This year's conditions, with only those changes that go on until the year `last`."""
            levels = dict(base.levels)
            for what in whats.difference(BETWEEN_REGIONS):
                levels[what] = self._level(what, base, year, last)
            for money, extra in gained.items():
                levels[money] = levels[money] * np.exp(extra)
            return Conditions(
                levels, self.segment, costs, self._level("incentive", base, year, last)
            )

        ends = {c.end for c in started if c.what in _FORESEEN and c.end is not None}
        later = {end + 1 - year: lasting_to(end + 1) for end in sorted(ends) if end >= year}
        return replace(lasting_to(year), later=later)

    def steps(self, what: str, base: Conditions, year: int, last: int = 0) -> Iterator[Step]:
        """The changes that act on one thing in `year` and go on until `last`, in their order."""
        level = None
        for target in self.targets:
            change = target.change
            weight = change.weight(year, self.base_year) if change.what == what else 0
            if weight and (change.end is None or change.end >= last):
                before = self._start(what, base, year) if level is None else level
                changed = change.applied(before, weight, self._unit(target, base))
                level = bounded(np.where(self.reach(target), changed, before), before, target)
                yield target, before, level

    def reach(self, target: Target) -> Mask:
        """Where in its level a change acts."""
        if target.change.what == "link":
            return target.pairs | target.pairs.T
        if target.change.what in BETWEEN_REGIONS:
            return target.people.ravel()[self.members, None, None] & target.pairs
        return target.cells

    def employed(self, base: Conditions) -> Floats:
        """The base year's jobs, by who holds them."""
        behaviour, ages = self.parameters.behaviour, np.arange(self.people.shape[2])[:, None]
        working = (behaviour.working_age <= ages) & (ages < behaviour.retirement_age)
        return self.people * working * base.levels["job_probability"]

    def _level(self, what: str, base: Conditions, year: int, last: int = 0) -> Floats:
        """The level after all of `steps`."""
        afters = [after for _, _, after in self.steps(what, base, year, last)]
        return afters[-1] if afters else self._start(what, base, year)

    def _start(self, what: str, base: Conditions, year: int) -> Floats:
        """The level before the first change."""
        if what == "link":  # one that does not exist yet has the length of the shortest route
            lengths = nx.to_numpy_array(self.parameters.graph, weight="distance", nonedge=np.nan)
            return np.where(np.isnan(lengths), route_distances(self.parameters.graph), lengths)
        if what in BETWEEN_REGIONS:
            amounts = base.incentive if what == "incentive" else self._link_costs(base, year)
            return amounts.repeat(len(self.members), axis=0)
        return base.levels[what]

    def _unit(self, target: Target, base: Conditions) -> Floats | float:
        """What 1 of `add` or `value` comes to in each cell of the level.

        They count jobs and immigrants as totals: for each named region, or else for all together.
        """
        over = (1, 2, 3) if target.change.region is not None else None

        def total(cells: Floats) -> Floats:
            return (cells * target.people).sum(axis=over, keepdims=True)

        if target.change.what == "jobs":
            return 1 / np.maximum(total(self.employed(base)), 1)
        if target.change.what == "immigration":
            profile = np.ones_like(self.people)
            for better in (self.people, base.levels["immigration"]):
                profile = np.where(total(better) > 0, better, profile)
            return profile / total(profile)
        return 1.0

    def _link_costs(self, base: Conditions, year: int) -> Floats:
        """The costs of moving, once routes have been found again over the year's changed links."""
        state = [
            t.change.weight(year, self.base_year) for t in self.targets if t.change.what == "link"
        ]
        if not any(state):
            return base.move_cost
        if self._last_links is None or self._last_links[0] != state:
            graph = self.parameters.graph.copy()
            routes = route_distances(graph)
            for target, _, lengths in self.steps("link", base, year):
                for a, b in np.argwhere(target.pairs).tolist():
                    graph.add_edge(a, b, distance=float(lengths[a, b]))
            # The distance assumed between islands does not follow the roads on them.
            joined = np.zeros_like(routes, dtype=bool)
            is_whole = graph.graph.get("source") == "assumed"  # its links may be left implied
            for island in map(list, [graph] if is_whole else nx.connected_components(graph)):
                joined[np.ix_(island, island)] = True
            routes = np.where(joined, route_distances(graph), routes)
            costs = move_costs(routes, self.parameters.behaviour)
            self._last_links = state, costs[None]
        return self._last_links[1]
