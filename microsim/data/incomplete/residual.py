"""Net migration as what two populations leave unexplained by births, deaths and known migration."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from microsim.data.axes import Axes, Floats
from microsim.data.dataset import Dataset, Events, year_in_force
from microsim.data.incomplete.margins import with_margins
from microsim.data.observed import exposure, latest_year, rates_without_moves
from microsim.errors import InputError
from microsim.findings import Findings
from microsim.notices import NoticeKind
from microsim.numbers import ratio
from microsim.reading.schema import NET

_SOURCE = "migration"


def with_residual(dataset: Dataset, findings: Findings) -> Dataset:
    """For each population, since the latest that is at least an age group's width before it.

    Over a shorter time, uneven cohorts within a five-year group would pass for migrants.
    """
    spans = _spans(dataset)
    if min(spans) > dataset.base_year:
        spans[dataset.base_year] = spans[min(spans)]
    net = {}
    for year, (start, end) in spans.items():
        people = dataset.axes.to_single_ages(dataset.population[start].sum(axis=-1))
        for then in range(start, end):
            people = _a_year_on(people, dataset, *_events_at_rates(dataset, then))
        net[year] = _migrants(dataset, people, start, end)
    start, end = spans[latest_year(spans, dataset.base_year)]
    findings.note(
        _SOURCE,
        f"is inferred from the populations of {start} and {end}: whatever births, deaths and any "
        "external table leave unexplained is assumed to be net migration, errors included.",
        NoticeKind.INFERRED,
    )
    margins = {NET: Events(net, source=_SOURCE)}
    dataset = replace(dataset, migration_inferred=True)
    return with_margins(dataset, margins, findings, f"a year from {start} to {end}")


def stated_tables(dataset: Dataset) -> Dataset:
    """The data set without the migration that was inferred for it."""
    if not dataset.migration_inferred:
        return dataset
    dataset = replace(dataset, migration=None, migration_inferred=False)
    if dataset.immigrants and dataset.immigrants.source == _SOURCE:
        return replace(dataset, immigrants=None, emigrants=None)
    return dataset


def inferred_span(dataset: Dataset, year: int) -> tuple[int, int]:
    """The years of the two populations behind a year's inferred migration."""
    spans = _spans(dataset)
    return spans[year_in_force(spans, year)]


def residuals(dataset: Dataset) -> Iterator[tuple[int, int, Floats]]:
    """From each population to the next: their years, and the yearly net migrants in each cell.

    Each cohort is carried on in single ages, so that uneven ones do not pass for migrants.
    """
    axes, years = dataset.axes, sorted(dataset.population)
    people = _graduated(axes, dataset.population[years[0]].sum(axis=-1))
    for start, end in pairwise(years):
        for then in range(start, end):
            people = _a_year_on(people, dataset, *_counted_events(dataset, then))
        yield start, end, _migrants(dataset, people, start, end)
        people += axes.to_single_ages(dataset.population[end].sum(axis=-1) - axes.to_groups(people))


def yearly_counts(dataset: Dataset, events: Events, year: int) -> Floats:
    """A year's events (region, sex, age). A year that is not listed has the rates then in force."""
    then = year_in_force(events.by_year, year)
    table = events.by_year[then]
    table = table[:, None] if table.ndim == 2 else table
    if then == year and not events.is_rate:
        return table
    lived, before = (exposure(dataset, x)[:, : table.shape[1]] for x in (year, then))
    return table * (lived if events.is_rate else ratio(lived, before))


def _spans(dataset: Dataset) -> dict[int, tuple[int, int]]:
    """By the last year of each span, the years of its two populations."""
    years, width = sorted(dataset.population), dataset.axes.width
    if len(years) < 2:
        raise InputError("population: has one year, and migration can be inferred only from two.")
    ends = [year for year in years if year >= years[0] + width] or years[-1:]
    wide = [(max([years[0], *(y for y in years if y <= end - width)]), end) for end in ends]
    breaks = dataset.history.left_out("population")
    for spans in (wide, pairwise(years)):  # short spans, if every wide one holds a revision
        if sound := {x[1] - 1: x for x in spans if breaks.isdisjoint(range(*x))}:
            return sound
    raise InputError(
        "dataset.toml, history.breaks: every change in population is listed, so none is left to "
        "infer migration from. Add a year, or a table of migration."
    )


def _events_at_rates(dataset: Dataset, year: int) -> tuple[Floats, Floats]:
    """Births by region, and the other changes (region, sex, age), at the rates of a projection."""
    first = max(min(dataset.births.by_year), min(dataset.deaths.by_year), min(dataset.population))
    rates, lived = rates_without_moves(dataset, max(year, first)), exposure(dataset, year)
    change = rates.immigrants - (rates.mortality + rates.emigration) * lived
    return (rates.fertility * lived[:, 0]).sum(axis=-1), change


def _counted_events(dataset: Dataset, year: int) -> tuple[Floats, Floats]:
    """The same from the counts themselves, which are sound even where a cell has no rate."""
    change = -yearly_counts(dataset, dataset.deaths, year)
    if dataset.immigrants:
        change = change + dataset.immigrants.in_force(year)
    if dataset.emigrants:
        change = change - yearly_counts(dataset, dataset.emigrants, year)
    return yearly_counts(dataset, dataset.births, year).sum(axis=(1, 2)), change


def _a_year_on(people: Floats, dataset: Dataset, births: Floats, change: Floats) -> Floats:
    """Events are those of the people who really lived there, so the accounts close."""
    newborn, change = births[:, None] * dataset.sex_shares, dataset.axes.to_single_ages(change)
    # Half of an age's events befall the cohort that enters it during the year.
    older = np.concatenate([newborn[..., None], people + change / 2], axis=-1)
    older[..., :-1] += change / 2
    older[..., -2] += older[..., -1]
    return older[..., :-1]


def _migrants(dataset: Dataset, survivors: Floats, start: int, end: int) -> Floats:
    """(region, sex, age): the same net migrants each year, who with the survivors make `end`."""
    axes = dataset.axes
    by_cohort = (dataset.population[end].sum(axis=-1) - axes.to_groups(survivors)) / (end - start)
    # Each cohort's migrants came evenly over the years, and so at the ages that it passed through.
    single, net = axes.to_single_ages(by_cohort), np.zeros_like(survivors)
    ages = np.arange(axes.open_age + 1)
    for half_years in range(1, 2 * (end - start) + 1):
        then = np.maximum(ages - half_years // 2, 0)
        then[-1] = max(ages[-1] - half_years // 4, 0)
        np.add.at(net.T, then, single.T / (2 * (end - start)))
    return axes.to_groups(net)


def _graduated(axes: Axes, people: Floats) -> Floats:
    """Single ages from a smooth curve through the number of people below each group's bound."""
    if axes.width == 1:
        return people.copy()
    from scipy.interpolate import PchipInterpolator

    younger = PchipInterpolator(axes.ages, people.cumsum(axis=-1) - people, axis=-1)
    closed = np.diff(younger(np.arange(axes.open_age + 1)), axis=-1)
    return np.concatenate([closed, people[..., -1:]], axis=-1)
