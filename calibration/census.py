"""Complete a table of census transitions: stayers on the diagonal, and every sex and age."""

import numpy as np

from calibration.flow_arrays import summed_like, without_diagonal
from calibration.rogers_castro import RogersCastro, group_spans
from calibration.transitions import years_by_age
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.errors import InputError
from microsim.numbers import ratio


def census_table(dataset: Dataset, start: int, losses: Floats) -> tuple[Floats, list[str]]:
    """Survivors (origin, destination, sex, cohort) of the interval from `start`, with notices.

    `losses` (region, sex, age) is the rate of death and emigration.
    """
    assert dataset.migration is not None
    table = dataset.migration.by_year[start].astype(float)
    end = start + dataset.migration_interval
    year = min(dataset.population, key=lambda year: (year != start, abs(year - end)))
    residents = _residents(dataset, year, start, losses, table)
    at_risk = summed_like(residents, table[:, 0])
    regions = np.arange(len(table))
    notices = []
    if dataset.migration.is_rate:
        table = _from_proportions(table, start) * at_risk[:, None]
        notices.append(
            "The rates of transitions are read as shares of the origin's survivors over the whole "
            "interval, not as rates a year."
        )
    elif (lacking := regions[np.einsum("oosa->o", table) == 0]).size:
        # A population at the start still holds those who will leave; a later one, the arrivals.
        moved = without_diagonal(table).sum(axis=1 if year == start else 0)
        table[lacking, lacking] = np.maximum(at_risk - moved, 0)[lacking]
        rule = "aged and survived, less those who left" if year == start else "less the arrivals"
        notices.append(
            f"The transitions from {start} give no stayers for {len(lacking)} of {len(table)} "
            f"regions. They are taken as the population of {year}, {rule}."
        )
    if table.shape[2] < residents.shape[1]:
        by_sex = summed_like(residents, np.empty((len(table), 2, table.shape[3])))
        table = table * ratio(by_sex, by_sex.sum(axis=1, keepdims=True), otherwise=0.5)[:, None]
    if table.shape[3] < residents.shape[2]:
        table = _with_ages(dataset, table[..., 0], residents)
    return table, notices


def _residents(dataset: Dataset, year: int, start: int, losses: Floats, table: Floats) -> Floats:
    """(region, sex, cohort): the people whom the census could ask, from a year's population."""
    axes, interval = dataset.axes, dataset.migration_interval
    people = dataset.population[year].sum(axis=-1)
    spans = group_spans(axes)
    alive_at_start = np.clip((np.array(axes.ages) + spans - interval) / spans, 0, 1)
    if year == start:
        aged = np.pad(axes.to_single_ages(people), ((0, 0), (0, 0), (interval, 0)))
        residents = axes.to_groups(aged) * np.exp(-losses @ years_by_age(axes, interval).T)
    else:
        residents = people * alive_at_start
    if table.shape[3] == 1:
        return residents
    # Some censuses count the children born in the interval, from their place of birth.
    return np.where((alive_at_start == 0) & table.any(axis=(0, 1, 2)), people, residents)


def _from_proportions(table: Floats, start: int) -> Floats:
    moved = without_diagonal(table)
    staying = 1 - moved.sum(axis=1)
    if staying.min() < -1e-9:
        raise InputError(
            f"migration, year {start}: the rates out of one region add up to "
            f'{1 - staying.min():.3g}. With kind = "transitions" a rate is the share of the '
            "origin's survivors who end the interval in the destination, so they cannot pass 1."
        )
    return moved + np.eye(len(table))[:, :, None, None] * np.maximum(staying, 0)[:, None]


def _with_ages(dataset: Dataset, table: Floats, residents: Floats) -> Floats:
    """Give each cohort the chance 1 - exp(-k m) of having left, m being the standard schedule."""
    axes = dataset.axes
    restlessness = years_by_age(axes, dataset.migration_interval) @ RogersCastro().by_group(axes)
    shares = ratio(residents, residents.sum(axis=-1, keepdims=True), otherwise=1 / len(axes.ages))
    counted = table.sum(axis=1)[..., None] * shares
    movers = without_diagonal(table)
    leavers = movers.sum(axis=1)
    level = np.zeros_like(leavers)
    for _ in range(30):  # Newton's method rises steadily to the root of this concave function
        stayers = counted * np.exp(-level[..., None] * restlessness)
        level += ratio(leavers - (counted - stayers).sum(axis=-1), stayers @ restlessness)
    destinations = ratio(movers, leavers[:, None])[..., None]
    own_region = np.eye(len(table))[:, :, None, None]
    return destinations * (counted - stayers)[:, None] + own_region * stayers[:, None]
