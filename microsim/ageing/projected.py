"""Ageing of a Rogers projection."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from microsim.ageing.accounts import Accounts, next_group, to_cohorts
from microsim.ageing.dimensions import GROUP_YEARS, AgeScale, Period, check_length, choose_periods
from microsim.ageing.result import Ageing, tabulate
from microsim.ageing.structure import accounts_indicators
from microsim.ageing.terms import decompose_accounts
from microsim.data.rates import Rates, step_rates
from microsim.errors import InputError
from microsim.limits import MAX_YEARS
from microsim.macro.rogers import growth_matrices, rogers_projection, without_migration


def projected_periods(base: int) -> Iterator[Period]:
    """The periods that a projection can give, whether its steps are of one year or five."""
    return combinations(range(base, base + MAX_YEARS + 1, GROUP_YEARS), 2)


def last_year(base: int, years: int, start: int | None, end: int | None) -> int:
    """The year to project to: `end`, or else `years` after `start` or the base year."""
    if start is not None and end is not None:
        check_length(start, end, projected_periods(base))
    last = end if end is not None else (base if start is None else start) + years
    if min(last - 5, base if start is None else start) < base or last > base + MAX_YEARS:
        raise InputError(
            f"The projection runs from the base year, {base}, for 5 to {MAX_YEARS} years, so it "
            f"cannot give {base if start is None else start} to {last}. Choose other years or "
            "another base year."
        )
    return last


def ageing_of_projection(
    rates: Rates,
    years: int = 50,
    start: int | None = None,
    end: int | None = None,
    ahead: Sequence[Rates] = (),
) -> Ageing:
    """Decompose the projection up to `last_year`. `ahead` has each year's rates, if they change."""
    base, width = rates.base_year, rates.axes.width
    last = last_year(base, years, start, end)
    accounts = projection_accounts(rates, last - base, ahead)
    # Before the base year its rates are preserved, so a constant projection is its own predecessor.
    earlier = projection_accounts(replace(rates, groups=None), last - base) if ahead else accounts
    still, later = without_migration(rates, ahead)
    closed = list(growth_matrices(still, last - base, later))
    if end is None:
        last -= (last - base) % width
    periods = choose_periods(base, last if end is None else accounts.last_year, start, end, width)
    terms = decompose_accounts(accounts, periods, earlier, lambda k, x: closed[k].advance(x))
    return tabulate(terms, accounts_indicators(accounts))


def projection_accounts(rates: Rates, years: int, ahead: Sequence[Rates] = ()) -> Accounts:
    """The events that the projection implies.

    With its linear life table, a step's events are exactly the rate times the mean of the opening
    and closing populations. Deaths are the remainder, which also closes the open group.
    """
    width = rates.axes.width
    population = rogers_projection(rates, years, ahead=ahead)
    steps = [step_rates(rates, ahead, step) for step in range(len(population) - 1)]
    arriving = np.array([step.immigrants for step in steps]) * width / 2  # at each end of a step
    opening, closing = population[:-1] + arriving, np.maximum(population[1:] - arriving, 0)
    person_years = (opening + closing) * width / 2
    births_by_age = np.array([step.fertility for step in steps]) * person_years[:, :, 0]
    births = births_by_age.sum(axis=-1, keepdims=True) * rates.sex_shares

    leaving = np.array([x.flows.leaving() + x.emigration for x in steps]) * person_years
    migration = -to_cohorts(leaving, opening, closing)
    early, late = (
        np.array([x.flows.arrivals(people[k]) for k, x in enumerate(steps)]) * width / 2
        for people in (opening, closing)
    )
    in_migrants = next_group(early) + late
    immigrants = next_group(arriving) + arriving
    deaths = (
        next_group(population[:-1], births) + migration + in_migrants + immigrants - population[1:]
    )
    return Accounts(
        regions=rates.axes.regions,
        sexes=rates.axes.sexes,
        ages=AgeScale.of(rates.axes.ages),
        first_year=rates.base_year,
        population=population,
        births=births,
        births_by_age=births_by_age,
        deaths=deaths,
        migration=migration,
        in_migrants=in_migrants,
        immigrants=immigrants,
    )
