"""The cycle's results as tidy tables, by the names of their files."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from microsim.data.axes import Axes, Floats
from microsim.planning.balance import Balance
from microsim.planning.confirmation import Confirmation
from microsim.planning.cycle import Cycle, Optimisation
from microsim.planning.efficiency import Appraisal
from microsim.planning.production import multipliers
from microsim.planning.programme import Outcome
from microsim.planning.workforce import Workforce
from microsim.results.tables import long_table

_PRODUCT_COLUMNS = ("output", "imports", "materials", "investment", "personal", "public", "exports")


def cycle_tables(cycle: Cycle, confirmation: Confirmation | None) -> dict[str, pd.DataFrame]:
    tables = optimisation_tables(cycle.optimisation) if cycle.optimisation else {}
    flows = flow_table(cycle.expectation.trajectory.axes, cycle.flows)
    flows["migrants"] = flows["workers"] * cycle.expectation.requirement.family_size
    tables |= {
        "stage3_required": _required(cycle),
        "stage3_flows": flows,
        "stage4_gap": _gap(cycle),
        "stage5_efficiency": _efficiency(cycle),
        "regulation": _regulation(cycle),
    }
    if confirmation:
        columns = simulated_columns(confirmation, cycle.regulated.net_migrants)
        regulated = tables["regulation"][["region", "required", "regulated"]]
        tables["confirmation"] = regulated.assign(**columns)
    return tables


def optimisation_tables(stages: Optimisation) -> dict[str, pd.DataFrame]:
    sectors = [sector.name for sector in stages.production.plan.sector]
    balances = {
        "base": stages.base,
        "stage1": stages.prospective,
        "stage2": stages.sectors.balance,
        "stage3": stages.strategy.balance,
    }
    tables: dict[str, pd.DataFrame] = {}
    for stage, balance in balances.items():
        tables |= balance_tables(stage, balance, sectors)
    factors = multipliers(stages.production.plan)
    tables["multipliers"] = pd.DataFrame({"sector": sectors, "output_multiplier": factors})
    tables["stage2_labour"]["freed"] = stages.sectors.freed.ravel()
    by_sector = {name: _constraints(s.outcomes) for name, s in stages.sectors.solutions.items()}
    together = pd.concat(by_sector, names=["sector"])
    tables["stage2_constraints"] = together.reset_index("sector").reset_index(drop=True)
    return tables


def balance_tables(stage: str, balance: Balance, sectors: Sequence[str]) -> dict[str, pd.DataFrame]:
    columns = {name: getattr(balance, name) for name in _PRODUCT_COLUMNS}
    tables = {
        f"{stage}_balance": pd.DataFrame({"product": sectors, **columns}),
        f"{stage}_production": _production(balance, sectors),
        f"{stage}_labour": labour_table(balance.workforce, balance.jobs, balance.total("wages")),
    }
    if balance.outcomes:
        tables[f"{stage}_constraints"] = _constraints(balance.outcomes)
    return tables


def by_cell(workforce: Workforce, **columns: Floats) -> pd.DataFrame:
    labels = {"region": workforce.subregions, "qualification": workforce.qualifications}
    return long_table(labels, columns)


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


def labour_table(workforce: Workforce, jobs: Floats, wages: Floats) -> pd.DataFrame:
    return by_cell(
        workforce,
        residents=workforce.residents,
        commuters=workforce.commuters,
        jobs=jobs,
        spare=workforce.supply - jobs,
        wages=wages,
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
    return by_cell(
        requirement.workforce,
        labour_in_place=requirement.workforce.supply,
        jobs=requirement.jobs,
        net_workers=requirement.net_workers,
        net_migrants=requirement.net_workers * requirement.family_size,
    )


def flow_table(axes: Axes, workers: Floats) -> pd.DataFrame:
    origins, destinations, qualifications = cells = np.nonzero(workers)
    return pd.DataFrame(
        {
            "origin": np.take(axes.regions, origins),
            "destination": np.take(axes.regions, destinations),
            "qualification": np.take(axes.qualifications, qualifications),
            "workers": workers[cells],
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
    rows = [
        {
            "region": decision.grant.subregion,
            "instrument": decision.grant.instrument,
            "incentive": decision.appraised_size * mean_income,
            **appraisal_columns(decision.appraisal),
        }
        for decision in cycle.regulated.decisions
        if decision.appraisal
    ]
    return pd.DataFrame(
        rows, columns=["region", "instrument", "incentive", *appraisal_names(cycle)]
    )


def appraisal_names(cycle: Cycle) -> list[str]:
    costs = dict.fromkeys([*cycle.plan.regulation.costs, "incentive"], 0.0)
    return list(appraisal_columns(Appraisal(0, 0, costs, 0)))


def appraisal_columns(appraisal: Appraisal) -> Mapping[str, float]:
    return {
        "extra_migrants": appraisal.migrants,
        "extra_income": appraisal.income,
        **{f"cost_{item}": cost for item, cost in appraisal.costs.items()},
        "net_income_per_head": appraisal.threshold,
        "margin": appraisal.margin,
        "efficient": appraisal.efficient,
    }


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


def simulated_columns(confirmation: Confirmation, expected: Floats) -> dict[str, np.ndarray]:
    return {
        "simulated": confirmation.mean,
        "standard_error": confirmation.standard_error,
        "low": confirmation.mean - confirmation.margin,
        "high": confirmation.mean + confirmation.margin,
        "confirmed": confirmation.agrees_with(expected),
    }
