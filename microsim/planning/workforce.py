"""The labour that subregions have without migration (Mihailov's equations 1 and 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Axes, Floats
from microsim.errors import InputError
from microsim.limits import MAX_YEARS
from microsim.macro.processes import SCHOOLING
from microsim.macro.rogers import leslie_projection
from microsim.numbers import ratio
from microsim.planning.plan_file import Labour, find_name


@dataclass(frozen=True)
class Workforce:
    """One year's people, by the Leslie projection."""

    year: int
    subregions: tuple[str, ...]
    qualifications: tuple[str, ...]
    population: Floats  # K: (subregion,)
    residents: Floats  # those of working age who take part: (subregion, qualification)
    commuters: Floats  # CP, in less out: (subregion, qualification)

    @property
    def supply(self) -> Floats:
        """L = K - N + CP."""
        return self.residents + self.commuters


def project_workforce(
    parameters: Assumptions, labour: Labour, subregions: Sequence[str], year: int
) -> Workforce:
    """The labour in place in `year`. Between two steps of the projection it is linear (ours)."""
    axes = parameters.rates.axes
    rows = [axes.regions.index(name) for name in subregions]
    people = leslie_by_qualification(parameters, year)[rows]
    workforce = Workforce(
        year,
        tuple(subregions),
        axes.qualifications,
        population=people.sum(axis=(1, 2)),
        residents=np.einsum("raq,a->rq", people, labour.participation * _working(parameters)),
        commuters=net_commuters(base_commuters(labour, axes))[rows],
    )
    for row, column in np.argwhere(workforce.supply < 0):
        raise InputError(
            f"labour, commuters: more {axes.qualifications[column]} workers leave "
            f"{subregions[row]} than the {workforce.residents[row, column]:,.0f} who live "
            f"there in {year}."
        )
    return workforce


def family_size(assumptions: Assumptions, labour: Labour, subregions: Sequence[str]) -> float:
    """Migrants per moving worker: as given, or as among the base year's movers (ours)."""
    if labour.dependants is not None:
        return 1 + labour.dependants
    rates = assumptions.rates
    inside = np.isin(rates.axes.regions, subregions)
    people = rates.population.sum(axis=-1)
    movers = np.einsum("odsa,osa,od->a", rates.migration, people, inside[:, None] | inside)
    for by_age in (movers, people.sum(axis=(0, 1))):
        if workers := labour.participation * by_age @ _working(assumptions):
            return float(by_age.sum() / workers)
    return 1.0


def _working(assumptions: Assumptions) -> Floats:
    """The share of each age group that is of working age."""
    axes, behaviour = assumptions.rates.axes, assumptions.behaviour
    ages = np.arange(axes.open_age + 1)
    working = (behaviour.working_age <= ages) & (ages < behaviour.retirement_age)
    return axes.to_groups(working.astype(float)) / axes.to_groups(np.ones(len(ages)))


def leslie_by_qualification(assumptions: Assumptions, year: int) -> Floats:
    """The people (region, age, qualification) if nobody migrated. Schooling changes their mix."""
    rates = assumptions.rates
    years = year - rates.base_year
    if not 0 <= years <= MAX_YEARS:
        raise InputError(f"year: must be from {rates.base_year} to {rates.base_year + MAX_YEARS}.")
    entry = assumptions.newborn_shares()[:, None, None]
    mix = ratio(rates.population, rates.population.sum(axis=-1, keepdims=True), entry)
    steps = []
    for number, people in enumerate(leslie_projection(rates, years, assumptions.ahead)):
        steps.append((people[..., None] * mix).sum(axis=1))
        mix = np.concatenate([np.broadcast_to(entry, mix[:, :, :1].shape), mix[:, :, :-1]], axis=2)
        middle = rates.base_year + number * rates.axes.width + rates.axes.width // 2
        mix = np.einsum("rsaq,rsaqt->rsat", mix, _schooled(assumptions.during(middle)))
    step, part = divmod(years / rates.axes.width, 1)
    return (1 - part) * steps[int(step)] + part * steps[-1]


def _schooled(assumptions: Assumptions) -> Floats:
    """Who changes qualification in the step into each age group: (region, sex, age, from, to).

    A cohort spends half of the step in the group that it leaves, and half in the one it enters.
    """
    axes = assumptions.rates.axes
    same = np.eye(len(axes.qualifications))
    if SCHOOLING not in assumptions.changes:
        return np.broadcast_to(same, (*axes.shape, *same.shape))
    rates = assumptions.changes[SCHOOLING][:, :, list(axes.ages)]
    half = expm((rates - same * rates.sum(axis=-1, keepdims=True)) * axes.width / 2)
    return np.concatenate([half[:, :, :1], half[:, :, :-1] @ half[:, :, 1:]], axis=2)


def base_commuters(labour: Labour, axes: Axes) -> Floats:
    """The plan's commuters in the base year: (origin, destination, qualification)."""
    regions = axes.regions
    flows = np.zeros((len(regions), len(regions), len(axes.qualifications)))
    for number, flow in enumerate(labour.commuters, start=1):
        place = f"labour, commuters {number}"
        column = find_name(flow.qualification, axes.qualifications, "qualification", place)
        origin = find_name(flow.origin, regions, "origin", place)
        destination = find_name(flow.destination, regions, "destination", place)
        flows[origin, destination, column] += flow.workers * (origin != destination)
    return flows


def net_commuters(flows: Floats) -> Floats:
    """In less out: (region, qualification)."""
    return flows.sum(axis=0) - flows.sum(axis=1)


def workers_among(people: Floats, assumptions: Assumptions, labour: Labour) -> Floats:
    """The workers (region, qualification) among people (region, sex, single age, qualification)."""
    working = slice(assumptions.behaviour.working_age, assumptions.behaviour.retirement_age)
    return labour.participation * people[:, :, working].sum(axis=(1, 2))
