"""New jobs draw people until they are filled, and lost jobs drive them away likewise (ours).

    expected earnings  ×  1 + strength × vacant × (jobs - the mean of all regions' jobs)

`jobs` is 1 in the base year. `vacant` falls from 1 to 0 as a region's working ages grow beyond the
baseline's. It follows the expected values and not the simulated people, whose lives therefore stay
independent. Each region's `strength` is the one at which it gains `workers_per_job` in ten years.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.conditions import Conditions, base_conditions
from microsim.assumptions.hazard_schedule import Alignment, HazardSchedule
from microsim.assumptions.reuse import once_per_baseline
from microsim.assumptions.valuation import JOB_PULL, place_parts
from microsim.data.axes import Floats
from microsim.macro.expected import YearSolver, starting_state
from microsim.migration.behaviour import Behaviour
from microsim.numbers import ratio

SIZED_OVER = 10  # years
_STRONGEST = 100.0  # bounds the pull of a region that hardly anybody enters or leaves


def jobs_get_filled(behaviour: Behaviour, overrides: Mapping[str, Any]) -> bool:
    """False where `job_elasticity` is set in place of `workers_per_job`: its pull never fades."""
    chosen = {*overrides, *behaviour.model_dump(exclude_defaults=True)}
    return "workers_per_job" in chosen or "job_elasticity" not in chosen


def workers_when_filled(behaviour: Behaviour) -> float:
    """For each job. It passes 1 where so many come that they must be making further jobs."""
    return max(1.0, 2 * behaviour.workers_per_job)


class WorkingAges:
    """The expected people of working age by (region, qualification), solved as far as is asked."""

    def __init__(self, schedule: HazardSchedule) -> None:
        self._schedule, self._people = schedule, schedule.base_population
        # One value that is replaced whole, since threads may share it.
        self._solved: tuple[Any, Floats, tuple[Floats, ...]] = None, self._people, ()

    def at_start_of(self, year: int) -> Floats:
        schedule, (state, people, past) = self._schedule, self._solved
        first, of = schedule.parameters.rates.base_year, partial(_working_ages, schedule.parameters)
        while first + len(past) < year:
            hazards = schedule.expected_hazards(first + len(past), people)
            state, tally = YearSolver().advance(
                state if past else starting_state(schedule), hazards
            )
            past, people = (*past, of(people)), tally.population
            self._solved = state, people, past
        return (*past, of(people))[max(year - first, 0)]


@once_per_baseline
def _of_baseline(baseline: HazardSchedule) -> tuple[WorkingAges, Floats]:
    return WorkingAges(baseline), job_strengths(baseline.parameters)


class JobFilling:
    """Turns the `jobs` of a year's conditions into their pull, for the scenario of `schedule`.

    A model is often given its alignment after its scenario, so each call says which is in force.
    """

    def __init__(self, schedule: HazardSchedule, baseline: HazardSchedule) -> None:
        self._behaviour = schedule.parameters.behaviour
        self._schedule, self._baseline = schedule, baseline
        self._with_policy: list[tuple[Alignment | None, WorkingAges]] = []

    def __call__(
        self,
        conditions: Conditions,
        year: int,
        alignment: Alignment | None,
        expected: Floats | None,
    ) -> Conditions:
        """`expected` is the population that opens the year, if the caller has solved it."""
        without, strength = _of_baseline(replace(self._baseline, alignment=alignment))
        if expected is None:
            people = self._aligned(alignment).at_start_of(year)
        else:
            people = _working_ages(self._baseline.parameters, expected)
        drawn = people - without.at_start_of(year)
        employed = _employed(self._baseline.parameters)
        shares = ratio(employed.sum(axis=(1, 2), keepdims=True), employed.sum(axis=(0, 1, 2)))

        def pulling(of: Conditions) -> Conditions:
            jobs = of.levels["jobs"] - 1
            jobs = jobs - (jobs * shares).sum(axis=0)
            places = (jobs * employed).sum(axis=(1, 2))
            filled = ratio(drawn, places * workers_when_filled(self._behaviour)).clip(0, 1)
            pull = 1 + (strength[:, None] * (1 - filled))[:, None, None] * jobs
            usual = of.levels["jobs"] ** self._behaviour.job_elasticity  # the pull replaces this
            levels = {**of.levels, JOB_PULL: ratio(pull.clip(min=0), usual)}
            later = {years: pulling(left) for years, left in of.later.items()}
            return replace(of, levels=levels, later=later)

        return pulling(conditions)

    def _aligned(self, alignment: Alignment | None) -> WorkingAges:
        found = next((own for its, own in self._with_policy if its is alignment), None)
        if found is None:
            found = WorkingAges(replace(self._schedule, alignment=alignment))
            self._with_policy.append((alignment, found))
        return found


def job_strengths(assumptions: Assumptions) -> Floats:
    """By region, from the first-order effect of a few lasting jobs at the base year's rates.

    Higher earnings add to the region's arrivals and cut its departures. Those gained then grow
    older, and leave or die as others do.
    """
    rates, behaviour, working = assumptions.rates, assumptions.behaviour, _working(assumptions)
    axes, grouped = rates.axes, rates.population.sum(axis=-1)
    people = axes.to_single_ages(rates.population)
    leaving, others = rates.flows.leaving(), grouped.sum(axis=0) - grouped
    arrivals, departures = rates.flows.arrivals(grouped), leaving * grouped
    # A logit responds less, the more of all reviews already end in that choice.
    taken = behaviour.move_share * ratio(arrivals, departures.sum(axis=0) - departures).clip(0, 1)
    responding = axes.to_single_ages(
        arrivals * (1 - taken) + departures * (1 - behaviour.move_share)
    )
    earnings = place_parts(base_conditions(assumptions), assumptions)["earnings"]
    earnings = ratio((earnings * people).sum(axis=-1), people.sum(axis=-1))
    employed = _employed(assumptions).sum(axis=(1, 2, 3))
    # Only the part of a region's new jobs that exceeds its share of them all can draw anybody.
    jobs = employed * (1 - ratio(employed, employed.sum()))
    yearly = ratio(behaviour.sensitivity * earnings * responding, jobs[:, None, None])
    lost = leaving + ratio(arrivals, others) + rates.mortality + rates.emigration
    staying, full = np.exp(-lost / 2)[..., axes.group_of_age], workers_when_filled(behaviour)

    def filled(strength: Floats) -> Floats:
        gained, share = np.zeros_like(yearly), np.zeros_like(strength)
        for _ in range(SIZED_OVER):
            added = (strength * (1 - share))[:, None, None] * yearly
            halfway = gained * staying + added / 2
            gained = (np.pad(halfway[..., :-1], [(0, 0), (0, 0), (1, 0)]) + added / 2) * staying
            share = (gained[..., working].sum(axis=(1, 2)) / full).clip(0, 1)
        return share

    strength, wanted = np.ones(len(people)), behaviour.workers_per_job / full
    for _ in range(12):
        strength = (strength * ratio(wanted + 0 * strength, filled(strength), 1)).clip(
            max=_STRONGEST
        )
    return strength


def _employed(assumptions: Assumptions) -> Floats:
    """The base year's jobs: (region, sex, single age, qualification)."""
    people, working = assumptions.rates.population, _working(assumptions)
    people, chances = assumptions.rates.axes.to_single_ages(people), assumptions.economy.columns
    employed = np.zeros_like(people)
    employed[:, :, working] = people[:, :, working] * chances["job_probability"][:, None, None]
    return employed


def _working_ages(assumptions: Assumptions, people: Floats) -> Floats:
    return people[:, :, _working(assumptions)].sum(axis=(1, 2))


def _working(assumptions: Assumptions) -> slice:
    return slice(assumptions.behaviour.working_age, assumptions.behaviour.retirement_age)
