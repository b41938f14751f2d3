"""Multipliers that put the agents' expected values on the Rogers projection.

In each step of the projection, each cohort of each sex has one target in every region, and several
hazards with which to reach it. We take the multipliers nearest to 1, in the sense that the squares
of their logarithms, weighted by the events they govern, are least. To first order that solution
has one free number for each target, its `price`:

    log multiplier on deaths and emigration = -price
    log multiplier on births                = +price
    log multiplier on moves                 = the mean price of the destinations - price

A quasi-Newton iteration finds the prices. Nobody is cloned, deleted or reweighted.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import Any

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment, Calibration
from microsim.assumptions.conditions import Conditions
from microsim.data.axes import Floats, Integers
from microsim.data.flow_tables import Flows, FlowTable, total_flows
from microsim.data.rates import Rates, step_rates
from microsim.macro.expected import YearSolver, starting_state
from microsim.macro.many_regions import SparseContrasts, new_destinations, solve_weighted
from microsim.macro.processes import BIRTH, DEATH, EMIGRATION, PROCESSES, REVIEW
from microsim.macro.rogers import rogers_projection
from microsim.macro.trajectory import BIRTHS, DEATHS, EMIGRANTS, OUT_MIGRANTS, SIGNS, next_ages
from microsim.macro.year import Year
from microsim.migration.behaviour import Behaviour
from microsim.migration.choice import MoveChoice, Prospects
from microsim.migration.economy import base_economy
from microsim.migration.graph import region_graph
from microsim.numbers import ratio
from microsim.parallel import MANY_REGIONS, thread_map

LARGEST_MULTIPLIER = 20.0
# A cell counts as reached within 0.01% or half a person. The iteration aims well inside that.
_REACHED, _AIM = (1e-4, 0.5), (5e-6, 0.005)
_LIMIT = np.log(LARGEST_MULTIPLIER)
_MOST_ROUNDS = 60
_TOGETHER = 16  # cohorts with the same contrasts, in one piece of work
_Batch = tuple[
    Floats | SparseContrasts, tuple[int, Integers]
]  # contrasts, and the sex and ages that have them


def align(
    parameters: Assumptions,
    years: int,
    targets: Floats | None = None,
    on_step: Callable[[int, int], None] = lambda done, total: None,
) -> Alignment:
    """`targets` (step, region, sex, age) starts at the base year; by default it is Rogers."""
    rates, axes = parameters.rates, parameters.rates.axes
    if targets is None:
        targets = rogers_projection(rates, years, ahead=parameters.ahead)
    fitter = _Fitter(rates, parameters.ahead)
    state, missed = starting_state(fitter.baseline), []
    steps = np.empty((*targets[1:].shape, len(PROCESSES)))
    for step, target in enumerate(targets[1:]):
        on_step(step, len(steps))
        fitter.follow(step_rates(rates, parameters.ahead, step).migration)
        trial = fitter.fit(state, rates.base_year + step * axes.width, target.transpose(1, 2, 0))
        state, steps[step] = trial.state, trial.multipliers
        reached = trial.population.transpose(2, 0, 1)
        for region, sex, age in np.argwhere(np.abs(reached - target) > _slack(target, _REACHED)):
            wanted, got = target[region, sex, age], reached[region, sex, age]
            year = rates.base_year + (step + 1) * axes.width
            cell = f"{year}, {axes.regions[region]}, {axes.sexes[sex]}, {axes.age_label(age)}"
            missed.append((abs(wanted - got), f"{cell} ({got:,.1f} for {wanted:,.1f})"))
    return Alignment(steps, _notices(missed))


@dataclass(frozen=True)
class _Trial:
    """One step under given multipliers. Counts are (sex, age at the step's end, region)."""

    multipliers: Floats
    state: Floats
    population: Floats
    events: Floats  # with a leading axis of components


class _Baseline(Calibration):
    """The same years, laid out for the solver and not for the agents."""

    def _rates(self, conditions: Conditions) -> Floats:
        return np.asfortranarray(super()._rates(conditions))

    def _choice(self, base: Prospects, rates: Rates) -> MoveChoice:
        """Ages with the same destinations share one matrix of them."""
        if self.has_sparse_moves:
            return super()._choice(base, rates)
        rates = replace(rates, migration=np.asarray(rates.migration))
        new = new_destinations(rates.migration)
        distinct = rates.migration if new.all() else rates.migration[..., new]
        choice = super()._choice(base, replace(rates, migration=distinct[..., :0]))
        shares = np.array(distinct.transpose(2, 3, 0, 1), dtype=float, order="C")
        shares *= ratio(choice.move_share, shares.sum(axis=-1, keepdims=True))
        totals = shares.sum(axis=-1, keepdims=True)  # the solver reads only the last running sum
        groups = (new.cumsum() - 1)[choice.group_of_age]
        return choice._replace(group_of_age=groups, shares=shares, cumulative_shares=totals)


class _Fitter:
    def __init__(self, rates: Rates, ahead: tuple[Rates, ...]) -> None:
        # Baseline rates do not depend on qualification, economy or distance, so the fit omits them.
        self.axes = axes = replace(rates.axes, qualifications=("all",), traits=())
        merged = replace(rates, axes=axes, population=rates.population.sum(axis=-1, keepdims=True))
        if groups := rates.groups:  # they share the multipliers, which put their sum on target
            people = groups.people.sum(axis=-1, keepdims=True)
            merged = replace(merged, groups=replace(groups, people=people))
        places = base_economy({}, merged.population), region_graph(axes.regions, links=())
        self.baseline = _Baseline(
            Assumptions(merged, *places, Behaviour(), ahead=ahead).with_groups()
        )
        self.prices = np.zeros((*axes.shape[1:], len(axes.regions)))
        self.opening = merged.population[..., 0].transpose(1, 2, 0)
        self.migration: FlowTable | None = None

    def follow(self, migration: FlowTable) -> None:
        """Take up the next step's rates of moves."""
        if migration is self.migration:
            return
        self.migration = migration
        self.priced, self.pulls = np.zeros_like(self.prices), np.zeros_like(self.prices)
        # A cohort passes through two age groups in a step, and its moves mix theirs.
        if isinstance(migration, Flows):
            ages = np.arange(migration.shape[-1])
            younger = migration.at(np.s_[:, ages - (ages > 0)]).scaled(ages > 0)
            both = total_flows([migration, younger])
            shares, moving = both.scaled(ratio(1, both.leaving())), both.leaving() > 0
            self.contrasts: Any = SparseContrasts(shares, moving.transpose(1, 2, 0))
            self.contrasts_of_age = 0 * ages
            return
        new = new_destinations(migration)
        new[1:] = new[1:] | new[:-1]
        ages, self.contrasts_of_age = np.flatnonzero(new), new.cumsum() - 1
        self.contrasts = np.empty((migration.shape[2], len(ages), *migration.shape[:2]))
        for origin, onward in enumerate(migration):
            flows = self.contrasts[:, :, origin]
            flows[:] = (onward[..., ages] + onward[..., ages - 1] * (ages > 0)).transpose(1, 2, 0)
            leaving = flows.sum(axis=-1)
            flows /= np.maximum(leaving, np.finfo(float).tiny)[..., None]
            flows[..., origin] -= leaving > 0

    def fit(self, state: Floats, year: int, target: Floats) -> _Trial:
        """Each step starts from the last one's prices."""
        slack = _slack(target, _AIM)
        damping, last_error = np.ones((*target.shape[:2], 1)), np.array(np.inf)
        best_error, stalled = np.inf, 0
        baseline, years = self.baseline, range(year, year + self.axes.width)
        solvers = [(YearSolver(), baseline.hazards(x, baseline.base_population)) for x in years]
        for attempt in range(_MOST_ROUNDS):
            trial = self._try(state, solvers)
            gap = target - trial.population
            misses = np.maximum(np.abs(gap) / slack - 1, 0)
            total = np.log1p(misses).sum()
            stalled = 0 if total < 0.995 * best_error else stalled + 1
            if total < best_error or not attempt:
                best, best_prices, best_error = trial, self.prices, total
            if total == 0 or stalled == 5:
                break
            error = np.linalg.norm(gap, axis=-1, keepdims=True)
            damping = np.where(error > 1.01 * last_error, damping / 2, np.minimum(2 * damping, 1))
            last_error = error
            change = damping * self._newton_step(trial, gap, misses.max(axis=-1) > 0)
            change /= np.maximum(np.abs(change).max(axis=-1, keepdims=True), 1)
            self.prices = (self.prices + change).clip(-_LIMIT, _LIMIT)
        self.prices = np.where(np.abs(best_prices) < _LIMIT, best_prices, 0)
        self.opening = best.population
        return best

    def _alike(self, chosen: np.ndarray) -> Iterator[_Batch]:
        """The `chosen` cohorts (sex, age), in batches, each with the contrasts that it shares."""
        for sex, own in enumerate(chosen):
            for index, run in groupby(np.flatnonzero(own), self.contrasts_of_age.__getitem__):
                while ages := list(islice(run, _TOGETHER)):
                    is_sparse = isinstance(self.contrasts, SparseContrasts)
                    yield self.contrasts[sex, ages if is_sparse else index], (sex, np.array(ages))

    def _try(self, state: Floats, solvers: list[tuple[YearSolver, Year]]) -> _Trial:
        axes, regions = self.axes, len(self.axes.regions)

        def pull(batch: _Batch) -> None:
            contrasts, cohorts = batch
            self.pulls[cohorts] = self.prices[cohorts] @ contrasts.T

        repriced = (self.prices != self.priced).any(axis=-1)
        thread_map(pull, self._alike(repriced), regions >= MANY_REGIONS)
        self.priced = self.prices
        logs = np.zeros((len(PROCESSES), *self.prices.shape))
        logs[DEATH] = logs[EMIGRATION] = -self.prices
        logs[BIRTH, :, 0] = self.prices[:, 0]
        logs[REVIEW] = self.pulls.clip(-_LIMIT, _LIMIT)
        multipliers = np.exp(logs, out=logs).transpose(3, 1, 2, 0)

        # By single age at the step's end. The open group's run on past its first.
        by_age = np.zeros((len(SIGNS), len(axes.sexes), len(axes.ages) * axes.width + 1, regions))
        for years_left, (solver, hazards) in zip(range(axes.width)[::-1], solvers, strict=True):
            state, tally = solver.advance(state, self.baseline.multiplied(hazards, multipliers))
            by_age[:, :, years_left:][:, :, : axes.open_age + 2] += np.moveaxis(tally.events, 1, 3)
        events = by_age[:, :, :-1].reshape(len(SIGNS), *axes.shape[1:], -1, regions).sum(axis=3)
        events[:, :, -1] += by_age[:, :, -1]
        population = axes.to_groups(tally.population.sum(axis=-1)).transpose(1, 2, 0)
        return _Trial(multipliers, state, population, events)

    def _newton_step(self, trial: _Trial, gap: Floats, missing: np.ndarray) -> Floats:
        """For the cohorts that are `missing` a target. Every event is taken to fall mid-step."""
        events, end = trial.events, trial.population + 1e-12
        lost = events[DEATHS] + events[EMIGRANTS] + 1e-12 * end
        hazard = np.log1p(lost / end)
        moves = events[OUT_MIGRANTS] * hazard * end / lost
        own = hazard * end + events[BIRTHS] * end / (end + lost) + 1e-9 * moves + 1e-9
        # A price at its limit, and still pushed outwards, holds still while the others move.
        own += 1e9 * (own + moves) * (self.prices * np.sign(gap) >= _LIMIT)
        start = next_ages(np.pad(self.opening, [(0, 0), (1, 0), (0, 0)]), axis=1)
        mobility = np.minimum(events[OUT_MIGRANTS] / np.maximum(start + end, 1e-12), 5)
        change = np.zeros_like(gap)

        def solve(batch: _Batch) -> None:
            contrasts, cohorts = batch
            midway = gap[cohorts] - (mobility[cohorts] * gap[cohorts]) @ contrasts
            change[cohorts] = solve_weighted(contrasts, moves[cohorts], own[cohorts], midway)

        thread_map(solve, self._alike(missing), gap.shape[-1] >= MANY_REGIONS)
        return change


def _slack(target: Floats, tolerance: tuple[float, float]) -> Floats:
    return np.maximum(tolerance[0] * target, tolerance[1])


def _notices(missed: list[tuple[float, str]]) -> tuple[str, ...]:
    if not missed:
        return ()
    largest = "; ".join(cell for _, cell in sorted(missed, reverse=True)[:10])
    return (
        f"Alignment could not reach {len(missed):,} cells of the Rogers projection with "
        f"multipliers between 1/{LARGEST_MULTIPLIER:g} and {LARGEST_MULTIPLIER:g}, and uses the "
        f"nearest fit. The largest gaps: {largest}.",
    )
