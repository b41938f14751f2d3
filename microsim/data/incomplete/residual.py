"""Net migration as what two populations leave unexplained by births, deaths and known migration."""

import numpy as np

from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.incomplete.margins import with_margins
from microsim.data.observed import exposure, latest_year, rates_without_moves
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.findings import Findings
from microsim.reading.schema import NET

_SOURCE = "migration"


def with_residual(dataset: Dataset, findings: Findings) -> Dataset:
    """For each population, since the latest that is at least an age group's width before it.

    Over a shorter time, uneven cohorts within a five-year group would pass for migrants.
    """
    years, width = sorted(dataset.population), dataset.axes.width
    if len(years) < 2:
        raise InputError("population: has one year, and migration can be inferred only from two.")
    ends = [year for year in years if year >= years[0] + width] or years[-1:]
    spans = {x - 1: (max([years[0], *(y for y in years if y <= x - width)]), x) for x in ends}
    if min(spans) > dataset.base_year:
        spans[dataset.base_year] = spans[min(spans)]
    start, end = spans[latest_year(spans, dataset.base_year)]
    findings.note(
        _SOURCE,
        f"is inferred from the populations of {start} and {end}: whatever births, deaths and any "
        "external table leave unexplained is assumed to be net migration, errors included.",
    )
    net = {year: _yearly_residual(dataset, *span) for year, span in spans.items()}
    return with_margins(dataset, {NET: Events(net, source=_SOURCE)}, findings)


def _yearly_residual(dataset: Dataset, start: int, end: int) -> Floats:
    """(region, sex, age): the same net migrants each year, who with the survivors make `end`."""
    axes = dataset.axes
    first = max(min(dataset.births.by_year), min(dataset.deaths.by_year), min(dataset.population))
    people = axes.to_single_ages(dataset.population[start].sum(axis=-1))
    for year in range(start, end):
        people = _a_year_on(
            people, rates_without_moves(dataset, max(year, first)), exposure(dataset, year)
        )
    by_cohort = (dataset.population[end].sum(axis=-1) - axes.to_groups(people)) / (end - start)
    # Each cohort's migrants came evenly over the years, and so at the ages that it passed through.
    single, net = axes.to_single_ages(by_cohort), np.zeros_like(people)
    ages = np.arange(axes.open_age + 1)
    for half_years in range(1, 2 * (end - start) + 1):
        then = np.maximum(ages - half_years // 2, 0)
        then[-1] = max(ages[-1] - half_years // 4, 0)
        np.add.at(net.T, then, single.T / (2 * (end - start)))
    return axes.to_groups(net)


def _a_year_on(people: Floats, rates: Rates, lived: Floats) -> Floats:
    """Events are those of the people who really lived there, so the accounts close."""
    axes = rates.axes
    change = axes.to_single_ages(rates.immigrants - (rates.mortality + rates.emigration) * lived)
    births = (rates.fertility * lived[:, 0]).sum(axis=-1)[:, None] * rates.sex_shares
    # Half of an age's events befall the cohort that enters it during the year.
    older = np.concatenate([births[..., None], people + change / 2], axis=-1)
    older[..., :-1] += change / 2
    older[..., -2] += older[..., -1]
    return older[..., :-1]
