"""Each year's hazards. The agents and their expected values both read them from here."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microsim.data.axes import Floats, Integers
from microsim.macro.conditions import (
    Conditions,
    base_conditions,
    entry_qualifications,
    with_feedback,
)
from microsim.macro.parameters import Parameters
from microsim.macro.valuation import place_parts, retention_payments, retention_worth
from microsim.migration.choice import Choice, Prospects, base_choice, with_prospects
from microsim.migration.gain import decision_ages

PROCESSES = ("death", "birth", "review", "emigration")
DEATH, BIRTH, REVIEW, EMIGRATION = range(4)
BEFORE_BIRTHDAY, AFTER_BIRTHDAY = 0, 1

Policy = Callable[[Conditions, int], Conditions]


@dataclass(frozen=True)
class Alignment:
    """Multipliers on the hazards, for each step of the Rogers projection.

    `multipliers` is (step, region, sex, age, process), and a cohort stands at the age group in
    which it ends the step. Births stand with the children: by the child's sex, at age 0.
    """

    multipliers: Floats
    notices: tuple[str, ...] = ()  # the cells whose targets could not be reached


class Hazards(NamedTuple):
    year: int
    # Per person-year: (region, sex, qualification, cohort, side of the birthday, process).
    # Cohorts are indexed as in `Trajectory`.
    rates: Floats
    sex_shares: Floats  # of births: (region, sex)
    qualification_shares: Floats  # of births: (region, qualification)
    immigrants: Floats  # people a year: (region, sex, single age, qualification)
    choice: Choice


def cohort_ages(open_age: int) -> Integers:
    """The single age of each (cohort, side of the birthday)."""
    return (np.arange(open_age + 2)[:, None] + [-1, 0]).clip(0, open_age)


class Schedule:
    """A baseline, the multipliers that align it, and a policy that changes it."""

    def __init__(
        self,
        parameters: Parameters,
        alignment: Alignment | None = None,
        policy: Policy | None = None,
    ) -> None:
        self.parameters, self.alignment, self.policy = parameters, alignment, policy
        rates, behaviour = parameters.rates, parameters.behaviour
        self.axes = rates.axes
        self.base_population = self.axes.to_single_ages(rates.population)
        self.decision_ages = decision_ages(rates, behaviour)
        self._base = base_conditions(parameters)
        self._entry = entry_qualifications(parameters)
        reviews = rates.migration.sum(axis=1) / behaviour.move_share
        self._reviews = reviews[:, :, self.axes.group_of_age, None]
        self._base_rates = self._rates(self._base)
        self._base_choice = base_choice(
            self._prospects(self._base),
            rates.migration,
            self.axes.group_of_age,
            behaviour.sensitivity,
            behaviour.move_share,
        )

    def conditions(self, year: int, population: Floats) -> Conditions:
        """`population` (region, sex, single age, qualification) opens the year, for feedback."""
        behaviour = self.parameters.behaviour
        conditions = self.policy(self._base, year) if self.policy else self._base
        if behaviour.feedback:
            return with_feedback(conditions, population, self.base_population, behaviour)
        return conditions

    def hazards(self, year: int, population: Floats) -> Hazards:
        conditions = self.conditions(year, population)
        rates, choice = self._base_rates, self._base_choice
        if conditions is not self._base:
            rates = self._rates(conditions)
            choice = with_prospects(choice, self._prospects(conditions))
        hazards = Hazards(
            year=int(year),
            rates=rates,
            sex_shares=np.tile(self.parameters.rates.sex_shares, (len(self.axes.regions), 1)),
            qualification_shares=self._entry,
            immigrants=np.array(conditions.levels["immigration"], order="C"),
            choice=choice,
        )
        if self.alignment is None:
            return hazards
        steps = self.alignment.multipliers
        step = (year - self.parameters.rates.base_year) // self.axes.width
        # Past the last fitted step, its multipliers hold.
        return self.multiplied(hazards, steps[min(step, len(steps) - 1)])

    def multiplied(self, hazards: Hazards, multipliers: Floats) -> Hazards:
        """The hazards under one step's multipliers (region, sex, age, process)."""
        axes = self.axes
        years_left = -(hazards.year + 1 - self.parameters.rates.base_year) % axes.width
        final_age = np.minimum(np.arange(axes.open_age + 2) + years_left, axes.open_age)
        by_cohort = multipliers[:, :, final_age // axes.width]
        children = hazards.sex_shares * multipliers[:, :, 0, BIRTH]
        total = children.sum(axis=1, keepdims=True)
        by_cohort[..., BIRTH] = total[..., None]
        rates = np.ascontiguousarray(hazards.rates * by_cohort[:, :, None, :, None])
        return hazards._replace(rates=rates, sex_shares=children / total)

    def incentive_cost(self, hazards: Hazards, moves: Floats, residents: Floats) -> Floats:
        """A year's payments by region, from `moves` (segment, origin, destination).

        A mover is paid once. A planner cannot see who is thinking of leaving, so the yearly sum
        for staying goes to all eligible `residents`.
        """
        now = hazards.choice.now
        retention = (now.yearly_sum * residents).sum(axis=(1, 2, 3))
        return (moves * now.incentive).sum(axis=(0, 1)) + retention

    def _rates(self, conditions: Conditions) -> Floats:
        levels = conditions.levels
        by_age = np.broadcast_arrays(
            levels["mortality"], levels["fertility"], self._reviews, levels["emigration"]
        )
        stacked = np.stack(by_age, axis=-1).transpose(0, 1, 3, 2, 4)
        return np.ascontiguousarray(stacked[:, :, :, cohort_ages(self.axes.open_age)], dtype=float)

    def _prospects(self, conditions: Conditions) -> Prospects:
        parts = place_parts(conditions, self.parameters)
        between = 1 - np.eye(len(self.axes.regions))
        return Prospects(
            np.ascontiguousarray(parts["earnings"] + parts["living_cost"] + parts["amenities"]),
            conditions.segment,
            np.ascontiguousarray(conditions.move_cost),
            np.ascontiguousarray(conditions.incentive * between),
            retention_worth(conditions, self.parameters),
            np.ascontiguousarray(retention_payments(conditions, self.parameters)),
        )
