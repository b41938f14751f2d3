"""Reasons to doubt a projection, judged against the known years: shocks, noise and odd growth."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, year_in_force
from microsim.data.incomplete.residual import inferred_span
from microsim.forecasting.migration_trend import Peers
from microsim.forecasting.outliers import robust_spread
from microsim.forecasting.past import POOLED_YEARS, Past, by_region
from microsim.forecasting.shrinkage import PRIOR_EVENTS
from microsim.forecasting.unusual import UnusualYear, UnusualYears, find_unusual, turnover
from microsim.numbers import ratio

LEAST_ODD_GROWTH = 0.015  # a year, between a region's past and its projection


@dataclass(frozen=True)
class Doubts:
    """What speaks against holding the base year's rates constant."""

    unusual: UnusualYears  # of all the years up to that of the base year's rows
    behind_rates: tuple[UnusualYear, ...]  # those of them that the base year's rates come from
    noisy: dict[str, list[str]]  # by table, the regions whose rates are mostly chance


class OddGrowth(NamedTuple):
    region: str
    past: float  # yearly rates of growth
    projected: float


def constant_doubts(dataset: Dataset) -> Doubts:
    # The base year's rows describe the year that follows it, so they are known a year later.
    past = Past(replace(dataset, base_year=dataset.base_year + 1))
    unusual, base, known = find_unusual(past), dataset.base_year, past.known
    tables = {"births": known.births, "deaths": known.deaths, "migration": known.migration}
    tables["external"] = known.immigrants or known.emigrants
    used = {name: [year_in_force(x.by_year, base)] for name, x in tables.items() if x}
    if past.is_inferred:
        span = [*range(*inferred_span(dataset, base))]
        used |= {"migration": span, "population": span, "external": used.get("external", span)}
    behind = tuple(each for each in unusual.found if each.year in used.get(each.table, ()))
    masks = {name: _few_events(past, name, used[name][0]) for name in ("births", "deaths")}
    masks["migration"] = _chance_moves(past, len(used.get("migration", ())))
    regions = np.array(dataset.axes.regions)
    return Doubts(
        unusual, behind, {name: regions[x].tolist() for name, x in masks.items() if x.any()}
    )


def odd_growth(dataset: Dataset, projection: Floats) -> list[OddGrowth]:
    """The regions whose first ten years ahead are far outside their last ten, the furthest first.

    `projection` is (step, region, sex, age).
    """
    base, width = dataset.base_year, dataset.axes.width
    earlier = sorted(year for year in dataset.population if year <= base)
    years = earlier[-max(sum(year >= base - POOLED_YEARS for year in earlier), 2) :]
    steps = min(len(projection) - 1, POOLED_YEARS // width)
    if len(years) < 2 or steps < 1:
        return []
    totals = np.array([by_region(dataset.population[year].sum(axis=-1)) for year in years])
    growth = ratio(totals[1:], totals[:-1], 1.0) ** (1 / np.diff(years))[:, None] - 1
    usual, (first, last) = np.median(growth, axis=0), by_region(projection[[0, steps]])
    ahead = ratio(last, first, 1.0) ** (1 / (steps * width)) - 1
    gaps = np.abs(ahead - usual)
    odd = gaps > np.maximum(2 * robust_spread(growth - usual), LEAST_ODD_GROWTH)
    return [
        OddGrowth(dataset.axes.regions[at], float(usual[at]), float(ahead[at]))
        for at in np.argsort(-gaps, kind="stable")
        if odd[at]
    ]


def _few_events(past: Past, table: str, year: int) -> np.ndarray:
    """The regions whose rates shrinkage would take less than half from their own events."""
    events = getattr(past.known, table)
    shared = events.is_rate and (events.by_year[year] == events.by_year[year][0]).all()
    few = by_region(getattr(past, table)[year]) < PRIOR_EVENTS
    return few & (by_region(past.exposure(year)) > 0) & (not shared)


def _chance_moves(past: Past, years: int) -> np.ndarray:
    """The regions where chance is over half of what sets so many years' net migration apart."""
    if len(past.known.axes.regions) == 1 or not (past.is_yearly and past.migration):
        return np.zeros(len(past.known.axes.regions), bool)
    net, people = past.net_by_region
    peers = Peers(net.mean(axis=0), people.mean(axis=0), len(net), turnover(net, people))
    noise = (1 / peers.own_share - 1) * len(net) / years
    return (noise > 1) & (people[-1] > 0)
