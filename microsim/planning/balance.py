"""Stage 1: the base and the prospective input-output balance (Mihailov's equations 4 to 7, 11)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microsim.data.axes import Floats
from microsim.planning.constraints import (
    CONSUMPTION,
    EXPORTS,
    IMPORTS,
    evenness,
    labour_limits,
    regional_constraints,
    trade_terms,
    use_of,
)
from microsim.planning.production import Activity, Outputs, Production, by_subregion
from microsim.planning.programme import Constraint, Outcome, Solution, Terms, maximise
from microsim.planning.workforce import Workforce


@dataclass(frozen=True)
class Balance:
    """For each product, output + imports = materials + investment + personal + public + exports."""

    workforce: Workforce
    outputs: Outputs
    personal: Floats  # these four are (product,)
    public: Floats
    imports: Floats
    exports: Floats
    outcomes: tuple[Outcome, ...] = ()

    @classmethod
    def of(cls, production: Production, activities: Sequence[Activity], solution: Solution) -> Self:
        values, products = solution.values, range(len(production.plan.sector))
        personal, public = production.assortment()
        return cls(
            production.workforce,
            {activity: values[activity] for activity in activities},
            personal * values[CONSUMPTION],
            public * values[CONSUMPTION],
            np.array([values.get((IMPORTS, product), 0.0) for product in products]),
            np.array([values.get((EXPORTS, product), 0.0) for product in products]),
            solution.outcomes,
        )

    @classmethod
    def closed_by_trade(
        cls, workforce: Workforce, outputs: Outputs, personal: Floats, public: Floats
    ) -> Self:
        """What is left of each product is exported, and what is missing is imported."""
        shut = cls(workforce, outputs, personal, public, 0 * personal, 0 * personal)
        left = shut.output - shut.materials - shut.investment - personal - public
        left[abs(left) < 1e-9 * shut.output] = 0
        return cls(workforce, outputs, personal, public, (-left).clip(0) + 0.0, left.clip(0))

    @property
    def output(self) -> Floats:
        sectors = [activity.sector for activity in self.outputs]
        return np.bincount(sectors, list(self.outputs.values()), len(self.personal)).astype(float)

    @property
    def materials(self) -> Floats:
        return self.total("inputs").sum(axis=0)

    @property
    def investment(self) -> Floats:
        return self.total("capital").sum(axis=0)

    @property
    def consumption(self) -> float:
        return float(self.personal.sum() + self.public.sum())

    @property
    def jobs(self) -> Floats:
        """Equation 6: (subregion, qualification)."""
        return self.total("labour")

    def total(self, coefficient: str) -> Floats:
        return by_subregion(self.outputs, coefficient, self.workforce)


def base_balance(production: Production) -> Balance:
    """Equation 4, with the base year's trade as the remainder."""
    personal, public = np.array([(each.personal, each.public) for each in production.plan.sector]).T
    return Balance.closed_by_trade(
        production.base_workforce, production.base_outputs, personal, public
    )


def prospective_balance(
    production: Production, activities: Sequence[Activity] | None = None
) -> Balance:
    """Equation 11 within 11a to 11h, with labour in place and by default the present techniques.

    The paper gives this stage no objective. Ours is the most final consumption; among equals, the
    most work and then the least imports.
    """
    activities = activities or production.present_activities
    labour = labour_limits(production, activities, production.workforce.supply, {})
    constraints = [*regional_constraints(production, activities), *labour]
    title, most_work = "The prospective balance (stage 1)", use_of("labour", activities)
    return best_balance(title, production, activities, constraints, [most_work])


def best_balance(
    title: str,
    production: Production,
    activities: Sequence[Activity],
    constraints: Sequence[Constraint],
    ties: Sequence[Terms],
    unreported: Sequence[Constraint] = (),
) -> Balance:
    """The most consumption. Among equals, each of `ties` in turn, and then the least imports."""
    spreads, even = evenness(production, activities)
    ties = [*ties, trade_terms(production, IMPORTS, -1), even]
    every = [*constraints, *unreported, *spreads]
    solution = maximise(title, {CONSUMPTION: 1.0}, every, list(filter(None, ties)))
    solution = replace(solution, outcomes=solution.outcomes[: len(constraints)])
    return Balance.of(production, activities, solution)
