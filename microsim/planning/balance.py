"""Stages 1 to 3: what the region can produce and consume in the plan year.

Stage 1 balances it with each worker where they live (Mihailov's equations 4 to 7 and 11). In stage
2 each sector chooses the techniques that maximise its own income (12 to 15). Stage 3 finds the most
consumption with those techniques and with labour free to move (16 and 17).
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from microsim.assumptions.base import Assumptions
from microsim.data.axes import Floats
from microsim.planning.plan_file import PRESENT_TECHNIQUE, Plan, in_order
from microsim.planning.production import (
    CONSUMPTION,
    EXPORTS,
    IMPORTS,
    RESOURCES,
    Activity,
    Outputs,
    Production,
    by_site,
    by_subregion,
    describe_production,
    evenness,
    labour_limits,
    labour_terms,
    regional_constraints,
    site_limits,
    site_name,
    trade_terms,
    use_of,
)
from microsim.planning.programme import Constraint, Outcome, Solution, Terms, maximise
from microsim.planning.workforce import Workforce

_SHORTAGE, _SURPLUS = "shortage", "surplus"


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
        """The workers that the outputs need (equation 6): (subregion, qualification)."""
        return self.total("labour")

    def total(self, coefficient: str) -> Floats:
        return by_subregion(self.outputs, coefficient, self.workforce)


def base_balance(production: Production) -> Balance:
    """The base year's balance (equation 4), in which trade is the remainder."""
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
    """Maximise consumption. Among equal optima, maximise each of `ties`, then import the least."""
    spreads, even = evenness(production, activities)
    ties = [*ties, trade_terms(production, IMPORTS, -1), even]
    every = [*constraints, *unreported, *spreads]
    solution = maximise(title, {CONSUMPTION: 1.0}, every, list(filter(None, ties)))
    solution = replace(solution, outcomes=solution.outcomes[: len(constraints)])
    return Balance.of(production, activities, solution)


@dataclass(frozen=True)
class SectorOptima:
    """The result of stage 2."""

    solutions: Mapping[str, Solution]  # by sector; each objective is the sector's income
    balance: Balance  # equation 15: stage 1's consumption, with trade taking up the changes
    freed: Floats  # equation 14, in workers: (subregion, qualification)

    @property
    def adopted(self) -> list[Activity]:
        """The present techniques, and each new one that its sector chose to use anywhere."""
        outputs = self.balance.outputs
        used = {(each.sector, each.technique) for each, output in outputs.items() if output > 0}
        return [
            each
            for each in outputs
            if each.technique == PRESENT_TECHNIQUE or (each.sector, each.technique) in used
        ]


def optimise_sectors(production: Production, prospective: Balance) -> SectorOptima:
    """Stage 2: equation 13, with every technique open. Among equal incomes, the fewest workers."""
    solutions, outputs = {}, {}
    for number, sector in enumerate(production.plan.sector):
        own = [activity for activity in production.activities if activity.sector == number]
        if not own:
            continue
        solution = maximise(
            f"The optimisation of {sector.name} (stage 2)",
            {activity: activity.income for activity in own},
            [
                *_allotments(production, prospective, own),
                *site_limits(production, own),
                *(_duties(production, prospective, own) if sector.amenity else ()),
            ],
            ties=[{activity: -workers for activity, workers in use_of("labour", own).items()}],
        )
        solutions[sector.name] = solution
        outputs.update({activity: solution.values[activity] for activity in own})
    balance = Balance.closed_by_trade(
        production.workforce, outputs, prospective.personal, prospective.public
    )
    return SectorOptima(solutions, balance, prospective.jobs - balance.jobs)


def _allotments(
    production: Production, prospective: Balance, own: Sequence[Activity]
) -> Iterator[Constraint]:
    """A sector gets the share of each limit that it used in stage 1, so the sum keeps the limit."""

    def allot(name: str, equation: str, terms: Terms, limit: float) -> Constraint:
        used = {each: terms.get(each, 0) * output for each, output in prospective.outputs.items()}
        share = sum(used.get(each, 0) for each in own) / (sum(used.values()) or 1)
        mine = {each: terms[each] for each in own if each in terms}
        return Constraint(name, equation, mine, "at most", share * limit)

    for key, (equation, coefficient) in RESOURCES.items():
        if (limit := getattr(production.plan.limits, key)) is not None:
            yield allot(key, equation, use_of(coefficient, production.activities), limit)
    for cell, name, terms in labour_terms(production, production.activities):
        if any(each in terms for each in own):
            yield allot(name, "11g", terms, production.workforce.supply[cell])


def _duties(
    production: Production, prospective: Balance, own: Sequence[Activity]
) -> Iterator[Constraint]:
    """No trade can make up for an amenity, so its sector must deliver what the balance says."""
    for techniques in by_site(own).values():
        due = sum(prospective.outputs.get(each, 0) for each in techniques)
        name = f"output of {site_name(production, techniques[0])}"
        yield Constraint(name, "ours", dict.fromkeys(techniques, 1.0), "exactly", due)


@dataclass(frozen=True)
class Strategy:
    """The result of stage 3."""

    balance: Balance
    held_in_place: Balance  # the optimum with the same techniques, if nobody moved


def optimise_strategy(production: Production, activities: Sequence[Activity]) -> Strategy:
    """Stage 3: the most final consumption in a fixed assortment, with labour free to move.

    Among equals, the fewest workers short or spare in the subregions, then the least imports.
    """
    workforce, recruits = production.workforce, production.plan.labour.from_outside
    outside = in_order(recruits, workforce.qualifications, "qualification", "labour, from_outside")
    cells = np.ndindex(workforce.supply.shape)
    balance = best_balance(
        "The strategic model (stage 3)",
        production,
        activities,
        list(pooled_constraints(production, activities, workforce.supply.sum(axis=0) + outside)),
        ties=[{(kind, cell): -1.0 for cell in cells for kind in (_SHORTAGE, _SURPLUS)}],
        unreported=list(_mismatches(production, activities)),
    )
    return Strategy(balance, prospective_balance(production, activities))


def pooled_constraints(
    production: Production, activities: Sequence[Activity], workers: Floats
) -> Iterator[Constraint]:
    """The region's constraints, with these workers (qualification,) free to work anywhere in it."""
    yield from regional_constraints(production, activities)
    for column, limit in enumerate(workers):
        terms = {activity: float(activity.labour[column]) for activity in activities}
        name = f"labour in the region, {production.workforce.qualifications[column]}"
        yield Constraint(name, "16c", terms, "at most", limit)


def _mismatches(production: Production, activities: Sequence[Activity]) -> Iterator[Constraint]:
    """These limit nothing: they measure the moves, for the tie-break."""
    for cell, name, terms in labour_terms(production, activities):
        terms = {**terms, (_SHORTAGE, cell): -1.0, (_SURPLUS, cell): 1.0}
        yield Constraint(name, "17", terms, "exactly", production.workforce.supply[cell])


@dataclass(frozen=True)
class Optimisation:
    """The results of stages 1 to 3, beside the base year's balance."""

    production: Production
    base: Balance
    prospective: Balance
    sectors: SectorOptima
    strategy: Strategy


def optimise(plan: Plan, parameters: Assumptions) -> Optimisation:
    production = describe_production(plan, parameters)
    prospective = prospective_balance(production)
    sectors = optimise_sectors(production, prospective)
    strategy = optimise_strategy(production, sectors.adopted)
    return Optimisation(production, base_balance(production), prospective, sectors, strategy)
