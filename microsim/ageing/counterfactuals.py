"""The populations that would have been, with earlier intensities or with no migration.

An intensity is Hristov's word for a rate of fertility, mortality or migration. It is "preserved" if
it stays as in the previous period. Projecting a step's opening population by its own intensities
gives its closing population exactly. The last region is the whole system, from `of_step`.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from microsim.ageing.accounts import Accounts, next_group
from microsim.ageing.dimensions import total_from_regions, with_both_sexes
from microsim.data.axes import Floats
from microsim.numbers import ratio, with_total

Flags = NDArray[np.bool_]
# Less than this many people is rounding error, and no basis for a rate.
NOBODY = 1e-9
PROCESSES = ("fertility", "mortality", "migration")
_PROCESS_OF = {"fertility": 0, "sex_shares": 0, "extra_births": 0, "dying": 1, "death_rates": 1}
_ALL_PRESERVED, _ALL_REAL = (0, 0, 0), (1, 1, 1)
# The step of that number without migration, of a population (region, sex, age).
Advance = Callable[[int, Floats], Floats]


@dataclass(frozen=True)
class Intensities:
    """Arrays are (..., region, sex, cohort). A rate is NaN where nobody was at risk."""

    fertility: Floats  # (..., region, 1, parent's age): births per parent, over the step
    sex_shares: Floats  # (..., region, sex, 1)
    dying: Floats  # per person at risk: the opening cohort and half of those who arrive
    net_migration: Floats  # likewise
    death_rates: Floats  # by age, as `Accounts.death_rates`; they act beside `dying`
    in_migration: Floats  # per head of the cohort in the other regions
    # Counts. They also take the events that exceed one for each person at risk, which would give
    # absurd results as a rate on a larger cohort.
    extra_births: Floats  # (..., region, 1, 1)
    arrivals: Floats
    net_arrivals: Floats

    def filled_from(self, other: "Intensities") -> "Intensities":
        """An unknown rate is taken as unchanged, and as zero if neither step knows it."""
        filled = {}
        for name, values in vars(self).items():
            if (unknown := np.isnan(values)).any():
                neither = 1 / values.shape[-2] if name == "sex_shares" else 0
                others = np.where(np.isnan(getattr(other, name)), neither, getattr(other, name))
                filled[name] = np.where(unknown, others, values)
        return replace(self, **filled)


@dataclass(frozen=True)
class Step:
    """The outcome of a projection step, as (..., region, sex, cohort)."""

    births: Floats  # (..., region, sex)
    deaths: Floats
    closing: Floats


def measure(accounts: Accounts, step: int = 0) -> Intensities:
    """The intensities of one step of the accounts."""
    before, after = accounts.population[step : step + 2]
    births = accounts.births[step]
    opening = next_group(before, births)
    at_risk = opening + (accounts.in_migrants[step] + accounts.immigrants[step]) / 2
    fertility, extra_births = _per_head(
        accounts.births_by_age[step, :, None], _parents(before, after), most=accounts.ages.width
    )
    in_migration, unmatched = _per_head(accounts.in_migrants[step], _elsewhere(opening))
    net_migration, net_arrivals = _per_head(accounts.migration[step], at_risk)
    # Those who die in a cohort that had nobody at risk must have come in its net migration.
    dying, extra_deaths = _per_head(accounts.unrated_deaths(step), at_risk, most=np.inf)
    return Intensities(
        fertility=fertility,
        sex_shares=ratio(births, births.sum(axis=-1, keepdims=True), np.nan)[..., None],
        dying=dying,
        death_rates=accounts.death_rates(step),
        net_migration=net_migration,
        in_migration=in_migration,
        extra_births=extra_births.sum(axis=-1, keepdims=True),
        arrivals=accounts.immigrants[step] + unmatched,
        net_arrivals=net_arrivals - extra_deaths,
    )


def is_sparse(preserved: Intensities, real: Intensities) -> Flags:
    """Flags (region, sex) where a cohort was empty in either step, or smaller than its gain."""
    sparse = np.isnan(preserved.dying) != np.isnan(real.dying)
    for step in (preserved, real):
        sparse |= (np.abs(step.net_arrivals) > NOBODY) | (step.extra_births > NOBODY)
    return np.asarray(sparse.any(axis=-1))


def project(before: Floats, intensities: Intensities, births: Floats | None = None) -> Step:
    """Carry a population (..., region, sex, age) through one step, with given or fitted births."""
    by_age = intensities.death_rates
    early_deaths = next_group(by_age * before) if by_age.any() else 0.0
    deaths, closing = _survive(next_group(before), early_deaths, intensities, slice(None))
    if births is None:
        total = (intensities.fertility * _parents(before, closing)).sum(axis=-1, keepdims=True)
        births = ((total + intensities.extra_births) * intensities.sex_shares)[..., 0]
    deaths[..., :1], closing[..., :1] = _survive(births[..., None], 0.0, intensities, slice(1))
    return Step(births, deaths, closing)


def _survive(
    opening: Floats, early_deaths: Floats | float, held: Intensities, cohorts: slice
) -> tuple[Floats, Floats]:
    arrivals = held.arrivals[..., cohorts] + held.in_migration[..., cohorts] * _elsewhere(opening)
    at_risk = opening + arrivals / 2
    deaths = held.dying[..., cohorts] * at_risk + early_deaths
    left = opening + arrivals - deaths
    left += held.net_migration[..., cohorts] * at_risk
    left += held.net_arrivals[..., cohorts]
    # Deaths of one period and departures of another can together exceed the cohort.
    np.maximum(left, 0, out=left)
    if not held.death_rates.any():
        return deaths, left
    closing = left / (1 + held.death_rates[..., cohorts])
    return deaths + (left - closing), closing


def _parents(before: Floats, after: Floats) -> Floats:
    """The first sex's mean numbers, without the newborn, whose number is yet to be found."""
    parents = (before[..., :1, :] + after[..., :1, :]) / 2
    parents[..., 0] = before[..., :1, 0]
    return parents


def _elsewhere(cohorts: Floats) -> Floats:
    return cohorts[..., :-1, :, :].sum(axis=-3, keepdims=True) - cohorts


def _per_head(events: Floats, people: Floats, most: float = 1.0) -> tuple[Floats, Floats]:
    """Events per person, up to `most`, and the count that the rate leaves unexplained."""
    known = people > NOBODY
    people = np.where(known, people, np.nan)
    rate = np.minimum(events / people, most)
    return rate, np.where(rate < most, 0.0, np.where(known, events - rate * people, events))


@dataclass(frozen=True)
class History:
    """Each cohort's whole period, as (region, sex, age group at its end)."""

    founders: Floats  # alive at the start
    births: Floats
    deaths: Floats
    closing: Floats

    @property
    def migration(self) -> Floats:
        return self.closing - self.founders - self.births + self.deaths

    def extended(self, step: Step, which: tuple[int, ...] = ()) -> "History":
        return History(
            next_group(self.founders),
            next_group(self.births, step.births[which]),
            next_group(self.deaths) + step.deaths[which],
            step.closing[which],
        )

    def map(self, change: Callable[[Floats], Floats]) -> "History":
        return History(*(change(getattr(self, field.name)) for field in fields(self)))


@dataclass(frozen=True)
class Counterfactuals:
    """Arrays end in (region, sex, age), with both sexes together last where there are two."""

    opening: Floats
    real: History
    conventional: History  # all three intensities preserved: Hristov's cP
    same_births: History  # conventional births, real mortality and migration: his P'
    corners: Floats  # closing populations (fertility, mortality, migration): 0 preserved, 1 real
    sparse: Flags  # (region, sex)


def counterfactuals(
    accounts: Accounts, earlier: Accounts | None, start: int, end: int
) -> Counterfactuals:
    """Project from `start` to `end` by every mix of real and preserved intensities.

    Each step preserves the intensities of the step one period before it. Where the accounts do not
    go back that far, it takes those of `earlier` at its own date, or the last that `earlier` has.
    Without `earlier`, it takes those of the accounts' first step.
    """
    steps = range(accounts.step_at(start), accounts.step_at(end))
    opening = with_total(accounts.population[steps.start], axis=0)
    nothing = np.zeros_like(opening)
    real = conventional = same_births = History(opening, nothing, nothing, opening)
    corners = np.tile(opening, (2, 2, 2, 1, 1, 1))
    sparse = np.zeros(opening.shape[:2], dtype=bool)
    for step in steps:
        now = measure(own := accounts.of_step(step))
        if step >= len(steps) or earlier is None:
            before = measure(accounts.of_step(max(step - len(steps), 0)))
        else:
            before = measure(earlier.of_step(min(step, len(earlier.births) - 1)))
        sparse |= is_sparse(before, now)
        before, now = before.filled_from(now), now.filled_from(before)

        mixed = project(corners, _every_mix(before, now))
        corners = mixed.closing
        conventional = conventional.extended(mixed, _ALL_PRESERVED)
        same_births = same_births.extended(
            project(same_births.closing, now, mixed.births[_ALL_PRESERVED])
        )
        real = real.extended(Step(own.births[0], own.deaths[0], own.population[1]))
    corners[_ALL_REAL] = real.closing  # equal already, but for rounding

    def with_totals(values: Floats) -> Floats:
        # Moves shift the whole system's own birth and death rates, which would charge migration to
        # fertility and mortality. Observed tables therefore take the whole as its regions' sum.
        observed = accounts.deaths_by_age is not None
        return with_both_sexes(total_from_regions(values) if observed else values)

    return Counterfactuals(
        with_both_sexes(opening),
        real.map(with_both_sexes),
        conventional.map(with_totals),
        same_births.map(with_totals),
        with_totals(corners),
        with_both_sexes(sparse[..., None])[..., 0] > 0,
    )


def shapley(values: Floats) -> Floats:
    """Each process's effect on values (2, 2, 2, ...), averaged over the six orders of change."""
    orders = list(permutations(range(len(PROCESSES))))
    effects = np.zeros((len(PROCESSES), *values.shape[len(PROCESSES) :]))
    for order in orders:
        corner = list(_ALL_PRESERVED)
        for process in order:
            before = values[tuple(corner)]
            corner[process] = 1
            effects[process] += values[tuple(corner)] - before
    return effects / len(orders)


def _every_mix(preserved: Intensities, real: Intensities) -> Intensities:
    """Stack the two along each process's own axis, so that they broadcast to the eight corners."""
    mixed = {}
    for field in fields(Intensities):
        pair = np.stack([getattr(preserved, field.name), getattr(real, field.name)])
        axes = [1, 1, 1]
        axes[_PROCESS_OF.get(field.name, 2)] = 2
        mixed[field.name] = pair.reshape(*axes, *pair.shape[1:])
    return Intensities(**mixed)


@dataclass(frozen=True)
class ClosedPopulation:
    """The population with no migration: (region, sex, ...), with totals last on both axes."""

    closing: Floats
    borrowed: Flags  # some of its people had no real counterpart to give them a death rate
    no_flows: Flags  # nobody came or went in the real population either


def closed_population(
    accounts: Accounts, start: int, end: int, advance: Advance | None = None
) -> ClosedPopulation:
    """Project each region alone, by each step's own rates.

    The whole system is the sum of those regions, so nobody moves within it either. A source that
    knows its rates gives `advance`, and they need not be measured.
    """
    steps = range(accounts.step_at(start), accounts.step_at(end))
    people = with_total(accounts.population[steps.start], axis=0)
    borrowed, moved = np.zeros_like(people), np.zeros_like(people)
    for step in steps:
        real = accounts.of_step(step)
        flows = real.migration[0], real.in_migrants[0], real.immigrants[0]
        moved += np.abs(flows).sum(axis=0)
        if advance:
            people = np.concatenate([advance(step, people[:-1]), people[-1:]])
            continue
        own = _vital_rates(real, np.sum(flows, axis=0))
        whole = Intensities(**{f.name: getattr(own, f.name)[-1:] for f in fields(own)})
        borrowed += np.isnan(own.dying) * next_group(people)
        people = project(people, own.filled_from(whole)).closing

    people, borrowed, moved = (
        with_both_sexes(total_from_regions(values)) for values in (people, borrowed, moved)
    )
    return ClosedPopulation(people, borrowed.sum(axis=-1) > NOBODY, moved.sum(axis=-1) <= NOBODY)


def _vital_rates(step: Accounts, net_migration: Floats) -> Intensities:
    """A step's rates without migration. Migrants were at risk of death for half of the step."""
    real = measure(step)
    exposed = next_group(step.population[0], step.births[0]) + net_migration / 2
    dying = ratio(step.unrated_deaths(), exposed * (exposed > NOBODY), np.nan)
    moves = ("net_migration", "in_migration", "arrivals", "net_arrivals")
    return replace(real, dying=np.minimum(dying, 1), **dict.fromkeys(moves, np.zeros_like(dying)))
