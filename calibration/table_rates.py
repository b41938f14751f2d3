"""The rates that the input tables state, worked out afresh.

This repeats on purpose what `microsim.data.observed` and the estimation do, and shares no code with
them: it is the outside reference against which a run is checked. Do not merge the two.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.group_rates import group_assumptions, group_datasets, with_stated
from calibration.later_tables import MOST_PER_HEAD, TABLES, later_years
from microsim.assumptions.calibration import Calibration
from microsim.data.axes import Floats
from microsim.data.dataset import Dataset, Events
from microsim.data.flow_tables import Flows, FlowTable, flows_of
from microsim.data.rates import CHANGING, GROUP, Rates, pooled
from microsim.limits import MAX_RATE
from microsim.macro.rogers import group_projection
from microsim.macro.trajectory import Trajectory

# Rates fitted to a census, or smoothed, may miss the table's movers in all by this share.
FITTED_WITHIN = 0.04


def table_rates_along(baseline: Calibration, expected: Trajectory) -> list[Rates]:
    """Each year's. With population groups, the mean of their own over the `expected` people."""
    assumptions, dataset, years = baseline.parameters, baseline.dataset, expected.years
    whole = yearly_table_rates(baseline, years)
    if assumptions.rates.groups is None:
        return whole
    steps, each = group_projection(assumptions.rates, years, assumptions.ahead), []
    for group, own in enumerate(group_assumptions(assumptions)):
        part = dataset and group_datasets(dataset)[group]
        each.append(
            yearly_table_rates(Calibration(own, dataset=part, rogers=steps[:, group]), years)
        )
    people = expected.axes.to_groups(np.moveaxis(expected.by_state(GROUP), -1, 1))
    lived = (people[:-1] + people[1:]) / 2
    return [
        pooled(with_stated(rates, own, dataset), x) if dataset else pooled(rates, x, own)
        for rates, x, *own in zip(whole, lived, *each, strict=True)
    ]


def yearly_table_rates(baseline: Calibration, years: int) -> list[Rates]:
    """Each year's. A trend or a path has no table, and so carries any gap of the base year's on."""
    dataset, assumptions, first = baseline.dataset, baseline.parameters, table_rates(baseline)
    if not assumptions.ahead:
        return [first] * years
    base, found = assumptions.rates, []
    for elapsed in range(years):
        used = assumptions.ahead[min(elapsed, len(assumptions.ahead) - 1)]
        year, carried = base.base_year + elapsed, {}
        for name in CHANGING:
            stated, start, now = (getattr(rates, name) for rates in (first, base, used))
            if now is start:
                carried[name] = stated
            elif isinstance(now, Flows):  # the gap by origin
                gap = _factor(flows_of(stated).leaving(), flows_of(start).leaving())
                carried[name] = now.scaled(gap)
            else:
                carried[name] = now * _factor(stated, start)
        if dataset is not None and assumptions.outlook.kind == "tables":
            own = _stated(
                dataset,
                replace(base, **{x: getattr(used, x) for x in CHANGING}),
                year,
                baseline.rogers,
            )
            stated_names = set(CHANGING)
            if assumptions.outlook.under:  # the layers underneath give what no later row does
                later = later_years(dataset).items()
                stated_names = {TABLES.get(x, x) for x, listed in later if listed[0] <= year}
            # Moves that answer to a later economy are in no table.
            if any(base.base_year < then <= year for then in dataset.economy):
                stated_names.discard("migration")
            carried |= {x: getattr(own, x) for x in CHANGING if x in stated_names}
        found.append(replace(first, **carried))
    return found


def table_rates(baseline: Calibration) -> Rates:
    """The model's rates fill the cells on which the tables are silent, as where nobody lives."""
    dataset, rates = baseline.dataset, baseline.parameters.rates
    return rates if dataset is None else _stated(dataset, rates, rates.base_year, baseline.rogers)


def _stated(dataset: Dataset, rates: Rates, year: int, rogers: Floats) -> Rates:
    def projected(then: int) -> bool:
        return then > rates.base_year and then not in dataset.population

    def lived(then: int) -> Floats:
        if not projected(then):
            return _lived(dataset, then)
        step, part = divmod((year + 0.5 - rates.base_year) / rates.axes.width, 1)
        return (1 - part) * rogers[int(step)] + part * rogers[int(step) + 1]

    def stated(events: Events | None, used: Floats, sexes: slice = slice(None)) -> Floats:
        if events is None or min(events.by_year) > year:
            return used
        then = _latest(events.by_year, year)
        table = events.by_year[then].reshape(used.shape)
        found = _per_head(table, 1 if events.is_rate else lived(then)[:, sexes], used)
        return found.clip(max=MOST_PER_HEAD) if projected(then) and not events.is_rate else found

    mortality = stated(dataset.deaths, rates.mortality)
    immortal = mortality[..., -1] == 0
    mortality[..., -1][immortal] = rates.mortality[..., -1][immortal]
    arrivals = dataset.immigrants.by_year if dataset.immigrants else {}
    begun = arrivals and min(arrivals) <= year
    births = np.array([1.0, dataset.sex_ratio_at_birth])[: len(rates.axes.sexes)]
    return replace(
        rates,
        population=dataset.population[_latest(dataset.population, rates.base_year)],
        fertility=stated(dataset.births, rates.fertility[:, None], slice(1))[:, 0],
        mortality=mortality,
        migration=_moves(dataset, rates, year, lived),
        emigration=stated(dataset.emigrants, rates.emigration),
        immigrants=arrivals[_latest(arrivals, year)] if begun else rates.immigrants,
        sex_shares=births / births.sum(),
    )


def _moves(dataset: Dataset, rates: Rates, year: int, lived: Callable[[int], Floats]) -> FlowTable:
    """Where the model supplies a pattern, as it does for flows without ages, that is kept."""
    events, used = dataset.migration, rates.migration
    if events is None or not rates.flows.leaving().any():
        return used
    then = _latest(events.by_year, year)
    table, people = events.by_year[then], lived(then)[:, None]
    if dataset.migration_kind == "transitions":
        # With memory, the moves that returns hide are no part of what a census can confirm.
        seen = used if dataset.hidden_moves is None else np.asarray(used) / dataset.hidden_moves
        return used * _beyond_the_fit(*_census_movers(dataset, table, seen, _lived(dataset, then)))
    lacking = tuple(axis for axis in (2, 3) if table.shape[axis] < used.shape[axis])
    if isinstance(table, Flows) and isinstance(used, Flows):
        if not lacking:
            return table.scaled(1 if events.is_rate else _factor(1, people[:, 0], 0)).capped(
                MAX_RATE
            )
        pattern = used.leaving()[:, None]
        pattern = np.where(pattern.any(axis=lacking, keepdims=True), pattern, 1)
        each = people.sum(lacking, keepdims=True) if events.is_rate else 1
        implied = (pattern * people).sum(lacking, keepdims=True)
        return table.scaled((pattern * _factor(each, implied, 0))[:, 0])
    seen = table * people.sum(lacking, keepdims=True) if events.is_rate else table
    seen = seen * (people.sum(lacking, keepdims=True) > 0)
    implied = (used * people).sum(lacking, keepdims=True)
    if rates.smoothed:
        return used * _beyond_the_fit(seen.sum(), implied.sum())
    if lacking:
        return used * _factor(seen, implied)
    return _per_head(seen, people, used)


def _census_movers(
    dataset: Dataset, table: Floats, moves: Floats, people: Floats
) -> tuple[float, float]:
    """The census's movers, and those that `moves` would give, among the people whom it counted."""
    from scipy.linalg import expm

    assert dataset.migration is not None
    axes, interval = dataset.axes, dataset.migration_interval
    asked = np.array(axes.ages) >= interval  # the younger were born within the interval
    lacking = tuple(axis for axis in (1, 2) if table.shape[axis + 1] < people.shape[axis])
    people = people * asked
    shares = _per_head(people, people.sum(lacking, keepdims=True), np.zeros_like(people))
    stayers = np.einsum("oosa->osa", table)
    movers = (table.sum(axis=1) - stayers) * shares
    if dataset.migration.is_rate:
        counted, movers = people, movers * people.sum(lacking, keepdims=True)
    else:  # without stayers, an origin does not say how many were at risk
        known = stayers.any(axis=(1, 2))[:, None, None]
        counted, movers = (movers + stayers * shares) * known, movers * known
    implied = 0.0
    for sex, group in np.argwhere(counted.any(axis=0)):
        ends = axes.ages[group] + (np.arange(20) + 0.5) / 20 * axes.width
        passed = ends[:, None] - (np.arange(20) + 0.5) / 20 * interval
        groups = np.minimum(passed // axes.width, len(axes.ages) - 1).astype(int)
        mean = (
            moves[:, :, sex] @ np.bincount(groups.ravel(), minlength=len(axes.ages)) / groups.size
        )
        staying = np.diag(expm(interval * (mean - np.diag(mean.sum(axis=1)))))
        implied += counted[:, sex, group] @ (1 - staying)
    return float(movers.sum()), implied


def _beyond_the_fit(seen: float, implied: float) -> float:
    """The factor by which the model's moves would have to change, or 1 where they fit."""
    return seen / implied if implied and abs(seen / implied - 1) > FITTED_WITHIN else 1.0


def _lived(dataset: Dataset, year: int) -> Floats:
    years = sorted(dataset.population)
    when = year + 0.5 if {year, year + 1} <= set(years) else year
    weights = [np.interp(when, years, row) for row in np.eye(len(years))]
    parts = (w * dataset.population[then] for w, then in zip(weights, years, strict=True) if w)
    return np.sum([part.sum(axis=-1) for part in parts], axis=0)


def _factor(part: Any, whole: Floats, otherwise: float = 1) -> Floats:
    return np.divide(part, whole, out=np.full(whole.shape, float(otherwise)), where=whole > 0)


def _per_head(events: Floats, people: Floats | int, otherwise: Floats) -> Floats:
    rates = np.divide(events, people, out=otherwise.astype(float), where=np.greater(people, 0))
    return np.minimum(rates, MAX_RATE)


def _latest(by_year: Mapping[int, Floats], year: int) -> int:
    return max(then for then in by_year if then <= year)
