"""Policies side by side, with the costs that every page, workbook and summary gives."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.numbers import number, ratio
from microsim.reading.words import fold
from microsim.report.quoted import quoted_effects, ruling
from microsim.results.experiment_tables import ExperimentTables, aims

INCOMES = "years of mean income"
COSTS = {
    "incentives": f"Incentives ({INCOMES})",
    "other_cost": "Other costs (money)",
    "cost": "Cost",
    "extra_residents": "Extra residents (people)",
    "cost_per_extra_resident": "Cost per extra resident",
    "unit": "Unit of cost",
}


def comparison(
    effects: pd.DataFrame, scenarios: Sequence[Mapping[str, Any]], mean_income: float | None = None
) -> pd.DataFrame:
    """A row for each scenario of effects.csv, in its last year, with the columns of `COSTS`.

    It must have no rows of larger areas.
    `scenarios` are laid out like their files, and `mean_income` is the data's, if they have one.
    The effect is the largest among the regions that a scenario is aimed at, or else that on the
    whole system.

    The extra residents are those of the regions that pay incentives. Other costs are taken to be
    spent in every region that the scenario names, or in all if it names none.
    """
    last = quoted_effects(effects[effects["year"] == effects["year"].max()])
    by_name = {each.get("name", "Scenario"): each for each in scenarios}
    rows = []
    for name, own in last.groupby("scenario", sort=False):
        people, paid = (
            own[own["indicator"] == indicator].set_index("region")
            for indicator in ("population", "incentive_cost_to_date")
        )
        aimed = people.index.map(fold).isin(aims(str(name), scenarios))
        shown = people.iloc[people["effect"].abs().where(aimed).argmax() if aimed.any() else -1]
        # A point of a sweep has its values after the name.
        scenario = by_name.get(name) or by_name.get(str(name).rpartition(" (")[0], {})
        incentives, other = paid["effect"].iloc[-1], scenario.get("cost", 0.0)
        paying = (paid["effect"] != 0).to_numpy() | (aimed & bool(other))
        extra = people["effect"].iloc[:-1][paying[:-1]].sum()  # the last row is the whole system
        extra = people["effect"].iloc[-1] if other and not aimed.any() else extra
        income = scenario.get("mean_income") or mean_income or np.nan
        cost = other + (incentives and incentives * income)
        unit = f"{scenario.get('currency') or 'money'} of {effects['year'].min()}"
        if np.isnan(cost) and not other:
            cost, unit = incentives, INCOMES
        rows.append(
            {"scenario": name, "region": shown.name, "year": shown["year"]}
            | {"without": shown["without"], "effect": shown["effect"]}
            | {"simulated": shown["difference"], "low": shown["low"], "high": shown["high"]}
            | {"incentives": incentives, "other_cost": other, "cost": cost}
            | {"extra_residents": extra}
            | {"cost_per_extra_resident": float(ratio(cost, max(extra, 0), np.nan)), "unit": unit}
        )
    return pd.DataFrame(rows)


def compared(result: ExperimentTables, name: str | None = None) -> pd.DataFrame:
    """The `comparison` of an experiment's scenarios, or of one."""
    effects = result.effects if name is None else result.effects.query("scenario == @name")
    effects = effects[~effects["region"].isin(result.areas)]
    scenarios = [each.model_dump() for each in result.scenarios if name in (None, each.name)]
    return comparison(effects, scenarios, result.parameters.economy.known_income)


def cost_texts(row: Mapping[str, Any]) -> tuple[str, str]:
    """The cost of a row of `comparison`, and its cost per extra resident, each with its unit."""
    if np.isnan(row["cost"]):
        return "not known without a mean income", "–"
    if not row["cost"]:
        return "not costed", "–"
    unit = f"in {row['unit']}" if row["unit"].startswith("money of") else row["unit"]
    cost, each = (
        f"{number(x, ',.0f' if abs(x) >= 100 else '.3g')} {unit}"
        for x in (row["cost"], row["cost_per_extra_resident"])
    )
    return cost, each if row["extra_residents"] > 0 else "adds nobody"


def cost_findings(result: ExperimentTables, name: str) -> Iterator[str]:
    (row,) = compared(result, name).to_dict("records")
    cost, each = cost_texts(row)
    if np.isnan(row["cost"]):
        yield "To add the incentives to the other costs, give the scenario a mean_income in money."
    elif row["cost"] and row["extra_residents"] > 0:
        simulated = " simulated" * bool(ruling(result))
        yield f"In all the policy costs {cost}, which is {each} for each{simulated} extra resident."
    elif row["cost"]:
        yield f"In all the policy costs {cost}, and adds no residents."
