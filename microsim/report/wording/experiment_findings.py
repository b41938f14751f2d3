"""An experiment's findings and cautions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from microsim.assumptions.apply import with_behaviour
from microsim.assumptions.base import Assumptions
from microsim.notices import Notice, NoticeKind
from microsim.numbers import number, ratio
from microsim.policy.design import FEWEST_FOR_RANGE, Design, rests_on_gain
from microsim.policy.effects import COST_PER_MIGRANT
from microsim.report.policy_costs import cost_findings
from microsim.report.quoted import quoted_effects, ruling
from microsim.report.wording.answer import FOR_INTERVALS
from microsim.report.wording.by_component import component_words
from microsim.report.wording.changes import scenario_notices
from microsim.report.wording.outlook import rates_ahead
from microsim.results.experiment_tables import ExperimentTables


def design_notices(
    design: Design, assumptions: Assumptions, years: int, replicates: int
) -> Iterator[str]:
    found: list[str] = []
    for comparison in design.comparisons:
        scenario = comparison.scenario
        found += scenario_notices(assumptions, scenario, years, drawn=True)
        if not scenario.change:
            text = (
                f"{scenario.name}: has no [[change]], so its effect is zero. "
                "Its [behaviour] applies to its baseline too."
            )
            found.append(Notice(text, NoticeKind.POLICY))
    yield from dict.fromkeys(found)
    if any(0 < len(comparison.drawn) < FEWEST_FOR_RANGE for comparison in design.comparisons):
        yield f"Fewer than {FEWEST_FOR_RANGE} draws miss the tails, so their range is too narrow."
    if replicates == 1:
        yield "One replicate gives no interval. Use --replicates 5 or more for one."
    elif replicates:
        yield Notice(
            f"Intervals are 95% intervals for the mean of {replicates} paired replicates. They "
            "cover the simulation's sampling noise, and not doubt about the assumptions.",
            NoticeKind.METHOD,
        )


def experiment_summary(result: ExperimentTables) -> list[str]:
    def paragraph(name: str) -> Iterator[str]:
        yield from findings(result, name)
        for words in component_words(result.parameters):
            yield from words.of_scenario(result, name)

    return [" ".join(paragraph(scenario.name)) for scenario in result.scenarios]


def findings(result: ExperimentTables, name: str) -> Iterator[str]:
    """The figures to quote, and then their check."""
    own = quoted_effects(result.effects[result.effects["scenario"] == name])
    if not own[["expected", "difference"]].any(axis=None):
        yield f"{name}: no effect."
        yield from cost_findings(result, name)
        return
    region, total = result.main_region(name), own["region"].iloc[-1]
    rows, whole = (_at_end(result, own, name, each) for each in (region, total))
    people = rows.loc["population"]
    who = "whole population" if region == total else f"population of {region}"
    share = f" ({people['effect'] / people['without']:+z.1%})" if people["without"] else ""
    yield f"{name}: by {result.last_year} the {who} changes by {people['effect']:+z,.0f}{share},"
    yield f"and its mean age by {_figure(rows.loc['mean_age'], '+z.2f', 'years')}."
    if COST_PER_MIGRANT in whole.index:
        cost = _figure(whole.loc["incentive_cost_to_date"], "z,.0f", "mean incomes")
        yield f"The incentives cost {cost}."
        yield _price(whole.loc[COST_PER_MIGRANT], simulated=own["expected"].isna().all())
    yield from cost_findings(result, name)
    if result.uncertainty is not None and name in set(result.uncertainty["scenario"]):
        low, high = _at_end(result, result.uncertainty, name, region).loc[
            "population", ["low", "high"]
        ]
        yield (
            "Over the uncertain parameters, and apart from sampling noise, 95% of the expected "
            f"changes in population lie between {low:+z,.0f} and {high:+z,.0f}."
        )
    yield from _at_other_sensitivities(result, name, region)
    if result.replicates:
        yield _check(people)


def _at_other_sensitivities(result: ExperimentTables, name: str, region: str) -> Iterator[str]:
    if result.sensitivity is None or name not in set(result.sensitivity["scenario"]):
        return
    rows = _at_end(result, result.sensitivity, name, region).loc[["population"]]
    effects = (f"{row.expected:+z,.0f} at {row.sensitivity:g}" for row in rows.itertuples())
    aside = ruling(result)
    yield (
        "The sensitivity of moves to gain is assumed. Over its plausible range, the expected "
        f"change in population{f' without {aside}' * bool(aside)} is {', '.join(effects)}."
    )


def sureness(result: ExperimentTables) -> list[str]:
    which = "They are the expected effects, calculated from the rates with no sampling noise. " + (
        f"The simulation ({result.replicates} paired replicate{'s' * (result.replicates > 1)}) "
        "only checks them."
        if result.replicates
        else "Nobody was simulated to check them."
    )
    if ruled := ruling(result):
        which = (
            f"They are simulated, since a scenario with {ruled} has no exact expected values. "
            "Their intervals cover sampling noise alone."
        )
    behaviours = [with_behaviour(result.parameters, scenario) for scenario in result.scenarios]
    source = "estimated from the data"
    if not all("sensitivity" in each.estimated for each in behaviours):
        source = "assumed and not measured"
    response = (
        f"An effect on migration rests on how strongly people respond to gain, which is {source}."
        + " An [uncertain] table in the scenario gives a range for it."
        * (result.uncertainty is None)
    )
    return [
        f"Quote these effects. {which}",
        *[response] * any(map(rests_on_gain, result.scenarios)),
        f"The baseline's rates {rates_ahead(result.parameters)}. Real rates will differ. "
        + FOR_INTERVALS,
    ]


def effects_table(result: ExperimentTables) -> pd.DataFrame:
    """Each scenario's effect on each region's population in the last year."""
    rows = quoted_effects(result.effect("population", year=result.last_year))
    headings = {"scenario": "Scenario", "region": "Region"} | effect_columns(rows)
    table = rows[list(headings)].rename(columns=headings)
    table.insert(4, "Effect, %", 100 * ratio(rows["effect"], rows["without"], np.nan))
    return table.drop(columns="Scenario") if len(result.scenarios) == 1 else table


def effect_columns(rows: pd.DataFrame) -> dict[str, str]:
    """The headings of quoted effects, by column. A simulated effect comes with its interval."""
    simulated = rows["expected"].isna().all() and rows["low"].notna().any()
    interval = {"low": "95% low", "high": "95% high"} if simulated else {}
    return {"without": "Baseline", "effect": "Effect"} | interval


def _price(row: pd.Series, simulated: bool) -> str:
    """A ratio of simulated figures can be far off, and so is never given without its interval."""
    if simulated and pd.isna(row["high"]):
        return "The simulation cannot say what an additional migrant costs: it needs more people."
    if pd.isna(row["effect"]):
        return "They add no migrants."
    interval = f" (95% interval {row['low']:,.1f} to {row['high']:,.1f})" if simulated else ""
    return f"An additional migrant costs {row['effect']:,.1f} mean incomes{interval}."


def _check(people: pd.Series) -> str:
    low, high, expected = people[["low", "high", "expected"]]
    interval = f"95% interval {low:+z,.0f} to {high:+z,.0f}" if pd.notna(low) else "no interval"
    unseen = " That cannot be told from no change." * bool(low < 0 < high)
    if pd.isna(expected):
        return f"The change in population is simulated ({interval}).{unseen}"
    outcome = ""
    if pd.notna(low):
        outcome = ", which agrees" + ", though too noisy to show an effect" * bool(unseen)
        if not low - 0.5 <= expected <= high + 0.5:
            outcome = ", which misses it. Chance can do that: raise --sample or --replicates"
    return (
        f"As a check, the simulation changes that population by {people['difference']:+z,.0f} "
        f"({interval}){outcome}."
    )


def _at_end(result: ExperimentTables, table: pd.DataFrame, name: str, region: str) -> pd.DataFrame:
    chosen = (table["scenario"] == name) & (table["region"] == region)
    return table[chosen & (table["year"] == result.last_year)].set_index("indicator")


def _figure(row: pd.Series, style: str, unit: str) -> str:
    if pd.isna(row["effect"]):
        return "an unknown amount"
    return f"{number(row['effect'], style, minus='-')} {unit}"
