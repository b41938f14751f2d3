"""Each year's hazards and choices, from the assumptions, their alignment and any policy."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.conditions import Conditions, base_conditions, with_feedback, with_rates
from microsim.assumptions.valuation import prospects
from microsim.data.axes import Axes, Floats
from microsim.data.flow_tables import Flows, PairList, total_flows
from microsim.data.rates import Rates, in_force
from microsim.display import Shown, title
from microsim.macro.processes import BIRTH, PROCESSES, processes
from microsim.macro.year import Year, cohort_ages
from microsim.migration.choice import MoveChoice, Prospects, base_choice, with_prospects
from microsim.numbers import ratio

Policy = Callable[[Conditions, int], Conditions]


@dataclass(frozen=True)
class Alignment:
    """Multipliers on the hazards, for each step of the Rogers projection.

    `multipliers` is (step, region, sex, age, process), and a cohort stands at the age group in
    which it ends the step. Births stand with the children: by the child's sex, at age 0.
    """

    multipliers: Floats
    notices: tuple[str, ...] = ()  # the cells whose targets could not be reached


def _inherited(assumptions: Assumptions) -> Floats:
    given = assumptions.inheritance
    return np.ascontiguousarray(assumptions.newborn_shares()[:, None] if given is None else given)


@dataclass(repr=False, eq=False)
class HazardSchedule(Shown):
    """All that the agents and their expected values need, for any year.

    The constants of choice and the `alignment` are the baseline's. A `policy` reuses them.
    """

    parameters: Assumptions
    alignment: Alignment | None = None
    policy: Policy | None = None
    # By years elapsed, where a scenario sets summary figures such as total fertility.
    summary_rates: Callable[[int], Rates] | None = None

    @property
    def axes(self) -> Axes:
        return self.parameters.rates.axes

    @property
    def years(self) -> int:
        """How far the alignment reaches."""
        return len(self.alignment.multipliers) * self.axes.width if self.alignment else 0

    @cached_property
    def has_sparse_moves(self) -> bool:
        """Whether every year's moves can stay a pool or a list."""
        assumptions = self.parameters
        years = assumptions.rates, *assumptions.ahead
        needed = any(component.needs_every_pair for component in assumptions.components)
        return not needed and all(isinstance(x.migration, Flows) for x in years)

    @cached_property
    def base_population(self) -> Floats:
        return self.axes.to_single_ages(self.parameters.rates.population)

    def assumed(self, year: int) -> Assumptions:
        """The year's rates, before a policy's changes to single hazards."""
        found = self.parameters.during(year)
        if self.summary_rates is None:
            return found
        rates = self.summary_rates(year - found.rates.base_year)
        return replace(found, rates=in_force(found.rates, [rates], 0))

    def unchanged(self, year: int) -> Conditions:
        """The conditions that a policy starts from."""
        assumed = self.assumed(year)
        return self._base if assumed is self.parameters else with_rates(self._base, assumed)

    def conditions(self, year: int, population: Floats, is_expected: bool = False) -> Conditions:
        """`population` (region, sex, single age, qualification) opens the year, for feedback.

        Jobs are filled by the expected population. If this one is that, it need not be solved.
        """
        behaviour, conditions = self.parameters.behaviour, self.unchanged(year)
        conditions = self.policy(conditions, year) if self.policy else conditions
        if filling := getattr(self.policy, "job_filling", None):
            expected = population if is_expected else None
            conditions = filling(conditions, year, self.alignment, expected)
        if behaviour.feedback:
            return with_feedback(conditions, population, self.base_population, behaviour)
        return conditions

    def hazards(self, year: int, population: Floats) -> Year:
        return self._hazards(year, self.conditions(year, population))

    def expected_hazards(self, year: int, population: Floats) -> Year:
        """The same, where `population` is this schedule's own expected values."""
        if getattr(self.policy, "job_filling", None):
            return self._hazards(year, self.conditions(year, population, is_expected=True))
        return self.hazards(year, population)

    def _hazards(self, year: int, conditions: Conditions) -> Year:
        found = self._base_year
        if conditions is not self._base:
            assumptions, assumed, choice = self.parameters, self.assumed(year), found.choice
            if assumed.rates.migration is not assumptions.rates.migration:
                choice = self._choice_by_state(choice.base, assumed)
            if self.policy or assumptions.behaviour.feedback:
                choice = with_prospects(choice, prospects(conditions, assumptions))
            found = found._replace(
                rates=self._rates(conditions),
                outcomes=found.outcomes
                if assumed.changes is assumptions.changes
                else self._outcomes(assumed),
                qualification_shares=_inherited(assumed)
                if assumed.inheritance is not assumptions.inheritance
                else found.qualification_shares,
                immigrants=np.array(conditions.levels["immigration"], order="C"),
                choice=choice,
            )
        found = found._replace(number=int(year))
        if self.alignment is None:
            return found
        steps = self.alignment.multipliers
        step = (year - self.parameters.rates.base_year) // self.axes.width
        # Past the last fitted step, its multipliers hold.
        return self.multiplied(found, steps[min(step, len(steps) - 1)])

    def multiplied(self, year: Year, multipliers: Floats) -> Year:
        """The year under one step's multipliers (region, sex, age, process)."""
        axes = self.axes
        years_left = -(year.number + 1 - self.parameters.rates.base_year) % axes.width
        final_age = np.minimum(np.arange(axes.open_age + 2) + years_left, axes.open_age)
        by_cohort = multipliers[:, :, final_age // axes.width]
        children = year.sex_shares * multipliers[:, :, 0, BIRTH]
        total = children.sum(axis=1, keepdims=True)
        by_cohort[..., BIRTH] = total[..., None]
        rates = year.rates.copy(order="K")
        rates[..., : len(PROCESSES)] *= by_cohort[:, :, None, :, None]
        return year._replace(rates=rates, sex_shares=children / total)

    @cached_property
    def _base(self) -> Conditions:
        return base_conditions(self.parameters, getattr(self.policy, "changes_costs", False))

    @cached_property
    def _base_year(self) -> Year:
        assumptions, shape = self.parameters, self.base_population.shape
        rates = assumptions.rates
        return Year(
            rates.base_year,
            tuple(process.event for process in processes(assumptions.changes)),
            self._rates(self._base),
            self._outcomes(assumptions),
            np.tile(rates.sex_shares, (shape[0], 1)),
            _inherited(assumptions),
            np.array(self._base.levels["immigration"], order="C"),
            self._choice_by_state(prospects(self._base, assumptions), assumptions),
        )

    def _choice_by_state(self, base: Prospects, assumptions: Assumptions) -> MoveChoice:
        """States with their own destinations have further rows, after everybody's age groups."""
        rates, (each, which) = assumptions.rates, assumptions.state_rates()
        if len(rates.axes.regions) == 1 or all(x.migration is rates.migration for x in each):
            return self._choice(base, rates)
        tables, ages = [x.migration for x in (rates, *each)], len(rates.axes.ages)
        table, age = np.divmod(np.arange(len(tables) * ages), ages)
        if all(isinstance(x, Flows) for x in tables):
            rows = (x.at(np.s_[:, age]).scaled(table == at) for at, x in enumerate(tables))
            moves = total_flows(list(rows))
        else:
            moves = np.concatenate(tables, axis=-1)
        choice = HazardSchedule._choice(self, base, replace(rates, migration=moves))
        return choice._replace(first_row=(which + 1) * ages)

    def _choice(self, base: Prospects, rates: Rates) -> MoveChoice:
        if not self.has_sparse_moves:
            rates = replace(rates, migration=np.asarray(rates.migration))
        elif not isinstance(rates.migration, Flows):
            rates = replace(rates, migration=PairList.of_table(rates.migration))
        return base_choice(base, rates, self.parameters.behaviour)

    def _outcomes(self, assumptions: Assumptions) -> Floats:
        shape = self.base_population.shape
        outcomes = np.empty((len(assumptions.changes), *shape, shape[-1]))
        for index, table in enumerate(assumptions.changes.values()):
            paths = table.sum(axis=(0, 1, 2))  # for a scenario that adds to a rate of zero
            usual = ratio(paths, paths.sum(axis=-1, keepdims=True))
            outcomes[index] = ratio(table, table.sum(axis=-1, keepdims=True), usual)
        return outcomes

    def _rates(self, conditions: Conditions) -> Floats:
        levels, risks = conditions.levels, self.parameters.risks
        tables = [
            levels[p.hazard] * risks.get(p.name, 1) for p in processes(self.parameters.changes)
        ]
        stacked = np.stack(tables, axis=-1).transpose(0, 1, 3, 2, 4)
        return np.ascontiguousarray(stacked[:, :, :, cohort_ages(self.axes.open_age)], dtype=float)

    def _view(self) -> tuple[str, None]:
        name = title(self.parameters.name, self.parameters.illustrative)
        return (
            f"{name}, from {self.parameters.rates.base_year}, aligned for {self.years} years",
            None,
        )
