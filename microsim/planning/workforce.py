"""The labour that subregions have without migration (Mihailov's equations 1 and 3)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.errors import InputError
from microsim.limits import MAX_YEARS
from microsim.macro.rogers import leslie_projection
from microsim.planning.settings import Labour, find_name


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
    """A year between two steps of the projection is interpolated linearly (ours)."""
    axes = parameters.rates.axes
    rows = [axes.regions.index(name) for name in subregions]
    people = _leslie_by_qualification(parameters, year)[rows]
    workforce = Workforce(
        year,
        tuple(subregions),
        axes.qualifications,
        population=people.sum(axis=(1, 2)),
        residents=np.einsum("raq,a->rq", people, labour.participation * _working(parameters)),
        commuters=_net_commuters(labour, axes.regions, axes.qualifications)[rows],
    )
    for row, column in np.argwhere(workforce.supply < 0):
        raise InputError(
            f"labour, commuters: more {axes.qualifications[column]} workers leave "
            f"{subregions[row]} than the {workforce.residents[row, column]:,.0f} who live "
            f"there in {year}."
        )
    return workforce


def family_size(parameters: Assumptions, labour: Labour, subregions: Sequence[str]) -> float:
    """Migrants per moving worker: as given, or as among the base year's movers (ours)."""
    if labour.dependants is not None:
        return 1 + labour.dependants
    rates = parameters.rates
    inside = np.isin(rates.axes.regions, subregions)
    people = rates.population.sum(axis=-1)
    movers = np.einsum("odsa,osa,od->a", rates.migration, people, inside[:, None] | inside)
    for by_age in (movers, people.sum(axis=(0, 1))):
        if workers := labour.participation * by_age @ _working(parameters):
            return float(by_age.sum() / workers)
    return 1.0


def _working(parameters: Assumptions) -> Floats:
    """The share of each age group that is of working age."""
    axes, behaviour = parameters.rates.axes, parameters.behaviour
    ages = np.arange(axes.open_age + 1)
    working = (behaviour.working_age <= ages) & (ages < behaviour.retirement_age)
    return axes.to_groups(working.astype(float)) / axes.to_groups(np.ones(len(ages)))


def _leslie_by_qualification(parameters: Assumptions, year: int) -> Floats:
    """(region, age, qualification). Cohorts keep their mix; newborns get the agents' mix."""
    rates = parameters.rates
    years = year - rates.base_year
    if not 0 <= years <= MAX_YEARS:
        raise InputError(f"year: must be from {rates.base_year} to {rates.base_year + MAX_YEARS}.")
    entry = parameters.newborn_shares()[:, None, None]
    totals = rates.population.sum(axis=-1, keepdims=True)
    mix = np.where(totals > 0, rates.population / np.where(totals > 0, totals, 1), entry)
    steps = []
    for people in leslie_projection(rates, years):
        steps.append((people[..., None] * mix).sum(axis=1))
        mix = np.concatenate([np.broadcast_to(entry, mix[:, :, :1].shape), mix[:, :, :-1]], axis=2)
    step, part = divmod(years / rates.axes.width, 1)
    return (1 - part) * steps[int(step)] + part * steps[-1]


def _net_commuters(labour: Labour, regions: Sequence[str], qualifications: Sequence[str]) -> Floats:
    net = np.zeros((len(regions), len(qualifications)))
    for number, flow in enumerate(labour.commuters, start=1):
        place = f"labour, commuters {number}"
        column = find_name(flow.qualification, qualifications, "qualification", place)
        net[find_name(flow.origin, regions, "origin", place), column] -= flow.workers
        net[find_name(flow.destination, regions, "destination", place), column] += flow.workers
    return net
