"""Rates from a data set's tables: events over the person-years lived.

A cell is empty when nobody is at risk in it. People may still arrive or age into it, so it takes
the rate of all regions together. Events in an empty cell are refused, unless they are a few in a
small area, or the data set asks for them to be pooled.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Axes, Floats
from microsim.data.dataset import Dataset, Events, year_in_force
from microsim.data.flow_tables import Flows, FlowTable, Pool, flows_of
from microsim.data.rates import Rates
from microsim.errors import InputError
from microsim.findings import Findings, figure, first_few, listed
from microsim.limits import MAX_RATE, reads_sparsely
from microsim.notices import NoticeKind
from microsim.numbers import ratio

_FEW_EVENTS, _FEW_PEOPLE = 3, 30
# Assumed for the open group, where it is so small that a year without deaths is no surprise.
_OLDEST_AT_90, _GOMPERTZ, _FEW_DEATHS = 0.25, 0.08, 7


def latest_year(years: Iterable[int], at: int) -> int:
    """The last of `years` that is not after `at`."""
    ordered = sorted(years)
    earlier = [year for year in ordered if year <= at]
    if not earlier:
        start = f" The first year with data is {ordered[0]}." if ordered else ""
        raise InputError(f"There are no data for {at} or earlier.{start}")
    return earlier[-1]


def person_years(people: Mapping[int, Floats], year: int) -> Floats:
    """The mean of the populations of `year` and the next, or else the population of `year`.

    A year that is not listed is interpolated, or takes the nearest where it lies outside them all.
    """
    if year in people and year + 1 in people:
        return (people[year] + people[year + 1]) / 2
    before = year_in_force(people, year)
    after = min((then for then in people if then >= year), default=max(people))
    weight = (year - before) / (after - before) if after > before else 0.0
    return (1 - weight) * people[before] + weight * people[after]


def exposure(dataset: Dataset, year: int) -> Floats:
    """Person-years lived from `year` to the next, as (region, sex, age)."""
    return person_years(dataset.population, year).sum(axis=-1)


def observed_rates(
    dataset: Dataset, year: int | None = None, migration: FlowTable | None = None
) -> Rates:
    """The rates in force in `year`, by default the base year: each table's latest up to then.

    `migration`, (origin, destination, sex, age), replaces the rates of the migration table. It is
    needed where that table has transitions, or no ages.
    """
    year = dataset.base_year if year is None else year
    population = dataset.population[latest_year(dataset.population, year)]
    tables = _Tables(dataset, year)
    fertility = tables.rates("births", dataset.births)[:, 0]
    mortality = tables.mortality()
    migration = tables.migration(migration)
    emigration = tables.rates("emigrants", tables.if_begun(dataset.emigrants))
    arrivals = tables.if_begun(dataset.immigrants)
    immigrants = (
        tables.in_force("immigrants", arrivals)[1] if arrivals else np.zeros_like(mortality)
    )
    tables.findings.raise_problems()
    tables.note_years()
    return Rates(
        axes=dataset.axes,
        base_year=year,
        population=population,
        fertility=fertility,
        mortality=mortality,
        migration=migration,
        emigration=emigration,
        immigrants=immigrants,
        sex_shares=dataset.sex_shares,
        open_age=dataset.open_age,
        notices=tables.findings.notices,
    )


def rates_without_moves(dataset: Dataset, year: int | None = None) -> Rates:
    return observed_rates(replace(dataset, migration=None), year)


def no_moves(axes: Axes) -> FlowTable:
    nobody = Pool.of(np.zeros(axes.shape), np.zeros(axes.shape))
    return nobody if reads_sparsely(len(axes.regions)) else np.zeros(nobody.shape)


def _rate(events: Floats, people: Floats) -> Floats:
    """A stated count over the limit has been refused; a guessed one is capped."""
    return np.minimum(ratio(events, people), MAX_RATE)


class _Tables:
    """A data set's tables as they stand in one year. Arrays are (region, sex, age)."""

    def __init__(self, dataset: Dataset, year: int) -> None:
        self._dataset, self._year = dataset, year
        self.findings = Findings()

    def if_begun(self, events: Events | None) -> Events | None:
        if events and (first := min(events.by_year)) > self._year:
            text = f"starts in {first}, after {self._year}, so it is not used."
            self.findings.note(events.source or "external", text)
            return None
        return events

    def in_force(self, name: str, events: Events) -> tuple[int, Floats]:
        then = latest_year(events.by_year, self._year)
        if then < self._year:
            text = f"has no rows for {self._year}, so those of {then} are used."
            self.findings.note(events.source or name, text, NoticeKind.EARLIER_ROWS)
        return then, events.by_year[then]

    def note_years(self) -> None:
        self.in_force("population", Events(self._dataset.population))
        economy = self._dataset.economy
        if economy and min(economy) > self._year:
            text = f"starts in {min(economy)}, after {self._year}, so all regions start equal."
            self.findings.note("economy", text)

    def rates(self, name: str, events: Events | None) -> Floats:
        if events is None:
            return np.zeros(self._dataset.axes.shape)
        then, table = self.in_force(name, events)
        table = table[:, None] if table.ndim == 2 else table
        if events.is_rate:
            return table.copy()
        people = self._exposure(name, events, then)[:, : table.shape[1]]
        self._check(name, events, then, table, people)
        if not (empty := people == 0).any():
            return _rate(table, people)
        pooled = _rate(table.sum(axis=0), people.sum(axis=0))
        if name != "births":
            pooled = _from_nearest_age(pooled, people.sum(axis=0) > 0)
        text = f"cells with nobody in them ({{n}}) take the rate of {name} of all regions together."
        self.findings.count(events.source or name, text, empty.sum())
        return np.where(empty, pooled, _rate(table, people))

    def mortality(self) -> Floats:
        """With no deaths in the open group, its people would live for ever."""
        deaths, axes = self._dataset.deaths, self._dataset.axes
        mortality = self.rates("deaths", deaths)
        oldest, place = mortality[..., -1], deaths.source or "deaths"
        if oldest.all():
            return mortality
        label = axes.age_label(-1)
        people = exposure(self._dataset, latest_year(deaths.by_year, self._year))[..., -1]
        modelled = _OLDEST_AT_90 * np.exp(_GOMPERTZ * (max(axes.open_age, 75) - 90))
        if not oldest.any() and not deaths.is_rate and modelled * people.sum() < _FEW_DEATHS:
            self.findings.note(
                place,
                f"has no deaths at ages {label}, where few people live. Their death rate is "
                f"assumed to be {modelled:.2g}.",
            )
            mortality[..., -1] = modelled
            return mortality
        if not oldest.any():
            self.findings.problems.append(
                f"{place}: has no deaths at ages {label} in any region, so those people would "
                "never die. Give their deaths, or end the population at a younger open group."
            )
            return mortality
        weights = people if (oldest * people).any() else 1.0 * (oldest > 0)
        by_sex = ratio((oldest * weights).sum(axis=0), weights.sum(axis=0))
        pooled = np.where(by_sex > 0, by_sex, (oldest * weights).sum() / weights.sum())
        regions = [axes.regions[at] for at in np.flatnonzero(~oldest.all(axis=1))]
        self.findings.note(
            place,
            f"has no deaths at ages {label} for some people of {listed(regions)}. They take the "
            "rate of all regions together.",
        )
        mortality[..., -1] = np.where(oldest > 0, oldest, pooled)
        return mortality

    def migration(self, ready: FlowTable | None) -> FlowTable:
        """The table is checked even where ready rates replace it, since they were made from it."""
        dataset, events = self._dataset, self._dataset.migration
        shape = len(dataset.axes.regions), *dataset.axes.shape
        if events is None or shape[0] == 1:
            return no_moves(dataset.axes) if ready is None else ready
        is_moves = dataset.migration_kind == "moves"
        if ready is not None and (not is_moves or min(events.by_year) > self._year):
            return ready
        then, table = self.in_force("migration", events)
        if ready is None and (not is_moves or table.shape[-1] == 1):
            raise InputError(
                f"{events.source or 'migration'}: transitions, and flows without ages, are not "
                "yet rates of moves. microsim.calibrate turns them into those."
            )
        people = np.ones(shape[1:])
        if not events.is_rate:
            lacking = tuple(axis for axis in (1, 2) if table.shape[axis + 1] == 1)
            people = self._exposure("migration", events, then).sum(axis=lacking, keepdims=True)
            self._check("migrants", events, then, flows_of(table).leaving(), people)
        if ready is not None:
            return ready
        if isinstance(table, Flows):
            return table.scaled(ratio(np.ones(shape[1:]), people)).capped(MAX_RATE)
        rates = table if events.is_rate else _rate(table, people[:, None])
        return np.broadcast_to(rates, shape).copy()

    def _exposure(self, name: str, events: Events, year: int) -> Floats:
        if year not in self._dataset.population:
            text = f"there is no population for {year}, so its rates rest on the nearest years'."
            self.findings.note(events.source or name, text)
        return exposure(self._dataset, year)

    def _check(self, name: str, events: Events, year: int, counts: Floats, people: Floats) -> None:
        place, axes = events.source or name, self._dataset.axes
        rows = events.rows[year].reshape(counts.shape) if year in events.rows else None
        # A count that the reader filled in or shared out has no row, and is never at fault.
        stated = counts > 0 if rows is None else rows > 0
        stray = stated & (counts > 0) & (people == 0)
        # Where few live, somebody can reach an age and die or leave between two counts.
        padded = np.pad(people, [(0, 0), (0, 0), (1, 1)])
        nearby = padded[..., :-2] + padded[..., 2:]
        passing = (
            (counts <= _FEW_EVENTS)
            & (nearby < _FEW_PEOPLE)
            & people.any(axis=(1, 2), keepdims=True)
        )
        pooled = stray & (passing | self._dataset.pool_empty_cells)
        text = f"{{n}} {name} are in cells with no population, and give those cells no rate."
        self.findings.count(place, text, counts[pooled].sum())
        stray &= ~pooled

        def where(cell: NDArray) -> str:
            row = f", row {rows[*cell]}" if rows is not None and rows[*cell] else ""
            sex = f", sex {axes.sexes[cell[1]]}" if counts.shape[1] > 1 else ""
            age = f", age {axes.age_label(cell[2])}" if counts.shape[2] > 1 else ""
            return f"{place}{row}: {axes.regions[cell[0]]}{sex}{age}"

        def nobody(cell: NDArray) -> str:
            return (
                f"{where(cell)} has {figure(counts[*cell])} {name}, but its population in {year} "
                "is 0. Correct one of them, or if the tables are rounded set "
                'events_in_empty_cells = "pool" in dataset.toml.'
            )

        def too_many(cell: NDArray) -> str:
            return (
                f"{where(cell)} has {figure(counts[*cell])} {name} among {figure(people[*cell])} "
                f"people, over the limit of {MAX_RATE:g} per person-year. Check both tables' units."
            )

        excessive = np.argwhere(stated & (ratio(counts, people) > MAX_RATE))
        self.findings.problems += first_few(place, np.argwhere(stray), nobody)
        self.findings.problems += first_few(place, excessive, too_many)


def _from_nearest_age(rates: Floats, peopled: NDArray) -> Floats:
    """(sex, age): an age with nobody in any region takes the nearest age's, or the other sex's."""
    ages = np.arange(rates.shape[1])
    distance = np.where(peopled[:, None], np.abs(ages[:, None] - ages), len(ages))
    filled = np.take_along_axis(rates, distance.argmin(axis=-1), axis=1)
    return np.where(peopled.any(axis=1, keepdims=True), filled, filled[::-1])
