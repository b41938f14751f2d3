"""The intensities of fertility, mortality and migration in one step, and a projection by them.

Projecting a step's opening population by its own intensities gives its closing population exactly.
The last region is the whole system, as `Accounts.with_total` adds it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from microsim.ageing.accounts import Accounts, next_group
from microsim.data.axes import Floats
from microsim.numbers import ratio

Flags = NDArray[np.bool_]
# Less than this many people is rounding error, and no basis for a rate.
NOBODY = 1e-9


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


def measure(accounts: Accounts, step: int) -> Intensities:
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
    """(region, sex): some cohort was empty in one of the two steps, or smaller than its gain."""
    sparse = np.isnan(preserved.dying) != np.isnan(real.dying)
    for step in (preserved, real):
        sparse |= (np.abs(step.net_arrivals) > NOBODY) | (step.extra_births > NOBODY)
    return np.asarray(sparse.any(axis=-1))


def project(before: Floats, intensities: Intensities, births: Floats | None = None) -> Step:
    """Carry a population (..., region, sex, age) through one step, with given or fitted births."""
    early_deaths = next_group(intensities.death_rates * before)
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
    closing = opening + arrivals - deaths + held.net_migration[..., cohorts] * at_risk
    # Deaths of one period and departures of another can together exceed the cohort.
    left = np.maximum(closing + held.net_arrivals[..., cohorts], 0)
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
