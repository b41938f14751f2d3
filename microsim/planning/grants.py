"""Grants and training: what they change, whether they pay, and how large to make them.

The efficiency test is Mihailov's (equations 21 to 23). With dM extra migrants, who create an extra
income dQ at an extra cost dC, a measure passes if

    (dQ - dC) / dM  >=  the region's net income per head

Both sides are yearly. The costs are paid once, so we spread them over the payback years at the
discount rate (ours). Money is in the units of economy.csv.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from microsim.assumptions.scenario import Change
from microsim.data.axes import Floats
from microsim.macro.processes import SCHOOLING
from microsim.migration.gain import annuity
from microsim.planning.plan_file import Instrument, Regulation, in_order
from microsim.planning.requirement import Requirement

# In log odds of moving. The last multiplies the odds by 500 million.
_SMALLEST_GRANT, _LARGEST_GRANT = 1e-3, 20.0


@dataclass(frozen=True)
class Grant:
    """`attract` pays those who move in, `retain` those who stay, and `release` those who leave."""

    subregion: str
    instrument: Instrument
    destinations: tuple[str, ...]  # where the money draws people to
    size: float  # a present value per person, in years of mean income
    ages: tuple[int, int] | None
    years: tuple[int, int]  # the first and the last
    qualifications: tuple[str, ...] | None = None

    @property
    def direction(self) -> int:
        """The sign of its effect on the subregion's net migration."""
        return -1 if self.instrument == "release" else 1

    def changes(self) -> list[Change]:
        attract = {"region": self.subregion}
        retain = {"origin": self.subregion, "destination": self.subregion}
        release = {"origin": self.subregion, "destination": self.destinations}
        targets: dict[Instrument, list] = {
            "attract": [attract],
            "retain": [retain],
            "both": [attract, retain],
            "release": [release],
            "none": [],
        }
        first, last = self.years
        terms = {
            "what": "incentive",
            "add": self.size,
            "ages": self.ages,
            "qualification": self.qualifications,
            "from": first,
            "to": last,
        }
        return [
            Change.model_validate(terms | where) for where in targets[self.instrument] if self.size
        ]


@dataclass(frozen=True)
class Training:
    """More places on the courses that lead to a qualification, for those who live there."""

    subregion: str
    sources: tuple[str, ...]  # the qualifications that the trainees have
    size: float  # the rise in their rates of schooling: 1 doubles them
    years: tuple[int, int]
    instrument = "train"
    ages = None

    def changes(self) -> list[Change]:
        terms = {"what": SCHOOLING, "factor": 1 + self.size, "region": self.subregion}
        terms |= {"qualification": self.sources, "from": self.years[0], "to": self.years[1]}
        return [Change.model_validate(terms)] if self.size else []


@dataclass(frozen=True)
class Appraisal:
    """The two sides of the efficiency test for one measure. Money is a year, per extra migrant."""

    migrants: float  # dM
    income: float  # dQ
    costs: Mapping[str, float]  # dC by item; the last is "incentive"
    threshold: float

    @property
    def margin(self) -> float:
        return self.income - sum(self.costs.values()) - self.threshold

    @property
    def efficient(self) -> bool:
        return self.margin >= 0

    @property
    def cover(self) -> float:
        """How many times over the incentive could be paid, and still pass."""
        return 1 + self.margin / max(self.costs["incentive"], 1e-300)


@dataclass(frozen=True)
class EfficiencyTest:
    required: Floats  # net migrants: (subregion,)
    income_created: Floats  # a year per migrant: (subregion,)
    outside_income: float
    costs: Mapping[str, Floats]  # once, per additional resident: (subregion,)
    payback: float  # the present value of 1 a year
    threshold: float

    def appraise(self, subregion: int, before: Floats, after: Floats, payments: float) -> Appraisal:
        """Judge a grant by every subregion's net migrants without it and with it.

        Equation 22 sets the income created at the destination against that lost at the origin.
        People beyond a subregion's requirement have no job there, and so create none (ours).
        """
        change = after - before
        migrants = abs(float(change[subregion]))
        employed = np.minimum(after, self.required) - np.minimum(before, self.required)
        income = self.income_created @ employed - self.outside_income * change.sum()
        once = {item: float(cost @ change.clip(0)) for item, cost in self.costs.items()}
        once["incentive"] = payments
        yearly = {item: cost / self.payback / migrants for item, cost in once.items()}
        return Appraisal(migrants, float(income) / migrants, yearly, self.threshold)


def efficiency_test(
    requirement: Requirement, settings: Regulation, discount_rate: float
) -> EfficiencyTest:
    subregions = requirement.workforce.subregions
    return EfficiencyTest(
        requirement.net_migrants,
        requirement.income_created / requirement.family_size,
        settings.outside_income / requirement.family_size,
        {item: _by_subregion(item, cost, subregions) for item, cost in settings.costs.items()},
        float(annuity(settings.payback_years, discount_rate)),
        requirement.net_income_per_head,
    )


def _by_subregion(item: str, cost: float | dict[str, float], names: tuple[str, ...]) -> Floats:
    if not isinstance(cost, dict):
        return np.full(len(names), float(cost))
    named = {name: value for name, value in cost.items() if name != "default"}
    place = f"regulation, costs, {item}"
    return np.array(in_order(named, names, "subregion", place, cost.get("default", 0.0)))


def grant_range(
    settings: Regulation, sensitivity: float, mean_income: float
) -> tuple[float, float]:
    """The smallest grant worth trying and the largest allowed, in years of mean income."""
    unit = 1 / max(sensitivity, 1e-6)
    ceiling = min(_LARGEST_GRANT * unit, (settings.max_incentive or float("inf")) / mean_income)
    return min(_SMALLEST_GRANT * unit, ceiling / 2), ceiling


@dataclass(frozen=True)
class Sizing:
    """Finds the size of one measure: enough to close its gap, but no more than passes the test."""

    shortfall: Callable[[float], float]  # the people still missing, at a size
    appraise: Callable[[float], Appraisal | None]  # None if that size moves nobody
    floor: float
    ceiling: float
    present: float  # the size so far, where the search starts
    near: float  # the shortfall that counts as none
    allowance: float  # we aim at this margin, just above zero, to land on the side that passes

    def best(self) -> float:
        # The cost of each further person rises with the size, so if the smallest fails all do.
        if not self.present and self.margin(self.floor) < 0:
            return 0.0
        size = self.closing()
        return self._break_even(size) if self.margin(size) < 0 else size

    def margin(self, size: float) -> float:
        appraisal = self.appraise(size)
        return appraisal.margin if appraisal else -1.0

    def closing(self) -> float:
        """The size that meets the requirement, or else the largest allowed."""
        low, high, gap = 0.0, self.present or self.floor, self.shortfall(0.0)
        while (missing := self.shortfall(high)) > self.near and high < self.ceiling:
            # A little past where a straight line would close the gap, and ever further.
            step = 1.2 * high * missing / max(gap - missing, 1e-9)
            step = max(step, 2 * (high - low)) if low else step
            low, high = high, min(high + step, self.ceiling)
        return high if missing > 0 else _root(self.shortfall, low, high, self.near)

    def _break_even(self, failing: float) -> float:
        def spare(size: float) -> float:
            return self.margin(size) - self.allowance

        if self.present and abs(spare(self.present)) <= self.allowance:
            return self.present
        if spare(self.floor) <= 0:
            return 0.0
        return _root(spare, self.floor, failing, self.allowance)


def _root(function: Callable[[float], float], low: float, high: float, near: float) -> float:
    """Brent's method, which stops as soon as the function is within `near` of zero."""

    def flattened(size: float) -> float:
        value = function(size)
        return 0.0 if abs(value) <= near else value

    return float(brentq(flattened, low, high, disp=False))
