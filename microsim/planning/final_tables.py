"""The rounds and the plan that can be staffed as tidy tables, by the names of their files."""

from dataclasses import replace

import numpy as np
import pandas as pd

from microsim.planning.conclusion import Conclusion
from microsim.planning.confirmation import Confirmation
from microsim.planning.cycle import Cycle
from microsim.planning.grants import Grant
from microsim.planning.rounds import Closed
from microsim.planning.tables import (
    appraisal_columns,
    appraisal_names,
    balance_tables,
    by_cell,
    flow_table,
    labour_table,
    simulated_columns,
)
from microsim.planning.workforce import leslie_by_qualification
from microsim.results.tables import Labels, long_table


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


def _plan(closed: Closed) -> dict[str, pd.DataFrame]:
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
    parameters = conclusion.cycle.expectation.parameters
    rows = []
    for verdict in conclusion.closed.verdicts:
        measure = verdict.lever.measure
        grant, appraisal = isinstance(measure, Grant), verdict.appraisal
        rows.append(
            {
                "region": measure.subregion,
                "qualification": parameters.rates.axes.qualifications[verdict.lever.cell[1]],
                "instrument": measure.instrument,
                "status": verdict.status,
                "incentive": verdict.size * parameters.economy.mean_income if grant else np.nan,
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


def _alternative(closed: Closed) -> dict[str, float]:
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
