"""An experiment's findings and cautions."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.numbers import number
from microsim.policy.design import FEWEST_FOR_RANGE, Design
from microsim.policy.effects import COST_PER_MIGRANT
from microsim.report.wording.scenario import scenario_notices

if TYPE_CHECKING:
    from microsim.api.experiment_result import Experiment


def design_notices(
    design: Design, parameters: Assumptions, years: int, replicates: int
) -> Iterator[str]:
    found: list[str] = []
    for comparison in design.comparisons:
        scenario = comparison.scenario
        found += scenario_notices(parameters, scenario, years, drawn=True)
        if not scenario.change:
            found.append(
                f"{scenario.name}: has no [[change]], so its effect is zero. "
                "Its [behaviour] applies to its baseline too."
            )
    yield from dict.fromkeys(found)
    if any(0 < len(comparison.drawn) < FEWEST_FOR_RANGE for comparison in design.comparisons):
        yield f"Fewer than {FEWEST_FOR_RANGE} draws miss the tails, so their range is too narrow."
    if replicates == 1:
        yield "One replicate gives no interval. Use --replicates 5 or more for one."
    elif replicates:
        yield (
            f"Intervals are 95% intervals for the mean of {replicates} paired replicates. They "
            "cover the simulation's sampling noise, and not doubt about the assumptions."
        )


def findings(result: "Experiment", name: str) -> Iterator[str]:
    own = result.effects[result.effects["scenario"] == name]
    if not own[["expected", "difference"]].any(axis=None):
        yield f"{name}: no effect."
        return
    region = result.main_region(name)
    rows = _at_end(result, result.effects, name, region)
    who = "whole population" if region == own["region"].iloc[-1] else f"population of {region}"
    yield f"{name}: by {result.last_year} the {who} changes by"
    yield f"{_figure(result, rows.loc['population'], '+z,.0f')},"
    yield f"and its mean age by {_figure(result, rows.loc['mean_age'], '+z.2f', ' years')}."
    if result.replicates > 1 and rows.loc["population", "low"] < 0 < rows.loc["population", "high"]:
        yield "The simulation cannot tell that change in population from none."
    whole = _at_end(result, result.effects, name, own["region"].iloc[-1])
    if COST_PER_MIGRANT in whole.index:
        cost = _figure(result, whole.loc["incentive_cost_to_date"], "z,.0f", " mean incomes")
        yield f"The incentives cost {cost}."
        each = _figure(result, whole.loc[COST_PER_MIGRANT], ",.1f", " mean incomes")
        adds = pd.notna(whole.loc[COST_PER_MIGRANT, "expected"])
        yield f"An additional migrant costs {each}." if adds else "They add no migrants."
    if result.uncertainty is not None and name in set(result.uncertainty["scenario"]):
        low, high = _at_end(result, result.uncertainty, name, region).loc[
            "population", ["low", "high"]
        ]
        yield (
            "Over the uncertain parameters, and apart from sampling noise, 95% of the expected "
            f"changes in population lie between {low:+z,.0f} and {high:+z,.0f}."
        )


def _at_end(result: "Experiment", table: pd.DataFrame, name: str, region: str) -> pd.DataFrame:
    chosen = (table["scenario"] == name) & (table["region"] == region)
    return table[chosen & (table["year"] == result.last_year)].set_index("indicator")


def _figure(result: "Experiment", row: pd.Series, style: str, unit: str = "") -> str:
    def shown(column: str, unit: str = "") -> str:
        return number(row[column], style, "an unknown amount", "-") + unit * pd.notna(row[column])

    if not result.replicates:
        return f"{shown('expected', unit)} (expected)"
    interval = f"95% interval {shown('low')} to {shown('high')}"
    interval = interval if pd.notna(row["low"]) else "no interval"
    return f"{shown('difference', unit)} ({interval}; expected {shown('expected')})"
