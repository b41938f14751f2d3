"""The expected values of the agents: the same hazards, solved without chance.

A cohort spends a year in two Lexis triangles, before and after its birthday, and in each its
regional distribution follows x' = Q x + immigrants. We follow a few birthdays of every cohort
with the matrix exponential. Hazards change only at whole years of time and of age, so the result
is smooth in the birthday, and Gauss quadrature over four birthdays does the work of a very fine
grid. The exponential is applied by uniformisation, which keeps counts positive and needs only
products of a matrix and a vector.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil, log2
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from microsim.assumptions.calibration import Calibration
from microsim.assumptions.processes import BIRTH, DEATH, EMIGRATION, PROCESSES, REVIEW
from microsim.assumptions.year import AFTER_BIRTHDAY, BEFORE_BIRTHDAY, Year, cohort_ages
from microsim.data.axes import Floats
from microsim.macro.trajectory import (
    BIRTHS,
    COMPONENTS,
    DEATHS,
    EMIGRANTS,
    IMMIGRANTS,
    IN_MIGRANTS,
    OUT_MIGRANTS,
    Trajectory,
    YearTally,
    next_ages,
)
from microsim.migration.choice import move_probabilities
from microsim.parallel import MANY_REGIONS, thread_map

_SERIES_ERROR = 1e-10
_BLOCK_CELLS = 300_000  # migration matrices are taken in blocks that fit the processor's cache
_SHARES = 8  # of the work; fixed, so that the order of sums does not depend on the threads


def expected_values(schedule: Calibration, years: int) -> Trajectory:
    """With feedback these are the values of a very large population, whose shares have no noise."""
    base_year = schedule.parameters.rates.base_year
    state, population, tallies = starting_state(schedule), schedule.base_population, []
    for year in range(base_year, base_year + years):
        state, tally = advance(state, schedule.hazards(year, population))
        population = tally.population
        tallies.append(tally)
    return Trajectory.of(schedule.axes, base_year, schedule.base_population, tallies)


def starting_state(schedule: Calibration) -> Floats:
    """People per year of birthdays: (sex, single age, qualification, birthday, region)."""
    years = (schedule.parameters.rates, *schedule.parameters.ahead)
    leaving = max((x.mortality + x.emigration + x.migration.sum(axis=1)).max() for x in years)
    leaving += sum(table.sum(axis=-1).max() for table in schedule.parameters.changes.values())
    birthdays = 4 if leaving <= 2 else 8
    return schedule.base_population.transpose(1, 2, 3, 0)[..., None, :].repeat(birthdays, axis=3)


def advance(state: Floats, hazards: Year, pairs: bool = True) -> tuple[Floats, YearTally]:
    """One year: the closing state, and what happened. Without `pairs`, flows are left at zero."""
    year = _Solver(state.shape, hazards, pairs)
    cohorts = np.concatenate([np.zeros_like(state[:, :1]), state], axis=1)
    sexes, count, qualifications, _, regions = cohorts.shape
    block = max(1, _BLOCK_CELLS // (sexes * qualifications * regions**2))
    blocks = [slice(first, first + block) for first in range(1, count, block)]

    def follow(share: list[slice]) -> _Sums:
        sums = year.new_sums()
        for some in share:
            for side in (BEFORE_BIRTHDAY, AFTER_BIRTHDAY):
                passage = year.cross(cohorts[:, some], some, side)
                year.count(passage, sums)
                cohorts[:, some] = passage.end
        return sums

    shares = [blocks[first::_SHARES] for first in range(min(_SHARES, len(blocks)))]
    parts = thread_map(follow, shares, regions >= MANY_REGIONS)
    sums = _Sums(*(np.sum(values, axis=0) for values in zip(*parts, strict=True)))
    cohorts[:, :1] = year.newborns(sums)

    def people(density: Floats) -> Floats:
        return np.einsum("saqkr,k->rsaq", density, year.weights)

    closing = next_ages(cohorts, axis=1)
    residents = (people(state) + people(closing)) / 2
    return closing, YearTally(
        population=people(closing),
        events=year.events.sum(axis=3).transpose(0, 3, 1, 2),
        births_by_age=sums.births_by_age.T,
        flows=sums.moves.sum(axis=0),
        incentive_cost=hazards.incentive_cost(sums.moves, residents),
    )


@dataclass(frozen=True)
class _Passage:
    """Some cohorts' way through one triangle. Arrays are (sex, cohort, qualification, ...)."""

    cohorts: slice
    side: int
    end: Floats  # (..., birthday, region)
    exposure: Floats  # (..., region), in person-years
    immigrants: Floats  # (..., region), a year
    moving: Floats  # (..., region): the rate of moving out
    probabilities: Floats  # (..., origin, destination), at a review
    birth_rate: Floats  # (time of year, region), at the same instants as the birthdays


class _Sums(NamedTuple):
    """What cohorts add to jointly."""

    birth_rate: Floats  # as in `_Passage`
    births_by_age: Floats  # (parent's single age, region)
    moves: Floats  # (segment, origin, destination)


class _Solver:
    """One year's hazards, laid out for the solver, and each cohort's events."""

    def __init__(self, shape: tuple[int, ...], hazards: Year, pairs: bool) -> None:
        sexes, ages, qualifications, birthdays, regions = shape
        self.hazards, self.pairs = hazards, pairs
        self.ages = cohort_ages(ages - 1)
        self.weights = _birthdays(birthdays)[1]
        self.rates = hazards.rates.transpose(4, 5, 1, 3, 2, 0)
        self.immigrants = hazards.immigrants.transpose(1, 2, 3, 0)
        self.events = np.zeros((len(COMPONENTS), sexes, ages + 1, qualifications, regions))

    def new_sums(self) -> _Sums:
        regions, moves = self.events.shape[-1], np.zeros(self.hazards.choice.now.incentive.shape)
        by_age = np.zeros((len(self.ages) - 1, regions))
        return _Sums(np.zeros((len(self.weights), regions)), by_age, moves)

    def cross(self, start: Floats, cohorts: slice, side: int) -> _Passage:
        rates, ages = self.rates[side][:, :, cohorts], self.ages[cohorts, side]
        probabilities = move_probabilities(self.hazards.choice, ages)
        moving = rates[REVIEW] * (probabilities @ np.ones(start.shape[-1]))
        leaving = rates[DEATH] + rates[EMIGRATION] + moving
        outcomes = self.hazards.outcomes[:, :, :, ages]
        if len(outcomes):
            changing = np.einsum("pscqr,prscqt->scqtr", rates[len(PROCESSES) :], outcomes)
            leaving += changing.sum(axis=3)
        immigrants = self.immigrants[:, ages]
        if side == AFTER_BIRTHDAY and cohorts.stop >= len(self.ages):
            immigrants[:, -1] = 0  # those who arrive in the open group count in the cohort below

        # Rounded up, so that the weights of the series can be cached.
        pace = 2 ** (ceil(2 * log2(max(leaving.max(), 1e-3))) / 2)
        to_end, to_exposure, to_instants = _series(pace, len(self.weights), side)
        staying, reviewing, arriving = (
            np.ascontiguousarray(values[..., None, :])
            for values in (1 - leaving / pace, rates[REVIEW] / pace, immigrants / pace)
        )
        terms = np.empty((len(to_end), *start.shape))
        terms[0] = start
        for index, term in enumerate(terms[:-1]):
            terms[index + 1] = term * staying + (term * reviewing) @ probabilities + arriving
            if len(outcomes):
                terms[index + 1] += np.einsum("scqkr,scqtr->sctkr", term, changing) / pace

        births = np.einsum("jcqkr,cqr->jkr", terms[:, 0], rates[BIRTH, 0])
        return _Passage(
            cohorts,
            side,
            end=np.einsum("jscqkr,jk->scqkr", terms, to_end),
            exposure=np.einsum("jscqkr,jk->scqr", terms, to_exposure),
            immigrants=immigrants,
            moving=moving,
            probabilities=probabilities,
            birth_rate=np.einsum("jkr,jtk->tr", births, to_instants),
        )

    def count(self, passage: _Passage, sums: _Sums) -> None:
        ages = self.ages[passage.cohorts, passage.side]
        happened = self.rates[passage.side][:, :, passage.cohorts] * passage.exposure
        reviews, probabilities = happened[REVIEW], passage.probabilities
        events = self.events[:, :, passage.cohorts]
        events[DEATHS] += happened[DEATH]
        events[EMIGRANTS] += happened[EMIGRATION]
        events[IMMIGRANTS] += passage.immigrants / 2
        events[OUT_MIGRANTS] += passage.moving * passage.exposure
        events[IN_MIGRANTS] += (reviews[..., None, :] @ probabilities)[..., 0, :]
        sums.birth_rate[:] += passage.birth_rate
        np.add.at(sums.births_by_age, ages, happened[BIRTH, 0].sum(axis=1))
        segments = self.hazards.choice.now.segment[:, ages, :, None]
        for segment, moves in enumerate(sums.moves if self.pairs else ()):
            moves += np.einsum("scqo,scqod->od", reviews * (segments == segment), probabilities)

    def newborns(self, sums: _Sums) -> Floats:
        """Follow this year's children, who may in turn be parents if the rates say so."""
        shares = np.einsum("rs,rq->sqr", self.hazards.sex_shares, self.hazards.qualification_shares)
        by_infants = np.zeros_like(sums.birth_rate)
        while True:
            born = shares[:, None, :, None] * np.maximum(sums.birth_rate + by_infants, 0)
            passage = self.cross(born, slice(0, 1), AFTER_BIRTHDAY)
            change = np.abs(passage.birth_rate - by_infants).max()
            by_infants = passage.birth_rate
            if not change > _SERIES_ERROR * born.max():
                break
        self.count(passage, sums)
        self.events[BIRTHS, :, :1] = np.einsum("scqkr,k->scqr", born, self.weights)
        return passage.end


@lru_cache
def _birthdays(count: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre points and weights on the year."""
    points, weights = leggauss(count)
    return (points + 1) / 2, weights / 2


@lru_cache(maxsize=256)
def _series(pace: float, count: int, side: int) -> tuple[Floats, Floats, Floats]:
    """Weights on the terms y_j of x(t) = sum over j of Poisson(j; pace t) y_j.

    They give the triangle's closing density (term, birthday), its person-years (term, birthday),
    and the people inside it at each instant (term, instant, birthday).
    """
    birthdays, weights = _birthdays(count)
    orders = np.arange(ceil(pace + 10 * pace**0.5 + 12))
    log_factorials = np.log(np.maximum(orders, 1)).cumsum()

    def poisson(time: Floats) -> Floats:
        mean = pace * time[..., None]
        return np.moveaxis(np.exp(orders * np.log(mean) - mean - log_factorials), -1, 0)

    before = side == BEFORE_BIRTHDAY
    to_end = poisson(birthdays if before else 1 - birthdays)
    tails = to_end[::-1].cumsum(axis=0)[::-1]
    terms = int((tails.max(axis=1) > _SERIES_ERROR).sum())
    to_exposure = tails[1 : terms + 1] / pace * weights

    # At instant t the first triangle holds the birthdays after t, and the second those before it.
    points, point_weights = _birthdays(4 * count)
    instants = birthdays[:, None]
    span = 1 - instants if before else instants
    inside = instants + span * points if before else span * points
    elapsed = np.broadcast_to(instants, inside.shape) if before else instants - inside
    interpolate = legvander(2 * inside - 1, count - 1) @ np.linalg.inv(
        legvander(2 * birthdays - 1, count - 1)
    )
    to_instants = np.einsum("jtp,tp,tpk->jtk", poisson(elapsed), span * point_weights, interpolate)
    return to_end[:terms], to_exposure, to_instants[:terms]
