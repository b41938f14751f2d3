"""The report of `experiment`."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from microsim.assumptions.apply import with_behaviour
from microsim.data.dataset import Dataset
from microsim.numbers import number, signed
from microsim.report import figures
from microsim.report.html_page import Item, KeyFigure, Page, RegionPage, RegionPages, Section, Table
from microsim.report.pages.common import (
    area_maps,
    behaviour_table,
    changes_table,
    economy_notices,
    map_items,
)
from microsim.report.pages.component_sections import experiment_sections
from microsim.report.policy_costs import COSTS, compared
from microsim.report.quoted import plotted_effects, quoted_effects
from microsim.report.sketch import timeline
from microsim.report.wording.experiment_findings import (
    effect_columns,
    effects_table,
    experiment_summary,
    sureness,
)
from microsim.report.wording.outlook import rates_ahead
from microsim.results.experiment_tables import ExperimentTables

# Each indicator's name, with its unit, and its format.
_INDICATORS = {
    "population": ("Population", ",.0f"),
    "labour_force": ("People of working age", ",.0f"),
    "net_migration_to_date": ("Net migrants since the start", ",.0f"),
    "mean_age": ("Mean age (years)", ".2f"),
    "ageing_migration_effect": ("Migration's effect on mean age (years)", ".2f"),
    "share_65_plus": ("Share aged 65+ (effects in points)", ".2%"),
    "dependency_ratio": ("Dependency ratio", ".3f"),
    "incentive_cost_to_date": ("Cost of incentives (mean incomes)", ",.0f"),
    "cost_per_additional_migrant": ("Cost per additional migrant (mean incomes)", ",.1f"),
}
_CHECKS = {"difference": "Simulated check", "low": "Its 95% low", "high": "Its 95% high"}
_MOST_LINES, _MOST_FINDINGS, _MOST_TABLES = 6, 12, 4


def page(result: ExperimentTables, command: str, dataset: Dataset | None = None) -> Page:
    assumptions, names = result.parameters, [scenario.name for scenario in result.scenarios]
    effects = quoted_effects(result.effects)
    final = effects[effects["year"] == result.last_year]
    drawn = _spread(names, _MOST_LINES)
    main = {name: result.main_region(name) for name in drawn}
    lines = effects[effects["scenario"].isin(drawn)]
    plotted = plotted_effects(lines)
    sections = [
        Section("Effect on population", _population(result, plotted, final, dataset)),
        Section("Effect on age and work", _structure(result, plotted, final, main)),
    ]
    sections += [*_costs(result), *experiment_sections(result, main)]
    if result.sweeps is not None:
        sections.append(Section("Sweep", _sweep(result, final, main[names[0]])))
    if result.uncertainty is not None:
        sections.append(Section("Uncertain parameters", _uncertainty(result, result.uncertainty)))
    if effects["expected"].notna().any() and result.replicates:
        sections.append(Section("The check by simulation", _check(result, lines, final, main)))
    findings = experiment_summary(result)
    if len(findings) > _MOST_FINDINGS:
        left_out = (
            f"These are {_MOST_FINDINGS} of {len(names)} scenarios. effects.csv has them all."
        )
        findings = [*_spread(findings, _MOST_FINDINGS), left_out]
    behaviours = [with_behaviour(assumptions, scenario) for scenario in result.scenarios]
    alike = all(each.behaviour == behaviours[0].behaviour for each in behaviours)
    return Page(
        kind=f"Policy experiment, {assumptions.rates.base_year} to {result.last_year}",
        name=assumptions.name,
        illustrative=assumptions.illustrative,
        key_figures=[_key_figure(plotted, name, main[name]) for name in drawn[:_MOST_TABLES]],
        findings=findings,
        sureness=sureness(result),
        sections=sections,
        regions=_region_pages(plotted),
        assumptions=[
            f"The baseline's rates {rates_ahead(assumptions)}. A scenario and its "
            "baseline simulate the same people with the same luck.",
            *economy_notices(assumptions),
            *result.notices,
            *changes_table(result.scenarios),
            behaviour_table(behaviours[0] if alike else assumptions),
        ],
        command=command,
        repeating="The same data and seed give the same numbers, on one machine or on a cluster.",
    )


def _spread(items: list[str], most: int) -> list[str]:
    """At most so many, evenly spaced from the first to the last."""
    if len(items) <= most:
        return items
    return [items[round(index * (len(items) - 1) / (most - 1))] for index in range(most)]


def _rows(table: pd.DataFrame, **wanted: object) -> pd.DataFrame:
    for column, value in wanted.items():
        table = table[table[column] == value]
    return table


def _key_figure(plotted: pd.DataFrame, scenario: str, region: str) -> KeyFigure:
    row = _rows(plotted, indicator="population", scenario=scenario, region=region).iloc[-1]
    detail = f"people in {region} by {row['year']}{_interval(row['low'], row['high'])}"
    return KeyFigure(scenario, signed(row["effect"]), detail)


def _population(
    result: ExperimentTables, plotted: pd.DataFrame, final: pd.DataFrame, dataset: Dataset | None
) -> list[Item]:
    rows = _rows(plotted, indicator="population")
    drawn, table = list(rows["scenario"].unique()), effects_table(result)
    text = "An effect is the scenario less its baseline."
    if len(drawn) < len(result.scenarios):
        text += f" The figures show {len(drawn)} of the {len(result.scenarios)} scenarios."
    items: list[Item] = [text]
    for name in _spread(drawn, _MOST_TABLES):
        own = _rows(final, indicator="population", scenario=name).set_index("region")
        shares = 100 * own["effect"] / own["without"].where(own["without"] > 0)
        label = f"{name}: effect on the population in {result.last_year} (%)"
        items += area_maps(dataset, shares, label)
        items += map_items(dataset, shares, label)
    if rows["region"].nunique() > 3:  # the total would only crowd the panels
        rows = rows[rows["region"] != rows["region"].iloc[-1]]
    formats = dict.fromkeys(table, "+z,.0f") | {"Baseline": ",.0f", "Effect, %": "+z.2f"}
    return [
        *dict.fromkeys(items),  # a fault of the boundaries is told once
        partial(figures.effects, rows),
        Table(f"Population in {result.last_year}", table, formats),
    ]


def _check(
    result: ExperimentTables, lines: pd.DataFrame, final: pd.DataFrame, main: dict[str, str]
) -> list[Item]:
    headings = {"scenario": "Scenario", "region": "Region", "effect": "Effect"} | _CHECKS
    table = _rows(final, indicator="population")[list(headings)].dropna(axis=1, how="all")
    table = table.rename(columns=headings)
    return [
        "The same people are simulated with and without each scenario. The effect should lie "
        "within the simulation's 95% interval about 19 times in 20.",
        partial(
            figures.effects,
            lines,
            regions=list(dict.fromkeys(main.values())),
            title="The simulated effect on population",
        ),
        Table(f"Population in {result.last_year}", table, "+z,.0f"),
    ]


def _structure(
    result: ExperimentTables, effects: pd.DataFrame, final: pd.DataFrame, main: dict[str, str]
) -> list[Item]:
    regions = list(dict.fromkeys(main.values()))
    rows = effects[effects["region"].isin(regions)]
    items: list[Item] = ["These are the regions whose population changes most, in proportion."]
    for indicator in ("mean_age", "labour_force"):
        if _rows(rows, indicator=indicator)["difference"].notna().any():
            items.append(partial(figures.effects, rows, indicator, regions))
    for name, region in list(main.items())[:_MOST_TABLES]:
        own = _rows(final, scenario=name, region=region).set_index("indicator")
        paid = "cost_per_additional_migrant" in own.index
        shown = [x for x in _INDICATORS if x in own.index and (paid or "cost" not in x)]
        columns = {heading: own.loc[shown, key] for key, heading in effect_columns(own).items()}
        items.append(_indicator_table(f"{name}: {region} in {result.last_year}", shown, columns))
    return items


def _indicator_table(title: str, indicators: Sequence[str], columns: Mapping[str, Any]) -> Table:
    """`columns` have a value for each indicator. Each row has its own unit, so all become text."""
    labels, forms = zip(*map(_INDICATORS.__getitem__, indicators), strict=True)
    texts = {
        heading: list(map(number if heading == "Baseline" else signed, values, forms))
        for heading, values in columns.items()
    }
    return Table(title, pd.DataFrame({"Indicator": labels, **texts}), dict.fromkeys(texts, ""))


def _costs(result: ExperimentTables) -> list[Section]:
    rows = compared(result)
    table = rows[["scenario", *COSTS]].rename(columns={"scenario": "Scenario", **COSTS})
    note = "Costs are not discounted. Extra residents are those of the regions where it is spent."
    title = f"Costs up to {result.last_year}"
    return [Section("Cost", [Table(title, table, note=note)])] if rows["cost"].ne(0).any() else []


def _sweep(result: ExperimentTables, final: pd.DataFrame, region: str) -> list[Item]:
    assert result.sweeps is not None
    rows = _rows(final, indicator="population", region=region).set_index("scenario")
    swept = result.sweeps.set_index("scenario").drop(columns="source")
    columns = effect_columns(rows)
    table = swept.join(rows[list(columns)].rename(columns=columns)).reset_index(names="Scenario")
    formats = dict.fromkeys(table, "+z,.0f") | dict.fromkeys(swept, "g") | {"Baseline": ",.0f"}
    return [Table(f"Effect on the population of {region} in {result.last_year}", table, formats)]


def _uncertainty(result: ExperimentTables, uncertainty: pd.DataFrame) -> list[Item]:
    names = _spread(list(uncertainty["scenario"].unique()), _MOST_LINES)
    rows = _rows(uncertainty, indicator="population")
    rows = rows[rows["scenario"].isin(names)].rename(columns={"median": "difference"})
    return [
        "Here the line is the median, and the band holds 95% of the expected effects over draws of "
        "the uncertain parameters. It has no sampling noise in it.",
        partial(
            figures.effects,
            rows,
            regions=list(dict.fromkeys(map(result.main_region, names))),
            title="Effect on population, over the uncertain parameters",
        ),
    ]


def _region_pages(plotted: pd.DataFrame) -> Sequence[RegionPage]:
    """Each region's effects, but for the costs and for ageing, which only some years have."""
    indicators = [name for name in _INDICATORS if "cost" not in name and "ageing" not in name]
    rows = plotted[plotted["indicator"].isin(indicators)]
    keys = [rows[key].unique().tolist() for key in ("scenario", "year", "region")] + [indicators]
    cells = rows.set_index(["scenario", "year", "region", "indicator"])
    cells = cells.reindex(pd.MultiIndex.from_product(keys))[["effect", "without", "low", "high"]]
    effect, without, low, high = cells.to_numpy().T.reshape(4, *map(len, keys))
    scenarios, years, regions, _ = keys

    def page(region: int) -> RegionPage:
        sketches = [
            timeline(
                f"Effect on {_INDICATORS[x][0].lower()}",
                years,
                dict(zip(scenarios, effect[:, :, region, indicators.index(x)], strict=True)),
            )
            for x in ("population", "mean_age")
        ]
        tables: list[Item] = [
            _indicator_table(
                f"{scenario}, in {years[-1]}",
                indicators,
                {"Baseline": without[at, -1, region], "Effect": effect[at, -1, region]},
            )
            for at, scenario in enumerate(scenarios)
        ]
        ends = (values[:, -1, region, 0] for values in (effect, low, high))
        headline = [
            KeyFigure(scenario, signed(people), f"people by {years[-1]}{_interval(*bounds)}")
            for scenario, people, *bounds in zip(scenarios, *ends, strict=True)
        ]
        return RegionPage(regions[region], headline, "", sketches, tables)

    sizes, changes = (pd.Series(x[0, -1, :-1, 0], regions[:-1]) for x in (without, effect))
    return RegionPages(sizes, changes, "the effect on population", page) if len(regions) > 2 else []


def _interval(low: float, high: float) -> str:
    return f" (95% interval {signed(low)} to {signed(high)})" if np.isfinite(low) else ""
