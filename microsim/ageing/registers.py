"""Ageing of an observed population, from its registers, with net migration as the residual."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from microsim.ageing.accounts import Accounts, next_group, to_cohorts
from microsim.ageing.dimensions import (
    GROUP_YEARS,
    AgeScale,
    Period,
    check_length,
    choose_periods,
    period_rows,
    region_labels,
    sex_labels,
    with_both_sexes,
)
from microsim.ageing.intercensal import middle_population
from microsim.ageing.result import Ageing, tabulate
from microsim.ageing.structure import accounts_indicators
from microsim.ageing.terms import decompose_accounts
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events, year_in_force
from microsim.data.flow_tables import flows_of
from microsim.data.observed import exposure
from microsim.errors import InputError
from microsim.notices import Notice, NoticeKind
from microsim.numbers import ratio, with_total

# Five years' events (region, sex, age), from the opening and the closing population.
_Register = Callable[[Floats, Floats], Floats]


class Registers:
    """A data set's events in the five years from `year`, in five-year age groups.

    `people` is roughly the population then, in the data's ages. It only weights and spreads.
    """

    def __init__(self, dataset: Dataset, year: int, people: Floats) -> None:
        self._dataset, self._people = dataset, people
        self._years = range(year, year + GROUP_YEARS)
        self._grouped = AgeScale.of(dataset.axes.ages).to_groups
        self._births = self._register(dataset.births, sexes=slice(1))
        self._deaths = self._register(dataset.deaths)

    def births_by_age(self, opening: Floats, closing: Floats) -> Floats:
        return self._births(opening[:, :1], closing[:, :1])[:, 0]

    def deaths_by_age(self, opening: Floats, closing: Floats) -> Floats:
        return self._deaths(opening, closing)

    def vital(self, opening: Floats, closing: Floats) -> tuple[Floats, Floats]:
        """Births (region, sex), and deaths by cohort."""
        shares = np.array([1, self._dataset.sex_ratio_at_birth])[: opening.shape[1]]
        births = self.births_by_age(opening, closing).sum(axis=-1, keepdims=True)
        deaths = to_cohorts(self.deaths_by_age(opening, closing), opening, closing)
        return births * shares / shares.sum(), deaths

    def external(self) -> Floats:
        """Immigrants less emigrants, as (region, sex)."""
        net = np.zeros(self._people.shape[:2])
        for sign, table in ((1, self._dataset.immigrants), (-1, self._dataset.emigrants)):
            if table is not None:
                for year in self._years:
                    values = table.in_force(year)
                    net += sign * (values * self._people if table.is_rate else values).sum(axis=-1)
        return net

    def internal(self, opening: Floats, closing: Floats) -> Floats:
        """Net migration from the other regions, by cohort. Years without a table repeat one."""
        table, dataset = self._dataset.migration, self._dataset
        if table is None:
            return np.zeros_like(opening)
        yearly, weights = [table.in_force(year) for year in self._years], self._people
        if not table.is_rate:
            # A table without sex or age is spread as the origin's population is.
            absent = tuple(axis for axis in (1, 2) if yearly[0].shape[axis + 1] == 1)
            weights = (weights + 1e-9) / (weights + 1e-9).sum(axis=absent, keepdims=True)

        def net(origins: Floats) -> Floats:
            each = [x.arrivals(origins) - x.leaving() * origins for x in map(flows_of, yearly)]
            return self._grouped(np.sum(each, axis=0))

        interval = dataset.migration_interval if dataset.migration_kind == "transitions" else 1
        # Age at the end of a long interval already names the cohort.
        if interval >= GROUP_YEARS / 2:
            return net(weights) / interval
        # As `to_cohorts` does, by the cohorts of the movers' origin.
        groups = np.array(dataset.axes.ages) // GROUP_YEARS
        of_elder = net(weights * ratio(opening, opening + closing, 0.5)[..., groups])
        return (next_group(of_elder) + net(weights) - of_elder) / interval

    def _register(self, table: Events, sexes: slice = slice(None)) -> _Register:
        weights = self._people[:, sexes] + 1e-9
        counts, rates = np.zeros_like(weights), np.zeros_like(weights)
        for year in self._years:
            listed = year_in_force(table.by_year, year)
            values = table.by_year[listed].reshape(weights.shape)
            if table.is_rate:
                rates += values
            elif listed == year:
                counts += values
            else:
                rates += ratio(values, exposure(self._dataset, listed)[:, sexes])
        counted = self._grouped(counts)  # from the years that list counts
        rated = self._grouped(rates * weights) / self._grouped(weights)  # summed over the others
        return lambda opening, closing: counted + rated * (opening + closing) / 2


def flows_are_dated(dataset: Dataset, start: int, end: int) -> bool:
    """Whether any table of migrants tells one of these years from another."""
    tables = (x.by_year for x in (dataset.migration, dataset.immigrants, dataset.emigrants) if x)
    return any(year_in_force(years, start) != year_in_force(years, end - 1) for years in tables)


def observed_dates(dataset: Dataset, start: int | None = None, end: int | None = None) -> list[int]:
    """The longest series of populations, five or ten years apart, that holds `start` and `end`."""
    series: list[list[int]] = []
    for year in sorted(dataset.population):
        earlier = [dates for dates in series if year - dates[-1] in (GROUP_YEARS, 2 * GROUP_YEARS)]
        if earlier:
            earlier[0].append(year)
        else:
            series.append([year])
    suitable = [
        dates
        for dates in series
        if len(dates) > 1
        and (start is None or start in range(dates[0], dates[-1], GROUP_YEARS))
        and (end is None or end in range(dates[-1], dates[0], -GROUP_YEARS))
    ]
    return max(suitable, key=lambda dates: (dates[-1] - dates[0], dates[-1]), default=[])


def observed_periods(dataset: Dataset) -> Iterator[Period]:
    """The periods between two listed populations that can be decomposed."""
    return (x for x in combinations(sorted(dataset.population), 2) if observed_dates(dataset, *x))


def ageing_of_dataset(dataset: Dataset, start: int | None = None, end: int | None = None) -> Ageing:
    """Decompose the populations that the tables list, in five-year groups and steps."""
    if start is not None and end is not None:
        check_length(start, end, observed_periods(dataset))
    dates = observed_dates(dataset, start, end)
    if not dates:
        raise InputError(
            f"{why_not_observed(dataset, start, end)} Add such populations, choose other years, "
            "or decompose the projection."
        )
    if len(AgeScale.of(dataset.axes.ages).groups) < 3:
        raise InputError(
            "population: too few ages to follow cohorts between dates. The open age group must "
            "start at 10 or above."
        )
    steps = [step for pair in pairwise(dates) for step in _steps_between(dataset, *pair)]
    accounts = _accounts(dataset, dates[0], steps)
    periods = choose_periods(dates[0], dates[-1], start, end, GROUP_YEARS)
    unmeasured = [_repeats_itself(period, accounts, steps) for period in periods]
    result = tabulate(
        decompose_accounts(accounts, periods).unmeasured_in(unmeasured),
        accounts_indicators(accounts),
        _notices(dataset, dates, steps),
    )
    internal = np.array([step.registers.internal(step.opening, step.closing) for step in steps])
    if dataset.migration is None and len(accounts.regions) > 1:
        internal[:] = np.nan  # unknown, which is not none
    return replace(result, net_migration=_net_migration_table(accounts, internal))


def why_not_observed(dataset: Dataset, start: int | None, end: int | None) -> str:
    years = [str(year) for year in sorted(dataset.population)]
    listed = ", ".join(years if len(years) <= 12 else [*years[:3], "...", *years[-3:]])
    asked = "".join(f" {word} {y}" for word, y in (("from", start), ("to", end)) if y is not None)
    return (
        f"Too few dates line up for an observed decomposition{asked}: it needs populations five "
        f"or ten years apart, and the population table has {listed}."
    )


@dataclass(frozen=True)
class _Step:
    registers: Registers
    opening: Floats
    closing: Floats
    cancels: bool = False  # the split of ten years' net migration was guarded
    repeats: bool = False  # its net migration is that of the step before, by assumption


def _repeats_itself(period: Period, accounts: Accounts, steps: list[_Step]) -> bool:
    """Whether each step's migration would only be compared with itself, and so show no change."""
    first, last = map(accounts.step_at, period)
    source = np.cumsum([not step.repeats for step in steps])
    return all(source[i] == source[max(i - (last - first), 0)] for i in range(first, last))


def _steps_between(dataset: Dataset, start: int, end: int) -> list[_Step]:
    first, last = (dataset.population[year].sum(axis=-1) for year in (start, end))
    registers = [
        Registers(dataset, year, first + (last - first) * (year + 2.5 - start) / (end - start))
        for year in range(start, end, GROUP_YEARS)
    ]
    first, last = map(AgeScale.of(dataset.axes.ages).to_groups, (first, last))
    if len(registers) == 1:
        return [_Step(registers[0], first, last)]
    totals = None
    if dataset.migration or dataset.immigrants or dataset.emigrants:
        totals = np.array([r.external() + r.internal(first, last).sum(axis=-1) for r in registers])
    early, late = registers
    middle, cancel = middle_population(first, last, (early.vital, late.vital), totals)
    return [
        _Step(early, first, middle, cancels=bool(cancel.any())),
        _Step(late, middle, last, repeats=not flows_are_dated(dataset, start, end)),
    ]


def _accounts(dataset: Dataset, first_year: int, steps: list[_Step]) -> Accounts:
    population = np.array([steps[0].opening, *(step.closing for step in steps)])
    vital = [step.registers.vital(step.opening, step.closing) for step in steps]
    births, deaths = map(np.array, zip(*vital, strict=True))
    return Accounts(
        regions=dataset.axes.regions,
        sexes=dataset.axes.sexes,
        ages=AgeScale.of(AgeScale.of(dataset.axes.ages).groups),
        first_year=first_year,
        population=population,
        births=births,
        births_by_age=np.array([s.registers.births_by_age(s.opening, s.closing) for s in steps]),
        deaths=deaths,
        migration=population[1:] - next_group(population[:-1], births) + deaths,
        in_migrants=np.zeros_like(deaths),
        immigrants=np.zeros_like(deaths),
        deaths_by_age=np.array([s.registers.deaths_by_age(s.opening, s.closing) for s in steps]),
    )


def _net_migration_table(accounts: Accounts, internal: Floats) -> pd.DataFrame:
    """Each step's cohorts, by age at its end. The probabilities share one denominator."""

    def with_totals(values: Floats) -> Floats:
        return with_both_sexes(with_total(values, axis=1))

    opening = with_totals(next_group(accounts.population[:-1], accounts.births))
    net, internal = with_totals(accounts.migration), with_totals(internal)
    internal[:, -1] = 0  # moves cancel, but for rounding
    columns = {
        "population": opening,
        "deaths": with_totals(accounts.deaths),
        "net_migration": net,
        "internal": internal,
        "external": net - internal,
        "probability": ratio(net, opening, np.nan),
        "internal_probability": ratio(internal, opening, np.nan),
        "external_probability": ratio(net - internal, opening, np.nan),
    }
    steps = list(pairwise(range(accounts.first_year, accounts.last_year + 1, GROUP_YEARS)))
    cells = {"region": region_labels(accounts.regions), "sex": sex_labels(accounts.sexes)}
    rows = period_rows(steps, {**cells, "age": accounts.ages.bounds})
    return rows.assign(**{name: values.ravel() for name, values in columns.items()})


def _notices(dataset: Dataset, dates: list[int], steps: list[_Step]) -> list[str]:
    notices = [
        "Net migration is each cohort's change less its deaths, so it also holds any error in "
        "the tables."
    ]
    if dataset.axes.width != GROUP_YEARS:
        notices.append(Notice("Single ages were joined into five-year groups.", NoticeKind.METHOD))
    if missing := [str(a + GROUP_YEARS) for a, b in pairwise(dates) if b - a > GROUP_YEARS]:
        notices.append(
            f"The population of {', '.join(missing)} is reconstructed from the dates either side."
        )
    if any(step.cancels for step in steps):
        notices.append(
            "In some regions the net migration of two five-year periods nearly cancels, so it was "
            "divided between them by size."
        )
    tables = {"births": dataset.births, "deaths": dataset.deaths, "migration": dataset.migration}
    for name, table in tables.items():
        if table is None:
            continue
        if (first := min(table.by_year)) > dates[0]:
            notices.append(f"The {name} table starts in {first}, which stands for earlier years.")
        if (last := max(table.by_year)) < dates[-1] - GROUP_YEARS:
            notices.append(f"The {name} table ends in {last}, which stands for later years.")
    return notices
