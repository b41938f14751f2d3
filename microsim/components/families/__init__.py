"""Mothers and their children: linking, moving together, spaced births and counts of kin."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.assumptions.component import Bounds, ByGroup, Component, Field, Link
from microsim.assumptions.conditions import Conditions, base_conditions
from microsim.assumptions.hazard_schedule import HazardSchedule
from microsim.assumptions.valuation import place_parts
from microsim.components.families import kin_tables
from microsim.components.families.family_census import Census, Lookups, cell_table
from microsim.components.families.family_rule import TICKS, FamilyRule, family_bounds
from microsim.components.families.fitting import Fit, fertile_weights, mean_rates, sampled
from microsim.components.families.homeward import PullCount, measured_pulls, most_unlike_mothers
from microsim.components.families.kin_counts import EMIGRANT, KinCount, emigrants, still_abroad
from microsim.components.families.kin_tables import CHILD_MOVES, KIN, KIN_TALLY, MOVES_TALLY
from microsim.components.families.linking import with_mothers
from microsim.components.families.mothers import (
    founders_chances,
    founders_cohorts,
    immigrants_chances,
)
from microsim.components.families.parity import assumed_parity, fit_parities
from microsim.data.axes import Floats
from microsim.engine.entrants import Intake
from microsim.engine.records import GROUPS
from microsim.macro.processes import BIRTH, EMIGRATED, IMMIGRATED, MOVED
from microsim.macro.statistics import CHECK_INTERVAL
from microsim.macro.trajectory import Trajectory
from microsim.macro.year import Year
from microsim.migration.choice import Prospects, with_prospects

_RENEWAL = 5  # years between corrections of the factors by single age, after the first few
_MOST_AGE_FACTOR = 2.0
_MOST_UNLIKE = 1.75  # our choice: data at 1.5 passed the test, and data at 2.1 failed it
_OLDEST_DEPENDANT = 100  # so that a child's class fits in a byte


class Families(Component):
    """A baseline of arrays fits each year's factors to its own families.

    Any other model, a scenario or one of agents, has that baseline run beside it, and takes its
    factors.
    """

    fields = (
        Field("parity", "u1"),  # children ever born
        Field("next_birth", "i4"),  # the date from which she can give birth, in ticks
        Field("late_birthday", "u1"),  # 1 if it is after mid-year; the census reads it of everyone
    )
    bytes_per_person, runs_baseline, needs_every_pair = 36, True, True

    def start(self, schedule: HazardSchedule) -> None:
        assumptions, axes = schedule.parameters, schedule.axes
        self._schedule, self._axes, self._rates = schedule, axes, assumptions.rates
        self._adult = min(assumptions.behaviour.working_age, axes.open_age, _OLDEST_DEPENDANT)
        self.links = (Link("parent", "mother", follows_until=int(self._adult)),)
        self.chances = founders_chances(assumptions, self._adult)
        parity = assumptions.parity
        if parity is None and assumptions.households:  # whose sizes would else be far off
            parity = assumed_parity(self._rates)
        self._parities = fit_parities(parity, self._rates)
        self._base_value = self._value_to_children(base_conditions(assumptions))
        self.baseline = None
        if schedule.policy or schedule.summary_rates or self.model.engine == "agents":
            self.baseline = self.model.with_same_luck(
                HazardSchedule(assumptions, schedule.alignment)
            )
        self.kept = {
            "by_age": np.ones((2, axes.open_age + 1, 2)),  # women's, children's: as in `Factors`
            KIN_TALLY: np.zeros((0, *axes.shape, len(KIN))),
            MOVES_TALLY: np.zeros((0, len(CHILD_MOVES), len(axes.regions))),
            **{f"abroad/{group}": np.empty(0, EMIGRANT) for group in range(GROUPS)},
        }

    def entrants(self, people: ByGroup, intake: Intake, year: Year | None) -> ByGroup:
        if year is None:
            return self._founders(people, intake)
        if not intake.counts.any():
            return people
        chances = immigrants_chances(self.chances, self._rates, year)
        return with_mothers(people, intake, chances, self._parities.immigrants)

    def welcome_back(self, people: np.ndarray, year: Year) -> None:
        """The fit takes a woman's time at risk of a birth from `next_birth`."""
        arrival = year.number * TICKS + (people["time"] * TICKS).astype(int)
        people["next_birth"] = np.maximum(people["next_birth"], arrival)

    def start_year(self, year: Year) -> FamilyRule:
        model, self._year = self.model, year
        if self.baseline:
            while self.baseline.year <= year.number:  # after a checkpoint, it has to catch up
                self.baseline.step()
            self.fit: Fit = self.baseline.components[self.name].fit
        else:
            elapsed, grouped = year.number - model.base_year, self._axes.width > 1
            if grouped and not elapsed:
                self._fitted(year, correct=True)
            self.fit = self._fitted(
                year, grouped and (elapsed < _RENEWAL or not elapsed % _RENEWAL)
            )
        moves = self.fit.child_moves / model.sample
        self.kept[MOVES_TALLY] = np.append(self.kept[MOVES_TALLY], [moves], axis=0)
        base = _without_costs(year.choice.base, self._base_value)
        choice = year.choice._replace(now=base, base=base)
        if year.choice.changed:
            value = self._value_to_children(
                self._schedule.conditions(year.number, model.population)
            )
            choice = with_prospects(choice, _without_costs(year.choice.now, value))
        gains = choice.now, choice.base, choice.headroom
        return FamilyRule(year.number, self._adult, choice.group_of_age, self.fit.factors, *gains)

    def bounds(self, year: Year) -> Bounds:
        return family_bounds(year, self.fit.factors, self._adult)

    def observe(self, group: int, events: np.ndarray) -> None:
        """Emigrants are kept for as long as they may have kin here."""
        name = f"abroad/{group}"
        self.kept[name] = still_abroad(self.kept[name], events, self._year)

    def between_years(self) -> None:
        if (self.model.year - self.model.base_year) % CHECK_INTERVAL == 0:
            self.kept[KIN_TALLY] = self._with_kin_now()

    def tallies(self) -> dict[str, Floats]:
        counted = (self.model.year - self.model.base_year) % CHECK_INTERVAL == 0
        kin = self.kept[KIN_TALLY] if counted else self._with_kin_now()
        return {KIN_TALLY: kin, MOVES_TALLY: self.kept[MOVES_TALLY]}

    def close(self) -> None:
        if self.baseline:
            self.baseline.close()

    def columns(self, records: np.ndarray, events: bool) -> dict[str, Any]:
        """`with_mother` marks a journey that the person's mother made at the same instant."""
        if not events:
            return {"parity": records["parity"]}
        found = np.zeros(len(records), bool)
        journeys = np.isin(records["kind"], (IMMIGRATED, MOVED, EMIGRATED))
        own, hers = (
            pd.MultiIndex.from_arrays([records[name][journeys] for name in (who, "kind", "time")])
            for who in ("key", "parent")
        )
        found[journeys] = hers.isin(own)
        return {"with_mother": found}

    def tables(self, trajectory: Trajectory) -> dict[str, pd.DataFrame]:
        kin, moves = kin_tables.kin_table(trajectory), kin_tables.child_moves_table(trajectory)
        return {"kin": kin, "child_moves": moves}

    def indicators(self, trajectory: Trajectory, assumptions: Assumptions) -> dict[str, Floats]:
        return kin_tables.kin_indicators(trajectory, assumptions.behaviour.working_age)

    def notices(self, assumptions: Assumptions, replicates: Sequence[Trajectory] = ()) -> list[str]:
        on_moves = kin_tables.child_move_notices(replicates) if replicates else ()
        return [*kin_tables.family_notices(assumptions), *on_moves]

    def why_inexact(self, schedule: HazardSchedule) -> str:
        assumptions = schedule.parameters
        region, unlike = most_unlike_mothers(assumptions.rates, assumptions.behaviour.working_age)
        if assumptions.memory and unlike > _MOST_UNLIKE:
            return (
                f"In {region}, children's arrivals per departure differ from those of women of "
                f"25 to 44 by a factor of {unlike:.1f}. Families with memory may then miss "
                "children's flows by a tenth. To test the simulation, use --no-memory."
            )
        risks = {"birth", "review", "emigration"}.intersection(assumptions.risks)
        changed = schedule.policy or schedule.summary_rates or assumptions.behaviour.feedback
        return (
            "With families, a scenario, feedback, population groups or your own risks leave no "
            "exact expected values, since a mother's choice then moves her children too."
        ) * bool(changed or risks or assumptions.has_groups)

    def _founders(self, people: ByGroup, intake: Intake) -> ByGroup:
        assumptions, parities = self._schedule.parameters, self._parities.founders
        linked = with_mothers(people, intake, self.chances, parities, founders_cohorts(assumptions))
        year = HazardSchedule(assumptions).hazards(intake.year, self._schedule.base_population)

        def with_kin_abroad(group: int) -> np.ndarray:
            self.kept[f"abroad/{group}"] = emigrants(own := linked(group), year)
            return own

        return with_kin_abroad

    def _fitted(self, year: Year, correct: bool) -> Fit:
        """With `correct`, the factors by single age are then corrected for the next fit."""
        model, axes, by_age = self.model, self._axes, self.kept["by_age"]
        rates, parts = mean_rates(year, model.population, axes)
        lookups = Lookups(
            year.number,
            self._adult,
            self._cells(),
            sampled(year, model.population * model.sample, rates, axes, model.groups),
            axes.group_of_age,
            fertile=fertile_weights(self._parities.risks),
            women_by_age=by_age[0],
            children_by_age=by_age[1] * parts,
        )
        censuses = self.model.count_groups(partial(Census, axes, lookups))
        pulls = None
        if "women_moves" in self.kept:  # with memory, from the second fit on
            last = self.kept["women_moves"], self.kept["children_factors"]
            means = model.components["memory"].mean_pulls()
            count = partial(PullCount, lookups, means, *last, model.components.record_type)
            pulls = measured_pulls(self.model.count_groups(count), rates[:, 0, :, BIRTH])
        fit = Fit(censuses, lookups, self._parities.risks, year, rates, axes, pulls)
        if self._schedule.parameters.memory:
            self.kept.update(women_moves=fit.women_moves, children_factors=fit.factors.children)
        if correct:
            censuses = self.model.count_groups(partial(Census, axes, lookups, fit.kinds, fit.rates))
            flows = np.sum([census.counts.flows for census in censuses], axis=0)
            by_age = by_age * fit.age_corrections(flows, parts)
            self.kept["by_age"] = by_age.clip(1 / _MOST_AGE_FACTOR, _MOST_AGE_FACTOR)
        return fit

    def _with_kin_now(self) -> Floats:
        memory = bool(self._schedule.parameters.memory)
        counts = self.model.count_groups(
            partial(KinCount, self._axes, self._cells(), self.model.year, self.kept, memory)
        )
        kin = sum(count.kin() for count in counts) / self.model.sample
        return np.append(self.kept[KIN_TALLY], [kin], axis=0)

    def _cells(self) -> np.ndarray:
        return cell_table(self.model.components.packing, self.model.year, self._axes.open_age)

    def _value_to_children(self, conditions: Conditions) -> Floats:
        parts = place_parts(conditions, self._schedule.parameters)
        return np.ascontiguousarray(parts["living_cost"] + parts["amenities"])


def _without_costs(prospects: Prospects, value: Floats) -> Prospects:
    return prospects._replace(value=value, move_cost=np.zeros(prospects.move_cost.shape))
