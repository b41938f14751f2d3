"""The test of whether additional migration pays (Mihailov's equations 21 to 23).

    (dQ - dC) / dM  >=  the region's net income per head

Both sides are yearly. The costs are paid once, so we spread them over the payback years at the
discount rate (ours). Money is in the units of economy.csv.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from microsim.data.axes import Floats
from microsim.migration.gain import annuity
from microsim.planning.requirement import Requirement
from microsim.planning.settings import Regulation, in_order


@dataclass(frozen=True)
class Appraisal:
    """Money is a year, per additional migrant."""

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
