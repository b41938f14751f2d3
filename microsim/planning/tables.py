"""The cycle's results as tidy tables, by the names of their files."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from microsim.data.axes import Floats
from microsim.planning.balance import Balance
from microsim.planning.confirmation import Confirmation
from microsim.planning.cycle import Cycle, Optimisation
from microsim.planning.programme import Outcome
from microsim.planning.workforce import Workforce

_PRODUCT_COLUMNS = ("output", "imports", "materials", "investment", "personal", "public", "exports")


def cycle_tables(cycle: Cycle, confirmation: Confirmation | None) -> dict[str, pd.DataFrame]:
    tables = optimisation_tables(cycle.optimisation) if cycle.optimisation else {}
    tables |= {
        "stage3_required": _required(cycle),
        "stage3_flows": _flows(cycle),
        "stage4_gap": _gap(cycle),
        "stage5_efficiency": _efficiency(cycle),
        "regulation": _regulation(cycle),
    }
    if confirmation:
        tables["confirmation"] = _confirmation(cycle, confirmation)
    return tables


def optimisation_tables(stages: Optimisation) -> dict[str, pd.DataFrame]:
    sectors = [sector.name for sector in stages.production.plan.sector]
    balances = {
        "base": stages.base,
        "stage1": stages.prospective,
        "stage2": stages.sectors.balance,
        "stage3": stages.strategy.balance,
    }
    tables = {}
    for stage, balance in balances.items():
        columns = {name: getattr(balance, name) for name in _PRODUCT_COLUMNS}
        tables[f"{stage}_balance"] = pd.DataFrame({"product": sectors, **columns})
        tables[f"{stage}_production"] = _production(balance, sectors)
        tables[f"{stage}_labour"] = _labour(balance)
        if balance.outcomes:
            tables[f"{stage}_constraints"] = _constraints(balance.outcomes)
    tables["stage2_labour"]["freed"] = stages.sectors.freed.ravel()
    by_sector = {name: _constraints(s.outcomes) for name, s in stages.sectors.solutions.items()}
    together = pd.concat(by_sector, names=["sector"])
    tables["stage2_constraints"] = together.reset_index("sector").reset_index(drop=True)
    return tables


def _by_cell(workforce: Workforce, **columns: Floats) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(
        [workforce.subregions, workforce.qualifications], names=["region", "qualification"]
    )
    return pd.DataFrame(
        {name: cells.ravel() for name, cells in columns.items()}, index
    ).reset_index()


def _production(balance: Balance, sectors: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "sector": sectors[activity.sector],
            "region": balance.workforce.subregions[activity.subregion],
            "technique": activity.technique,
            "output": output,
            "workers": output * activity.labour.sum(),
            "wages": output * activity.wages.sum(),
            "income": output * activity.income,
        }
        for activity, output in balance.outputs.items()
    )


def _labour(balance: Balance) -> pd.DataFrame:
    workforce = balance.workforce
    return _by_cell(
        workforce,
        residents=workforce.residents,
        commuters=workforce.commuters,
        jobs=balance.jobs,
        spare=workforce.supply - balance.jobs,
        wages=balance.total("wages"),
    )


def _constraints(outcomes: Iterable[Outcome]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "constraint": outcome.constraint.name,
            "equation": outcome.constraint.equation,
            "sense": outcome.constraint.sense,
            "limit": outcome.constraint.limit,
            "used": outcome.used,
            "binding": outcome.binding,
            "shadow_price": outcome.shadow_price,
        }
        for outcome in outcomes
    )


def _required(cycle: Cycle) -> pd.DataFrame:
    requirement = cycle.expectation.requirement
    return _by_cell(
        requirement.workforce,
        labour_in_place=requirement.workforce.supply,
        jobs=requirement.jobs,
        net_workers=requirement.net_workers,
        net_migrants=requirement.net_workers * requirement.family_size,
    )


def _flows(cycle: Cycle) -> pd.DataFrame:
    axes = cycle.expectation.trajectory.axes
    origins, destinations, qualifications = cells = np.nonzero(cycle.flows)
    return pd.DataFrame(
        {
            "origin": np.take(axes.regions, origins),
            "destination": np.take(axes.regions, destinations),
            "qualification": np.take(axes.qualifications, qualifications),
            "workers": cycle.flows[cells],
            "migrants": cycle.flows[cells] * cycle.expectation.requirement.family_size,
        }
    )


def _gap(cycle: Cycle) -> pd.DataFrame:
    expectation = cycle.expectation
    return pd.DataFrame(
        {
            "region": expectation.requirement.workforce.subregions,
            "required": expectation.requirement.net_migrants,
            "expected": expectation.expected,
            "gap": expectation.gap,
        }
    )


def _efficiency(cycle: Cycle) -> pd.DataFrame:
    mean_income = cycle.expectation.parameters.economy.mean_income
    items = [*cycle.plan.regulation.costs, "incentive"]
    rows = [
        (
            decision.grant.subregion,
            decision.grant.instrument,
            decision.appraised_size * mean_income,
            appraisal.migrants,
            appraisal.income,
            *appraisal.costs.values(),
            appraisal.threshold,
            appraisal.margin,
            appraisal.efficient,
        )
        for decision in cycle.regulated.decisions
        if (appraisal := decision.appraisal)
    ]
    columns = ["region", "instrument", "incentive", "extra_migrants", "extra_income"]
    columns += [f"cost_{item}" for item in items]
    return pd.DataFrame(rows, columns=[*columns, "net_income_per_head", "margin", "efficient"])


def _regulation(cycle: Cycle) -> pd.DataFrame:
    mean_income = cycle.expectation.parameters.economy.mean_income
    decisions = cycle.regulated.decisions
    return (
        _gap(cycle)
        .drop(columns="gap")
        .assign(
            regulated=cycle.regulated.net_migrants,
            incentive=[decision.grant.size * mean_income for decision in decisions],
            cost=[decision.cost for decision in decisions],
            efficient=[decision.efficient for decision in decisions],
            instrument=[decision.grant.instrument for decision in decisions],
            status=[decision.status for decision in decisions],
            reachable=np.array([decision.reachable for decision in decisions], dtype=float),
        )
    )


def _confirmation(cycle: Cycle, confirmation: Confirmation) -> pd.DataFrame:
    return _gap(cycle)[["region", "required"]].assign(
        regulated=cycle.regulated.net_migrants,
        simulated=confirmation.mean,
        standard_error=confirmation.standard_error,
        low=confirmation.mean - confirmation.margin,
        high=confirmation.mean + confirmation.margin,
        confirmed=confirmation.agrees_with(cycle.regulated.net_migrants),
    )
