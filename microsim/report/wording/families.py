"""What a run or an experiment with families finds."""

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.defaults import OLD
from microsim.numbers import number
from microsim.results.experiment_tables import ExperimentTables
from microsim.results.run_tables import RunTables

_ALONE = f"no_child_in_region_{OLD}_plus"


def old_women(run: RunTables) -> pd.DataFrame:
    """kin.csv's counts for women from 80, or in the open group: means by year and region."""
    axes, kin = run.parameters.rates.axes, run.kin
    old = kin[(kin["sex"] == axes.sexes[0]) & (kin["age"] >= min(OLD, axes.open_age))]
    columns = ["people", "living_children", "no_living_child", "no_child_in_region", "born_abroad"]
    return old.groupby(["year", "region"], sort=False)[columns].sum() / len(run.replicates)


def who_is_old(assumptions: Assumptions) -> str:
    axes = assumptions.rates.axes
    return f"{'women' if len(axes.sexes) > 1 else 'people'} aged {min(OLD, axes.open_age)}+"


def kin_headline(assumptions: Assumptions) -> dict[str, str]:
    return {_ALONE: f"{who_is_old(assumptions)} with no child in the region"}


def kin_findings(run: RunTables) -> list[str]:
    """The sentence on old women with no child nearby."""
    whole = old_women(run).groupby("year").sum()
    first, last = whole.iloc[0], whole.iloc[-1]
    if not (first["people"] and last["people"]):
        return []
    line = (
        f"In {last.name}, {last['no_child_in_region']:,.0f} {who_is_old(run.parameters)} have no "
        f"child living in their region: {last['no_child_in_region'] / last['people']:.0%} of "
        f"them, against {first['no_child_in_region'] / first['people']:.0%} in {first.name}. "
        f"{last['no_living_child']:,.0f} have no living child."
    )
    if last["born_abroad"] and run.parameters.parity is None and not run.parameters.households:
        line += (
            f" {last['born_abroad'] / last['people']:.0%} are known to be immigrants, and "
            "any children whom they left abroad are not counted."
        )
    return [line + overstated(run.parameters)]


def overstated(assumptions: Assumptions) -> str:
    """The caveat that must follow any count of the childless, if the data have one sex."""
    text = " With data of one sex a child has one parent only, so far too many seem childless."
    return text * (len(assumptions.rates.axes.sexes) == 1)


def kin_effects(result: ExperimentTables, scenario: str) -> list[str]:
    """A scenario's effect on old women with no child nearby."""
    who = f"{who_is_old(result.parameters)} there with no child in their region"
    lines = effect_on(result, scenario, _ALONE, who)
    return [line + overstated(result.parameters) for line in lines]


def effect_on(result: ExperimentTables, scenario: str, indicator: str, who: str) -> list[str]:
    """The sentence on a simulated count in the scenario's main region, if that count is known."""
    rows = result.effect(indicator, result.main_region(scenario), result.last_year)
    row = rows[rows["scenario"] == scenario].iloc[0]
    if np.isnan(row["difference"]):
        return []
    change, low, high = (number(row[n], "+z,.0f", minus="-") for n in ("difference", "low", "high"))
    # Replicates that all agree show a small sample, and not certainty.
    interval = f" (95% interval {low} to {high})" * bool(row["low"] < row["high"])
    return [
        f"The number of {who}, {row['baseline']:,.0f} in the baseline, changes by "
        f"{change}{interval}."
    ]
