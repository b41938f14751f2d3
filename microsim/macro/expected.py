"""The expected values of the agents: the same hazards, solved without chance.

A cohort spends a year in two Lexis triangles, before and after its birthday, and in each its
regional distribution follows x' = Q x + immigrants. We follow a few birthdays of every cohort
with the matrix exponential. Hazards change only at whole years of time and of age, so the result
is smooth in the birthday, and Gauss quadrature over four birthdays does the work of a very fine
grid. The exponential is applied by uniformisation, which keeps counts positive and needs only
products of a matrix and a vector.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from math import ceil, log2
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from microsim.data.axes import Axes, Floats, Integers
from microsim.data.flow_tables import Flows, total_flows
from microsim.macro.many_regions import times_matrices
from microsim.macro.processes import BIRTH, DEATH, EMIGRATION, PROCESSES, REVIEW
from microsim.macro.series import SERIES_ERROR, birthday_points, by_degree, series_weights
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
from microsim.macro.year import AFTER_BIRTHDAY, BEFORE_BIRTHDAY, Year, cohort_ages
from microsim.migration.choice import MoveChoice, move_chances, move_probabilities
from microsim.parallel import MANY_REGIONS, thread_map

_BLOCK_CELLS = 750_000  # migration matrices are taken in blocks that fit the processor's cache
_SPARSE_BLOCK_CELLS = 10_000  # for a pool or a list, the people alone fill it
_SHARES = 8  # of the work; fixed, so that the order of sums does not depend on the threads


class YearlyHazards(Protocol):
    """What is needed here of a `HazardSchedule`, which lies in a higher layer."""

    parameters: Any  # its `Assumptions`

    @property
    def axes(self) -> Axes: ...
    @property
    def base_population(self) -> Floats: ...
    def expected_hazards(self, year: int, population: Floats) -> Year: ...


def expected_values(schedule: YearlyHazards, years: int) -> Trajectory:
    """With feedback these are the values of a very large population, whose shares have no noise."""
    base_year = schedule.parameters.rates.base_year
    state, population, tallies = starting_state(schedule), schedule.base_population, []
    for year in range(base_year, base_year + years):
        state, tally = advance(state, schedule.expected_hazards(year, population))
        population = tally.population
        tallies.append(tally)
    return Trajectory.of(schedule.axes, base_year, schedule.base_population, tallies)


def starting_state(schedule: YearlyHazards) -> Floats:
    """People per year of birthdays: (sex, single age, qualification, birthday, region)."""
    years = (schedule.parameters.rates, *schedule.parameters.ahead)
    leaving = max((x.mortality + x.emigration + x.flows.leaving()).max() for x in years)
    leaving += sum(table.sum(axis=-1).max() for table in schedule.parameters.changes.values())
    birthdays = 4 if leaving <= 2 else 8
    return schedule.base_population.transpose(1, 2, 3, 0)[..., None, :].repeat(birthdays, axis=3)


def advance(state: Floats, hazards: Year) -> tuple[Floats, YearTally]:
    """One year: the closing state, and what happened."""
    return YearSolver(pairs=True).advance(state, hazards)


class YearSolver:
    """Solves one year, and can do so again under other multipliers or from another state.

    It then follows only the cohorts whose people or rates differ. Without `pairs`, flows and
    in-migrants are left at zero; with them, every cohort is followed every time.
    """

    def __init__(self, pairs: bool = False) -> None:
        self._pairs = pairs
        self._given: tuple[Floats, Floats] | None = None
        self._chances: tuple[MoveChoice, Flows] | None = None

    def advance(self, state: Floats, hazards: Year) -> tuple[Floats, YearTally]:
        sexes, ages, qualifications, birthdays, regions = state.shape
        self._hazards, self._ages = hazards, cohort_ages(ages - 1)
        # (side, process, sex, cohort, qualification, region)
        self._rates = np.ascontiguousarray(hazards.rates.transpose(4, 5, 1, 3, 2, 0))
        self._immigrants = hazards.immigrants.transpose(1, 2, 3, 0)[:, self._ages.T].swapaxes(0, 1)
        # Nobody arrives before their birth, and those who arrive in the open group after their
        # birthday count in the cohort below.
        self._immigrants[BEFORE_BIRTHDAY, :, 0] = self._immigrants[AFTER_BIRTHDAY, :, -1] = 0
        # Large matrices are used where they lie, a sex at a time: a copy costs as much as a use.
        choice = hazards.choice
        self._in_place = choice.is_sparse or (
            regions >= MANY_REGIONS and not choice.differs_by_state
        )
        if not choice.is_sparse:
            self._chances = None
        elif not self._chances or self._chances[0] is not choice:
            self._chances = choice, move_chances(choice)
        # By segment, origin and destination. A pool's or a list's are found afterwards.
        paired = choice.now.incentive.shape[:1] + (regions, regions) * (not choice.is_sparse)
        together = 1 if self._in_place else sexes
        self._sexes = [slice(first, first + together) for first in range(0, sexes, together)]
        changed, blocks = self._changed_cohorts(state), []
        size = max(1, _BLOCK_CELLS // (together * qualifications * regions**2))
        if choice.is_sparse:
            size = max(1, _SPARSE_BLOCK_CELLS // (qualifications * regions))
        for sex in self._sexes:
            waiting = 1 + np.flatnonzero(changed[sex].any(axis=0))
            blocks += [(sex, waiting[at : at + size]) for at in range(0, len(waiting), size)]

        def follow(share: list[tuple[slice, Integers]]) -> Floats:
            moves = np.zeros(paired if self._pairs else ())
            for sex, cohorts in share:
                self._cross(state[sex, cohorts - 1], sex, cohorts, BEFORE_BIRTHDAY, moves)
                self._cross(self._end[sex, cohorts], sex, cohorts, AFTER_BIRTHDAY, moves)
            return moves

        shares = [blocks[first::_SHARES] for first in range(min(_SHARES, len(blocks)))]
        moves: Any = np.zeros(paired)
        moves += sum(thread_map(follow, shares, regions >= MANY_REGIONS))
        born = self._newborns(moves)

        def people(density: Floats) -> Floats:
            return (birthday_points(birthdays)[1] @ density).transpose(3, 0, 1, 2)

        events = self._events()
        events[BIRTHS, :, :, :1] = people(born).sum(axis=-1)
        births = (self._rates[:, BIRTH, 0] * self._exposure[:, 0]).sum(axis=2)
        births_by_age = np.zeros((ages, regions))
        np.add.at(births_by_age, self._ages.T, births)
        closing = next_ages(self._end, axis=1)
        population = people(closing)
        if self._chances:
            moves = self._sparse_moves(self._chances[1]) if self._pairs else []
        cost = hazards.incentive_cost(moves, (people(state) + population) / 2)
        flows = total_flows(moves) if len(moves) else None
        return closing, YearTally(population, events, births_by_age.T, flows, cost)

    def _sparse_moves(self, chances: Flows) -> list[Flows]:
        """The year's moves (origin, destination) of each segment."""
        before, after = self._rates[:, REVIEW] * self._exposure
        reviews = before[:, 1:] + next_ages(after, axis=1)  # by single age
        reviews, segment = reviews.transpose(3, 0, 1, 2), self._hazards.choice.now.segment
        if not self._hazards.choice.differs_by_state:
            return [chances.between(reviews.sum(axis=-1, keepdims=True))]
        return [chances.between(reviews * (segment == at)) for at in range(segment.max() + 1)]

    def _changed_cohorts(self, state: Floats) -> NDArray[np.bool_]:
        """Whom to follow, by sex and opening age. Fertility leaves a cohort's course as it is."""
        before, self._given = self._given, None if self._pairs else (self._rates, state.copy())
        if before:
            rates = (self._rates != before[0]).any(axis=(0, 4, 5))
            people = (state != before[1]).any(axis=(2, 3, 4))
            return np.delete(rates, BIRTH, axis=0).any(axis=0)[:, 1:] | people
        sides, _, sexes, cohorts, qualifications, regions = self._rates.shape
        self._end = np.zeros((sexes, cohorts, *state.shape[2:]))
        # Of the sex that gives birth: (side, cohort, qualification, time of year, region).
        self._inside = np.zeros((sides, *self._end.shape[1:]))
        by_triangle = np.zeros((3, sides, sexes, cohorts, qualifications, regions))
        self._exposure, self._moved_out, self._moved_in = by_triangle
        return np.ones(state.shape[:2], dtype=bool)

    def _cross(
        self, start: Floats, sex: slice, cohorts: Integers, side: int, moves: Floats
    ) -> None:
        """Take some cohorts through a triangle. Arrays are (sex, cohort, qualification, ...)."""
        rates, ages = self._rates[side][:, sex, cohorts], self._ages[cohorts, side]
        choice, (birthdays, regions) = self._hazards.choice, start.shape[-2:]
        spread: Callable[[Floats], Floats]
        if self._chances:
            spread = self._chances[1].at((sex, ages)).spread
            moving = self._chances[1].leaving().transpose(1, 2, 3, 0)[sex, ages]
        elif self._in_place:
            chances, which = choice.shares[sex, :, None], choice.group_of_age[ages]
            spread = partial(times_matrices, matrices=chances[0, :, 0], which=which)
            moving = choice.cumulative_shares[..., -1][sex, which, None]
        else:
            chances, which = move_probabilities(choice, ages), np.arange(len(ages))
            spread, moving = chances.__rmatmul__, chances @ np.ones(regions)
        moving = rates[REVIEW] * moving
        leaving = rates[DEATH] + rates[EMIGRATION] + moving
        changing = np.zeros((*start.shape[:2], 0, *moving.shape[2:]))  # (..., from, to, region)
        if len(outcomes := self._hazards.outcomes[:, :, sex, ages]):
            changing = np.einsum("pscqr,prscqt->scqtr", rates[len(PROCESSES) :], outcomes)
            leaving += changing.sum(axis=3)

        # Rounded up, so that the weights of the series can be cached.
        pace = 2 ** (ceil(2 * log2(max(leaving.max(), 1e-3))) / 2)
        weights = series_weights(pace, birthdays, side)
        arriving = self._immigrants[side][sex, cohorts]
        if regions < MANY_REGIONS:
            weights, rows = weights.reshape(len(weights), -1), [birthdays] * weights.shape[1]
        else:
            lost = 0 if arriving.any() else (rates[DEATH] + rates[EMIGRATION]).min()
            start, weights, rows = by_degree(start, weights, 1 - lost / pace)
        steps = pace - leaving, rates[REVIEW], arriving, changing
        tick = [np.divide(x[..., None, :], pace, order="C") for x in steps]
        found = weights @ _series(start, rows, tick, spread)
        self._end[sex, cohorts], exposure = found[..., :birthdays, :], found[..., birthdays, :]
        if sex.start == 0:
            self._inside[side, cohorts] = found[0, ..., birthdays + 1 :, :]
        self._exposure[side][sex, cohorts] = exposure
        self._moved_out[side][sex, cohorts] = moving * exposure
        if self._pairs and self._chances:
            reviews = rates[REVIEW] * exposure
            self._moved_in[side][sex, cohorts] = spread(reviews[..., None, :])[..., 0, :]
        elif self._pairs:
            reviews, chances = rates[REVIEW] * exposure, chances[:, which]
            self._moved_in[side][sex, cohorts] = (reviews[..., None, :] @ chances)[..., 0, :]
            segments = choice.now.segment[sex, ages, :, None]
            for segment, own in enumerate(moves):
                theirs = reviews * (segments == segment)
                own += np.einsum("scqo,scqod->od", theirs, chances)

    def _newborns(self, moves: Floats) -> Floats:
        """Follow this year's children, who may in turn be parents if the rates say so."""
        hazards, fertility, first = self._hazards, self._rates[:, BIRTH, 0], np.arange(1)
        shares = np.einsum("rs,rmq->msqr", hazards.sex_shares, hazards.qualification_shares)

        def birth_rate(cohorts: slice) -> Floats:
            """(the mother's qualification if the child's depends on it, time of year, region)"""
            terms = "hcqtr,hcqr->qtr" if len(shares) > 1 else "hcqtr,hcqr->tr"
            rate = np.einsum(terms, self._inside[:, cohorts], fertility[:, cohorts])
            return rate.reshape(len(shares), *rate.shape[-2:])

        def follow(sex: slice) -> Floats:
            own = np.zeros_like(moves)
            self._cross(born[sex], sex, first, AFTER_BIRTHDAY, own)
            return own

        by_others, by_infants = birth_rate(slice(1, None)), np.zeros(())
        while True:
            born = np.einsum("msqr,mtr->sqtr", shares, np.maximum(by_others + by_infants, 0))[
                :, None
            ]
            theirs = sum(thread_map(follow, self._sexes, self._in_place))
            before, by_infants = by_infants, birth_rate(slice(1))
            if not np.abs(by_infants - before).max() > SERIES_ERROR * born.max():
                moves += theirs
                return born

    def _events(self) -> Floats:
        """(component, region, sex, cohort), with no births."""
        events = np.zeros((len(COMPONENTS), *self._exposure[0, :, :, 0].shape))
        for component, by_triangle in {
            DEATHS: self._rates[:, DEATH] * self._exposure,
            EMIGRANTS: self._rates[:, EMIGRATION] * self._exposure,
            IMMIGRANTS: self._immigrants / 2,
            OUT_MIGRANTS: self._moved_out,
            IN_MIGRANTS: self._moved_in,
        }.items():
            events[component] = by_triangle.sum(axis=(0, 3))
        return events.transpose(0, 3, 1, 2)


def _series(
    start: Floats, rows: list[int], tick: list[Floats], spread: Callable[[Floats], Floats]
) -> Floats:
    """The terms, one under another as (..., row, region). Each has so many `rows` of `start`'s.

    Each term is the last after one `tick` of a clock, at which people stay, move, arrive or change.
    `spread` takes those who review to where they move.
    """
    staying, reviewing, arriving, changing = tick
    terms, first = np.empty((*start.shape[:3], sum(rows), start.shape[-1])), 0
    terms[..., : rows[0], :], immigration = start, arriving.any()
    even = rows[0] if start.shape[-1] < MANY_REGIONS else 1  # an even spread is of degree 0
    for last, count in pairwise(rows):
        term, first = terms[..., first : first + count, :], first + last
        after = np.multiply(term, staying, out=terms[..., first : first + count, :])
        after += spread(term * reviewing)
        if immigration:
            after[..., :even, :] += arriving
        if changing.size:
            after += np.einsum("scqkr,scqtr->sctkr", term, changing[..., 0, :])
    return terms
