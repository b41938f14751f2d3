"""`--assumptions tables`: each table's later years, each holding until the next one listed."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from calibration.flow_arrays import summed_like
from calibration.flows import flow_period, rates_without_moves
from calibration.group_rates import group_assumptions, group_datasets, with_stated
from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Calibration
from microsim.assumptions.conditions import Conditions, base_conditions
from microsim.assumptions.goals import EXPECTANCY, FERTILITY, Goal
from microsim.assumptions.grouped import grouped_rates
from microsim.assumptions.solver import RateSolver
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.flow_tables import Flows, FlowTable, flows_of
from microsim.data.rates import TABLES as TABLES, Rates
from microsim.macro.processes import SCHOOLING
from microsim.migration.economy import base_economy
from microsim.numbers import ratio

MOST_PER_HEAD = 2.0  # a count is not met beyond this rate, for it would empty its cell

_FLOWS = {"migration", "immigrants", "emigrants"}
_Rule = Callable[[Floats], Floats]  # from a year's person-years to its rates


def later_years(dataset: Dataset) -> dict[str, list[int]]:
    """The years after the base year that each table lists, where it lists any."""
    tables = {name: getattr(dataset, name) for name in (*TABLES, SCHOOLING)}
    tables |= {"headship": dataset.headship, "participation": dataset.participation}
    if groups := dataset.groups:
        tables |= {"group_changes": groups.changes, "inheritance": groups.inheritance}
    listed = {name: events.by_year for name, events in tables.items() if events}
    later = {
        name: sorted(year for year in years if year > dataset.base_year)
        for name, years in (listed | {"economy": dataset.economy}).items()
    }
    return {name: years for name, years in later.items() if years}


def is_projected_count(dataset: Dataset, table: str, year: int) -> bool:
    """Whether that year's rows are counts whose exposure is the projected population."""
    own_denominators = table == "migration" and dataset.migration_kind == "transitions"
    counts = table != "immigrants" and not (getattr(dataset, table).is_rate or own_denominators)
    return counts and year > dataset.base_year and year not in dataset.population


def following_tables(
    assumptions: Assumptions, dataset: Dataset, years: int, smooth: bool
) -> tuple[Assumptions, dict[str, float]]:
    """With the tables' later rows in place of the rates ahead, from the first year that they list.

    Also returns, by table, the share of its counts that there were too few people for.
    """
    tables = _LaterRows(assumptions, dataset, smooth)
    rates = assumptions.rates
    by_group = tables.by_group if rates.groups else None
    solver = RateSolver(rates, tables.rates, tables.goals, assumptions.patterns, by_group=by_group)
    schooling = {
        year: dataset.schooling.by_year[year][:, :, rates.axes.group_of_age]
        for year in tables.later.get(SCHOOLING, ())
        if dataset.schooling
    }
    found = replace(solver.into(assumptions, years), schooling_ahead=schooling)
    return found, {name: tables.unmet(name, solver, years) for name in TABLES}


class _LaterRows:
    """The rates that the later rows give, which for counts depend on the projected people."""

    def __init__(self, assumptions: Assumptions, dataset: Dataset, smooth: bool) -> None:
        self._parameters, self._dataset, self._smooth = assumptions, dataset, smooth
        self.later = later_years(dataset)
        self._rules: dict[tuple[str, int], _Rule] = {}
        self._responses: dict[tuple[int, int], Floats] = {}

    def rates(self, elapsed: int, _: Floats, lived: Floats) -> Rates:
        rates, year = self._parameters.rates_in(elapsed), self._dataset.base_year + elapsed
        for table, name in TABLES.items():
            if (then := _latest(self.later.get(table, ()), year)) is not None:
                if (table, then) not in self._rules:
                    self._rules[table, then] = self._rule(table, then)
                rates = replace(rates, **{name: self._rules[table, then](lived)})  # type: ignore[arg-type]
        return self._with_economy(rates, year)

    def by_group(self, elapsed: int, lived: Floats) -> Rates:
        """The same, where each group's rows are met by its own people."""
        dataset, year = self._dataset, self._dataset.base_year + elapsed
        each = [own.rates(elapsed, x, x) for own, x in zip(self._groups, lived, strict=True)]
        rates = with_stated(self.rates(elapsed, lived[0], lived.sum(axis=0)), each, dataset)
        assert dataset.groups and rates.groups
        tables = {name: getattr(dataset.groups, name) for name in ("changes", "inheritance")}
        later = {name: events.in_force(year) for name, events in tables.items() if events}
        return replace(rates, groups=replace(rates.groups, **later))

    @cached_property
    def _groups(self) -> list["_LaterRows"]:
        parts = group_assumptions(self._parameters), group_datasets(self._dataset)
        return [_LaterRows(*own, self._smooth) for own in zip(*parts, strict=True)]

    def goals(self, elapsed: int) -> list[Goal]:
        """Those of a file underneath, until a later row gives the rates by which they are met."""
        year = self._dataset.base_year + elapsed
        begun = {table for table, years in self.later.items() if years[0] <= year}

        def tables(column: str) -> set[str]:
            if column == FERTILITY:
                return {"births"}
            return {"deaths"} if column.startswith(EXPECTANCY) else _FLOWS

        return [x for x in self._parameters.goals_in(elapsed) if not begun & tables(x.column)]

    def unmet(self, table: str, solver: RateSolver, years: int) -> float:
        stated = met = 0.0
        for elapsed in range(years):
            then = _latest(self.later.get(table, ()), self._dataset.base_year + elapsed)
            if then is not None and is_projected_count(self._dataset, table, then):
                lived = solver.lived(elapsed)
                counts = getattr(self._dataset, table).by_year[then]
                rates = self._rules[table, then](lived)
                if table == "migration":
                    counts, rates = (flows_of(x).leaving() for x in (counts, rates))
                stated += counts.sum()
                met += (rates * (lived[:, 0] if table == "births" else lived)).sum()
        return float(1 - ratio(met, stated, 1))

    def _rule(self, table: str, year: int) -> _Rule:
        dataset, name = self._dataset, TABLES[table]
        counted = is_projected_count(dataset, table, year)
        if table == "migration":
            found = flow_period(self._up_to_base(table), year, self._smooth).rates
        elif counted:
            found = getattr(self._parameters.rates, name)
        else:
            alone = replace(self._up_to_base(table), base_year=year, migration=None)
            found = getattr(rates_without_moves(alone), name)
        if not counted:
            return lambda _: found
        counts, pattern = getattr(dataset, table).by_year[year], np.ones(1)
        if table == "migration" and (self._smooth or counts.shape != found.shape):
            pattern = found  # it supplies the ages, the sexes or the sparse flows
            if self._smooth:
                counts = counts.sum(axis=(1, 2, 3), keepdims=True)

        def met(lived: Floats) -> FlowTable:
            if isinstance(found, Flows):  # which are the counts times a factor for each origin
                stated, moves = counts.leaving(), found.leaving() * lived
                return found.scaled(ratio(stated, summed_like(moves, stated), 1)).capped(
                    MOST_PER_HEAD
                )
            at_risk = summed_like(pattern * _at_risk(table, lived) + 0 * found, counts)
            rates = np.where(at_risk > 0, pattern * ratio(counts, at_risk), found)
            if table == "deaths":  # or the oldest would live for ever
                rates[..., -1] = np.where(rates[..., -1] > 0, rates[..., -1], found[..., -1])
            return np.minimum(rates, MOST_PER_HEAD)

        return met

    def _up_to_base(self, kept: str) -> Dataset:
        """The data set with the later rows of one table only."""
        dataset, cut = self._dataset, {}
        for table in TABLES.keys() & self.later.keys() - {kept}:
            events: Events = getattr(dataset, table)
            early = {year: x for year, x in events.by_year.items() if year <= dataset.base_year}
            cut[table] = replace(events, by_year=early) if early else None
        return replace(dataset, **cut)  # type: ignore[arg-type]

    def _with_economy(self, rates: Rates, year: int) -> Rates:
        """Moves answer to the economy's change since the years that their own rows cover."""
        dataset, assumptions = self._dataset, self._parameters
        now = _latest(self.later.get("economy", ()), year)
        if now is None or dataset.migration is None or not rates.flows.leaving().any():
            return rates
        start = max(then for then in dataset.migration.by_year if then <= year)
        covered = max(dataset.base_year, start + dataset.migration_interval - 1)
        before = _latest(dataset.economy, max(covered, min(dataset.economy)))
        if before is None or now <= before:
            return rates
        is_sparse = isinstance(rates.migration, Flows)
        if is_sparse or (start, now) not in self._responses:
            old, new = (
                replace(assumptions, rates=rates, economy=base_economy(columns, rates.population))
                for columns in (dataset.economy[before], dataset.economy[now])
            )
            conditions: Conditions = base_conditions(new)
            model = Calibration(old, policy=lambda *_: conditions)
            moves = grouped_rates(model, dataset.base_year, model.base_population).migration
            if is_sparse:
                return replace(rates, migration=moves)
            self._responses[start, now] = ratio(moves, rates.migration, 1)
        return replace(rates, migration=rates.migration * self._responses[start, now])


def _at_risk(table: str, lived: Floats) -> Floats:
    return {"births": lived[:, 0], "migration": lived[:, None]}.get(table, lived)


def _latest(years: Iterable[int], at: int) -> int | None:
    return max((year for year in years if year <= at), default=None)
