"""Run the five stages, and repeat them until the plan has the workers that it counts on.

The first round is Mihailov's cycle. Each later round plans for the workers whom the last one
supplied, and projects how people respond to the jobs and wages of that plan. Once plan and supply
agree, each grant and course is tested, and the workers that it could bring are added to its
subregion's limit. The cycle is closed when a new test changes nothing.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment
from microsim.assumptions.scenario import Scenario
from microsim.data.axes import Floats
from microsim.numbers import ratio
from microsim.planning.balance import (
    Balance,
    Optimisation,
    best_balance,
    optimise,
    pooled_constraints,
)
from microsim.planning.expectation import Expectation, expect_migration, with_plan_behaviour
from microsim.planning.grants import EfficiencyTest
from microsim.planning.offers import (
    NO_GAP,
    Lever,
    LeverTrial,
    Offer,
    Sizes,
    Verdict,
    find_levers,
    measures,
    workers_test,
)
from microsim.planning.plan_file import Plan
from microsim.planning.production import (
    CONSUMPTION,
    Activity,
    Production,
    labour_limits,
    regional_constraints,
    use_of,
)
from microsim.planning.programme import Constraint, maximise
from microsim.planning.regulation import Regulated, regulate
from microsim.planning.requirement import Requirement, required_by, required_flows
from microsim.planning.supply import Commuting, Market, Supply
from microsim.planning.workforce import Workforce

_DRAWN, _SHORT = "drawn", "short"
_ROUNDING = 1e-6  # workers
MOST_ROUNDS = 40  # for one set of offers
MOST_TESTS = 10
# Plan and supply agree within this many workers, plus this share for the rounding of the factors.
_WORKERS, _SHARE = 0.1, 2e-6
_STEPS = 0.1, 2.5  # the least and the most of a round's error that the next one takes in


@dataclass(frozen=True)
class Cycle:
    """The results of the first round's five stages."""

    plan: Plan
    optimisation: Optimisation | None  # None if the cycle began at stage 4
    flows: Floats  # required moves of workers: (origin, destination, qualification)
    expectation: Expectation
    regulated: Regulated

    @property
    def scenario(self) -> Scenario:
        """The plan's conditions and its incentives."""
        return self.expectation.with_changes(self.regulated.changes)

    @cached_property
    def market(self) -> Market:
        expectation, assumptions = self.expectation, self.expectation.parameters
        commuting = Commuting.of(self.plan, assumptions)
        return Market(
            self.plan, expectation.requirement, assumptions, expectation.alignment, commuting
        )

    def workers_short(self, row: int) -> float:
        """A subregion's unfilled jobs, if it paid the grant that stage 5 appraised.

        That is sized on migrants of all ages, among whom may be too few of the workers needed.
        """
        decisions = self.regulated.decisions
        grants = [decision.grant for decision in decisions]
        grants[row] = replace(grants[row], size=decisions[row].appraised_size)
        workers = self.market.supply(grants).workforce.supply
        return float((self.expectation.requirement.jobs - workers)[row].clip(0).sum())


def run_cycle(
    plan: Plan,
    parameters: Assumptions,
    alignment: Alignment | None = None,
    requirement: Requirement | None = None,
) -> Cycle:
    """Run the five stages, or with a `requirement` only stages 4 and 5.

    `parameters` must have the plan's behaviour: see `with_plan_behaviour`.
    """
    optimisation = None
    if requirement is None:
        optimisation = optimise(plan, parameters)
        requirement = required_by(
            optimisation.production, optimisation.strategy.balance, parameters
        )
    expectation = expect_migration(plan, requirement, parameters, alignment)
    flows = required_flows(requirement, parameters)
    return Cycle(plan, optimisation, flows, expectation, regulate(expectation, plan.regulation))


@dataclass(frozen=True)
class Revision:
    """The plan of a later round, made again for the workers who can be had."""

    requirement: Requirement
    balance: Balance | None  # None if the cycle began at stage 4
    # The plan's own minimums that call for more workers than can be had.
    unstaffable: tuple[Constraint, ...] = ()


def revise(cycle: Cycle, assumptions: Assumptions, unaided: Floats, offered: Floats) -> Revision:
    """Stage 3 again, with each cell's labour limited to what it can be supplied with.

    The plan may use all the workers who come `unaided`, and as few as it needs of those `offered`
    by measures. Both are (subregion, qualification).
    """
    if cycle.optimisation is None:
        first = cycle.expectation.requirement
        jobs = np.minimum(first.jobs, unaided + offered)
        tightness = ratio(jobs, first.workforce.supply, 1)
        return Revision(replace(first, jobs=jobs, jobs_per_worker=tightness), None)
    production, activities = cycle.optimisation.production, cycle.optimisation.sectors.adopted
    fixed = regional_constraints(production, activities)
    short, unstaffable = _least_shortage(production, activities, fixed, unaided + offered)
    drawn = {(_DRAWN, cell): -1.0 for cell in np.ndindex(offered.shape) if offered[cell] > 0}
    labour = labour_limits(production, activities, unaided + short, drawn)
    most = [
        Constraint("workers offered", "ours", {(_DRAWN, cell): 1.0}, "at most", offered.item(cell))
        for _, cell in drawn
    ]
    balance = best_balance(
        "The plan that can be staffed",
        production,
        activities,
        [*fixed, *labour],
        ties=[drawn, use_of("labour", activities)],
        unreported=most,
    )
    return Revision(required_by(production, balance, assumptions), balance, unstaffable)


def free_consumption(
    production: Production, activities: Sequence[Activity], workers: Floats
) -> float:
    """The most consumption if these workers (qualification,) could be put anywhere."""
    constraints = list(pooled_constraints(production, activities, workers))
    return maximise("The plan with labour free to move", {CONSUMPTION: 1.0}, constraints).objective


def _least_shortage(
    production: Production, activities: Sequence[Activity], fixed: list[Constraint], limits: Floats
) -> tuple[Floats, tuple[Constraint, ...]]:
    """The fewest workers past the limits that the plan's minimums need, and those minimums."""
    short = np.zeros(limits.shape)
    minimums = [each for each in fixed if each.limit * (1 if each.sense == "at least" else -1) > 0]
    if not minimums:
        return short, ()
    aim = {(_SHORT, cell): -1.0 for cell in np.ndindex(limits.shape)}
    labour = labour_limits(production, activities, limits, aim)
    solution = maximise("The plan's minimums", aim, [*fixed, *labour])
    if -solution.objective < _ROUNDING:
        return short, ()
    for _, cell in aim:
        short[cell] = solution.values[_SHORT, cell]
    priced = [outcome.constraint for outcome in solution.outcomes if outcome.shadow_price]
    return short + _ROUNDING, tuple(each for each in priced if each in minimums)


class Round(NamedTuple):
    consumption: float  # in the plan's unit of money, and NaN if the cycle began at stage 4
    gap: float  # workers short, over subregions and qualifications
    cost: float  # of the measures, in the units of economy.csv


@dataclass(frozen=True)
class Version:
    """One round's plan and measures, and how people respond to them."""

    revision: Revision
    market: Market
    paid: Sizes

    @property
    def jobs(self) -> Floats:
        return self.revision.requirement.jobs

    @property
    def supply(self) -> Supply:
        return self.market.supply(measures(self.paid))

    @property
    def short(self) -> Floats:
        return (self.jobs - self.supply.workforce.supply).clip(0)

    @property
    def round(self) -> Round:
        balance, cost = self.revision.balance, self.market.cost(measures(self.paid))
        return Round(balance.consumption if balance else np.nan, float(self.short.sum()), cost)


@dataclass(frozen=True)
class ClosedCycle:
    """The plan that can be staffed, and the rounds that led to it."""

    cycle: Cycle  # the first round
    rounds: tuple[Round, ...]  # those after it
    final: Version
    unaided: Round  # where the rounds settle with no grants and no training
    settled: bool
    test: EfficiencyTest
    offers: Mapping[Lever, Offer]

    @property
    def sensitivity(self) -> float:
        return self.final.market.parameters.behaviour.sensitivity

    @cached_property
    def verdicts(self) -> list[Verdict]:
        """A verdict on each measure whose cell has fewer workers than the first plan's jobs."""
        market, first = self.final.market, self.cycle.expectation.requirement
        trials = (
            LeverTrial(market, self.test, self.final.paid, lever)
            for lever in find_levers(self.cycle.plan, first, market.parameters)
        )
        return [t.verdict(self.offers.get(t.lever)) for t in trials if t.size or t.gap >= NO_GAP]

    @cached_property
    def free_consumption(self) -> float:
        """The consumption that the same workers would allow if they could be put anywhere."""
        if not (stages := self.cycle.optimisation):
            return np.nan
        workers = np.maximum(self.final.supply.workforce.supply, self.final.jobs).sum(axis=0)
        return free_consumption(stages.production, stages.sectors.adopted, workers)


def first_round(cycle: Cycle) -> tuple[Round, Supply, Supply]:
    """Stage 3's plan under stage 5's grants, and its workers without them and with them."""
    market, decisions = cycle.market, cycle.regulated.decisions
    supply = market.supply(decision.grant for decision in decisions)
    consumption = cycle.optimisation.strategy.balance.consumption if cycle.optimisation else np.nan
    gap = (market.requirement.jobs - supply.workforce.supply).clip(0).sum()
    cost = sum(decision.cost for decision in decisions)
    return Round(consumption, float(gap), cost), market.supply(()), supply


def close_cycle(
    cycle: Cycle,
    start: Workforce | None = None,
    sensitivity: float | None = None,
    aided: bool = True,
) -> ClosedCycle:
    """Repeat stages 3 to 5 until the plan is staffed.

    Args:
        cycle: The first round.
        start: The workers to plan for next. By default, those whom the first round supplies.
        sensitivity: Replaces that of the first round.
        aided: Whether there may be grants and training.
    """
    plan, assumptions = cycle.plan, cycle.expectation.parameters
    first = cycle.expectation.requirement
    if sensitivity not in (None, assumptions.behaviour.sensitivity):
        behaviour = plan.behaviour.model_copy(update={"sensitivity": sensitivity})
        plan = plan.model_copy(update={"behaviour": behaviour})
        assumptions = with_plan_behaviour(assumptions, plan)
    solver = _RoundSolver(replace(cycle, plan=plan), assumptions)
    levers = list(find_levers(plan, first, assumptions)) if aided else []
    test = workers_test(cycle.plan, first, assumptions)
    version, agreed = solver.settle(start or first_round(cycle)[-1].workforce, {})
    unaided, settled = version.round, False
    for _ in range(MOST_TESTS):
        if not agreed:
            break
        trials = [LeverTrial(version.market, test, version.paid, lever) for lever in levers]
        solver.offers = dict(_offers(trials))
        workforce = version.supply.workforce
        again, _ = solver.plan(solver.unaided(workforce, version.paid))
        passing = all(t.lever in solver.offers and _passes(t) for t in trials if t.size)
        if passing and _near(again.requirement.jobs, version.jobs, 3):
            settled = True
            break
        version, agreed = solver.settle(workforce, version.paid)
    return ClosedCycle(cycle, tuple(solver.rounds), version, unaided, settled, test, solver.offers)


class _RoundSolver:
    def __init__(self, cycle: Cycle, assumptions: Assumptions) -> None:
        self.cycle, self.assumptions = cycle, assumptions
        self.commuting = Commuting.of(cycle.plan, assumptions)
        self.offers: dict[Lever, Offer] = {}
        self.rounds: list[Round] = []

    def unaided(self, workforce: Workforce, paid: Sizes) -> Floats:
        """The supply, less the workers whom a cell's own measures brought."""
        workers = workforce.supply
        for lever, offer in self.offers.items():
            workers[lever.cell] -= np.interp(paid.get(lever, 0), offer.sizes, offer.workers)
        return workers.clip(0)

    def plan(self, unaided: Floats) -> tuple[Revision, Sizes]:
        """The best plan within the limits, and the measures that bring the workers it uses."""
        offered = np.zeros(unaided.shape)
        for lever, offer in self.offers.items():
            offered[lever.cell] += offer.workers[-1]
        offered = np.minimum(offered, self.cycle.expectation.requirement.jobs - unaided).clip(0)
        revision = revise(self.cycle, self.assumptions, unaided, offered)
        wanted, paid = np.minimum(revision.requirement.jobs - unaided, offered), {}
        for lever, offer in self.offers.items():
            if wanted[lever.cell] > _WORKERS / 10:
                paid[lever] = float(np.interp(wanted[lever.cell], offer.workers, offer.sizes))
                wanted[lever.cell] -= offer.workers[-1]
        return revision, paid

    def settle(self, workforce: Workforce, paid: Sizes) -> tuple[Version, bool]:
        """Run rounds under the present offers. Returns the last, and whether it met its supply.

        Each round corrects the labour that it planned for by a share of its error. Aitken's rule
        sets that share.
        """
        state = np.column_stack([self.unaided(workforce, paid), workforce.population])
        step, last = 1.0, None
        for _ in range(MOST_ROUNDS):
            revision, paid = self.plan(state[:, :-1])
            requirement = replace(revision.requirement, people=state[:, -1])
            alignment = self.cycle.expectation.alignment
            market = Market(
                self.cycle.plan, requirement, self.assumptions, alignment, self.commuting
            )
            version = Version(revision, market, paid)
            self.rounds.append(version.round)
            workforce = version.supply.workforce
            found = np.column_stack([self.unaided(workforce, paid), workforce.population])
            if _near(found[:, :-1], state[:, :-1]) and _near(found[:, -1], state[:, -1], 10):
                return version, True
            error = found - state
            if last is not None and (turn := error - last).any():
                step *= -float(np.vdot(last, turn) / np.vdot(turn, turn))
                # It is negative while the errors grow in one direction, and then we follow them.
                step = float(np.clip(step, *_STEPS)) if step > 0 else 1.0
            state, last = (state + step * error).clip(0), error
        return version, False


def _offers(trials: list[LeverTrial]) -> Iterator[tuple[Lever, Offer]]:
    """Where a grant and a course compete for the same jobs, the better one is used first."""
    made = [(trial, offer) for trial in trials if (offer := trial.offer())]
    cells = [trial.lever.cell for trial, _ in made]

    def rank(trial: LeverTrial) -> float:
        rival = cells.count(trial.lever.cell) > 1
        return (
            -appraisal.margin if rival and (appraisal := trial.appraise(trial.lever.floor)) else 0
        )

    for trial, offer in sorted(made, key=lambda pair: rank(pair[0])):
        yield trial.lever, offer


def _passes(trial: LeverTrial) -> bool:
    return bool((appraisal := trial.appraise(trial.size)) and appraisal.efficient)


def _near(one: Floats, other: Floats, times: float = 1) -> bool:
    return bool((abs(one - other) <= times * (_WORKERS + _SHARE * other)).all())
