"""A plan's results as tidy tables, by the names of their files."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.data.axes import Axes, Floats
from microsim.planning.balance import Balance, Optimisation
from microsim.planning.conclusion import Conclusion
from microsim.planning.confirmation import Confirmation
from microsim.planning.grants import Appraisal, Grant
from microsim.planning.production import multipliers
from microsim.planning.programme import Outcome
from microsim.planning.rounds import ClosedCycle, Cycle
from microsim.planning.workforce import Workforce, leslie_by_qualification
from microsim.tabulation.long_tables import Labels, long_table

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


def final_tables(
    conclusion: Conclusion, confirmation: Confirmation | None, families: Confirmation | None = None
) -> dict[str, pd.DataFrame]:
    cycle, final = conclusion.cycle, conclusion.closed.final
    rounds = pd.DataFrame(conclusion.rounds)
    rounds.insert(0, "round", rounds.index + 1)
    tables = {
        "stage4_migrants": _migrants(cycle),
        "stage5_labour": _first_labour(conclusion),
        "rounds": rounds,
        **_plan(conclusion.closed),
        "final_measures": _measures(conclusion),
        "final_commuters": flow_table(cycle.expectation.trajectory.axes, final.supply.commuters),
        "sensitivity": pd.DataFrame(map(_alternative, conclusion.alternatives)),
    }
    if confirmation:
        workforce = final.supply.workforce
        simulated = simulated_columns(confirmation, workforce.supply)
        if families:
            difference = families.less(confirmation)
            simulated |= {"with_families": families.mean, "difference": difference.mean}
            simulated["difference_margin"] = difference.margin
        tables["final_confirmation"] = by_cell(
            workforce, jobs=final.jobs, workers=workforce.supply, **simulated
        )
    return tables


def _migrants(cycle: Cycle) -> pd.DataFrame:
    """The plan year's people with no grants, less those that there would be if nobody moved."""
    expectation, axes = cycle.expectation, cycle.expectation.trajectory.axes
    people = axes.to_groups(expectation.trajectory.population[-1].sum(axis=1), axis=1)
    in_place = leslie_by_qualification(expectation.parameters, cycle.plan.year)
    regions = expectation.requirement.workforce.subregions
    labels: Labels = {"region": regions, "age": axes.ages, "qualification": axes.qualifications}
    columns = {"in_place": in_place, "expected": people, "net_migrants": people - in_place}
    return long_table(labels, {name: values[expectation.rows] for name, values in columns.items()})


def _first_labour(conclusion: Conclusion) -> pd.DataFrame:
    jobs = conclusion.cycle.expectation.requirement.jobs
    unaided, aided = (supply.workforce for supply in conclusion.first_supply)
    short = (jobs - aided.supply).clip(0)
    return by_cell(aided, jobs=jobs, expected=unaided.supply, regulated=aided.supply, short=short)


def _plan(closed: ClosedCycle) -> dict[str, pd.DataFrame]:
    final, plan = closed.final, closed.cycle.plan
    workforce, market = final.supply.workforce, final.market
    if balance := final.revision.balance:
        sectors = [sector.name for sector in plan.sector]
        return balance_tables("final", replace(balance, workforce=workforce), sectors)
    wages = market.parameters.economy.columns["income"][market.rows] * market.requirement.wages
    return {
        "final_labour": labour_table(workforce, final.jobs, final.jobs * wages / plan.money_unit)
    }


def _measures(conclusion: Conclusion) -> pd.DataFrame:
    assumptions = conclusion.cycle.expectation.parameters
    rows = []
    for verdict in conclusion.closed.verdicts:
        measure = verdict.lever.measure
        grant, appraisal = isinstance(measure, Grant), verdict.appraisal
        rows.append(
            {
                "region": measure.subregion,
                "qualification": assumptions.rates.axes.qualifications[verdict.lever.cell[1]],
                "instrument": measure.instrument,
                "status": verdict.status,
                "incentive": verdict.size * assumptions.economy.mean_income if grant else np.nan,
                "schooling_factor": np.nan if grant else 1 + verdict.size,
                "workers": verdict.workers,
                "cost": verdict.cost,
                "break_even_sensitivity": conclusion.break_evens.get(verdict.lever, np.nan),
                **(appraisal_columns(appraisal) if appraisal else {"efficient": False}),
            }
        )
    columns = ["region", "qualification", "instrument", "status", "incentive", "schooling_factor"]
    columns += ["workers", "cost", "break_even_sensitivity", *appraisal_names(conclusion.cycle)]
    return pd.DataFrame(rows, columns=columns)


def _alternative(closed: ClosedCycle) -> dict[str, float]:
    last = closed.final.round
    return {
        "sensitivity": closed.sensitivity,
        "consumption": last.consumption,
        "jobs": closed.final.jobs.sum(),
        "gap": last.gap,
        "cost": last.cost,
        "measures": len(closed.final.paid),
        "unaided_consumption": closed.unaided.consumption,
        "settled": closed.settled,
    }
