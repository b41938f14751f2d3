"""Stage 5 by qualification: the workers whom each grant or course could bring, and still pass.

Every measure aims at the first plan's jobs, and is judged by the first round's test. So what a
subregion can be offered does not shrink with the plan, and its limit can rise again.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.macro.processes import SCHOOLING
from microsim.numbers import ratio
from microsim.planning.grants import (
    Appraisal,
    EfficiencyTest,
    Grant,
    Sizing,
    Training,
    efficiency_test,
    grant_range,
)
from microsim.planning.plan_file import Plan
from microsim.planning.regulation import Status
from microsim.planning.requirement import Requirement
from microsim.planning.supply import Market, Measure

NO_GAP = 0.5  # workers
_ALLOWANCE = 2e-4  # of the test's threshold


@dataclass(frozen=True)
class Lever:
    """A measure of any size, for one (subregion, qualification)."""

    cell: tuple[int, int]
    measure: Measure  # at size 0
    floor: float = field(compare=False)  # these two go with the sensitivity
    ceiling: float = field(compare=False)


Sizes = Mapping[Lever, float]


@dataclass(frozen=True)
class Offer:
    """The workers that a lever brings at rising sizes, up to the largest that passes the test."""

    sizes: Floats
    workers: Floats


@dataclass(frozen=True)
class Verdict:
    """What was decided on one lever, and why."""

    lever: Lever
    size: float
    status: Status
    workers: float  # whom it brings
    cost: float  # over the plan's years
    appraisal: Appraisal | None  # of the size that is paid, or else of a very small one


def measures(sizes: Sizes) -> list[Measure]:
    return [replace(lever.measure, size=size) for lever, size in sizes.items()]


def find_levers(plan: Plan, first: Requirement, assumptions: Assumptions) -> Iterator[Lever]:
    """The measures that the plan allows for each cell with jobs.

    A grant attracts where the first plan wants more workers than live there, or else retains.
    """
    settings, behaviour, axes = plan.regulation, assumptions.behaviour, assumptions.rates.axes
    subregions, levels = first.workforce.subregions, axes.qualifications
    chosen, eligible = settings.instruments_by_row(subregions), settings.eligible(levels)
    years = assumptions.rates.base_year, plan.year - 1
    ages = settings.ages or (
        min(behaviour.working_age, axes.open_age),
        behaviour.retirement_age - 1,
    )
    sizes = grant_range(settings, behaviour.sensitivity, assumptions.economy.mean_income)
    for row, column in np.argwhere(first.jobs > 0).tolist():
        name, gaining = subregions[row], first.net_workers[row, column] > 0
        instrument = chosen.get(row, "attract" if gaining else "retain")
        if instrument in ("none", "release"):
            continue
        if eligible is None or levels[column] in eligible:
            whom = (levels[column],) if len(levels) > 1 else None
            grant = Grant(name, instrument, (name,), 0.0, ages, years, whom)
            yield Lever((row, column), grant, *sizes)
        if SCHOOLING in assumptions.changes and (most := settings.max_training - 1):
            rates = assumptions.changes[SCHOOLING][axes.regions.index(name), ..., column]
            if sources := tuple(levels[each] for each in np.flatnonzero(rates.any(axis=(0, 1)))):
                yield Lever((row, column), Training(name, sources, 0.0, years), most / 1e3, most)


def workers_test(plan: Plan, first: Requirement, assumptions: Assumptions) -> EfficiencyTest:
    """Stage 5's test, with a place for each (subregion, qualification) in turn.

    A worker still counts as a family of migrants. What a subregion's workers create is shared
    among the qualifications in proportion to their wages.
    """
    test = efficiency_test(first, plan.regulation, assumptions.behaviour.discount_rate)
    rows = [*map(assumptions.rates.axes.regions.index, first.workforce.subregions)]
    wages = assumptions.economy.columns["income"][rows] * first.wages
    mean = ratio((wages * first.jobs).sum(axis=1), first.jobs.sum(axis=1))
    return replace(
        test,
        required=first.jobs.ravel() * first.family_size,
        income_created=(test.income_created[:, None] * ratio(wages, mean[:, None], 1)).ravel(),
        costs={item: cost.repeat(wages.shape[1]) for item, cost in test.costs.items()},
    )


class LeverTrial:
    """One lever at several sizes, with the plan and the other levers as they stand."""

    def __init__(self, market: Market, test: EfficiencyTest, paid: Sizes, lever: Lever) -> None:
        if isinstance(lever.measure, Training):  # its trainees have homes already
            test = replace(test, costs={item: 0 * cost for item, cost in test.costs.items()})
        self.market, self.test, self.paid, self.lever = market, test, paid, lever
        self.family = market.requirement.family_size
        self.place = int(np.ravel_multi_index(lever.cell, market.requirement.jobs.shape))
        self.size = paid.get(lever, 0.0)
        self._tried: dict[float, float] = {}
        self.gap = float(test.required[self.place] / self.family - self._supply(0)[self.place])

    @property
    def hopeful(self) -> bool:
        """Whether workers are missing, and would pass the test if they came for nothing."""
        test, place = self.test, self.place
        costs = sum(cost[place] for cost in test.costs.values()) / test.payback
        return self.gap >= NO_GAP and test.income_created[place] - costs >= test.threshold

    def offer(self) -> Offer | None:
        if not self.hopeful:
            return None
        test, lever = self.test, self.lever
        sizing = Sizing(
            lambda size: self.gap - self.workers(size),
            self.appraise,
            lever.floor,
            lever.ceiling,
            self.size,
            near=self.gap / 100,  # the rounds themselves find the size that meets the need
            allowance=_ALLOWANCE * max(abs(test.threshold), 1e-9),
        )
        best = sizing.best()
        if sizing.margin(best) < 0 or self.workers(best) < NO_GAP / 2:
            return None
        points = sorted(point for point in self._tried.items() if point[0] <= best)
        if sizing.margin(best) > 3 * sizing.allowance and best < lever.ceiling:
            # It met the need with room to spare, and may be asked for more: along a straight line.
            points.append((lever.ceiling, self.workers(best) * lever.ceiling / best))
        sizes, workers = np.array([(0, 0), *(point for point in points if point[0])]).T
        return Offer(sizes, np.maximum.accumulate(workers))

    def verdict(self, offer: Offer | None) -> Verdict:
        size, smallest = self.size, self.appraise(self.lever.floor)
        workers = self.workers(size)
        status: Status
        if not size:
            status = "no gap" if smallest and smallest.efficient else "inefficient"
        elif workers > self.gap - 2 * NO_GAP or (
            offer and workers < offer.workers[-1] - 2 * NO_GAP
        ):
            status = "met"
        else:
            status = "out of reach" if size > 0.999 * self.lever.ceiling else "partly efficient"
        appraisal = self.appraise(size) if size else smallest
        return Verdict(self.lever, size, status, workers, self._cost(size), appraisal)

    def workers(self, size: float) -> float:
        self._tried[size] = float((self._supply(size) - self._supply(0))[self.place])
        return self._tried[size]

    def appraise(self, size: float) -> Appraisal | None:
        """The efficiency test of the lever at this size, or None if it brings nobody."""
        if self.workers(size) < 1e-7:
            return None
        before, after = self.family * self._supply(0), self.family * self._supply(size)
        return self.test.appraise(self.place, before, after, self._cost(size))

    def _measures(self, size: float) -> list[Measure]:
        return measures({**self.paid, self.lever: size})

    def _supply(self, size: float) -> Floats:
        return self.market.supply(self._measures(size)).workforce.supply.ravel()

    def _cost(self, size: float) -> float:
        measure, supply = self.lever.measure, self.market.supply(self._measures(size))
        if isinstance(measure, Training):
            return supply.training.get(replace(measure, size=size), 0.0)
        without = self.market.supply(self._measures(0))
        return float((supply.incentives - without.incentives)[self.lever.cell[0]])
