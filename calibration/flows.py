"""Any migration table as rates of moves by sex and age, one period at a time."""

from dataclasses import dataclass

import numpy as np

from calibration.census import census_table
from calibration.flow_arrays import without_diagonal
from calibration.rogers_castro import RogersCastro
from calibration.smoothing import smooth_movers
from calibration.transitions import move_rates, transition_probabilities, years_by_age
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset
from microsim.data.flow_tables import Flows, FlowTable, flows_of, require_full_table
from microsim.data.observed import exposure, rates_without_moves
from microsim.limits import MAX_RATE
from microsim.migration.graph import region_graph, route_distances
from microsim.notices import Notice, NoticeKind
from microsim.numbers import ratio

_SMOOTHED = (
    "Sparse flows are smoothed towards a gravity model and a Rogers-Castro age schedule, so a "
    "pair with no recorded movers has a small rate."
)
_NO_AGES = (
    "The migration table has no ages, so each flow is spread over the standard Rogers-Castro "
    "schedule. That age pattern is assumed."
)


@dataclass(frozen=True)
class Period:
    """The moves made from `start` up to `end`."""

    start: int
    end: int
    rates: FlowTable  # (origin, destination, sex, age)
    exposure: Floats  # (origin, sex, age), in person-years
    notices: tuple[str, ...] = ()

    @property
    def moves(self) -> FlowTable:
        return flows_of(self.rates).scaled(self.exposure)


def loss_rates(dataset: Dataset) -> Floats:
    """(region, sex, age): the base year's rate of death and emigration."""
    rates = rates_without_moves(dataset)
    return rates.mortality + rates.emigration


def flow_period(dataset: Dataset, start: int, smooth: bool = False) -> Period:
    """The rates behind the migration table's rows for the year `start`."""
    assert dataset.migration is not None
    shape = len(dataset.axes.regions), *dataset.axes.shape
    if smooth or dataset.migration_kind == "transitions":
        require_full_table(shape, "--smooth" if smooth else "migration: a census's table")
    convert = _from_transitions if dataset.migration_kind == "transitions" else _from_moves
    rates, person_years, notices = convert(dataset, start, smooth)
    if dataset.hidden_moves is not None:
        rates = rates * dataset.hidden_moves
    if dataset.migration.by_year[start].shape[-1] == 1:
        notices.append(_NO_AGES)
    if smooth:
        notices.append(_SMOOTHED)
    end = start + dataset.migration_interval
    return Period(start, end, flows_of(rates).capped(MAX_RATE), person_years, tuple(notices))


def _from_moves(dataset: Dataset, year: int, smooth: bool) -> tuple[FlowTable, Floats, list[str]]:
    assert dataset.migration is not None
    table, people = dataset.migration.by_year[year], exposure(dataset, year)
    shape = RogersCastro().by_group(dataset.axes) if table.shape[-1] == 1 else np.ones(1)
    lacking = tuple(axis for axis in (1, 2) if table.shape[axis + 1] == 1)
    at_risk, weighted = (x.sum(axis=lacking, keepdims=True) for x in (people, people * shape))
    level, is_rate = ratio(at_risk, weighted, otherwise=1.0), dataset.migration.is_rate
    if isinstance(table, Flows):
        rates = table.scaled(ratio(level * shape, 1 if is_rate else at_risk) + 0 * people)
    else:
        crude = table if is_rate else ratio(table, at_risk[:, None])
        rates = crude * level[:, None] * shape + 0 * people[:, None]
    if smooth:
        movers = _smoothed(dataset, rates * people[:, None], people)
        rates = np.where(people[:, None] > 0, ratio(movers, people[:, None]), rates)
    return rates, people * dataset.migration_interval, []


def _from_transitions(
    dataset: Dataset, start: int, smooth: bool
) -> tuple[Floats, Floats, list[str]]:
    axes, interval, losses = dataset.axes, dataset.migration_interval, loss_rates(dataset)
    table, notices = census_table(dataset, start, losses)
    counted, movers = table.sum(axis=1), without_diagonal(table)
    if smooth:
        smoothed = _smoothed(dataset, movers, counted)
        stayers = np.maximum(counted - smoothed.sum(axis=1), 0)
        table = smoothed + np.eye(len(table))[:, :, None, None] * stayers[:, None]
    rates = move_rates(axes, table, losses, interval)
    person_years = counted @ years_by_age(axes, interval)
    if movers.any() and dataset.hidden_moves is None:
        fitted = counted[:, None] * transition_probabilities(axes, rates, losses, interval)
        missed = without_diagonal(fitted - table) / movers.sum()
        moves = (rates * person_years[:, None]).sum() / movers.sum()
        text = (
            f"The census transitions of {start} to {start + interval} are turned into rates, with "
            f"{moves:.2f} moves for each recorded mover. The rates give the "
            f"{'smoothed ' if smooth else ''}table's movers back within "
            f"{np.abs(missed.sum(axis=(2, 3))).sum():.1%} by pair of regions, and within "
            f"{np.abs(missed).sum():.1%} by pair, sex and age."
        )
        notices.append(Notice(text, NoticeKind.METHOD))
    return rates, person_years, notices


def _smoothed(dataset: Dataset, movers: Floats, at_risk: Floats) -> Floats:
    graph = region_graph(dataset.axes.regions, dataset.links, dataset.coordinates)
    return smooth_movers(dataset.axes, movers, at_risk, route_distances(graph))
