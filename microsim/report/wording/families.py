"""What a run or an experiment with families assumes, and what it finds."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from microsim.assumptions.base import Assumptions
from microsim.notices import Notice, NoticeKind
from microsim.numbers import number
from microsim.results.experiment_tables import ExperimentTables
from microsim.results.run_tables import RunTables
from microsim.tabulation.kin_counts import OLD

NO_EXACT_VALUES = (
    "With families, a scenario, feedback or your own risks leave no exact expected values, since a "
    "mother's choice then moves her children too."
)
NOT_TESTED = (
    f"Verdict: inconclusive. {NO_EXACT_VALUES} So the agents are not tested here: validate the "
    "baseline for that."
)
EXPECTED_SET_ASIDE = (
    "A scenario with families has no exact expected values, so `expected` is empty in effects.csv. "
    "`expected_without_families`, and any range over uncertain parameters, are for people who all "
    "move on their own."
)
NOBODY_SIMULATED = Notice(
    "Families need simulated people. With --replicates 0 these are the effects without them.",
    NoticeKind.POLICY,
)
_WORTH_TELLING = 0.005  # of dependants' moves


def family_notices(assumptions: Assumptions) -> Iterator[str]:
    one_sex = len(assumptions.rates.axes.sexes) == 1
    yield (
        "Families follow mothers only: there are no fathers or partners, and the kin abroad of "
        "those born abroad are left out. The families of the base year are drawn from its rates, "
        "and are assumed, not observed."
    )
    if len(assumptions.rates.axes.regions) > 1:
        yield (
            "Adults move without regard to their kin, and do not return home more often than they "
            "go elsewhere. So those with no child in their region are likely overstated."
        )
    if assumptions.parity is not None and not one_sex and assumptions.rates.immigrants.any():
        yield (
            "Immigrant women are assumed to have had the parity table's children. Those who do not "
            "arrive with them count as living abroad."
        )
    if one_sex:
        yield (
            "The data have one sex, so each person has one parent, and each has about half as many "
            "children as a real parent. Far more are counted as without a child than really are."
        )
    if assumptions.parity is not None and one_sex:
        yield "The parity table is of women, and is not used with data of one sex."
    elif assumptions.parity is None and not one_sex:
        yield (
            "There is no parity table, so a birth does not depend on earlier ones, but for nine "
            "months between them. That gives too few families of two, and may misstate how many "
            "women have no child."
        )


def child_move_notices(replicates: Sequence[Any]) -> Iterator[str]:
    carried, alone, excess = np.sum([each.carriage for each in replicates], axis=(0, 1, 3))
    moves = carried + alone - excess
    if alone > _WORTH_TELLING * moves:
        yield (
            f"{alone / moves:.1%} of children's moves are more than their mothers' flows can "
            "carry, and are made alone. child_moves.csv has them by region."
        )
    if excess > _WORTH_TELLING * moves:
        yield (
            f"Mothers carry {excess / moves:.1%} more of children's moves than the tables have, "
            "where too few women move without children. A larger sample may mend that."
        )


def old_women(run: RunTables) -> pd.DataFrame:
    """kin.csv's counts for women from 80, or in the open group: means by year and region."""
    axes, kin = run.parameters.rates.axes, run.kin
    old = kin[(kin["sex"] == axes.sexes[0]) & (kin["age"] >= min(OLD, axes.open_age))]
    columns = ["people", "living_children", "no_living_child", "no_child_in_region", "born_abroad"]
    return old.groupby(["year", "region"], sort=False)[columns].sum() / len(run.replicates)


def who_is_old(assumptions: Assumptions) -> str:
    axes = assumptions.rates.axes
    return f"{'women' if len(axes.sexes) > 1 else 'people'} aged {min(OLD, axes.open_age)}+"


def kin_findings(run: RunTables) -> list[str]:
    """The sentence on old women with no child nearby. There is none without families."""
    if not run.parameters.families:
        return []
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
    if last["born_abroad"] and run.parameters.parity is None:
        line += (
            f" {last['born_abroad'] / last['people']:.0%} came from abroad after {first.name}, and "
            "any children whom they left there are not counted."
        )
    return [line + overstated(run.parameters)]


def overstated(assumptions: Assumptions) -> str:
    """The caveat that must follow any count of the childless, if the data have one sex."""
    text = " With data of one sex a child has one parent only, so far too many seem childless."
    return text * (len(assumptions.rates.axes.sexes) == 1)


def kin_effects(result: ExperimentTables, scenario: str) -> list[str]:
    """A scenario's effect on old women with no child nearby. There is none without families."""
    if not result.parameters.families:
        return []
    region = result.main_region(scenario)
    rows = result.effect(f"no_child_in_region_{OLD}_plus", region, result.last_year)
    row = rows[rows["scenario"] == scenario].iloc[0]
    if np.isnan(row["difference"]):
        return []
    change, low, high = (number(row[n], "+z,.0f", minus="-") for n in ("difference", "low", "high"))
    # Replicates that all agree show a small sample, and not certainty.
    interval = f" (95% interval {low} to {high})" * bool(row["low"] < row["high"])
    return [
        f"The number of {who_is_old(result.parameters)} there with no child in their region, "
        f"{row['baseline']:,.0f} in the baseline, changes by {change}{interval}."
        + overstated(result.parameters)
    ]
