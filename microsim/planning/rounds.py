"""Close the cycle: feed the workers who will really come back into stage 3, until it is staffed.

A round plans for the workers whom the last one supplied, and projects how people answer the jobs
and wages of that plan. Once plan and supply agree, each grant and course is tested, and what it
could bring is added to its subregion's limit. The cycle is closed when a new test changes nothing.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.planning.commuting import Commuting
from microsim.planning.cycle import Cycle
from microsim.planning.efficiency import EfficiencyTest
from microsim.planning.expectation import with_plan_behaviour
from microsim.planning.offers import (
    NO_GAP,
    Lever,
    Offer,
    Sizes,
    Trial,
    Verdict,
    find_levers,
    measures,
    workers_test,
)
from microsim.planning.staffing import Revision, free_consumption, revise
from microsim.planning.supply import Market, Supply
from microsim.planning.workforce import Workforce

MOST_ROUNDS = 40  # for one set of offers
MOST_TESTS = 10
# Plan and supply agree within this many workers, plus this share for the rounding of the factors.
_WORKERS, _SHARE = 0.1, 2e-6
_STEPS = 0.1, 2.5  # the least and the most of a round's surprise that the next one takes in


class Round(NamedTuple):
    consumption: float  # in the plan's unit of money, and NaN if the cycle began at stage 4
    gap: float  # workers short, over subregions and qualifications
    cost: float  # of the measures, in the units of economy.csv


@dataclass(frozen=True)
class Version:
    """One round's plan and measures, and how people answer them."""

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
class Closed:
    """The plan that can be staffed."""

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
        """On every measure for a qualification that is short of the first plan's jobs."""
        market, first = self.final.market, self.cycle.expectation.requirement
        trials = (
            Trial(market, self.test, self.final.paid, lever)
            for lever in find_levers(self.cycle.plan, first, market.parameters)
        )
        return [t.verdict(self.offers.get(t.lever)) for t in trials if t.size or t.gap >= NO_GAP]

    @cached_property
    def free_consumption(self) -> float:
        """With the same workers by qualification, if they could be put anywhere."""
        if not (stages := self.cycle.optimisation):
            return np.nan
        workers = np.maximum(self.final.supply.workforce.supply, self.final.jobs).sum(axis=0)
        return free_consumption(stages.production, stages.sectors.adopted, workers)


def first_round(cycle: Cycle) -> tuple[Round, Supply, Supply]:
    """Stage 3's plan under stage 5's grants, and its workers without them and with them."""
    plan, expectation, decisions = cycle.plan, cycle.expectation, cycle.regulated.decisions
    parameters, requirement = expectation.parameters, expectation.requirement
    commuting = Commuting.of(plan, parameters)
    market = Market(plan, requirement, parameters, expectation.alignment, commuting)
    supply = market.supply(decision.grant for decision in decisions)
    consumption = cycle.optimisation.strategy.balance.consumption if cycle.optimisation else np.nan
    gap = (requirement.jobs - supply.workforce.supply).clip(0).sum()
    cost = sum(decision.cost for decision in decisions)
    return Round(consumption, float(gap), cost), market.supply(()), supply


def close_cycle(
    cycle: Cycle,
    start: Workforce | None = None,
    sensitivity: float | None = None,
    aided: bool = True,
) -> Closed:
    """Repeat stages 3 to 5 until the plan is staffed.

    Args:
        cycle: The first round.
        start: The workers to plan for next. By default, those whom the first round supplies.
        sensitivity: Replaces that of the first round.
        aided: Whether there may be grants and training.
    """
    plan, parameters = cycle.plan, cycle.expectation.parameters
    first = cycle.expectation.requirement
    if sensitivity not in (None, parameters.behaviour.sensitivity):
        behaviour = plan.behaviour.model_copy(update={"sensitivity": sensitivity})
        plan = plan.model_copy(update={"behaviour": behaviour})
        parameters = with_plan_behaviour(parameters, plan)
    solver = _Solver(replace(cycle, plan=plan), parameters)
    levers = list(find_levers(plan, first, parameters)) if aided else []
    test = workers_test(cycle.plan, first, parameters)
    version, agreed = solver.settle(start or first_round(cycle)[-1].workforce, {})
    unaided, settled = version.round, False
    for _ in range(MOST_TESTS):
        if not agreed:
            break
        trials = [Trial(version.market, test, version.paid, lever) for lever in levers]
        solver.offers = dict(_offers(trials))
        workforce = version.supply.workforce
        again, _ = solver.plan(solver.unaided(workforce, version.paid))
        passing = all(t.lever in solver.offers and _passes(t) for t in trials if t.size)
        if passing and _near(again.requirement.jobs, version.jobs, 3):
            settled = True
            break
        version, agreed = solver.settle(workforce, version.paid)
    return Closed(cycle, tuple(solver.rounds), version, unaided, settled, test, solver.offers)


class _Solver:
    def __init__(self, cycle: Cycle, parameters: Assumptions) -> None:
        self.cycle, self.parameters = cycle, parameters
        self.commuting = Commuting.of(cycle.plan, parameters)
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
        revision = revise(self.cycle, self.parameters, unaided, offered)
        wanted, paid = np.minimum(revision.requirement.jobs - unaided, offered), {}
        for lever, offer in self.offers.items():
            if wanted[lever.cell] > _WORKERS / 10:
                paid[lever] = float(np.interp(wanted[lever.cell], offer.workers, offer.sizes))
                wanted[lever.cell] -= offer.workers[-1]
        return revision, paid

    def settle(self, workforce: Workforce, paid: Sizes) -> tuple[Version, bool]:
        """Rounds under the present offers, damped by Aitken's rule, and whether they agreed."""
        state = np.column_stack([self.unaided(workforce, paid), workforce.population])
        step, last = 1.0, None
        for _ in range(MOST_ROUNDS):
            revision, paid = self.plan(state[:, :-1])
            requirement = replace(revision.requirement, people=state[:, -1])
            alignment = self.cycle.expectation.alignment
            market = Market(
                self.cycle.plan, requirement, self.parameters, alignment, self.commuting
            )
            version = Version(revision, market, paid)
            self.rounds.append(version.round)
            workforce = version.supply.workforce
            found = np.column_stack([self.unaided(workforce, paid), workforce.population])
            if _near(found[:, :-1], state[:, :-1]) and _near(found[:, -1], state[:, -1], 10):
                return version, True
            surprise = found - state
            if last is not None and (turn := surprise - last).any():
                step *= -float(np.vdot(last, turn) / np.vdot(turn, turn))
                # It is negative while the surprises grow in one direction, and then we follow them.
                step = float(np.clip(step, *_STEPS)) if step > 0 else 1.0
            state, last = (state + step * surprise).clip(0), surprise
        return version, False


def _offers(trials: list[Trial]) -> Iterator[tuple[Lever, Offer]]:
    """Where a grant and a course compete for the same jobs, the better one is used first."""
    made = [(trial, offer) for trial in trials if (offer := trial.offer())]
    cells = [trial.lever.cell for trial, _ in made]

    def rank(trial: Trial) -> float:
        rival = cells.count(trial.lever.cell) > 1
        return (
            -appraisal.margin if rival and (appraisal := trial.appraise(trial.lever.floor)) else 0
        )

    for trial, offer in sorted(made, key=lambda pair: rank(pair[0])):
        yield trial.lever, offer


def _passes(trial: Trial) -> bool:
    return bool((appraisal := trial.appraise(trial.size)) and appraisal.efficient)


def _near(one: Floats, other: Floats, times: float = 1) -> bool:
    return bool((abs(one - other) <= times * (_WORKERS + _SHARE * other)).all())
