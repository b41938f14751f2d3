"""The five stages, in order."""

from dataclasses import dataclass

from microsim.assumptions.base import Assumptions
from microsim.assumptions.calibration import Alignment
from microsim.assumptions.scenario import Scenario
from microsim.data.axes import Floats
from microsim.planning.balance import Balance, base_balance, prospective_balance
from microsim.planning.expectation import Expectation, expect_migration
from microsim.planning.production import Production, describe_production
from microsim.planning.regulation import Regulated, regulate
from microsim.planning.requirement import Requirement, required_by, required_flows
from microsim.planning.sectors import SectorOptima, optimise_sectors
from microsim.planning.settings import Plan
from microsim.planning.strategy import Strategy, optimise_strategy


@dataclass(frozen=True)
class Optimisation:
    """Stages 1 to 3."""

    production: Production
    base: Balance
    prospective: Balance
    sectors: SectorOptima
    strategy: Strategy


@dataclass(frozen=True)
class Cycle:
    plan: Plan
    optimisation: Optimisation | None  # None if the cycle began at stage 4
    flows: Floats  # required moves of workers: (origin, destination, qualification)
    expectation: Expectation
    regulated: Regulated

    @property
    def scenario(self) -> Scenario:
        """The plan's conditions and its incentives."""
        return self.expectation.with_changes(self.regulated.changes)


def optimise(plan: Plan, parameters: Assumptions) -> Optimisation:
    production = describe_production(plan, parameters)
    prospective = prospective_balance(production)
    sectors = optimise_sectors(production, prospective)
    strategy = optimise_strategy(production, sectors.adopted)
    return Optimisation(production, base_balance(production), prospective, sectors, strategy)


def run_cycle(
    plan: Plan,
    parameters: Assumptions,
    alignment: Alignment | None = None,
    requirement: Requirement | None = None,
) -> Cycle:
    """With a `requirement`, begin at stage 4. `parameters` come from `with_plan_behaviour`."""
    optimisation = None
    if requirement is None:
        optimisation = optimise(plan, parameters)
        requirement = required_by(
            optimisation.production, optimisation.strategy.balance, parameters
        )
    expectation = expect_migration(plan, requirement, parameters, alignment)
    flows = required_flows(requirement, parameters)
    return Cycle(plan, optimisation, flows, expectation, regulate(expectation, plan.regulation))
