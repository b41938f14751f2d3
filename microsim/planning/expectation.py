"""Stage 4: the migration that people would choose under a plan (Mihailov's equations 19 and 20)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microsim.assumptions.apply import under_scenario, with_behaviour
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment, Calibration
from microsim.assumptions.jobs import jobs_get_filled
from microsim.assumptions.scenario import Change, Scenario
from microsim.data.axes import Floats
from microsim.macro.expected import expected_values
from microsim.macro.trajectory import EMIGRANTS, IMMIGRANTS, IN_MIGRANTS, OUT_MIGRANTS, Trajectory
from microsim.numbers import ratio
from microsim.planning.plan_file import Labour, Plan
from microsim.planning.requirement import Requirement
from microsim.planning.workforce import project_workforce


@dataclass(frozen=True)
class Expectation:
    """A requirement beside the migration that the plan's conditions bring unaided."""

    parameters: Assumptions
    alignment: Alignment | None
    requirement: Requirement
    conditions: Scenario
    trajectory: Trajectory

    @property
    def rows(self) -> list[int]:
        """The subregions' positions among all regions."""
        return [*map(self.trajectory.axes.regions.index, self.requirement.workforce.subregions)]

    @property
    def expected(self) -> Floats:
        """Equation 19, as net migrants over the plan's years: (subregion,)."""
        return net_migrants(self.trajectory)[self.rows]

    @property
    def gap(self) -> Floats:
        """Equation 20: required less expected."""
        return self.requirement.net_migrants - self.expected

    def with_changes(self, changes: Sequence[Change]) -> Scenario:
        return self.conditions.model_copy(update={"change": (*self.conditions.change, *changes)})

    def schedule(self, changes: Sequence[Change]) -> Calibration:
        return under_scenario(self.parameters, self.with_changes(changes), self.alignment)

    def at(self, sensitivity: float) -> "Expectation":
        """The expectation under the same conditions, at another sensitivity of moves to gain."""
        behaviour = self.conditions.behaviour | {"sensitivity": sensitivity}
        conditions = self.conditions.model_copy(update={"behaviour": behaviour})
        calibration = under_scenario(self.parameters, conditions, self.alignment)
        trajectory = expected_values(calibration, self.trajectory.years)
        assumptions = calibration.parameters
        return replace(self, parameters=assumptions, conditions=conditions, trajectory=trajectory)


def with_plan_behaviour(parameters: Assumptions, plan: Plan) -> Assumptions:
    """The assumptions with the plan's `[behaviour]`, as every stage expects them."""
    overrides = plan.behaviour.model_dump(exclude_unset=True)
    return with_behaviour(parameters, Scenario(name=plan.name, behaviour=overrides))


def expect_migration(
    plan: Plan,
    requirement: Requirement,
    parameters: Assumptions,
    alignment: Alignment | None = None,
) -> Expectation:
    conditions = plan_conditions(plan, requirement, parameters)
    years = plan.year - parameters.rates.base_year
    trajectory = expected_values(under_scenario(parameters, conditions, alignment), years)
    return Expectation(parameters, alignment, requirement, conditions, trajectory)


def net_migrants(trajectory: Trajectory) -> Floats:
    """Each region's net migrants. Moves abroad count, since labour in place has none either."""
    events = trajectory.events.sum(axis=(0, 3, 4))
    return events[IN_MIGRANTS] - events[OUT_MIGRANTS] + events[IMMIGRANTS] - events[EMIGRANTS]


def plan_conditions(plan: Plan, requirement: Requirement, parameters: Assumptions) -> Scenario:
    """The plan's own changes, then its wages, jobs and amenities per head, phased in evenly."""
    base_year = parameters.rates.base_year
    timing = {"from": base_year, "ramp": plan.year - base_year}
    behaviour = plan.behaviour.model_dump(exclude_unset=True)
    filled = jobs_get_filled(parameters.behaviour, behaviour)
    implied = [
        Change.model_validate(
            {"what": what, "factor": round(factor, 6), "region": subregion}
            | {"qualification": qualification, **timing}
        )
        for what, subregion, qualification, factor in _factors(requirement, parameters, filled)
        if round(factor, 6) != 1
    ]
    name = plan.name
    if (plan.illustrative or parameters.illustrative) and "illustrative" not in name.casefold():
        name += " (illustrative)"
    return Scenario(name=name, behaviour=behaviour, change=(*plan.change, *implied))


def _factors(
    requirement: Requirement, assumptions: Assumptions, jobs_are_filled: bool
) -> Iterator[tuple[str, str, str | None, float]]:
    workforce, behaviour = requirement.workforce, assumptions.behaviour
    regions = assumptions.rates.axes.regions
    rows = [*map(regions.index, workforce.subregions)]
    base, planned = (
        project_workforce(assumptions, Labour(), regions, year)
        for year in (assumptions.rates.base_year, workforce.year)
    )
    wages, jobs = requirement.wages, requirement.jobs_per_worker
    people = ratio(requirement.population, base.population[rows], 1)
    if behaviour.feedback:
        # Feedback itself shares jobs and amenities among the people who come, so we leave that out.
        workers = _crowding(planned.residents, base.residents)[rows]
        if jobs_are_filled:  # as jobs, this would draw people of its own
            wages = wages * workers**behaviour.job_elasticity
        else:
            jobs = jobs * workers
        crowding = _crowding(planned.population, base.population)[rows]
        people = ratio(planned.population, base.population, 1)[rows]
        people = people / crowding**behaviour.amenity_elasticity

    qualifications = workforce.qualifications if len(workforce.qualifications) > 1 else [None]
    for row, subregion in enumerate(workforce.subregions):
        for what, factors in (("income", wages), ("jobs", jobs)):
            for qualification, factor in zip(qualifications, factors[row].tolist(), strict=True):
                yield what, subregion, qualification, factor
        for amenity, provision in requirement.provision.items():
            if not np.isnan(provision[row]):
                yield amenity, subregion, None, float(ratio(provision[row], people[row], 1))


def _crowding(now: Floats, base: Floats) -> Floats:
    """Each region's growth against the whole system's."""
    return ratio(ratio(now, base, 1), ratio(now.sum(axis=0), base.sum(axis=0), 1), 1)
