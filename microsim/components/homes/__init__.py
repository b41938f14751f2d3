"""Memory: people have a home and are drawn back to it, most of all soon after a move."""

from collections.abc import Sequence
from dataclasses import replace
from math import exp
from typing import Any

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.component import Bounds, ByGroup, Component
from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.assumptions.home_cohorts import HomeFactors, homes_of
from microsim.components.homes import emigrants, home_counts
from microsim.components.homes.founders_past import draw_past
from microsim.components.homes.home_bounds import home_bounds, review_bounds
from microsim.components.homes.home_rule import (
    ABROAD,
    FIELDS,
    HOME_CODE,
    HomeGrants,
    HomeRule,
    MeanPulls,
    arrive,
    classify,
    make_recent,
    settle,
)
from microsim.data.axes import Floats
from microsim.engine.compiling import compiled
from microsim.engine.entrants import Intake
from microsim.engine.records import joined
from microsim.engine.references import by_reference
from microsim.limits import FEW_REGIONS
from microsim.macro.processes import BORN
from microsim.macro.trajectory import Trajectory
from microsim.macro.year import AFTER_BIRTHDAY, BEFORE_BIRTHDAY, Year, cohort_ages
from microsim.migration.returning import HOME_AGE
from microsim.numbers import ratio


class Memory(Component):
    """Its factors come from the baseline's expected values, so that lives stay independent.

    It keeps each group's emigrants under the group's number, and this year's under `left/`.
    """

    fields = FIELDS
    region_columns = ("home",)
    bytes_per_person = 32

    def start(self, schedule: HazardSchedule) -> None:
        assumptions, self._schedule, self._axes = schedule.parameters, schedule, schedule.axes
        self._cohorts = homes_of(assumptions, assumptions.returning, schedule.alignment)
        self._targets = getattr(schedule.policy, "by_home", [])
        self.counted = len(self._axes.regions) * (home_counts.GRANTS + len(self._targets))
        self._factors = self._cohorts.past.factors
        self._given: HomeFactors | None = None  # those factors, before any are set aside
        self._rule = self._rule_for(int(assumptions.rates.base_year))
        self._bounded: tuple[tuple, Floats] | None = None

    def revise(self, year: Year) -> Year:
        """Draws the year's returning emigrants. Newcomers make up the rest of the table's."""
        cohorts, axes, following = self._cohorts, self._axes, self._following
        is_solved = len(axes.regions) <= FEW_REGIONS
        factors = cohorts.factors_in(year.number) if is_solved else cohorts.past.factors
        if factors is not self._given:
            self._given, self._factors = factors, _without_children(factors, following)
        self._rule = self._rule_for(year.number)
        table, returns = year.immigrants.sum(axis=-1), factors.returns.transpose(2, 3, 0, 1).copy()
        if following:  # children's returns are then counted from their mothers' chances
            returns[..., : cohorts.adult] = 0
        returns = returns[BEFORE_BIRTHDAY, ..., 1:] + returns[AFTER_BIRTHDAY, ..., :-1]
        # A scenario's cut in immigration falls on newcomers first.
        allowed = ratio(table, returns, 1).clip(max=1)[..., cohort_ages(axes.open_age)]
        chances = factors.return_chances * allowed.transpose(1, 2, 3, 0)[:, :, :, None]
        carried, self._returning = np.zeros((2, *table[:, 0].shape), np.int64), {}
        for name in [name for name in self.kept if name.isdecimal()]:
            abroad = joined(self.kept[name], self.kept.pop(f"left/{name}", self.kept[name][:0]))
            self.kept[name], self._returning[int(name)] = emigrants.draw_returns(
                abroad, self._rule, following, (chances, factors.dying), year.immigrants, carried
            )
        share = ratio(returns, table)
        if following:
            children, men = carried * emigrants.CHANCE_UNIT / self.model.sample
            if len(self.model.components.links) > 1:  # men then emigrate with partners too
                share[:, 1:] = _smoothed_share(men, table[:, -1])[:, None]
            share += _smoothed_share(children, table.sum(axis=1))[:, None]
        changed = year.choice.changed or bool(self._rule.grants.amounts.any())
        return year._replace(
            immigrants=year.immigrants * (1 - share.clip(max=1))[..., None],
            choice=year.choice._replace(changed=changed),
        )

    def entrants(self, people: ByGroup, intake: Intake, year: Year | None) -> ByGroup:
        def founders(group: int) -> np.ndarray:
            own, rule, past = people(group), self._rule, self._cohorts.past
            _give_past(own, draw_past(own, past, rule.year, rule.adult), rule)
            self.kept[str(group)] = emigrants.already_abroad(own, past, rule, self._following)
            return own

        def immigrants(group: int) -> np.ndarray:
            _welcome(own := people(group), self._rule)
            for component in self.model.components if self.model else ():
                component.welcome_back(self._returning[group], year)
            return joined(own, self._returning[group])

        return founders if year is None else immigrants

    def start_year(self, year: Year) -> HomeRule:
        return self._rule

    def mean_pulls(self) -> MeanPulls:
        """This year's, for components whose people move together."""
        usual = self._factors.usual.astype(np.float32)
        return MeanPulls(self._rule, self._cohorts.mid_year_hazards, usual)

    def bounds(self, year: Year) -> Bounds:
        tables = year.choice.shares, year.choice.sparse, self._factors
        if not self._bounded or any(
            x is not y for x, y in zip(tables, self._bounded[0], strict=True)
        ):
            self._bounded = tables, review_bounds(year, self._rule)
        return home_bounds(year, self._rule, self._bounded[1])

    def count(self, group: int, events: np.ndarray, counts: np.ndarray) -> None:
        home_counts.count_homes(events, self._rule, counts.reshape(len(self._axes.regions), -1))
        if len(left := emigrants.leavers(events, self._rule, self._following)):
            self.kept[f"left/{group}"] = joined(self.kept.get(f"left/{group}", left[:0]), left)

    def with_counts(self, trajectory: Trajectory, counts: Floats) -> Trajectory:
        counts = counts.reshape(len(counts), len(self._axes.regions), -1)
        years = range(trajectory.base_year, trajectory.base_year + trajectory.years)
        amounts = np.reshape(
            [self._amounts(year) for year in years], (len(years), 1, len(self._targets))
        )
        paid = (counts[1:, :, home_counts.GRANTS :] * amounts).sum(axis=-1)
        own = {self.name: {home_counts.TALLY: counts[..., : home_counts.GRANTS]}}
        cost = trajectory.incentive_cost + paid
        return replace(trajectory, incentive_cost=cost, tallies={**trajectory.tallies, **own})

    def columns(self, records: np.ndarray, events: bool) -> dict[str, Any]:
        """`home` is as it was before the event, and is empty for a home abroad."""
        cohort = records["age"] + (records["time"] < records["birthday"])
        is_child = (cohort <= HOME_AGE) | (records["kind"] == BORN)
        homes = np.where(is_child, records["birth_region"], records["region"])
        homes = np.where(records["settled_home"], records["settled_home"] - HOME_CODE, homes)
        return {"home": homes}

    def tables(self, trajectory: Trajectory) -> dict[str, pd.DataFrame]:
        return {"homes": home_counts.homes_table(trajectory)}

    def indicators(self, trajectory: Trajectory, assumptions: Assumptions) -> dict[str, Floats]:
        return home_counts.home_indicators(trajectory)

    def notices(self, assumptions: Assumptions, replicates: Sequence[Trajectory] = ()) -> list[str]:
        rates = assumptions.returning

        def given(name: str) -> str:
            source = "estimated" if name in rates.estimated else "assumed"
            return f"{getattr(rates, name):.3g} ({source})"

        return [
            f"With memory, people are drawn home at a yearly rate of {given('recent')} after a "
            f"recent move and {given('settled')} otherwise, at an average age. A move fades at "
            f"{given('fading')} a year. The pull is times {given('to_abroad')} towards a home "
            f"abroad, and times {given('from_abroad')} from abroad. The base year's homes and "
            "birthplaces are drawn from its rates, and are not observed."
        ]

    def why_inexact(self, schedule: HazardSchedule) -> str:
        assumptions = schedule.parameters
        if len(schedule.axes.regions) > FEW_REGIONS:
            return (
                f"With memory among more than {FEW_REGIONS} regions, the flows are fitted for the "
                "base year only. They then drift a little from the expected values."
            )
        risks = {"death", "birth", "review", "emigration"}.intersection(assumptions.risks)
        changed = schedule.policy or schedule.summary_rates or assumptions.behaviour.feedback
        return (
            "With memory, a scenario, feedback or rates that differ by state leave no exact "
            "expected values, since the people whom they move are then drawn home."
        ) * bool(changed or risks or assumptions.has_groups)

    @property
    def _following(self) -> int:
        """The cohorts under this move with a parent, where another component links them to one."""
        links = self.model.components.links if self.model else ()
        until = max((link.follows_until for link in links if link.field == "parent"), default=0)
        return min(until, self._cohorts.adult)

    def _amounts(self, year: int) -> Floats:
        first, changes = (
            self._schedule.parameters.rates.base_year,
            (x.change for x in self._targets),
        )
        return np.array(
            [change.applied(0.0, change.weight(year, first)) for change in changes], float
        )

    def _rule_for(self, year: int) -> HomeRule:
        assumptions, regions = self._schedule.parameters, len(self._axes.regions)

        def stacked(name: str, *shape: int) -> np.ndarray:
            return np.array([getattr(x, name) for x in self._targets], bool).reshape(-1, *shape)

        grants = HomeGrants(
            self._amounts(year),
            stacked("people", *self._schedule.base_population.shape[1:]),
            stacked("pairs", regions, regions),
            np.pad(stacked("homes", regions), [(0, 0), (0, 1)]),
        )
        lasting, sensitivity = exp(-assumptions.returning.fading), assumptions.behaviour.sensitivity
        pulls = self._cohorts.hazards, self._factors.plain, self._factors.homeward
        return HomeRule(year, self._cohorts.adult, lasting, *pulls, grants, float(sensitivity))


def _smoothed_share(part: Floats, whole: Floats) -> Floats:
    """Of cells (region, single age), which in a small sample are mostly empty.

    Each region keeps its sum over five years of age, and takes the country's pattern within them.
    """
    pattern, bands = ratio(part.sum(axis=0), whole.sum(axis=0)), np.arange(part.shape[1]) // 5
    alike = bands[:, None] == bands
    return pattern * ratio(part @ alike, (whole * pattern) @ alike)


def _without_children(factors: HomeFactors, following: int) -> HomeFactors:
    """Those who follow a parent are drawn to her home, and alone they have the tables' rates."""
    if not following:
        return factors
    plain, homeward, usual = (table.copy() for table in factors[:3])
    plain[:, : following + 1], homeward[:, : following + 1], usual[:, : following + 1] = 1, 0, 0
    return factors._replace(plain=plain, homeward=homeward, usual=usual)


@compiled
def _give_past(founders: np.ndarray, drawn: np.ndarray, rule: HomeRule) -> None:
    (rule,) = by_reference((rule,))
    for index in range(len(founders)):
        settle(founders[index], drawn[index, 0], rule)
        if drawn[index, 1]:
            make_recent(founders[index], rule)
        classify(founders[index], rule)


@compiled
def _welcome(newcomers: np.ndarray, rule: HomeRule) -> None:
    (rule,) = by_reference((rule,))
    for person in newcomers:
        settle(person, ABROAD, rule)
        arrive(person, person.time, rule)
